"""How far an approximate likelihood is from the exact one, over the posterior."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from sirest.analysis.sample import Sample, bands
from sirest.inference.sampler import Posterior
from sirest.inference.target import effective_share

ENOUGH = 0.5  # effective share below which the posterior is only approximate
# One lucky particle can make a draw outweigh hundreds. The few that stand this far above the median
# are measured again, with more particles, so that the filter's noise does not decide the verdict.
STANDS_OUT, REMEASURED, EFFORT = 0.5, 16, 16


@dataclass(frozen=True)
class ExactCheck:
    """`difference` is the exact log likelihood less the approximate one, over `draws` draws.

    Reweighting them to the exact posterior would leave `effective_share` of them effective. The
    evidence is corrected by their mean weight. Where the run went on to sample the exact
    posterior, this is of the first one, but no longer `approximate`.
    """

    draws: int
    difference: Mapping[str, float]
    effective_share: float
    log_evidence: float
    log_evidence_error: float
    approximate: bool


def exact_check(sample: Sample, posterior: Posterior) -> ExactCheck | None:
    """None if the likelihood is exact as it stands."""
    if sample.engine.exact or (differences := sample.drawn.correction) is None:
        return None
    differences = np.maximum(differences, -1e6)  # a filter that lost every particle
    top = np.argsort(-differences)[:REMEASURED]
    if (top := top[differences[top] > np.median(differences) + STANDS_OUT]).size:
        again = sample.engine.batch({n: x[top] for n, x in sample.parameters.items()}, top.size)
        differences[top] = again.sample_smoothed(sample.rng("check"), EFFORT).correction
    share, count = effective_share(differences), len(differences)
    return ExactCheck(
        count,
        {name: float(value) for name, value in bands(differences).items()},
        share,
        posterior.log_evidence + float(logsumexp(differences)) - float(np.log(count)),
        float(np.sqrt(posterior.log_evidence_error**2 + max(1 / share - 1, 0) / count)),
        share < ENOUGH,
    )
