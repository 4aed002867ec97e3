"""A file's `steady_state_model`, as numbers and as a function of the parameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

import sympy

from sirest.common.arrays import Values
from sirest.dynare.equations import assignments, parameter, parameters_in
from sirest.dynare.numbers import Numbers, Unknown
from sirest.dynare.scanner import Statement
from sirest.modelling.symbols import Magnitude, Power, dated


def evaluated(
    block: list[Statement], before: Mapping[str, float | Unknown]
) -> dict[str, float | Unknown]:
    """All that the block sets, from the values `before` it."""
    known: dict[str, float | Unknown] = {}
    for name, formula, place in assignments(block):
        known[name] = Numbers(known, before).or_unknown(formula, place)
    return known


def require_repeatable(block: list[Statement], before: Mapping[str, float]) -> None:
    """Dynare runs the block several times, so a parameter must not depend on its own last value."""
    once = evaluated(block, before)
    twice = evaluated(block, {**before, **{n: x for n, x in once.items() if n in before}})
    for name, _, place in assignments(block):
        first, second = once[name], twice[name]
        if isinstance(first, float) and isinstance(second, float):
            if not math.isfinite(first):
                raise place.error(f"{name} is {first} at the file's parameter values.")
            if not math.isclose(first, second, rel_tol=1e-9, abs_tol=1e-12):
                raise place.error(
                    f"{name} changes each time that this block is run, since a name is used above "
                    "the line that sets it. Give the earlier value a name of its own."
                )


@dataclass(frozen=True, eq=False)
class ClosedForm:
    """`formulas` give `variables` and parameters, each in terms of those above it."""

    formulas: Mapping[str, sympy.Expr]
    variables: frozenset[str]

    def __getstate__(self) -> dict[str, object]:
        return {"formulas": self.formulas, "variables": self.variables}

    def symbol(self, name: str) -> sympy.Symbol:
        return dated(name) if name in self.variables else parameter(name)

    @cached_property
    def _compiled(self) -> tuple[list[str], Callable[..., list[float]]]:
        free = sorted(parameters_in(list(self.formulas.values())) - set(self.formulas))
        steps = [(self.symbol(name), formula) for name, formula in self.formulas.items()]
        results = [symbol for symbol, _ in steps]
        return free, sympy.lambdify(
            list(map(parameter, free)),
            results,
            [{each.__name__: each._imp_ for each in (Power, Magnitude)}, "scipy"],
            cse=lambda _: (steps, results),
            docstring_limit=0,
        )

    def __call__(self, p: SimpleNamespace) -> Values:
        free, function = self._compiled
        return dict(zip(self.formulas, function(*(getattr(p, n) for n in free)), strict=True))
