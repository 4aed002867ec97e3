"""From a linearised posterior to the exact one: by reweighting or, failing that, sampling again."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sirest.common.arrays import Floats
from sirest.inference.pseudo_marginal import COST, least_calls, sample_pseudo_marginal
from sirest.inference.reweighting import draws_needed, reweight
from sirest.inference.rounds import Checkpoints
from sirest.inference.sampler import Posterior
from sirest.inference.specification import Specification
from sirest.kernels.threads import available_cores
from sirest.statespace.engine import Engine

AT_ONCE = 1000  # draws whose histories are in memory
TO_SKIP = "To skip this, set exact_below = 0 under [sampler]"


@dataclass(frozen=True)
class ExactCheck:
    """`difference` is the exact log likelihood less the approximate one, over `draws` draws.

    Reweighting them to the exact posterior would leave `effective_share` of them effective. The
    evidence is corrected by their mean weight. Where the run went on to the exact posterior, this
    is of the first one, but no longer `approximate`. If it tried reweighting, that had `pareto_k`
    and left `effective_draws`; if it kept the result, `reweighted` is the number of draws weighed.
    """

    draws: int
    difference: Mapping[str, float]
    effective_share: float
    log_evidence: float
    log_evidence_error: float
    approximate: bool
    pareto_k: float | None = None
    effective_draws: float | None = None
    reweighted: int = 0


def log_weights(engine: Engine, rng: np.random.Generator, draws: Floats) -> Floats:
    """The exact log likelihood less the approximate one, at draws x parameters."""
    parts = []
    for some in np.array_split(draws, math.ceil(len(draws) / AT_ONCE)):
        batch = engine.batch(dict(zip(engine.estimated, some.T, strict=True)), len(some))
        correction = batch.sample_smoothed(rng).correction
        assert correction is not None
        parts.append(correction)
    return np.concatenate(parts)


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(round(seconds / 5), 1) * 5} seconds"
    return f"{seconds / 60:.0f} minutes"


def _exact(posterior: Posterior, check: ExactCheck) -> tuple[Posterior, ExactCheck]:
    evidence = {key: getattr(posterior, key) for key in ("log_evidence", "log_evidence_error")}
    return posterior, replace(check, approximate=False, **evidence)


def corrected(
    problem: Specification,
    first: Posterior,
    check: ExactCheck,
    seconds_a_draw: float,
    progress: Callable[[str], None],
    checkpoints: Checkpoints | None,
) -> tuple[Posterior, ExactCheck]:
    """The `first` posterior stands if neither method succeeds."""
    settings = problem.sampler
    rng = np.random.default_rng([settings.seed, *b"weights"])
    for count in draws_needed(first, check.effective_share, settings):
        duration = _duration(count * seconds_a_draw)
        progress(f"Reweighting {count:,} draws, which takes about {duration}. {TO_SKIP}")
        found = reweight(first, partial(log_weights, problem.engine, rng), count, settings)
        progress(f"Pareto k {found.pareto_k:.2f}, effective draws {found.effective_draws:,.0f}")
        shape = found.pareto_k if np.isfinite(found.pareto_k) else None  # JSON has no infinity
        check = replace(check, pareto_k=shape, effective_draws=found.effective_draws)
        if found.posterior:
            return _exact(found.posterior, replace(check, reweighted=found.draws))

    if COST * least_calls(settings) > settings.max_calls:
        progress(
            "Reweighting is not enough, and the linearised posterior stands. Pseudo-marginal "
            f"sampling needs a max_calls of at least {COST * least_calls(settings):,}"
        )
        return first, check
    duration = _duration(least_calls(settings) * seconds_a_draw)
    progress(
        "Reweighting is not enough. Pseudo-marginal sampling, on the particle filter's likelihood, "
        f"takes at least {duration}. {TO_SKIP}"
    )
    posterior = sample_pseudo_marginal(
        problem.prior,
        partial(problem.evaluate_exactly, cores=max(available_cores() // settings.ensembles, 1)),
        first,
        settings,
        available_cores(),
        progress,
        checkpoints,
    )
    if posterior.converged:
        return _exact(posterior, check)
    progress("That did not converge, so the linearised posterior stands")
    return first, check
