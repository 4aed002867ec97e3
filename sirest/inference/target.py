"""The posterior as a sampler sees it."""

from collections.abc import Callable
from threading import Event
from typing import NamedTuple, TypeAlias

import numpy as np

from sirest.common.arrays import Floats
from sirest.inference.priors import JointPrior
from sirest.solve.outcomes import Evaluation, Rejection

Likelihood: TypeAlias = Callable[[Floats], Evaluation | Floats]


class Stopped(Exception):
    """Another thread asked this one to give up."""


class Densities(NamedTuple):
    """In logs, at each point. Where the iterated smoother did not converge, `unsettled` has the
    posterior that its last iteration would have given.
    """

    posterior: Floats
    prior: Floats
    unsettled: Floats


class Target:
    """The log posterior of unbounded points (draws x parameters). It can be stopped from outside.

    `rejected` counts calls by their `Rejection`.
    """

    def __init__(
        self,
        prior: JointPrior,
        log_likelihood: Likelihood,
        stop: Event | None = None,
    ) -> None:
        self.prior, self._log_likelihood, self._stop = prior, log_likelihood, stop or Event()
        self.calls, self.rejected = 0, np.zeros(len(Rejection), dtype=np.intp)

    def log_prior(self, z: Floats) -> Floats:
        x, jacobian = self.prior.bound(z)
        return self.prior.log_density(x) + jacobian

    def __call__(self, z: Floats, jacobian: bool = True) -> Floats:
        return self.densities(z, jacobian).posterior

    def densities(self, z: Floats, jacobian: bool = True) -> Densities:
        """Without `jacobian`, they are those of the parameters themselves."""
        if self._stop.is_set():
            raise Stopped
        self.calls += len(z)
        x, log_jacobian = self.prior.bound(z)
        prior, result = self.prior.log_density(x), self._log_likelihood(x)
        if not isinstance(result, Evaluation):
            rejection = np.where(np.isinf(result), Rejection.UNDEFINED, Rejection.NONE)
            result = Evaluation(result, rejection, np.full(len(z), -np.inf))
        self.rejected = self.rejected + np.bincount(result.rejection, minlength=len(Rejection))
        shift = log_jacobian if jacobian else 0
        posterior = prior + result.values + shift
        return Densities(posterior, prior + shift, prior + shift + result.unsettled)


def effective_share(log_weights: Floats) -> float:
    """Kish's effective sample size, (Σw)² / Σw², as a share of the sample."""
    if not np.isfinite(log_weights).any():
        return 0.0
    weights = normalised(log_weights)
    return float(1 / (weights @ weights) / len(weights))


def normalised(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()
