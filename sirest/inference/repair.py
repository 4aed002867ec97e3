"""A proposal that also covers what an audit found the draws to lack."""

from dataclasses import replace

import numpy as np

from sirest.common.arrays import Floats
from sirest.inference import population
from sirest.inference.blocks import Blocks
from sirest.inference.composite import Composite, Proposal, combined
from sirest.inference.ensemble import Ensemble
from sirest.inference.mixture import Mixture
from sirest.inference.target import Target, normalised
from sirest.inference.warmup import KEPT, ProposalFit, fitted, resample

MEASURED_WITH = 4096
GONE, FLOOR = 1e-5, 0.05  # a region's share at which it is dropped; and its least in the proposal
PEAK_SHARE, TAIL_SHARE = 0.15, 0.25  # of a region's proposal
EARLIER_SHARE = 0.3  # of a refitted mixture, so that a refit loses nothing


def as_search(ensemble: Ensemble, rng: np.random.Generator) -> ProposalFit:
    rows = rng.permutation(len(ensemble.flat))
    return ProposalFit(
        ensemble.mixture,
        ensemble.flat[rows],
        ensemble.log_posterior.ravel()[rows],
        ensemble.log_evidence,
        ensemble.reused,
        ensemble.share,
        ensemble.stride,
    )


def with_region(
    target: Target, old: ProposalFit, new: ProposalFit, peaks: Mixture, rng: np.random.Generator
) -> ProposalFit:
    """Both regions, each with the share that its evidence gives it, in the proposal and among the
    draws. The `new` one was searched from the `peaks`. With q the mean of their proposals,

        evidence of region k = mean over draws from q of  (posterior / q) × q_k / 2q
    """
    proposals = [old.mixture, combined([new.mixture, peaks], [1 - PEAK_SHARE, PEAK_SHARE])]
    z = np.vstack([each.sample(rng, MEASURED_WITH // 2) for each in proposals])
    parts = np.array([each.log_density(z) for each in proposals])
    both = np.logaddexp(*parts)
    shares = np.exp(parts - both) @ normalised(np.nan_to_num(target(z) - both, nan=-np.inf))
    kept = [index for index, share in enumerate(shares) if share > GONE]
    weights = np.concatenate(
        [
            np.full(len(x.draws), share / len(x.draws))
            for x, share in zip((old, new), shares, strict=True)
        ]
    )
    rows = rng.permutation(resample(rng, weights, KEPT))
    return ProposalFit(
        combined([proposals[index] for index in kept], np.maximum(shares[kept], FLOOR)),
        np.vstack([old.draws, new.draws])[rows],
        np.concatenate([old.log_posterior, new.log_posterior])[rows],
        np.nan,
        old.reused,
        min(old.share, new.share),
        max(old.stride, new.stride),
        new.visited,
    )


def _refitted(
    proposal: Proposal, z: Floats, weights: Floats, components: int, rng: np.random.Generator
) -> Proposal:
    if isinstance(proposal, Composite):
        own = proposal.component(z) == np.arange(len(proposal.parts))[:, None]
        parts = [
            _refitted(part, z[rows], weights[rows] / weights[rows].sum(), components, rng)
            if isinstance(part, Blocks) and rows.sum() > KEPT / 4
            else part
            for part, rows in zip(proposal.parts, own, strict=True)
        ]
        return combined(parts, proposal.weights)
    if isinstance(proposal, Blocks):
        return population.fitted_blocks(z, weights, min(len(z), KEPT) / 2, rng)
    mixture = fitted(z, weights, components, rng)
    for _ in range(3):
        mixture = fitted(z, weights, components, rng, mixture)
    return combined([mixture.evened(0.1), proposal], [1 - EARLIER_SHARE, EARLIER_SHARE])


def with_tails(
    search: ProposalFit, draws: Floats, tails: Floats, components: int, rng: np.random.Generator
) -> ProposalFit:
    """Fitted again to all `draws`, with more weight on the states in the `tails` than is theirs."""
    share = TAIL_SHARE * bool(len(tails))
    weights = np.repeat(
        [(1 - share) / len(draws), share / max(len(tails), 1)], [len(draws), len(tails)]
    )
    proposal = _refitted(search.mixture, np.vstack([draws, tails]), weights, components, rng)
    return replace(search, mixture=proposal)
