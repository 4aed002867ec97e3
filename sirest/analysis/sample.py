"""Parameter draws with their solutions and smoothed shocks, which every analysis shares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sirest.arrays import Floats, Values
from sirest.errors import SolveError, require_known
from sirest.models.vocabulary import Model
from sirest.statespace.observed import ObservedModel
from sirest.statespace.smoother import Smoother
from sirest.statespace.system import StateSpace

BANDS = {"q05": 0.05, "median": 0.5, "q95": 0.95}
HEADLINE = ("T", "C", "N")


@dataclass(frozen=True, eq=False)
class Sample:
    """`parameters` holds one array for each estimated parameter."""

    observed: ObservedModel
    parameters: Values
    size: int
    seed: int = 0

    @property
    def model(self) -> Model:
        return self.observed.model

    @property
    def weeks(self) -> pd.DatetimeIndex:
        return self.observed.observations.weeks

    @property
    def headline(self) -> list[str]:
        """Infections, consumption, hours and whatever else is observed."""
        names = [*HEADLINE, *self.observed.observations.variables]
        return [name for name in dict.fromkeys(names) if name in self.model.variables]

    def value(self, name: str) -> Floats:
        """A parameter in each draw, estimated or not."""
        return np.broadcast_to({**self.observed.values, **self.parameters}[name], self.size)

    def rng(self, purpose: str) -> np.random.Generator:
        """A stream of its own for each analysis, so that results do not depend on their order."""
        return np.random.default_rng([self.seed, *purpose.encode()])

    @cached_property
    def space(self) -> StateSpace:
        space = self.observed.space(self.parameters, self.size)
        if not space.solution.solved.all():
            raise SolveError("the model has no unique stable solution at these parameter values.")
        return space

    @cached_property
    def smoother(self) -> Smoother:
        return Smoother(self.space)

    @cached_property
    def smoothed(self) -> tuple[Floats, Floats]:
        """The expected initial state and innovations, given the data."""
        return self.smoother.mean()

    @cached_property
    def drawn(self) -> tuple[Floats, Floats]:
        """The same drawn from their distribution, so with the uncertainty about the states."""
        return self.smoother.draw(self.rng("states"))

    def loading(self, variables: Sequence[str], space: StateSpace | None = None) -> Floats:
        """Draws x variables x states, in percent."""
        require_known("variable", variables, self.model.variables)
        rows = [list(self.model.variables).index(name) for name in variables]
        return 100 * (space or self.space).solution.loading[:, rows]

    def paths(
        self,
        history: tuple[Floats, Floats],
        variables: Sequence[str],
        space: StateSpace | None = None,
    ) -> Floats:
        """Draws x weeks x variables, in percent, from an initial state and innovations."""
        return (space or self.space).run(*history) @ self.loading(variables, space).mT


def bands(draws: Floats) -> dict[str, Floats]:
    """The 5%, 50% and 95% points over the first axis."""
    # Sorting contiguous rows is several times faster than np.quantile down columns.
    ordered = np.sort(np.ascontiguousarray(np.moveaxis(draws, 0, -1)))
    result: dict[str, Floats] = {}
    for name, level in BANDS.items():
        below, fraction = divmod(level * (len(draws) - 1), 1)
        low, high = ordered[..., int(below)], ordered[..., min(int(below) + 1, len(draws) - 1)]
        result[name] = low + fraction * (high - low)
    return result


def mean_and_band(draws: Floats) -> dict[str, Floats]:
    """For parts of a whole: means add up, and medians do not."""
    band = bands(draws)
    return {"mean": draws.mean(axis=0), "q05": band["q05"], "q95": band["q95"]}


def tidy(axes: Mapping[str, Any], columns: Mapping[str, Floats]) -> pd.DataFrame:
    """Arrays with these axes as a long table."""
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame(
        {name: array.ravel() for name, array in columns.items()}, index
    ).reset_index()
