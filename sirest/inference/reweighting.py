"""Correcting an approximate posterior by Pareto-smoothed importance sampling.

A draw's weight is its exact likelihood over the approximate one, and an unbiased estimate of that
serves as well (Vihola, Helske and Franks 2020). The largest weights are replaced by the quantiles
of a generalised Pareto distribution that is fitted to them. Its shape k̂ says whether the result
can be trusted (Vehtari, Simpson, Gelman, Yao and Gabry 2024).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from sirest.common.arrays import Floats
from sirest.inference.diagnostics import diagnose
from sirest.inference.ensemble import LARGEST_K
from sirest.inference.sampler import Posterior
from sirest.inference.settings import SamplerSettings
from sirest.inference.target import effective_share, normalised
from sirest.inference.warmup import resample

AIM = 1000  # the most effective draws to aim for
ENOUGH = 0.4  # share of the aim that will do
SECOND_TRY = 3  # times as many draws as the first
LOST = -1e6  # the log weight of a draw whose filter lost every particle


@dataclass(frozen=True)
class Reweighting:
    """Of `draws` draws, `effective_draws` stayed effective. `posterior` is None if it failed."""

    draws: int
    effective_draws: float
    pareto_k: float
    posterior: Posterior | None


def corrected_evidence(
    approximate: Posterior, log_weights: Floats, share: float
) -> tuple[float, float]:
    """The log evidence plus the log mean weight, and its error if this `share` is effective."""
    count = len(log_weights)
    return (
        approximate.log_evidence + float(logsumexp(log_weights)) - float(np.log(count)),
        math.sqrt(approximate.log_evidence_error**2 + max(1 / share - 1, 0) / count),
    )


def _aim(settings: SamplerSettings) -> int:
    return min(settings.min_ess, AIM)


def draws_needed(approximate: Posterior, share: float, settings: SamplerSettings) -> list[int]:
    """To reweight if this `share` stays effective, at a first try and at a larger second one.

    Both the share and k̂ are rough in a small sample. There is no try if all draws are too few.
    """
    chains, length, _ = approximate.draws.shape
    if share * chains * length < ENOUGH * _aim(settings):
        return []
    each = math.ceil(_aim(settings) / share / chains)
    return sorted({chains * min(times * each, length) for times in (1, SECOND_TRY)})


def reweight(
    approximate: Posterior,
    log_weights_of: Callable[[Floats], Floats],
    count: int,
    settings: SamplerSettings,
) -> Reweighting:
    """Weigh `count` draws, spread evenly over the chains, and resample each chain from its own.

    `log_weights_of` takes draws x parameters. The copies of a draw stay side by side, so that the
    effective sample of the new chains allows for them. R-hat stays that of the sampler's chains.
    """
    from arviz_stats.base import array_stats as az

    chains, length, size = approximate.draws.shape
    chosen = approximate.draws[:, np.linspace(0, length - 1, count // chains).astype(int)]
    raw = np.nan_to_num(log_weights_of(chosen.reshape(-1, size)), nan=LOST, neginf=LOST)
    try:
        with np.errstate(all="ignore"):
            smoothed, pareto_k = az.psislw(-raw)  # it takes log likelihoods, which it negates
    except ValueError:  # the largest weights are all the same, so nearly every filter was lost
        return Reweighting(len(raw), 0.0, math.inf, None)
    share = effective_share(smoothed)
    result = Reweighting(len(raw), share * len(raw), float(pareto_k), None)
    if not (pareto_k < LARGEST_K and result.effective_draws >= ENOUGH * _aim(settings)):
        return result

    rng = np.random.default_rng([settings.seed, *b"reweighting"])
    draws = np.stack([
        chain[resample(rng, normalised(weights), length)]
        for chain, weights in zip(chosen, smoothed.reshape(chains, -1), strict=True)
    ])  # fmt: skip
    table = diagnose(draws, list(approximate.diagnostics.index))
    evidence, error = corrected_evidence(approximate, raw, share)
    posterior = replace(
        approximate,
        draws=draws,
        diagnostics=table.assign(r_hat=approximate.diagnostics["r_hat"]),
        log_evidence=evidence,
        log_evidence_error=error,
        corrected=True,
    )
    return replace(result, posterior=posterior)
