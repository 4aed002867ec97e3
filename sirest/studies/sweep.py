"""A grid of estimations, gathered into one table and one forest plot."""

import warnings
from collections.abc import Callable
from os import PathLike
from pathlib import Path

import pandas as pd

from sirest.analysis.support import COLUMN
from sirest.common.errors import DataWarning, SirestError, require_known
from sirest.config.parameters import possible_specs
from sirest.config.study import Study
from sirest.estimation import estimate
from sirest.modelling.model import Model
from sirest.modelling.vocabulary import Parameter
from sirest.problem import Problem, build
from sirest.reading.files import Files
from sirest.report.progress import or_bar
from sirest.report.text import csv
from sirest.report.verdict import conflicts
from sirest.runs.folder import commit
from sirest.studies.grid import COLUMNS, SweepGrid, read_grid
from sirest.studies.tasks import Result, Task, run_tasks, status, study_folder

EXACTNESS = ["effective_share", "corrected"]  # columns of a sweep that has a nonlinear model


def summarise(problem: Problem) -> Result:
    fit = estimate(problem, cores=1)
    extra: Result = {
        "status": status(fit),
        "log_evidence": fit.log_evidence,
        "log_evidence_error": fit.log_evidence_error,
    }
    if check := fit.exact_check:
        extra |= {"effective_share": check.effective_share, "corrected": fit.posterior.corrected}
    result = {"rows": fit.summary().assign(**extra).to_dict("records")}
    if problem.model.reports.quantities:
        result["quantities"] = fit.quantities().assign(status=status(fit)).to_dict("records")
    cut = fit.posterior.rejections.warnings(fit.posterior.likelihood_calls)
    return result | {"warnings": [*cut, *conflicts(fit.findings)]}


def _specs(grid: SweepGrid, path: str, model: Model | None) -> dict[str, Parameter]:
    """Of every cell. A misspelt name would fail them all alike, so it stops the sweep."""
    specs: dict[str, Parameter] = {}
    for _, raw in grid.cells:
        study = Study.of(raw, path, model)
        named = [*study.settings.priors, *study.settings.fixed, *study.settings.calibration]
        require_known("parameter", named, possible_specs(study), path)
        specs |= possible_specs(study)
    require_known("parameter", filter(None, [grid.plot]), specs, f"{path}: plot")
    return specs


def _plotted(problems: list[Problem | SirestError], specs: dict[str, Parameter]) -> str:
    """The policy rule if it is estimated, or else the first parameter that is."""
    built = [problem for problem in problems if isinstance(problem, Problem)]
    estimated = [name for problem in built for name in problem.parameters]
    rules = [
        each.model.reports.policy_rule.parameter for each in built if each.model.reports.policy_rule
    ]
    return next(iter([name for name in rules if name in estimated] or estimated or specs))


def _problems(grid: SweepGrid, model: Model | None) -> list[Problem | SirestError]:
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
    grid: SweepGrid, problems: list[Problem | SirestError], results: list[Result]
) -> pd.DataFrame:
    rows = []
    for cell, ((labels, _), problem, result) in enumerate(
        zip(grid.cells, problems, results, strict=True)
    ):
        own = problem.observations.warnings if isinstance(problem, Problem) else ()
        remarks = [*grid.warnings, *own, *result.get("warnings", ())]
        for row in result.get("rows") or [{"status": f"failed: {result['error']}"}]:
            rows.append({"cell": cell, **labels, "warnings": " ".join(remarks), **row})
            remarks = []  # once for each cell is enough
    more = EXACTNESS if any(EXACTNESS[0] in row for row in rows) else []
    return pd.DataFrame(rows, columns=["cell", *grid.keys, *COLUMNS, *more])


def _quantities(
    grid: SweepGrid, problems: list[Problem | SirestError], results: list[Result]
) -> dict[str, bytes]:
    """The table and figure of the model's headline totals, if it has any."""
    from sirest.report import rendering, study_figures, style

    models = [problem.model for problem in problems if isinstance(problem, Problem)]
    totals = {name: total for model in models for name, total in model.reports.quantities.items()}
    rows = [
        {"cell": cell, **labels, **row}
        for cell, ((labels, _), result) in enumerate(zip(grid.cells, results, strict=True))
        for row in result.get(
            "quantities", [{"status": f"failed: {result['error']}"}] if "error" in result else []
        )
    ]
    table = pd.DataFrame(
        rows, columns=["cell", *grid.keys, "quantity", "q05", "median", "q95", "unit", "status"]
    )
    if table["quantity"].isna().all():
        return {}
    shown = table
    if any(marks := [row.get(COLUMN, "") for row in rows]):
        table = table.assign(**{COLUMN: marks})
        shown = table.assign(median=table["median"].where(table[COLUMN] == ""))
    with style.styled():
        figure = study_figures.quantities(shown, grid.keys, totals)
    return {"quantities.csv": csv(table.drop(columns="cell"))} | rendering.rendered(
        [("quantities", figure)]
    )


def sweep(
    path: str | PathLike[str],
    out: str | PathLike[str],
    *,
    scheduler: str | None = None,
    cores: int | None = None,
    progress: Callable[[str], None] | None = None,
    model: Model | None = None,
) -> pd.DataFrame:
    """Estimate every cell of a grid of settings.

    Parameters
    ----------
    path
        The sweep's TOML file.
    out
        Its folder. Run again with the same one, it computes only what is missing.
    scheduler
        The address of a Dask scheduler, whose workers do the work.
    cores
        How many local ones to use otherwise; all by default.
    progress
        A function that is told of each finished task.
    model
        A model of your own.

    Returns
    -------
    What `sweep.csv` holds: the posterior table of each cell, with its status and evidence.
    """
    from sirest.report import rendering, study_figures, style

    grid, folder = read_grid(Path(path), model), Path(out)
    specs = _specs(grid, str(path), model)
    for message in grid.warnings:
        if progress:
            progress(f"Warning: {message}")
        else:
            warnings.warn(message, DataWarning, stacklevel=2)
    problems = _problems(grid, model)
    plot = grid.plot or _plotted(problems, specs)
    tasks = [Task(summarise, (problem,)) for problem in problems if isinstance(problem, Problem)]
    with study_folder(folder, "sweep.csv") as store, or_bar(progress) as progress:
        done = iter(run_tasks(tasks, store, scheduler, cores, progress))
        results = [next(done) if isinstance(p, Problem) else {"error": str(p)} for p in problems]
        table = _gathered(grid, problems, results)
        with style.styled():
            figure = study_figures.forest(table, grid.keys, plot, specs[plot].label)
        table = table.drop(columns="cell")
        files = {"sweep.csv": csv(table)} | rendering.rendered([("forest", figure)])
        commit(
            folder,
            files | _quantities(grid, problems, results),
            ["quantities.csv", "figures/quantities.*"],
        )
    return table
