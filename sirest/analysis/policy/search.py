"""Minimising a mean loss over fixed histories, from many starts.

The histories are the same for every policy, so the mean is a deterministic function of it: the
sample average approximation (Kleywegt, Shapiro and Homem-de-Mello 2002).
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from sirest.analysis.policy.forms import Paths, Rules
from sirest.common.arrays import Floats
from sirest.common.errors import SolveError
from sirest.statespace.engine import ClosedLoop

COST, HARM, EFFORT, PEAK = range(4)  # a policy's totals. Effort is the sum of the instrument.
CONFIDENCE = 0.9  # the share of histories in which a ceiling must hold
STEP, WALL = 1e-6, 1e30
ROUGH, FINE = {"maxiter": 25, "ftol": 1e-5}, {"maxiter": 50, "ftol": 1e-9}
MARGIN = 1e-4  # the part of a limit that the optimiser leaves free, since it may overstep a little
NARROW, WIDE = 1.2, 1 / 3  # a jump: within this factor of one weight, this part of all harm goes


class Aim(NamedTuple):
    """Minimise `cost` × the cost + `harm` × the harm, with both at most their limits."""

    cost: float = 1.0
    harm: float = 0.0
    most_cost: float = math.inf
    most_harm: float = math.inf


class Optimum(NamedTuple):
    point: Floats
    totals: Floats
    is_feasible: bool


class Jump(NamedTuple):
    """Around this weight on harm, the best policy's harm falls from `most` to `least`."""

    weight: float
    least: float
    most: float


def lower_hull(harm: Floats, cost: Floats) -> list[int]:
    """The points that minimise cost + w × harm for some w ≥ 0, by rising harm (Andrew 1979)."""
    hull: list[int] = []
    for new in np.lexsort((cost, harm)).tolist():
        if hull and cost[new] >= cost[hull[-1]]:
            continue
        while len(hull) > 1:
            a, b = hull[-2:]
            if (cost[b] - cost[a]) * (harm[new] - harm[a]) < (cost[new] - cost[a]) * (
                harm[b] - harm[a]
            ):
                break
            hull.pop()
        hull.append(new)
    return hull


@dataclass(eq=False)
class Optimiser:
    """Over the policies of one `form` whose peak stays under the `ceiling`. `hints` gives more
    starts for an aim.
    """

    loop: ClosedLoop
    form: Rules | Paths
    ceiling: float = math.inf
    hints: Callable[[Aim], Sequence[Floats]] = lambda _: ()

    def __post_init__(self) -> None:
        self._found: dict[Aim, list[Optimum]] = {}

    def totals(self, points: Floats) -> Floats:
        """Means over the histories, but a quantile of the peak. A policy under which some history
        has no finite path is NaN.
        """
        by_draw = self.loop.totals(self.form.policies(points))
        with np.errstate(all="ignore"):
            found = by_draw.mean(axis=1)
            found[:, PEAK] = np.quantile(by_draw[..., PEAK], CONFIDENCE, axis=1)
        return np.where(np.isfinite(found).all(axis=1, keepdims=True), found, np.nan)

    @cached_property
    def _screened(self) -> tuple[Floats, Floats]:
        totals = self.totals(points := self.form.screened)
        if not (kept := ~np.isnan(totals[:, COST])).any():
            raise SolveError("no policy within the bounds gives every history a finite path.")
        return points[kept], totals[kept]

    def _scored(self, aim: Aim, totals: Floats) -> tuple[Floats, Floats]:
        """The objective; and the room that is left under each limit, as a share of it."""
        limits = {COST: aim.most_cost, HARM: aim.most_harm, PEAK: self.ceiling}
        room = [
            np.arcsinh((most - totals[:, i]) / (abs(most) or 1))
            for i, most in limits.items()
            if math.isfinite(most)
        ]
        objective = aim.cost * totals[:, COST] + aim.harm * totals[:, HARM]
        return objective, np.reshape(room, (len(room), len(totals))).T

    def _ranked(self, aim: Aim, totals: Floats) -> tuple[list[int], Floats]:
        """Those within the limits come first, and the others by how far they miss."""
        objective, room = self._scored(aim, totals)
        miss = np.maximum(-room, 0).sum(axis=1)
        return np.lexsort((objective, miss)).tolist(), miss

    def _terms(self, aim: Aim, totals: Floats) -> Floats:
        """The objective, and then what must not be negative. A policy with no finite path is a
        wall, from which a line search backs away.
        """
        objective, room = self._scored(aim, totals)
        found = np.column_stack([objective, room - MARGIN])
        return np.where(np.isnan(found), [WALL, *[-WALL] * room.shape[1]], found)

    def _refined(self, aim: Aim, start: Floats, options: Mapping[str, float]) -> Optimum:
        """By sequential quadratic programming (Kraft 1988), with the objective in units of its
        slope at the start. It is the best point that was met.
        """
        bounds, met = self.form.bounds, dict[tuple[float, ...], Floats]()

        @cache
        def value(*x: float) -> Floats:
            met[x] = self.totals(np.array([x]))
            return self._terms(aim, met[x])[0]

        @cache
        def slope(*x: float) -> Floats:
            steps = np.where(np.add(x, STEP) > bounds[:, 1], -STEP, STEP)
            return (self._terms(aim, self.totals(x + np.diag(steps))) - value(*x)).T / steps

        origin, scale = value(*start)[0], np.linalg.norm(slope(*start)[0]) or 1.0
        limits = {"type": "ineq", "fun": lambda x: value(*x)[1:], "jac": lambda x: slope(*x)[1:]}
        minimize(
            lambda x: (value(*x)[0] - origin) / scale,
            start,
            jac=lambda x: slope(*x)[0] / scale,
            bounds=bounds,
            constraints=[limits] * (len(value(*start)) > 1),
            method="SLSQP",
            options=options,
        )
        points, totals = np.array(list(met)), np.vstack(list(met.values()))
        order, miss = self._ranked(aim, totals)
        return Optimum(points[order[0]], totals[order[0]], bool(miss[order[0]] == 0))

    def optima(self, aim: Aim) -> list[Optimum]:
        """Local ones, the best first. The starts are the best screened policy in each band of
        effort, so that doing little and doing much each get their turn. Only the winner is
        refined to the end.
        """
        if aim not in self._found:
            points, totals = self._screened
            order = np.array(self._ranked(aim, totals)[0])
            edges = np.linspace(
                totals[:, EFFORT].min(), totals[:, EFFORT].max(), self.form.starts + 1
            )
            bands = np.digitize(totals[order, EFFORT], edges[1:-1])
            starts = [*points[order[np.unique(bands, return_index=True)[1]]], *self.hints(aim)]
            found = [self._refined(aim, start, ROUGH) for start in starts]
            first, *others = self._ranked(aim, np.array([each.totals for each in found]))[0]
            winner = self._refined(aim, found[first].point, FINE)
            self._found[aim] = [winner, *(found[index] for index in others)]
        return self._found[aim]

    def best(self, aim: Aim) -> Optimum:
        return self.optima(aim)[0]

    def hull(self) -> list[Optimum]:
        """Of all that has been found or screened within the ceiling."""
        known = [Optimum(*each, True) for each in zip(*self._screened, strict=True)]
        known += [each for found in self._found.values() for each in found]
        known = [each for each in known if each.totals[PEAK] <= self.ceiling]
        cost, harm = (np.array([each.totals[i] for each in known]) for i in (COST, HARM))
        return [known[index] for index in lower_hull(harm, cost)]

    def _steepest(self) -> Jump | None:
        cost, harm = np.array([each.totals[[COST, HARM]] for each in self.hull()]).reshape(-1, 2).T
        if len(cost) < 2:
            return None
        weights = -np.diff(cost) / np.diff(harm)
        least, most = (
            harm[(cost + np.outer(each, harm)).argmin(axis=1)]
            for each in (weights * NARROW, weights / NARROW)
        )
        at = int((most - least).argmax())
        if most[at] - least[at] < WIDE * np.ptp(harm):
            return None
        ends = np.searchsorted(harm, [least[at], most[at]])
        weight = -np.diff(cost[ends])[0] / np.diff(harm[ends])[0]
        return Jump(float(weight), float(least[at]), float(most[at]))

    @cached_property
    def jump(self) -> Jump | None:
        """The hull's steepest fall in harm, if that is still there after optimising around it."""
        self.best(Aim())
        if not (first := self._steepest()):
            return None
        for factor in (1 / NARROW, 1, NARROW):
            self.best(Aim(harm=first.weight * factor))
        return self._steepest()
