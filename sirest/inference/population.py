"""The warm-up for many parameters, where importance weights alone would rest on a few draws.

It is waste-free sequential Monte Carlo (Dau and Chopin 2022) along start^(1-t) posterior^t. A stage
reweights every state that the last stage's chains visited, fits `Blocks` to them, and starts new
chains from a resample. At the posterior the ensembles share their draws for the fit, but not their
chains, so that R-hat still shows whether they agreed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from sirest.common.arrays import Floats, Ints
from sirest.inference.blocks import Blocks
from sirest.inference.mixture import Mixture
from sirest.inference.target import Target, normalised
from sirest.inference.warmup import (
    ProposalFit,
    Start,
    first_sample,
    landmarks,
    next_temperature,
    resample,
)

MANY = 20  # parameters, beyond which this warm-up takes over
STAGES = 300
FEWEST_SHARED, MOST_SHARED = 2, 20  # stages at the posterior
KEEP = 0.4  # share of the effective sample that a step in temperature keeps
ACCEPTANCE = 0.3  # that the share of blocks in a step is tuned to
FEWEST_STEPS, MOST_STEPS = 4, 60
RENEWAL, FINAL_RENEWAL = 1.0, 2.5  # of the median parameter in a stage
PACE, LONGEST_STRIDE = 0.13, 16  # a stride has enough steps to renew every parameter by that much
PARTICLES_A_CHAIN = 12


@dataclass(frozen=True)
class Population:
    """Equally weighted draws, with the logs of the start's density and of posterior / start."""

    z: Floats
    log_start: Floats
    log_ratio: Floats

    @property
    def log_posterior(self) -> Floats:
        return self.log_start + self.log_ratio

    def at(self, rows: Ints) -> Population:
        return Population(self.z[rows], self.log_start[rows], self.log_ratio[rows])


def fitted_blocks(z: Floats, weights: Floats, effective: float, rng: np.random.Generator) -> Blocks:
    draws = min(len(z), int(4 * effective))
    chosen, copies = np.unique(resample(rng, weights, draws), return_counts=True)
    return Blocks.fit(z[chosen], copies / draws, effective, rng)


class Chains:
    """One ensemble's Metropolis-Hastings chains, from the prior or from an `earlier` start.

    `visited` holds their states in the last stage, step after step. A step redraws the `share` of
    the blocks, and renews each parameter by its `pace`: E(z' − z)² / 2 var z, which is one less its
    autocorrelation.
    """

    def __init__(
        self, target: Target, particles: int, rng: np.random.Generator, earlier: Start
    ) -> None:
        self._target, self._rng, size = target, rng, len(target.prior.priors)
        self.count = max(particles // PARTICLES_A_CHAIN, 4 * size)
        draws = FEWEST_STEPS * self.count
        first, self._log_start = first_sample(target, draws, max(particles, draws), 1, rng, earlier)
        self.reused = self._log_start is not None and not isinstance(earlier, Mixture)
        self.visited = Population(first.z, first.log_start, first.log_ratio)
        self.temperature, self.share, self.pace = 0.0, 0.5, np.ones(size)
        self.landmarks: list[Floats] = []

    def _step(self, now: Population, blocks: Blocks) -> Population:
        z = blocks.redrawn(now.z, self.share, self._rng)
        posterior, prior, _ = self._target.densities(z)
        start = self._log_start(z) if self._log_start else prior
        before, after = np.split(blocks.log_density(np.vstack([now.z, z])), 2)
        with np.errstate(invalid="ignore"):
            ratio = posterior - start
            gain = start - now.log_start + self.temperature * (ratio - now.log_ratio)
            accepted = np.log(self._rng.random(len(z))) < gain + before - after
        tuned = self.share * np.exp(2 * (accepted.mean() - ACCEPTANCE))
        self.share = float(np.clip(tuned, 1 / len(blocks.mixtures), 1))
        return Population(
            np.where(accepted[:, None], z, now.z),
            np.where(accepted, start, now.log_start),
            np.where(accepted, ratio, now.log_ratio),
        )

    def _run(self, rows: Ints, blocks: Blocks, renewal: float) -> None:
        """From these of the visited states, until the median parameter is renewed so many times."""
        states, variances = [self.visited.at(rows)], self.visited.z.var(axis=0) + 1e-300
        total = np.zeros(len(variances))
        for steps in range(1, MOST_STEPS + 1):
            states.append(self._step(states[-1], blocks))
            total += np.mean((states[-1].z - states[-2].z) ** 2, axis=0) / (2 * variances)
            if steps >= FEWEST_STEPS and np.median(total) >= renewal:
                break
        parts = zip(*((each.z, each.log_start, each.log_ratio) for each in states[1:]), strict=True)
        self.visited, self.pace = Population(*map(np.concatenate, parts)), total / steps

    def temper(self) -> None:
        for stage in range(STAGES + 1):
            log_ratio, before = self.visited.log_ratio, self.temperature
            even = np.full(len(log_ratio), 1 / len(log_ratio))
            following = next_temperature(even, log_ratio, before, KEEP)
            self.temperature = following if stage < STAGES else 1.0
            weights = normalised((self.temperature - before) * log_ratio)
            self.landmarks.append(landmarks(self.visited.z, weights, self.visited.log_posterior))
            blocks = fitted_blocks(self.visited.z, weights, self.count, self._rng)
            self._run(resample(self._rng, weights, self.count), blocks, RENEWAL)
            if self.temperature == 1:
                return

    def go_on(self, blocks: Blocks) -> None:
        self._run(np.arange(-self.count, 0), blocks, FINAL_RENEWAL)


def settled(
    ensembles: Sequence[Chains], pool: Executor, rng: np.random.Generator
) -> list[ProposalFit]:
    """Fit to all their draws and run on, until no parameter's mean or spread moves any more."""
    count = sum(each.count for each in ensembles)
    z = np.vstack([each.visited.z for each in ensembles])
    for stage in range(1, MOST_SHARED + 1):
        blocks = fitted_blocks(z, np.full(len(z), 1 / len(z)), 1.5 * count, rng)
        list(pool.map(Chains.go_on, ensembles, [blocks] * len(ensembles)))
        before, z = z, np.vstack([each.visited.z for each in ensembles])
        moved = np.abs([z.mean(axis=0) - before.mean(axis=0), z.std(axis=0) - before.std(axis=0)])
        if stage >= FEWEST_SHARED and (moved < 4 * z.std(axis=0) / np.sqrt(count)).all():
            break
    share = float(np.mean([each.share for each in ensembles]))
    pace = float(np.mean([each.pace for each in ensembles], axis=0).min())
    stride = math.ceil(PACE / max(pace, PACE / LONGEST_STRIDE))
    latest = [each.visited.at(np.arange(len(each.visited.z))[::-1]) for each in ensembles]
    return [
        ProposalFit(
            blocks, own.z, own.log_posterior, np.nan, each.reused, share, stride, each.landmarks
        )
        for own, each in zip(latest, ensembles, strict=True)
    ]
