"""A nonlinear model of whole waves, with deaths and under-reporting. One period is a week.

It is sirest's own extension of Hamano and Katayama (2021): their households and contacts, in a
population that starts out susceptible. Consumption and hours are 1 before the epidemic, and a week
is one generation of infection. Each equation uses only what stands above it, so none needs solving.
"""

from datetime import date
from types import SimpleNamespace
from typing import Any

import numpy as np

from sirest.common.arrays import Values
from sirest.modelling.initial_state import InitialState, Normals
from sirest.modelling.model import Model
from sirest.modelling.paths import Clock
from sirest.modelling.prior import Prior
from sirest.modelling.series import Given
from sirest.modelling.vocabulary import (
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
    exp,
    from_zero_on,
    log,
    positive_part,
    sqrt,
)
from sirest.models.containment import CONTAINMENT
from sirest.models.pandemic_reports import REPORTS
from sirest.models.series import CASES, CONSUMPTION, DEATHS, HOURS


def households(x: Variables, p: Parameters) -> Equations:
    """Utility is ln c - n²/2. The susceptible pay `cost` for each unit of risk that they take in
    shopping and at work, which leaves them the condition ns² + b ns = n².
    """
    weariness = exp(-p.fatigue * positive_part(x.since))
    return {
        "infectious": Eq(x.I, exp(x.log_I)),
        "technology": Eq(x.A, exp(x.a)),
        "wedge": Eq(x.wedge, x.m + p.xi * x.I / 0.01 + p.policy_effect * x.policy),
        "hours without fear": Eq(x.n, exp(-x.wedge / 2)),
        "risk of a contact": Eq(x.k, p.transmission * exp(x.v) * x.I),
        "cost of infection": Eq(x.cost, p.fear * weariness * p.fatality * p.life),
        "price of activity": Eq(x.b, x.cost * x.k * x.n * (x.A**2 * x.n**2 + 1) / 6),
        "susceptible hours": Eq(x.ns, 2 * x.n**2 / (x.b + sqrt(x.b**2 + 4 * x.n**2))),
        "hours": Eq(x.N, x.S * x.ns + (1 - x.S - (1 - p.phi) * x.I) * x.n),
        "consumption": Eq(x.C, x.A * x.N),
        "precaution": Eq(x.precaution, x.S * (x.ns / x.n - 1)),
    }


def infection(x: Variables, p: Parameters) -> Equations:
    """Shopping and work make a sixth of contacts each. The rest fall with activity too."""
    activity = x.ns * x.n
    return {
        "contacts": Eq(x.contacts, (x.A**2 + 1) * activity / 6 + 2 * activity**p.distancing / 3),
        "reproduction number": Eq(x.R_t, x.k * x.contacts * x.S / x.I),
        "exposure": Eq(x.x, x.k * x.contacts),
        "new infections": Eq(x.T, x.S * x.x / (1 + x.x)),
        "growth": Eq(x.growth, x.T / x.I),
        "infections": Eq(x.infections, x.T * p.population),
    }


def reporting(x: Variables, p: Parameters) -> Equations:
    return {
        "share found": Eq(x.found, 1 / (1 + exp(-x.d))),
        "cases": Eq(x.cases, x.found * x.I * p.population),
        "dying": Eq(x.H, exp(x.log_H)),
        "deaths": Eq(x.deaths, p.dying * x.H * p.population),
    }


def next_week(x: Variables, p: Parameters) -> Equations:
    doomed = (1 - p.dying) * x.H + p.fatality * exp(x.f) * x.I
    return {
        "next susceptible": Eq(x.S(+1), x.S - x.T + p.waning * (1 - x.S - x.I)),
        "next infectious": Eq(x.log_I(+1), log(x.T)),
        "next dying": Eq(x.log_H(+1), log(doomed)),
    }


def shocks(x: Variables, p: Parameters) -> Equations:
    """Innovations are larger around the onset, as in Lenza and Primiceri (2022)."""
    fade = p.surge_decay ** positive_part(x.since(+1))
    epidemic = 1 + (p.surge_epidemic - 1) * fade
    economy = 1 + (p.surge_economy - 1) * fade * from_zero_on(x.since(+1))
    return {
        "virus": Eq(x.v(+1), p.rho_V * x.v + epidemic * x.eps_V(+1)),
        "detection": Eq(x.d(+1), x.d + epidemic * x.eps_detection(+1)),
        "productivity": Eq(x.a(+1), p.rho_A * x.a + economy * x.eps_A(+1)),
        "containment": Eq(x.m(+1), p.rho_mu * x.m + economy * x.eps_mu(+1)),
        "severity": Eq(x.f(+1), x.f + x.eps_severity(+1)),
    }


def first_week(seen: SimpleNamespace, p: SimpleNamespace) -> Normals:
    """Means and standard deviations of independent normals."""
    return {
        "S": (1, 0),
        "log_I": (np.log(20 * (seen.cases + 0.5) / p.population), 2),
        "log_H": (np.log(2 * (seen.deaths + 0.5) / p.population), 2),
        "v": (0.7, 0.5),
        "d": (-2.5, 1.5),
        "a": (0, 0.003),
        "m": (0, 0.006),
        "f": (0, 0),
    }


def initial_path(seen: SimpleNamespace, p: SimpleNamespace) -> Values:
    """An epidemic of which a fifth is found."""
    infectious = 5 * (seen.cases + 0.5) / p.population
    return {
        "S": np.maximum(1 - np.cumsum(infectious), 0.2),
        "log_I": np.log(infectious),
        "log_H": np.log(2.5 * (seen.deaths + 0.5) / p.population),
        "d": np.log(0.2 / 0.8),
        **dict.fromkeys("vamf", 0),
    }


PEOPLE: Any = {"range": NON_NEGATIVE, "unit": "people a week"}
PERCENT: Any = {"range": SHARE, "unit": "% of the population", "scale": 100}
GAP: Any = {"unit": "% from trend", "scale": 100}

VARIABLES = {
    "cases": Variable("Reported cases", **PEOPLE),
    "deaths": Variable("Deaths", **PEOPLE),
    "C": Variable("Consumption", POSITIVE, origin=1, **GAP),
    "N": Variable("Hours worked", POSITIVE, origin=1, **GAP),
    "infections": Variable("True infections", **PEOPLE),
    "S": Variable("Susceptible", stock=True, **PERCENT),
    "found": Variable("Share of infections found", SHARE, unit="% of infections", scale=100),
    "growth": Variable("Weekly growth factor", NON_NEGATIVE, unit="times last week's"),
    "R_t": Variable("Effective reproduction number", NON_NEGATIVE, unit="infections from each"),
    "precaution": Variable("Precaution", **GAP),
    "wedge": Variable("Containment wedge", unit="ln(1 + tax rate)"),
    "I": Variable("Infectious", **PERCENT),
    "T": Variable("New infections", **PERCENT),
    "H": Variable("Yet to die", **PERCENT),
    "A": Variable("Technology", POSITIVE, origin=1, **GAP),
    "n": Variable("Hours, with nothing to fear", POSITIVE, origin=1, **GAP),
    "ns": Variable("Hours, susceptible", POSITIVE, origin=1, **GAP),
    "contacts": Variable("Contacts", NON_NEGATIVE, unit="% of normal", scale=100),
    "k": Variable("Risk of a unit of contacts"),
    "cost": Variable("Cost of infection"),
    "b": Variable("Price of activity"),
    "x": Variable("Exposure"),
    "log_I": Variable("Infectious, log", stock=True),
    "log_H": Variable("Yet to die, log", stock=True),
    "v": Variable("Transmission, log", stock=True),
    "d": Variable("Share found, logit", stock=True),
    "a": Variable("Technology, log", stock=True),
    "m": Variable("Containment wedge, its own part", stock=True),
    "f": Variable("Severity, log", stock=True),
}

INSTRUMENTS = {"since": Variable("Weeks since the onset"), "policy": Variable("Policy", SHARE)}

SHOCKS = {
    "V": Shock("Infection", steers="T"),
    "detection": Shock("Detection"),
    "A": Shock("Technology", own="a"),
    "mu": Shock("Containment", steers="wedge", own="m"),
    "severity": Shock("Severity"),
}

PERSISTENCE = Range(-1, 1)
PARAMETERS = {
    "sigma_V": Parameter(0.1, "Infection shock, s.d.", NON_NEGATIVE),
    "rho_V": Parameter(0.8, "Infection shock, persistence", PERSISTENCE),
    "sigma_detection": Parameter(0.05, "Detection shock, s.d.", NON_NEGATIVE),
    "sigma_A": Parameter(0.003, "Technology shock, s.d.", NON_NEGATIVE),
    "rho_A": Parameter(0.9, "Technology shock, persistence", PERSISTENCE),
    "sigma_mu": Parameter(0.006, "Containment shock, s.d.", NON_NEGATIVE),
    "rho_mu": Parameter(0.9, "Containment shock, persistence", PERSISTENCE),
    "surge_economy": Parameter(7.0, "Economic shocks at the onset, times", POSITIVE),
    "surge_epidemic": Parameter(3.0, "Epidemic shocks at the onset, times", POSITIVE),
    "surge_decay": Parameter(0.85, "Persistence of that surge", Range(0, 1, "(]")),
    "error_cases": Parameter(0.05, "Reported cases, error s.d.", NON_NEGATIVE),
    "error_deaths": Parameter(0.1, "Deaths, error s.d.", NON_NEGATIVE),
    "dying": Parameter(0.5, "Weekly rate of dying", Range(0, 1, "(]")),
    "fatality": Parameter(0.0063, "Deaths per infection", Range(0, 1, "(]")),
    "transmission": Parameter(1.6, "Infections from one, unhindered", POSITIVE),
    "fear": Parameter(1.0, "Fear", NON_NEGATIVE),
    "fatigue": Parameter(0.05, "Weekly fading of fear"),
    "distancing": Parameter(1.0, "Elasticity of other contacts", NON_NEGATIVE),
    "xi": Parameter(0.0, "Wedge's reaction to infections"),
    "policy_effect": Parameter(0.0, "Wedge at a policy of 1"),
    "sigma_severity": Parameter(0.0, "Severity shock, s.d.", NON_NEGATIVE),
    "error_C": Parameter(0.002, "Consumption, error s.d.", NON_NEGATIVE),
    "error_N": Parameter(0.002, "Hours worked, error s.d.", NON_NEGATIVE),
    "phi": Parameter(0.8, "Productivity of the infected", SHARE),
    "life": Parameter(8224.0, "Lifetime utility, as in the paper", NON_NEGATIVE),
    "waning": Parameter(1 / 131, "Weekly loss of immunity", SHARE),
    "population": Parameter(1.0, "Population", POSITIVE),  # the data's
}

# Each by its 5% and 95% points.
PRIORS = {
    "sigma_V": Prior.from_quantiles("lognormal", 0.02, 0.3),
    "rho_V": Prior.from_quantiles("beta", 0.5, 0.98),
    "sigma_detection": Prior.from_quantiles("lognormal", 0.01, 0.3),
    "sigma_A": Prior.from_quantiles("lognormal", 0.0005, 0.02),
    "rho_A": Prior.from_quantiles("beta", 0.7, 0.995),
    "sigma_mu": Prior.from_quantiles("lognormal", 0.001, 0.04),
    "rho_mu": Prior.from_quantiles("beta", 0.7, 0.995),
    "surge_economy": Prior.from_quantiles("lognormal", 1.5, 30),
    "surge_epidemic": Prior.from_quantiles("lognormal", 1, 8),
    "surge_decay": Prior.from_quantiles("beta", 0.6, 0.97),
    "error_cases": Prior.from_quantiles("lognormal", 0.01, 0.3),
    "error_deaths": Prior.from_quantiles("lognormal", 0.02, 0.4),
    "dying": Prior.from_quantiles("beta", 0.2, 0.8),
    "fatality": Prior.from_quantiles("lognormal", 0.004, 0.01),
    "transmission": Prior.from_quantiles("lognormal", 1, 2.5),
    "fear": Prior.from_quantiles("lognormal", 0.25, 4),
    "fatigue": Prior.from_quantiles("beta", 0.005, 0.15),
    "distancing": Prior.from_quantiles("lognormal", 0.2, 5),
    "policy_effect": Prior.from_quantiles("normal", -0.5, 0.5),
}

WEDGE = ("sigma_mu", "rho_mu", "surge_economy")
ECONOMY = ("N", "n", "ns", "wedge", "m", "precaution", "contacts")
INFECTIONS = ("infections", "T", "I", "log_I", "S", "found", "d")  # how many, beyond their shape
PRESET = "pandemic"
OBSERVES = {
    "cases": CASES("cases", "count", preset=PRESET, threshold=(10, 1e-6)),
    "deaths": DEATHS(
        "deaths",
        "count",
        preset=PRESET,
        informs=("dying",),
        supports=("deaths", "H", "log_H", *INFECTIONS),
    ),
    "consumption": CONSUMPTION(
        "C",
        "gap from trend",
        preset=PRESET,
        informs=("sigma_A", "rho_A", *WEDGE),
        supports=("C", "A", "a", *ECONOMY),
    ),
    "hours": HOURS("N", "gap from trend", preset=PRESET, informs=WEDGE, supports=ECONOMY),
}
POLICY = Given("policy", default=0.0, headings="stringen|polic", informs=("policy_effect",))
ONSET = Clock("since", date(2020, 3, 21), 14, "people began to change their behaviour")

PANDEMIC = Model(
    "pandemic",
    VARIABLES,
    PARAMETERS,
    (households, infection, reporting, next_week, shocks),
    shocks=SHOCKS,
    instruments=INSTRUMENTS,
    priors=PRIORS,
    observes=OBSERVES,
    reports=REPORTS,
    given={"policy": POLICY, "onset": ONSET},
    initial_state=InitialState(
        first_week, initial_path, limits={"S": Range(0.02, 1), "log_I": Range(high=-1)}
    ),
    policy=CONTAINMENT,
)
