"""Estimating a problem, in memory or into a folder, and comparing the results."""

import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import softmax

from sirest.common.arrays import Floats
from sirest.common.errors import DataWarning, InputError, SolveError
from sirest.common.periods import weekday_of
from sirest.config.settings import validate
from sirest.fit import Fit, load
from sirest.inference.correction import corrected
from sirest.inference.rounds import Likelihoods
from sirest.inference.sampler import sample
from sirest.kernels.threads import available_cores, using_cores
from sirest.problem import Problem
from sirest.report.progress import or_bar
from sirest.runs.checkpoints import FolderCheckpoints, require_unchanged
from sirest.runs.folder import RECORD, locked, require_vacant
from sirest.runs.given import at_draws, at_point
from sirest.runs.record import describe, differences, digest, read_record
from sirest.runs.structure import fingerprint


def _earlier_draws(problem: Problem, start: Fit) -> Floats | None:
    """None unless the earlier fit has every parameter, over the whole of its present support.

    A start that was confined by a narrower prior could not show what lies beyond it.
    """
    old = start.problem.priors
    for name, prior in problem.priors.items():
        (low, high), earlier = prior.support, old.get(name)
        if not earlier or low < earlier.support[0] or high > earlier.support[1]:
            return None
    columns = [start.problem.parameters.index(name) for name in problem.parameters]
    return start.posterior.draws[:, :, columns] if start.converged and start.estimated else None


def _made_exact(fit: Fit, folder: Path | None, progress: Callable[[str], None]) -> Fit:
    """Corrected, if the exact check asks for that. Meanwhile `folder` holds the first fit."""
    problem, began = fit.problem, time.perf_counter()
    if not (check := fit.exact_check):
        return fit
    seconds_a_draw = (time.perf_counter() - began) / check.draws
    progress(f"Exact check: {check.effective_share:.0%} of the draws stay effective")
    if check.effective_share >= problem.sampler.exact_below or not fit.converged:
        return fit
    if folder:
        fit.write(folder, figures=False)
        progress(f"The first results are in {folder}, until the corrected ones replace them")
    kept = FolderCheckpoints(folder, "exact-") if folder else None
    return Fit(problem, *corrected(problem, fit.posterior, check, seconds_a_draw, progress, kept))


def sampled(
    problem: Problem,
    earlier: Floats | None = None,
    updating: bool = False,
    folder: Path | None = None,
    progress: Callable[[str], None] = lambda _: None,
    with_mode: bool = True,
) -> Fit:
    """With checkpoints in `folder`. Studies that use the draws alone need not wait for the mode."""
    progress("Compiling the likelihood (slow only the first time)")
    problem.log_likelihood([prior.quantile(0.5) for prior in problem.priors.values()])
    progress("Warming up")
    spare = max(available_cores() // problem.sampler.ensembles, 1)
    likelihoods = Likelihoods(
        partial(problem.evaluate, cores=spare),
        for_checks=partial(problem.evaluate, cores=available_cores()),
        precise=partial(problem.evaluate, precise=True, cores=available_cores()),
        exact=None if problem.engine.exact else problem.evaluate_exactly,
        forecast_errors=problem.engine.forecast_errors,
    )
    posterior = sample(
        problem.prior,
        likelihoods,
        problem.sampler,
        available_cores(),
        progress=progress,
        checkpoints=FolderCheckpoints(folder) if folder else None,
        earlier=earlier,
        mode=None if with_mode else np.full(len(problem.priors), np.nan),
    )
    if updating:
        progress(
            "Started from the earlier posterior"
            if posterior.updated
            else "The earlier posterior was too far away: fell back to a full warm-up"
        )
    return _made_exact(Fit(problem, posterior), folder, progress)


def at(problem: Problem, given: Fit | Mapping[str, float] | pd.Series) -> Fit:
    if isinstance(given, Fit):
        fit = Fit(*at_draws(problem, given.problem, given.posterior, given.exact_check))
        for message in fit.problem.observations.warnings[len(problem.observations.warnings) :]:
            warnings.warn(message, DataWarning, stacklevel=4)
    elif isinstance(given, Mapping | pd.Series):
        # A program may be older than some of the model's parameters.
        added = {name: problem.values[name] for name in problem.model.former_values}
        fit = Fit(*at_point(problem, added | dict(given.items())))
    else:
        raise InputError(f"expected the parameters' values or a Fit, not {given!r:.60}.")
    fit.findings.batch  # noqa: B018  # it refuses parameters that have no solution
    return fit


def estimate(
    problem: Problem,
    seed: int | None = None,
    *,
    cores: int | None = None,
    start: Fit | None = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    figures: bool = True,
    progress: Callable[[str], None] | None = None,
) -> Fit:
    """Sample the posterior. Check `converged` on the result: a spent budget is no error.

    Parameters
    ----------
    problem
        What to estimate.
    seed
        It alone decides the draws. By default it is the problem's own.
    cores
        How many to use; all by default.
    start
        An earlier fit to begin from.
    out
        A folder to checkpoint and save the run in.
    resume
        Finish an interrupted run there, with the same draws as if it had not been.
    overwrite
        Replace an earlier run there.
    figures
        Whether the saved run has figures.
    progress
        A function that is told of each step, such as `print`. A notebook shows a bar by default.

    Returns
    -------
    The fit. A Dynare file that has no priors gives that at its own values, as `Problem.at` does.
    """
    if cores is not None and cores < 1:
        raise InputError(f"cores must be at least 1, not {cores}.")
    if resume and out is None:
        raise InputError("resume needs the run's folder: pass out=.")
    if seed is not None:
        plain = int(seed) if isinstance(seed, np.integer) else seed
        sampler = validate({"sampler": problem.sampler.model_dump() | {"seed": plain}}).sampler
        settings = {**problem.settings, "sampler": sampler.model_dump()}
        problem = replace(problem, sampler=sampler, settings=settings)
    if not problem.priors:
        fit = at(problem, {})
        if out is not None:
            fit.save(out, overwrite, figures=figures)
        return fit
    earlier = _earlier_draws(problem, start) if start else None

    if out is None:
        with using_cores(cores), or_bar(progress) as progress:
            return sampled(problem, earlier, bool(start), None, progress)
    folder = Path(out)
    description = describe(problem) | {"sirest": version("sirest")}
    description["structure"] = fingerprint(problem.model)
    description["start"] = None if earlier is None else {"sha256": digest(earlier.tobytes())}
    with locked(folder), using_cores(cores), or_bar(progress) as progress:
        checkpoints = FolderCheckpoints(folder)
        if resume and checkpoints.exist:
            checkpoints.resume(description)
            progress(f"Resuming {folder}")
        elif resume and (folder / RECORD).exists() and not overwrite:
            if (record := read_record(folder)).get("given"):
                raise InputError(f"{folder} holds a run that was not estimated. Pass --overwrite.")
            require_unchanged(folder, record.get("problem", {}), describe(problem))
            progress(f"{folder} is finished already")
            return load(folder, problem.model)
        else:
            if not overwrite:
                require_vacant(folder)
            checkpoints.begin(description)
        try:
            fit = sampled(problem, earlier, bool(start), folder, progress)
        except SolveError:
            checkpoints.clear()  # nothing here could ever be resumed
            raise
        progress(f"Writing tables{', figures' if figures else ''} and the report")
        fit.write(folder, figures)
        checkpoints.clear()
    return fit


def compare(fits: Mapping[str, Fit] | Sequence[Fit]) -> pd.DataFrame:
    """Compare fits to the same observations by their evidence.

    Parameters
    ----------
    fits
        Two or more, in a list or by name.

    Returns
    -------
    A row for each `run`: its `log_evidence` and its `log_bayes_factor` against the first, each with
    its error, its `probability` under equal prior odds, and whether it `converged`.
    """
    named = (
        dict(fits) if isinstance(fits, Mapping) else {f"fit {i + 1}": f for i, f in enumerate(fits)}
    )
    if len(named) < 2:
        raise InputError("a comparison needs at least two different runs.")
    if given := [name for name, fit in named.items() if not fit.estimated]:
        raise InputError(f"{given[0]} was not estimated on its data, so it has no evidence.")

    def observed(fit: Fit) -> dict[str, dict[str, str]]:
        """Values alone: timing belongs to the model, and may move a value to another period."""
        result, observations = {}, fit.problem.observations
        for series in observations.series:
            seen = ~np.isnan(series.values)
            days = observations.calendar.periods[seen].start_time
            first, last = days[[0, -1]].to_period(
                series.period.code(weekday_of(observations.dates[0]))
            )
            result[series.variable] = {
                "first": str(first), "last": str(last),
                "sha256": digest((series.values[seen].round(12) + 0.0).tobytes()),
                "presample": str(observations.presample),
            }  # fmt: skip
        return result

    (first, base), *others = named.items()
    for name, fit in others:
        if changes := list(differences(observed(base), observed(fit))):
            kinds = {bool(each.problem.model.initial_state) for each in (base, fit)}
            hint = " (a linear model explains deviations, and a nonlinear one the counts)"
            raise InputError(
                f"{first} and {name} have different observations, so their evidence cannot be "
                f"compared: {'; '.join(changes[:4])}{hint if len(kinds) > 1 else ''}."
            )
    # An approximate posterior's own evidence may be far out, where its corrected one is only noisy.
    best = [
        fit.exact_check if fit.exact_check and fit.approximate else fit for fit in named.values()
    ]
    evidence = np.array([each.log_evidence for each in best])
    errors = np.array([each.log_evidence_error for each in best])
    return pd.DataFrame({
        "run": list(named),
        "log_evidence": evidence,
        "log_evidence_error": errors,
        "log_bayes_factor": evidence - evidence[0],
        "log_bayes_factor_error": np.hypot(errors, errors[0]) * (np.arange(len(named)) > 0),
        "probability": softmax(evidence),
        "converged": [fit.converged for fit in named.values()],
    })  # fmt: skip
