"""The companion models' part of results/: each paper's main figures, and a comparison."""

from functools import cache

import numpy as np
import pandas as pd

import sirest
from sirest.modelling.experiment import Panel
from sirest.report import rendering, style
from sirest.report.path_figures import common_panels, lines
from sirest.report.text import csv

# Peak-to-trough falls in percent: Table 7 of Eichenbaum, Rebelo and Trabandt (2022).
COUNTRIES = {
    "United States": (-10.67, -13.14, -7.93),
    "Canada": (-14.03, -16.49, -19.34),
    "United Kingdom": (-24.51, -25.18, -25.2),
    "Germany": (-12.31, -11.03, -8.82),
    "France": (-20.31, -18.96, -13.48),
    "Italy": (-19.66, -21.54, -33.46),
}
# For each figure: the model, how many periods to draw, and each line's scenario and policy.
FIGURES = {
    "sir_macro": (
        "sir-macro",
        120,
        {
            "Plain SIR": ("plain-sir", "none"),
            "SIR-macro": ((), "none"),
            "Optimal containment": ((), "optimal"),
        },
    ),
    "sir_macro_variants": (
        "sir-macro",
        150,
        {
            f"{name.capitalize()}{', optimal' * (policy != 'none')}": (name, policy)
            for name in ("preparedness", "treatment", "vaccine")
            for policy in ("none", "optimal")
        },
    ),
    "new_keynesian": (
        "new-keynesian",
        80,
        {
            "Benchmark": ((), "none"),
            "Flexible prices": ("flexible-prices", "none"),
            "Consumption only": ("consumption-only", "none"),
            "Work only": ("work-only", "none"),
        },
    ),
    "shopper_worker": (
        "shopper-worker",
        100,
        {
            "Exposure fixed": ("fixed-exposure", "none"),
            "Households": ((), "none"),
            "Planner": ((), "optimal"),
            "Planner, early warning": ("early-warning", "optimal"),
            "Planner as printed": ((), "printed"),
        },
    ),
    "daily_welfare": (
        "daily-welfare",
        366,
        {
            f"{level.capitalize()} interaction": (f"{level}-interaction", "none")
            for level in ("high", "medium", "low")
        },
    ),
}
SHOCK_SIZES = {"One s.d.": "one-sd", "Unit shock": (), "US wave": "us-wave"}


@cache
def run(model, scenario=(), policy="none"):
    return sirest.simulate(model, scenario=scenario, policy=policy)


def paper_figure(model, periods, cases):
    runs = {label: run(model, *case) for label, case in cases.items()}
    outcomes = {label: each.outcome for label, each in runs.items()}
    panels = [p for p in common_panels(outcomes) if any(map(np.any, p.lines.values()))]
    for index, own in enumerate(next(iter(outcomes.values())).panels):
        paths = {label: next(iter(o.panels[index].lines.values())) for label, o in outcomes.items()}
        title = {"Consumption by type": "Consumption, susceptible", "Not infected": "Susceptible"}
        panels.append(Panel(title.get(own.title, own.title), own.unit, paths))
    about = next(iter(runs.values())).model
    return lines(about.source, panels, periods, about.period)


def linearity():
    panels = [
        Panel(f"{panel.title}: {label.lower().replace('us ', 'US ')}", panel.unit, panel.lines)
        for index in (0, 1)
        for label, scenario in SHOCK_SIZES.items()
        for panel in [run("stochastic-sir", scenario).outcome.panels[index]]
    ]
    return lines("An infection shock, solved exactly and to first order", panels, 100)


def comparison():
    outcomes = {
        model: run(model).outcome for model in ("sir-macro", "new-keynesian", "shopper-worker")
    }
    outcomes["stochastic-sir (US wave)"] = run("stochastic-sir", "us-wave").outcome
    daily = common_panels({"daily-welfare": run("daily-welfare").outcome})
    panels = [
        Panel(
            panel.title, panel.unit, {**panel.lines, **{k: v[::7] for k, v in days.lines.items()}}
        )
        for panel, days in zip(common_panels(outcomes), daily, strict=True)
    ]
    return lines("Five models of an epidemic with no containment", panels, 80)


def six_countries():
    rows = dict(COUNTRIES)
    for label, case in FIGURES["new_keynesian"][2].items():
        summary = run("new-keynesian", *case).summary
        investment = max(summary["investment_trough"], summary["investment_peak"], key=abs)
        rows[f"Model: {label.lower()}"] = (
            summary["output_trough"],
            summary["consumption_trough"],
            investment,
        )
    table = pd.DataFrame(rows, index=["output", "consumption", "investment"]).T
    return table.rename_axis("economy").reset_index()


def model_files():
    cases = [
        (model, label, case) for model, _, each in FIGURES.values() for label, case in each.items()
    ]
    cases += [("stochastic-sir", label, (scenario,)) for label, scenario in SHOCK_SIZES.items()]
    cases += [("sir-macro", "28 hours", ("28-hours",))]
    table = pd.DataFrame(
        [
            {
                "model": model,
                "case": label,
                "period": run(model, *case).model.period,
                **run(model, *case).summary,
            }
            for model, label, case in cases
        ]
    )
    with style.styled():
        figures = {name: paper_figure(*spec) for name, spec in FIGURES.items()}
        figures |= {"linearity": linearity(), "comparison": comparison()}
    tables = {"comparison.csv": csv(table, 7), "six_countries.csv": csv(six_countries(), 4)}
    return rendering.rendered(figures.items()) | tables
