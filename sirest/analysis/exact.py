"""How far an approximate likelihood is from the exact one, over the posterior."""

import numpy as np

from sirest.analysis.sample import Sample, bands
from sirest.common.errors import SolveError
from sirest.inference.correction import ExactCheck
from sirest.inference.reweighting import LOST, corrected_evidence
from sirest.inference.sampler import Posterior
from sirest.inference.target import effective_share

ENOUGH = 0.5  # effective share below which the posterior is only approximate
# One lucky particle can make a draw outweigh hundreds. The few that stand this far above the median
# are measured again, with more particles, so that the filter's noise does not decide the verdict.
# The evidence keeps the first measurements: replacing only the lucky ones would bias it down.
STANDS_OUT, REMEASURED, EFFORT = 0.5, 16, 16


def exact_check(sample: Sample, posterior: Posterior) -> ExactCheck | None:
    """None if the likelihood is exact as it stands."""
    if sample.engine.exact or (differences := sample.drawn.correction) is None:
        return None
    if not np.isfinite(differences).any():
        raise SolveError("the particle filter finds no history that fits the data, at any draw.")
    differences = np.maximum(differences, LOST)
    evidence = corrected_evidence(posterior, differences, effective_share(differences))
    top = np.argsort(-differences)[:REMEASURED]
    if (top := top[differences[top] > np.median(differences) + STANDS_OUT]).size:
        again = sample.engine.batch({n: x[top] for n, x in sample.parameters.items()}, top.size)
        differences[top] = again.sample_smoothed(sample.rng("check"), EFFORT).correction
    share, count = effective_share(differences), len(differences)
    return ExactCheck(
        count,
        {name: float(value) for name, value in bands(differences).items()},
        share,
        *evidence,
        share < ENOUGH,
    )
