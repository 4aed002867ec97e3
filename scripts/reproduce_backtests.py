"""The whole-pandemic model's forecasts for the US and four states, against the Hub's ensemble.

The hub's folder has one for each place, with the `vintages.csv` and the rivals' `forecasts.csv`
that `sirest backtest` takes. The states' vaccinations come from the folder of places. None of these
are ours to publish.

Vaccinations are revised data, and the variant's date is hindsight. The lead on deaths comes from
Ohio, whose latest weeks are always incomplete and are screened out. The later scores for cases rest
on few one-week forecasts, so a single week of Omicron can decide them.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from reproduce_places import SAMPLER

from sirest.analysis.scores import OURS
from sirest.config.settings import overlay
from sirest.report import rendering, style
from sirest.report.text import csv
from sirest.studies.backtest import backtest
from sirest.studies.comparison import compared

LOCATIONS = {"US": "US", "CA": "06", "NY": "36", "NC": "37", "OH": "39"}  # the Hub's codes
EVERY = 4  # weeks between origins
SPLIT, PERIODS = pd.Timestamp("2021-10-01"), ("before October 2021", "from October 2021")
ENSEMBLE = "COVIDhub-ensemble"
TARGETS = {"wk inc case": "cases", "wk inc death": "deaths"}
COVERAGES = ["coverage_50", "coverage_95"]


def _settings(place, file):
    """Without the economic series, which no state has and no vintage holds."""
    options = {"preset": "whole-pandemic", "consumption": "none", "hours": "none"}
    if place != "US":
        population = pd.read_csv(file).groupby("state")["population"].first()[place]
        options |= {"cases": file, "region": place, "population": population}
    return overlay({}, options | {"sampler": SAMPLER})


def _scores(scored):
    """Of sirest and the ensemble over all horizons, by period."""
    both = scored[scored["model"].isin([OURS, ENSEMBLE]) & scored["target"].isin(TARGETS)]
    periods = np.where(both["reference_date"] < SPLIT, *PERIODS)
    tables = {period: compared(both[periods == period], ENSEMBLE) for period in PERIODS}
    table = pd.concat(tables, names=["period"]).reset_index("period").query("horizon == 'all'")
    kept = ["period", "target", "model", "forecasts", "origins", "wis", "relative_wis"]
    return table[[*kept, "relative_low", "relative_high", *COVERAGES]].replace({"target": TARGETS})


def _over_places(scores):
    """The geometric mean of the relative scores, and the mean coverages."""
    groups = scores.groupby(["period", "target", "model"], sort=False)
    relative = groups["relative_wis"].agg(lambda each: np.exp(np.log(each).mean()))
    return groups[COVERAGES].mean().assign(relative_wis=relative).reset_index()


def _figure(scores):
    title = "Forecast scores over those of the Hub's ensemble: below 1 is better"
    figure, panels = style.panels(2, 2, 2.2, title, sharey=True)
    for panel, target in zip(panels, TARGETS.values(), strict=True):
        for shift, period, colour in zip((-0.12, 0.12), PERIODS, style.PALETTE, strict=False):
            rows = scores.query("model == @OURS and target == @target and period == @period")
            at, label = np.arange(len(rows)) + shift, f"Origins {period}, with 95% interval"
            panel.vlines(at, rows["relative_low"], rows["relative_high"], colour, linewidth=0.8)
            panel.plot(at, rows["relative_wis"], "o", color=colour, label=label)
        panel.axhline(1, color=style.INK, linewidth=0.5)
        panel.set_xticks(range(len(LOCATIONS)), LOCATIONS)
        panel.set(
            title=style.sentence_case(target), xlim=(-0.5, len(LOCATIONS) - 0.5), ylim=(0, 2.5)
        )
    panels[0].set_ylabel("Relative weighted interval score")
    style.legend_below(figure, panels)
    return figure


def five_places(where, hub, places):
    options, results = {key: x for key, x in where.items() if key != "store"}, {}
    with tempfile.TemporaryDirectory() as temporary:
        for place, location in LOCATIONS.items():
            results[place] = backtest(
                _settings(place, places / "us-states.csv"),
                (where["store"] or Path(temporary)) / f"backtest-{place}",
                vintages=hub / place / "vintages.csv",
                rivals=[hub / place / "forecasts.csv"],
                every=EVERY,
                location=location,
                **options,
            )
    scores, origins = (
        pd.concat(tables, names=["place"]).reset_index("place")
        for tables in (
            {place: _scores(each.scored) for place, each in results.items()},
            {place: each.origins.drop(columns="seconds") for place, each in results.items()},
        )
    )
    with style.styled():
        figures = rendering.rendered([("scores", _figure(scores))])
    tables = {"scores": scores, "summary": _over_places(scores), "origins": origins}
    return figures | {f"{name}.csv": csv(table, 3) for name, table in tables.items()}
