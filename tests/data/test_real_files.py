"""Public files that cannot be shipped. Set SIREST_REAL_FILES to their folder."""

import os
from pathlib import Path

import pandas as pd
import pytest

import sirest
from sirest.cli.model_file import load_model
from tests.helpers import ROOT, observe, weekly

FOLDER = Path(os.environ.get("SIREST_REAL_FILES", "real-files"))
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="SIREST_REAL_FILES is not set")
JHU = {"US": (378, 221353, 1733230), "Canada": (65, 9214, 60792), "Korea, South": (3891, 324, 5420)}


@pytest.mark.parametrize(
    ("file", "region", "expected"),
    [
        *(
            (f, region, counts)
            for f in ("jhu_global", "jhu_global_resaved")
            for region, counts in JHU.items()
        ),
        ("countries_in_columns", "Germany", (618, 31880, 136230)),
        ("nyt_states_unnamed_date", "Texas", (8, 6642, 159684)),
    ],
)
def test_weekly_cases(file, region, expected):
    counts = weekly(observe(cases=FOLDER / f"{file}.csv", region=region, population=1e8))
    assert tuple(counts[["2020-03-07", "2020-04-11", "2021-01-09"]]) == expected


def test_fred_file_that_ends_early():
    series = (
        observe(cases="bundled", consumption=FOLDER / "fred_pcec96_2020.csv").frame()["C"].dropna()
    )
    assert len(series) == 4 and series.iloc[-1] < -0.1


@pytest.mark.parametrize(
    ("file", "region", "population"),
    [
        ("countries_in_columns", "Germany", 83.2e6),
        ("jhu_global", "Korea, South", 51.8e6),
        ("nyt_states_unnamed_date", "Texas", 29.1e6),
    ],
)
def test_cases_alone_converge_from_the_default_settings(file, region, population):
    problem = sirest.Problem.from_data(FOLDER / f"{file}.csv", region=region, population=population)
    assert sirest.estimate(problem).converged


def test_a_model_that_is_not_ours_has_dynares_likelihood_on_us_data():
    names, point = ["dy", "inflation", "interest"], [0.15, 0.12, 0.14, 0.07, 0.75, 3.2]
    data = pd.read_csv(FOLDER / "us_quarterly_three_series.txt", sep=r"\s+", names=names)
    data.index = pd.date_range("2000-01-01", periods=len(data), freq="7D")
    model = load_model(f"{ROOT}/examples/new-keynesian/model.py:MODEL")
    problem = sirest.Problem.from_series(model, data, errors={"dy": 0.2})
    assert problem.log_likelihood(point) == pytest.approx(-369.273413762884, abs=1e-6)
