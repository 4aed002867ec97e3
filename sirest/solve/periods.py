"""Any model as one whose leads and lags are of one period, which is all that the solvers know."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

import sympy

from sirest.common.errors import InputError, ModelWarning
from sirest.modelling.model import Model
from sirest.modelling.symbols import dated, datings, moved, written
from sirest.modelling.vocabulary import Eq, Variable

LONG = 50  # periods
MOST_VARIABLES = 2_000


@dataclass(frozen=True)
class OnePeriod:
    """`model` has the original's variables first. `copies` gives the variable or innovation that
    each further one carries, and `instruments` what each of its instruments is of the original's.
    """

    model: Model
    copies: Mapping[str, str]
    instruments: tuple[tuple[str, int], ...]


def _with_shocked_stocks_as_flows(model: Model) -> tuple[dict[str, sympy.Expr], set[str]]:
    """A stock whose law holds next period's innovation is not known in advance after all. Its law
    is moved back a period, and so is that of any stock which it moves at once.
    """
    residuals, shocked = dict(model.residuals), set[str]()
    stocks = {name for name, spec in model.variables.items() if spec.stock}
    innovations = {f"eps_{shock}" for shock in model.shocks}
    for _ in stocks:
        for label, (left, _) in model.equations.items():
            ahead = {name for name, shift in datings(residuals[label]) if shift == 1}
            own = [name for name, shift in datings(left) if shift == 1 and name in stocks]
            if ahead & innovations:
                own = own or sorted(ahead & stocks)
            is_law = own and own[0] not in shocked and not ahead & model.variables.keys() - stocks
            if is_law and ahead & (innovations | shocked):
                residuals[label] = moved(residuals[label], -1)
                shocked.add(own[0])
    return residuals, shocked


def require_small(model: Model) -> None:
    """Each period of a lead or lag beyond the first takes a further variable."""
    ends = dict[tuple[str, bool], int]()
    for name, shift in (x for each in model.residuals.values() for x in datings(each)):
        ends[name, shift > 0] = max(ends.get((name, shift > 0), 1), abs(shift))
    if (count := len(model.variables) + sum(ends.values()) - len(ends)) > MOST_VARIABLES:
        raise InputError(
            f"with its leads and lags, model {model.name} has {count:,} variables. sirest "
            f"linearises at most {MOST_VARIABLES:,}, since the work grows with their cube."
        )


def shifted_name(name: str, shift: int) -> str:
    return f"_{name}_{'lead' if shift > 0 else 'lag'}_{abs(shift)}"


@cache
def one_period(model: Model) -> OnePeriod:
    residuals, shocked = _with_shocked_stocks_as_flows(model)
    variables = {
        name: replace(spec, stock=False) if name in shocked else spec
        for name, spec in model.variables.items()
    }
    copies, instruments, links = dict[str, str](), dict[str, tuple[str, int]](), {}

    def carrier(name: str, shift: int) -> str:
        """A variable that is now what `name` is `shift` periods from now."""
        if shift == 0 and name in model.variables:
            return name
        new = shifted_name(name, shift)
        if new not in copies and abs(shift) > LONG:  # or the recursion would be too deep
            carrier(name, shift - LONG * (1 if shift > 0 else -1))
        if new not in copies:
            copies[new], own = name, model.variables.get(name, Variable(name, points=True))
            variables[new] = replace(own, stock=False)
            links[written(name, shift)] = dated(new) - near(name, shift)
        return new

    def near(name: str, shift: int) -> sympy.Expr:
        if name in model.instruments:
            new = shifted_name(name, shift)
            instruments[new] = name, shift
            return dated(new)
        if shift == 0:
            return dated(name)
        step = 1 if shift > 0 else -1
        return dated(carrier(name, shift - step), step)

    for label, residual in residuals.items():
        changes = {}
        for name, shift in datings(residual):
            unforeseen = shift > 0 and name in model.inputs and name not in model.instruments
            if unforeseen:
                own, x = (name.removeprefix("eps_"), "") if model.lines else (name, "x.")
                warnings.warn(
                    f"model {model.name}, {model.equation_named(label).removeprefix('the ')}: "
                    f"{written(own, shift)} is expected to be zero, so it moves nothing. For news "
                    "that comes early, lag the innovation where it takes effect, as in "
                    f"{x}{written(own, -shift)}.",
                    ModelWarning,
                    stacklevel=2,
                )
            changes[dated(name, shift)] = sympy.S.Zero if unforeseen else near(name, shift)
        residuals[label] = residual.xreplace(changes)
    equations = {label: Eq(residual, 0) for label, residual in (residuals | links).items()}
    short = replace(
        model,
        variables=variables,
        blocks=(lambda x, p: equations,),
        instruments={new: model.instruments[name] for new, (name, _) in instruments.items()},
    )
    return OnePeriod(short, copies, tuple(instruments.values()))
