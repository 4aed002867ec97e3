"""Parameter draws with their solutions and histories, which every analysis shares."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from sirest.analysis.learning import barely_informed, beyond_priors
from sirest.analysis.support import Support
from sirest.analysis.units import shown, unit_of
from sirest.common.arrays import Floats, Ints, Values
from sirest.common.periods import Period
from sirest.data.calendar import Calendar
from sirest.data.observations import Observations
from sirest.modelling.model import Model
from sirest.modelling.paths import Exogenous
from sirest.modelling.prior import Prior
from sirest.modelling.reporting import PolicyRule
from sirest.statespace.engine import Batch, Engine, History

BANDS = {"q05": 0.05, "median": 0.5, "q95": 0.95}


@dataclass(frozen=True, eq=False)
class Sample:
    """`parameters` holds one array for each estimated parameter.

    With `smoothed_only` the smoothed history stands in for drawn ones. A `part` of a sample keeps
    its `history`. If all draws are of one point of a linear model, they may be `antithetic`.
    """

    engine: Engine
    parameters: Values
    size: int
    seed: int = 0
    smoothed_only: bool = False
    history: History | None = None
    antithetic: bool = False

    @property
    def model(self) -> Model:
        return self.engine.model

    @property
    def priors(self) -> Mapping[str, Prior]:
        """If the draws are a posterior's."""
        return {}

    @cached_property
    def barely_informed(self) -> set[str]:
        return barely_informed(self.priors, self.draws)

    @cached_property
    def conflicting(self) -> dict[str, float]:
        return beyond_priors(self.priors, self.draws)

    @property
    def draws(self) -> Values:
        """All that there are, of which `parameters` may be a part."""
        return self.parameters

    @property
    def observations(self) -> Observations:
        return self.engine.observations

    @property
    def calendar(self) -> Calendar:
        return self.observations.calendar

    @property
    def period(self) -> Period:
        return self.calendar.period

    @property
    def by_date(self) -> dict[str, pd.Index]:
        """The first axis of a table by period."""
        return self.calendar.by_label

    @property
    def headline(self) -> list[str]:
        """The model's own choice, and whatever else is observed."""
        return self.among([*self.model.reports.headline, *self.observations.variables])

    @property
    def policy_rule(self) -> PolicyRule | None:
        rule = self.model.reports.policy_rule
        return rule if rule and rule.parameter in self.model.defaults else None

    @cached_property
    def support(self) -> Support:
        return Support.of(self.model, self.observations)

    @cached_property
    def ranks(self) -> pd.DataFrame:
        """Of the draws, by each parameter that varies."""
        table = pd.DataFrame(dict(self.parameters), range(self.size))
        return table.loc[:, table.max() > table.min()].rank()

    def label(self, variable: str) -> str:
        return (self.model.variables.get(variable) or self.model.instruments[variable]).label

    def among(self, names: Sequence[str]) -> list[str]:
        """Those that the model has, once each: a variant may have dropped some."""
        return [name for name in dict.fromkeys(names) if name in self.model.variables]

    def rng(self, purpose: str) -> np.random.Generator:
        """A stream of its own for each analysis, so that results do not depend on their order."""
        return np.random.default_rng([self.seed, *purpose.encode()])

    @cached_property
    def batch(self) -> Batch:
        batch = self.engine.batch(self.parameters, self.size)
        batch.require_solved()
        return batch

    def under(self, changes: Values, paths: Exogenous | None = None) -> Batch:
        """The same draws with some parameters changed, and perhaps some given paths."""
        return self.engine.batch({**self.parameters, **changes}, self.size, paths)

    def part(self, rows: Ints, seed: int) -> Self:
        """These draws with their histories. The `seed` is for their futures."""
        return replace(
            self,
            parameters={name: np.asarray(x)[rows] for name, x in self.parameters.items()},
            size=len(rows),
            seed=seed,
            antithetic=False,
            history=History(self.drawn.initial[rows], self.drawn.innovations[rows]),
        )

    def is_survey(self, variable: str) -> bool:
        return self.observations.is_survey(variable, self.model)

    def mirrored(self, draws: Floats, mean: Callable[[], Floats | float] = float) -> Floats:
        """If they are `antithetic`, the second half of these normal draws mirrors the first about
        their `mean`. Medians and means of what follows from them then have no sampling error.
        """
        if not self.antithetic:
            return draws
        centre = mean()
        gaps = (draws - centre)[: self.size // 2]
        return centre + np.concatenate([gaps, 0 * gaps[: self.size % 2], -gaps])

    @cached_property
    def expected(self) -> History:
        """The smoothed history of each draw."""
        return self.history or self.batch.smoothed()

    @cached_property
    def drawn(self) -> History:
        """One history for each draw, so that bands hold the uncertainty about the states too."""
        if self.history or self.smoothed_only:
            return self.expected
        drawn = self.batch.sample_smoothed(self.rng("states"))
        return replace(
            drawn,
            initial=self.mirrored(drawn.initial, lambda: self.expected.initial),
            innovations=self.mirrored(drawn.innovations, lambda: self.expected.innovations),
        )

    @cached_property
    def states(self) -> Floats:
        return self.batch.states(self.drawn)

    def paths(self, variables: Sequence[str]) -> Floats:
        """Of the drawn histories: draws x periods x variables."""
        return shown(self.batch, self.states, variables)

    @cached_property
    def units(self) -> dict[str, str]:
        """How each variable is shown."""
        return {name: unit_of(self.batch, name) for name in self.model.variables}

    @property
    def shocks_in_percent(self) -> bool:
        return self.model.reports.in_percent and bool(self.observations.declared)

    @property
    def has_units(self) -> bool:
        """Whether tables need a column of units, because not everything is in percent."""
        own = any(spec.has_own_unit for spec in self.model.variables.values())
        return own or not self.shocks_in_percent

    def with_units(
        self, table: pd.DataFrame, units: str | Sequence[str] | None = None
    ) -> pd.DataFrame:
        """By default those of the table's variables, of which the unsupported are marked too."""
        if self.has_units:
            table = table.assign(unit=table["variable"].map(self.units) if units is None else units)
        return self.support.marked(table) if units is None else table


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


def mean_and_band(draws: Floats, for_mean: Floats | None = None) -> dict[str, Floats]:
    """For parts of a whole: means add up, and medians do not."""
    band, for_mean = bands(draws), draws if for_mean is None else for_mean
    return {"mean": for_mean.mean(axis=0), "q05": band["q05"], "q95": band["q95"]}


def tidy(axes: Mapping[str, Any], columns: Mapping[str, Floats]) -> pd.DataFrame:
    """Arrays with these axes as a long table."""
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame(
        {name: array.ravel() for name, array in columns.items()}, index
    ).reset_index()
