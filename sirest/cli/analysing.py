"""The commands that question a saved run: report, forecast, counterfactual and compare."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sirest.cli import console
from sirest.cli.options import Changes, RunFolder, assignments, parse_number
from sirest.errors import InputError

if TYPE_CHECKING:
    from sirest.fit import Fit


def _load(folder: Path) -> "Fit":
    from sirest.fit import load

    fit = load(folder)
    console.warn(
        [f"{folder} has NOT converged, so do not rely on what follows."] * (not fit.converged)
    )
    return fit


@contextmanager
def _opened(folder: Path) -> Iterator["Fit"]:
    """Locked throughout, so that results cannot land beside another posterior than their own."""
    from sirest.runs.folder import locked
    from sirest.runs.record import read_record

    read_record(folder)
    with locked(folder):
        yield _load(folder)


def report(folder: RunFolder) -> None:
    """Rebuild a run's report, tables and figures from its draws."""
    from sirest.report.outputs import run_outputs
    from sirest.runs.folder import commit

    with _opened(folder) as fit:
        commit(folder, run_outputs(fit.findings))
    console.say(f"Wrote {folder / 'report.html'}")


def _given(texts: list[str]) -> dict[str, Any]:
    from sirest.data.grid import read_grid
    from sirest.data.selection import dated_columns
    from sirest.data.source import Reading, Source
    from sirest.data.table import find_table

    inline = [text for text in texts if "=" in text and not Path(text[:200]).exists()]
    paths: dict[str, Any] = {
        name: [
            parse_number(v, f"--given {name}") if v.strip() else math.nan for v in values.split(",")
        ]
        for name, values in assignments(inline, "--given").items()
    }
    for file in (text for text in texts if text not in inline):
        reading = Reading(file, Source(file=file))
        columns = dict(dated_columns(find_table(read_grid(reading), reading), reading))
        if not columns or columns.keys() & paths.keys():
            raise reading.error("expected dates and, once each, a column T, new_cases or mu.")
        paths |= columns
    return paths


def forecast(
    folder: RunFolder,
    weeks: Annotated[int, typer.Option(help="How far ahead.")] = 26,
    given: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=V1,V2,... | FILE",
            help="Impose a weekly path on T or mu (percent), or on new_cases.",
        ),
    ] = None,
) -> None:
    """Forecast from the end of a run's sample."""
    from sirest.report.outputs import forecast_outputs
    from sirest.report.text import number
    from sirest.runs.folder import commit

    with _opened(folder) as fit:
        result, problem = fit.forecast(weeks, _given(given or [])), fit.problem
        commit(folder, forecast_outputs(result, problem.model, problem.observations, problem.title))
    last = result.levels[result.levels["week_ending"] == result.levels["week_ending"].max()]
    rows = [
        (
            f"{problem.model.variables[r.variable].label} ({r.unit})",
            *map(number, (r.q05, r.median, r.q95)),
        )
        for r in last.itertuples()
    ]
    console.show([f"Week ending {last['week_ending'].iloc[0].date()}", "5%", "Median", "95%"], rows)
    console.warn(result.warnings)
    console.say(f"Wrote forecast.csv, forecast_levels.csv and their figures in {folder}")


def counterfactual(
    folder: RunFolder,
    changes: Changes = None,
    off: Annotated[
        list[str] | None, typer.Option(metavar="SHOCK", help="Switch a shock off.")
    ] = None,
) -> None:
    """Replay history under another policy, or without some shocks."""
    from sirest.report.outputs import counterfactual_outputs
    from sirest.report.text import number
    from sirest.runs.folder import commit

    values = {
        name: parse_number(text, f"--set {name}") for name, text in assignments(changes).items()
    }
    with _opened(folder) as fit:
        result = fit.counterfactual(
            values, [shock for text in off or () for shock in text.split(",")]
        )
        commit(folder, counterfactual_outputs(result, fit.trade_off(), fit.problem.model))
    labels = {
        "cases_averted": "Cases averted, whole sample",
        "consumption_lost": "Consumption lost (%), whole sample",
        "cases_averted_in_waves": "Cases averted, weeks above the steady state",
        "consumption_lost_in_waves": "Consumption lost (%), those weeks",
    }
    rows = [
        (labels[name], *map(number, rest)) for name, *rest in result.effects.itertuples(index=False)
    ]
    console.show(["Effect", "5%", "Median", "95%"], rows)
    console.say(
        f"{result.unsolved:,} of {result.draws:,} draws have no unique stable solution "
        "under the new rule, and are left out."
    )
    console.warn(result.warnings)
    console.say(f"Wrote counterfactual.csv, trade_off.csv and their figures in {folder}")


def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR DIR...", help="Finished runs.")],
) -> None:
    """Bayes factors of runs on the same observations, against the first."""
    from sirest import estimation

    if len(folders) < 2:
        raise InputError("compare needs at least two run folders.")
    names = [f"{f} (again)" if f in folders[:i] else str(f) for i, f in enumerate(folders)]
    table = estimation.compare(dict(zip(names, map(_load, folders), strict=True)))
    rows = [
        (
            row.run,
            f"{row.log_evidence:.2f} ± {row.log_evidence_error:.3f}",
            f"{row.log_bayes_factor:.2f} ± {row.log_bayes_factor_error:.3f}",
            f"{math.exp(min(row.log_bayes_factor, 700)):.4g}",
            f"{row.probability:.3f}",
        )
        for row in table.itertuples()
    ]
    console.show(["Run", "Log evidence", "Log Bayes factor", "Bayes factor", "Probability"], rows)
