"""Checks of the whole pipeline: simulation-based calibration, and rolling forecasts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sirest.errors import SolveError
from sirest.estimation import estimate
from sirest.problem import Problem
from sirest.studies.tasks import Result, Task, run_tasks


def _rows(results: list[Result]) -> pd.DataFrame:
    """A check that dropped its failures would flatter the method."""
    if errors := [result["error"] for result in results if "error" in result]:
        raise SolveError(f"{len(errors)} of {len(results)} tasks failed; the first: {errors[0]}")
    return pd.DataFrame([row for result in results for row in result["rows"]])


def rank_of_truth(problem: Problem) -> Result:
    """Draw parameters from the prior and data from the model; estimate; place the truth.

    A draw with no unique solution is drawn again, as the posterior gives it no weight either.
    """
    rng = np.random.default_rng([problem.sampler.seed, *b"truth"])
    candidates = problem.prior.sample(rng, 256)
    possible = candidates[np.isfinite(problem.log_likelihood(candidates))]
    if not len(possible):
        raise SolveError("no draw from the prior has a unique stable solution.")
    truth = dict(zip(problem.parameters, possible[0].tolist(), strict=True))
    batch = problem.observed.batch(truth, 1)
    data = batch.measured(batch.imagined(rng), problem.observed.schedule, rng)[0]
    series = [replace(s, values=data[:, i]) for i, s in enumerate(problem.observations.series)]
    simulated = replace(problem.observations, series=tuple(series))
    fit = estimate(replace(problem, observations=simulated), cores=1)
    rows = [
        {"data_set": problem.sampler.seed, "parameter": name, "truth": value,
         "rank": float((fit.draws[name] < value).mean()), "converged": fit.converged}
        for name, value in truth.items()
    ]  # fmt: skip
    return {"rows": rows}


def simulation_based_calibration(problem: Problem, data_sets: int, **where: Any) -> pd.DataFrame:
    """Ranks of the truth, which are uniform if prior, likelihood and sampler are all right.

    Only the calendar of the problem's observations is used. `where` goes to `run_tasks`.
    """
    seeded = [
        replace(problem, sampler=problem.sampler.model_copy(update={"seed": seed}))
        for seed in range(data_sets)
    ]
    return _rows(run_tasks([Task(rank_of_truth, (each,)) for each in seeded], **where))


def forecast_scores(problem: Problem, later: Problem) -> Result:
    fit = estimate(problem, cores=1)
    scores = fit.score(later).assign(converged=fit.converged)
    return {"rows": scores.astype({"origin": str, "week_ending": str}).to_dict("records")}


def rolling_forecasts(origins: Sequence[Problem], later: Problem, **where: Any) -> pd.DataFrame:
    """Estimate on each shorter sample, and score its forecasts on the rest of `later`."""
    return _rows(run_tasks([Task(forecast_scores, (origin, later)) for origin in origins], **where))
