"""Histories in which series take given values after the sample's end.

The conditions are the last data of a state space that runs on past the sample. Let r be what a
history leaves of them. If all shocks may move, it is corrected by E[x | r, and no change in the
sample's data], which makes it a draw given both (Waggoner and Zha 1999). If only some may, their
innovations change by G⁺ r, where G holds their effects on the conditions.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirest.common.arrays import Floats
from sirest.statespace.engine import History
from sirest.statespace.linear.singular import FORESEEN
from sirest.statespace.linear.smoother import Smoother
from sirest.statespace.linear.system import StateSpace, apply

NO_EFFECT = 1e-8  # of some shocks on a condition, beside that of all


@dataclass(frozen=True, eq=False)
class Conditioning:
    """The conditions begin with the period `first`. `free` has, by period, the indices of the only
    shocks that may meet them; and then they hold without measurement error.
    """

    space: StateSpace
    first: int
    free: Mapping[int, Sequence[int]] | None = None

    @cached_property
    def _future(self) -> StateSpace:
        return self.space.part(slice(self.first, None))

    @property
    def count(self) -> int:
        return int((~np.isnan(self._future.schedule.data)).sum())

    def _stated(self, values: Floats) -> Floats:
        """Draws x conditions, from draws x future periods x series."""
        return values[:, ~np.isnan(self._future.schedule.data)]

    def _effects(self, innovations: Floats) -> Floats:
        future, rest = self._future, np.zeros(self.space.solution.transition.shape[:2])
        return self._stated(future.measure(future.run(rest, innovations)))

    @cached_property
    def _directions(self) -> Floats:
        """Free innovations x draws x future periods x shocks. Each moves its own shock alone, and
        none that is correlated with it.
        """
        assert self.free is not None
        draws, _, shocks = self.space.solution.impact.shape
        places = [(t - self.first, shock) for t, each in self.free.items() for shock in each]
        directions = np.zeros((len(places), draws, len(self._future.schedule.data), shocks))
        inverse = np.linalg.pinv(self.space.solution.mixing)
        for direction, (t, shock) in zip(directions, places, strict=True):
            direction[:, t] = inverse[..., shock]
        return directions

    @cached_property
    def _responses(self) -> Floats:
        """G: draws x conditions x free innovations."""
        return np.stack([self._effects(each) for each in self._directions], axis=-1)

    @cached_property
    def _forecast_errors(self) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            errors, variances = Smoother(self.space).forecast_errors(self.space.data)
        return self._stated(errors[:, self.first :]), self._stated(variances[:, self.first :])

    @property
    def is_possible(self) -> bool:
        """Whether the shocks can move every condition apart from the others, in every draw."""
        space, future = self.space, self._future
        usual = np.vecdot(space.design @ space.covariance, space.design)
        usual = usual + np.sum((space.design @ space.solution.impact) ** 2, axis=-1)
        usual = self._stated(np.repeat(usual[:, None], len(future.schedule.data), axis=1))
        if not (usual > 0).all():
            return False
        if self.free is None:
            return bool((self._forecast_errors[1] > FORESEEN * usual).all())
        sizes = np.linalg.svd(self._responses / np.sqrt(usual)[..., None], compute_uv=False)
        return sizes.shape[1] == self.count and bool((sizes > NO_EFFECT).all())

    def met(self, history: History, noise: Floats | float = 0.0) -> History:
        """For one that runs from the sample's start. `noise` (draws x periods x series) is standard
        normal, and stands for the conditions' measurement errors.
        """
        space, (initial, innovations) = self.space, (history.initial, history.innovations.copy())
        left = space.data - space.measure(space.run(initial, innovations))
        if self.free is None:
            left -= space.errors[:, None] * noise
            left[:, : self.first] = 0.0
            correction = Smoother(space).mean(left)
            return History(initial + correction[0], innovations + correction[1])
        moves = apply(np.linalg.pinv(self._responses), self._stated(left[:, self.first :]))
        innovations[:, self.first :] += np.einsum("dk,kdts->dts", moves, self._directions)
        return History(initial, innovations)

    def distances(self, needed: Floats) -> Floats:
        """By draw, the conditions' squared distance from the forecast in standard deviations, which
        is χ² for conditions that the model draws itself. If only some shocks are free, it is the
        sum of squares of the innovations that are `needed` on average.
        """
        if self.free is not None:
            return np.asarray(np.sum(needed**2, axis=(1, 2)))
        errors, variances = self._forecast_errors
        return np.asarray(np.sum(errors**2 / variances, axis=1))
