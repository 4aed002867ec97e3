"""Series and paths that a model declares, and that sirest has never heard of."""

import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.statespace.sarimax import SARIMAX

import sirest
from sirest import Eq, Given, Observed, Problem, Range, Variable
from sirest.config.study import Study
from sirest.reading.files import Files
from tests.helpers import ROOT, by_week, epidemic
from tests.own.models import SIZE, noise, small

VARIANT = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs" / "own-model.md").read_text())[-2]
DAILY = epidemic(300, seed=3)


def shown(cli, *arguments):
    Path("m.py").write_text(VARIANT)
    outcome = cli("data", "--model", "m.py:MODEL", "--cases", "bundled", *arguments)
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out), index_col=0, parse_dates=True), outcome.err


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (DAILY.rename("admissions"), []),
        (DAILY.cumsum().rename("total_admissions").to_frame().assign(deaths=3), []),
        (by_week(DAILY).rename("n").to_frame().assign(beds=7), ["--column", "admissions=n"]),
        ((DAILY / 3314.43).rename("admissions"), ["--unit", "admissions=per-100k"]),
        (
            pd.concat(
                [
                    (DAILY - 5).to_frame("admissions").assign(state="Ohio"),
                    (0 * DAILY + 5).to_frame("admissions").assign(state="Utah"),
                ]
            ),
            ["--regions", "admissions=sum"],
        ),
    ],
)
def test_admissions_are_read_as_cases_are(cli, table, options):
    table.to_csv("a.csv")
    seen, _ = shown(cli, "--series", "admissions=a.csv", *options)
    expected = by_week(DAILY)
    assert list(seen["new_admissions"].dropna()) == pytest.approx(list(expected))
    assert list(seen["admitted"].dropna()) == pytest.approx(list(np.log(expected + 0.5)))


def test_a_declared_series_is_a_key_a_keyword_and_optional(cli):
    DAILY.rename("admissions").to_csv("a.csv")
    Path("s.toml").write_text("[data]\nadmissions = 'a.csv'\n[measurement_error]\nadmissions = 0.2")
    by_key, _ = shown(cli, "s.toml")
    names = {}
    exec(VARIANT, names)
    given = Problem.from_data("bundled", admissions="a.csv", model=names["MODEL"])
    assert list(by_key["admitted"].dropna()) == pytest.approx(
        list(given.observations.frame()["admitted"].dropna())
    )
    assert "error_admitted" in given.parameters
    assert (
        Problem.from_config("s.toml", cases="bundled", model=names["MODEL"]).values[
            "error_admitted"
        ]
        == 0.2
    )
    assert "error_admitted" not in Problem.preset(model=names["MODEL"]).parameters
    assert (
        'Did you mean "admissions"'
        in cli("data", "--model", "m.py:MODEL", "--series", "admision=a.csv").error
    )
    assert "takes no admissions" in cli("data", "s.toml").error


def test_the_option_and_the_released_flags_say_the_same(cli):
    DAILY.to_csv("c.csv")
    one, other = (
        cli("data", *each, "--population", "1e7", "--hours", "bundled", *column)
        for each, column in (
            (["--cases", "c.csv"], ["--hours-column", "AWHI"]),
            (["--series", "cases=c.csv"], ["--column", "hours=AWHI"]),
        )
    )
    assert one == other and one.status == 0 and "AWHI" in one.err


def test_daily_spending_is_averaged_by_week():
    days = pd.date_range("2019-01-01", "2021-06-30")
    spending = pd.Series(np.exp(np.arange(len(days)) * 1e-4), days)
    spending["2020-03-29":"2020-04-04"] *= 0.8
    seen = Problem.preset("pandemic", cases="bundled", consumption=spending).observations
    gaps = seen.frame().set_index("week_ending")["C"]
    assert gaps.pop(pd.Timestamp("2020-04-04")) == pytest.approx(-0.2)
    assert gaps.abs().max() < 1e-9
    assert seen.sources(seen.of("C")) == pytest.approx(
        spending.resample("W-SAT").mean()[seen.dates]
    )


def driven(x, p):
    return {"y": Eq(x.y, 0.5 * x.y(-1) + x.g + x.eps_e)}


def with_path(path, **declared):
    model = replace(
        small(driven),
        instruments={"g": Variable("Vaccinated", Range(0, 1))},
        given={"vaccinated": Given("g", **declared)},
    )
    return Problem.from_series(model, {"y": noise(8), "vaccinated": path}, SIZE).observations


PATH = pd.Series([0.1, 0.4], pd.to_datetime(["2021-01-16", "2021-02-06"]))


@pytest.mark.parametrize(
    ("declared", "expected"),
    [
        ({"before": 0, "after": "hold"}, [0, 0, 1, 1, 1, 4, 4, 4, 4]),
        ({"before": "hold", "after": 0, "between": "line"}, [1, 1, 1, 2, 3, 4, 0, 0, 0]),
    ],
)
def test_a_given_path_needs_no_padding(declared, expected):
    path = with_path(PATH, **declared).extended(1).inputs["g"]
    assert 10 * path == pytest.approx(expected)


def test_what_a_path_is_after_its_last_value_holds_in_a_forecast():
    assert list(with_path(noise(8) * 0 + 0.5, after=0).extended(1).inputs["g"][-2:]) == [0.5, 0]


@pytest.mark.parametrize(
    ("path", "declared", "message"),
    [
        (PATH, {"after": "hold"}, "none for the week ending 2021-01-02"),
        (100 * PATH, {"before": 0, "after": 0}, "--unit vaccinated=percent"),
        (PATH, {"before": "zero"}, 'numbers or "hold"'),
    ],
)
def test_a_path_that_falls_short_is_refused(path, declared, message):
    with pytest.raises(sirest.InputError, match=message):
        with_path(path, **declared)


def test_nothing_is_known_before_it_is_published():
    months = pd.Series(np.arange(12.0), pd.date_range("2021", periods=12, freq="MS"))
    model = replace(
        small(lambda x, p: driven(x, p) | {"z": Eq(x.z, x.y)}, "y z", instruments="g"),
        observes={"output": Observed("y", delay=10)},
    )
    series = {"z": {"file": months, "delay": 20}, "g": {"file": months}}
    study = Study.of({"data": {"output": {"file": noise(52)}}, "series": series}, model=model)
    known = (
        study.observed(Files().as_of(pd.Timestamp("2021-10-16")))[0]
        .frame()
        .set_index("week_ending")
    )
    assert str(known["y"].last_valid_index().date()) == "2021-10-02"
    assert (known["z"].max(), known["g"].max()) == (7, 8)  # August's, and September's


def test_a_series_that_had_not_begun_is_left_out():
    series = {"y": {"file": noise(52)}, "z": {"file": noise(52)[40:]}}
    model = small(lambda x, p: {"y": Eq(x.y, x.eps_e), "z": Eq(x.z, x.y)}, "y z")
    known = Study.of({"series": series}, model=model).observed(Files().as_of(noise().index[30]))[0]
    assert known.variables == ["y"] and len(known.calendar) == 31


def around(level):
    return small(
        lambda x, p: {"y": Eq(x.y - p.level, 0.5 * (x.y(-1) - p.level) + x.eps_e)}, level=level
    )


def test_a_linear_model_observes_logs_to_first_order():
    y = 3 * 50 * np.exp(0.02 * noise())
    model = replace(around(50.0), observes={"y": Observed("y", "log", scale=3)})
    problem = Problem.from_series(model, {"y": y}, SIZE | {"level": sirest.Prior("normal", 50, 9)})
    point = {"sigma_e": 1.2, "level": 49.0}
    peer = SARIMAX(np.log(y / 3 / 49).to_numpy(), order=(1, 0, 0))
    assert problem.log_likelihood(point) == pytest.approx(peer.loglike([0.5, (1.2 / 49) ** 2]))
    assert list(problem.smoothed(point)["value"]) == pytest.approx(list(49 * np.log(y / 3 / 49)))


@pytest.mark.parametrize("level", [0.0, 50.0])
@pytest.mark.parametrize("transform", ["gap from mean", "gap from trend"])
def test_a_gap_is_relative_to_the_steady_state_or_else_the_variable_itself(transform, level):
    weeks = np.arange(40)
    y = 80 * np.exp(0.003 * weeks + 0.02 * noise())
    trend = np.exp(np.polyval(np.polyfit(weeks, np.log(y), 1), weeks))
    gaps = y / (y.mean() if transform == "gap from mean" else trend) - 1
    model = replace(around(level), observes={"y": Observed("y", transform)})
    problem = Problem.from_series(model, {"y": y}, SIZE)
    peer = SARIMAX(gaps.to_numpy(), order=(1, 0, 0)).loglike([0.5, (1.2 / (level or 1)) ** 2])
    assert problem.log_likelihood({"sigma_e": 1.2}) == pytest.approx(peer)
    assert problem.observations.sources(problem.observations.series[0]) == pytest.approx(y)


def test_a_share_is_a_count_over_the_population():
    y = (1000 + 30 * noise()).round()
    model = replace(around(0.01), observes={"sick": Observed("y", "share")})
    problem = Problem.from_series(model, {"sick": y}, SIZE, population=1e5)
    peer = SARIMAX((y / 1e5 - 0.01).to_numpy(), order=(1, 0, 0)).loglike([0.5, 3e-4**2])
    jacobian = len(y) * np.log(y.mean() / 1e5)  # the filter sees it over its mean
    assert problem.log_likelihood({"sigma_e": 3e-4}) == pytest.approx(peer + jacobian)


@pytest.mark.parametrize(
    ("level", "transform", "y", "message"),
    [
        (50.0, "count", (50 + 5 * noise()).round(), "cannot observe y as a count"),
        (0.0, "log", 50 + noise(), "its steady state is 0"),
        (50.0, "log", noise(), "needs values above zero"),
        (50.0, "share", (50 + 5 * noise()).round(), "--population"),
    ],
)
def test_a_transform_that_cannot_be_honoured_is_refused(level, transform, y, message):
    model = replace(around(level), observes={"y": Observed("y", transform)})
    with pytest.raises(sirest.InputError, match=message):
        Problem.from_series(model, {"y": y}, SIZE)


def test_a_stated_transform_is_not_guessed_from_the_values(pandemic):
    infections = 3.3 * sirest.bundled_series("new_cases")
    guessed = pandemic.observe("infections", infections, error=0.3).observations
    assert guessed.series[-1].transform == "log" and "taken in logs" in guessed.notes[-1]
    stated = pandemic.observe("infections", infections.round(), error=0.3, transform="log")
    assert stated.observations.series[-1].transform == "log"


def test_a_count_that_only_grows_is_not_taken_for_totals_without_a_word(cli):
    DAILY.cumsum().rename("admissions").to_csv("a.csv")
    _, said = shown(cli, "--series", "admissions=a.csv")
    assert "if it is not, pass --counts admissions=new" in said
