"""The two forms of a policy, each as a few numbers of about unit size for the optimiser."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sirest.common.arrays import Floats
from sirest.common.errors import InputError
from sirest.modelling.policy import PolicyProblem

SCREENED = 256  # rules that are tried before any is refined
CONSTANTS = np.linspace(0, 1, 11)  # across the instrument's bounds
STEEPEST = 50  # times the instrument's range, over the signal's
MOST_KNOTS = 27


@dataclass(frozen=True)
class Rule:
    """Called with last period's report and instrument, it gives this period's instrument:

        target = intercept + reaction · signal
        instrument = persistence · last + (1 − persistence) · target

    Both are kept within the instrument's bounds. The signal is the report, or ln(1 + report).
    """

    problem: PolicyProblem
    intercept: float
    reaction: float
    persistence: float

    def __repr__(self) -> str:
        seen = f"ln(1 + {self.problem.sees})" if self.problem.in_logs else self.problem.sees
        target = f"{self.problem.instrument} = {self.intercept:.4g} + {self.reaction:.4g} {seen}"
        return f"<Rule: {target}, with persistence {self.persistence:.2f}>"

    def __call__(self, *values: Any, **named: Any) -> Any:
        names = (self.problem.sees, self.problem.instrument)
        given = dict(zip(names, values, strict=False)) | named
        if given.keys() != set(names) or len(values) + len(named) != len(names):
            raise InputError(f"a rule takes last period's {names[0]} and {names[1]}.")
        target = self.target(given[names[0]])
        return self._clipped(target + self.persistence * (np.asarray(given[names[1]]) - target))

    def _clipped(self, values: Any) -> Any:
        return np.clip(values, self.problem.bounds.low, self.problem.bounds.high)

    def target(self, seen: Any) -> Any:
        """Where the instrument settles if the report stays at this."""
        return self._clipped(self.intercept + self.reaction * signal(self.problem, seen))

    def reaches(self, value: float) -> float:
        """The report at which the target is this."""
        found = (value - self.intercept) / self.reaction
        return math.expm1(min(found, 700)) if self.problem.in_logs else found


def signal(problem: PolicyProblem, seen: Any) -> Any:
    return np.log1p(np.maximum(seen, 0)) if problem.in_logs else np.asarray(seen, dtype=float)


@dataclass(frozen=True, eq=False)
class Rules:
    """A point is (level, slope, persistence). The first two are in units of the instrument's range,
    for a signal in units of its `spread` from its `centre`.
    """

    problem: PolicyProblem
    periods: int
    centre: float
    spread: float
    starts = 4

    @property
    def _span(self) -> float:
        return self.problem.bounds.high - self.problem.bounds.low

    @property
    def bounds(self) -> Floats:
        reaction, persistence = self.problem.reaction, self.problem.persistence
        slopes = np.array([reaction.low, reaction.high]) * self.spread / self._span
        level = [-2.0 * STEEPEST, 2.0 * STEEPEST]
        return np.array(
            [level, slopes.clip(-STEEPEST, STEEPEST), [persistence.low, persistence.high]]
        )

    @property
    def screened(self) -> Floats:
        """Constants; and lines of every angle, through points that fill the plane evenly."""
        _, slopes, persistences = self.bounds
        from scipy.stats import qmc

        pivot, height, angle, share = qmc.Sobol(4, scramble=False).random(SCREENED).T
        slope = np.tan(np.interp(angle, [0, 1], np.arctan(slopes)))
        persistence = np.interp(share, [0, 1], persistences)
        lines = np.column_stack([height - slope * (2 * pivot - 1), slope, persistence])
        flat = [[each, np.clip(0, *slopes), np.clip(0, *persistences)] for each in CONSTANTS]
        return np.vstack([flat, lines])

    def policies(self, points: Floats) -> Floats:
        level, slope, persistence = points.T
        reaction = slope * self._span / self.spread
        intercept = self.problem.bounds.low + level * self._span - reaction * self.centre
        return np.column_stack([reaction, persistence, *[intercept] * self.periods])

    def rule(self, point: Floats) -> Rule:
        reaction, persistence, intercept = self.policies(point[None])[0, :3].tolist()
        return Rule(self.problem, intercept, reaction, persistence)


@dataclass(frozen=True, eq=False)
class Paths:
    """A point has the value at each knot, as a share of the instrument's range. The path runs on
    lines between them for so many `periods`, and then holds its last value for `held` more.
    """

    problem: PolicyProblem
    periods: int
    held: int = 0
    starts = 2  # beside that from the best rule

    @cached_property
    def _basis(self) -> Floats:
        """Knots x periods."""
        count = min(math.ceil((self.periods - 1) / self.problem.knots) + 1, MOST_KNOTS)
        knots, times = np.linspace(0, self.periods - 1, count), np.arange(self.periods + self.held)
        return np.array([np.interp(times, knots, each) for each in np.eye(count)])

    @property
    def bounds(self) -> Floats:
        return np.tile([0.0, 1.0], (len(self._basis), 1))

    @property
    def screened(self) -> Floats:
        """Constants, and each of them until a knot and the lowest value after it."""
        steps = np.tril(np.ones((len(self._basis),) * 2))[::-1]
        return np.unique(np.vstack([each * steps for each in CONSTANTS]), axis=0)

    def policies(self, points: Floats) -> Floats:
        low, high = self.problem.bounds.low, self.problem.bounds.high
        return np.pad(low + (high - low) * points @ self._basis, ((0, 0), (2, 0)))

    def nearest(self, path: Floats) -> Floats:
        low, high = self.problem.bounds.low, self.problem.bounds.high
        basis = self._basis[:, : self.periods].T
        return np.linalg.lstsq(basis, (path - low) / (high - low), rcond=None)[0].clip(0, 1)
