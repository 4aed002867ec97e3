"""Running a companion model: from its name and settings to its path and a summary."""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sirest.common.arrays import Floats
from sirest.common.errors import InputError, SolveError, require_known
from sirest.modelling.experiment import Companion, Outcome
from sirest.modelling.vocabulary import check_values
from sirest.models.daily_welfare import DAILY_WELFARE
from sirest.models.new_keynesian import NEW_KEYNESIAN
from sirest.models.shopper_worker import SHOPPER_WORKER
from sirest.models.sir_macro import SIR_MACRO
from sirest.models.stochastic_sir_path import STOCHASTIC_SIR_PATH
from sirest.solve.solvers import Solvers

COMPANIONS = {
    each.name: each
    for each in (SIR_MACRO, NEW_KEYNESIAN, SHOPPER_WORKER, DAILY_WELFARE, STOCHASTIC_SIR_PATH)
}
# Infections left in the last period, as a share of their peak.
LINGERING, UNFINISHED = 0.01, 0.25
HIGHEST_TAX = 3.0


def companion(name: str) -> Companion:
    require_known("model", [name], COMPANIONS)
    return COMPANIONS[name]


def settings_of(
    model: Companion, scenarios: Sequence[str], settings: Mapping[str, float]
) -> dict[str, float]:
    """The defaults, then each scenario's values, and then the user's."""
    require_known("scenario", scenarios, model.scenarios, model.name)
    require_known("setting", settings, model.settings, model.name)
    values: dict[str, Any] = {name: spec.value for name, spec in model.settings.items()}
    for changes in (*(model.scenarios[name] for name in scenarios), settings):
        values |= changes
    check_values(model.settings, values, model.name)
    return {name: (int if model.settings[name].whole else float)(v) for name, v in values.items()}


def _tax_path(model: Companion, tax: Sequence[float], policy: str, periods: int) -> Floats:
    if not model.takes_tax or policy != "none":
        raise InputError("a tax path of your own goes with the model sir-macro, and no --policy.")
    path = np.asarray(tax, dtype=float)
    if path.ndim != 1 or len(path) > periods:
        raise InputError(f"the tax path must be a list of at most {periods} weekly rates.")
    if (bad := np.flatnonzero(~((path > -1) & (path <= HIGHEST_TAX)))).size:
        raise InputError(
            f"the tax in week {bad[0]} is {path[bad[0]]:g}. It must be above -1 and at most "
            f"{HIGHEST_TAX:g}: write 0.25 for 25%."
        )
    return np.pad(path, (0, periods - len(path)))


def horizon_warnings(model: Companion, outcome: Outcome) -> tuple[str, ...]:
    excess = np.abs(outcome.infected - outcome.endemic)
    if excess[-1] <= max(LINGERING * excess.max(), 1e-12):
        return ()
    message = (
        f"the horizon ends before the epidemic does: in {model.period} {len(excess) - 1}, "
        f"infections are still {excess[-1] / excess.max():.0%} of their peak. "
        "Raise the setting periods."
    )
    if model.looks_ahead and excess[-1] > UNFINISHED * excess.max():
        raise SolveError(message)
    return (message,)


def solved(
    model: Companion, values: Mapping[str, float], policy: str, tax: Sequence[float] | None
) -> tuple[Outcome, dict[str, float]]:
    """With its summary."""
    require_known("policy", [policy], model.policies, model.name)
    path = None if tax is None else _tax_path(model, tax, policy, int(values["periods"]))
    solver = Solvers()
    try:
        with threadpool_limits(1):
            outcome = model.run(solver, SimpleNamespace(**values), policy, path)
    except ArithmeticError:
        raise SolveError(f"{model.name}: these settings are too extreme to compute with.") from None
    summary = {
        "peak_infected": 100 * outcome.infected.max(),
        "peak_period": outcome.infected.argmax(),
        "ever_infected": 100 * outcome.ever_infected,
        "deaths": 100 * outcome.dead[-1],
        "consumption_trough": 100 * (outcome.consumption.min() - 1),
        "welfare": outcome.welfare,
        **outcome.figures,
        "max_residual": solver.residual,
    }
    return outcome, {name: np.asarray(value).item() for name, value in summary.items()}
