"""The posterior as a sampler sees it."""

from collections.abc import Callable
from threading import Event
from typing import TypeAlias

import numpy as np

from sirest.arrays import Floats
from sirest.inference.priors import JointPrior
from sirest.solve.outcomes import Evaluation, Rejection

Likelihood: TypeAlias = Callable[[Floats], Evaluation | Floats]


class Stopped(Exception):
    """Another thread asked this one to give up."""


class Target:
    """Evaluates unbounded points, and can be stopped from outside.

    `lost` counts calls by their `Rejection`. `unsettled` is the log density that the last
    batch's points would have had, where their linearisation did not settle, and `last_prior`
    their log prior.
    """

    def __init__(
        self,
        prior: JointPrior,
        log_likelihood: Likelihood,
        stop: Event | None = None,
    ) -> None:
        self.prior, self._log_likelihood, self._stop = prior, log_likelihood, stop or Event()
        self.calls, self.lost = 0, np.zeros(len(Rejection), dtype=np.intp)
        self.unsettled = self.last_prior = np.empty(0)

    def log_prior(self, z: Floats) -> Floats:
        x, jacobian = self.prior.bound(z)
        return self.prior.log_density(x) + jacobian

    def __call__(self, z: Floats, jacobian: bool = True) -> Floats:
        """Log prior plus log likelihood; without `jacobian`, the density of the parameters."""
        if self._stop.is_set():
            raise Stopped
        self.calls += len(z)
        x, stretch = self.prior.bound(z)
        prior, result = self.prior.log_density(x), self._log_likelihood(x)
        if not isinstance(result, Evaluation):
            rejection = np.where(np.isinf(result), Rejection.UNDEFINED, Rejection.NONE)
            result = Evaluation(result, rejection, np.full(len(z), -np.inf))
        self.lost = self.lost + np.bincount(result.rejection, minlength=len(Rejection))
        self.last_prior = prior + stretch
        self.unsettled = self.last_prior + result.unsettled
        return prior + result.values + (stretch if jacobian else 0)


def effective_share(log_weights: Floats) -> float:
    """Kish's effective sample size, as a share of the sample."""
    if not np.isfinite(log_weights).any():
        return 0.0
    weights = normalised(log_weights)
    return float(1 / (weights @ weights) / len(weights))


def normalised(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()
