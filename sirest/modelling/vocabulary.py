"""The words in which a model is declared.

A block is a function of `x` (variables) and `p` (parameters) that returns named equations.
`x.I(+1)` is next period, `x.mu(-2)` two periods ago, and `x.eps_V` the innovation of shock `V`.
An equation that holds a lead of anything but a stock is read in expectation.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import sympy
from sympy import exp as exp
from sympy import log as log
from sympy import sqrt as sqrt

from sirest.common.errors import InputError, require_known
from sirest.modelling.symbols import Names

ERROR = "error_"  # `error_C` is the standard deviation of the measurement error in C
WITH_TREND = "_with_trend"  # ends the name of a Dynare variable as it is observed
UNITS, LOG_UNITS = "units", "log units"  # of a variable whose file does not say what it measures


def positive_part(value: sympy.Expr) -> sympy.Expr:
    """The formula max(value, 0), where `value` is a formula in `x` and `p`."""
    return sympy.Max(value, 0)


def from_zero_on(value: sympy.Expr) -> sympy.Expr:
    """The formula that is 1 where `value` is at least zero, and 0 below."""
    return sympy.Heaviside(value, 1)


class Eq(NamedTuple):
    """The equation left = right.

    Parameters
    ----------
    left, right
        Numbers, or formulas in the variables `x` and the parameters `p`.
    """

    left: sympy.Expr
    right: sympy.Expr


Variables: TypeAlias = Names
Parameters: TypeAlias = Names
Equations: TypeAlias = dict[str, Eq]
Block: TypeAlias = Callable[[Variables, Parameters], Equations]


@dataclass(frozen=True)
class Range:
    """The values that a variable or parameter can take.

    Parameters
    ----------
    low, high
        Its ends.
    ends
        Brackets that say whether each end belongs to it: "[]", "[)", "(]" or "()".
    """

    low: float = -math.inf
    high: float = math.inf
    ends: str = "[]"

    def holds(self, value: Any) -> Any:
        """Whether `value`, a number or each entry of an array, is finite and lies within it."""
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


def as_range(stated: object, label: str) -> Range:
    """A plain pair of bounds includes both, and None is no bound."""
    if isinstance(stated, Range):
        return stated
    if isinstance(stated, tuple | list) and len(stated) == 2:
        low, high = (-math.inf if stated[0] is None else stated[0]), stated[1]
        high = math.inf if high is None else high
        if isinstance(low, Real) and isinstance(high, Real) and low < high:
            return Range(float(low), float(high))
    raise InputError(f'the range of "{label}" must be two rising bounds, such as (0, 1).')


@dataclass(frozen=True)
class Variable:
    """A variable or an instrument of a model.

    A linear model shows it in percent of its steady state, unless `points`, `relative_to` or
    `unit` says otherwise. If that steady state is zero, or has both signs among the draws, it
    shows 100 times the difference.

    Parameters
    ----------
    label
        What tables and figures call it.
    range
        The values that it can take: a `Range`, or a pair of bounds. A run warns where its paths
        leave them.
    stock
        Whether it is fixed at the start of a period, so that its law is `Eq(x.k(+1), ...)`.
    points
        Show differences in percentage points, as for a rate whose steady state may be zero.
    relative_to
        Show it in percent of this other variable's steady state.
    unit, scale, origin
        Show it in this unit: as `scale` times its difference from the steady state or, in a model
        that has none, from `origin`.
    tex
        Its symbol in LaTeX tables, as in math mode.
    """

    label: str
    range: Range = Range()
    stock: bool = False
    points: bool = False
    relative_to: str | None = None
    unit: str = ""
    scale: float = 1.0
    origin: float = 0.0
    tex: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "unit", self.unit or self._relative_unit)
        object.__setattr__(self, "range", as_range(self.range, self.label))

    @property
    def has_own_unit(self) -> bool:
        """Whether it was declared with a `unit`."""
        return self.unit != self._relative_unit

    @property
    def _relative_unit(self) -> str:
        if self.points:
            return "percentage points"
        return f"% of steady-state {self.relative_to}" if self.relative_to else "% of steady state"


@dataclass(frozen=True)
class Parameter:
    """A parameter of a model.

    Parameters
    ----------
    value
        Its default. With None, the model's `targets` determine it.
    label
        What tables and figures call it.
    range
        The values that it can take: a `Range`, or a pair of bounds. Its prior is truncated to them.
    whole
        Whether it must be a whole number.
    formerly
        For one that was added later, the value at which the model is as it was. Runs that were
        saved before then open with that value.
    tex
        Its symbol in LaTeX tables, as in math mode.
    """

    value: float | None
    label: str
    range: Range = Range()
    whole: bool = False
    formerly: float | None = None
    tex: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "range", as_range(self.range, self.label))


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


def with_defaults(
    specs: Mapping[str, Parameter], values: Mapping[str, float]
) -> dict[str, Parameter]:
    return {name: replace(x, value=values.get(name, x.value)) for name, x in specs.items()}


def symbols(names: str) -> dict[str, Parameter]:
    """Parameters that a model's own code works out from its settings before each solve."""
    return {name: Parameter(None, name) for name in names.split()}


@dataclass(frozen=True)
class Shock:
    """A normal innovation `eps_NAME` whose standard deviation is the parameter `sigma_NAME`.

    Parameters
    ----------
    label
        What tables and figures call it.
    steers
        The variable that it moves, as a controlled shock, when a forecast is given that one's path.
    own
        A variable that is zero throughout a history without this shock.
    tex
        Its symbol in LaTeX tables, as in math mode.
    """

    label: str
    steers: str | None = None
    own: str | None = None
    tex: str = field(default="", compare=False)

    @property
    def title(self) -> str:
        return self.label if self.label.lower().endswith("shock") else f"{self.label} shock"
