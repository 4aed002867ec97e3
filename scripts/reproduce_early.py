"""Forecasts from the first weeks of an epidemic: COVID-19 in 2020, and seasons of influenza.

No vintages go back so far, so these use today's counts, and withhold other series for their usual
delays. The states' counts are from the folder of places, and influenza's are the FluSight Hub's
`target-hospital-admissions.csv`. Neither is ours to publish. The priors of the outbreak preset were
settled on the first season.
"""

import sys

import cloudpickle
import numpy as np
import pandas as pd
from reproduce_places import SAMPLER
from validation import in_store, rows_of

from sirest.analysis.forecast import future_observations
from sirest.analysis.sample import bands
from sirest.config.settings import overlay
from sirest.estimation import sampled
from sirest.problem import build
from sirest.reading.files import Files
from sirest.report.text import csv
from sirest.studies.tasks import Task, run_tasks, status

SOON = 4  # weeks
SPRING = pd.date_range("2020-04-04", "2020-07-25", freq="W-SAT")
STATES = ("CA", "NY", "NC", "OH")
# The preset's priors were settled on the first season.
SEASONS = ("2022-10-01", "2023-10-07", "2024-10-05", "2025-10-04")
FLU_PLACES = {"US": 335e6, "Texas": 30.5e6, "Minnesota": 5.7e6}
FLU_GENERATION = 3  # days (Cowling et al. 2009)


def bands_ahead(problem, weeks):
    """Of the log of each count."""
    fit, weeks = sampled(problem, with_mode=False), int(weeks)
    ahead = bands(np.nan_to_num(future_observations(fit.findings, weeks)[:, -weeks:]))
    return {
        "rows": [
            {"series": series.variable, "horizon": week + 1, "status": status(fit)}
            | {name: float(values[week, column]) for name, values in ahead.items()}
            for column, series in enumerate(problem.observations.series)
            for week in range(weeks)
            if series.is_count
        ]
    }


def _forecasts(samples, weeks, where):
    """`samples` has the options and the origins of each, by its label."""
    tasks, known = [], []
    for label, (options, origins) in samples.items():
        raw = overlay({}, options | {"sampler": SAMPLER})
        last = origins[-1] + pd.Timedelta(weeks=weeks)
        later = build(overlay(raw, {"end": last.date(), "screen": False})).observations
        seen = pd.DataFrame({each.variable: each.values for each in later.series}, later.dates)
        for origin in origins:
            problem = build(overlay(raw, {"end": origin.date()}), files=Files().as_of(origin))
            tasks.append(Task(bands_ahead, (problem,), (str(weeks),)))
            known.append((label, origin, seen))
    tables = []
    for (label, origin, seen), result in zip(known, run_tasks(tasks, **where), strict=True):
        rows = rows_of([result]).assign(sample=label, origin=origin)
        days = origin + pd.to_timedelta(7 * rows["horizon"], "D")
        rows["outcome"] = [seen.at[each] for each in zip(days, rows["series"], strict=True)]
        tables.append(rows.assign(last=rows["series"].map(seen.loc[origin])))
    return pd.concat(tables).dropna(subset=["outcome", "last"])


def _scores(table):
    """Errors are of the median and of no change, in logs."""
    outcome = table["outcome"]
    table = table.assign(
        weeks=np.where(table["horizon"] <= SOON, f"1 to {SOON}", f"from {SOON + 1}"),
        converged=table["status"] != "not converged",
        coverage_90=outcome.between(table["q05"], table["q95"]),
        width=table["q95"] - table["q05"],
        error=(table["median"] - outcome).abs(),
        error_of_no_change=(table["last"] - outcome).abs(),
    )
    groups = table.groupby(["sample", "series", "weeks"], sort=False)
    means = groups[["converged", "coverage_90", "width", "error", "error_of_no_change"]].mean()
    return {"scores.csv": csv(groups.size().to_frame("outcomes").join(means).reset_index(), 3)}


def spring_2020(where, places):
    file, preset = places / "us-states.csv", {"preset": "whole-pandemic"}
    people = pd.read_csv(file).groupby("state")["population"].first()
    samples = {
        "US": (preset, SPRING),
        "US, counts alone": (preset | {"consumption": "none", "hours": "none"}, SPRING),
    }
    for state in STATES:
        own = {"cases": file, "region": state, "population": people[state]}
        samples[state] = (preset | own, SPRING[::2])
    return _scores(_forecasts(samples, 12, in_store(where, "spring")))


def influenza(where, file):
    """Each season is an outbreak of its own, forecast from its sixth week and every third after."""
    preset = {"preset": "outbreak", "generation_days": FLU_GENERATION, "admissions": file}
    samples = {
        f"{place}, {start[:4]}": (
            preset | {"region": place, "population": population, "start": start},
            pd.date_range(start, periods=27, freq="7D")[5::3],
        )
        for start in SEASONS
        for place, population in FLU_PLACES.items()
    }
    return _scores(_forecasts(samples, SOON, in_store(where, "influenza")))


cloudpickle.register_pickle_by_value(sys.modules[__name__])  # a cluster's workers lack this file
