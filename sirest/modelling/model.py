"""A model: all that is declared of it, and the ways to derive another from it."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property, partial, wraps
from os import PathLike
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import sympy

from sirest.common import display
from sirest.common.arrays import Values
from sirest.common.errors import InputError, ModelWarning, require_known
from sirest.common.periods import PERIODS, PeriodName
from sirest.modelling.initial_state import Distribution, InitialState
from sirest.modelling.methods import supplied
from sirest.modelling.mistakes import as_equation, called, require_declared, require_square
from sirest.modelling.paths import DatedPath
from sirest.modelling.policy import PolicyProblem
from sirest.modelling.prior import Prior
from sirest.modelling.reporting import Reporting
from sirest.modelling.series import Given, Observed
from sirest.modelling.symbols import NOW, PARAMETER, Names, datings, readable
from sirest.modelling.vocabulary import (
    Block,
    Equations,
    Parameter,
    Shock,
    Variable,
    check_values,
)

if TYPE_CHECKING:
    import pandas as pd

Guess: TypeAlias = Callable[[SimpleNamespace], Values] | Values


Declared = TypeVar("Declared", bound=type)


def _taking_beginning(cls: Declared) -> Declared:
    """As a second field, `dataclasses.replace` would pass it on beside the first."""
    initialise = vars(cls)["__init__"]

    @wraps(initialise)
    def renamed(*arguments: Any, **named: Any) -> None:
        if "beginning" in named:
            named["initial_state"] = named.pop("beginning")
        initialise(*arguments, **named)

    cls.__init__ = renamed  # type: ignore[misc]
    return cls


@_taking_beginning
@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A model's equations and names, what it observes, and what it reports.

    Parameters
    ----------
    name
        What its runs know it by.
    variables, parameters, shocks
        Each `Variable`, `Parameter` and `Shock`, by name.
    blocks
        Functions of the variables `x` and the parameters `p`, each of which returns a dictionary
        of `Eq` by name. `x.y(-1)` is a lag, `x.y(+1)` a lead, and `x.eps_e` the innovation of the
        shock e.
    instruments
        Each `Variable` whose path comes from outside, by name. It is zero before the sample.
    targets
        A block of steady-state conditions, one for each parameter without a value.
    guess
        A rough steady state by name, or a function of `p` that returns one.
    groups
        Named sets of shocks that are reported together.
    priors
        The `Prior` of each parameter that is estimated by default.
    observes, given
        Each `Observed` series and `Given` path, by the name under which its file is given. A
        `LogisticShare` goes by the name under which its day is given.
    reports
        What a run reports beyond the usual.
    initial_state
        With an `InitialState` the model is run forward as it stands. Without one it is linearised
        around its steady state. `beginning` is another name for it.
    period
        "day", "week", "month", "quarter" or "year".
    steady
        A block that states the steady state, with one equation for each variable. It is checked
        against the model's own equations.
    correlations
        By pairs of shocks, the parameter that is their correlation. Results are by orthogonal
        innovations: of two shocks, the earlier one takes all that they have in common.
    variance_discount
        Below one, forecasts of reported counts are as uncertain as recent errors suggest, and each
        period back weighs that much less.
    policy
        The `PolicyProblem` that `Fit.best_policy` solves, in a model that is run forward.
    notes, source, lines
        What a reader of the model's file had to say, that file as a run keeps it, and where in it
        each equation stands.
    """

    name: str
    variables: Mapping[str, Variable]
    parameters: Mapping[str, Parameter]
    blocks: tuple[Block, ...]
    shocks: Mapping[str, Shock] = field(default_factory=dict)
    instruments: Mapping[str, Variable] = field(default_factory=dict)
    targets: Block | None = None
    guess: Guess | None = None
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    priors: Mapping[str, Prior] = field(default_factory=dict)
    observes: Mapping[str, Observed] = field(default_factory=dict)
    reports: Reporting = field(default_factory=Reporting)
    initial_state: InitialState | None = None
    given: Mapping[str, Given | DatedPath] = field(default_factory=dict)
    period: PeriodName = "week"
    _: KW_ONLY
    steady: Block | None = None
    correlations: Mapping[tuple[str, str], str] = field(default_factory=dict)
    variance_discount: float = 1.0
    policy: PolicyProblem | None = None
    notes: tuple[str, ...] = ()
    source: Mapping[str, Any] | None = None
    lines: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_known("period", [self.period], PERIODS, f"model {self.name}")
        if not isinstance(self.initial_state, InitialState | None):
            raise InputError(f"model {self.name}: initial_state must be a sirest.InitialState.")
        if not isinstance(self.policy, PolicyProblem | None):
            raise InputError(f"model {self.name}: policy must be a sirest.PolicyProblem.")
        if not 0.5 <= self.variance_discount <= 1:
            raise InputError(f"model {self.name}: variance_discount must lie from 0.5 to 1.")
        blocks = (self.blocks,) if callable(self.blocks) else tuple(self.blocks)
        object.__setattr__(self, "blocks", blocks)
        require_declared(self.name, Variable, {**self.variables, **self.instruments})
        require_declared(self.name, Parameter, self.parameters)
        require_declared(self.name, Shock, self.shocks)
        require_declared(self.name, Observed, self.observes)
        files = {name: each for name, each in self.given.items() if name not in self.dated}
        require_declared(self.name, Given, files)
        variables = [each.variable for each in (*self.observes.values(), *self.given.values())]
        for kind, names in (("name", [*self.observes, *self.given]), ("variable", variables)):
            if twice := [name for name in names if names.count(name) > 1]:
                raise InputError(f"model {self.name}: two series have the {kind} {twice[0]}.")
        for pair, parameter in self.correlations.items():
            where = f"the correlations of model {self.name}"
            require_known("shock", pair, self.shocks, where)
            require_known("parameter", [parameter], self.parameters, where)
            if len(set(pair)) != 2 or self.initial_state:
                raise InputError(f"{where}: each is of two shocks, in a model that is linearised.")

    @classmethod
    def from_dynare(
        cls,
        path: str | PathLike[str],
        period: PeriodName = "quarter",
        *,
        order: int | None = None,
        include_from: str | PathLike[str] | Sequence[str | PathLike[str]] = (),
    ) -> Model:
        """The model of a Dynare file, as it stands at its first computing command.

        Parameters
        ----------
        path
            The .mod file. It is parsed, and nothing in it is executed.
        period
            The length of the model's period.
        order
            1, to solve to first order though the file asks for more.
        include_from
            Folders that `@#include` may read, beside the file's own.

        Returns
        -------
        The model. Its results are differences from the steady state, the standard deviation of
        `varexo e` is the parameter `sigma_e`, and its `notes` say what was skipped.
        """
        return supplied.from_dynare(path, period, order, include_from)

    def irf(self, periods: int | None = None) -> pd.DataFrame:
        """Impulse responses to one standard deviation of each shock, at the default parameters.

        Parameters
        ----------
        periods
            How far they run after the impact, which is in period 0.

        Returns
        -------
        A table of `shock`, `variable`, `period` and `value`. Shocks of size zero have no rows.
        """
        return supplied.responses(self, periods)

    def moments(self) -> pd.DataFrame:
        """Long-run moments at the default parameters.

        Returns
        -------
        A table of `variable`, `steady_state`, `sd` and `autocorrelation`. The last two are NaN for
        a variable with a unit root.
        """
        return supplied.moments(self)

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
    def beginning(self) -> InitialState | None:
        return self.initial_state

    @property
    def inputs(self) -> list[str]:
        """The names in the equations that the equations do not determine."""
        return [f"eps_{shock}" for shock in self.shocks] + list(self.instruments)

    @property
    def series(self) -> dict[str, Observed | Given]:
        """All that a file can be given for."""
        paths = {name: each for name, each in self.given.items() if isinstance(each, Given)}
        return {**self.observes, **paths}

    @property
    def dated(self) -> dict[str, DatedPath]:
        """The paths that follow from a day, by the setting that gives it."""
        return {name: each for name, each in self.given.items() if isinstance(each, DatedPath)}

    @property
    def calibrated(self) -> list[str]:
        """The parameters that the targets determine."""
        return [name for name, spec in self.parameters.items() if spec.value is None]

    @property
    def defaults(self) -> dict[str, float]:
        """The other parameters' values."""
        return {n: spec.value for n, spec in self.parameters.items() if spec.value is not None}

    @property
    def former_values(self) -> dict[str, float]:
        """Of the parameters that it has gained: those at which it is as before."""
        return {n: x.formerly for n, x in self.parameters.items() if x.formerly is not None}

    def equation_named(self, name: str) -> str:
        """The equation with this `name`, as a message calls it."""
        return f'the equation "{name}"' + (f" ({self.lines[name]})" if name in self.lines else "")

    def equations_of(self, *blocks: Block) -> Equations:
        """The equations of these `blocks`, by name. A later one replaces its namesake."""
        x = Names("variable", NOW, [*self.variables, *self.inputs])
        p = Names("parameter", PARAMETER, self.parameters)
        return {
            name: as_equation(self.name, name, equation)
            for block in blocks
            for name, equation in called(f"model {self.name}", block, x, p).items()
        }

    def residuals_of(self, *blocks: Block) -> dict[str, sympy.Expr]:
        """Left minus right of each equation of these `blocks`."""
        return {name: left - right for name, (left, right) in self.equations_of(*blocks).items()}

    @cached_property
    def equations(self) -> Equations:
        """Every equation by name, checked."""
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
        """The defaults with `changes` checked and applied. `where` names their place in errors."""
        check_values({name: self.parameters[name] for name in self.defaults}, changes, where)
        return {**self.defaults, **changes}

    def guessed(self, parameters: Any) -> Values:
        """The rough steady state at these `parameters`, which are attributes."""
        guess = _evaluated(self.name, self.guess, parameters)
        names = [*self.variables, *self.calibrated]
        if not callable(self.guess):
            require_known("variable", guess, names, f"the guess of model {self.name}")
        return guess

    def standing_in_for(self, other: Model) -> Model:
        """With the series, priors and reports of the `other`, unless it declares series itself."""
        paths = {name: x for name, x in other.given.items() if x.variable in self.instruments}
        if self.observes:
            return self if self.given or not paths else replace(self, given=paths)
        priors = {name: p for name, p in other.priors.items() if name in self.parameters}
        return replace(
            self,
            observes=other.observes,
            given=paths | {**self.given},
            priors=priors | {**self.priors},
            variance_discount=min(self.variance_discount, other.variance_discount),
            reports=other.reports.for_variant(other.name)
            if self.reports == Reporting()
            else self.reports,
        )

    def _only_reported(self, names: Container[str]) -> dict[str, str]:
        """Those of these variables that no equation uses, each with the name of its own."""
        used = {name for _, right in self.equations.values() for name, _ in datings(right)}
        lefts = (
            (label, name) for label, x in self.equations.items() for name, _ in datings(x.left)
        )
        return {name: label for label, name in lefts if name in names and name not in used}

    def extend(
        self,
        name: str,
        *blocks: Block,
        variables: Mapping[str, Variable] | None = None,
        parameters: Mapping[str, Parameter] | None = None,
        shocks: Mapping[str, Shock] | None = None,
        instruments: Mapping[str, Variable] | None = None,
        priors: Mapping[str, Prior] | None = None,
        guess: Guess | None = None,
        start: Distribution | InitialState | None = None,
        observes: Mapping[str, Observed] | None = None,
        given: Mapping[str, Given | DatedPath] | None = None,
        reports: Reporting | None = None,
        policy: PolicyProblem | None = None,
    ) -> Model:
        """A variant with more names and equations.

        Parameters
        ----------
        name
            The variant's own.
        *blocks
            More equations. One that has the name of an earlier one replaces it.
        variables, parameters, shocks, instruments, priors, observes, given
            More of each, as for `Model`. Replacing one of the first four gives a warning. In a
            nonlinear model, a variable that no equation uses may be declared and defined anew.
        guess
            More of the rough steady state.
        start
            In a model with an `InitialState`, the distribution of more stocks; or an
            `InitialState` that adds to it.
        reports
            What its runs report instead. By default that is the same, but a variant with new
            equations or series does not claim this model's limits.
        policy
            Its `PolicyProblem`, if that is not this model's.

        Returns
        -------
        A new model. This one stays as it is.
        """
        initial_state = self.initial_state
        if start and not initial_state:
            raise InputError(f"model {name} starts from its steady state, so it takes no start.")
        if guess is not None and initial_state:
            raise InputError(f"model {name} has no steady state, so it takes no guess.")
        if start and initial_state:
            more = start if isinstance(start, InitialState) else InitialState(start)
            initial_state = initial_state.extended(more, f"the start of model {name}")
        is_changed = blocks or observes or given
        inherited = self.reports.for_variant(self.name) if is_changed else self.reports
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
            observes={**self.observes, **(observes or {})},
            given={**self.given, **(given or {})},
            initial_state=initial_state,
            reports=reports or inherited,
            policy=policy or self.policy,
            steady=None if blocks else self.steady,  # its formulas still serve as the guess
            source=None,
        )
        if isinstance(guess, Mapping):
            known = [*variant.variables, *variant.calibrated]
            require_known("variable", guess, known, f"the guess of model {name}")
        twice = self.variables.keys() & (variables or {}).keys()
        given_up = self._only_reported(twice) if initial_state and twice else {}
        own = [left for left, _ in variant.equations_of(*blocks).values()] if given_up else []
        given_up = {key: x for key, x in given_up.items() if self.equations[x].left in own}
        if given_up:
            variant = replace(variant, blocks=(partial(_without, self.blocks, given_up), *blocks))
        for kind in ("variable", "parameter", "shock", "instrument"):
            for key, old in getattr(self, kind + "s").items():
                if (new := getattr(variant, kind + "s")[key]) != old and key not in given_up:
                    warnings.warn(
                        f"model {name}: the {kind} {key} is {_meaning(old)} in {self.name}, and "
                        f"is now replaced by {_meaning(new)} in every equation. "
                        f"If you meant a new {kind}, give it another name.",
                        ModelWarning,
                        stacklevel=2,
                    )
        return variant


def _without(blocks: Sequence[Block], given_up: Mapping[str, str], x: Names, p: Names) -> Equations:
    equations = {label: each for block in blocks for label, each in block(x, p).items()}
    return {label: each for label, each in equations.items() if label not in given_up.values()}


def _meaning(spec: Variable | Parameter | Shock) -> str:
    value = getattr(spec, "value", None)
    return f'"{spec.label}"' + ("" if value is None else f" ({value:g})")


def _evaluated(model: str, guess: Guess | None, parameters: SimpleNamespace) -> Values:
    return (
        called(f"the guess of model {model}", guess, parameters) if callable(guess) else guess or {}
    )


def _joined(model: str, first: Guess | None, second: Guess, parameters: SimpleNamespace) -> Values:
    return {**_evaluated(model, first, parameters), **_evaluated(model, second, parameters)}
