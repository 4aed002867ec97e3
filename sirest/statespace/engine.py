"""All that the analyses know of a model: a likelihood, histories, and replays of them.

There are two implementations: `linear`, around a steady state, and `nonlinear`, along a path.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Protocol

import numpy as np
import sympy

from sirest.common.arrays import Bools, Floats, Values
from sirest.common.errors import InputError, NotMeaningful
from sirest.common.words import unused
from sirest.data.observations import Observations, Series
from sirest.modelling.model import Model
from sirest.modelling.paths import Exogenous
from sirest.solve.outcomes import Evaluation
from sirest.statespace.measurement import Measurement
from sirest.statespace.schedule import Schedule

INITIAL, MEASUREMENT = "initial", "measurement_error"  # sources, beside the shocks
ONE_SIDED = (
    "filtered paths are left out: this model is linearised along the path that all the data give."
)


@dataclass(frozen=True, eq=False)
class History:
    """What happened, for each draw: a state (draws x states), and the standard normal innovations
    that follow it (draws x periods x shocks) from the period with the index `first`.

    Where the likelihood is only approximate, drawing a history also gives its `correction`: the
    exact log likelihood less the approximate one.
    """

    initial: Floats
    innovations: Floats
    first: int = 0
    correction: Floats | None = None

    @property
    def periods(self) -> range:
        return range(self.first, self.first + self.innovations.shape[1])

    def followed_by(self, later: History) -> History:
        innovations = np.concatenate([self.innovations, later.innovations], axis=1)
        return History(self.initial, innovations, self.first)

    def until(self, period: int) -> History:
        """Cut before this period, or continued to it without innovations."""
        more = max(period - self.periods.stop, 0)
        kept = self.innovations[:, : period - self.first]
        return replace(self, innovations=np.pad(kept, ((0, 0), (0, more), (0, 0))))


@dataclass(frozen=True)
class Feedback:
    """A loop from what is reported of the variable that a policy `sees` to its `instrument`:

        target = intercept + reaction · signal(−1)
        instrument = persistence · instrument(−1) + (1 − persistence) · target

    Both are kept within the `bounds`. The signal is the report or, `in_logs`, ln(1 + report). The
    loop is closed in the `window` of periods. Each of the `sums` is a formula for every period, and
    one more for the last alone. The variable `peak` has its highest value taken, over the window
    but for its first period.
    """

    instrument: str
    bounds: tuple[float, float]
    sees: str
    in_logs: bool
    window: range
    sums: tuple[tuple[sympy.Expr, sympy.Expr], ...]
    peak: str


class ClosedLoop(Protocol):
    """Histories under many policies, each of which is a row of (reaction, persistence, and an
    intercept for each period of the window).
    """

    def totals(self, policies: Floats) -> Floats:
        """Policies x draws x (each sum, then the peak). A policy of NaN leaves the loop open."""

    def instrument(self, policy: Floats) -> Floats:
        """Draws x the window's periods."""


def shapley_weights(sources: int) -> list[tuple[Bools, Floats]]:
    """Each set S of the n sources, and the weight of its outcome v(S) in each source's part.

    The Shapley (1953) value of source i is its effect, averaged over every order of switching on:

        φ_i = Σ over S without i of  [v(S + i) − v(S)] / (n · C(n − 1, |S|))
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


def require_paths(
    model: Model, observations: Observations, used: Sequence[tuple[str, int]]
) -> None:
    if lacking := [name for name, _ in used if name not in observations.paths]:
        raise InputError(
            f"model {model.name} has the instrument {lacking[0]}, but no path for it. "
            "Give one under that name among the series."
        )


class Engine(ABC):
    """A model on one calendar of observations. `values` holds every parameter.

    `shocks` are those that a history has innovations of. If the likelihood is not `exact`, drawn
    histories carry its correction.
    """

    exact: bool
    shocks: list[str]
    steady: Values | None = None  # at `values`, if the model has a steady state

    def __init__(
        self, model: Model, observations: Observations, values: Values, estimated: Sequence[str]
    ) -> None:
        self.model, self.observations, self.values = model, observations, values
        self.estimated, self.schedule = list(estimated), Schedule.of(observations)

    @property
    def first_values(self) -> Mapping[str, float] | None:
        """What the initial state's distribution takes from the data, by variable."""
        return None

    @property
    @abstractmethod
    def longest_lead(self) -> int:
        """The most periods by which an equation looks ahead to an instrument."""

    def own_source(self, name: str) -> str:
        return unused(name, {*self.model.shocks, *self.model.instruments})

    @property
    def lost(self) -> list[str]:
        """What the solution leaves out of the equations."""
        return []

    def active(self, name: str) -> bool:
        """Whether a standard deviation is other than zero."""
        return name in self.estimated or self.values[name] > 0

    @abstractmethod
    def evaluate(self, draws: Floats, precise: bool = False, cores: int = 1) -> Evaluation:
        """For draws x estimated parameters. `precise` matters only if the method iterates."""

    def evaluate_exactly(self, draws: Floats) -> Evaluation:
        """The same without approximation, perhaps with noise that leaves its exp unbiased."""
        return self.evaluate(draws)

    def forecast_errors(self, draws: Floats) -> tuple[Floats, Floats]:
        """One step ahead, with their variances: each is draws x observations."""
        with np.errstate(all="ignore"):  # some draws may have no solution
            batch = self.batch(dict(zip(self.estimated, draws.T, strict=True)), len(draws))
            errors, variances = batch.forecast_errors()
        seen = ~np.isnan(self.schedule.data)
        return errors[:, seen], variances[:, seen]

    @abstractmethod
    def batch(self, changes: Values, size: int, paths: Exogenous | None = None) -> Batch:
        """`changes` hold a number, or one for each of `size` draws. Its replays follow these
        `paths`, in place of the sample's own.
        """

    @abstractmethod
    def require_likelihood(self, candidates: Floats) -> None:
        """Refuse a problem that has none, judging by these draws from its prior."""

    @abstractmethod
    def require_replayable(self, changes: Mapping[str, float], draws: Batch) -> None:
        """Refuse changes under which the same history of these draws would mean something else."""


class Batch(ABC):
    """The model at each of `size` draws, of which those that are `solved` can be replayed.

    Paths are draws x periods x variables, in the model's own units. Each is a deviation from the
    `steady` state or, where there is none, from the variable's origin. The last four methods
    follow from the others; a linear model has shortcuts for them.
    """

    solved: Bools
    steady: Values | None = None

    def __init__(self, engine: Engine, changes: Values, size: int, paths: Exogenous | None) -> None:
        self.engine, self.size = engine, size
        self.exogenous = {**engine.observations.paths, **(paths or {})}
        self.values = {**engine.values, **changes}

    def value(self, name: str) -> Floats:
        return np.broadcast_to(np.asarray(self.values[name], dtype=float), self.size)

    @abstractmethod
    def require_solved(self) -> None:
        """Refuse draws that have no history."""

    @abstractmethod
    def smoothed(self) -> History:
        """The likeliest history, given the data."""

    @abstractmethod
    def sample_smoothed(self, rng: np.random.Generator, effort: int = 1) -> History:
        """One history for each draw, from its distribution given the data.

        If that takes a particle filter, `effort` multiplies its particles.
        """

    def filtered(self) -> Floats:
        """Each period's expected `states`, given the data up to that period."""
        raise NotMeaningful(ONE_SIDED)

    def sample_filtered(self, rng: np.random.Generator) -> Floats:
        """A draw of the same. Each period's is one of its own, so together they are no history."""
        raise NotMeaningful(ONE_SIDED)

    @abstractmethod
    def sample_prior(self, rng: np.random.Generator) -> History:
        """One that takes no notice of the data."""

    @abstractmethod
    def forecast_errors(self) -> tuple[Floats, Floats]:
        """One step ahead, with their variances: each is draws x periods x series."""

    def log_densities(self) -> Floats:
        """Of each observation given the earlier ones, which add up to the log likelihood."""
        errors, variances = self.forecast_errors()
        return -(np.log(2 * np.pi * variances) + errors**2 / variances) / 2

    @abstractmethod
    def states(self, history: History) -> Floats:
        """Draws x periods x states. A period's state is the `initial` of a history that goes on."""

    @abstractmethod
    def paths(self, states: Floats, variables: Sequence[str], first: int = 0) -> Floats:
        """The variables in these states, which are those from the period with the index `first`."""

    def imposing(self, variables: Values, parameters: Values) -> Batch:
        """With these levels in place of the `variables`' equations and the `parameters`' values.

        Each is a number, or draws x periods from the first one, with NaN where it is left free.
        """
        raise NotMeaningful("a linear model's equations are solved together, once and for all.")

    def closed_loop(
        self, history: History, feedback: Feedback, rng: np.random.Generator
    ) -> ClosedLoop:
        """`rng` draws the errors of what is reported."""
        raise NotMeaningful("a linear model's equations are solved together, once and for all.")

    @abstractmethod
    def measurement(self, series: Series) -> Measurement:
        """How a series follows from its variable's path."""

    def innovation_sizes(self, periods: range) -> Floats:
        """Each innovation's standard deviation, draws x periods x shocks."""
        sizes = np.column_stack([self.value(f"sigma_{shock}") for shock in self.engine.shocks])
        return np.repeat(sizes[:, None], len(periods), axis=1)

    def contributions(self, history: History, variables: Sequence[str]) -> tuple[list[str], Floats]:
        """Sources, and draws x periods x variables x sources that add up to the history's paths."""
        shocks = self.engine.shocks
        parts = np.zeros((self.size, len(history.periods), len(variables), len(shocks) + 1))
        for on, weights in shapley_weights(len(shocks)):
            paths = replay(self, replace(history, innovations=history.innovations * on), variables)
            parts += paths[..., None] * np.append(weights, not on.any())
        return [*shocks, self.engine.own_source(INITIAL)], parts

    def contributions_in_pieces(
        self, history: History, variables: Sequence[str]
    ) -> tuple[list[str], Iterator[Floats]]:
        """The same, a few periods at a time where all would take too much memory."""
        sources, parts = self.contributions(history, variables)
        return sources, iter([parts])

    def response(
        self,
        history: Callable[[], History],
        shock: str,
        variables: Sequence[str],
        start: int,
        periods: int,
        size: float | None = None,
    ) -> Floats:
        """What one more innovation of this `size`, by default its `sigma`, changes for so many
        periods from its own, `start`.

        `history` is a function, since a shortcut may have no use for one.
        """
        whole, index = history().until(start + periods + 1), self.engine.shocks.index(shock)
        before = self.states(whole.until(start))[:, -1] if start else whole.initial
        rest = History(before, whole.innovations[:, start:], start)
        usual = self.innovation_sizes(range(start, start + 1))[:, 0, index]
        more = rest.innovations.copy()
        more[:, 0, index] += (size or self.value(f"sigma_{shock}")) / np.where(
            usual > 0, usual, np.inf
        )
        shocked = replay(self, replace(rest, innovations=more), variables)
        return shocked - replay(self, rest, variables)

    def variances(self, variables: Sequence[str], horizons: Sequence[float]) -> Floats:
        """Of forecast errors: draws x variables x horizons x shocks. Horizon 1 is the impact."""
        raise NotMeaningful(
            "variance shares and long-run moments are left out: this model never settles into a "
            f"long run, and what a shock does depends on the {self.engine.model.period} and on the "
            "other shocks."
        )


def replay(batch: Batch, history: History, variables: Sequence[str]) -> Floats:
    return batch.paths(batch.states(history), variables, history.first)


def simulated_data(
    batch: Batch, history: History, schedule: Schedule, rng: np.random.Generator
) -> Floats:
    """What would be observed of a history, errors included: draws x periods x series."""
    observations = batch.engine.observations
    paths = replay(batch, history, observations.variables)
    measurements = [batch.measurement(series) for series in observations.series]
    linear = [each.linear(paths[..., s]) for s, each in enumerate(measurements)]
    data = schedule.measure(np.stack(linear, axis=-1))
    noise = rng.standard_normal(data.shape)
    for s, each in enumerate(measurements):
        data[..., s] = each.sample(data[..., s], noise[..., s], rng)
    return data
