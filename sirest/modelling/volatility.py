"""Standard deviations of shocks that change by period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from sirest.common.arrays import Floats, Values
from sirest.modelling.prior import Prior
from sirest.modelling.vocabulary import POSITIVE, SHARE, Parameter

SURGE, DECAY = "surge", "surge_decay"
PARAMETERS = {
    SURGE: Parameter(2.0, "Surge in volatility", POSITIVE, tex=r"\bar{s}"),
    DECAY: Parameter(0.8, "Persistence of the surge", SHARE, tex=r"\rho_{\bar{s}}"),
}


def usual_priors() -> dict[str, Prior]:
    """After Lenza and Primiceri (2022). The surge has the 5%, 50% and 95% points of their Pareto
    distribution with scale and shape one, and the decay their mode of 0.8 and s.d. of 0.2.
    """
    surge = replace(Prior.from_quantiles("lognormal", 1 / 19, 19), shift=1.0)
    return {SURGE: surge, DECAY: Prior("beta", 3.0357, 1.5089)}


@dataclass(frozen=True)
class Volatility:
    """Periods are counted from the sample's first, which is 0.

    In some periods, a shock's standard deviation σ is multiplied by its `scales`, or replaced by
    its `values`. From the period `start` on, that of each of the `shocks` is then multiplied by

        1 + (surge − 1) · surge_decay^(t − start)

    as in Lenza and Primiceri (2022).
    """

    start: int | None = None
    shocks: Sequence[str] = ()
    scales: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    values: Mapping[str, Mapping[int, float]] = field(default_factory=dict)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        scales, values = (
            {shock: {int(t): x for t, x in path.items()} for shock, path in record[key].items()}
            for key in ("scales", "values")
        )
        return cls(record["start"], record["shocks"], scales, values)

    def record(self) -> dict[str, Any]:
        """As JSON gives it back."""
        return {"start": self.start, "shocks": list(self.shocks)} | {
            key: {shock: {str(t): x for t, x in path.items()} for shock, path in stated.items()}
            for key, stated in (("scales", self.scales), ("values", self.values))
        }

    def sizes(self, usual: Mapping[str, Floats], parameters: Values, periods: range) -> Floats:
        """Draws x periods x shocks, given each shock's `usual` standard deviation by draw."""
        sizes = np.repeat(np.column_stack(list(usual.values()))[:, None], len(periods), axis=1)
        surge: Floats | float = 1.0
        if self.start is not None:
            since = np.array(periods) - self.start
            height, decay = (np.reshape(parameters[name], (-1, 1)) for name in (SURGE, DECAY))
            surge = np.ones((max(len(height), len(decay)), len(periods)))
            surge[:, since >= 0] += (height - 1) * decay ** since[since >= 0]
        for column, shock in enumerate(usual):
            for t, scale in self.scales.get(shock, {}).items():
                if t in periods:
                    sizes[:, t - periods.start, column] *= scale
            for t, value in self.values.get(shock, {}).items():
                if t in periods:
                    sizes[:, t - periods.start, column] = value
            if shock in self.shocks:
                sizes[..., column] *= surge
        return sizes
