"""Running a model of one's own with no data: its responses and moments, or a foreseen path."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sirest.analysis.horizons import checked
from sirest.common.errors import InputError, NotMeaningful, require_known
from sirest.common.periods import PERIODS
from sirest.config.foresight import foresight_of
from sirest.dynare import commands
from sirest.dynare.files import ModSource
from sirest.modelling.model import Model
from sirest.runs.folder import commit, locked, require_vacant
from sirest.solve.foresight import Foresight
from sirest.solve.steady import steady_state

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORESEEN_PERIODS = 200


@dataclass(frozen=True, eq=False)
class CalibratedSimulation:
    """What `simulate` gives for a model of one's own: `paths`, or else `irf` and `moments`.

    `paths` has a column `period`, and the level of each variable and input. Period 0 is the
    initial condition.
    """

    model: Model
    irf: pd.DataFrame | None = None
    moments: pd.DataFrame | None = None
    paths: pd.DataFrame | None = None

    def figures(self) -> dict[str, Figure]:
        """Matplotlib figures, by the names of their files."""
        from sirest.report import calibrated_figures, style

        with style.styled():
            if self.paths is not None:
                return {"paths": calibrated_figures.paths(self.model, self.paths)}
            assert self.irf is not None
            return {
                f"irf_{shock}": calibrated_figures.responses(self.model, str(shock), rows)
                for shock, rows in self.irf.groupby("shock", sort=False)
            }

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> Path:
        """Write each table, and the figures under `figures/`."""
        from sirest.report.rendering import rendered
        from sirest.report.text import csv

        tables = {f"{name}.csv": getattr(self, name) for name in ("irf", "moments", "paths")}
        folder = Path(folder)
        with locked(folder):
            if not overwrite:
                require_vacant(folder)
            files = {name: csv(table, 15) for name, table in tables.items() if table is not None}
            stale = [*tables, "figures/irf_*", "figures/paths.*"]
            commit(folder, files | rendered(self.figures().items()), stale)
        return folder


def _with_values(model: Model, changes: Mapping[str, float]) -> Model:
    values = model.values(changes)
    parameters = {n: replace(x, value=values.get(n)) for n, x in model.parameters.items()}
    return replace(model, parameters=parameters)


def _solved(problem: Foresight) -> CalibratedSimulation:
    model, paths = problem.model, problem.solve()
    paths |= {name: problem.input(name) for name in model.inputs}
    columns = {name: np.append(problem.before(name, 1), path) for name, path in paths.items()}
    table = pd.DataFrame(columns).rename_axis("period").reset_index(allow_duplicates=True)
    return CalibratedSimulation(model, paths=table)


def of_model(
    model: Model,
    changes: Mapping[str, float],
    periods: int | None,
    shocks: Mapping[str, Sequence[float]] | None,
) -> CalibratedSimulation:
    """With `shocks`, a path that starts and ends at the steady state."""
    model = _with_values(model, changes)
    if shocks is None:
        if not any(model.defaults[f"sigma_{shock}"] for shock in model.shocks):
            raise NotMeaningful(
                f"no shock of model {model.name} has a standard deviation above zero."
            )
        return CalibratedSimulation(model, model.irf(periods), model.moments())
    names = {shock: f"eps_{shock}" for shock in model.shocks} | {n: n for n in model.instruments}
    require_known("shock", shocks, names)
    periods = checked(FORESEEN_PERIODS if periods is None else periods, PERIODS[model.period])
    paths = {names[name]: np.atleast_1d(np.asarray(x, dtype=float)) for name, x in shocks.items()}
    if any(x.ndim != 1 or len(x) > periods or not np.isfinite(x).all() for x in paths.values()):
        raise InputError(f"each shock's path must be at most {periods} finite numbers.")
    steady = {} if model.initial_state else steady_state(model, model.defaults)
    values = model.defaults | {name: steady[name] for name in model.calibrated}
    return _solved(Foresight(model, values, periods, steady, steady, paths))


def of_file(
    source: ModSource,
    changes: Mapping[str, float],
    periods: int | None,
    shocks: Mapping[str, Sequence[float]] | None,
) -> CalibratedSimulation:
    """What the file's first computing command asks for."""
    file = source.read()
    if file.task in commands.DETERMINISTIC and shocks is None:
        return _solved(foresight_of(file, source.period, periods, changes))
    return of_model(source.model(file), changes, periods, shocks)
