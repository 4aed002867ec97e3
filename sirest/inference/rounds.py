"""One round of sampling, in each of the independent ensembles.

Every round draws its random numbers from (seed, ensemble, round). The draws therefore depend
neither on the number of cores nor on whether the run was interrupted between rounds.
"""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from threading import Event
from typing import Protocol

import numpy as np

from sirest.common.arrays import Floats
from sirest.inference import population, repair
from sirest.inference.audit import Audit, Gaps
from sirest.inference.ensemble import Ensemble, log_evidence
from sirest.inference.laplace import ForecastErrors, approximation
from sirest.inference.mixture import Mixture
from sirest.inference.priors import JointPrior
from sirest.inference.settings import SamplerSettings
from sirest.inference.target import Likelihood, Target
from sirest.inference.warmup import ProposalFit, Start, agreeing, refitted, warm_up

FIRST_THIN = 3
UPDATE_THIN = 2  # an update is for speed, and this still gives several times `min_ess`
DRAWS_PER_EFFECTIVE = 16  # kept draws for each effective draw that is asked for
DOUBLINGS = 2  # of the chains' length, before a larger warm-up is tried in its place
REPAIRS = 6  # of one warm-up's proposal, likewise
EXPLORERS, EXPLORED_ROUNDS = 128, 3  # in a tail that was cut off


@dataclass(frozen=True)
class Likelihoods:
    """The forms of one likelihood. The ensembles share the cores among their `usual` ones.

    The audit has all the cores to itself, so it takes one `for_checks`. If the usual one is too
    coarse for the mode's finite differences, there is a `precise` one, and if it is approximate, an
    `exact` one. A start from the mode needs the `forecast_errors`. One that `is_noisy` cannot be
    climbed, so it is not audited.
    """

    usual: Likelihood
    for_checks: Likelihood | None = None
    precise: Likelihood | None = None
    exact: Likelihood | None = None
    forecast_errors: ForecastErrors | None = None
    is_noisy: bool = False


class Checkpoints(Protocol):
    """Somewhere to keep each ensemble as it stands after a round."""

    def load(self, round_: int, index: int) -> Ensemble | None: ...
    def save(self, round_: int, index: int, ensemble: Ensemble) -> None: ...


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
    likelihoods: Likelihoods
    settings: SamplerSettings
    earlier: Floats | None
    checkpoints: Checkpoints | None
    progress: Callable[[str], None]
    pool: Executor
    stop: Event

    @property
    def thin(self) -> int:
        """Of a first stretch of draws."""
        if self.likelihoods.is_noisy:
            return 1
        return FIRST_THIN if self.earlier is None else UPDATE_THIN

    def _start(self, index: int, target: Target, rng: np.random.Generator) -> Start:
        """Of a first attempt. Any later one starts from the prior, where it can miss no mode."""
        if self.earlier is not None:
            chain = self.earlier[index % len(self.earlier)]
            return self.prior.unbound(chain[self.prior.contains(chain)])
        if self.settings.start == "mode" and self.likelihoods.forecast_errors:
            return approximation(target, self.likelihoods.forecast_errors, rng)
        return None

    def _searches(
        self,
        attempt: int,
        targets: list[Target],
        streams: list[np.random.Generator],
        peaks: Mixture | None = None,
    ) -> list[ProposalFit]:
        """From these `peaks`, if there are any."""
        settings, count = self.settings, len(targets)
        particles = settings.particles * 2**attempt
        components = settings.components * min(attempt + 1, 4)

        def start(index: int) -> Start:
            if peaks:
                return peaks
            return None if attempt else self._start(index, targets[index], streams[index])

        def search(index: int) -> ProposalFit:
            found = warm_up(targets[index], particles, components, streams[index], start(index))
            self.progress(f"Ensemble {index + 1} of {count} is warmed up")
            return found

        def tempered(index: int) -> population.Chains:
            chains = population.Chains(targets[index], particles, streams[index], start(index))
            chains.temper()
            self.progress(f"Ensemble {index + 1} of {count} is warmed up")
            return chains

        def refit(index: int) -> ProposalFit:
            return refitted(searches[index], agreed, components, streams[index])

        if len(self.prior.priors) > population.MANY:
            ensembles = list(self.pool.map(tempered, range(count)))
            return population.settled(ensembles, self.pool, streams[0])
        searches = list(self.pool.map(search, range(count)))
        agreed = agreeing(searches)
        return list(self.pool.map(refit, range(count)))

    def _repaired(
        self,
        stage: Stage,
        audit: Audit,
        targets: list[Target],
        streams: list[np.random.Generator],
    ) -> list[ProposalFit]:
        searches = list(map(repair.as_search, audit.ensembles, streams))
        if peaks := stage.gaps.peaks:
            new = self._searches(stage.attempt, targets, streams, peaks)
            peaked = [peaks] * len(new)
            return list(self.pool.map(repair.with_region, targets, searches, new, peaked, streams))

        def widened(search: ProposalFit, target: Target, rng: np.random.Generator) -> ProposalFit:
            tails = (audit.tail(*each, EXPLORERS) for each in stage.gaps.tails)
            states = [each.explored(target, EXPLORED_ROUNDS, rng) for each in tails]
            components = self.settings.components * min(stage.attempt + 2, 4)
            found = np.vstack([audit.draws[:0], *states])
            return repair.with_tails(search, audit.draws, found, components, rng)

        return list(self.pool.map(widened, searches, targets, streams))

    def run(self, stage: Stage, audit: Audit) -> list[Ensemble]:
        """After the round whose ensembles the `audit` has."""
        settings, indices, before = self.settings, range(self.settings.ensembles), audit.ensembles
        round_, attempt, doublings = stage.round, stage.attempt, stage.doublings
        saved = [self.checkpoints.load(round_, i) if self.checkpoints else None for i in indices]
        streams = [np.random.default_rng([settings.seed, index, round_]) for index in indices]
        targets = [Target(self.prior, self.likelihoods.usual, self.stop) for _ in indices]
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
