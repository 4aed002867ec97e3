"""What a first-order solution cannot keep of a model's equations: kinks, and products of shocks."""

from collections.abc import Iterator

import numpy as np
import sympy

from sirest.common.arrays import Values
from sirest.common.errors import InputError
from sirest.modelling.model import Model
from sirest.modelling.symbols import PARAMETER, Magnitude, datings, readable
from sirest.solve.derivatives import Function, System

SHOWN = 60  # letters of a formula


def _short(formula: sympy.Basic) -> str:
    text = readable(formula).replace("Max(", "max(").replace("Min(", "min(")
    return text if len(text) <= SHOWN else text[: SHOWN - 3] + "..."


def _kinks(model: Model, point: Values) -> Iterator[str]:
    """One at the steady state is refused, since no slope holds on both its sides."""
    kinds = sympy.Max, sympy.Min, Magnitude, sympy.Heaviside, sympy.core.relational.Relational
    for name, residual in model.residuals.items():
        kinks = sorted(filter(datings, residual.atoms(*kinds)), key=sympy.count_ops)
        for kink in kinks:
            is_single = isinstance(kink, Magnitude | sympy.Heaviside)
            values = np.sort(
                Function([kink.args[0], sympy.S.Zero] if is_single else kink.args)(point)
            )
            first, second = values[:2] if isinstance(kink, sympy.Min) else values[-2:]
            is_switch = isinstance(kink, kinds[3:])
            if not is_switch and np.isclose(first, second, rtol=1e-10, atol=1e-12):
                other = (
                    "other values"
                    if model.lines
                    else "other default values, or give the model an InitialState"
                )
                raise InputError(
                    f"model {model.name}, {model.equation_named(name).removeprefix('the ')}: "
                    f"{_short(kink)} has its kink at the steady state, so it cannot be linearised "
                    f"there. Use a smooth formula or {other}."
                )
        if kinks:
            yield (
                f"{_short(kinks[0])} in {model.equation_named(name)} always takes the side that it "
                "has in the steady state, so results can pass its bound"
            )


def _products(model: Model, system: System, point: Values) -> Iterator[str]:
    """An input that another multiplies, or whose factor is zero only in the steady state."""
    inputs, first = set(model.inputs), 3 * len(model.variables)
    near = {n: x if n.startswith(PARAMETER) else x * 1.013 + 0.007 for n, x in point.items()}
    for row, column, slope in zip(system.rows, system.columns, system.derivatives, strict=True):
        if column < first or not (names := {name for name, _ in datings(slope)}):
            continue
        own, function = model.inputs[column - first], Function([slope])
        is_scaled = own not in model.instruments and names & set(model.instruments)
        if is_scaled or (function(point)[0] == 0 and abs(function(near)[0]) > 0):
            others = sorted(names & inputs - {own} or names)
            yield (
                f"the product of {own} and {others[0]} in "
                f"{model.equation_named(system.equations[row])} drops out"
            )
            return


def lost_to_first_order(model: Model, system: System, point: Values) -> list[str]:
    """A sentence for each thing, at this steady state."""
    found = [*_kinks(model, point), *_products(model, system, point)]
    return [f"The model is solved to first order, in which {each}." for each in found[:5]]
