"""Convergence across ensembles, as ArviZ measures it."""

import numpy as np
import pandas as pd

from sirest.common.arrays import Floats
from sirest.kernels.threads import in_threads

MOVED = 0.8  # of the walkers of every ensemble must have moved


def diagnose(draws: Floats, names: list[str], cores: int | None = None) -> pd.DataFrame:
    """Bulk and tail ESS and rank-normalised R-hat (Vehtari and others 2021), for each parameter.

    `draws` is chains x draws x parameters.
    """
    from arviz_stats.base import array_stats as az  # ArviZ without its plots

    def of(chains: Floats) -> tuple[float, float, float]:
        with np.errstate(all="ignore"):
            tail = az.ess(chains, method="tail", prob=(0.05, 0.95))
            return az.ess(chains, method="bulk"), tail, az.rhat(chains, method="rank")

    rows = in_threads(of, list(np.moveaxis(draws, 2, 0).copy()), cores)
    return pd.DataFrame(rows, index=names, columns=["ess_bulk", "ess_tail", "r_hat"], dtype=float)


def moved_share(draws: Floats, walkers: int) -> float:
    """The share of walkers that were ever in two places, in the ensemble with the fewest.

    Walkers that stay where the warm-up put them look like a well-mixed chain once their paths are
    laid end to end, so R-hat cannot see this.
    """
    paths = draws.reshape(len(draws), walkers, -1, draws.shape[-1])
    return float((paths != paths[:, :, :1]).any(axis=(2, 3)).mean(axis=1).min())
