"""Finds every mode from a cold start, and fits the proposal to them.

Tempered adaptive importance sampling: the target moves from an easy density to the posterior
along start^(1-t) posterior^t. At each stage a mixture is fitted to the latest weighted draws, and
supplies the next ones. Importance weights restore a mode that the mixture underrates, where
resampled particles would lose it for good.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy.special import logsumexp

from sirest.common.arrays import Floats, Ints
from sirest.common.errors import SolveError
from sirest.inference.composite import Proposal
from sirest.inference.mixture import Mixture
from sirest.inference.target import Target, effective_share, normalised
from sirest.solve.outcomes import REASONS

STAGES = 150
MEMORY = 5  # samples that a fit draws on
BOLD, CAUTIOUS = 0.35, 0.8  # share of the effective sample that a step in temperature keeps
COMFORTABLE = 0.2  # effective draws for each one of a new sample, above which steps are bold
SMALLEST_SAMPLE = 1000  # while tempering, unless there are fewer particles still
FINAL_STAGES = 10
ENOUGH = 0.65  # effective draws for each particle, at which the proposal is good enough
DRAWS_A_DIMENSION = 8  # effective ones, that a component needs
FEW = 4  # components; more, fitted to few draws, are each too narrow to find a mode again
KEPT, LANDMARKS = 4000, 4  # draws that a search hands on; and those of each stage
UNDERRATED, MISSED = 50.0, 0.04  # a proposal misses a region if it is that far below so much of it
CLOSE_ENOUGH = 0.01  # effective share at which an earlier posterior is a useful start
Density: TypeAlias = Callable[[Floats], Floats]
Start: TypeAlias = Floats | Mixture | None  # earlier draws, an approximation, or the prior


@dataclass(frozen=True)
class ImportanceSample:
    """`z` (draws x parameters) holds those of `size` draws from `proposal` that are possible.

    For each there are the logs of the start's density, of posterior / start, and of size times
    density for each proposal in the pool.
    """

    proposal: Density
    size: int
    z: Floats
    log_start: Floats
    log_ratio: Floats
    log_proposals: tuple[Floats, ...] = ()

    @classmethod
    def of(
        cls, target: Target, log_start: Density | None, proposal: Density, z: Floats
    ) -> ImportanceSample:
        """Without `log_start`, the start is the prior."""
        posterior, prior, _ = target.densities(z)
        possible = np.isfinite(posterior)
        start = log_start(z[possible]) if log_start else prior[possible]
        return cls(proposal, len(z), z[possible], start, posterior[possible] - start)

    def under(self, other: ImportanceSample) -> Floats:
        return other.proposal(self.z) + np.log(other.size)


@dataclass(frozen=True)
class ProposalFit:
    """What a warm-up found: a proposal, approximate draws of the posterior with their log
    densities, and the evidence. `reused` says whether it could start from earlier draws.

    Of `Blocks`, a step should redraw the `share`, and `stride` such steps count as one. `visited`
    holds a few points of each stage, from which an audit looks for what was lost on the way.
    """

    mixture: Proposal
    draws: Floats
    log_posterior: Floats
    log_evidence: float
    reused: bool
    share: float = 1.0
    stride: int = 1
    visited: Sequence[Floats] = ()


class Pool:
    """The latest samples as one, by multiple importance sampling (Cornuet, Marin, Mira and Robert
    2012). With n_k draws from each proposal q_k, a draw's weight at temperature t is

        w = start^(1-t) posterior^t / Σ n_k q_k

    so one that was lucky under its own proposal does not outweigh the rest.
    """

    def __init__(self, samples: list[ImportanceSample], new: ImportanceSample) -> None:
        kept = samples[1 - MEMORY :]
        kept = [
            replace(old, log_proposals=(*old.log_proposals[1 - MEMORY :], old.under(new)))
            for old in kept
        ]
        self.samples = [*kept, replace(new, log_proposals=tuple(map(new.under, [*kept, new])))]
        self.z = np.vstack([sample.z for sample in self.samples])
        self.log_ratio = np.concatenate([sample.log_ratio for sample in self.samples])
        log_proposals = np.hstack([sample.log_proposals for sample in self.samples])
        top = log_proposals.max(axis=0)
        log_start = np.concatenate([sample.log_start for sample in self.samples])
        self.log_posterior = log_start + self.log_ratio
        self._base = log_start - top - np.log(np.exp(log_proposals - top).sum(axis=0))

    def log_evidence(self) -> float:
        """log Σw, at temperature one."""
        return float(logsumexp(self._base + self.log_ratio))

    def weights(self, temperature: float) -> Floats:
        """Normalised, and truncated so that lucky draws do not take over (Ionides 2008)."""
        weights = normalised(self._base + temperature * self.log_ratio)
        weights = np.minimum(weights, 0.5 / np.sqrt(len(weights)))
        return weights / weights.sum()

    def next_temperature(self, temperature: float, draws: int) -> float:
        weights = self.weights(temperature)
        wanted = BOLD if 1 / (weights @ weights) > COMFORTABLE * draws else CAUTIOUS
        return next_temperature(weights, self.log_ratio, temperature, wanted)


def next_temperature(
    weights: Floats, log_ratio: Floats, temperature: float, wanted: float
) -> float:
    """Adaptive tempering, by bisection for the longest step s that keeps the `wanted` share.

    What it keeps is the conditional effective sample size (Zhou, Johansen and Aston 2016):
    (Σ w u)² / Σ w u², with u = (posterior / start)^s.
    """
    weights, log_ratio = weights[weights > 0], log_ratio[weights > 0]
    log_ratio = log_ratio - log_ratio.max()

    def small_enough(step: float) -> bool:
        tilt = np.exp(np.maximum(step * log_ratio, -300))  # subnormal numbers are slow
        return bool((weights @ tilt) ** 2 >= wanted * (weights @ tilt**2))

    if small_enough(1 - temperature):
        return 1.0
    low, high = -80.0, float(np.log(1 - temperature))
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (middle, high) if small_enough(np.exp(middle)) else (low, middle)
    return temperature + float(np.exp(low))


def resample(rng: np.random.Generator, weights: Floats, draws: int) -> Ints:
    """Systematic resampling (Kitagawa 1996): with one uniform u, the indices at which the
    cumulative weight reaches (u + i) / draws.
    """
    edges = np.cumsum(weights)
    points = (rng.random() + np.arange(draws)) / draws * edges[-1]
    return np.minimum(np.searchsorted(edges, points), len(weights) - 1)


def landmarks(z: Floats, weights: Floats, log_posterior: Floats) -> Floats:
    """A stage's highest point, and a few that are spread evenly by weight."""
    rows = np.searchsorted(np.cumsum(weights), (np.arange(LANDMARKS) + 0.5) / LANDMARKS)
    return z[[log_posterior.argmax(), *rows]]


def fitted(
    z: Floats, weights: Floats, most: int, rng: np.random.Generator, earlier: Mixture | None = None
) -> Mixture:
    """With as many components, up to `most`, as the effective draws can support."""
    effective = 1 / float(weights @ weights)
    components = int(np.clip(effective / (DRAWS_A_DIMENSION * z.shape[1]), min(most, FEW), most))
    draws = int(np.clip(3 * effective, 1000, 9000))
    chosen, copies = np.unique(resample(rng, weights, draws), return_counts=True)
    return Mixture.fit(z[chosen], copies / draws, components, rng, earlier)


def first_sample(
    target: Target, draws: int, most: int, components: int, rng: np.random.Generator, earlier: Start
) -> tuple[ImportanceSample, Density | None]:
    """From an approximation, or an earlier posterior that is close enough, with its density; or
    else from the prior, with the `most` draws if too few have a likelihood.
    """
    if isinstance(earlier, Mixture):
        density = earlier.log_density
        first = ImportanceSample.of(target, density, density, earlier.sample(rng, draws))
        if len(first.z) > draws / 2:
            return first, density
    elif earlier is not None:
        start = fitted(earlier, np.full(len(earlier), 1 / len(earlier)), components, rng)
        first = ImportanceSample.of(
            target, start.log_density, start.log_density, start.sample(rng, 2 * draws)
        )
        if effective_share(first.log_ratio) * len(first.z) > 1 + CLOSE_ENOUGH * first.size:
            return first, start.log_density
    for size in (draws, most):  # a narrow region may yet show in a larger sample
        z = target.prior.unbound(target.prior.sample(rng, size))
        first = ImportanceSample.of(target, None, target.log_prior, z)
        if len(first.z) >= 2 * z.shape[1]:
            return first, None
    commonest = max(REASONS, key=lambda reason: target.rejected[reason])
    raise SolveError(
        f"only {len(first.z)} of {len(z)} draws from the prior have a likelihood. Most of the "
        f"others have {REASONS[commonest]}. Check the priors and fixed values."
    )


def warm_up(
    target: Target,
    particles: int,
    components: int,
    rng: np.random.Generator,
    earlier: Start = None,
) -> ProposalFit:
    """From the prior, unless there is an `earlier` start that is close enough."""
    small = max(particles // 3, min(particles, SMALLEST_SAMPLE))
    first, log_start = first_sample(target, small, particles, components, rng, earlier)
    pool, temperature, final, mixture = Pool([], first), 0.0, 0, None
    visited = []
    for stage in range(STAGES + FINAL_STAGES):
        if temperature < 1:
            temperature = 1.0 if stage >= STAGES - 1 else pool.next_temperature(temperature, small)
        weights, arrived = pool.weights(temperature), temperature == 1
        visited.append(landmarks(pool.z, weights, pool.log_posterior))
        mixture = fitted(
            pool.z,
            weights,
            components if arrived else max(components // 6, min(components, FEW)),
            rng,
            mixture,
        )
        if final == FINAL_STAGES or (final > 1 and 1 / (weights @ weights) > ENOUGH * particles):
            break
        explorer = mixture.evened(0.3 if arrived else 0.7)  # a small mode may yet grow
        fresh = explorer.sample(rng, particles if arrived else small)
        pool = Pool(
            pool.samples, ImportanceSample.of(target, log_start, explorer.log_density, fresh)
        )
        if arrived:
            final += 1
    assert mixture is not None
    kept = rng.permutation(resample(rng, weights, KEPT))
    reused = log_start is not None and not isinstance(earlier, Mixture)
    found = ProposalFit(
        mixture, pool.z[kept], pool.log_posterior[kept], pool.log_evidence(), reused
    )
    return replace(found, visited=visited)


def agreeing(searches: list[ProposalFit]) -> list[ProposalFit]:
    """Those that missed no region which others found; none, if more than half of them did.

    There may then be further regions that no search found, and the chains are left to show it.
    """
    evidence, whole = np.median([each.log_evidence for each in searches]), []
    for search in searches:
        others = [each for each in searches if each is not search]
        log_ratios = [
            each.log_posterior[::4] - evidence - search.mixture.log_density(each.draws[::4])
            for each in others
        ]
        if np.mean(np.concatenate(log_ratios) > np.log(UNDERRATED)) <= MISSED:
            whole.append(search)
    return whole if 2 * len(whole) >= len(searches) else []


def refitted(
    own: ProposalFit, agreed: list[ProposalFit], components: int, rng: np.random.Generator
) -> ProposalFit:
    """With its proposal fitted again to the draws of all the searches that agree."""
    if not agreed:
        return own
    assert isinstance(own.mixture, Mixture)
    z = np.vstack([each.draws for each in agreed])
    log_posterior = np.hstack([each.log_posterior for each in agreed])
    _, distinct, copies = np.unique(log_posterior, return_index=True, return_counts=True)
    mixture = fitted(z[distinct], copies / len(z), components, rng, own.mixture).evened(0.1)
    order = rng.permutation(len(z))
    return replace(own, mixture=mixture, draws=z[order], log_posterior=log_posterior[order])
