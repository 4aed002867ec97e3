"""Finds every mode from a cold start, and fits the proposal to them.

Tempered adaptive importance sampling: the target moves from an easy density to the posterior
along start^(1-t) posterior^t. At each stage a mixture is fitted afresh to the latest weighted
draws, and supplies the next ones. Importance weights restore a mode that the mixture
underrates, where resampled particles would lose it for good.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sirest.arrays import Floats, Ints
from sirest.errors import SolveError
from sirest.inference.mixture import Mixture
from sirest.inference.target import Target, effective_share, normalised
from sirest.solve.outcomes import REASONS, Loss

STAGES = 150
MEMORY = 4  # batches that a fit draws on
BOLD, CAUTIOUS = 0.5, 0.8  # share of the effective sample that a step in temperature keeps
COMFORTABLE = 0.2  # effective draws for each particle, above which steps are bold
FINAL_STAGES = 10
GOOD_FIT = 0.2  # effective share of fresh draws at which the proposal is good enough
CLOSE_ENOUGH = 0.01  # effective share at which an earlier posterior is a useful start


@dataclass(frozen=True)
class Batch:
    """Draws, with the logs of start / proposal and of posterior / start."""

    z: Floats
    base: Floats
    gap: Floats


def resample(rng: np.random.Generator, weights: Floats, draws: int) -> Ints:
    """Systematic resampling."""
    edges = np.cumsum(weights)
    points = (rng.random() + np.arange(draws)) / draws * edges[-1]
    return np.minimum(np.searchsorted(edges, points), len(weights) - 1)


def _weights(batches: list[Batch], temperature: float) -> Floats:
    """Each batch counts by its effective size. A cap keeps lucky draws from taking over."""
    each = [normalised(batch.base + temperature * batch.gap) for batch in batches]
    weights = np.concatenate([w / (w @ w) for w in each])
    weights = np.minimum(weights / weights.sum(), 0.5 / np.sqrt(len(weights)))
    return weights / weights.sum()


def _next_temperature(batches: list[Batch], temperature: float, particles: int) -> float:
    weights = _weights(batches, temperature)
    wanted = BOLD if 1 / (weights @ weights) > COMFORTABLE * particles else CAUTIOUS
    gap = np.concatenate([batch.gap for batch in batches])[weights > 0]
    weights, gap = weights[weights > 0], gap - gap.max()

    def small_enough(step: float) -> bool:
        tilt = np.exp(step * gap)
        return bool((weights @ tilt) ** 2 >= wanted * (weights @ tilt**2))

    if small_enough(1 - temperature):
        return 1.0
    low, high = -80.0, float(np.log(1 - temperature))
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (middle, high) if small_enough(np.exp(middle)) else (low, middle)
    return temperature + float(np.exp(low))


def _fit(
    z: Floats, weights: Floats, draws: int, components: int, rng: np.random.Generator
) -> Mixture:
    chosen, copies = np.unique(resample(rng, weights, draws), return_counts=True)
    return Mixture.fit(z[chosen], copies / draws, components, rng)


def _batch(
    target: Target, log_start: Callable[[Floats], Floats], z: Floats, log_proposal: Floats
) -> Batch:
    start, posterior = log_start(z), target(z)
    possible = np.isfinite(posterior)
    start, posterior = start[possible], posterior[possible]
    return Batch(z[possible], start - log_proposal[possible], posterior - start)


def warm_up(
    target: Target,
    particles: int,
    components: int,
    walkers: int,
    rng: np.random.Generator,
    earlier: Floats | None = None,
) -> tuple[Mixture, Floats, bool]:
    """The proposal, starting points for the walkers, and whether `earlier` draws were used."""
    reused = False
    if earlier is not None:
        start = _fit(earlier, np.ones(len(earlier)), 3 * particles, components, rng)
        z, log_start = start.sample(rng, 2 * particles), start.log_density
        first = _batch(target, log_start, z, log_start(z))
        reused = effective_share(first.gap) * len(first.z) > 1 + CLOSE_ENOUGH * len(z)
    if not reused:
        z, log_start = target.prior.unbound(target.prior.sample(rng, particles)), target.log_prior
        first = _batch(target, log_start, z, log_start(z))
    if len(first.z) < 2 * z.shape[1]:
        raise SolveError(
            f"only {len(first.z)} of {len(z)} draws from the prior have a likelihood. Most of the "
            f"others have {REASONS[Loss(1 + int(target.lost[1:].argmax()))]}. "
            "Check the priors and fixed values."
        )

    batches, temperature, final, good = [first], 0.0, 0, int(reused)
    for stage in range(STAGES + FINAL_STAGES):
        if temperature < 1:
            last_chance = stage >= STAGES - 1
            temperature = 1.0 if last_chance else _next_temperature(batches, temperature, particles)
        z, weights = np.vstack([batch.z for batch in batches]), _weights(batches, temperature)
        done = good == 2 or final == FINAL_STAGES
        draws, size = (
            (2 * particles, components) if temperature == 1 else (particles, components // 2)
        )
        mixture = _fit(z, weights, 2 * draws if done else draws, size, rng)
        if done:
            break
        explorer = mixture.evened()
        fresh = explorer.sample(rng, draws)
        batch = _batch(target, log_start, fresh, explorer.log_density(fresh))
        if len(batch.z):
            batches = [*batches, batch][-MEMORY:]
        if temperature == 1:
            share = effective_share(batch.base + batch.gap) * len(batch.z) / draws
            final, good = final + 1, good + 1 if share > GOOD_FIT else 0
    return mixture, z[resample(rng, weights, walkers)], reused
