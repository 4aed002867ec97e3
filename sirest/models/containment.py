"""The pandemic models' policy problem: a wedge that trades consumption against deaths."""

from dataclasses import replace

import sympy

from sirest.modelling.policy import Loss, PolicyProblem, Restatement, Rollout, Valuation
from sirest.modelling.vocabulary import Parameters, Range, Variables, exp, log

WEEKS_A_YEAR = 365.25 / 7


def consumption_lost(x: Variables, _: Parameters) -> sympy.Expr:
    """From what normal hours would give, since no policy moves technology."""
    return (x.A - x.C) / WEEKS_A_YEAR


def utility_lost(x: Variables, p: Parameters) -> sympy.Expr:
    """The mean of ln c − n²/2 falls short of that with normal hours by this. At normal
    consumption, a unit of utility is worth a unit of consumption.
    """
    susceptible, others = (log(n) - n**2 / 2 for n in (x.ns, x.n))
    return (-0.5 - x.S * susceptible - (1 - x.S) * others - x.I * log(p.phi)) / WEEKS_A_YEAR


def deaths(x: Variables, _: Parameters) -> sympy.Expr:
    return x.deaths


def deaths_to_come(x: Variables, p: Parameters) -> sympy.Expr:
    """Of all who have been infected by the end of this week."""
    return ((1 - p.dying) * x.H + p.fatality * exp(x.f) * (x.I + x.T)) * p.population


def deaths_to_come_by_severity(x: Variables, p: Parameters) -> sympy.Expr:
    doomed = (1 - p.dying) * x.H + p.fatality * (exp(x.log_G) + x.T * x.severe)
    return doomed * exp(x.f) * p.population


def cut_in_activity(x: Variables, _: Parameters) -> sympy.Expr:
    return 100 * (1 - exp(-x.wedge / 2))


def policy_index(x: Variables, p: Parameters) -> sympy.Expr:
    """The index that would make this wedge by itself."""
    return 100 * x.wedge / p.policy_effect


DEATHS = Loss("Deaths", deaths, deaths_to_come)
CONTAINMENT = PolicyProblem(
    "wedge",
    Range(0, 0.5),
    "cases",
    {
        "consumption": Loss("Consumption lost", consumption_lost, unit="% of a year's", scale=100),
        "utility": Loss("Utility lost", utility_lost, unit="% of a year's consumption", scale=100),
    },
    DEATHS,
    in_logs=True,
    reaction=Range(0, 0.3),  # steeper rules did no better in simulated epidemics
    persistence=Range(0, 0.9),
    looks_past=13,
    # Eichenbaum, Rebelo and Trabandt (2020) state 160 years, and their results need 34.
    valuation=Valuation("a life", "years of one person's consumption", 60, (15, 30, 60, 160)),
    per=100_000,
    restatements={
        "activity": Restatement("Cut in activity, %", "cut activity by {}%", cut_in_activity),
        "policy_index": Restatement(
            "Policy index, 0 to 100", "set the policy index to {}", policy_index, "policy", 100
        ),
    },
    needs=("deaths", "wedge"),
    watched=("infections",),
    limits=(
        "To cut activity by 1% is to make people work and spend 1% less than they would choose to. "
        "The model does that by a containment wedge, which is more than any government's orders. "
        "It is all that lowered hours beyond precaution, the slow recovery of jobs included, so no "
        "government held this lever exactly.",
        "Only deaths and lost consumption or utility count. Illness, schooling, liberty and "
        "lasting harm to the economy do not, and every life has the same value.",
        "Deaths are those of people who are infected by the horizon. A policy that only puts "
        "infections off beyond it counts as saving those lives, as if a cure came then.",
        "Nobody brings infection in from abroad, so it looks easier than it is to hold cases low.",
    ),
)
WITH_VACCINES = replace(
    CONTAINMENT,
    harm=replace(DEATHS, to_come=deaths_to_come_by_severity),
    ceiling="admissions",
    rollout=Rollout("vaccinated", 0.7, 30, delay=3),
    ends_with="variant",  # a case then means another risk, so no one rule suits both sides
    limits=(
        *CONTAINMENT.limits[:-1],
        "Visitors keep bringing infection in, at a rate that the data do not measure. How low "
        "cases can be held rests on it.",
    ),
)
