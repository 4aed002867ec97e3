"""All that the analyses know of a model: a likelihood, histories, and replays of them.

There are two implementations: `linear`, around a steady state, and `nonlinear`, along a path.
What is written out here holds for any model; the linear one overrides it with shortcuts.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from sirest.arrays import Bools, Floats, Values
from sirest.data.observations import Observations, Series
from sirest.errors import InputError, NotMeaningful, require_known
from sirest.modelling.model import Model
from sirest.modelling.vocabulary import ERROR, NON_NEGATIVE, Parameter
from sirest.solve.outcomes import Evaluation
from sirest.statespace.schedule import Schedule

INITIAL, MEASUREMENT = "initial", "measurement_error"  # sources, beside the shocks


def with_errors(model: Model, variables: Sequence[str]) -> dict[str, Parameter]:
    """The model's free parameters, and a measurement error for each observed variable."""
    require_known("variable", variables, model.variables)
    specs = {name: model.parameters[name] for name in model.defaults}
    for name in variables:
        label = f"{model.variables[name].label}, error s.d."
        specs.setdefault(ERROR + name, Parameter(0.0, label, NON_NEGATIVE))
    return specs


@dataclass(frozen=True, eq=False)
class History:
    """What happened, for each draw: a state, and the standard normal innovations that follow it
    (draws x weeks x shocks) from the week with the index `first`.

    Where the likelihood is only approximate, drawing a history also gives its `correction`: the
    exact log likelihood less the approximate one.
    """

    initial: Floats
    innovations: Floats
    first: int = 0
    correction: Floats | None = None

    @property
    def weeks(self) -> range:
        return range(self.first, self.first + self.innovations.shape[1])

    def until(self, week: int) -> History:
        """Cut before this week, or continued to it without innovations."""
        more = max(week - self.weeks.stop, 0)
        kept = self.innovations[:, : week - self.first]
        return replace(self, innovations=np.pad(kept, ((0, 0), (0, more), (0, 0))))


def shapley_weights(sources: int) -> list[tuple[Bools, Floats]]:
    """Each way to switch the sources on, and what its outcome adds to each source's part: its
    effect, averaged over every order of switching (Shapley 1953).
    """

    def weight(others: int) -> float:
        return 1 / (sources * math.comb(sources - 1, others))

    return [
        (
            np.array(on, dtype=bool),
            np.array([weight(sum(on) - 1) if x else -weight(sum(on)) for x in on]),
        )
        for on in product((False, True), repeat=sources)
    ]


class Engine(ABC):
    """A model on one calendar of observations. `values` holds every parameter.

    `shocks` are those that a history has innovations of, and `units` say how each variable is
    shown in every result. If the likelihood is not `exact`, drawn histories carry its correction.
    In a `stationary` model a shock does the same in every week.
    """

    exact: bool
    stationary: bool
    shocks: list[str]
    units: dict[str, str]

    def __init__(
        self, model: Model, observations: Observations, values: Values, estimated: Sequence[str]
    ) -> None:
        self.model, self.observations, self.values = model, observations, values
        self.estimated, self.schedule = list(estimated), Schedule.of(observations)

    def active(self, name: str) -> bool:
        """Whether a standard deviation is other than zero."""
        return name in self.estimated or self.values[name] > 0

    def require_paths(self, instruments: Sequence[tuple[str, int]]) -> None:
        if lacking := [name for name, _ in instruments if name not in self.observations.inputs]:
            raise InputError(
                f"model {self.model.name} has the instrument {lacking[0]}, but no path for it. "
                "Give one under that name among the series."
            )

    @property
    @abstractmethod
    def steady_state(self) -> dict[str, float]: ...

    @abstractmethod
    def evaluate(self, draws: Floats, precise: bool = False, cores: int = 1) -> Evaluation:
        """For draws x estimated parameters. `precise` matters only if the method iterates."""

    def evaluate_exactly(self, draws: Floats) -> Evaluation:
        """The same without approximation, perhaps with noise that leaves its exp unbiased."""
        return self.evaluate(draws)

    @abstractmethod
    def batch(self, changes: Values, size: int) -> Batch:
        """`changes` hold a number, or one for each of `size` draws."""

    @abstractmethod
    def require_likelihood(self, candidates: Floats) -> None:
        """Refuse a problem that has none, judging by these draws from its prior."""

    @abstractmethod
    def require_replayable(self, changes: Mapping[str, float]) -> None:
        """Refuse changes under which the same history would mean something else."""

    @abstractmethod
    def relative(self, series: Series) -> Series:
        """A series in levels, restated so that its measurement error is a relative one."""


class Batch(ABC):
    """The model at each of `size` draws. Paths are draws x weeks x variables, as they are shown."""

    solved: Bools

    def __init__(self, engine: Engine, changes: Values, size: int) -> None:
        self.engine, self.size = engine, size
        self.values = {**engine.values, **changes}

    def value(self, name: str) -> Floats:
        return np.broadcast_to(np.asarray(self.values[name], dtype=float), self.size)

    @abstractmethod
    def require_solved(self) -> None: ...

    @abstractmethod
    def smoothed(self) -> History:
        """The smoothed history."""

    @abstractmethod
    def sample_smoothed(self, rng: np.random.Generator, effort: int = 1) -> History:
        """One history for each draw, from its distribution given the data.

        If that takes a particle filter, `effort` multiplies its particles.
        """

    @abstractmethod
    def sample_prior(self, rng: np.random.Generator) -> History:
        """One that takes no notice of the data."""

    @abstractmethod
    def forecast_errors(self) -> tuple[Floats, Floats]:
        """One-step forecast errors and their variances, each draws x weeks x series."""

    @abstractmethod
    def states(self, history: History) -> Floats:
        """Draws x weeks x states. A week's state is the `initial` of a history that goes on."""

    @abstractmethod
    def shown(
        self, states: Floats, variables: Sequence[str], first: int = 0, held: Values | None = None
    ) -> Floats:
        """The variables in these states. `held` overrides variables or parameters in the week."""

    @abstractmethod
    def gauge(self, variable: str) -> tuple[Any, Any]:
        """A variable's level where zero is shown, and its change for each unit that is shown."""

    @abstractmethod
    def source_scale(self, series: Series) -> Any:
        """What a variable is multiplied by to give its series, in the source's units."""

    @abstractmethod
    def errors(self) -> Floats:
        """Standard deviations of the errors in what the filter sees, draws x series."""

    def innovation_sizes(self, weeks: range) -> Floats:
        """Each innovation's standard deviation, draws x weeks x shocks."""
        sizes = np.column_stack([self.value(f"sigma_{shock}") for shock in self.engine.shocks])
        return np.repeat(sizes[:, None], len(weeks), axis=1)

    def replay(self, history: History, variables: Sequence[str]) -> Floats:
        return self.shown(self.states(history), variables, history.first)

    def levels(self, variable: str, shown: Floats) -> Floats:
        """Draws x weeks of a variable as it is shown, in the model's own units."""
        origin, step = (np.reshape(each, (-1, 1)) for each in self.gauge(variable))
        return origin + step * shown

    def as_seen(self, series: Series, shown: Floats) -> Floats:
        """Draws x weeks of a variable, as the filter would see them if its series were weekly."""
        scale = np.reshape(self.source_scale(series), (-1, 1))
        return series.seen(scale * self.levels(series.variable, shown))

    def as_shown(self, series: Series, seen: Floats) -> Floats:
        """The reverse."""
        origin, step = (np.reshape(each, (-1, 1)) for each in self.gauge(series.variable))
        level = series.source(seen) / np.reshape(self.source_scale(series), (-1, 1))
        return np.broadcast_to((level - origin) / step, (self.size, seen.shape[-1]))

    def measured(
        self, history: History, schedule: Schedule, rng: np.random.Generator | None = None
    ) -> Floats:
        """What would be observed, draws x weeks x series; with `rng`, errors included."""
        observations = self.engine.observations
        paths = self.replay(history, observations.variables)
        weekly = [self.as_seen(each, paths[..., s]) for s, each in enumerate(observations.series)]
        data = schedule.measure(np.stack(weekly, axis=-1))
        if rng is not None:
            noise, errors = rng.standard_normal(data.shape), self.errors()
            for s, series in enumerate(observations.series):
                data[..., s] = series.with_error(
                    data[..., s], errors[:, s, None], noise[..., s], rng
                )
        return data

    def for_means(self, drawn: History) -> History:
        """The histories whose results are averaged, given those that bands come from."""
        return drawn

    def parts(self, history: History, variables: Sequence[str]) -> tuple[list[str], Floats]:
        """Sources, and draws x weeks x variables x sources that add up to the replayed history."""
        shocks = self.engine.shocks
        parts = np.zeros((self.size, len(history.weeks), len(variables), len(shocks) + 1))
        for on, weights in shapley_weights(len(shocks)):
            paths = self.replay(replace(history, innovations=history.innovations * on), variables)
            parts += paths[..., None] * np.append(weights, not on.any())
        return [*shocks, INITIAL], parts

    def response(
        self, history: Any, shock: str, variables: Sequence[str], start: int, weeks: int
    ) -> Floats:
        """What one more innovation of size `sigma`, in week `start`, changes for so many weeks.

        `history` is a function that gives it, since a shortcut may have no use for one.
        """
        whole, index = history().until(start + weeks + 1), self.engine.shocks.index(shock)
        before = self.states(whole.until(start))[:, -1] if start else whole.initial
        rest = History(before, whole.innovations[:, start:], start)
        size = self.innovation_sizes(range(start, start + 1))[:, 0, index]
        more = rest.innovations.copy()
        more[:, 0, index] += self.value(f"sigma_{shock}") / np.where(size > 0, size, np.inf)
        return self.replay(replace(rest, innovations=more), variables) - self.replay(
            rest, variables
        )

    def variances(self, variables: Sequence[str], horizons: Sequence[float]) -> Floats:
        """Of forecast errors: draws x variables x horizons x shocks. Horizon 1 is the impact."""
        raise NotMeaningful(
            "variance shares and long-run moments are left out: this model never settles into a "
            "long run, and what a shock does depends on the week and on the other shocks."
        )
