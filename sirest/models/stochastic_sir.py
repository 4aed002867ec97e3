"""The stochastic SIR-macro model of Hamano and Katayama (2021). One period is a week.

Numbers in brackets are the paper's equations. S, I and R are start-of-week population shares.
"""

from typing import Any

import numpy as np

from sirest.common.arrays import Values
from sirest.modelling.model import Model
from sirest.modelling.prior import Prior
from sirest.modelling.reporting import PolicyRule, Reporting, Total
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
    Shock,
    Variable,
    Variables,
    log,
)
from sirest.models import colours
from sirest.models.series import CASES, CONSUMPTION, HOURS


def infection(x: Variables, p: Parameters) -> Equations:
    """People catch the virus while shopping, at work, by chance, or from the outside source V."""
    contacts = p.pi1 * x.cs * x.ci + p.pi2 * x.ns * x.ni + p.pi3
    return {
        "infection rate": Eq(x.tau, contacts * x.I + p.pi4 * x.V),  # [2]
        "new infections": Eq(x.T, x.tau * x.S),  # [1]
        "susceptible": Eq(x.S(+1), x.S + p.pi_s * x.R - x.T),
        "infected": Eq(x.I(+1), x.T + (1 - p.pi_r - p.pi_d) * x.I),
        # R's own law of motion would add a unit root.
        "recovered": Eq(x.R, 1 - x.S - x.I),
    }


def utility(x: Variables, c: Any, n: Any) -> Any:
    return x.alpha * log(c) - x.theta * n**2 / 2


def susceptible(x: Variables, p: Parameters) -> Equations:
    """The susceptible shop and work less, because both raise their chance of infection."""
    future = (1 - x.tau) * x.Us(+1) + x.tau * x.Ui(+1)
    contacts_next = p.pi1 * x.cs(+1) * x.ci(+1) + p.pi2 * x.ns(+1) * x.ni(+1) + p.pi3
    return {
        "susceptible value": Eq(x.Us, utility(x, x.cs, x.ns) + p.beta * future),
        "susceptible budget": Eq((1 + x.mu) * x.cs, x.A * x.ns + x.Gamma),  # [3]
        "susceptible consumption": Eq(
            x.alpha / x.cs, (1 + x.mu) * x.lambda_s - x.lambda_tau * p.pi1 * x.I * x.ci
        ),
        "susceptible hours": Eq(
            x.theta * x.ns, x.A * x.lambda_s + x.lambda_tau * p.pi2 * x.I * x.ni
        ),
        "cost of infection": Eq(
            x.lambda_tau,
            p.beta * (x.Ui(+1) - x.Us(+1)) + p.beta * x.lambda_tau(+1) * contacts_next * x.S,
        ),
    }


def infected(x: Variables, p: Parameters) -> Equations:
    """The infected are less productive, and recover or die."""
    future = (1 - p.pi_r - p.pi_d) * x.Ui(+1) + p.pi_r * x.Ur(+1)
    return {
        "infected value": Eq(x.Ui, utility(x, x.ci, x.ni) + p.beta * future),
        "infected budget": Eq((1 + x.mu) * x.ci, x.A * p.phi * x.ni + x.Gamma),  # [4]
        "infected consumption": Eq(x.alpha / x.ci, (1 + x.mu) * x.lambda_i),
        "infected hours": Eq(x.theta * x.ni, p.phi * x.A * x.lambda_i),
    }


def recovered(x: Variables, p: Parameters) -> Equations:
    """The recovered lose their immunity at the rate π_s."""
    future = (1 - p.pi_s) * x.Ur(+1) + p.pi_s * x.Us(+1)
    return {
        "recovered value": Eq(x.Ur, utility(x, x.cr, x.nr) + p.beta * future),
        "recovered budget": Eq((1 + x.mu) * x.cr, x.A * x.nr + x.Gamma),  # [5]
        "recovered consumption": Eq(x.alpha / x.cr, (1 + x.mu) * x.lambda_r),
        "recovered hours": Eq(x.theta * x.nr, x.A * x.lambda_r),
    }


def economy(x: Variables, p: Parameters) -> Equations:
    """A consumption tax reacts to new infections and is paid back as a lump sum."""
    return {
        "consumption": Eq(x.C, x.S * x.cs + x.I * x.ci + x.R * x.cr),
        "hours": Eq(x.N, x.S * x.ns + x.I * p.phi * x.ni + x.R * x.nr),
        "transfer": Eq(x.Gamma, x.mu * x.C),
        "tax rule": Eq(x.mu, p.rho_mu * x.mu(-1) + p.xi * log(x.T / p.T_bar) + x.eps_mu),  # [6]
    }


def shocks(x: Variables, p: Parameters) -> Equations:
    def autoregression(z: Any, mean: Any, rho: Any, eps: Any) -> Eq:
        return Eq(log(z / mean), rho * log(z(-1) / mean) + eps)

    return {
        "virus": autoregression(x.V, 1, p.rho_V, x.eps_V),
        "technology": autoregression(x.A, p.A_bar, p.rho_A, x.eps_A),
        "preference": autoregression(x.alpha, 1, p.rho_alpha, x.eps_alpha),
        "disutility": autoregression(x.theta, p.theta_bar, p.rho_theta, x.eps_theta),
    }


def targets(x: Variables, p: Parameters) -> Equations:
    """The calibration of the paper's section 3.1."""
    return {
        "target: new infections": Eq(x.T, p.T_bar),
        "target: susceptible": Eq(x.S, p.S_bar),
        "target: shopping": Eq(p.pi1 * x.cs * x.ci * x.I, p.consumption_share * x.tau),
        "target: work": Eq(p.pi2 * x.ns * x.ni * x.I, p.work_share * x.tau),
        "target: outside source": Eq(p.pi4, p.outside_share * x.tau),
        "target: deaths": Eq(p.pi_d, p.fatality * p.removal),
        "target: recoveries": Eq(p.pi_r, (1 - p.fatality) * p.removal),
    }


def guess(p: Any) -> Values:
    """The steady state if the susceptible took no precautions."""
    n, tau, sick = p.theta_bar**-0.5, p.T_bar / p.S_bar, p.T_bar / p.removal
    c, immune = p.A_bar * n, 1 - p.S_bar - sick
    value = (np.log(c) - 0.5) / (1 - p.beta)
    return {
        "S": p.S_bar, "I": sick, "R": immune, "T": p.T_bar, "tau": tau, "C": c, "N": n,
        "cs": c, "ci": p.phi * c, "cr": c, "ns": n, "ni": n, "nr": n,
        "Us": value, "Ui": value, "Ur": value, "lambda_tau": 0.0,
        "lambda_s": 1 / c, "lambda_i": 1 / (p.phi * c), "lambda_r": 1 / c,
        "mu": 0.0, "Gamma": 0.0, "V": 1.0, "A": p.A_bar, "alpha": 1.0, "theta": p.theta_bar,
        "pi1": p.consumption_share * tau / (p.phi * c * c * sick),
        "pi2": p.work_share * tau / (n * n * sick),
        "pi3": (1 - p.consumption_share - p.work_share - p.outside_share) * tau / sick,
        "pi4": p.outside_share * tau, "pi_s": p.T_bar / immune,
        "pi_d": p.fatality * p.removal, "pi_r": (1 - p.fatality) * p.removal,
    }  # fmt: skip


VARIABLES = {
    "T": Variable("New infections", SHARE),
    "C": Variable("Consumption", POSITIVE),
    "N": Variable("Hours worked", POSITIVE),
    "S": Variable("Susceptible", SHARE, stock=True),
    "I": Variable("Infected", SHARE, stock=True),
    "R": Variable("Recovered", SHARE),
    "tau": Variable("Infection rate", SHARE),
    "mu": Variable("Containment tax", Range(-1), points=True),
    "cs": Variable("Consumption, susceptible", POSITIVE, tex="c^s"),
    "ci": Variable("Consumption, infected", POSITIVE, tex="c^i"),
    "cr": Variable("Consumption, recovered", POSITIVE, tex="c^r"),
    "ns": Variable("Hours, susceptible", POSITIVE, tex="n^s"),
    "ni": Variable("Hours, infected", POSITIVE, tex="n^i"),
    "nr": Variable("Hours, recovered", POSITIVE, tex="n^r"),
    "Us": Variable("Lifetime utility, susceptible", tex="U^s"),
    "Ui": Variable("Lifetime utility, infected", tex="U^i"),
    "Ur": Variable("Lifetime utility, recovered", tex="U^r"),
    "lambda_s": Variable("Value of income, susceptible"),
    "lambda_i": Variable("Value of income, infected"),
    "lambda_r": Variable("Value of income, recovered"),
    "lambda_tau": Variable("Cost of infection"),
    "Gamma": Variable("Transfer", relative_to="C"),
    # These four move in logs, so a deviation below -100% is no negative level.
    "V": Variable("Outside source of infection"),
    "A": Variable("Productivity"),
    "alpha": Variable("Taste for consumption"),
    "theta": Variable("Disutility of work"),
}

SHOCKS = {
    "V": Shock("Infection", steers="T"),
    "A": Shock("Technology"),
    "alpha": Shock("Preference"),
    "theta": Shock("Labour disutility"),
    "mu": Shock("Containment", steers="mu"),
}

PARAMETERS = {
    **{
        f"sigma_{name}": Parameter(0.01, f"{shock.label} shock, s.d.", NON_NEGATIVE)
        for name, shock in SHOCKS.items()
    },
    **{
        f"rho_{name}": Parameter(0.9, f"{shock.label} shock, persistence", Range(-1, 1, "()"))
        for name, shock in SHOCKS.items()
    },
    "xi": Parameter(0.0, "Tax reaction to infections"),
    "beta": Parameter(0.96 ** (1 / 52), "Weekly discount factor", FRACTION),
    "A_bar": Parameter(58000 / 52 / 28, "Hourly productivity", POSITIVE),
    "theta_bar": Parameter(1 / 28**2, "Weight on hours", POSITIVE),
    "phi": Parameter(0.8, "Productivity of the infected", Range(0, 1, "(]")),
    "removal": Parameter(7 / 18, "Weekly rate of recovery or death", Range(0, 1, "(]")),
    "fatality": Parameter(0.005, "Share of infections that end in death", Range(0, 1, "[)")),
    "T_bar": Parameter(0.001496, "Steady-state weekly infections, share", FRACTION),
    "S_bar": Parameter(0.8, "Steady-state susceptible, share", FRACTION),
    "consumption_share": Parameter(1 / 6, "Share of infections from shopping", SHARE),
    "work_share": Parameter(1 / 6, "Share of infections from work", SHARE),
    "outside_share": Parameter(0.00095304 / 0.00187, "Share of infections from outside", SHARE),
    "pi1": Parameter(None, "Transmission through shopping", NON_NEGATIVE),
    "pi2": Parameter(None, "Transmission through work", NON_NEGATIVE),
    "pi3": Parameter(None, "Transmission left once the three shares are taken", NON_NEGATIVE),
    "pi4": Parameter(None, "Transmission from the outside source", NON_NEGATIVE),
    "pi_s": Parameter(None, "Weekly loss of immunity", SHARE),
    "pi_r": Parameter(None, "Weekly rate of recovery", SHARE),
    "pi_d": Parameter(None, "Weekly rate of death", SHARE),
}

# The paper's Table 2, its quantiles read as the 5% and 95% points.
SIZE = Prior.from_quantiles("inverse-gamma", 0.0001, 2.0)
PERSISTENCE = Prior.from_quantiles("beta", 0.0256, 0.7761)
PRIORS = {
    **{f"sigma_{shock}": SIZE for shock in SHOCKS},
    **{f"rho_{shock}": PERSISTENCE for shock in SHOCKS},
    "xi": Prior("uniform", -10.0, 10.0),
}

EPIDEMIC = ("T", "S", "I", "R", "tau", "V")
WORK = ("N", "ns", "ni", "nr", "mu", "Gamma", "alpha", "theta")
PRESET = "us"
OBSERVES = {
    "cases": CASES("T", "share", preset=PRESET, steady="T_bar", supports=EPIDEMIC),
    "consumption": CONSUMPTION(
        "C", "gap from mean", preset=PRESET, supports=("C", "cs", "ci", "cr", "A", *WORK)
    ),
    "hours": HOURS("N", "gap from mean", preset=PRESET, supports=WORK),
}

PAPER = (
    "Masashige Hamano and Munechika Katayama (2021), “Epidemics and Macroeconomic Dynamics”, "
    "TCER Working Paper E-162"
)
WEDGES = "Demand and labour wedges"
REPORTS = Reporting(
    headline=("T", "C", "N"),
    also=("S", "I", "mu"),
    # A rule that is symmetric about the steady state eases between the waves, so that its effects
    # over the whole sample largely cancel. The waves show what it does when it binds.
    effects={
        "cases_averted": Total("Cases averted", "T", "sum"),
        "consumption_lost": Total("Consumption lost", "C", "mean"),
        "cases_averted_in_waves": Total("Cases averted", "T", "sum", while_high="T"),
        "consumption_lost_in_waves": Total("Consumption lost", "C", "mean", while_high="T"),
    },
    policy_rule=PolicyRule(
        "xi",
        symbol="ξ",
        tool="the tax",
        reacts_to="infections",
        variable="mu",
        shock="V",
        trades=(
            ("cases_averted_in_waves", "consumption_lost_in_waves"),
            ("cases_averted", "consumption_lost"),
        ),
    ),
    in_percent=True,
    colours={
        "V": colours.INFECTION,
        "A": colours.TECHNOLOGY,
        "alpha": colours.PREFERENCE,
        "theta": colours.LABOUR,
        "mu": colours.CONTAINMENT,
        WEDGES: colours.WEDGES,
    },
    range_advice="For waves of this size, estimate the nonlinear model: --preset pandemic.",
    citation=f"It follows {PAPER}.",
)

STOCHASTIC_SIR = Model(
    "stochastic-sir",
    VARIABLES,
    PARAMETERS,
    (infection, susceptible, infected, recovered, economy, shocks),
    shocks=SHOCKS,
    targets=targets,
    guess=guess,
    groups={WEDGES: ("alpha", "theta", "mu")},
    priors=PRIORS,
    observes=OBSERVES,
    reports=REPORTS,
)
