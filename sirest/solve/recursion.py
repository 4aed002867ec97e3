"""A model that needs no solver: each period follows from its stocks, one equation after another.

    next stocks = laws(stocks) + impacts @ next innovations

A lag becomes a further stock. Before the first period a variable has that period's value or, if
it depends on its own past, zero. No innovation arrives in or before the first period.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
import sympy

from sirest.common.arrays import Values
from sirest.common.errors import InputError
from sirest.kernels.formulas import Formula, formula
from sirest.modelling.model import Model
from sirest.modelling.symbols import NOW, PARAMETER, Timed, dated, dating, datings, written

FIRST = "first period"  # an input that is one in the first period, and zero after it


class PeriodValues(dict[str, Any]):
    """Values by the names of their symbols. A variable is worked out when it is first needed."""

    def __init__(self, flows: Mapping[str, Formula], known: Values) -> None:
        super().__init__(known)
        self._flows, self._imposed = flows, dict[str, Any]()

    def impose(self, values: Values) -> None:
        """In place of what is known or would be worked out, wherever these arrays are not NaN."""
        self._imposed.update(values)
        self.update(
            {name: self._unless_imposed(name, self[name]) for name in values if name in self}
        )

    def _unless_imposed(self, name: str, value: Any) -> Any:
        imposed = self._imposed.get(name)
        return value if imposed is None else np.where(np.isnan(imposed), value, imposed)

    def __missing__(self, name: str) -> Any:
        self[name] = value = self._unless_imposed(name, self._flows[name](self))
        return value


@dataclass(frozen=True, eq=False)
class Recursion:
    """`laws` has an entry for each stock; `impacts` one for each stock and shock that meet, which
    holds only parameters and inputs. `inputs` are the instruments in use, with their leads or lags.
    """

    flows: Mapping[str, Formula]
    laws: Mapping[str, Formula]
    impacts: Mapping[tuple[str, str], Formula]
    inputs: tuple[tuple[str, int], ...]


def _refusal(model: Model, equation: str, cause: str) -> InputError:
    return InputError(
        f'model {model.name}: the equation "{equation}" cannot be evaluated in order: {cause}'
    )


def _definitions(model: Model) -> dict[str, tuple[str, sympy.Expr]]:
    """Each variable's equation: its name and its right side."""
    found: dict[str, tuple[str, sympy.Expr]] = {}
    for label, (left, right) in model.equations.items():
        alone = left.is_Symbol and not left.name.startswith(PARAMETER)
        name, shift = dating(left) if alone else ("", 0)
        if name not in model.variables:
            raise _refusal(model, label, "its left side must be one variable, such as x.C.")
        stock = model.variables[name].stock
        if shift != stock:
            kind = "is a stock" if stock else "is not declared with stock=True"
            cause = f"{name} {kind}, so the left side must be x.{written(name, int(stock))}."
            raise _refusal(model, label, cause)
        if name in found:
            raise _refusal(model, label, f'"{found[name][0]}" gives {name} already.')
        for other, lead in datings(right):
            arrives = stock and lead == 1 and other not in model.variables
            if lead > 0 and other not in model.instruments and not arrives:
                cause = f"it looks ahead to {written(other, lead)}, which is not yet known."
                raise _refusal(model, label, cause)
        found[name] = label, right
    return found


def _impacts(model: Model, label: str, law: sympy.Expr) -> dict[str, sympy.Expr]:
    impacts = {}
    for shock in model.shocks:
        if (innovation := dated(f"eps_{shock}", 1)) in law.free_symbols:
            size = law.diff(innovation)
            if any(name not in model.instruments for name, _ in datings(size)):
                cause = (
                    f"eps_{shock}(+1) must be added on, times parameters and instruments alone. "
                    "Let it move a stock of its own, and use that here."
                )
                raise _refusal(model, label, cause)
            impacts[shock] = size * Timed(f"{PARAMETER}sigma_{shock}")
    return impacts


def _depends_on_itself(name: str, flows: Mapping[str, sympy.Expr]) -> bool:
    reached, waiting = set[str](), [name]
    while waiting:
        if (each := waiting.pop()) in flows:
            new = {other for other, _ in datings(flows[each])} - reached
            reached |= new
            waiting += new
    return name in reached


def _require_order(
    model: Model, flows: Mapping[str, sympy.Expr], labels: Mapping[str, str]
) -> None:
    needs = {name: [n for n, shift in datings(right) if not shift] for name, right in flows.items()}
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        circle = error.args[1][::-1]
        others = ", ".join(f'"{labels[name]}"' for name in circle[1:-1])
        cause = f"{' needs '.join(circle)}" + (f" (see {others})" if others else "")
        raise _refusal(model, labels[circle[0]], f"{cause}. Lag one of them.") from None


@cache
def recursion_of(model: Model) -> Recursion:
    definitions = _definitions(model)
    labels = {name: label for name, (label, _) in definitions.items()}
    sides = {name: definitions[name][1] for name in model.variables}
    flows = {name: side for name, side in sides.items() if not model.variables[name].stock}
    _require_order(model, flows, labels)
    calm = {dated(f"eps_{shock}", 1): sympy.S.Zero for shock in model.shocks}
    laws = {name: side.xreplace(calm) for name, side in sides.items() if name not in flows}
    impacts = {
        (name, shock): size
        for name in laws
        for shock, size in _impacts(model, labels[name], sides[name]).items()
    }

    used = sorted({each for side in sides.values() for each in datings(side)})
    longest = {name: -shift for name, shift in reversed(used) if shift <= 0}
    for shock in model.shocks:
        if f"eps_{shock}" in longest:
            laws[f"eps_{shock}"] = sympy.S.Zero
            impacts[f"eps_{shock}", shock] = Timed(f"{PARAMETER}sigma_{shock}")
    by_symbol = {NOW + name: side for name, side in flows.items()}
    for name, lags in longest.items():
        for lag in range(1, lags + 1) if name not in model.instruments else ():
            held = written(name, -lag)
            laws[held] = dated(name, 1 - lag)
            stand_in = 0 if _depends_on_itself(name, flows) else dated(FIRST) * dated(name)
            by_symbol[dated(name, -lag).name] = dated(held) + stand_in

    for name, side in sides.items():
        try:
            formula(side)
        except InputError as error:
            raise _refusal(model, labels[name], str(error)) from None
    return Recursion(
        {name: formula(side) for name, side in by_symbol.items()},
        {name: formula(law) for name, law in laws.items()},
        {key: formula(size) for key, size in impacts.items()},
        ((FIRST, 0), *(each for each in used if each[0] in model.instruments)),
    )
