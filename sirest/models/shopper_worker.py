"""The shopper-worker model of Jones, Philippon and Venkateswaran (2020). One period is a week.

A household's members are exposed when they shop and work, and hospitals become congested.
Consumption c is per head, also where it stands for the crowd; l is the labour of each member
who is well enough to work.
"""

from dataclasses import replace
from types import SimpleNamespace

from sympy import Expr

from sirest.common.arrays import Floats
from sirest.modelling.experiment import (
    PERIODS,
    Companion,
    Outcome,
    Panel,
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
    exp,
    log,
    symbols,
)
from sirest.models.epidemic import chance_share, plain_sir


def effort(x: Variables, p: Parameters) -> Expr:
    return x.l ** (1 + p.eta) / (1 + p.eta)


def constraints(x: Variables, p: Parameters) -> Equations:
    """What holds whoever decides."""
    workers = 1 - x.D - p.kappa * x.I
    pain = p.u_sick * p.kappa * x.I + p.u_dead * x.D
    return {
        "hours": Eq(x.L, workers * x.l),
        "goods": Eq((1 - x.D) * x.c, x.L),
        "exposure": Eq(x.e, p.e_bar + (1 - x.D) * p.e_c * x.c**2 + workers * p.e_l * x.l * x.L),
        # The note prints exp(φ I); only exp(φ κ I) meets its own target of 5%.
        "congestion": Eq(x.delta, p.delta_bar + exp(p.phi * p.kappa * x.I) - 1),
        "new infections": Eq(x.T, p.gamma * x.e * x.I * x.S),
        "susceptible": Eq(x.S(+1), x.S - x.T),
        "infected": Eq(x.I(+1), x.T + (1 - p.rho - x.delta * p.kappa) * x.I),
        "dead": Eq(x.D(+1), x.D + x.delta * p.kappa * x.I),
        "welfare": Eq(x.U, (1 - x.D) * log(x.c) - workers * effort(x, p) - pain + p.beta * x.U(+1)),
    }


def choices(x: Variables, p: Parameters) -> Equations:
    """The households' conditions (section 3.1); with `printed` = 1, the planner's of section 4."""
    lambda_i, lambda_s, lambda_d = (-p.beta * v(+1) for v in (x.Vi, x.Vs, x.Vd))
    weight = 1 + p.printed
    mortality = p.kappa * (x.delta + p.printed * p.phi * exp(p.phi * p.kappa * x.I) * p.kappa * x.I)
    # As printed. The true derivative has lambda_i - lambda_s in place of lambda_i.
    spread = p.printed * p.gamma * x.e * x.S * lambda_i
    at_work = effort(x, p) - x.lambda_b * x.l + x.lambda_e * p.e_l * x.l * x.L
    at_shops = -log(x.c) + x.lambda_b * x.c + x.lambda_e * p.e_c * x.c**2
    return {
        "shopping": Eq(1 / x.c, x.lambda_b + weight * x.lambda_e * p.e_c * x.c),
        "work": Eq(x.l**p.eta, x.lambda_b - weight * x.lambda_e * p.e_l * x.L),
        "cost of exposure": Eq(x.lambda_e, (lambda_i - lambda_s) * p.gamma * x.I * x.S),
        "value of an infected": Eq(
            x.Vi,
            p.kappa * (at_work - p.u_sick)
            - (1 - p.rho) * lambda_i
            - spread
            + mortality * (lambda_i - lambda_d),
        ),
        "value of a susceptible": Eq(x.Vs, (lambda_s - lambda_i) * p.gamma * x.e * x.I - lambda_s),
        "value of a death": Eq(x.Vd, at_work + at_shops - p.u_dead - lambda_d),
    }


SETTINGS = {
    "periods": Parameter(400, "Weeks", PERIODS, whole=True),
    "beta": Parameter(0.8 ** (1 / 52), "Weekly discount factor, net of a cure's chance", FRACTION),
    "eta": Parameter(1.0, "Inverse elasticity of labour supply", POSITIVE),
    "gamma": Parameter(0.7, "Transmission for each unit of exposure", POSITIVE),
    "rho": Parameter(0.35, "Weekly recovery rate", FRACTION),
    "kappa": Parameter(0.15, "Share of the infected who are too sick to work", FRACTION),
    "delta_bar": Parameter(0.023, "Weekly death rate of the sick, without congestion", SHARE),
    "phi": Parameter(3.15, "Strength of congestion", NON_NEGATIVE),
    "u_sick": Parameter(0.5, "Weekly disutility of sickness", NON_NEGATIVE),
    "u_dead": Parameter(2.0, "Weekly disutility of a death", NON_NEGATIVE),
    "consumption_share": Parameter(1 / 3, "Share of exposure through shopping", SHARE),
    "work_share": Parameter(1 / 3, "Share of exposure through work", SHARE),
    "initial_infected": Parameter(0.01, "Share infected in week 0", FRACTION),
}

LABOUR = {"l": Variable("Labour of each worker", POSITIVE)}
PLANNER = Model(
    "shopper-worker",
    {
        "S": Variable("Susceptible", SHARE, stock=True),
        "I": Variable("Infected", SHARE, stock=True),
        "D": Variable("Dead", SHARE, stock=True),
        **{name: Variable(name, NON_NEGATIVE) for name in ("T", "e", "delta", "c", "L")},
        "U": Variable("Welfare"),
    },
    SETTINGS | symbols("e_bar e_c e_l printed"),
    (constraints,),
    instruments=LABOUR,
)
VALUES = {name: Variable(name) for name in ("lambda_b", "lambda_e", "Vi", "Vs", "Vd")}
HOUSEHOLDS = replace(
    PLANNER.extend(PLANNER.name, choices, variables=LABOUR | VALUES), instruments={}
)


def run(solver: PathSolver, p: SimpleNamespace, policy: str, tax: Floats | None) -> Outcome:
    e_bar = chance_share(p.consumption_share, p.work_share)
    values = vars(p) | {
        "e_bar": e_bar,
        "e_c": p.consumption_share,
        "e_l": p.work_share,
        "printed": 0,
    }
    steady = dict.fromkeys(HOUSEHOLDS.variables, 0.0) | {"delta": p.delta_bar}
    steady |= dict.fromkeys(("S", "e", "c", "l", "L", "lambda_b"), 1.0)
    initial = {"S": 1 - p.initial_infected, "I": p.initial_infected}
    guess = plain_sir(p.gamma, p.rho, p.delta_bar * p.kappa, p.initial_infected, p.periods)
    # Deaths are for ever, so values end where the last week leaves them.
    start = Setup(
        HOUSEHOLDS, values, p.periods, steady, initial, guess, flat=("U", "Vi", "Vs", "Vd")
    )
    paths = solver.path(start)
    if policy == "printed":
        printed = replace(start, values=values | {"printed": 1}, guess=paths, guess_at=values)
        paths = solver.path(printed)
    elif policy == "optimal":
        planning = replace(start, model=PLANNER, guess=paths, inputs={"l": paths["l"]})
        paths = solver.optimum(planning, "l", Range(0.05, 2.0), "U")

    dying = paths["delta"] * p.kappa
    figures = {
        "consumption_trough_period": paths["c"].argmin(),
        "exposure_trough": paths["e"].min(),
    }
    panels = (
        Panel("Hours worked", "% from before", {"Hours": percent_from(paths["L"], 1)}),
        Panel("Exposure", "% from before", {"Exposure": percent_from(paths["e"], 1)}),
        Panel("Case fatality rate", "%", {"Rate": 100 * dying / (dying + p.rho)}),
    )
    return Outcome(
        paths,
        paths["I"],
        paths["D"],
        paths["c"],
        1 - paths["S"][-1],
        paths["U"][0],
        figures,
        panels,
    )


SHOPPER_WORKER = Companion(
    "shopper-worker",
    "Jones, Philippon and Venkateswaran (2020)",
    SETTINGS,
    run,
    policies=("none", "optimal", "printed"),
    scenarios={
        "fixed-exposure": {"consumption_share": 0, "work_share": 0},
        "early-warning": {"initial_infected": 0.001},
    },
)
