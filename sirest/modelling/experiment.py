"""The words in which a model asks for a nonlinear path and reports on it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Protocol, TypeAlias

from sirest.common.arrays import Floats, Values
from sirest.modelling.model import Model
from sirest.modelling.vocabulary import Parameter, Range

# Every variable and input, from period 0 on. A stock's entry is its start-of-period value.
Paths: TypeAlias = dict[str, Floats]
PERIODS = Range(2, 5000)


@dataclass(frozen=True)
class Setup:
    """A perfect-foresight problem.

    Before the first period and after the last, variables are at `steady`. The exceptions are
    the stocks in `initial`, and the variables in `flat`, which keep their last value. `guess`
    holds the solver's initial paths, and `inputs` those of shocks and instruments, zero if absent.
    If the guess is the solution at other parameter values, `guess_at` gives them.
    """

    model: Model
    values: Values
    periods: int
    steady: Values
    initial: Values = field(default_factory=dict)
    guess: Values = field(default_factory=dict)
    inputs: Values = field(default_factory=dict)
    flat: tuple[str, ...] = ()
    guess_at: Values = field(default_factory=dict)


class PathSolver(Protocol):
    """The solvers, as a model's file sees them."""

    def path(self, setup: Setup) -> Paths: ...

    def optimum(self, setup: Setup, instrument: str, bounds: Range, objective: str) -> Paths:
        """The instrument's path that maximises `objective` in period 0."""

    def steady_state(self, model: Model, values: Values) -> dict[str, float]: ...

    def linear_path(self, setup: Setup) -> Paths:
        """The first-order approximation to `path`, for shocks in period 0."""


@dataclass(frozen=True)
class Panel:
    title: str
    unit: str
    lines: Mapping[str, Floats]


@dataclass(frozen=True)
class Outcome:
    """Shares of the initial population and consumption relative to its level before, by period;
    and the model's own `figures` for the summary and `panels` for the chart.
    """

    paths: Paths
    infected: Floats
    dead: Floats
    consumption: Floats
    ever_infected: float
    welfare: float
    figures: Mapping[str, float] = field(default_factory=dict)
    panels: tuple[Panel, ...] = ()
    endemic: float = 0.0  # the share infected once the outbreak is over


@dataclass(frozen=True)
class Companion:
    """A model as `sirest simulate` runs it.

    `run` takes the solver, the settings by attribute, the policy's name and a tax path if any.
    A scenario is a named set of settings. The first policy is the default.
    """

    name: str
    source: str
    settings: Mapping[str, Parameter]
    run: Callable[[PathSolver, SimpleNamespace, str, Floats | None], Outcome]
    policies: tuple[str, ...] = ("none",)
    scenarios: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    period: str = "week"
    takes_tax: bool = False
    looks_ahead: bool = True  # if so, a horizon that is too short distorts the whole path


def percent_from(path: Floats, level: float) -> Floats:
    return 100 * (path / level - 1)
