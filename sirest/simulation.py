"""Solving a model with no data."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from sirest.analysis import calibrated, companions
from sirest.analysis.conditions import in_levels
from sirest.analysis.forecast import Forecast
from sirest.common.errors import InputError, NotMeaningful, require_known
from sirest.common.flags import is_mod
from sirest.common.periods import PERIODS
from sirest.config.foresight import foresight_of
from sirest.data.calendar import Calendar
from sirest.data.observations import Observations
from sirest.dynare.commands import DETERMINISTIC
from sirest.dynare.files import ModSource
from sirest.inference.settings import SamplerSettings
from sirest.modelling.experiment import Companion, Outcome
from sirest.modelling.model import Model
from sirest.modelling.vocabulary import ERROR
from sirest.problem import Problem
from sirest.runs.folder import commit, locked, require_vacant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sirest.fit import Fit

CONDITIONAL = "conditional_forecast"


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """What `simulate` returns: `paths`, or else `irf` and `moments`.

    Attributes
    ----------
    model, settings, policy
        The model, the value of each of its settings or parameters, and the policy that it followed.
    paths
        A column `period`, and the level of each variable and input. A stock's is that at the start
        of the period. In a model of your own, period 0 is the initial condition.
    irf, moments
        As `Model.irf` and `Model.moments` give them.
    outcome, summary
        A companion's arrays, and its `peak_infected`, `peak_period`, `ever_infected`, `deaths`,
        `consumption_trough`, `welfare`, own figures and `max_residual`. They are in percent, but
        for periods, welfare and figures whose names say otherwise.
    warnings
        Reasons for doubt, such as a horizon that ends before the epidemic does.
    variance, forecast
        The variance shares and the conditional forecast that a Dynare file asks for, as those of a
        `Fit` that has no data and is at the steady state. `at_rest` is that fit.
    """

    model: Companion | Model
    settings: Mapping[str, float]
    paths: pd.DataFrame | None = None
    irf: pd.DataFrame | None = None
    moments: pd.DataFrame | None = None
    policy: str = "none"
    outcome: Outcome | None = None
    summary: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    at_rest: Fit | None = None

    @cached_property
    def variance(self) -> pd.DataFrame | None:
        if not (self.at_rest and self.at_rest.problem.model.reports.variance_horizons):
            return None
        table = self.at_rest.variance_decomposition().drop(columns=["q05", "q95"])
        return table.rename(columns={"mean": "value"})

    @property
    def forecast(self) -> Forecast | None:
        found = self.at_rest.findings.forecasts.get(CONDITIONAL) if self.at_rest else None
        return None if isinstance(found, str) else found

    def __repr__(self) -> str:
        return f"<Simulation of {self.model.name}, policy {self.policy}>"

    def figures(self) -> dict[str, Figure]:
        """Matplotlib figures, by the names of their files."""
        from sirest.report import calibrated_figures, path_figures, style

        with style.styled():
            if isinstance(model := self.model, Companion):
                assert self.outcome
                return {"paths": path_figures.simulation(model, self.policy, self.outcome)}
            if self.irf is None:
                return {"paths": calibrated_figures.paths(model, self.paths)}
            drawn = {
                f"irf_{shock}": calibrated_figures.responses(model, str(shock), rows)
                for shock, rows in self.irf.groupby("shock", sort=False)
            }
        if self.at_rest and self.forecast:
            drawn[CONDITIONAL] = self.at_rest.figure(CONDITIONAL)
        return drawn

    def figure(self) -> Figure:
        """The figure of the paths, or of the responses to the first shock."""
        return next(iter(self.figures().values()))

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> Path:
        """Write each table, any `summary.json` and `figures/`. Unless told to `overwrite`, refuse a
        `folder` that is not empty.
        """
        from sirest.report.outputs import forecast_tables
        from sirest.report.rendering import rendered
        from sirest.report.text import csv

        tables = {f"{x}.csv": getattr(self, x) for x in ("irf", "moments", "paths", "variance")}
        files = {name: csv(table, 15) for name, table in tables.items() if table is not None}
        files |= forecast_tables(self.forecast, CONDITIONAL) if self.forecast else {}
        if self.summary:
            record: dict[str, Any] = {"model": self.model.name, "policy": self.policy}
            record |= {**self.summary, "settings": self.settings, "warnings": self.warnings}
            files["summary.json"] = json.dumps(record, indent=2).encode()
        with locked(folder := Path(folder)):
            if not overwrite:
                require_vacant(folder)
            stale = [*tables, "figures/irf_*", "figures/paths.*", f"{CONDITIONAL}*.csv"]
            stale = [] if self.summary else [*stale, f"figures/{CONDITIONAL}.*"]
            commit(folder, files | rendered(self.figures().items()), stale)
        return folder


def _at_rest(model: Model) -> Fit:
    """Its sample ends with period 0, and its series are the variables to show, with no values."""
    period = PERIODS[model.period]
    calendar = Calendar(pd.period_range(period.first_numbered - 2, periods=2), numbered=True)
    asked = [name for each in model.reports.forecasts.values() for name in each.conditions or ()]
    shown = dict.fromkeys([*(model.reports.headline or model.variables), *asked])
    observations = Observations(calendar, tuple(in_levels(name, calendar) for name in shown))
    values = model.defaults | {ERROR + name: 0.0 for name in shown}
    return Problem(model, observations, {}, values, SamplerSettings(), model.name).at({})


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
) -> Simulation:
    """Solve a model with no data: a companion's nonlinear path, or a model of your own.

    Parameters
    ----------
    model
        A `Model`, a Dynare file that ends in .mod, or a companion:
        "sir-macro", "new-keynesian", "shopper-worker", "daily-welfare" or "stochastic-sir".
        `sirest simulate MODEL --list` shows its settings, policies and scenarios.
    settings
        Values in place of the defaults and the scenarios', such as `{"periods": 300}`. For a model
        of your own they are its parameters.
    policy
        "optimal" is the planner's path, for "sir-macro" and "shopper-worker". The latter also has
        "printed": the planner's conditions as its paper prints them.
    scenario
        A companion's named sets of settings, applied in order.
    tax
        Weekly rates of the containment tax, 0.25 for 25%; it is zero after their end. Only for
        "sir-macro" with the policy "none".
    periods
        For a model of your own, the length of its responses or of its path.
    shocks
        For such a model, the values of shocks or instruments from period 1 on, all known in
        advance. The result is then the perfect-foresight path from the steady state and back.
    **dynare
        For a Dynare file, the options of `Model.from_dynare`.

    Returns
    -------
    A companion's simulation has a `.summary`, `.paths`, `.warnings` and `.figure()`. Your own
    model's has `.irf` and `.moments`, or `.paths`, and `.figures()`. Both can `.save(folder)`. A
    Dynare file gives what its first computing command asks for. If no path is found, or the horizon
    is so short that it would distort the path, that is a `SolveError`.
    """
    require_known("option", dynare, ["period", "order", "include_from"] if is_mod(model) else [])
    settings = settings or {}
    if not (isinstance(model, Model) or is_mod(model)):
        if periods is not None or shocks is not None:
            raise InputError("a companion model takes no shocks, and periods among its settings.")
        chosen = companions.companion(str(model))
        named = [scenario] if isinstance(scenario, str) else scenario
        values = companions.settings_of(chosen, named, settings)
        outcome, summary = companions.solved(chosen, values, policy, tax)
        paths = pd.DataFrame(outcome.paths).rename_axis("period").reset_index()
        doubts = companions.horizon_warnings(chosen, outcome)
        return Simulation(chosen, values, paths, None, None, policy, outcome, summary, doubts)

    if policy != "none" or scenario or tax is not None:
        raise InputError("a policy, a scenario and a tax belong to the companion models.")
    if not isinstance(model, Model):
        source = ModSource.of(model, **dynare)
        if (file := source.read()).task in DETERMINISTIC and shocks is None:
            stated = foresight_of(file, source.period, periods, settings)
            return Simulation(stated.model, stated.values, calibrated.foreseen_paths(stated))
        model = source.model(file)
    values = model.values(settings)
    parameters = {n: replace(x, value=values.get(n)) for n, x in model.parameters.items()}
    model = replace(model, parameters=parameters)
    if shocks is not None:
        paths = calibrated.foreseen_paths(calibrated.foreseen(model, periods, shocks))
        return Simulation(model, values, paths)
    if not any(values[f"sigma_{shock}"] for shock in model.shocks):
        raise NotMeaningful(f"no shock of model {model.name} has a standard deviation above zero.")
    result = Simulation(model, values, irf=model.irf(periods), moments=model.moments())
    if not (model.reports.forecasts or model.reports.variance_horizons):
        return result
    fit = _at_rest(model)
    answers = fit.findings.forecasts.values()
    said = ([each] if isinstance(each, str) else each.warnings for each in answers)
    return replace(result, at_rest=fit, warnings=tuple(chain(*said)))
