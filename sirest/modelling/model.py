"""A model: all that is declared of it, and the ways to derive another from it."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any

import sympy

from sirest import display
from sirest.arrays import Values
from sirest.errors import InputError, ModelWarning, require_known
from sirest.modelling.mistakes import as_equation, called, require_declared, require_square
from sirest.modelling.prior import Prior
from sirest.modelling.reporting import Reporting
from sirest.modelling.symbols import NOW, PARAMETER, Names, readable
from sirest.modelling.vocabulary import (
    Beginning,
    Block,
    Equations,
    Observed,
    Parameter,
    Shock,
    Variable,
    check_values,
)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A model's equations and names, what it observes, and what it reports.

    `targets` are steady-state conditions, one for each parameter without a value. `guess`
    maps parameter values to a rough steady state. `instruments` are variables whose path is
    given from outside. `groups` names sets of shocks that are reported together. With a
    `beginning` the model is run forward as it stands; without, it is linearised.
    """

    name: str
    variables: Mapping[str, Variable]
    parameters: Mapping[str, Parameter]
    blocks: tuple[Block, ...]
    shocks: Mapping[str, Shock] = field(default_factory=dict)
    instruments: Mapping[str, Variable] = field(default_factory=dict)
    targets: Block | None = None
    guess: Callable[[Any], Values] | Values | None = None
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    priors: Mapping[str, Prior] = field(default_factory=dict)
    observes: Mapping[str, Observed] = field(default_factory=dict)
    reports: Reporting = field(default_factory=Reporting)
    beginning: Beginning | None = None

    def __post_init__(self) -> None:
        blocks = (self.blocks,) if callable(self.blocks) else tuple(self.blocks)
        object.__setattr__(self, "blocks", blocks)
        require_declared(self.name, Variable, {**self.variables, **self.instruments})
        require_declared(self.name, Parameter, self.parameters)
        require_declared(self.name, Shock, self.shocks)

    def __getstate__(self) -> dict[str, Any]:
        """What is cached is rebuilt by the process that unpickles this."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {len(self.variables)} variables, {len(self.shocks)} shocks>"

    def _repr_html_(self) -> str:
        equations = [
            (name, " = ".join(map(readable, each))) for name, each in self.equations.items()
        ]
        meanings = [(name, each.label) for name, each in self.variables.items()]
        meanings += [(name, each.label) for name, each in self.parameters.items()]
        names = display.table(["Name", "Meaning"], meanings)
        return display.box(
            f"Model {self.name}",
            [f"Shocks: {', '.join(self.shocks)}."],
            display.table(["Equation", ""], equations),
            f"<details><summary>Variables and parameters</summary>{names}</details>",
        )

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

    def equations_of(self, *blocks: Block) -> Equations:
        """A later equation replaces one of the same name."""
        x = Names("variable", NOW, [*self.variables, *self.inputs])
        p = Names("parameter", PARAMETER, self.parameters)
        return {
            name: as_equation(self.name, name, equation)
            for block in blocks
            for name, equation in called(f"model {self.name}", block, x, p).items()
        }

    def residuals_of(self, *blocks: Block) -> dict[str, sympy.Expr]:
        return {name: left - right for name, (left, right) in self.equations_of(*blocks).items()}

    @cached_property
    def equations(self) -> Equations:
        if twice := [name for name in self.inputs if name in self.variables]:
            raise InputError(f"model {self.name}: {twice[0]} is both a variable and an input.")
        equations = self.equations_of(*self.blocks)
        require_square(self.name, equations, self.variables)
        needed = (f"sigma_{shock}" for shock in self.shocks)
        require_known("parameter", needed, self.parameters, f"the shocks of model {self.name}")
        references = filter(None, (spec.relative_to for spec in self.variables.values()))
        require_known("variable", references, self.variables, f"model {self.name}: relative_to")
        return equations

    @cached_property
    def residuals(self) -> dict[str, sympy.Expr]:
        """Left minus right of each equation."""
        return {name: left - right for name, (left, right) in self.equations.items()}

    def values(self, changes: Mapping[str, float], where: str = "") -> dict[str, float]:
        """The defaults with `changes` applied, after checking their names and ranges."""
        check_values({name: self.parameters[name] for name in self.defaults}, changes, where)
        return {**self.defaults, **changes}

    def guessed(self, parameters: Any) -> Values:
        """The rough steady state at these values."""
        guess = _evaluated(self.name, self.guess, parameters)
        names = [*self.variables, *self.calibrated]
        if not callable(self.guess):
            require_known("variable", guess, names, f"the guess of model {self.name}")
        return guess

    def standing_in_for(self, other: Model) -> Model:
        """With the series, priors and reports of another, unless it declares series itself."""
        if self.observes:
            return self
        priors = {name: p for name, p in other.priors.items() if name in self.parameters}
        reports = other.reports if self.reports == Reporting() else self.reports
        return replace(
            self, observes=other.observes, priors=priors | {**self.priors}, reports=reports
        )

    def extend(
        self,
        name: str,
        *blocks: Block,
        variables: Mapping[str, Variable] | None = None,
        parameters: Mapping[str, Parameter] | None = None,
        shocks: Mapping[str, Shock] | None = None,
        instruments: Mapping[str, Variable] | None = None,
        priors: Mapping[str, Prior] | None = None,
        guess: Callable[[Any], Values] | Values | None = None,
        start: Mapping[str, tuple[float, float]] | None = None,
    ) -> Model:
        """A variant with more names and equations. An equation replaces its namesake.

        `guess` adds to the rough steady state. In a model that is run forward, `start` gives new
        stocks' means and standard deviations in the first week.
        """
        beginning = self.beginning
        if start and not beginning:
            raise InputError(f"model {name} starts from its steady state, so it takes no start.")
        if guess is not None and beginning:
            raise InputError(f"model {name} has no steady state, so it takes no guess.")
        if start and beginning:
            first_week: Any = (*beginning.first_week, partial(_constant, dict(start)))
            beginning = replace(beginning, first_week=first_week)
        variant = replace(
            self,
            name=name,
            blocks=self.blocks + blocks,
            variables={**self.variables, **(variables or {})},
            parameters={**self.parameters, **(parameters or {})},
            shocks={**self.shocks, **(shocks or {})},
            instruments={**self.instruments, **(instruments or {})},
            priors={**self.priors, **(priors or {})},
            guess=self.guess if guess is None else partial(_joined, name, self.guess, guess),
            beginning=beginning,
        )
        if isinstance(guess, Mapping):
            known = [*variant.variables, *variant.calibrated]
            require_known("variable", guess, known, f"the guess of model {name}")
        for kind in ("variable", "parameter", "shock", "instrument"):
            for key, old in getattr(self, kind + "s").items():
                if (new := getattr(variant, kind + "s")[key]) != old:
                    warnings.warn(
                        f"model {name}: the {kind} {key} is {_meaning(old)} in {self.name}, and "
                        f"is now replaced by {_meaning(new)} in every equation. "
                        f"If you meant a new {kind}, give it another name.",
                        ModelWarning,
                        stacklevel=2,
                    )
        return variant


def _meaning(spec: Any) -> str:
    value = getattr(spec, "value", None)
    return f'"{spec.label}"' + ("" if value is None else f" ({value:g})")


def _constant(value: Any, *_: Any) -> Any:
    return value


def _evaluated(model: str, guess: Any, parameters: Any) -> Values:
    return (
        called(f"the guess of model {model}", guess, parameters) if callable(guess) else guess or {}
    )


def _joined(model: str, first: Any, second: Any, parameters: Any) -> Values:
    return {**_evaluated(model, first, parameters), **_evaluated(model, second, parameters)}
