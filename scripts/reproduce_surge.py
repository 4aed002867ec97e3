"""Two linear models through 2020, with a surge in volatility and without."""

from pathlib import Path

import pandas as pd

import sirest
from sirest.report import rendering
from sirest.report.text import csv

EXAMPLE = Path(__file__).parents[1] / "examples" / "new-keynesian"
START = "2020-03-21"
SURGES = {
    "none": None,
    "all shocks": {"start": START},
    "all but infection": {"start": START, "shocks": ["A", "alpha", "theta", "mu"]},
    "technology and containment": {"start": START, "shocks": ["A", "mu"]},
}
SAMPLES = {
    "to 2019": {"end": "2019-12-31"},
    "to 2021": {"end": "2021-12-31"},
    "to 2021, with a surge": {"end": "2021-12-31", "volatility": {"start": "2020Q1"}},
}
COLUMNS = ["parameter", "q05", "median", "q95"]


def gathered(fits, name, table):
    tables = pd.concat({label: table(fit) for label, fit in fits.items()}, names=[name])
    return csv(tables.reset_index(name), 4)


def surge(_):
    fits = {
        label: sirest.estimate(sirest.Problem.preset("us", volatility=each))
        for label, each in SURGES.items()
    }
    quarterly = {
        label: sirest.estimate(
            sirest.Problem.from_dynare(EXAMPLE / "model.mod", EXAMPLE / "us.csv", **options)
        )
        for label, options in SAMPLES.items()
    }
    if not all(fit.converged for fit in (fits | quarterly).values()):
        raise SystemExit("A run did not converge; results/ is left as it was.")
    figure = fits["all shocks"].figure("decomposition_grouped")
    return rendering.rendered([("decomposition_grouped", figure)]) | {
        "compare.csv": csv(sirest.compare(fits), 5),
        "summary.csv": gathered(fits, "surge", lambda fit: fit.summary()[COLUMNS]),
        "predictive.csv": gathered(fits, "surge", sirest.Fit.predictive_checks),
        "innovation_tests.csv": gathered(fits, "surge", sirest.Fit.innovation_tests),
        "modes.csv": gathered(fits, "surge", sirest.Fit.modes),
        "quarterly.csv": gathered(quarterly, "sample", lambda fit: fit.summary()[COLUMNS]),
        "quarterly_compare.csv": csv(sirest.compare(dict(list(quarterly.items())[1:])), 5),
    }
