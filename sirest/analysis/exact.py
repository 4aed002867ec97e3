"""How far an approximate likelihood is from the exact one, over the posterior."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sirest.analysis.sample import Sample, bands
from sirest.common.arrays import Floats
from sirest.common.errors import SolveError
from sirest.inference.reweighting import LOST, corrected_evidence
from sirest.inference.sampler import Posterior
from sirest.inference.target import effective_share
from sirest.statespace.engine import Engine

ENOUGH = 0.5  # effective share below which the posterior is only approximate
# One lucky particle can make a draw outweigh hundreds. The few that stand this far above the median
# are measured again, with more particles, so that the filter's noise does not decide the verdict.
# The evidence keeps the first measurements: replacing only the lucky ones would bias it down.
STANDS_OUT, REMEASURED, EFFORT = 0.5, 16, 16
AT_ONCE = 1000  # draws whose histories are in memory


@dataclass(frozen=True)
class ExactCheck:
    """`difference` is the exact log likelihood less the approximate one, over `draws` draws.

    Reweighting them to the exact posterior would leave `effective_share` of them effective. The
    evidence is corrected by their mean weight. Where the run went on to the exact posterior, this
    is of the first one, but no longer `approximate`. If it tried reweighting, that had `pareto_k`
    and left `effective_draws`; if it kept the result, `reweighted` is the number of draws weighed.
    """

    draws: int
    difference: Mapping[str, float]
    effective_share: float
    log_evidence: float
    log_evidence_error: float
    approximate: bool
    pareto_k: float | None = None
    effective_draws: float | None = None
    reweighted: int = 0


def log_weights(engine: Engine, rng: np.random.Generator, draws: Floats) -> Floats:
    """The exact log likelihood less the approximate one, at draws x parameters."""
    parts = []
    for some in np.array_split(draws, math.ceil(len(draws) / AT_ONCE)):
        batch = engine.batch(dict(zip(engine.estimated, some.T, strict=True)), len(some))
        correction = batch.sample_smoothed(rng).correction
        assert correction is not None
        parts.append(correction)
    return np.concatenate(parts)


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
