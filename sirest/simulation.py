"""Running a companion model: from its name and settings to paths and a summary."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from sirest.calibrated_simulation import CalibratedSimulation, of_file, of_model
from sirest.common.arrays import Floats
from sirest.common.errors import InputError, SolveError, require_known
from sirest.common.flags import is_mod
from sirest.dynare.files import ModSource
from sirest.modelling.experiment import Companion, Outcome
from sirest.modelling.model import Model
from sirest.modelling.vocabulary import check_values
from sirest.models.daily_welfare import DAILY_WELFARE
from sirest.models.new_keynesian import NEW_KEYNESIAN
from sirest.models.shopper_worker import SHOPPER_WORKER
from sirest.models.sir_macro import SIR_MACRO
from sirest.models.stochastic_sir_path import STOCHASTIC_SIR_PATH
from sirest.runs.folder import commit, locked, require_vacant
from sirest.solve.solvers import Solvers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COMPANIONS = {
    each.name: each
    for each in (SIR_MACRO, NEW_KEYNESIAN, SHOPPER_WORKER, DAILY_WELFARE, STOCHASTIC_SIR_PATH)
}
# Infections left in the last period, as a share of their peak.
LINGERING, UNFINISHED = 0.01, 0.25
HIGHEST_TAX = 3.0


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A companion model's solved path, as `simulate` returns it.

    Attributes
    ----------
    model : Companion
        The model, with its `name`, `source`, and all its `settings`, `policies` and `scenarios`.
    policy : str
        The policy that was followed.
    settings : mapping of str to float
        The value of every setting, defaults included.
    outcome : Outcome
        The arrays behind `paths` and `figure`.
    summary : mapping of str to float
        `peak_infected`, `peak_period`, `ever_infected`, `deaths`, `consumption_trough`, `welfare`,
        the model's own figures, and the equations' `max_residual`. They are in percent, but for
        periods, welfare and figures whose names say otherwise.
    warnings : tuple of str
        Reasons for doubt, such as a horizon that ends before the epidemic does.
    """

    model: Companion
    policy: str
    settings: Mapping[str, float]
    outcome: Outcome
    summary: Mapping[str, float]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Simulation of {self.model.name}, policy {self.policy}>"

    @property
    def paths(self) -> pd.DataFrame:
        """Every variable's level, by period.

        Returns
        -------
        pandas.DataFrame
            A column `period`, from 0, and one for each variable and input. A stock's entry is its
            value at the start of the period.
        """
        return pd.DataFrame(self.outcome.paths).rename_axis("period").reset_index()

    def figure(self) -> Figure:
        """Draw the paths.

        Returns
        -------
        matplotlib.figure.Figure
            Panels of the epidemic and the economy. It is neither shown nor saved.
        """
        from sirest.report import path_figures, style

        with style.styled():
            return path_figures.simulation(self.model, self.policy, self.outcome)

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> Path:
        """Write `paths.csv`, `summary.json` and the figure, under `figures/`.

        Parameters
        ----------
        folder : str or path
            Where to write. It is made if it does not exist.
        overwrite : bool, default False
            Whether to write into a folder that is not empty.

        Returns
        -------
        pathlib.Path
            The folder.

        Raises
        ------
        InputError
            If the folder is not empty and `overwrite` is false.
        """
        from sirest.report.rendering import rendered
        from sirest.report.text import csv

        about: dict[str, Any] = {"model": self.model.name, "policy": self.policy}
        record = {**about, **self.summary, "settings": self.settings, "warnings": self.warnings}
        folder = Path(folder)
        with locked(folder):
            if not overwrite:
                require_vacant(folder)
            files = {
                "paths.csv": csv(self.paths, 15),
                "summary.json": json.dumps(record, indent=2).encode(),
            }
            commit(folder, files | rendered([("paths", self.figure())]))
        return folder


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


def _horizon_warnings(model: Companion, outcome: Outcome) -> tuple[str, ...]:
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


def companion(name: str) -> Companion:
    require_known("model", [name], COMPANIONS)
    return COMPANIONS[name]


def simulate(
    model: str | PathLike[str] | Model,
    settings: Mapping[str, float] | None = None,
    *,
    policy: str = "none",
    scenario: str | Sequence[str] = (),
    tax: Sequence[float] | None = None,
    periods: int | None = None,
    shocks: Mapping[str, Sequence[float]] | None = None,
    **dynare: Any,
) -> Simulation | CalibratedSimulation:
    """Solve a model with no data: a companion's nonlinear path, or a model of your own.

    Parameters
    ----------
    model : str, path or Model
        A `Model`, a Dynare file that ends in .mod, or a companion:
        "sir-macro", "new-keynesian", "shopper-worker", "daily-welfare" or "stochastic-sir".
        `sirest simulate MODEL --list` shows its settings, policies and scenarios.
    settings : mapping of str to float, optional
        Values in place of the defaults and the scenarios', such as `{"periods": 300}`. For a model
        of your own they are its parameters.
    policy : str, default "none"
        "optimal" is the planner's path, for "sir-macro" and "shopper-worker". The latter also has
        "printed": the planner's conditions as its paper prints them.
    scenario : str or sequence of str, optional
        Named sets of settings, applied in order.
    tax : sequence of float, optional
        Weekly rates of the containment tax, 0.25 for 25%; it is zero after their end. Only for
        "sir-macro" with the policy "none".
    periods : int, optional
        For a model of your own, the length of its responses or of its path.
    shocks : mapping of str to sequence of float, optional
        For such a model, the values of shocks or instruments from period 1 on, all known in
        advance. The result is then the perfect-foresight path from the steady state and back.
    **dynare
        For a Dynare file, the options of `Model.from_dynare`.

    Returns
    -------
    Simulation
        With the `paths`, their `summary` and any `warnings`. A model of your own gives `paths` or
        else `irf` and `moments`, as its file's first computing command asks. It has
        `figures()` and `save(folder)`.

    Raises
    ------
    InputError
        If a name is unknown or a value out of range.
    SolveError
        If no path is found, or the horizon is so short that it would distort the path.
    """
    require_known("option", dynare, ["period", "order", "include_from"] if is_mod(model) else [])
    if isinstance(model, Model) or is_mod(model):
        if policy != "none" or scenario or tax is not None:
            raise InputError("a policy, a scenario and a tax belong to the companion models.")
        if isinstance(model, Model):
            return of_model(model, settings or {}, periods, shocks)
        return of_file(ModSource.of(model, **dynare), settings or {}, periods, shocks)
    if periods is not None or shocks is not None:
        raise InputError("a companion model takes no shocks, and periods among its settings.")
    return _of_companion(str(model), settings, policy, scenario, tax)


def _of_companion(
    model: str,
    settings: Mapping[str, float] | None,
    policy: str,
    scenario: str | Sequence[str],
    tax: Sequence[float] | None,
) -> Simulation:
    chosen, scenarios = companion(model), [scenario] if isinstance(scenario, str) else scenario
    require_known("policy", [policy], chosen.policies, model)
    require_known("scenario", scenarios, chosen.scenarios, model)
    require_known("setting", settings or {}, chosen.settings, model)
    values: dict[str, Any] = {name: spec.value for name, spec in chosen.settings.items()}
    for changes in (*(chosen.scenarios[name] for name in scenarios), settings or {}):
        values |= changes
    check_values(chosen.settings, values, model)
    values = {
        name: (int if chosen.settings[name].whole else float)(v) for name, v in values.items()
    }
    path = None if tax is None else _tax_path(chosen, tax, policy, values["periods"])

    solver = Solvers()
    try:
        with threadpool_limits(1):
            outcome = chosen.run(solver, SimpleNamespace(**values), policy, path)
    except ArithmeticError:
        raise SolveError(f"{model}: these settings are too extreme to compute with.") from None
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
    plain = {name: np.asarray(value).item() for name, value in summary.items()}
    return Simulation(chosen, policy, values, outcome, plain, _horizon_warnings(chosen, outcome))
