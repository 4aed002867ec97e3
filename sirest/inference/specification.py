"""All that determines a posterior, and its likelihood as the samplers call it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from sirest.common.arrays import Bools, Floats
from sirest.common.errors import require_known
from sirest.data.observations import Observations
from sirest.inference.priors import JointPrior
from sirest.inference.settings import SamplerSettings
from sirest.kernels.threads import using_cores
from sirest.modelling import volatility
from sirest.modelling.model import Model
from sirest.modelling.prior import Prior
from sirest.modelling.vocabulary import ERROR, NON_NEGATIVE, Parameter, check_values
from sirest.solve.outcomes import Evaluation, Rejection
from sirest.statespace.choice import engine_of
from sirest.statespace.engine import Engine

CANDIDATES = 400  # draws from the prior, among which some must have a likelihood


def with_errors(model: Model, variables: Iterable[str], surges: bool) -> dict[str, Parameter]:
    """The model's free parameters, those of a surge in volatility if there is one, and a
    measurement error for each observed variable.
    """
    specs = {name: model.parameters[name] for name in model.defaults}
    specs |= volatility.PARAMETERS if surges else {}
    for name in variables:
        require_known("variable", [name], model.variables)
        label = f"{model.variables[name].label}, error s.d."
        specs.setdefault(ERROR + name, Parameter(0.0, label, NON_NEGATIVE))
    return specs


@dataclass(frozen=True, eq=False, repr=False)
class Specification:
    """`Problem` adds the ways to build one and to question it, and documents these attributes."""

    model: Model
    observations: Observations
    priors: Mapping[str, Prior]
    values: Mapping[str, float]
    sampler: SamplerSettings
    title: str
    settings: Mapping[str, Any] = field(default_factory=dict)

    def checked(self) -> Self:
        """This problem, once it is known to have a steady state and a likelihood."""
        check_values(self.specs, self.values)
        candidates = self.prior.sample(np.random.default_rng(0), CANDIDATES)
        self.engine.require_likelihood(candidates[self._possible(candidates)])
        return self

    def __getstate__(self) -> dict[str, Any]:
        """What is cached is rebuilt by the process that unpickles this."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def parameters(self) -> list[str]:
        """The estimated parameters, in the order of an array's columns."""
        return list(self.priors)

    @cached_property
    def specs(self) -> dict[str, Parameter]:
        """Each parameter's declaration, those of the measurement errors included."""
        return with_errors(self.model, self.observations.variables, self.observations.surges)

    @cached_property
    def engine(self) -> Engine:
        """The state-space form behind the likelihood. It is internal."""
        return engine_of(self.model, self.observations, self.values, self.parameters)

    @cached_property
    def prior(self) -> JointPrior:
        """The product of the priors."""
        return JointPrior(self.priors)

    def _possible(self, draws: Floats) -> Bools:
        possible = self.prior.contains(draws)
        for column in self._wider_than_range:
            possible &= self.specs[self.parameters[column]].range.holds(draws[:, column])
        return possible

    def _inside(self, draws: Floats, evaluate: Callable[[Floats], Evaluation]) -> Evaluation:
        possible, (values, unsettled) = self._possible(draws), np.full((2, len(draws)), -np.inf)
        rejection, found = np.full(len(draws), Rejection.OUT_OF_RANGE), evaluate(draws[possible])
        values[possible] = found.values
        rejection[possible] = found.rejection
        unsettled[possible] = found.unsettled
        return Evaluation(values, rejection, unsettled)

    def evaluate(self, draws: Floats, precise: bool = False, cores: int = 1) -> Evaluation:
        """`log_likelihood` of `draws` on so many `cores`, with the reason for each that is minus
        infinity. `precise` is as there.
        """
        return self._inside(draws, lambda inside: self.engine.evaluate(inside, precise, cores))

    def evaluate_exactly(self, draws: Floats, cores: int = 1) -> Evaluation:
        """`evaluate` of `draws` on so many `cores`, by the particle filter if it is approximate."""
        with using_cores(cores):
            return self._inside(draws, self.engine.evaluate_exactly)

    @cached_property
    def _wider_than_range(self) -> list[int]:
        """The parameters whose prior reaches values that they cannot take."""
        ranges = [self.specs[name].range for name in self.priors]
        low, high = self.prior.low, self.prior.high
        return [i for i, each in enumerate(ranges) if low[i] < each.low or high[i] > each.high]
