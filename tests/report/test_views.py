"""Figures as users shape them."""

import shutil
from itertools import combinations

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from PIL import Image

import sirest
from sirest.modelling.reporting import Total
from sirest.report import outputs, scenario_figures, study_figures, style
from sirest.report.catalogue import figures
from sirest.report.colours import fills
from sirest.report.rendering import rendered
from tests.helpers import SAVED_RUN

WEDGES = {"_Wedges & $co$": ["alpha", "theta", "mu"]}


@pytest.fixture(scope="module")
def saved():
    return sirest.load(SAVED_RUN)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_decomposition_takes_every_option(saved):
    options = {"start": "2020-06-01", "end": "2020-10-31", "title": False, "width": 3.4}
    figure = saved.figure("decomposition", ["cs", "N"], groups=WEDGES, **options)
    consumption, hours = figure.axes
    assert consumption.get_title("left").startswith("Consumption, susceptible")
    assert hours.get_ylabel().replace("\n", " ") == "% deviation from steady state"
    assert (figure.get_figwidth(), figure.get_suptitle()) == (3.4, "")
    assert [f"{x:%F}" for x in mdates.num2date(hours.get_xlim())] == ["2020-06-02", "2020-11-03"]
    assert -8 < hours.get_ylim()[0] < -3  # April's −14 is out of view
    assert legend(figure)[:3] == ["Infection shock", "Technology shock", *WEDGES]
    # The third area above zero is the group's.
    table = saved.decomposition(["N"], WEDGES).pivot(
        index="week_ending", columns="source", values="mean"
    )
    tops = table[["V", "A", *WEDGES]].clip(lower=0).sum(axis=1)
    assert hours.collections[2].get_paths()[0].vertices[:, 1].max() == pytest.approx(tops.max())


@pytest.mark.parametrize(
    ("name", "variables", "last"),
    [
        ("irf_V", ["nr", "Us"], "Lifetime utility, susceptible"),
        ("unit_irf_A", "cr", "Consumption, recovered"),
        ("irf_policy", ["S"], "Susceptible"),
        ("variance", ["T", "I"], "Infected"),
        ("smoothed", ["R"], "Recovered"),
        ("data", ["N", "T"], "New infections (weekly)"),
        ("innovations", ["C"], "Consumption"),
        ("traces", ["xi"], "Tax reaction to infections"),
    ],
)
def test_panels_are_those_that_were_asked_for(saved, name, variables, last):
    figure = saved.figure(name, variables, title="Mine")
    assert len(figure.axes) == len(np.atleast_1d(variables)) and figure.get_suptitle() == "Mine"
    assert figure.axes[-1].get_title("left") == last


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("irf_V", {"start": "2020-06-01"}, "takes no start or end"),
        ("shocks", {"variables": ["T"]}, "takes no variables"),
        ("smoothed", {"groups": WEDGES}, "takes no groups"),
        ("smoothed", {"variables": ["Cons"]}, "unknown variable"),
        ("smoothed", {"variables": []}, "at least one"),
        ("data", {"variables": ["S"]}, "unknown variable"),
        ("smoothed", {"start": "2022-01-01"}, "at least two of the weeks ending 2020-01-04"),
        ("smoothed", {"end": "June"}, "a figure's end is a day"),
        ("smoothed", {"width": 120}, "width is in inches"),
        ("variance", {"groups": {"x": ["V", "B"]}}, "unknown shock"),
        ("variance", {"groups": {"V": ["A"]}}, "name of a shock"),
    ],
)
def test_an_option_that_cannot_be_followed_is_refused(saved, name, options, words):
    with pytest.raises(sirest.InputError, match=words):
        saved.figure(name, **options)


@pytest.mark.parametrize("name", ["decomposition_grouped", "unit_irf_mu", "variance"])
def test_nothing_leaves_a_narrow_figure_or_overlaps(saved, name):
    figure = saved.figure(name, width=3.4)
    rendered([(name, figure)])
    pixels = FigureCanvasAgg(figure).get_renderer()
    boxes = [panel.get_tightbbox(pixels) for panel in figure.axes]
    boxes += [each.get_window_extent(pixels) for each in (*figure.texts, *figure.legends)]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


@pytest.mark.parametrize("place", ["Ohio", "Saint Helena, Ascension and Tristan da Cunha"])
def test_the_titles_of_a_sweep_s_panels_stay_apart(place):
    totals = {name: Total("Infections, repeated ones included", name) for name in "abcd"}
    table = pd.DataFrame({"quantity": list(totals)}).assign(
        cell=0, region=place, status="converged", q05=1.0, median=2.0, q95=3.0
    )
    with style.styled():
        figure = study_figures.quantities(table, ["region"], totals)
        rendered([("quantities", figure)])
    pixels = FigureCanvasAgg(figure).get_renderer()  # the last one, a PDF's, measures in points
    boxes = [panel._left_title.get_window_extent(pixels) for panel in figure.axes]
    assert all(box.width > 0 and box.x1 <= figure.bbox.x1 for box in boxes)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_the_command_shapes_each_figure_as_far_as_it_can(cli, tmp_path, monkeypatch):
    run, drawn = shutil.copytree(SAVED_RUN, tmp_path / "run"), {}

    def some(findings, names, view):
        drawn.update(figures(findings, {*names} & {"decomposition", "irf_A", "traces"}, view))
        return []

    monkeypatch.setattr(outputs, "figures", some)
    options = ["--variables", "N,xi", "--from", "2020-06-01", "--width", 4, "--no-title"]
    assert cli("report", run, *options, "--groups", "Mine=A,mu").status == 0
    shapes = {(len(x.axes), x.get_figwidth(), x.get_suptitle()) for x in drawn.values()}
    assert len(drawn) == 3 and shapes == {(1, 4, "")} and "Mine" in legend(drawn["decomposition"])
    assert "unknown variable" in cli("report", run, "--variables", "Q").error
    assert "unknown shock" in cli("report", run, "--groups", "Mine=Q").error


@pytest.mark.parametrize("model", [sirest.STOCHASTIC_SIR, sirest.WHOLE_PANDEMIC, None])
def test_any_two_sources_differ_in_grey(model):
    if model is None:
        model = sirest.PANDEMIC.extend("x", shocks={f"e{i}": sirest.Shock("e") for i in range(16)})
    looks = fills(model, [*model.shocks, "initial"], {}).values()
    greys = [Image.new("RGB", (1, 1), to_hex(x["facecolor"])).convert("L") for x in looks]
    pairs = combinations(zip(looks, (each.getpixel((0, 0)) for each in greys), strict=True), 2)
    for (one, grey), (other, other_grey) in pairs:
        assert one["hatch"] != other["hatch"] or abs(grey - other_grey) > 20


def test_a_fan_chart_draws_the_recent_past_as_a_line(saved):
    with style.styled():
        panel = scenario_figures.fan_chart(saved.forecast(5), saved.findings, True).axes[0]
    (past,) = [line for line in panel.lines if line.get_label() == "Observed"]
    assert (past.get_linestyle(), past.get_marker()) == ("-", "None")
    assert past.get_ydata() == pytest.approx(saved.problem.observations.counted("T")[-15:])


def test_deaths_beyond_an_endemic_steady_state_are_called_excess():
    panels = sirest.simulate("stochastic-sir", {"periods": 300}).figure().axes
    titles = [panel.get_title("left") for panel in panels]
    assert "Excess deaths" in titles and "Deaths so far" not in titles
