"""Pseudo-marginal sampling: on an exact likelihood that is known only with noise.

A particle filter's estimate is unbiased, so a chain that keeps each walker's estimate along with
its position has the exact posterior all the same (Andrieu and Roberts 2009). So has the evidence.
"""

from collections.abc import Callable
from dataclasses import replace

from sirest.inference.priors import JointPrior
from sirest.inference.rounds import DRAWS_PER_EFFECTIVE, Checkpoints, Likelihoods
from sirest.inference.sampler import Posterior, sample
from sirest.inference.settings import SamplerSettings
from sirest.inference.target import Likelihood

COST = 100  # ordinary likelihoods, that an exact one counts as against the budget


def _particles(settings: SamplerSettings) -> int:
    return max(settings.particles // 2, 200)


def least_calls(settings: SamplerSettings) -> int:
    """Exact likelihoods, if the shortest warm-up and the first chains suffice."""
    return 3 * settings.ensembles * _particles(settings) + DRAWS_PER_EFFECTIVE * settings.min_ess


def sample_pseudo_marginal(
    prior: JointPrior,
    exact: Likelihood,
    approximate: Posterior,
    settings: SamplerSettings,
    cores: int | None,
    progress: Callable[[str], None],
    checkpoints: Checkpoints | None,
) -> Posterior:
    """From the approximate posterior, whose mode stands: a noisy density has none to find."""
    fewer = {"particles": _particles(settings), "max_calls": settings.max_calls // COST}
    found = sample(
        prior,
        Likelihoods(exact, is_noisy=True),
        settings.model_copy(update=fewer),
        cores,
        progress=progress,
        checkpoints=checkpoints,
        earlier=approximate.draws,
        mode=approximate.mode,
    )
    calls = approximate.likelihood_calls + found.likelihood_calls
    found = replace(found, updated=approximate.updated, left_out=approximate.left_out)
    return replace(found, likelihood_calls=calls, corrected=True)
