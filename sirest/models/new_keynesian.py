"""The New Keynesian epidemic model of Eichenbaum, Rebelo and Trabandt (2022). A period is a week.

One household shares income among its susceptible, infected and recovered members. The central
bank reacts to the gap from output under flexible prices, so that economy is solved first.
"""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from sympy import Expr

from sirest.common.arrays import Floats
from sirest.common.errors import InputError
from sirest.modelling.experiment import (
    PERIODS,
    Companion,
    Outcome,
    Panel,
    Paths,
    PathSolver,
    Setup,
    percent_from,
)
from sirest.modelling.model import Model
from sirest.modelling.vocabulary import (
    FRACTION,
    NON_NEGATIVE,
    POSITIVE,
    SHARE,
    Eq,
    Equations,
    Parameter,
    Parameters,
    Range,
    Variable,
    Variables,
    log,
    symbols,
)
from sirest.models.epidemic import chance_share, plain_sir

EARLY = 150  # extremes are taken over these weeks; later ones feel the end of the horizon


def epidemic(x: Variables, p: Parameters) -> Equations:
    return {
        "new infections": Eq(x.T, x.S * x.I * (p.pi1 * x.cs * x.ci + p.pi2 * x.ns * x.ni + p.pi3)),
        "susceptible": Eq(x.S(+1), x.S - x.T),
        "infected": Eq(x.I(+1), x.T + (1 - p.pi_r - p.pi_d) * x.I),
        "recovered": Eq(x.R(+1), x.R + p.pi_r * x.I),
    }


def household(x: Variables, p: Parameters) -> Equations:
    """The infected and the recovered consume and work alike, so ci and ni stand for both."""

    def surplus(c: Expr, n: Expr) -> Expr:
        """What a member adds next week, in utility and in income."""
        return log(c(+1)) - p.theta / 2 * n(+1) ** 2 + x.lambda_b(+1) * (x.w(+1) * n(+1) - c(+1))

    risk = x.I(+1) * (p.pi1 * x.cs(+1) * x.ci(+1) + p.pi2 * x.ns(+1) * x.ni(+1) + p.pi3)
    sick = (1 - p.pi_r - p.pi_d) * x.lambda_i(+1) + p.pi_r * x.lambda_r(+1)
    return {
        "susceptible consumption": Eq(1 / x.cs, x.lambda_b - x.lambda_tau * p.pi1 * x.I * x.ci),
        "others' consumption": Eq(1 / x.ci, x.lambda_b),
        "susceptible hours": Eq(
            p.theta * x.ns, x.lambda_b * x.w + x.lambda_tau * p.pi2 * x.I * x.ni
        ),
        "others' hours": Eq(p.theta * x.ni, x.lambda_b * x.w),
        "cost of infection": Eq(x.lambda_tau, x.lambda_i - x.lambda_s),
        "value of a susceptible": Eq(
            x.lambda_s / p.beta, surplus(x.cs, x.ns) + x.lambda_tau(+1) * risk + x.lambda_s(+1)
        ),
        "value of an infected": Eq(x.lambda_i / p.beta, surplus(x.ci, x.ni) + sick),
        "value of a recovered": Eq(x.lambda_r / p.beta, surplus(x.ci, x.ni) + x.lambda_r(+1)),
        "capital demand": Eq(1, p.beta * (x.rk(+1) + 1 - p.delta) * x.lambda_b(+1) / x.lambda_b),
        "bond demand": Eq(1, p.beta * x.Rb / x.inflation(+1) * x.lambda_b(+1) / x.lambda_b),
    }


def firms(x: Variables, p: Parameters) -> Equations:
    """Calvo pricing: a share xi of prices stays as it was."""
    power = 1 / (p.markup - 1)
    reset = (1 - p.xi * x.inflation**power) / (1 - p.xi)
    stay = p.beta * p.xi
    return {
        "production": Eq(x.Y, x.dispersion * p.A * x.K ** (1 - p.alpha) * x.N**p.alpha),
        "wage": Eq(x.w, x.mc * p.alpha * p.A * (x.K / x.N) ** (1 - p.alpha)),
        "rental rate": Eq(x.rk * x.K * p.alpha, x.w * x.N * (1 - p.alpha)),
        "expected cost": Eq(
            x.Kf,
            p.markup * x.mc * x.lambda_b * x.Y
            + stay * x.inflation(+1) ** (p.markup * power) * x.Kf(+1),
        ),
        "expected revenue": Eq(x.F, x.lambda_b * x.Y + stay * x.inflation(+1) ** power * x.F(+1)),
        "reset price": Eq(x.Kf, x.F * reset ** (1 - p.markup)),
        "price dispersion": Eq(
            1 / x.dispersion,
            (1 - p.xi) * reset**p.markup
            + p.xi * x.inflation ** (p.markup * power) / x.dispersion(-1),
        ),
    }


def economy(x: Variables, p: Parameters) -> Equations:
    return {
        "capital": Eq(x.K(+1), x.X + (1 - p.delta) * x.K),
        "goods": Eq(x.Y, x.C + x.X + p.G),
        "consumption": Eq(x.C, x.S * x.cs + (x.I + x.R) * x.ci),
        "hours": Eq(x.N, x.S * x.ns + (x.I + x.R) * x.ni),
        "interest rule": Eq(
            x.Rb, 1 / p.beta + p.r_pi * log(x.inflation) + p.r_x * log(x.Y / x.Y_flexible)
        ),
    }


SETTINGS = {
    "periods": Parameter(500, "Weeks", PERIODS, whole=True),
    "beta": Parameter(0.98 ** (1 / 52), "Weekly discount factor", FRACTION),
    "delta": Parameter(0.06 / 52, "Weekly depreciation", FRACTION),
    "alpha": Parameter(2 / 3, "Labour's weight in production", FRACTION),
    "markup": Parameter(1.35, "Gross price markup", Range(1, ends="()")),
    "xi": Parameter(0.98, "Share of prices that stay each week; 0 is flexible", Range(0, 1, "[)")),
    "r_pi": Parameter(1.5, "Interest reaction to inflation", Range(1, ends="()")),
    "r_x": Parameter(0.5 / 52, "Interest reaction to the output gap", NON_NEGATIVE),
    "government_share": Parameter(0.19, "Government's share of output", Range(0, 1, "[)")),
    "removal": Parameter(0.5, "Weekly rate of recovery or death", Range(0, 1, "(]")),
    "fatality": Parameter(0.002, "Share of infections that end in death", Range(0, 1, "[)")),
    "initial_infected": Parameter(0.001, "Share infected in week 0", FRACTION),
    "transmission": Parameter(1.5 * 0.4997, "Total weekly transmission", POSITIVE),
    "consumption_share": Parameter(1 / 6, "Share of transmission through shopping", SHARE),
    "work_share": Parameter(1 / 6, "Share of transmission through work", SHARE),
}

MODEL = Model(
    "new-keynesian",
    {
        "S": Variable("Susceptible", SHARE, stock=True),
        "I": Variable("Infected", SHARE, stock=True),
        "R": Variable("Recovered", SHARE, stock=True),
        "K": Variable("Capital", POSITIVE, stock=True),
        "T": Variable("New infections", SHARE),
        "X": Variable("Investment"),
        **{
            name: Variable(name, POSITIVE)
            for name in ("Y", "C", "N", "cs", "ci", "ns", "ni", "w", "rk", "mc")
        },
        **{name: Variable(name, POSITIVE) for name in ("Rb", "inflation", "dispersion", "Kf", "F")},
        **{f"lambda_{name}": Variable(f"lambda_{name}") for name in ("b", "tau", "s", "i", "r")},
    },
    SETTINGS | symbols("A theta G pi1 pi2 pi3 pi_r pi_d"),
    (epidemic, household, firms, economy),
    instruments={"Y_flexible": Variable("Output under flexible prices")},
)


def setup(p: SimpleNamespace, xi: float) -> Setup:
    """Before the epidemic people work 28 hours a week, for $58,000 a year."""
    y, n, rk = 58000 / 52, 28.0, 1 / p.beta - 1 + p.delta
    w, k = p.alpha * y / n / p.markup, (1 - p.alpha) * y / p.markup / rk
    c = y * (1 - p.government_share) - p.delta * k
    if c <= 0:
        raise InputError(
            "government and investment leave nothing to consume: lower government_share."
        )
    pi_d, pi_r, theta = p.fatality * p.removal, (1 - p.fatality) * p.removal, w / c / n
    values = vars(p) | {
        "xi": xi, "A": y / (k ** (1 - p.alpha) * n**p.alpha), "theta": theta,
        "G": p.government_share * y, "pi_r": pi_r, "pi_d": pi_d,
        "pi1": p.consumption_share * p.transmission / c**2,
        "pi2": p.work_share * p.transmission / n**2,
        "pi3": chance_share(p.consumption_share, p.work_share) * p.transmission,
    }  # fmt: skip
    surplus, discount = math.log(c) - theta / 2 * n**2 + (w * n - c) / c, 1 / p.beta - 1
    well, revenue = surplus / discount, y / c / (1 - p.beta * xi)
    sick = (surplus + pi_r * well) / (discount + p.removal)
    steady = {
        "S": 1.0, "I": 0.0, "R": 0.0, "T": 0.0, "K": k, "X": p.delta * k, "Y": y,
        "C": c, "cs": c, "ci": c, "N": n, "ns": n, "ni": n, "w": w, "rk": rk, "mc": 1 / p.markup,
        "Rb": 1 / p.beta, "inflation": 1.0, "dispersion": 1.0, "Kf": revenue, "F": revenue,
        "lambda_b": 1 / c, "lambda_s": well, "lambda_i": sick, "lambda_r": well,
        "lambda_tau": sick - well,
    }  # fmt: skip
    initial = {"S": 1 - p.initial_infected, "I": p.initial_infected}
    guess = plain_sir(p.transmission, pi_r, pi_d, p.initial_infected, p.periods)
    return Setup(MODEL, values, p.periods, steady, initial, guess, {"Y_flexible": y})


def run(solver: PathSolver, p: SimpleNamespace, policy: str, tax: Floats | None) -> Outcome:
    start = setup(p, 0.0)
    paths = flexible = solver.path(replace(start, values={**start.values, "r_x": 0.0}))
    paths["Y_flexible"] = flexible["Y"]
    if p.xi:
        guess = {name: flexible[name] for name in flexible.keys() - {"Kf", "F", "Rb", "inflation"}}
        paths = solver.path(
            replace(setup(p, p.xi), guess=guess, inputs={"Y_flexible": flexible["Y"]})
        )

    def change(name: str, economy: Paths = paths) -> Floats:
        return percent_from(economy[name], start.steady[name])

    figures = {"flexible_output_trough": change("Y", flexible)[:EARLY].min()}
    panels = []
    for label, name in (("output", "Y"), ("consumption", "C"), ("investment", "X"), ("hours", "N")):
        early = change(name)[:EARLY]
        figures |= {f"{label}_trough": early.min(), f"{label}_peak": early.max()}
        lines = {"Sticky prices": change(name)} if p.xi else {}
        lines["Flexible prices"] = change(name, flexible)
        if name != "C":  # every chart has consumption already
            panels.append(Panel(label.capitalize(), "% from before", lines))

    s, others, theta = paths["S"], paths["I"] + paths["R"], start.values["theta"]
    utility = sum(
        share * (np.log(paths[c]) - theta / 2 * paths[n] ** 2)
        for share, c, n in ((s, "cs", "ns"), (others, "ci", "ni"))
    )
    weights = p.beta ** np.arange(p.periods)
    weights[-1] /= 1 - p.beta  # the last week stands for all later ones
    consumption = paths["C"] / start.steady["C"]
    return Outcome(
        paths,
        paths["I"],
        1 - s - others,
        consumption,
        1 - s[-1],
        weights @ utility,
        figures,
        tuple(panels),
    )


NEW_KEYNESIAN = Companion(
    "new-keynesian",
    "Eichenbaum, Rebelo and Trabandt (2022)",
    SETTINGS,
    run,
    scenarios={
        "flexible-prices": {"xi": 0},
        "consumption-only": {"consumption_share": 1 / 3, "work_share": 0},
        "work-only": {"consumption_share": 0, "work_share": 1 / 3},
    },
)
