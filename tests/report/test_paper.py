"""The paper's tables and figures, against what its text says of them."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sirest
from sirest.report import sentences
from sirest.report.catalogue import usual
from sirest.report.page import page
from sirest.report.paper import published, tables
from tests.helpers import QUICK, SAVED_RUN

pytestmark = pytest.mark.xdist_group("paper")


@pytest.fixture(scope="module")
def paper():
    return sirest.estimate(sirest.Problem.preset("paper", **QUICK))


def lines(figure):
    """By panel, without the line at zero."""
    return {
        panel.get_title("left").replace("\n", " "): [each.get_ydata() for each in panel.lines[:-1]]
        for panel in figure.axes
    }


def test_figure_1_is_the_papers(paper):
    found = {name: path for name, (path,) in lines(paper.figure("figure1")).items()}
    infections, consumption = found["New infections"], found["Consumption, susceptible"]
    assert (infections.max(), infections.argmax()) == (pytest.approx(67.37, abs=0.01), 5)
    assert (infections < 0).argmax() == 64
    assert (consumption.min(), consumption.argmin()) == (pytest.approx(-0.825, abs=0.001), 8)
    for what in ("Consumption", "Hours"):
        for whose in ("infected", "recovered"):
            assert found[f"{what}, {whose}"] == pytest.approx(0, abs=1e-9)


def test_the_rule_of_figure_4_halves_the_peak(paper):
    figure = paper.figure("figure4")
    assert [each.get_linestyle() for each in figure.axes[0].lines[:3]] == ["-", "--", ":"]
    none, _, strong = lines(figure)["Infected"]
    assert strong.max() == pytest.approx(33.7, abs=0.05) == pytest.approx(none.max() / 2, rel=0.05)


@pytest.mark.parametrize(
    ("number", "impact"), [(2, 100 / 39.8352), (3, -50), (7, 50), (8, -50 * 28**2)]
)
def test_the_recovered_respond_as_their_first_order_conditions_say(paper, number, impact):
    """n² = α / (θ (1 + μ)) and c = A n, with A and θ shocked in levels."""
    (path,) = lines(paper.figure(f"figure{number}"))["Consumption, recovered"]
    assert path[0] == pytest.approx(impact, rel=0.02)


def test_figures_5_and_6_show_the_data(paper):
    left, right = paper.figure("figure5").axes
    assert np.nanmean(left.lines[0].get_ydata()) == pytest.approx(0.15, abs=0.003)
    assert [each.get_marker() for each in right.lines] == ["o", "*"]
    assert [each.get_ydata().mean() for each in right.lines] == pytest.approx([100, 100])
    for panel in paper.figure("figure6").axes:
        parts, seen = (pd.Series(x.get_ydata(), x.get_xdata()) for x in panel.lines[:2])
        assert parts[seen.index].to_numpy() == pytest.approx(seen.to_numpy())


def test_the_comparison_says_what_differs(paper):
    files = tables.files(paper.findings)
    table = pd.read_csv(io.BytesIO(files["paper/comparison.csv"]), index_col=["place", "quantity"])
    agrees = table["agrees"].sort_index()
    assert agrees["Table 1"].all() and len(agrees["Table 1"]) == 24
    assert list(agrees["Section 3.1"]) == [False, False, False, True, True]
    assert agrees["Table 2", "xi"] and not agrees["Table 2", "sigma_V"]
    assert table["sirest"].sort_index()["Table 2", "sigma_alpha"] == "fixed at 0"
    assert b"$-41.8892$" in files["paper/table1.tex"] and b"Uniform" in files["paper/table2.tex"]
    report = page(paper.findings, {})
    assert "100 times too large" in report and "50.1990 [44.5751, 59.0969]" in report


def test_the_papers_numbers_are_only_displayed(paper, monkeypatch):
    before = tables.files(paper.findings)
    monkeypatch.setitem(published.TABLE_2, "xi", (1.0, 0.5, 2.0))
    after = tables.files(paper.findings)
    assert [name for name in before if before[name] != after[name]] == ["paper/comparison.csv"]


def test_only_the_papers_preset_gets_them_and_none_outlives_its_run(paper, tmp_path, no_figures):
    other = sirest.load(SAVED_RUN)
    assert "figure8" in usual(paper.findings) and "figure8" not in usual(other.findings)
    assert not any("too large" in each for each in sentences.found(other.findings))
    variant = paper.problem.model.extend("variant", lambda x, p: {})
    assert not published.reproduces(replace(paper.problem, model=variant))
    paper.save(tmp_path / "run")
    (tmp_path / "run" / "paper" / "figure1.pdf").write_text("drawn")
    other.save(tmp_path / "run", overwrite=True)
    assert not (tmp_path / "run" / "paper").exists()
