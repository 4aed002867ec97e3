"""Models that share no name with sirest's own."""

import numpy as np
import pandas as pd

from sirest import Eq, Model, Parameter, Prior, Shock, Variable, log


def small(equations, variables="y", shocks="e", instruments="", stocks="", period="week", **values):
    """Results are in the model's own units, and every shock has a standard deviation of one."""
    values = {f"sigma_{shock}": 1.0 for shock in shocks.split()} | values
    return Model(
        "small",
        {n: Variable(n, unit="units", stock=n in stocks.split()) for n in variables.split()},
        {name: Parameter(value, name) for name, value in values.items()},
        (equations,),
        {name: Shock(name) for name in shocks.split()},
        {name: Variable(name) for name in instruments.split()},
        period=period,
    )


def by_week(values, start="2021-01-02"):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq="7D"), dtype=float)


def noise(count=40, seed=0):
    return by_week(np.random.default_rng(seed).normal(size=count))


SIZE = {"sigma_e": Prior("lognormal", 0, 1)}


def business_cycle(x, p):
    """As in scripts/dynare/business_cycle.mod, but with capital as a stock."""
    return {
        "marginal utility": Eq(x.m, 1 / (x.c - p.habit * x.c(-1))),
        "saving": Eq(x.m, p.beta * x.m(+1) * (p.alpha * x.y(+1) / x.k(+1) + 1 - p.delta)),
        "work": Eq(x.n, x.m * (1 - p.alpha) * x.y / x.n),
        "output": Eq(x.y, x.a * x.k**p.alpha * x.n ** (1 - p.alpha)),
        "capital": Eq(x.k(+1), x.y - x.c + (1 - p.delta) * x.k),
        "technology": Eq(
            log(x.a / p.level), p.rho * log(x.a(-1) / p.level) + x.eps_a + x.eps_news(-3)
        ),
        "forward rate": Eq(x.rate, 100 * (x.m / (p.beta**2 * x.m(+2)) - 1)),
    }


VALUES = {"alpha": 0.33, "beta": 0.98, "delta": 0.03, "habit": 0.6, "rho": 0.9, "level": 1.1}
BUSINESS_CYCLE = Model(
    "business-cycle",
    {n: Variable(n, unit="goods", stock=n == "k") for n in ("c", "k", "n", "y", "a", "m", "rate")},
    {n: Parameter(v, n) for n, v in (VALUES | {"sigma_a": 0.01, "sigma_news": 0.02}).items()},
    (business_cycle,),
    {"a": Shock("Technology"), "news": Shock("News")},
    guess={"c": 3, "k": 25, "n": 1.4, "y": 4, "a": 1.1, "m": 0.8, "rate": 4},
    priors={
        "sigma_a": Prior.from_moments("inverse-gamma-1", 0.01, 0.004),
        "habit": Prior.from_moments("beta", 0.6, 0.15),
        "level": Prior.from_moments("gamma", 1.1, 0.1),
    },
)
