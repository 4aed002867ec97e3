"""The SIR-macro model of Eichenbaum, Rebelo and Trabandt (2020). One period is a week.

Numbers in brackets are the paper's equations. Its variants are parameters here: `kappa` for
medical preparedness, and the weekly chances `treatment` and `vaccine` of a discovery.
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
from sirest.models.epidemic import chance_share, plain_sir, transmission_for


def epidemic(x: Variables, p: Parameters) -> Equations:
    contacts = p.pi1 * x.cs * x.ci + p.pi2 * x.ns * x.ni + p.pi3
    return {
        "infection rate": Eq(x.tau, contacts * x.I),  # [8]
        "new infections": Eq(x.T, x.tau * x.S),  # [1]
        "death rate": Eq(x.pi_d, p.pi_d + p.kappa * x.I**2),
        "susceptible": Eq(x.S(+1), x.S - x.T),  # [2]
        "infected": Eq(x.I(+1), x.T + (1 - p.pi_r - x.pi_d) * x.I),  # [3]
        "recovered": Eq(x.R(+1), x.R + p.pi_r * x.I),  # [4]
        "dead": Eq(x.D(+1), x.D + x.pi_d * x.I),  # [5]
    }


def people(x: Variables, p: Parameters) -> Equations:
    """The budget multipliers are substituted out of the conditions for hours."""

    def utility(c: Expr, n: Expr) -> Expr:
        return log(c) - p.theta / 2 * n**2

    def unless(chance: Expr, future: Expr) -> Expr:
        """Next week's value, unless a discovery makes one as well off as the recovered."""
        return p.beta * ((1 - chance) * future + chance * x.Ur(+1))

    healthy = (1 - x.tau) * x.Us(+1) + x.tau * x.Ui(+1)
    sick = (1 - p.pi_r - x.pi_d) * x.Ui(+1) + p.pi_r * x.Ur(+1)
    lambda_s = (1 / x.cs + x.lambda_tau * p.pi1 * x.I * x.ci) / (1 + x.mu)
    return {
        "susceptible value": Eq(x.Us, utility(x.cs, x.ns) + unless(p.vaccine, healthy)),  # [13]
        "infected value": Eq(x.Ui, utility(x.ci, x.ni) + unless(p.treatment, sick)),  # [12]
        "recovered value": Eq(x.Ur, utility(x.cr, x.nr) + p.beta * x.Ur(+1)),  # [11]
        "cost of infection": Eq(x.lambda_tau, (1 - p.vaccine) * p.beta * (x.Ui(+1) - x.Us(+1))),
        "susceptible budget": Eq((1 + x.mu) * x.cs, p.A * x.ns + x.Gamma),  # [6]
        "infected budget": Eq((1 + x.mu) * x.ci, p.A * p.phi * x.ni + x.Gamma),
        "recovered budget": Eq((1 + x.mu) * x.cr, p.A * x.nr + x.Gamma),
        "susceptible hours": Eq(p.theta * x.ns, p.A * lambda_s + x.lambda_tau * p.pi2 * x.I * x.ni),
        "infected hours": Eq(p.theta * x.ni, p.phi * p.A / ((1 + x.mu) * x.ci)),
        "recovered hours": Eq(p.theta * x.nr, p.A / ((1 + x.mu) * x.cr)),
    }


def economy(x: Variables, p: Parameters) -> Equations:
    return {
        "consumption": Eq(x.C, x.S * x.cs + x.I * x.ci + x.R * x.cr),
        "hours": Eq(x.N, x.S * x.ns + x.I * x.ni + x.R * x.nr),
        "transfer": Eq(x.Gamma * (x.S + x.I + x.R), x.mu * x.C),
        "welfare": Eq(x.U, x.S * x.Us + x.I * x.Ui + x.R * x.Ur),
    }


SETTINGS = {
    "periods": Parameter(250, "Weeks", PERIODS, whole=True),
    "A": Parameter(39.8, "Productivity", POSITIVE),
    "theta": Parameter(36.0, "Weight on hours", POSITIVE),
    "beta": Parameter(0.96 ** (1 / 52), "Weekly discount factor", FRACTION),
    "phi": Parameter(0.8, "Productivity of the infected", Range(0, 1, "(]")),
    "removal": Parameter(7 / 18, "Weekly rate of recovery or death", Range(0, 1, "(]")),
    "fatality": Parameter(0.01, "Share of infections that end in death", Range(0, 1, "[)")),
    "initial_infected": Parameter(0.001, "Share infected in week 0", FRACTION),
    "attack_rate": Parameter(0.65, "Share ever infected if nobody reacts", FRACTION),
    "consumption_share": Parameter(1 / 3, "Share of transmission through shopping", SHARE),
    "work_share": Parameter(1 / 3, "Share of transmission through work", SHARE),
    "kappa": Parameter(0.0, "Rise of the death rate with the square of infections", NON_NEGATIVE),
    "treatment": Parameter(0.0, "Weekly chance that a treatment is found", SHARE),
    "vaccine": Parameter(0.0, "Weekly chance that a vaccine is found", SHARE),
    "treatment_week": Parameter(
        0, "Week in which a treatment arrives; 0 is never", NON_NEGATIVE, whole=True
    ),
    "vaccine_week": Parameter(
        0, "Week in which a vaccine arrives; 0 is never", NON_NEGATIVE, whole=True
    ),
}

MODEL = Model(
    "sir-macro",
    {
        "S": Variable("Susceptible", SHARE, stock=True),
        "I": Variable("Infected", SHARE, stock=True),
        "R": Variable("Recovered", SHARE, stock=True),
        "D": Variable("Dead", SHARE, stock=True),
        **{name: Variable(name, SHARE) for name in ("T", "tau", "pi_d")},
        **{
            name: Variable(name, POSITIVE)
            for name in ("C", "N", "cs", "ci", "cr", "ns", "ni", "nr")
        },
        **{name: Variable(name) for name in ("Gamma", "lambda_tau", "Us", "Ui", "Ur", "U")},
    },
    SETTINGS | symbols("pi1 pi2 pi3 pi_r pi_d"),
    (epidemic, people, economy),
    instruments={"mu": Variable("Containment tax")},
)


def setup(p: SimpleNamespace) -> Setup:
    """Transmission is calibrated as in the paper's section 4.1."""
    n = p.theta**-0.5
    c, pi_d, pi_r = p.A * n, p.fatality * p.removal, (1 - p.fatality) * p.removal
    total = transmission_for(p.attack_rate, p.removal, p.initial_infected)
    values = vars(p) | {
        "pi1": p.consumption_share * total / c**2,
        "pi2": p.work_share * total / n**2,
        "pi3": chance_share(p.consumption_share, p.work_share) * total,
        "pi_r": pi_r,
        "pi_d": pi_d,
    }
    well = (math.log(c) - 0.5) / (1 - p.beta)
    cured, uncured = p.beta * p.treatment, p.beta * (1 - p.treatment)
    sick = (math.log(p.phi * c) - 0.5 + (uncured * pi_r + cured) * well) / (
        1 - uncured * (1 - p.removal)
    )
    steady = dict.fromkeys(MODEL.variables, 0.0) | {
        "S": 1.0, "pi_d": pi_d, "C": c, "cs": c, "ci": p.phi * c, "cr": c,
        "N": n, "ns": n, "ni": n, "nr": n, "Us": well, "Ui": sick, "Ur": well, "U": well,
    }  # fmt: skip
    initial = {"S": 1 - p.initial_infected, "I": p.initial_infected}
    guess = plain_sir(total, pi_r, pi_d, p.initial_infected, p.periods)
    return Setup(MODEL, values, p.periods, steady, initial, guess)


def after_discovery(
    solver: PathSolver, start: Setup, before: Paths, week: int, cures: bool
) -> Paths:
    """The path once the susceptible are vaccinated, or everyone can be cured. The tax ends."""
    s, i, r, d = (before[name][week] for name in "SIRD")
    cured = i if cures else 0.0
    initial = {"S": 0.0, "I": i - cured, "R": r + s + cured, "D": d}
    left = start.periods - week
    guess = {name: np.full(left, level) for name, level in initial.items()}
    after = solver.path(replace(start, periods=left, initial=initial, guess=guess))
    return {name: np.concatenate([before[name][:week], after[name]]) for name in before}


def run(solver: PathSolver, p: SimpleNamespace, policy: str, tax: Floats | None) -> Outcome:
    start, week = setup(p), p.treatment_week or p.vaccine_week
    if (p.treatment_week and p.vaccine_week) or week >= p.periods:
        raise InputError("set one of treatment_week and vaccine_week, to a week below periods.")
    if policy == "optimal":
        paths = solver.optimum(start, "mu", Range(-0.5, 3.0), "U")
    else:
        paths = solver.path(replace(start, inputs={} if tax is None else {"mu": tax}))
    if week:
        paths = after_discovery(solver, start, paths, week, bool(p.treatment_week))

    def changes(**names: str) -> dict[str, Floats]:
        return {
            label: percent_from(paths[n], start.steady[n[0].upper()]) for label, n in names.items()
        }

    c, values = start.steady["C"], start.values
    figures = {
        "hours_trough": percent_from(paths["N"], start.steady["N"]).min(),
        "tax_initial": 100 * paths["mu"][0],
        "tax_peak": 100 * paths["mu"].max(),
        "tax_peak_period": paths["mu"].argmax(),
        "transmission": values["pi1"] * c**2 + values["pi2"] / p.theta + values["pi3"],
        "value_of_life_in_years_of_income": start.steady["Ur"] / 52,
    }
    panels = (
        Panel(
            "Consumption by type",
            "% from before",
            changes(Susceptible="cs", Infected="ci", Recovered="cr"),
        ),
        Panel("Hours worked", "% from before", changes(All="N")),
        Panel("Containment tax", "%", {"Tax": 100 * paths["mu"]}),
    )
    ever = p.initial_infected + paths["T"][:-1].sum()
    return Outcome(
        paths, paths["I"], paths["D"], paths["C"] / c, ever, paths["U"][0], figures, panels
    )


SIR_MACRO = Companion(
    "sir-macro",
    "Eichenbaum, Rebelo and Trabandt (2020)",
    SETTINGS,
    run,
    policies=("none", "optimal"),
    scenarios={
        "plain-sir": {"consumption_share": 0, "work_share": 0},
        "preparedness": {"kappa": 12.5},
        "treatment": {"treatment": 1 / 52},
        "vaccine": {"vaccine": 1 / 52},
        # The paper's results need hours of 1/6; its stated value of a life needs these.
        "28-hours": {"A": 58000 / 52 / 28, "theta": 1 / 28**2},
    },
    takes_tax=True,
)
