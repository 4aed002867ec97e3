"""The weights of coarser series, as a recursion that needs one more state for each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirest.common.arrays import Floats, Ints
from sirest.data.observations import Observations


@dataclass(frozen=True)
class Schedule:
    """Arrays are periods by series. With x the variable and `sum` its running sum,

        observed = sum + own * x          next sum = keep * sum + carry * x

    This is the cumulator of Harvey (1989, section 6.3).

    `sum_of` numbers the series that need a running sum, and is -1 for the others.
    """

    data: Floats
    own: Floats
    keep: Floats
    carry: Floats
    sum_of: Ints

    @classmethod
    def of(cls, observations: Observations) -> "Schedule":
        data = observations.values
        own, keep, carry = np.ones(data.shape), np.zeros(data.shape), np.zeros(data.shape)
        for s, series in enumerate(observations.series):
            for periods, weights in (
                observations.weights(series) if observations.is_coarser(series) else ()
            ):
                own[periods[-1], s] = weights[-1]
                carry[periods[:-1], s] = weights[:-1]
                keep[periods[0] + 1 : periods[-1], s] = 1.0
        summed = carry.any(axis=0)
        return cls(data, own, keep, carry, np.where(summed, np.cumsum(summed) - 1, -1))

    @cached_property
    def regular(self) -> int:
        """The period from which every series has a plain value in each; past the end if none."""
        if (self.sum_of >= 0).any():
            return len(self.data)
        irregular = (np.isnan(self.data) | (self.own != 1)).any(axis=1)
        return int(np.flatnonzero(irregular).max(initial=-1)) + 1

    def part(self, periods: slice) -> "Schedule":
        arrays = self.data, self.own, self.keep, self.carry
        data, own, keep, carry = (each[periods] for each in arrays)
        return Schedule(data, own, keep, carry, self.sum_of)

    def measure(self, paths: Floats) -> Floats:
        """What would be observed of paths (... x periods x series); NaN where nothing is."""
        observed, running = np.empty(paths.shape), np.zeros(paths[..., 0, :].shape)
        for period in range(len(self.data)):
            observed[..., period, :] = running + self.own[period] * paths[..., period, :]
            running = self.keep[period] * running + self.carry[period] * paths[..., period, :]
        return np.where(np.isnan(self.data), np.nan, observed)
