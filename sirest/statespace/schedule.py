"""Monthly and quarterly weights as a recursion that needs one extra state for each series."""

from dataclasses import dataclass

import numpy as np

from sirest.arrays import Floats, Ints
from sirest.data.observations import Observations, period_weights


@dataclass(frozen=True)
class Schedule:
    """Arrays are weeks by series. With x the weekly variable and `sum` its running sum,

        observed = sum + own * x          next sum = keep * sum + carry * x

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
            if series.frequency == "weekly":
                continue
            periods = period_weights(observations.weeks, series.frequency, series.timing, True)
            for _, weeks, weights in periods:
                own[weeks[-1], s] = weights[-1]
                carry[weeks[:-1], s] = weights[:-1]
                keep[weeks[0] + 1 : weeks[-1], s] = 1.0
        summed = carry.any(axis=0)
        return cls(data, own, keep, carry, np.where(summed, np.cumsum(summed) - 1, -1))

    def measure(self, paths: Floats) -> Floats:
        """What would be observed of weekly paths (... x weeks x series); NaN where nothing is."""
        observed, running = np.empty(paths.shape), np.zeros(paths[..., 0, :].shape)
        for week in range(len(self.data)):
            observed[..., week, :] = running + self.own[week] * paths[..., week, :]
            running = self.keep[week] * running + self.carry[week] * paths[..., week, :]
        return np.where(np.isnan(self.data), np.nan, observed)
