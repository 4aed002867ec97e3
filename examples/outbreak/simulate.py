"""Writes the tutorial's files: six weeks of a new disease, in an invented city of 2 million people.

The epidemic is a daily SEIR model, which shares no equation with the models that sirest estimates.
Its generation time is 6 days. Containment cuts hours and consumption by exp(−wedge / 2), and
contacts outside the home by exp(−6 × wedge).
"""

from pathlib import Path

import numpy as np
import pandas as pd

HERE, PEOPLE = Path(__file__).parent, 2_000_000
DAYS = pd.date_range("2025-01-12", "2025-09-13", name="date")
SAMPLE, LIMITS_FROM, NEXT = slice("2025-02-02", "2025-03-15"), "2025-02-23", "2025-03-16"
rng = np.random.default_rng(0)


def wedge(value=0.06, weeks=0):
    """Mild limits from the fourth week on, and this value in so many weeks after the sample."""
    path = pd.Series(0.06 * (DAYS >= LIMITS_FROM), DAYS)
    path[pd.date_range(NEXT, periods=7 * weeks)] = value
    return path


def epidemic(wedges):
    """Each day's infections and deaths, as shares of the population."""
    susceptible, exposed, infectious, infections = 1.0, 6e-6, 6e-6, []
    for contacts in 0.2 + 0.8 * np.exp(-6 * wedges):
        infections.append(new := 2.0 / 3 * contacts * infectious * susceptible + 1e-7)
        susceptible -= new
        exposed, infectious = exposed + new - exposed / 3, infectious + (exposed - infectious) / 3
    infections = pd.Series(infections, DAYS)
    return infections, 0.012 * infections.rolling(9).mean().shift(6)


infections, dying = epidemic(wedge())
means = pd.DataFrame({"new_cases": 0.3 * infections.shift(4), "new_deaths": dying})[SAMPLE]
counts = rng.poisson(PEOPLE * means * rng.lognormal(0, 0.1, means.shape))
pd.DataFrame(counts, means.index, means.columns).to_csv(HERE / "counts.csv")

weeks = pd.date_range("2023-12-02", SAMPLE.stop, freq="7D", name="week_ending")
cut = np.exp(-wedge().resample("W-SAT").mean().reindex(weeks, fill_value=0) / 2)
economy = {name: cut * rng.lognormal(0, 0.002, len(weeks)) for name in ("consumption", "hours")}
(100 * pd.DataFrame(economy)).round(1).to_csv(HERE / "economy.csv")

for name, path in {"closure": wedge(0.3, 4), "limits": wedge(0.2, 26)}.items():
    print(f"Lives saved by the {name}: {PEOPLE * (dying - epidemic(path)[1]).sum():,.0f}")
print(f"Deaths with no change: {PEOPLE * dying.sum():,.0f}")
