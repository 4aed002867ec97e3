"""The pandemic model written a second way, sharing no code with sirest.

Derivatives are by complex step, the filter is statsmodels', and the month is a plain running sum.
"""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.special import logsumexp
from scipy.stats import norm, poisson
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

REFERENCE = json.loads((Path(__file__).parent / "fixtures" / "pandemic-reference.json").read_text())
POINT = REFERENCE["test_point"]
STOCKS = ["S", "log_I", "log_H", "v", "d", "a", "m"]
POPULATION, ONSET = 331_443_000, pd.Timestamp("2020-03-21")


def week(state, p, day, policy=0.0):
    """Next week's state before its innovations, and this week's variables."""
    S, log_I, log_H, v, d, a, m = state
    sick, doomed, A = np.exp(log_I), np.exp(log_H), np.exp(a)
    n = np.exp(-(m + getattr(p, "xi", 0) * sick * 100 + policy) / 2)
    k = p.transmission * np.exp(v) * sick
    cost = p.fear * np.exp(-p.fatigue * max((day - ONSET).days / 7, 0)) * p.fatality * 8224
    b = cost * k * n * (A * A * n * n + 1) / 6
    ns = (np.sqrt(b * b + 4 * n * n) - b) / 2
    N = S * ns + (1 - S - 0.2 * sick) * n
    x = k * ((A * A + 1) * ns * n / 6 + 2 / 3 * (ns * n) ** p.distancing)
    T = S * x / (1 + x)
    following = [
        S - T + (1 - S - sick) / 131, np.log(T), np.log((1 - p.dying) * doomed + p.fatality * sick),
        p.rho_V * v, d, p.rho_A * a, p.rho_mu * m,
    ]  # fmt: skip
    cases, deaths = sick * POPULATION / (1 + np.exp(-d)), p.dying * doomed * POPULATION
    return np.array(following), SimpleNamespace(cases=cases, deaths=deaths, C=A * N, N=N, T=T)


def spreads(p, day):
    """Of the innovations that arrive in the week that ends on this day."""
    fade = p.surge_decay ** max((day - ONSET).days / 7, 0)
    epidemic = 1 + (p.surge_epidemic - 1) * fade
    economy = 1 + (p.surge_economy - 1) * fade * (day >= ONSET)
    return np.array(
        [
            0,
            0,
            0,
            p.sigma_V * epidemic,
            p.sigma_detection * epidemic,
            p.sigma_A * economy,
            p.sigma_mu * economy,
        ]
    )


def first_week(frame):
    cases, deaths = frame.iloc[0][["new_cases", "new_deaths"]]
    logs = np.log([20 * (cases + 0.5) / POPULATION, 2 * (deaths + 0.5) / POPULATION])
    return np.array([1, *logs, 0.7, -2.5, 0, 0]), np.array([0, 2, 2, 0.5, 1.5, 0.003, 0.006])


def step(state, p, day, policy=0.0):
    """With the month's sum of C - 1 as an eighth state: the next state, and what is observed."""
    following, now = week(state[:7], p, day, policy)
    days = pd.date_range(end=day, periods=7)
    ends = days[days.is_month_end]
    closing = np.sum(days <= ends[0]) / ends[0].day if len(ends) else 0
    opening = np.sum((days > ends[0]) if len(ends) else 7) / day.days_in_month
    month = state[7] * (not len(ends)) + opening * (now.C - 1)
    seen = [
        np.log(now.cases + 0.5),
        np.log(now.deaths + 0.5),
        state[7] + closing * (now.C - 1),
        now.N - 1,
    ]
    return np.array([*following, month]), np.array(seen)


def error_variances(p, row):
    counts = row[["new_cases", "new_deaths"]].to_numpy(float)
    own = np.array([p.error_cases, p.error_deaths]) ** 2 + 1 / (np.nan_to_num(counts) + 0.5)
    return np.append(own, [0.002**2] * 2)


def linearised(frame, point, path):
    """statsmodels' smoother on the model linearised along a path of the seven stocks."""
    p, weeks = SimpleNamespace(**point), len(frame)
    model = KalmanSmoother(4, 8, 8, tolerance=0)
    model.bind(np.ascontiguousarray(frame[["cases", "deaths", "C", "N"]]))
    parts = {
        name: []
        for name in [
            "transition",
            "state_intercept",
            "design",
            "obs_intercept",
            "obs_cov",
            "state_cov",
        ]
    }
    for (_, row), stocks in zip(frame.iterrows(), path, strict=True):
        day, x = row["week_ending"], np.append(stocks, 0)
        policy = getattr(p, "policy_effect", 0) * row["policy"]
        nudged = [step(x + 1e-30j * unit, p, day, policy) for unit in np.eye(8)]
        for index, (slope, level) in enumerate(
            [("transition", "state_intercept"), ("design", "obs_intercept")]
        ):
            parts[slope].append(np.column_stack([each[index].imag * 1e30 for each in nudged]))
            parts[level].append(nudged[0][index].real - parts[slope][-1] @ x)
        parts["obs_cov"].append(np.diag(error_variances(p, row)))
        parts["state_cov"].append(
            np.diag(np.append(spreads(p, day + pd.Timedelta(days=7)), 0) ** 2)
        )
    for name, values in parts.items():
        model[name] = np.moveaxis(np.array(values), 0, -1).copy()
    assert model["design"].shape == (4, 8, weeks)
    model["selection"] = np.eye(8)
    mean, spread = first_week(frame)
    model.initialize_known(np.append(mean, 0), np.diag(np.append(spread, 0) ** 2))
    return model.smooth()


def count_density(count, expected, error):
    """Of log(count + ½), for a Poisson count around a lognormal error: by Gauss-Hermite quadrature
    around a rough guess of where the integrand lies.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    variance = 1 / (count + 0.5 + error**-2)
    centre = variance * ((count + 0.5) * np.log(count + 0.5) + np.log(expected) / error**2)
    u = np.add.outer(centre, np.sqrt(variance) * nodes)
    logs = poisson.logpmf(count, np.exp(u)) + norm.logpdf(u, np.log(expected)[..., None], error)
    return logsumexp(logs + nodes**2 / 2, b=weights, axis=-1) + np.log(
        np.sqrt(variance) * (count + 0.5)
    )


def bootstrap(frame, point, particles, rng):
    """A plain particle filter's log likelihood of the counts, and its mean of the last log T."""
    p, (mean, spread), total = SimpleNamespace(**point), first_week(frame), 0.0
    state = np.vstack([rng.normal(mean, spread, (particles, 7)).T, np.zeros(particles)])
    for _, row in frame.iterrows():
        day = row["week_ending"]
        following, seen = step(state, p, day)
        errors, weights = (p.error_cases, p.error_deaths), 0
        for s, count in enumerate(row[["new_cases", "new_deaths"]]):
            if not np.isnan(count):
                weights += count_density(count, np.exp(seen[s]) - 0.499, errors[s])
        total += logsumexp(weights) - np.log(particles)
        chosen = rng.choice(particles, particles, p=np.exp(weights - logsumexp(weights)))
        log_infections, state = following[1, chosen].mean(), following[:, chosen]
        state[:7] += spreads(p, day + pd.Timedelta(days=7))[:, None] * rng.standard_normal(
            (7, particles)
        )
    return total, log_infections
