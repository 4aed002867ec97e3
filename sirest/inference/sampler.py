"""Runs independent ensembles, a round at a time, until they agree or the budget is spent.

Every round draws its random numbers from (seed, ensemble, round). The draws therefore depend
neither on the number of cores nor on whether the run was interrupted between rounds.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from threading import Event
from typing import Protocol

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from sirest.arrays import Floats
from sirest.inference.diagnostics import MOVED, diagnose, moved_share
from sirest.inference.ensemble import Ensemble, log_evidence
from sirest.inference.losses import Losses
from sirest.inference.mode import find_mode
from sirest.inference.priors import JointPrior
from sirest.inference.settings import SamplerSettings
from sirest.inference.target import Likelihood, Target
from sirest.inference.warmup import warm_up
from sirest.kernels.threads import available_cores

FIRST_THIN = 3
DRAWS_PER_EFFECTIVE = 16  # kept draws for each effective draw that is asked for
DOUBLINGS = 2  # of the chains' length, before a larger warm-up is tried in its place


class Checkpoints(Protocol):
    """Somewhere to keep each ensemble as it stands after a round."""

    def load(self, round_: int, index: int) -> Ensemble | None: ...
    def save(self, round_: int, index: int, ensemble: Ensemble) -> None: ...


@dataclass(frozen=True, eq=False)
class Posterior:
    """`draws` is chains x draws x parameters; a chain is one ensemble, walker after walker."""

    draws: Floats
    mode: Floats
    diagnostics: pd.DataFrame
    converged: bool
    log_evidence: float
    log_evidence_error: float
    likelihood_calls: int
    updated: bool
    losses: Losses = field(default_factory=Losses)


def _chains(prior: JointPrior, ensembles: list[Ensemble]) -> Floats:
    by_walker = np.stack([ensemble.draws.swapaxes(0, 1) for ensemble in ensembles])
    return prior.bound(by_walker.reshape(len(ensembles), -1, by_walker.shape[-1]))[0]


def sample(
    prior: JointPrior,
    log_likelihood: Likelihood,
    settings: SamplerSettings,
    cores: int | None = None,
    progress: Callable[[str], None] = lambda _: None,
    checkpoints: Checkpoints | None = None,
    earlier: Floats | None = None,
    precise: Likelihood | None = None,
) -> Posterior:
    """`earlier` holds the chains of a related posterior to start from, in place of the prior.

    `precise` is the likelihood again, if the first is too rough for the mode's finite differences.
    """
    stop, count = Event(), settings.ensembles
    kept = DRAWS_PER_EFFECTIVE * settings.min_ess / (count * settings.walkers)
    steps = 2 * max(math.ceil(kept / 2), 4)

    def run_round(round_: int, index: int, before: Ensemble | None) -> Ensemble:
        if checkpoints and (saved := checkpoints.load(round_, index)):
            return saved
        attempt, doublings = divmod(round_, DOUBLINGS + 1)
        rng = np.random.default_rng([settings.seed, index, round_])
        target = Target(prior, log_likelihood, stop)
        thin = FIRST_THIN * 2 ** (attempt + doublings)
        if before and doublings:
            ensemble = before.doubled(target, thin, rng)
        else:
            if before:
                target.calls, target.lost = before.calls, before.lost
            start = None if earlier is None or attempt else earlier[index % len(earlier)]
            particles = settings.particles * 2**attempt
            components = settings.components * min(attempt + 1, 4)
            found = warm_up(
                target,
                particles,
                components,
                settings.walkers,
                rng,
                None if start is None else prior.unbound(start[prior.contains(start)]),
            )
            progress(f"Ensemble {index + 1} of {count} is warmed up")
            ensemble = Ensemble.started(target, *found, rng).advanced(target, steps, thin, rng)
        if checkpoints:
            checkpoints.save(round_, index, ensemble)
        return ensemble

    ensembles: list[Ensemble] = []
    round_ = 0
    # Threads suffice because the kernels release the GIL, and none outlives a killed run.
    with threadpool_limits(1), ThreadPoolExecutor(cores or available_cores()) as pool:
        try:
            while True:
                before: Sequence[Ensemble | None] = [*ensembles] or [None] * count
                ensembles = list(pool.map(run_round, [round_] * count, range(count), before))
                smooth = Target(prior, precise or log_likelihood, stop)
                mode = pool.submit(find_mode, smooth, ensembles[0])
                draws = _chains(prior, ensembles)
                table = diagnose(draws, list(prior.priors))
                r_hat, ess = table["r_hat"].max(skipna=False), table.iloc[:, :2].min(axis=None)
                calls = sum(ensemble.calls for ensemble in ensembles)
                progress(f"{calls:,} likelihoods: R-hat {r_hat:.4f}, effective draws {ess:,.0f}")
                evidence = log_evidence(ensembles)
                # A few huge importance weights betray a region that every proposal underrates.
                covered = evidence[1] < settings.max_evidence_error
                mixed = r_hat < settings.max_r_hat and ess > settings.min_ess
                converged = bool(
                    mixed and covered and moved_share(draws, settings.walkers) >= MOVED
                )
                if converged or calls >= settings.max_calls:
                    break
                round_ += 1
            updated = all(ensemble.reused for ensemble in ensembles)
            results = (table, converged, *evidence, calls, updated, Losses.of(ensembles))
            return Posterior(draws, mode.result(), *results)
        finally:
            stop.set()
