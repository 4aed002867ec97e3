"""The estimated model after one shock, solved exactly and to first order."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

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
from sirest.modelling.vocabulary import Parameter
from sirest.models.stochastic_sir import STOCHASTIC_SIR as MODEL

SETTINGS = {
    "periods": Parameter(800, "Weeks", PERIODS, whole=True),
    **{
        f"shock_{name}": Parameter(float(name == "V"), f"{shock.label} innovation in week 0")
        for name, shock in MODEL.shocks.items()
    },
    **{name: MODEL.parameters[name] for name in MODEL.defaults if not name.startswith("sigma_")},
    "rho_V": replace(MODEL.parameters["rho_V"], value=0.95),  # as in the paper's Figure 1
}


def run(solver: PathSolver, p: SimpleNamespace, policy: str, tax: Floats | None) -> Outcome:
    """Deaths and infections are those in excess of the steady state's."""
    values = MODEL.defaults | vars(p)
    steady = solver.steady_state(MODEL, values)
    first = np.arange(p.periods) == 0
    shocks = {f"eps_{name}": values[f"shock_{name}"] * first for name in MODEL.shocks}
    setup = Setup(MODEL, values | steady, p.periods, steady, inputs=shocks)
    linear, exact = solver.linear_path(setup), solver.path(setup)

    figures, panels = {}, []
    for key, name in (("new_infections", "T"), ("consumption", "C"), ("hours", "N")):
        lines = {
            "Nonlinear": percent_from(exact[name], steady[name]),
            "Linear": percent_from(linear[name], steady[name]),
        }
        panels.append(Panel(MODEL.variables[name].label, "% from before", lines))
        for method, line in lines.items():
            figures[f"{key}_{method.lower()}_extreme"] = line[np.abs(line).argmax()]
    paths = exact | {f"{name}_linear": path for name, path in linear.items()}
    dead = np.cumsum(steady["pi_d"] * (exact["I"] - steady["I"]))
    welfare = sum(exact[share][0] * exact[f"U{share.lower()}"][0] for share in "SIR")
    return Outcome(
        paths,
        exact["I"],
        dead,
        exact["C"] / steady["C"],
        (exact["T"] - steady["T"]).sum(),
        welfare,
        figures,
        tuple(panels),
        steady["I"],
    )


STOCHASTIC_SIR_PATH = Companion(
    "stochastic-sir",
    "Hamano and Katayama (2021)",
    SETTINGS,
    run,
    scenarios={
        "one-sd": {"shock_V": 0.38},  # about the posterior median of sigma_V on US data
        "us-wave": {"shock_V": 3.7},  # the linear peak is then January 2021's, 250% above the mean
    },
)
