"""How a series follows from its variable, and the density of its error."""

from dataclasses import dataclass

import numpy as np

from sirest.arrays import Floats, Numbers
from sirest.data.observations import Series

FEW = 50  # below this mean, a simulated count is Poisson


def counting_variance(series: Series, seen: Floats) -> Floats:
    """What the chance in a count adds to the variance of its log: one over the count."""
    return np.exp(-seen) if series.transform == "count" else np.zeros(np.shape(seen))


@dataclass(frozen=True, eq=False)
class Measurement:
    """The filter sees g(Σ_t w_t (intercept + slope · x_t)) + error · ε, with ε standard normal.

    x is the variable's path, and w the series' weights over the periods that a value measures. g
    is the series' own transform where it is `logged`, and otherwise nothing. The three numbers may
    differ by draw.
    """

    series: Series
    intercept: Numbers
    slope: Numbers
    error: Numbers
    logged: bool = False

    def linear(self, path: Floats) -> Floats:
        """The part inside the sum, for draws x periods."""
        return _column(self.intercept) + _column(self.slope) * path

    def source(self, path: Floats, positions: Floats | int = 0) -> Floats:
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
        seen = series.seen(sums) if self.logged else sums
        noisy = seen + np.sqrt(error**2 + counting_variance(series, seen)) * noise
        if series.transform != "count":
            return noisy
        # Normal noise in the log would turn an expected count of none into several.
        counts, expected = np.rint(series.source(noisy)), series.source(seen)
        few = expected < FEW
        counts[few] = rng.spawn(1)[0].poisson((expected * np.exp(error * noise))[few])
        return series.seen(counts)


def _column(numbers: Numbers) -> Floats:
    return np.reshape(numbers, (-1, 1))
