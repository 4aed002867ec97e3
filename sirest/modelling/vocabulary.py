"""The words in which a model is declared.

A block is a function of `x` (variables) and `p` (parameters) that returns named equations.
`x.I(+1)` is next period, `x.mu(-2)` two periods ago, and `x.eps_V` the innovation of shock `V`.
An equation that holds a lead of anything but a stock is read in expectation.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal, NamedTuple, TypeAlias

import sympy
from sympy import exp as exp
from sympy import log as log
from sympy import sqrt as sqrt

from sirest.arrays import Values
from sirest.errors import InputError, require_known
from sirest.modelling.symbols import Names

ERROR = "error_"  # `error_C` is the standard deviation of the measurement error in C
Frequency: TypeAlias = Literal["weekly", "monthly", "quarterly"]
Timing: TypeAlias = Literal["average", "week-of-12th", "last-week"]


def positive_part(value: Any) -> Any:
    return sympy.Max(value, 0)


def from_zero_on(value: Any) -> Any:
    """One where the value is at least zero, and zero below."""
    return sympy.Heaviside(value, 1)


class Eq(NamedTuple):
    """left = right"""

    left: Any
    right: Any


Variables: TypeAlias = Names
Parameters: TypeAlias = Names
Equations: TypeAlias = dict[str, Eq]
Block: TypeAlias = Callable[[Variables, Parameters], Equations]


@dataclass(frozen=True)
class Range:
    """An interval; `ends` says with brackets whether each end belongs to it."""

    low: float = -math.inf
    high: float = math.inf
    ends: str = "[]"

    def holds(self, value: Any) -> Any:
        above = value >= self.low if self.ends[0] == "[" else value > self.low
        below = value <= self.high if self.ends[1] == "]" else value < self.high
        return above & below & (abs(value) < math.inf)

    def __str__(self) -> str:
        low = ("at least " if self.ends[0] == "[" else "above ") + f"{self.low:g}"
        high = ("at most " if self.ends[1] == "]" else "below ") + f"{self.high:g}"
        parts = []
        if self.low > -math.inf:
            parts.append(low)
        if self.high < math.inf:
            parts.append(high)
        return " and ".join(parts) or "a finite number"


POSITIVE = Range(0, math.inf, "()")
NON_NEGATIVE = Range(0)
SHARE = Range(0, 1)
FRACTION = Range(0, 1, "()")


@dataclass(frozen=True)
class Variable:
    """`stock`: fixed at the start of a period, so its lead is known.

    Deviations are relative to the variable's steady state, or to that of the variable named
    by `relative_to`. With `points` they are differences, shown in percentage points. With a
    `unit` results are in that unit: `scale` times the difference from the steady state or, in a
    model that has none, from `origin`.
    """

    label: str
    range: Range = Range()
    stock: bool = False
    points: bool = False
    relative_to: str | None = None
    unit: str = ""
    scale: float = 1.0
    origin: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "unit", self.unit or self._relative_unit)

    @property
    def has_own_unit(self) -> bool:
        return self.unit != self._relative_unit

    @property
    def _relative_unit(self) -> str:
        if self.points:
            return "percentage points"
        return f"% of steady-state {self.relative_to}" if self.relative_to else "% of steady state"


@dataclass(frozen=True)
class Parameter:
    """A number with its default. Without one, the model's targets determine it."""

    value: float | None
    label: str
    range: Range = Range()
    whole: bool = False


def check_values(
    specs: Mapping[str, Parameter], values: Mapping[str, float], where: str = ""
) -> None:
    require_known("parameter", values, specs, where)
    for name, value in values.items():
        spec, place = specs[name], f"{where}: " if where else ""
        if not isinstance(value, Real):
            raise InputError(f"{place}{name} must be a number, not {value!r}.")
        if not spec.range.holds(value) or (spec.whole and value != int(value)):
            allowed = f"a whole number, {spec.range}" if spec.whole else spec.range
            raise InputError(
                f"{place}{name} ({spec.label}) is {float(value):g}; it must be {allowed}."
            )


def symbols(names: str) -> dict[str, Parameter]:
    """Parameters that a model's own code works out from its settings before each solve."""
    return {name: Parameter(None, name) for name in names.split()}


@dataclass(frozen=True)
class Shock:
    """A normal innovation `eps_NAME` whose standard deviation is the parameter `sigma_NAME`.

    `steers` names the variable that this shock moves when a forecast or a counterfactual imposes
    its path. `own` names one that is zero throughout a history without this shock.
    """

    label: str
    steers: str | None = None
    own: str | None = None


@dataclass(frozen=True)
class Observed:
    """A series that a model is estimated on, and what the filter makes of it.

    `how` is one of these:

    - `share`: counts, as a share of the population, over the parameter that `steady` names;
    - `mean`: an index, over its mean in the sample;
    - `count`: the log of the count plus a half;
    - `trend`: an index, over its trend before the onset;
    - `given`: the path of an instrument;
    - `clock`: no file; the instrument counts the weeks since the onset.

    Without any of the series that `informs` a parameter, that parameter is not estimated.
    """

    variable: str
    how: Literal["share", "mean", "count", "trend", "given", "clock"]
    timing: Timing = "average"
    steady: str | None = None
    informs: tuple[str, ...] = ()


@dataclass(frozen=True)
class Beginning:
    """Where a model starts that is run forward from its first week, with no steady state.

    Both kinds of function take the counts that were observed, by their variables' names, and the
    parameters. Each of `first_week` gets that week's counts, and gives stocks' means and standard
    deviations. `rough_path` gets every week's, and gives the path at which the likelihood's search
    begins. `limits` are where that search must stay.
    """

    first_week: tuple[Callable[[Any, Any], Mapping[str, tuple[Any, Any]]], ...]
    rough_path: Callable[[Any, Any], Values] | None = None
    limits: Mapping[str, Range] = field(default_factory=dict)
