"""Checks of the whole pipeline: simulation-based calibration, and rolling forecasts."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import binom

from sirest.analysis.checks import range_warnings
from sirest.analysis.sample import bands
from sirest.common.errors import SolveError
from sirest.data.population import is_outbreak
from sirest.estimation import sampled
from sirest.problem import Problem
from sirest.report import style
from sirest.statespace.engine import simulated_data
from sirest.studies.tasks import Result, Task, run_tasks, status

CANDIDATES = 256
LASTING = "lasting"
RANK_BINS = 10


def in_store(where: dict[str, Any], name: str) -> dict[str, Any]:
    """Options of `run_tasks`, with a study's own folder in the store."""
    return where | {"store": where["store"] and where["store"] / name}


def rows_of(results: list[Result]) -> pd.DataFrame:
    """A check that dropped its failures would flatter the method."""
    if errors := [result["error"] for result in results if "error" in result]:
        raise SolveError(f"{len(errors)} of {len(results)} tasks failed; the first: {errors[0]}")
    return pd.DataFrame([row for result in results for row in result["rows"]])


def _simulated(
    problem: Problem, rng: np.random.Generator, lasting: bool = False
) -> tuple[dict[str, float], Problem]:
    """Parameters from the prior, and the problem with data from the model at them.

    They are drawn again until there is a solution and, where cases have a threshold, an outbreak
    that sirest would accept; a `lasting` one has cases in every period. The first the posterior
    excludes too, and the others depend on the data alone, so none biases the ranks. The initial
    state keeps the prior that it was drawn from, though a model may centre that on the first
    observations.
    """
    observations, draws = problem.observations, problem.prior.sample(rng, CANDIDATES)
    batch = problem.engine.batch(dict(zip(problem.parameters, draws.T, strict=True)), CANDIDATES)
    with np.errstate(all="ignore"):
        data = simulated_data(batch, batch.sample_prior(rng), problem.engine.schedule, rng)
    fine = batch.solved & (np.isfinite(data) == ~np.isnan(observations.values)).all(axis=(1, 2))
    for column, observed in enumerate(observations.series):
        spec = problem.model.observes.get(observations.declared.get(observed.variable, ""))
        if spec and spec.threshold:
            cases = observed.source(data[..., column])
            fine &= [is_outbreak(each, spec, observations.population or 1) for each in cases]
            if lasting:
                fine &= ~(cases < 0.5).any(axis=1)
    if not fine.any():
        raise SolveError("no draw from the prior gives data that could be estimated.")
    chosen = int(fine.argmax())
    series = tuple(replace(s, values=data[chosen, :, i]) for i, s in enumerate(observations.series))
    truth = dict(zip(problem.parameters, draws[chosen].tolist(), strict=True))
    simulated = replace(observations, series=series, first_values=problem.engine.first_values)
    return truth, replace(problem, observations=simulated)


def rank_of_truth(problem: Problem, kind: str = "") -> Result:
    """Draw parameters from the prior and data from the model; estimate; place the truth."""
    rng = np.random.default_rng([problem.sampler.seed, *b"truth"])
    truth, simulated = _simulated(problem, rng, kind == LASTING)
    fit = sampled(simulated, with_mode=False)
    verdict = {
        "converged": fit.converged,
        "approximate": fit.approximate,
        "corrected": fit.posterior.corrected,
    }
    rows = [
        {"data_set": problem.sampler.seed, "parameter": name, "truth": value,
         "rank": float((fit.draws[name] < value).mean()), **verdict}
        for name, value in truth.items()
    ]  # fmt: skip
    return {"rows": rows}


def simulation_based_calibration(
    problem: Problem, data_sets: int, lasting: bool = False, **where: Any
) -> pd.DataFrame:
    """Ranks of the truth, which are uniform if prior, likelihood and sampler are all right.

    Only the calendar of the problem's observations is used. With `lasting`, no epidemic dies out.
    `where` goes to `run_tasks`.
    """
    seeded = [
        replace(problem, sampler=problem.sampler.model_copy(update={"seed": seed}))
        for seed in range(data_sets)
    ]
    kind = (LASTING,) if lasting else ()
    return rows_of(run_tasks([Task(rank_of_truth, (each,), kind) for each in seeded], **where))


def rank_figure(table: pd.DataFrame, labels: dict[str, str]) -> Figure:
    """Histograms of the truth's rank in each posterior, which are flat if all is well."""
    groups, count = table.groupby("parameter", sort=False), table["data_set"].nunique()
    figure, axes = style.panels(
        len(groups), 3, 1.3, f"Rank of the true value in {count} posteriors", sharey=True
    )
    low, high = binom.interval(0.99, count, 1 / RANK_BINS)
    for panel, (name, rows) in zip(axes, groups, strict=True):
        panel.axhspan(
            low, high, color=style.GREY, alpha=0.3, linewidth=0, label="99% range if uniform"
        )
        panel.hist(
            rows["rank"],
            bins=RANK_BINS,
            range=(0, 1),
            color=style.ACCENT,
            rwidth=0.85,
            label="Data sets",
        )
        style.name_panel(panel, labels[name], size=7.5)
        panel.set_xlabel("Share of draws below")
    figure.supylabel("Data sets")
    style.legend_below(figure, axes[:1])
    return figure


def smoothed_band(problem: Problem, variable: str) -> Result:
    """Estimate, and give a variable's median and 90% band by period, to set against other data."""
    fit = sampled(problem, with_mode=False)
    check, band = fit.exact_check, bands(fit.findings.paths([variable])[..., 0])
    return {
        "status": status(fit),
        "effective_share": check.effective_share if check else None,
        "corrected": fit.posterior.corrected,
        "out_of_range": bool(range_warnings(fit.findings)),
        "band": {"date": problem.observations.dates.strftime("%Y-%m-%d").tolist()}
        | {name: values.tolist() for name, values in band.items()},
    }


def forecast_scores(problem: Problem, later: Problem) -> Result:
    fit = sampled(problem, with_mode=False)
    scores = fit.score(later).assign(converged=fit.converged)
    days = dict.fromkeys(["origin", problem.observations.period.date_column], str)
    return {"rows": scores.astype(days).to_dict("records")}


def rolling_forecasts(origins: Sequence[Problem], later: Problem, **where: Any) -> pd.DataFrame:
    """Estimate on each shorter sample, and score its forecasts on the rest of `later`."""
    return rows_of(
        run_tasks([Task(forecast_scores, (origin, later)) for origin in origins], **where)
    )


cloudpickle.register_pickle_by_value(sys.modules[__name__])  # a cluster's workers lack this file
