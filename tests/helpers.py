import json
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy

from sirest.analysis.units import shown
from sirest.common.periods import WEEK
from sirest.config.settings import overlay
from sirest.config.study import Study

ROOT = Path(__file__).parents[1]
SAVED_RUN = ROOT / "tests" / "fixtures" / "run-format-1"

# Chance fails a check about once in 100,000 runs: beyond these standard errors or this p-value.
ERRORS, RARE = 4.5, 1e-5

# One wedge and so one mode: a real estimation that takes about a second.
QUICK = {
    "fixed": {"sigma_alpha": 0, "sigma_theta": 0, "rho_alpha": 0.5, "rho_theta": 0.5},
    "sampler": {
        "particles": 600,
        "walkers": 64,
        "components": 6,
        "min_ess": 200,
        "max_r_hat": 1.03,
    },
}
QUICK_TOML = "".join(
    f"[{table}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    for table, keys in QUICK.items()
)


# Finished tasks are found by their priors' exact digits, and an older SciPy fits others.
needs_the_fixtures_priors = pytest.mark.skipif(
    tuple(map(int, scipy.__version__.split(".")[:2])) < (1, 17), reason="needs SciPy 1.17 or later"
)

SUBJECTS = {
    entry.name: entry.request(WEEK, None).subject
    for entry in Study.of({"preset": "pandemic"}).entries
}


def observe(**options):
    return Study.of(overlay({}, options)).observed()[0]


def with_normal_counts(problem):
    """As the reference has them, and as runs of format 2 do: the log of a count is normal."""
    series = [
        replace(s, transform="lognormal") if s.is_count else s for s in problem.observations.series
    ]
    observations = replace(problem.observations, series=tuple(series), cold_start=True)
    return replace(problem, observations=observations)


def replayed(batch, history, variables):
    """As results show them."""
    return shown(batch, batch.states(history), variables)


def weekly(observations):
    return pd.Series(observations.new_cases, observations.weeks).dropna()


def epidemic(days=140, start="2020-03-01", seed=0):
    """Daily new cases in two waves, from a Sunday."""
    mean = 400 + 3000 * np.sin(np.arange(days) / 20) ** 2
    counts = np.random.default_rng(seed).poisson(mean)
    return pd.Series(counts, pd.date_range(start, periods=days, name="date"), name="cases")


def by_week(daily, day="SAT"):
    sums = daily.resample(f"W-{day}").agg(["sum", "count"])
    return sums.loc[sums["count"] == 7, "sum"].astype(float)


def same(actual, expected):
    assert list(actual.index) == list(expected.index)
    assert actual.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-12)


def start(*arguments, **options):
    command = [sys.executable, "-m", "sirest", *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def contents(folder):
    return {
        p.relative_to(folder): p.read_bytes()
        for p in folder.rglob("*")
        if p.is_file() and p.name != ".lock"
    }
