"""The responses in the paper's figures. They are of the calibrated model, not of the posterior."""

from typing import NamedTuple

import pandas as pd

from sirest.analysis.responses import responses
from sirest.analysis.sample import Sample

WEEKS = 100
# The paper states only the first. The others are inferred from what its text says of the figures.
PERSISTENCE = {"V": 0.95, "A": 0.9, "alpha": 0.9, "theta": 0.9, "mu": 0.9}
IN_LEVELS = {"A": "A_bar", "theta": "theta_bar"}


class Impulse(NamedTuple):
    shock: str
    reactions: tuple[float, ...] = (0.0,)


IMPULSES = {
    1: Impulse("V"),
    2: Impulse("A"),
    3: Impulse("mu"),
    4: Impulse("V", (0.0, 0.1, 0.5)),
    7: Impulse("alpha"),
    8: Impulse("theta"),
}


def paths(sample: Sample, figure: int) -> dict[float, pd.DataFrame]:
    """By the reaction ξ: weeks x variables, in percent, after a shock of size one."""
    (shock, reactions), engine, found = IMPULSES[figure], sample.engine, {}
    size = 1 / engine.values[IN_LEVELS[shock]] if shock in IN_LEVELS else 1.0
    values = {f"rho_{name}": rho for name, rho in PERSISTENCE.items()} | {f"sigma_{shock}": 1.0}
    for xi in reactions:
        table = responses(Sample(engine, values | {"xi": xi}, 1), WEEKS, None, {shock: float(size)})
        found[xi] = table.pivot(index="week", columns="variable", values="median")
    return found
