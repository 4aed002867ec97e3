"""The pandemic model carried on to 2023: vaccines, a variant, admissions and antibody surveys.

Its equations are those of `pandemic`, but for the ones that are replaced here by name. Its priors
leave few ways to end a wave that no counterfactual would move, and span the rival ones.
"""

from dataclasses import replace
from datetime import date
from types import SimpleNamespace

import numpy as np
import sympy

from sirest.common.arrays import Values
from sirest.modelling.initial_state import InitialState, Normals
from sirest.modelling.paths import LogisticShare
from sirest.modelling.prior import Prior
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
    log,
    positive_part,
    sqrt,
    with_defaults,
)
from sirest.models import pandemic
from sirest.models.containment import WITH_VACCINES
from sirest.models.pandemic import GAP, PANDEMIC, PEOPLE, PERCENT
from sirest.models.series import ADMISSIONS, ANTIBODIES, VACCINATED
from sirest.models.whole_pandemic_reports import REPORTS

TAKEOVER_RATE = 1.5  # of the variant's log odds, a week
FIRST_DOSE = 3  # weeks before a course is finished
USUALLY_FOUND = 0.25  # the share of infections that people take reported cases to be


def advanced(share: sympy.Expr, p: Parameters) -> sympy.Expr:
    """The variant's share, if it came `variant_lead` weeks before its date."""
    odds = exp(TAKEOVER_RATE * p.variant_lead)
    return share * odds / (share * odds + 1 - share)


def covered(x: Variables, p: Parameters, lag: int = 0) -> sympy.Expr:
    """The share vaccinated. Of a course's protection, `first_dose` comes before it is finished."""
    return (1 - p.first_dose) * x.vaccinated(lag) + p.first_dose * x.vaccinated(lag + FIRST_DOSE)


def infection(x: Variables, p: Parameters) -> Equations:
    """A week holds 7 / `generation` generations. In each, log infections grow by 2 (√R − 1) if
    generation times are gamma with shape 2, or by ln R in `lockstep` (Wallinga and Lipsitch 2007).
    """
    activity = x.ns * x.n
    infectious = x.I + p.imported / sqrt(p.population)  # a small place is more open to visitors
    shopping_and_work = p.market * (x.A**2 + 1) * activity / 2
    R = x.k * x.contacts * x.S / infectious
    growth = p.lockstep * log(R) + (1 - p.lockstep) * 2 * (sqrt(R) - 1)
    return {
        "risk of a contact": Eq(x.k, p.transmission * exp(x.v + x.w) * infectious),
        "caution": Eq(x.relative_ns, 2 * x.n / (x.b + sqrt(x.b**2 + 4 * x.n**2))),
        "susceptible hours": Eq(x.ns, x.relative_ns * x.n),
        "contacts": Eq(x.contacts, shopping_and_work + (1 - p.market) * activity**p.distancing),
        "reproduction number": Eq(x.R_t, R),
        "exposure": Eq(x.x, infectious / x.S * exp(7 / p.generation * growth)),
    }


def immunity(x: Variables, p: Parameters) -> Equations:
    """U are the susceptible who were never infected or vaccinated. The variant makes the share
    `escape` of the immune susceptible again.
    """
    jab = (covered(x, p) - covered(x, p, -1)) / (1.0001 - covered(x, p, -1))
    spread = advanced(x.variant, p) - advanced(x.variant(-1), p)
    lost = 1 - (1 - p.waning) * (1 - p.escape) ** spread
    protected = (x.S - x.T) * p.efficacy * jab
    # The vaccinated who were never infected are susceptible as often as all others outside U.
    never_infected = x.U + (x.S - x.U) * (1 - x.ever_infected - x.U) / (1.001 - x.U)
    return {
        "untouched": Eq(x.U, exp(x.log_U)),
        "immune by infection": Eq(x.immune_by_infection, 1 - x.S - x.immune_by_vaccine),
        "next susceptible": Eq(x.S(+1), x.S - x.T - protected + lost * (1 - x.S - x.I)),
        "next untouched": Eq(x.log_U(+1), x.log_U + log(1 - jab) - log(1 + x.x)),
        "next ever infected": Eq(x.ever_infected(+1), x.ever_infected + never_infected * x.T / x.S),
        "next immune by vaccine": Eq(
            x.immune_by_vaccine(+1), (1 - lost) * x.immune_by_vaccine + protected
        ),
    }


def severity(x: Variables, p: Parameters) -> Equations:
    """An earlier infection or a vaccine cuts the risk of death by `protection`. Those whom neither
    has reached are less frail if vaccines give the old `priority`, and frailer by `ageing` if
    infection takes the young first. The shock f moves deaths alone, so it also holds lasting
    changes in how they are reported.
    """
    first_time, weariness = x.U / x.S, exp(-p.fatigue * positive_part(x.since))
    unvaccinated = log(1.0001 - covered(x, p, -1))
    frailty = exp((p.priority - 1) * unvaccinated - p.ageing * (x.log_U - unvaccinated))
    risk = first_time * frailty + (1 - first_time) * (1 - p.protection)
    alarm = p.fear * weariness * exp(p.by_cases * (x.d - log(USUALLY_FOUND)))
    strain = 1 - advanced(x.variant, p) * (1 - p.variant_severity)
    return {
        "severe": Eq(x.severe, risk * strain),
        "fatality rate": Eq(x.fatality_rate, p.fatality * x.severe * exp(x.f)),
        "cost of infection": Eq(x.cost, alarm * p.fatality * x.severe * p.life),
        "deaths": Eq(x.deaths, p.dying * x.H * exp(x.f) * p.population),
        "next doomed": Eq(x.log_G(+1), log(x.T * x.severe)),
        "admissions": Eq(x.admissions, p.fatality * exp(x.g + x.log_G) * p.population),
        "next dying": Eq(x.log_H(+1), log((1 - p.dying) * x.H + p.fatality * exp(x.log_G))),
    }


def drifts(x: Variables, p: Parameters) -> Equations:
    """The lasting drift w holds Alpha, Delta and changes of habit. A wave takes the most exposed
    first, which lowers transmission until others take their place (Tkachenko et al. 2021).
    """
    fade = p.surge_decay ** positive_part(x.since(+1))
    shock = (1 + p.surge_V * (p.surge_epidemic - 1) * fade) * x.eps_V(+1)
    return {
        "virus": Eq(x.v(+1), p.rho_V * x.v + shock - p.depletion * x.T),
        "drift": Eq(x.w(+1), x.w + (1 + (p.surge_drift - 1) * fade) * x.eps_drift(+1)),
        "severity": Eq(x.f(+1), p.rho_severity * x.f + x.eps_severity(+1)),
        "admission": Eq(x.g(+1), x.g + x.eps_admission(+1)),
    }


def reporting(x: Variables, _: Parameters) -> Equations:
    """The share found drifts in logs. Over years, the curvature of a logit would spoil the
    linearised likelihood. Nothing then keeps it below one, so a run warns where it is not.
    """
    return {"share found": Eq(x.found, exp(x.d))}


def first_week(seen: SimpleNamespace, p: SimpleNamespace) -> Normals:
    certain = dict.fromkeys(["log_U", "ever_infected", "immune_by_vaccine", "w"], (0, 0))
    infected = pandemic.first_week(seen, p)["log_I"]
    return {**certain, "v": (p.first_v, p.first_v_sd), "log_G": infected, "g": (1.5, 0.7)}


def initial_path(seen: SimpleNamespace, p: SimpleNamespace) -> Values:
    path = pandemic.initial_path(seen, p)
    left = np.maximum(path["S"], 0.4)
    stocks = {"S": left, "log_U": np.log(left), "ever_infected": 1 - left, "log_G": path["log_I"]}
    return {**stocks, "w": 0, "g": 1.5}


VARIABLES = {
    "ever_infected": Variable("Ever infected", stock=True, **PERCENT),
    "admissions": Variable("Hospital admissions", **PEOPLE),
    "fatality_rate": Variable("Fatality rate", NON_NEGATIVE, unit="% of infections", scale=100),
    "immune_by_infection": Variable("Immune by infection", **PERCENT),
    "immune_by_vaccine": Variable("Immune by vaccine", stock=True, **PERCENT),
    "relative_ns": Variable("Caution of the susceptible", POSITIVE, origin=1, **GAP),
    "severe": Variable("Severity of an infection", NON_NEGATIVE, unit="times that of 2020"),
    "U": Variable("Never infected or vaccinated", **PERCENT),
    "log_U": Variable("Never infected or vaccinated, log", stock=True),
    "log_G": Variable("Infections weighted by severity, log", stock=True),
    "w": Variable("Drift in transmission, log", stock=True),
    "g": Variable("Admissions for each death, log", stock=True),
}
PARAMETERS = {
    "efficacy": Parameter(0.77, "Share that a vaccine makes immune", SHARE),
    "protection": Parameter(0.8, "Cut in risk of death, once exposed", SHARE),
    "escape": Parameter(0.55, "Immunity that the variant escapes", Range(0, 1, "[)")),
    "variant_severity": Parameter(0.37, "The variant's relative severity", NON_NEGATIVE),
    "variant_lead": Parameter(0.0, "Weeks that the variant came early"),
    "depletion": Parameter(2.0, "Depletion of the most exposed", NON_NEGATIVE),
    "sigma_drift": Parameter(0.06, "Drift shock, s.d.", NON_NEGATIVE),
    "rho_severity": Parameter(0.86, "Severity shock, persistence", pandemic.PERSISTENCE),
    "sigma_admission": Parameter(0.02, "Admission shock, s.d.", NON_NEGATIVE),
    "error_admissions": Parameter(0.05, "Admissions, error s.d.", NON_NEGATIVE),
    "error_ever_infected": Parameter(0.1, "Antibody surveys, error s.d.", NON_NEGATIVE),
    "generation": Parameter(5.7, "Generation time, days", Range(1, 60), formerly=7),
    "lockstep": Parameter(0.0, "How alike generation times are", SHARE, formerly=1),
    "market": Parameter(0.22, "Contacts in shops and at work, share", SHARE, formerly=1 / 3),
    "by_cases": Parameter(0.8, "Weight of reported cases in fear", SHARE, formerly=0),
    "first_dose": Parameter(0.4, "Protection from a first dose, share", SHARE, formerly=0),
    "priority": Parameter(2.0, "Priority of the frail for vaccines", POSITIVE, formerly=1),
    "ageing": Parameter(0.25, "Ageing of the never infected", Range(high=1), formerly=0),
    "surge_drift": Parameter(1.0, "Drift shocks at the onset, times", POSITIVE, formerly=1),
    "surge_V": Parameter(0.0, "Infection shocks' part in the surge", SHARE, formerly=1),
    "imported": Parameter(0.01, "Infectious visitors / √population", NON_NEGATIVE, formerly=0),
    "first_v": Parameter(0.0, "Log transmission at first, mean", formerly=0.7),
    "first_v_sd": Parameter(0.05, "Log transmission at first, s.d.", NON_NEGATIVE, formerly=0.5),
}
# The smoother starts from the path at the default values, so these lie near their new priors.
DEFAULTS = {"transmission": 2.7, "distancing": 5.0, "fear": 0.3, "surge_economy": 17.0}
DEFAULTS |= {"sigma_V": 0.05, "sigma_severity": 0.05}
# Each by its 5% and 95% points.
PRIORS = {
    "surge_economy": Prior.from_quantiles("lognormal", 6, 50),
    "transmission": Prior.from_quantiles("lognormal", 1.7, 4.2),
    "fear": Prior.from_quantiles("lognormal", 0.0003, 2),
    "distancing": Prior.from_quantiles("lognormal", 2, 12),
    "policy_effect": Prior.from_quantiles("lognormal", 0.15, 0.7),
    "efficacy": Prior.from_quantiles("beta", 0.65, 0.97),
    "protection": Prior.from_quantiles("beta", 0.65, 0.92),
    "escape": Prior.from_quantiles("beta", 0.3, 0.8),
    "variant_severity": Prior.from_quantiles("lognormal", 0.2, 0.7),
    "variant_lead": Prior.from_quantiles("normal", -2, 2),
    "depletion": Prior.from_quantiles("lognormal", 0.02, 3).truncated(0, 6),
    "waning": Prior.from_quantiles("lognormal", 0.002, 0.025),
    "sigma_drift": Prior.from_quantiles("lognormal", 0.03, 0.12),
    "sigma_severity": Prior.from_quantiles("lognormal", 0.01, 0.2),
    "rho_severity": Prior.from_quantiles("beta", 0.7, 0.97),
    "sigma_admission": Prior.from_quantiles("lognormal", 0.005, 0.1),
    "error_admissions": Prior.from_quantiles("lognormal", 0.01, 0.3),
    "generation": Prior.from_quantiles("lognormal", 4, 8),
    "market": Prior.from_quantiles("beta", 0.08, 0.4),
    "by_cases": Prior.from_quantiles("beta", 0.5, 0.98),
    "first_dose": Prior.from_quantiles("beta", 0.05, 0.85),
    "priority": Prior.from_quantiles("lognormal", 1, 6),
    "ageing": Prior.from_quantiles("normal", -0.1, 0.6).truncated(high=1),
    "surge_drift": Prior.from_quantiles("lognormal", 1.5, 10),
}
# A survey tells how many were infected, so `fatality` can also take up unreported deaths.
WITH_A_SURVEY = {"fatality": Prior.from_quantiles("lognormal", 0.001, 0.02)}
# Without a series that measures the wedge, the drift must stand in for the first lockdown.
WITH_THE_WEDGE = {"surge_drift": None}
INFECTIONS = (
    *pandemic.INFECTIONS,
    "ever_infected",
    "immune_by_infection",
    "immune_by_vaccine",
    "U",
)
OF_VACCINES = ("efficacy", "first_dose", "priority")
OF_VARIANT = ("escape", "variant_severity", "variant_lead")
PRESET = "whole-pandemic"
DEATHS = PANDEMIC.observes["deaths"]
PARENT = replace(
    PANDEMIC,
    variables={**PANDEMIC.variables, "d": Variable("Share found, log", stock=True)},
    parameters=with_defaults(PANDEMIC.parameters, DEFAULTS),
    variance_discount=0.9,
)

WHOLE_PANDEMIC = PARENT.extend(
    "whole-pandemic",
    infection,
    immunity,
    severity,
    drifts,
    reporting,
    variables=VARIABLES,
    parameters=PARAMETERS,
    shocks={"drift": Shock("Drift"), "admission": Shock("Admission")},
    instruments={
        "vaccinated": Variable("Vaccinations", SHARE),
        "variant": Variable("Variant", SHARE),
    },
    priors=PRIORS,
    observes={
        "deaths": replace(DEATHS, supports=(*DEATHS.supports, *INFECTIONS, "fatality_rate")),
        **{
            name: replace(PANDEMIC.observes[name], priors=WITH_THE_WEDGE)
            for name in ("consumption", "hours")
        },
        "admissions": ADMISSIONS(
            "admissions",
            "count",
            preset=PRESET,
            informs=("sigma_admission",),
            supports=("admissions",),
        ),
        "antibodies": ANTIBODIES(
            "ever_infected",
            "log",
            preset=PRESET,
            scale=100,
            priors=WITH_A_SURVEY,
            supports=INFECTIONS,
        ),
    },
    given={
        "vaccinated": VACCINATED("vaccinated", informs=OF_VACCINES),
        # Omicron. It was known for what it was by early December.
        "variant_date": LogisticShare(
            "variant",
            date(2021, 12, 25),
            TAKEOVER_RATE,
            announced=date(2021, 12, 4),
            informs=OF_VARIANT,
            of="infections",
            place="US",
        ),
    },
    start=InitialState(first_week, initial_path, {"log_U": Range(high=0), "ever_infected": SHARE}),
    reports=REPORTS,
    policy=WITH_VACCINES,
)
