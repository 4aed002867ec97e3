"""A grid of estimations, gathered into one table and one forest plot."""

import warnings
from collections.abc import Callable
from os import PathLike
from pathlib import Path

import pandas as pd

from sirest.building import Study
from sirest.data.sources import Files
from sirest.errors import DataWarning, SirestError, require_known
from sirest.estimation import estimate
from sirest.models.model import Model
from sirest.models.vocabulary import Parameter
from sirest.problem import Problem, build
from sirest.report.text import csv
from sirest.runs.folder import commit, locked, require_vacant
from sirest.studies.grid import COLUMNS, Grid, read_grid
from sirest.studies.tasks import Result, Task, run_tasks

STORE = "tasks"


def summarise(problem: Problem) -> Result:
    fit = estimate(problem, cores=1)
    extra = {
        "status": "not converged"
        if not fit.converged
        else "approximate"
        if fit.approximate
        else "converged",
        "log_evidence": fit.log_evidence,
        "log_evidence_error": fit.log_evidence_error,
    }
    return {"rows": fit.summary().assign(**extra).to_dict("records")}


def _specs(grid: Grid, path: str, model: Model | None) -> dict[str, Parameter]:
    """Of every cell. A misspelt name would fail them all alike, so it stops the sweep."""
    specs: dict[str, Parameter] = {}
    for _, raw in grid.cells:
        study = Study.of(raw, path, model)
        named = [*study.settings.priors, *study.settings.fixed, *study.settings.calibration]
        require_known("parameter", named, study.possible_specs, path)
        specs |= study.possible_specs
    require_known("parameter", filter(None, [grid.plot]), specs, f"{path}: plot")
    return specs


def _plotted(problems: list[Problem | SirestError], specs: dict[str, Parameter]) -> str:
    """The policy lever if it is estimated, or else the first parameter that is."""
    built = [problem for problem in problems if isinstance(problem, Problem)]
    estimated = [name for problem in built for name in problem.parameters]
    levers = [each.model.reports.lever.parameter for each in built if each.model.reports.lever]
    return next(iter([name for name in levers if name in estimated] or estimated or specs))


def _problems(grid: Grid, model: Model | None) -> list[Problem | SirestError]:
    """Data are read here and not on the workers. A cell's error is its own."""
    files, problems = Files(), list[Problem | SirestError]()
    for _, settings in grid.cells:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DataWarning)  # they go into the table
                problems.append(build(settings, model=model, files=files))
        except SirestError as error:
            problems.append(error)
    return problems


def _gathered(
    grid: Grid, problems: list[Problem | SirestError], results: list[Result]
) -> pd.DataFrame:
    rows, remaining = [], iter(results)
    for cell, ((labels, _), problem) in enumerate(zip(grid.cells, problems, strict=True)):
        result: Result = (
            next(remaining) if isinstance(problem, Problem) else {"error": str(problem)}
        )
        own = problem.observations.warnings if isinstance(problem, Problem) else ()
        remarks = [*grid.warnings, *own]
        for row in result.get("rows") or [{"status": f"failed: {result['error']}"}]:
            rows.append({"cell": cell, **labels, "warnings": " ".join(remarks), **row})
            remarks = []  # once for each cell is enough
    return pd.DataFrame(rows, columns=["cell", *grid.keys, *COLUMNS])


def sweep(
    path: str | PathLike[str],
    out: str | PathLike[str],
    *,
    scheduler: str | None = None,
    cores: int | None = None,
    progress: Callable[[str], None] = lambda _: None,
    model: Model | None = None,
) -> pd.DataFrame:
    """Estimate every cell of a sweep file, and return what `sweep.csv` holds.

    Run again with the same `out`, it computes only what is missing. Local workers are new
    processes, so a script must call this under `if __name__ == "__main__":`.
    """
    from sirest.report import study_figures, style

    grid, folder = read_grid(Path(path)), Path(out)
    specs = _specs(grid, str(path), model)
    for message in grid.warnings:
        progress(f"Warning: {message}")
    problems = _problems(grid, model)
    plot = grid.plot or _plotted(problems, specs)
    tasks = [Task(summarise, (problem,)) for problem in problems if isinstance(problem, Problem)]
    with locked(folder):
        if not (folder / STORE).is_dir():
            require_vacant(folder, "Choose another folder.")
            (folder / STORE).mkdir()
        table = _gathered(
            grid, problems, run_tasks(tasks, folder / STORE, scheduler, cores, progress)
        )
        with style.styled():
            figure = study_figures.forest(table, grid.keys, plot, specs[plot].label)
        table = table.drop(columns="cell")
        commit(folder, {"sweep.csv": csv(table)} | style.rendered([("forest", figure)]))
    return table
