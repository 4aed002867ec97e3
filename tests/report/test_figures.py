"""Figures show what they claim to, and no more."""

from dataclasses import replace

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection

import sirest
from sirest.report import data_figure, style
from sirest.report.colours import colour_of
from sirest.report.text import as_supported
from tests.helpers import QUICK, SAVED_RUN, epidemic

MODELS = [sirest.STOCHASTIC_SIR, sirest.PANDEMIC, sirest.WHOLE_PANDEMIC]


def titles(figure):
    return [panel.get_title("left").replace("\n", " ") for panel in figure.axes]


def test_one_thing_has_one_colour_in_every_model():
    named = [
        (spec.label, colour_of(model, name))
        for model in MODELS
        for name, spec in {**model.shocks, **model.reports.channels, **model.instruments}.items()
        if name != "since"
    ]
    labels, colours = map(set, zip(*named, strict=True))
    assert len(set(named)) == len(labels) == len(colours)


def test_a_variants_new_shock_takes_a_colour_of_its_own():
    model = sirest.PANDEMIC.extend("x", shocks={"new": sirest.Shock("New")})
    assert colour_of(model, "new") not in model.reports.colours.values()


def test_responses_leave_out_flat_and_repeated_panels_but_no_observed_series(saved_pandemic):
    figure = saved_pandemic.figure("irf_detection")
    observed = ["Reported cases", "Deaths", "Consumption", "Hours worked"]
    assert titles(figure) == [*observed, "Share of infections found"]
    assert "Left out as flat: true infections" in figure.get_supxlabel().replace("\n", " ")
    assert "New infections" not in titles(saved_pandemic.figure("irf_V"))  # true ones, as a share
    figure = sirest.load(SAVED_RUN).figure("irf_mu")
    assert "Hours worked" in titles(figure) and "Infection rate" not in titles(figure)
    assert "stops at the first 12" in figure.get_supxlabel()
    assert "infection rate (of new infections)" in figure.get_supxlabel().replace("\n", " ")
    assert {"Consumption", "Hours worked"} <= set(titles(saved_pandemic.figure("irf_A")))


def test_a_quarter_is_drawn_whole_though_the_sample_starts_inside_it():
    quarters = pd.period_range("2018Q1", "2020Q4", freq="Q")
    cases = epidemic(280, "2020-03-01")
    problem = sirest.Problem.preset(
        "pandemic",
        cases=cases,
        consumption=pd.Series(100.0 + np.arange(12) % 3, quarters),
        policy=pd.Series(0.5, cases.index),
        population=1e7,
    )
    with style.styled():
        figure = data_figure.data(problem.observations, problem.model, problem.title)
    assert figure.get_suptitle() == "The data"
    assert titles(figure)[1:] == ["Consumption (quarterly)", "Policy (given, not fitted)"]
    first_bar = figure.axes[1].collections[0].get_segments()[0]
    assert [f"{day:%F}" for day in mdates.num2date(first_bar[:, 0])] == ["2020-01-01", "2020-03-31"]


def test_quarterly_hours_are_a_bar_over_their_quarter_beside_the_fit(small_fit):
    hours = sirest.bundled_series("AWHAE").resample("Q").mean()
    problem = sirest.Problem.from_data(
        "bundled", "bundled", hours, timing={"hours": "week-of-12th"}, **QUICK
    )
    panel = replace(small_fit, problem=problem).figure("smoothed").axes[2]
    (bars,) = [each for each in panel.collections if isinstance(each, LineCollection)]
    ends = mdates.num2date(bars.get_segments()[0][:, 0])
    assert [f"{day:%F}" for day in ends] == ["2020-01-01", "2020-03-31"]


def test_a_persistence_fills_its_panel():
    fit = sirest.load(SAVED_RUN)
    panel = fit.figure("prior_posterior").axes[fit.problem.parameters.index("rho_V")]
    assert np.count_nonzero(panel.patches[0].get_data().values) > 20


@pytest.mark.parametrize(
    ("figures", "finest", "written"),
    [
        ((535_400, 357_200, 764_100), 0, ["540,000", "360,000", "760,000"]),
        ((-0.0319, -0.41, 0.33), 0.2, ["0.0", "−0.4", "0.3"]),
        ((0.90412, 0.90371, 0.90455), 0, ["0.90412", "0.90371", "0.90455"]),
        ((1.0121, 1.0052, 1.0187), 0, ["1.012", "1.005", "1.019"]),
        ((0, 0, 0), 0, ["0", "0", "0"]),
    ],
)
def test_figures_are_rounded_to_what_their_interval_supports(figures, finest, written):
    assert as_supported(*figures, finest) == written
