"""The model of model.mod."""

from sirest import Eq, Model, Parameter, Prior, Shock, Variable


def equations(x, p):
    yearly = (x.pi + x.pi(-1) + x.pi(-2) + x.pi(-3)) / 4
    return {
        "demand": Eq(x.y, x.y(+1) - (x.r - x.pi(+1)) / p.tau + x.g),
        "prices": Eq(x.pi, x.pi(+1) / (1 + p.natural / 400) + p.kappa * x.y + x.u),
        "rule": Eq(x.r, p.rho_r * x.r(-1) + (1 - p.rho_r) * p.psi * yearly + x.eps_r),
        "spending": Eq(x.g, p.rho_g * x.g(-1) + x.eps_g),
        "costs": Eq(x.u, p.rho_u * x.u(-1) + x.eps_u + p.theta * x.eps_u(-1)),
        "growth": Eq(x.dy, p.trend + x.y - x.y(-1)),
        "inflation": Eq(x.inflation, p.target + 4 * x.pi),
        "interest": Eq(x.interest, p.target + p.natural + 4 * x.r),
    }


MODEL = Model(
    "new-keynesian-3",
    variables={
        "dy": Variable("Output growth", unit="%"),
        "inflation": Variable("Inflation", unit="% a year"),
        "interest": Variable("Interest rate", unit="% a year"),
        "y": Variable("Output gap", unit="%"),
        "pi": Variable("Inflation gap", unit="%"),
        "r": Variable("Interest gap", unit="%"),
        "g": Variable("Demand", unit="%"),
        "u": Variable("Cost push", unit="%"),
    },
    parameters={
        "tau": Parameter(2, "Risk aversion"),
        "kappa": Parameter(0.1, "Slope of the Phillips curve"),
        "psi": Parameter(1.5, "Reaction to inflation"),
        "rho_r": Parameter(0.7, "Interest smoothing"),
        "rho_g": Parameter(0.8, "Demand, persistence"),
        "rho_u": Parameter(0.5, "Cost push, persistence"),
        "theta": Parameter(0.3, "Cost push, moving average"),
        "trend": Parameter(0.5, "Trend growth"),
        "target": Parameter(3, "Inflation target"),
        "natural": Parameter(2, "Natural rate"),
        "sigma_g": Parameter(0.1, "Demand shock, s.d."),
        "sigma_u": Parameter(0.1, "Cost shock, s.d."),
        "sigma_r": Parameter(0.15, "Policy shock, s.d."),
    },
    blocks=(equations,),
    period="quarter",
    shocks={"g": Shock("Demand"), "u": Shock("Cost"), "r": Shock("Policy")},
    priors={
        "sigma_g": Prior.from_moments("inverse-gamma-1", 0.2, float("inf")),
        "sigma_u": Prior.from_moments("inverse-gamma-1", 0.2, float("inf")),
        "sigma_r": Prior.from_moments("inverse-gamma-1", 0.2, 0.1),
        "kappa": Prior.from_moments("gamma", 0.1, 0.05),
        "rho_g": Prior.from_moments("beta", 0.7, 0.1),
        "target": Prior.from_moments("normal", 3, 1),
    },
)
