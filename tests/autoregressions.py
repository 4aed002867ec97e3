"""Independent AR(1) series with a mean each: many parameters, and a posterior by quadrature."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import logsumexp

import sirest
from sirest import Eq, Parameter, Prior, Shock, Variable

PERIODS, MEAN_SD = 100, 2.0
PRIORS = {
    "rho": Prior("beta", 2, 2),
    "sigma": Prior("lognormal", 0, 1),
    "mean": Prior("normal", 0, MEAN_SD),
}


def simulated(count):
    rng, rho = np.random.default_rng(1), np.linspace(0.2, 0.95, count)
    rows = [rng.standard_normal(count) / np.sqrt(1 - rho**2)]
    for _ in range(PERIODS - 1):
        rows.append(rho * rows[-1] + rng.standard_normal(count))
    dates = pd.period_range("1990Q1", periods=PERIODS, freq="Q")
    return pd.DataFrame(1 + np.array(rows), dates, [f"y{i}" for i in range(count)])


def problem(data, **options):
    names = list(data)

    def equations(x, p):
        laws = {}
        for name in names:
            y, rho, mean = getattr(x, name), getattr(p, f"rho_{name}"), getattr(p, f"mean_{name}")
            laws[name] = Eq(y - mean, rho * (y(-1) - mean) + getattr(x, f"eps_{name}"))
        return laws

    priors = {f"{kind}_{name}": prior for name in names for kind, prior in PRIORS.items()}
    model = sirest.Model(
        "autoregressions",
        variables={name: Variable(name, unit="units") for name in names},
        parameters={name: Parameter(0.5, name) for name in priors},
        blocks=(equations,),
        period="quarter",
        shocks={name: Shock(name) for name in names},
        priors=priors,
    )
    return sirest.Problem.from_series(model, data, **options)


def quadrature(y):
    """One series' log evidence, and the posterior means of rho and sigma. The mean, being normal,
    is integrated out exactly.
    """
    rho, sigma = (np.arange(1000)[:, None] + 0.5) / 1000, np.linspace(0.5, 2, 301)
    first = np.sqrt(1 - rho**2)
    innovations = np.hstack([first * y[0], y[1:] - rho * y[:-1]])
    loadings = np.hstack([first, np.repeat(1 - rho, len(y) - 1, axis=1)])
    yy, xy, xx = (
        np.sum(a * b, axis=1, keepdims=True) / sigma**2
        for a, b in ((innovations, innovations), (innovations, loadings), (loadings, loadings))
    )
    squares = yy - xy**2 / (xx + MEAN_SD**-2) + np.log1p(xx * MEAN_SD**2)
    logs = np.log(first) - len(y) * np.log(2 * np.pi * sigma**2) / 2 - squares / 2
    logs += stats.beta.logpdf(rho, 2, 2) + stats.lognorm.logpdf(sigma, 1)
    weights = np.exp(logs - logsumexp(logs))
    return logsumexp(logs) + np.log(0.001 * 0.005), np.sum(weights * rho), np.sum(weights * sigma)
