"""How a series follows from its variable, and the density of its error."""

from dataclasses import dataclass

import numpy as np

from sirest.common.arrays import Floats, Ints, Numbers
from sirest.data.observations import Series

LARGEST = 1e15  # mean, that NumPy can draw a Poisson count for


@dataclass(frozen=True, eq=False)
class Measurement:
    """The filter sees g(Σ_t w_t (intercept + slope · x_t)) + error · ε, with ε standard normal.

    x is the variable's path, and w the series' weights over the periods that a value measures. g
    is the series' own transform where it is `logged`, and otherwise nothing. A count is Poisson
    around that. The three numbers may differ by draw.
    """

    series: Series
    intercept: Numbers
    slope: Numbers
    error: Numbers
    logged: bool = False

    def linear(self, path: Floats) -> Floats:
        """The part inside the sum, for draws x periods."""
        return _column(self.intercept) + _column(self.slope) * path

    def source(self, path: Floats, positions: Floats | Ints | int = 0) -> Floats:
        """In the source's units, as if it had a value for each period and no error."""
        linear = self.linear(path)
        return np.maximum(linear, 0) if self.logged else self.series.source(linear, positions)

    def path(self, seen: Floats) -> Floats:
        """The constant path, draws x periods, of which the filter would see these values."""
        linear = self.series.source(seen) if self.logged else seen
        return (linear - _column(self.intercept)) / _column(self.slope)

    def sample(self, sums: Floats, noise: Floats, rng: np.random.Generator) -> Floats:
        """What the filter might see, given the weighted sums and ε. Counts come out whole."""
        series, error = self.series, _column(self.error)
        if not series.is_count:
            return (series.seen(sums) if self.logged else sums) + error * noise
        means, known = sums * np.exp(error * noise), np.isfinite(sums)
        counts = rng.spawn(1)[0].poisson(np.clip(np.where(known, means, 0), 0, LARGEST))
        return series.seen(np.where(known, counts, np.nan))


def _column(numbers: Numbers) -> Floats:
    return np.reshape(numbers, (-1, 1))
