"""The epidemic in which nobody reacts: a calibration target, and every solver's first guess."""

import numpy as np
from scipy.optimize import brentq

from sirest.common.arrays import Floats
from sirest.common.errors import InputError


def plain_sir(
    transmission: float, recovery: float, death: float, initial_infected: float, periods: int
) -> dict[str, Floats]:
    """Start-of-period shares S, I, R and D, with new infections T and their rate tau."""
    rows, (s, i, r, d) = [], (1 - initial_infected, initial_infected, 0.0, 0.0)
    for _ in range(periods):
        tau = min(transmission * i, 1.0)
        rows.append((s, i, r, d, tau * s, tau))
        s, i, r, d = (
            s - tau * s,
            tau * s + (1 - recovery - death) * i,
            r + recovery * i,
            d + death * i,
        )
    return dict(zip(("S", "I", "R", "D", "T", "tau"), np.array(rows).T, strict=True))


def transmission_for(ever_infected: float, removal: float, initial_infected: float) -> float:
    """The transmission rate at which this share is infected in the end."""
    if ever_infected <= initial_infected:
        raise InputError("attack_rate must be above initial_infected.")

    def excess(transmission: float) -> float:
        susceptible = plain_sir(transmission, removal, 0.0, initial_infected, 2000)["S"]
        return float(1 - susceptible[-1] - ever_infected)

    return float(brentq(excess, 0.0, 50.0, xtol=1e-14))


def chance_share(consumption_share: float, work_share: float) -> float:
    """The share of transmission that is left for chance meetings."""
    if consumption_share + work_share > 1 + 1e-12:
        raise InputError(
            f"consumption_share and work_share add up to {consumption_share + work_share:g}; "
            "together they must be at most 1."
        )
    return max(1 - consumption_share - work_share, 0.0)
