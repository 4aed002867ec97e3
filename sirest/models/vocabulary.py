"""The words in which a model is declared.

A block is a function of `x` (variables) and `p` (parameters) that returns named equations.
`x.I(+1)` is next period, `x.mu(-1)` last period, and `x.eps_V` the innovation of shock `V`.
An equation that holds a lead of anything but a stock is read in expectation.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import sympy
from sympy import exp as exp
from sympy import log as log

from sirest.arrays import Values
from sirest.errors import InputError, require_known, unknown

LAG, NOW, LEAD, PARAMETER = "lag_", "now_", "lead_", "p_"


class Timed(sympy.Symbol):
    """A variable in the current period; call it to move one period."""

    def __call__(self, shift: int) -> sympy.Symbol:
        name = self.name.removeprefix(NOW)
        if shift not in (-1, 1):
            raise InputError(
                f"{name}({shift:+d}): leads and lags are of one period. "
                "Add a variable that carries the value one period further."
            )
        return Timed((LAG if shift < 0 else LEAD) + name)


class Names:
    """Hands out a symbol for each declared name, and a suggestion for any other."""

    def __init__(self, kind: str, prefix: str, names: Iterable[str]) -> None:
        self._kind = kind
        self._symbols = {name: Timed(prefix + name) for name in names}

    def __getattr__(self, name: str) -> Any:
        if name not in self._symbols:
            raise unknown(self._kind, name, self._symbols, "in the model's equations")
        return self._symbols[name]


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
        parts = [low] * (self.low > -math.inf) + [high] * (self.high < math.inf)
        return " and ".join(parts) or "a finite number"


POSITIVE = Range(0, math.inf, "()")
NON_NEGATIVE = Range(0)
SHARE = Range(0, 1)
FRACTION = Range(0, 1, "()")


@dataclass(frozen=True)
class Variable:
    """`stock`: fixed at the start of a period, so its lead is known.

    Deviations are relative to the variable's steady state, or to that of the variable named
    by `relative_to`. With `points` they are differences, shown in percentage points.
    """

    label: str
    range: Range = Range()
    stock: bool = False
    points: bool = False
    relative_to: str | None = None

    @property
    def unit(self) -> str:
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
            allowed = f"{'a whole number, ' * spec.whole}{spec.range}"
            raise InputError(
                f"{place}{name} ({spec.label}) is {float(value):g}; it must be {allowed}."
            )


def symbols(names: str) -> dict[str, Parameter]:
    """Parameters that a model's own code works out from its settings before each solve."""
    return {name: Parameter(None, name) for name in names.split()}


@dataclass(frozen=True)
class Shock:
    """A normal innovation `eps_NAME` whose standard deviation is the parameter `sigma_NAME`.

    `steers` names the variable that this shock moves when a forecast imposes its path.
    """

    label: str
    steers: str | None = None


@dataclass(frozen=True, eq=False)
class Model:
    """A model's equations and names: everything the solvers know about it.

    `targets` are steady-state conditions, one for each parameter without a value. `guess`
    maps parameter values to a rough steady state. `instruments` are variables whose path is
    given from outside. `groups` names sets of shocks that are reported together.
    """

    name: str
    variables: Mapping[str, Variable]
    parameters: Mapping[str, Parameter]
    blocks: tuple[Block, ...]
    shocks: Mapping[str, Shock] = field(default_factory=dict)
    instruments: Mapping[str, Variable] = field(default_factory=dict)
    targets: Block | None = None
    guess: Callable[[Any], Values] | None = None
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        """What is cached is rebuilt by the process that unpickles this."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def inputs(self) -> list[str]:
        """The names in the equations that the equations do not determine."""
        return [f"eps_{shock}" for shock in self.shocks] + list(self.instruments)

    @property
    def calibrated(self) -> list[str]:
        return [name for name, spec in self.parameters.items() if spec.value is None]

    @property
    def defaults(self) -> dict[str, float]:
        return {n: spec.value for n, spec in self.parameters.items() if spec.value is not None}

    def residuals_of(self, *blocks: Block) -> dict[str, sympy.Expr]:
        """Left minus right of each equation. A later equation replaces one of the same name."""
        x = Names("variable", NOW, [*self.variables, *self.inputs])
        p = Names("parameter", PARAMETER, self.parameters)
        equations = {name: eq for block in blocks for name, eq in block(x, p).items()}
        return {name: sympy.sympify(eq.left - eq.right) for name, eq in equations.items()}

    @cached_property
    def residuals(self) -> dict[str, sympy.Expr]:
        residuals = self.residuals_of(*self.blocks)
        if len(residuals) != len(self.variables):
            raise InputError(
                f"model {self.name} has {len(residuals)} equations "
                f"for {len(self.variables)} variables."
            )
        needed = (f"sigma_{shock}" for shock in self.shocks)
        require_known("parameter", needed, self.parameters, f"the shocks of model {self.name}")
        return residuals

    def values(self, changes: Mapping[str, float], where: str = "") -> dict[str, float]:
        """The defaults with `changes` applied, after checking their names and ranges."""
        check_values({name: self.parameters[name] for name in self.defaults}, changes, where)
        return {**self.defaults, **changes}

    def extend(
        self,
        name: str,
        *blocks: Block,
        variables: Mapping[str, Variable] | None = None,
        parameters: Mapping[str, Parameter] | None = None,
        shocks: Mapping[str, Shock] | None = None,
    ) -> Model:
        """A variant with more names and equations. An equation replaces its namesake."""
        return replace(
            self,
            name=name,
            blocks=self.blocks + blocks,
            variables={**self.variables, **(variables or {})},
            parameters={**self.parameters, **(parameters or {})},
            shocks={**self.shocks, **(shocks or {})},
        )
