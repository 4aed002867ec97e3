"""The welfare calculation of Chumacero (2020). One period is a day.

Policy is a choice of contact rate, removal rate and productivity. Numbers in brackets are the
paper's equations, here in shares of the population.
"""

import math
from types import SimpleNamespace

import numpy as np

from sirest.common.arrays import Floats
from sirest.modelling.experiment import PERIODS, Companion, Outcome, Panel, PathSolver, Setup
from sirest.modelling.model import Model
from sirest.modelling.vocabulary import (
    FRACTION,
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
)
from sirest.models.epidemic import plain_sir


def equations(x: Variables, p: Parameters) -> Equations:
    """The paper's [5] swaps b and c; this follows its [7] and Table 1."""
    b, c = p.recovered_productivity * p.a, p.infected_productivity * p.a
    return {
        "susceptible": Eq(x.S(+1), x.S * (1 - p.alpha * x.I)),  # [1]
        "infected": Eq(x.I(+1), x.I * (1 - p.gamma + p.alpha * x.S)),  # [2]
        "recovered": Eq(x.R(+1), x.R + p.gamma * x.I),  # [3]
        "output": Eq(x.Y, p.a * x.S + b * x.R + c * x.I),  # [5]
        "welfare U": Eq(x.U, (1 - x.I) * log(x.Y) + p.beta * x.U(+1)),  # [6]
        "welfare V": Eq(
            x.V, x.S * log(p.a) + x.R * log(b) + x.I * log(c) + p.beta * x.V(+1)
        ),  # [7]
    }


UNIT = Range(0, 1, "(]")
SETTINGS = {
    "periods": Parameter(366, "Days, counting day 0", PERIODS, whole=True),
    "alpha": Parameter(2.5 / 14, "Daily contact rate", UNIT),
    "gamma": Parameter(1 / 14, "Daily removal rate", UNIT),
    "a": Parameter(1.0, "Productivity of the susceptible", UNIT),
    "recovered_productivity": Parameter(0.99, "Productivity of the recovered, over a", UNIT),
    "infected_productivity": Parameter(0.5, "Productivity of the infected, over a", UNIT),
    "beta": Parameter(0.99, "Daily discount factor", UNIT),
    "initial_infected": Parameter(2 / 5_000_000, "Share infected on day 0", FRACTION),
}

MODEL = Model(
    "daily-welfare",
    {
        "S": Variable("Susceptible", SHARE, stock=True),
        "I": Variable("Infected", SHARE, stock=True),
        "R": Variable("Recovered", SHARE, stock=True),
        "Y": Variable("Income per head", POSITIVE),
        "U": Variable("Welfare of the representative person"),
        "V": Variable("Welfare averaged over states of health"),
    },
    SETTINGS,
    (equations,),
)


def run(solver: PathSolver, p: SimpleNamespace, policy: str, tax: Floats | None) -> Outcome:
    steady = {"S": 1.0, "I": 0.0, "R": 0.0, "Y": 1.0, "U": 0.0, "V": 0.0}
    initial = {"S": 1 - p.initial_infected, "I": p.initial_infected}
    guess = plain_sir(p.alpha, p.gamma, 0.0, p.initial_infected, p.periods)
    paths = solver.path(Setup(MODEL, vars(p), p.periods, steady, initial, guess))
    discounts = p.beta ** np.arange(p.periods)
    figures = {  # [8]: the rise in income that would make up for the outbreak, in percent
        "tau_U": 100 * math.expm1(-paths["U"][0] / (discounts @ (1 - paths["I"]))),
        "tau_V": 100 * math.expm1(-paths["V"][0] / discounts.sum()),
    }
    shares = {"Susceptible": 100 * paths["S"], "Recovered": 100 * paths["R"]}
    return Outcome(
        paths,
        paths["I"],
        np.zeros(p.periods),
        paths["Y"],
        1 - paths["S"][-1],
        paths["U"][0],
        figures,
        (Panel("Not infected", "% of population", shares),),
    )


DAILY_WELFARE = Companion(
    "daily-welfare",
    "Chumacero (2020)",
    SETTINGS,
    run,
    scenarios={
        "high-interaction": {},
        "medium-interaction": {"alpha": 2 / 12, "gamma": 1 / 12, "a": 0.9},
        "low-interaction": {"alpha": 1.5 / 10, "gamma": 1 / 10, "a": 0.8},
    },
    period="day",
    looks_ahead=False,
)
