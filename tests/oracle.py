"""The model built a second way, sharing no code with sirest.

Stocks are dated at the end of the week, derivatives are by complex step, the solution is SciPy's
QZ on a companion form, and monthly values are sums over stacked lags in statsmodels.
"""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.linalg import ordqz
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

REFERENCE = json.loads((Path(__file__).parent / "fixtures" / "reference.json").read_text())
POINT = REFERENCE["test_point"]
SHOCKS = ["V", "A", "alpha", "theta", "mu"]
NAMES = [
    "T",
    "C",
    "N",
    "S",
    "I",
    "cs",
    "ns",
    "ci",
    "ni",
    "cr",
    "nr",
    "Us",
    "Ui",
    "Ur",
    "lambda_tau",
    *SHOCKS,
]
BETA, PHI, REMOVAL, PI4 = 0.96 ** (1 / 52), 0.8, 7 / 18, 0.00095304
LAGS = 6


def residuals(lag, x, lead, eps, p, steady):
    ss = SimpleNamespace(**steady)
    tau, immune, rebate = x.T / lag.S, 1 - lag.S - lag.I, x.mu * x.C
    pi_r, price = REMOVAL * 0.995, 1 + x.mu

    def u(c, n):
        return x.alpha * np.log(c) - x.theta * n**2 / 2

    def contacts(y):
        return ss.pi1 * y.cs * y.ci + ss.pi2 * y.ns * y.ni + ss.pi3

    lambda_s = (x.alpha / x.cs + x.lambda_tau * ss.pi1 * lag.I * x.ci) / price
    return np.array([
        tau - lag.I * contacts(x) - PI4 * x.V,
        x.S - lag.S - ss.pi_s * immune + x.T,
        x.I - x.T - (1 - REMOVAL) * lag.I,
        price * x.cs - x.A * x.ns - rebate,
        price * x.ci - x.A * PHI * x.ni - rebate,
        price * x.cr - x.A * x.nr - rebate,
        x.theta * x.ns - x.A * lambda_s - x.lambda_tau * ss.pi2 * lag.I * x.ni,
        x.theta * x.ni - PHI * x.A * x.alpha / x.ci / price,
        x.theta * x.nr - x.A * x.alpha / x.cr / price,
        x.Us - u(x.cs, x.ns) - BETA * ((1 - tau) * lead.Us + tau * lead.Ui),
        x.Ui - u(x.ci, x.ni) - BETA * ((1 - REMOVAL) * lead.Ui + pi_r * lead.Ur),
        x.Ur - u(x.cr, x.nr) - BETA * ((1 - ss.pi_s) * lead.Ur + ss.pi_s * lead.Us),
        x.lambda_tau - BETA * (lead.Ui - lead.Us + lead.lambda_tau * contacts(lead) * lag.S),
        x.C - lag.S * x.cs - lag.I * x.ci - immune * x.cr,
        x.N - lag.S * x.ns - lag.I * PHI * x.ni - immune * x.nr,
        *(
            np.log(getattr(x, s) / steady[s])
            - p[f"rho_{s}"] * np.log(getattr(lag, s) / steady[s]) - e
            for s, e in zip(SHOCKS[:4], eps, strict=False)
        ),
        x.mu - p["rho_mu"] * lag.mu - p["xi"] * np.log(x.T / ss.T) - eps[4],
    ])  # fmt: skip


def solve(point, steady):
    """G and H of x = G x(-1) + H e in relative deviations, or None if Blanchard-Kahn fails."""
    n, level = len(NAMES), np.array([steady[name] for name in NAMES])
    scale = np.where(level == 0, 1.0, level)

    def at(z):
        times = [
            SimpleNamespace(**dict(zip(NAMES, level + scale * part, strict=True)))
            for part in z[: 3 * n].reshape(3, n)
        ]
        return residuals(*times, z[3 * n :], point, steady)

    jacobian = np.array([at(1e-30j * row).imag / 1e-30 for row in np.eye(3 * n + 5)]).T
    jacobian /= np.abs(jacobian).max(axis=1, keepdims=True)
    c, b, a, d = np.split(jacobian, [n, 2 * n, 3 * n], axis=1)
    zero, one = np.zeros((n, n)), np.eye(n)
    right, left = np.block([[zero, one], [-c, -b]]), np.block([[one, zero], [zero, a]])
    _, _, top, bottom, _, z = ordqz(right, left, sort="iuc")
    if np.sum(np.abs(top) < np.abs(bottom)) != n:
        return None
    g = np.linalg.solve(z[:n, :n].T, z[n:, :n].T).T
    return g, -np.linalg.solve(a @ g + b, d) * [point[f"sigma_{s}"] for s in SHOCKS]


def lag_weights(week, timing, months):
    """The weight of this week and each earlier one in the value that it closes, day by day."""
    last = (week - pd.Timedelta(days=6)).to_period("M")
    days = pd.date_range((last - months + 1).start_time, last.end_time)
    days = {"average": days, "last-week": days[-1:], "week-of-12th": days[days.day == 12]}[timing]
    return np.bincount((week - days).days // 7, minlength=LAGS + 4 * months) / len(days)


def smoother(problem, point, errors=(0.0, 0.0, 0.0), ahead=0):
    """statsmodels' smoother on stacked lags, or None. States: NAMES, then lags of C and of N."""
    if (solution := solve(point, problem.steady_state)) is None:
        return None
    observations, n = problem.observations, len(NAMES)
    depth = 18 if any(s.frequency == "quarterly" for s in observations.series) else LAGS
    size = n + 2 * depth
    transition, impact = np.zeros((size, size)), np.pad(solution[1], ((0, 2 * depth), (0, 0)))
    transition[:n, :n] = solution[0]
    chains = {
        v: [NAMES.index(v), *range(n + i * depth, n + (i + 1) * depth)] for i, v in enumerate("CN")
    }
    for chain in chains.values():
        transition[chain[1:], chain[:-1]] = 1
    data = np.vstack([observations.values, np.full((ahead, len(observations.series)), np.nan)])
    design = np.zeros((data.shape[1], size, len(data)))
    for row, series in enumerate(observations.series):
        for t in np.flatnonzero(~np.isnan(series.values)):
            if series.frequency == "weekly":
                design[row, NAMES.index(series.variable), t] = 1
            else:
                months = 3 if series.frequency == "quarterly" else 1
                weights = lag_weights(observations.weeks[t], series.timing, months)[:depth]
                design[row, chains[series.variable][: len(weights)], t] = weights
    model = KalmanSmoother(data.shape[1], size, 5, tolerance=0)
    model.filter_univariate = True  # the default loses six digits where C and N move as one
    model.bind(np.ascontiguousarray(data))
    model["design"], model["transition"], model["selection"] = design, transition, impact
    model["state_cov"], model["obs_cov"] = np.eye(5), np.diag(errors[: data.shape[1]]) ** 2.0
    # A sum of powers keeps the digits that SciPy's Lyapunov solvers lose at extreme points.
    start, power = impact @ impact.T, transition
    for _ in range(40):
        start, power = start + power @ start @ power.T, power @ power
    model.initialize_known(np.zeros(size), (start + start.T) / 2)
    return model


def random_points(seed, count):
    """Shock sizes over four orders of magnitude, persistences up to 0.999, and any reaction."""
    rng = np.random.default_rng(seed)
    persistence = rng.choice([1e-6, 0.2, 0.5, 0.9, 0.999], (count, 5)) * rng.uniform(
        0.999, 1, (count, 5)
    )
    reaction = rng.uniform(-10, 10, count) * rng.choice([1, 0.1, 0.001], count)
    return np.column_stack([10 ** rng.uniform(-3.5, 0.5, (count, 5)), persistence, reaction])
