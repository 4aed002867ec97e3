"""Runs independent ensembles, a round at a time, until they agree or the budget is spent.

Every round draws its random numbers from (seed, ensemble, round). The draws therefore depend
neither on the number of cores nor on whether the run was interrupted between rounds.
"""

import math
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from threading import Event
from typing import Protocol

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from sirest.common.arrays import Floats
from sirest.inference import population, repair
from sirest.inference.audit import Audit, Gaps
from sirest.inference.diagnostics import MOVED, diagnose, moved_share
from sirest.inference.ensemble import Ensemble, log_evidence, pareto_k
from sirest.inference.laplace import ForecastErrors, approximation
from sirest.inference.mixture import Mixture
from sirest.inference.mode import find_mode
from sirest.inference.priors import JointPrior
from sirest.inference.rejections import Rejections
from sirest.inference.settings import SamplerSettings
from sirest.inference.target import Likelihood, Target
from sirest.inference.warmup import Search, Start, agreeing, sharpened, warm_up
from sirest.kernels.threads import available_cores

FIRST_THIN = 3
UPDATE_THIN = 2  # an update is for speed, and this still gives several times `min_ess`
DRAWS_PER_EFFECTIVE = 16  # kept draws for each effective draw that is asked for
DOUBLINGS = 2  # of the chains' length, before a larger warm-up is tried in its place
REPAIRS = 6  # of one warm-up's proposal, likewise
AUDITED_CALLS = 200_000  # the most of a first round's, of which each audit may add a part
EXPLORERS, EXPLORED_ROUNDS = 128, 3  # in a tail that was cut off


class Checkpoints(Protocol):
    """Somewhere to keep each ensemble as it stands after a round."""

    def load(self, round_: int, index: int) -> Ensemble | None: ...
    def save(self, round_: int, index: int, ensemble: Ensemble) -> None: ...


@dataclass(frozen=True, eq=False)
class Posterior:
    """`draws` is chains x draws x parameters; a chain is one ensemble, walker after walker.

    If it is `corrected`, it comes from reweighting or pseudo-marginal sampling, so it is exact.
    `gaps` says what the last audit found the draws to lack. `pareto_k` is that of the importance
    weights, if it is known. `left_out` is the mass that the audit found missing, and tolerated.
    """

    draws: Floats
    mode: Floats
    diagnostics: pd.DataFrame
    converged: bool
    log_evidence: float
    log_evidence_error: float
    likelihood_calls: int
    updated: bool
    rejections: Rejections = field(default_factory=Rejections)
    corrected: bool = False
    gaps: tuple[str, ...] = ()
    pareto_k: float | None = None
    left_out: float = 0.0


def _chains(prior: JointPrior, ensembles: list[Ensemble]) -> Floats:
    by_walker = np.stack([ensemble.draws.swapaxes(0, 1) for ensemble in ensembles])
    return prior.bound(by_walker.reshape(len(ensembles), -1, by_walker.shape[-1]))[0]


@dataclass(frozen=True)
class Stage:
    """Where a run stands before a round. With no `doublings` the round makes a new proposal: by a
    warm-up or, after so many `repairs`, by adding the `gaps` to the last one.

    The chains so far have `mixed`, or not. They are `cleared` once an audit has found no gap.
    """

    round: int = 0
    attempt: int = 0
    doublings: int = 0
    repairs: int = 0
    gaps: Gaps = field(default_factory=Gaps)
    mixed: bool = False
    cleared: bool = False

    def following(self) -> "Stage":
        if self.gaps and self.repairs < REPAIRS:
            return Stage(self.round + 1, self.attempt, 0, self.repairs + 1, self.gaps)
        if self.gaps or self.doublings == DOUBLINGS:
            return Stage(self.round + 1, self.attempt + 1)
        return replace(self, round=self.round + 1, doublings=self.doublings + 1)


@dataclass(frozen=True)
class Rounds:
    """A round is a new proposal and a first stretch of draws, or as many again as the last made."""

    prior: JointPrior
    log_likelihood: Likelihood
    settings: SamplerSettings
    earlier: Floats | None
    checkpoints: Checkpoints | None
    progress: Callable[[str], None]
    pool: Executor
    stop: Event
    thin: int
    forecast_errors: ForecastErrors | None

    def _start(self, index: int, target: Target, rng: np.random.Generator) -> Start:
        """Of a first attempt. Any later one starts from the prior, where it can miss no mode."""
        if self.earlier is not None:
            chain = self.earlier[index % len(self.earlier)]
            return self.prior.unbound(chain[self.prior.contains(chain)])
        if self.settings.start == "mode" and self.forecast_errors:
            return approximation(target, self.forecast_errors, rng)
        return None

    def _searches(
        self,
        attempt: int,
        targets: list[Target],
        streams: list[np.random.Generator],
        peaks: Mixture | None = None,
    ) -> list[Search]:
        """From these `peaks`, if there are any."""
        settings, count = self.settings, len(targets)
        particles = settings.particles * 2**attempt
        components = settings.components * min(attempt + 1, 4)

        def start(index: int) -> Start:
            if peaks:
                return peaks
            return None if attempt else self._start(index, targets[index], streams[index])

        def search(index: int) -> Search:
            found = warm_up(targets[index], particles, components, streams[index], start(index))
            self.progress(f"Ensemble {index + 1} of {count} is warmed up")
            return found

        def tempered(index: int) -> population.Chains:
            chains = population.Chains(targets[index], particles, streams[index], start(index))
            chains.temper()
            self.progress(f"Ensemble {index + 1} of {count} is warmed up")
            return chains

        def sharpen(index: int) -> Search:
            return sharpened(searches[index], agreed, components, streams[index])

        if len(self.prior.priors) > population.MANY:
            ensembles = list(self.pool.map(tempered, range(count)))
            return population.settled(ensembles, self.pool, streams[0])
        searches = list(self.pool.map(search, range(count)))
        agreed = agreeing(searches)
        return list(self.pool.map(sharpen, range(count)))

    def _repaired(
        self,
        stage: Stage,
        audit: Audit,
        targets: list[Target],
        streams: list[np.random.Generator],
    ) -> list[Search]:
        searches = list(map(repair.as_search, audit.ensembles, streams))
        if peaks := stage.gaps.peaks:
            new = self._searches(stage.attempt, targets, streams, peaks)
            peaked = [peaks] * len(new)
            return list(self.pool.map(repair.with_region, targets, searches, new, peaked, streams))

        def refitted(search: Search, target: Target, rng: np.random.Generator) -> Search:
            tails = (audit.tail(*each, EXPLORERS) for each in stage.gaps.tails)
            states = [each.explored(target, EXPLORED_ROUNDS, rng) for each in tails]
            components = self.settings.components * min(stage.attempt + 2, 4)
            found = np.vstack([audit.draws[:0], *states])
            return repair.with_tails(search, audit.draws, found, components, rng)

        return list(self.pool.map(refitted, searches, targets, streams))

    def run(self, stage: Stage, audit: Audit) -> list[Ensemble]:
        """After the round whose ensembles the `audit` has."""
        settings, indices, before = self.settings, range(self.settings.ensembles), audit.ensembles
        round_, attempt, doublings = stage.round, stage.attempt, stage.doublings
        saved = [self.checkpoints.load(round_, i) if self.checkpoints else None for i in indices]
        streams = [np.random.default_rng([settings.seed, index, round_]) for index in indices]
        targets = [Target(self.prior, self.log_likelihood, self.stop) for _ in indices]
        for target, ensemble in zip(targets, before, strict=False):
            target.calls, target.rejected = ensemble.calls, ensemble.rejected
        searches = []
        if not (doublings or all(saved)):
            if stage.gaps:
                searches = self._repaired(stage, audit, targets, streams)
            else:
                searches = self._searches(attempt, targets, streams)
            for index, earlier in enumerate(before):
                visited = [earlier.landmarks, *searches[index].visited]
                searches[index] = replace(searches[index], visited=visited)
        kept = DRAWS_PER_EFFECTIVE * settings.min_ess / (len(indices) * settings.walkers)
        steps, thin = 2 * max(math.ceil(kept / 2), 4), self.thin * 2 ** (attempt + doublings)

        def advance(index: int) -> Ensemble:
            target, rng = targets[index], streams[index]
            if ensemble := saved[index]:
                return ensemble
            # If only the evidence is wanting, few of such a chain's steps would add to it.
            if doublings and stage.mixed and before[index].share < 1:
                excess = log_evidence(before)[1] / settings.max_evidence_error
                ensemble = before[index].weighed_further(target, excess, rng)
            elif doublings:
                ensemble = before[index].doubled(target, thin, rng)
            else:
                ensemble = Ensemble.started(target, searches[index], settings.walkers, rng)
                ensemble = ensemble.advanced(target, steps, thin, rng)
            if self.checkpoints:
                self.checkpoints.save(round_, index, ensemble)
            return ensemble

        return list(self.pool.map(advance, indices))


def sample(
    prior: JointPrior,
    log_likelihood: Likelihood,
    settings: SamplerSettings,
    cores: int | None = None,
    progress: Callable[[str], None] = lambda _: None,
    checkpoints: Checkpoints | None = None,
    earlier: Floats | None = None,
    precise: Likelihood | None = None,
    thin: int = FIRST_THIN,
    mode: Floats | None = None,
    forecast_errors: ForecastErrors | None = None,
    for_checks: Likelihood | None = None,
    exact: Likelihood | None = None,
    is_noisy: bool = False,
) -> Posterior:
    """`earlier` holds the chains of a related posterior to start from, in place of the prior.

    `precise` is the likelihood again, if the first is too coarse for the mode's finite differences.
    A given `mode` is not searched for. A start from the mode needs the `forecast_errors`.
    The audit has all the cores to itself, and may take the likelihood `for_checks`. One that
    `is_noisy` cannot be climbed, so it is not audited. An approximate one comes with the `exact`
    one.
    """
    stop, stage, names = Event(), Stage(), list(prior.priors)
    checker = Target(prior, for_checks or log_likelihood, stop)
    truth = Target(prior, exact, stop) if exact else None
    audit = Audit(checker, [], 1.0, np.random.default_rng(0))
    # Threads suffice because the kernels release the GIL, and none outlives a killed run.
    with threadpool_limits(1), ThreadPoolExecutor(cores or available_cores()) as pool:
        rounds = Rounds(
            prior, log_likelihood, settings, earlier, checkpoints, progress, pool, stop, thin,
            forecast_errors,
        )  # fmt: skip
        try:
            while True:
                ensembles = rounds.run(stage, audit)
                draws = _chains(prior, ensembles)
                table = diagnose(draws, names, cores)
                r_hat = table["r_hat"].max(skipna=False)
                ess = table[["ess_bulk", "ess_tail"]].min(axis=None)
                calls = checker.calls + sum(ensemble.calls for ensemble in ensembles)
                progress(f"{calls:,} likelihoods: R-hat {r_hat:.4f}, effective draws {ess:,.0f}")
                evidence, evidence_error = log_evidence(ensembles)
                # A few huge importance weights betray a region that every proposal underrates.
                covered = evidence_error < settings.max_evidence_error
                agreed = r_hat < settings.max_r_hat and ess > settings.min_ess
                mixed = bool(agreed and moved_share(draws, settings.walkers) >= MOVED)
                efficiency = min(max(np.nan_to_num(ess), 100) / draws[..., 0].size, 1)
                rng = np.random.default_rng([settings.seed, *b"audit", stage.round])
                budget = audit.calls or min(calls, AUDITED_CALLS)
                audit = Audit(
                    checker, ensembles, efficiency, rng, budget, settings.max_missed, truth
                )
                gaps = stage.gaps if stage.cleared else Gaps()
                is_due = mixed or (not stage.doublings and calls < settings.max_calls)
                if is_due and not (stage.cleared or is_noisy):
                    # A refit for the tails leaves the peaks as the last audit found them.
                    gaps = audit.gaps(mixed, climb=not stage.gaps.tails)
                    calls = checker.calls + sum(ensemble.calls for ensemble in ensembles)
                    for each in gaps.in_words(names):
                        progress(f"A check finds that {each}")
                cleared = stage.cleared or (mixed and not gaps)
                stage = replace(stage, gaps=gaps, mixed=mixed, cleared=cleared)
                converged = bool(mixed and covered and not gaps)
                if converged or calls >= settings.max_calls:
                    break
                stage = stage.following()
            updated = all(ensemble.reused for ensemble in ensembles)
            if mode is None:
                mode = find_mode(Target(prior, precise or log_likelihood, stop), ensembles[0])
            rejections = Rejections.of(ensembles)
            return Posterior(
                draws, mode, table, converged, evidence, evidence_error, calls, updated, rejections,
                gaps=tuple(gaps.in_words(names)), pareto_k=pareto_k(ensembles),
                left_out=gaps.tolerated,
            )  # fmt: skip
        finally:
            stop.set()
