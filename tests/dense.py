"""A two-variable model whose whole history is one Gaussian vector, written out with no filter."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import solve_discrete_lyapunov

import sirest
from sirest import Eq, Prior
from tests.own.models import small

PERIODS, START, ERROR, MEAN = 24, 17, 0.3, 2.0
POINT = {"sigma_e": 0.7, "sigma_u": 1.3, "surge": 6.0, "surge_decay": 0.6}
QUARTERS = pd.period_range("2015Q1", periods=PERIODS + 8, freq="Q")
A, CORRELATION = np.array([[0.8, 0.2], [-0.1, 0.5]]), 0.4


def equations(x, p):
    return {
        "a": Eq(x.a - MEAN, 0.8 * (x.a(-1) - MEAN) + 0.2 * x.b(-1) + x.eps_e),
        "b": Eq(x.b, -0.1 * (x.a(-1) - MEAN) + 0.5 * x.b(-1) + x.eps_u),
        "c": Eq(x.c, x.a + 2 * x.b),
    }


MODEL = replace(
    small(equations, "a b c", "e u", period="quarter", r=CORRELATION),
    correlations={("e", "u"): "r"},
)


def data(yearly=False):
    """`a` has an error and a gap. `b` may be known only as each year's mean."""
    rng = np.random.default_rng(3)
    a, b = (pd.Series(x + rng.normal(size=PERIODS), QUARTERS[:PERIODS]) for x in (MEAN, 0))
    a.iloc[5] = np.nan
    return {"a": a, "b": b.groupby(b.index.asfreq("Y")).mean() if yearly else b}


def problem(shocks=None, start=START, yearly=False, **options):
    volatility = {"start": str(QUARTERS[start])} | ({"shocks": shocks} if shocks else {})
    priors = dict.fromkeys(["sigma_e", "sigma_u"], Prior("lognormal", 0, 1))
    return sirest.Problem.from_series(
        MODEL, data(yearly), priors, errors={"a": ERROR}, volatility=volatility, **options
    )


def sizes(shocks=None, start=START):
    """Periods x shocks."""
    since = np.arange(len(QUARTERS)) - start
    surge = np.where(since >= 0, 1 + 5.0 * 0.6 ** np.abs(since), 1.0)
    return np.column_stack([POINT[f"sigma_{x}"] * surge ** (x in (shocks or "eu")) for x in "eu"])


class Joint:
    """Of the state before the sample and every period's two shocks. Each method takes rows that
    map this vector to something else.
    """

    def __init__(self, sizes):
        correlation, count = np.array([[1, CORRELATION], [CORRELATION, 1]]), len(sizes)
        usual = np.array([POINT["sigma_e"], POINT["sigma_u"]])
        self.covariance = np.zeros((2 * count + 2,) * 2)
        self.covariance[:2, :2] = solve_discrete_lyapunov(A, np.outer(usual, usual) * correlation)
        self.shocks, state, states = (
            np.eye(2 * count + 2)[2:].reshape(count, 2, -1),
            np.eye(2, 2 * count + 2),
            [],
        )
        for t, each in enumerate(sizes):
            at = slice(2 * t + 2, 2 * t + 4)
            self.covariance[at, at] = np.outer(each, each) * correlation
            state = A @ state + self.shocks[t]
            states.append(state)
        self.a, self.b = np.swapaxes(states, 0, 1)

    def observed(self, yearly=False, periods=PERIODS):
        """Rows, values less their means, and error variances."""
        series = data(yearly)
        b = self.b[:PERIODS].reshape(-1, 4, self.b.shape[1]).mean(axis=1) if yearly else self.b
        a, values = series["a"].to_numpy()[:periods] - MEAN, series["b"].to_numpy()[:periods]
        seen = np.flatnonzero(~np.isnan(a))
        errors = np.repeat([ERROR**2, 0], [len(seen), len(values)])
        return np.vstack([self.a[seen], b[: len(values)]]), np.append(a[seen], values), errors

    def variance(self, rows, errors=0.0):
        return rows @ self.covariance @ rows.T + np.eye(len(rows)) * errors

    def given(self, wanted, rows, values, errors):
        """The mean and covariance of `wanted`."""
        cross = wanted @ self.covariance @ rows.T
        gain = np.linalg.solve(self.variance(rows, errors), cross.T).T
        return gain @ values, self.variance(wanted) - gain @ cross.T
