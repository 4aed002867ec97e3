"""The users' models of the saved runs, written as the releases that saved them asked."""

from dataclasses import replace

import sirest
from sirest import Eq, Model, Parameter, Prior, Shock, Variable


def with_deaths():
    return sirest.STOCHASTIC_SIR.extend(
        "with-deaths",
        lambda x, p: {"deaths": Eq(x.D, p.pi_d * x.I)},
        variables={"D": Variable("Deaths")},
    )


def with_beds():
    return sirest.PANDEMIC.extend(
        "with-beds",
        lambda x, p: {"beds": Eq(x.beds(+1), 0.5 * x.beds + 2 * x.deaths)},
        variables={"beds": Variable("Beds", stock=True, unit="beds")},
        start={"beds": (50.0, 10.0)},
    )


def driven():
    def equations(x, p):
        return {
            "y": Eq(x.y, p.rho * x.y(-1) + 0.5 * x.g + x.eps_e),
            "z": Eq(x.z, 2 + x.y + x.eps_f),
        }

    return Model(
        "driven",
        {"y": Variable("Output"), "z": Variable("Prices")},
        {name: Parameter(0.5, name) for name in ("rho", "sigma_e", "sigma_f")},
        (equations,),
        {"e": Shock("Demand"), "f": Shock("Cost")},
        {"g": Variable("Spending")},
        priors={"rho": Prior("beta", 2, 2), "sigma_e": Prior("lognormal", 0, 1)},
    )


def quarterly():
    return replace(driven(), period="quarter", given={"spending": sirest.Given("g", after=0.0)})


def with_icu():
    return sirest.WHOLE_PANDEMIC.extend(
        "with-icu",
        lambda x, p: {"icu": Eq(x.icu(+1), 0.5 * x.icu + 0.2 * x.admissions)},
        variables={"icu": Variable("Intensive care", stock=True, unit="beds")},
        start={"icu": (50.0, 10.0)},
    )
