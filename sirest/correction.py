"""From a linearised posterior to the exact one: by reweighting or, failing that, sampling again."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from sirest.analysis.exact import ExactCheck, log_weights
from sirest.fit import Fit
from sirest.inference.pseudo_marginal import COST, least_calls, sample_pseudo_marginal
from sirest.inference.reweighting import draws_needed, reweight
from sirest.inference.sampler import Posterior
from sirest.kernels.threads import available_cores
from sirest.runs.checkpoints import FolderCheckpoints

TO_SKIP = "To skip this, set exact_below = 0 under [sampler]"


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(round(seconds / 5), 1) * 5} seconds"
    return f"{seconds / 60:.0f} minutes"


def _exact(fit: Fit, posterior: Posterior, check: ExactCheck) -> Fit:
    evidence = {key: getattr(posterior, key) for key in ("log_evidence", "log_evidence_error")}
    return Fit(fit.problem, posterior, replace(check, approximate=False, **evidence))


def corrected(fit: Fit, folder: Path | None, progress: Callable[[str], None]) -> Fit:
    """If the exact check asks for that, and it succeeds. Meanwhile `folder` holds the first fit."""
    problem, settings, began = fit.problem, fit.problem.sampler, time.perf_counter()
    if not (check := fit.exact_check):
        return fit
    seconds_a_draw = (time.perf_counter() - began) / check.draws
    progress(f"Exact check: {check.effective_share:.0%} of the draws stay effective")
    if check.effective_share >= settings.exact_below or not fit.converged:
        return fit
    if folder:
        fit.write(folder, figures=False)
        progress(f"The first results are in {folder}, until the corrected ones replace them")

    rng = np.random.default_rng([settings.seed, *b"weights"])
    for count in draws_needed(fit.posterior, check.effective_share, settings):
        duration = _duration(count * seconds_a_draw)
        progress(f"Reweighting {count:,} draws, which takes about {duration}. {TO_SKIP}")
        found = reweight(fit.posterior, partial(log_weights, problem.engine, rng), count, settings)
        progress(f"Pareto k {found.pareto_k:.2f}, effective draws {found.effective_draws:,.0f}")
        shape = found.pareto_k if np.isfinite(found.pareto_k) else None  # JSON has no infinity
        check = replace(check, pareto_k=shape, effective_draws=found.effective_draws)
        if found.posterior:
            return _exact(fit, found.posterior, replace(check, reweighted=found.draws))

    if COST * least_calls(settings) > settings.max_calls:
        progress(
            "Reweighting is not enough, and the linearised posterior stands. Pseudo-marginal "
            f"sampling needs a max_calls of at least {COST * least_calls(settings):,}"
        )
        return Fit(problem, fit.posterior, check)
    duration = _duration(least_calls(settings) * seconds_a_draw)
    progress(
        "Reweighting is not enough. Pseudo-marginal sampling, on the particle filter's likelihood, "
        f"takes at least {duration}. {TO_SKIP}"
    )
    posterior = sample_pseudo_marginal(
        problem.prior,
        partial(problem.evaluate_exactly, cores=max(available_cores() // settings.ensembles, 1)),
        fit.posterior,
        settings,
        available_cores(),
        progress,
        FolderCheckpoints(folder, "exact-") if folder else None,
    )
    if posterior.converged:
        return _exact(fit, posterior, check)
    progress("That did not converge, so the linearised posterior stands")
    return Fit(problem, fit.posterior, check)
