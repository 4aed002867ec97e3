"""Which explanation of the data each draw gives, where the posterior holds several."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from sirest.analysis.responses import variances
from sirest.analysis.sample import Sample, bands, tidy
from sirest.common.arrays import Ints
from sirest.common.errors import NotMeaningful

RIVAL = 0.05  # the least probability of a second shock, for it to count as an explanation
MOST_TELLING = 6


class Rivals(NamedTuple):
    """Shocks that look alike, and in each draw the index of the largest."""

    shocks: Sequence[str]
    largest: Ints

    @property
    def probabilities(self) -> np.ndarray:
        return np.bincount(self.largest, minlength=len(self.shocks)) / len(self.largest)


def rivals(sample: Sample) -> dict[str, Rivals]:
    """By the model's groups. A shock's size is its process's standard deviation, σ / √(1 - ρ²).

    With one series any shock can explain it, and the largest causes most of its variance. That is
    known only of the analysed draws.
    """
    observed, engine = sample.observations.variables, sample.engine
    if len(observed) == 1 and len(engine.shocks) > 1:
        with suppress(NotMeaningful):
            shares = variances(sample, observed, [np.inf])[:, 0, 0]
            return {"All shocks": Rivals(engine.shocks, shares.argmax(axis=1))}
    values, found = {**engine.values, **sample.draws}, {}
    # A Dynare file's groups are for display, and its shocks' sizes need not be comparable.
    for group, shocks in () if sample.model.source else sample.model.groups.items():
        sizes = [values[f"sigma_{s}"] / np.sqrt(1 - values.get(f"rho_{s}", 0) ** 2) for s in shocks]
        found[group] = Rivals(shocks, np.atleast_1d(np.argmax(np.broadcast_arrays(*sizes), axis=0)))
    return found


def probabilities(by_group: Mapping[str, Rivals]) -> pd.DataFrame:
    rows = [
        (group, *each)
        for group, found in by_group.items()
        for each in zip(found.shocks, found.probabilities, strict=True)
    ]
    return pd.DataFrame(rows, columns=["group", "shock", "probability"])


class Partition(NamedTuple):
    """The modes' `names`, the likeliest first, and each draw's index among them."""

    names: list[str]
    labels: Ints

    @classmethod
    def of(
        cls, sample: Sample, by_group: Mapping[str, Rivals], separate: Ints
    ) -> "Partition | None":
        """By the largest of some shocks that look alike, or else by the `separate` modes."""
        for found in by_group.values():
            order = np.argsort(-found.probabilities, kind="stable")
            if (found.probabilities > RIVAL).sum() > 1:
                shocks = [found.shocks[i] for i in order if found.probabilities[i]]
                names = [f"{sample.model.shocks[each].label} largest" for each in shocks]
                return cls(names, np.argsort(order)[found.largest])
        labels, indices = np.unique(separate, return_inverse=True)
        return cls([f"Mode {each + 1}" for each in labels], indices) if len(labels) > 1 else None

    @property
    def probabilities(self) -> dict[str, float]:
        return dict(zip(self.names, np.bincount(self.labels) / len(self.labels), strict=True))

    def members(self, size: int) -> dict[str, Ints]:
        """Of so many draws that are spread evenly over all. A slight mode may have none."""
        labels = self.labels[np.linspace(0, len(self.labels) - 1, size).astype(int)]
        rows = {name: np.flatnonzero(labels == index) for index, name in enumerate(self.names)}
        return {name: each for name, each in rows.items() if each.size}

    def parameters(self, sample: Sample) -> pd.DataFrame:
        """Each one's band in each mode."""
        draws = pd.DataFrame(
            dict(sample.parameters if len(self.labels) == sample.size else sample.draws)
        )
        tables = [
            tidy(
                {"mode": [name], "probability": [chance], "parameter": draws.columns},
                bands(draws.to_numpy()[self.labels == index]),
            )
            for index, (name, chance) in enumerate(self.probabilities.items())
        ]
        return pd.concat(tables, ignore_index=True)


def telling(parameters: pd.DataFrame) -> list[str]:
    """Those whose medians differ most between the modes, for the width of their narrowest band."""
    table = parameters.assign(width=parameters["q95"] - parameters["q05"])
    by_name = table.groupby("parameter", sort=False)
    gaps = (by_name["median"].max() - by_name["median"].min()) / by_name["width"].min()
    return [name for name in gaps.index if name in gaps.nlargest(MOST_TELLING)]
