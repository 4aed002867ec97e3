"""The commands that question a saved run: report, forecast, counterfactual and compare."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sirest.cli import console
from sirest.cli.model_file import load_model
from sirest.cli.options import (
    Changes,
    Location,
    ModelFile,
    RunFolder,
    Targets,
    assignments,
    parse_number,
)
from sirest.common.errors import InputError

if TYPE_CHECKING:
    from sirest.fit import Fit
    from sirest.modelling.model import Model


def _load(folder: Path, model: "Model | None") -> "Fit":
    from sirest.fit import load

    fit = load(folder, model)
    if not fit.converged:
        console.warn([f"{folder} has NOT converged, so do not rely on what follows."])
    if fit.approximate:
        console.warn([f"{folder} is ONLY APPROXIMATE: it did not pass the exact check."])
    return fit


def load_among(folder: Path, models: "Sequence[Model | None]") -> "Fit":
    """With whichever of the models has the run's name; failing that, a built-in one."""
    from sirest.runs.record import read_record

    saved = read_record(folder).get("problem")
    name = saved.get("model") if isinstance(saved, dict) else None
    return _load(folder, next((each for each in models if each and each.name == name), None))


@contextmanager
def _opened(folder: Path, model: str | None, warn: bool = True) -> Iterator["Fit"]:
    """Locked throughout, so that results cannot land beside another posterior than their own."""
    from sirest.report.verdict import doubts
    from sirest.runs.folder import locked
    from sirest.runs.record import read_record

    read_record(folder)
    own = load_model(model)
    with locked(folder):
        fit = _load(folder, own)
        console.warn(doubts(fit.findings) if warn else ())
        yield fit


def report(
    folder: RunFolder,
    responses_from: Annotated[
        str | None,
        typer.Option(
            metavar="DATE", help="The period of a nonlinear model's shocks; the onset's by default."
        ),
    ] = None,
    model: ModelFile = None,
) -> None:
    """Rebuild a run's report, tables and figures from its draws."""
    from sirest.analysis.responses import starting_period
    from sirest.report.outputs import run_outputs
    from sirest.report.verdict import doubts
    from sirest.runs.folder import commit

    with _opened(folder, model, warn=False) as fit:
        starting_period(
            fit.findings, responses_from
        )  # a wrong date should not wait for the figures
        findings = replace(fit.findings, start=responses_from)
        console.warn(doubts(findings))
        commit(folder, run_outputs(findings))
    console.say(f"Wrote {folder / 'report.html'}")


def _given(texts: list[str]) -> dict[str, Any]:
    from sirest.reading.columns import read_paths

    inline = [text for text in texts if "=" in text and not Path(text[:200]).exists()]
    paths: dict[str, Any] = {
        name: [
            parse_number(v, f"--given {name}") if v.strip() else math.nan for v in values.split(",")
        ]
        for name, values in assignments(inline, "--given").items()
    }
    for file in (text for text in texts if text not in inline):
        columns = dict(read_paths(file))
        if not columns or columns.keys() & paths.keys():
            raise InputError(f"{file}: expected dates and, once each, a column for each path.")
        paths |= columns
    return paths


def forecast(
    folder: RunFolder,
    periods: Annotated[
        int | None, typer.Option(help="How far ahead: by default 26 weeks, or 8 quarters.")
    ] = None,
    weeks: Annotated[int | None, typer.Option(help="The same, for a weekly model.")] = None,
    given: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=V1,V2,... | FILE",
            help="Impose a path on T, mu or new_cases (pandemic models: T, wedge or policy).",
        ),
    ] = None,
    hub: Annotated[
        bool, typer.Option("--hub", help="Also write forecast_hub.csv, for a forecast hub.")
    ] = False,
    hub_config: Annotated[
        Path | None,
        typer.Option(
            metavar="TASKS.JSON", help="In its place, write the file that this hub takes."
        ),
    ] = None,
    target: Targets = None,
    location: Location = None,
    model_id: Annotated[
        str | None, typer.Option(metavar="TEAM-MODEL", help="Your name at that hub.")
    ] = None,
    model: ModelFile = None,
) -> None:
    """Forecast from the end of a run's sample."""
    from sirest.analysis.submission import submission
    from sirest.report.outputs import forecast_outputs
    from sirest.report.style import sentence_case
    from sirest.report.text import csv, number
    from sirest.runs.folder import commit

    if (model_id and not hub_config) or ((target or location) and not (hub or hub_config)):
        raise InputError("--target and --location go with --hub, and --model-id with --hub-config.")
    if (hub or hub_config) and given:
        raise InputError("a hub takes unconditional forecasts: pass --hub or --given, not both.")
    with _opened(folder, model) as fit:
        result, problem = fit.forecast(periods, _given(given or []), weeks=weeks), fit.problem
        files, notes, targets = {}, list(result.notes), assignments(target, "--target")
        if hub_config:
            entry = submission(fit.findings, hub_config, targets, location)
            name = model_id or "sirest-" + re.sub(r"\W", "_", problem.model.name, flags=re.ASCII)
            files[entry.file(name)] = csv(entry.table, 9)
            notes += entry.notes
        elif hub:
            table = fit.hub_forecast(result.paths.shape[1], targets=targets, location=location)
            files["forecast_hub.csv"] = csv(table, 9)
        files = forecast_outputs(result, fit.findings) | files
        commit(folder, files)
    for note in notes:
        console.say(note)
    period = problem.observations.period
    day = result.levels[period.date_column].max()
    last = result.levels[result.levels[period.date_column] == day]
    rows = [
        (
            f"{problem.model.variables[r.variable].label} ({r.unit})",
            *map(number, (r.q05, r.median, r.q95)),
        )
        for r in last.itertuples()
    ]
    console.show(
        [sentence_case(period.named(day).removeprefix("the ")), "5%", "Median", "95%"], rows
    )
    console.warn(result.warnings)
    tables = ", ".join(name for name in files if name.endswith(".csv"))
    console.say(f"Wrote {tables} and figures in {folder}")


def counterfactual(
    folder: RunFolder,
    changes: Changes = None,
    off: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Switch off a shock, or a given path.")
    ] = None,
    shift: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=PERIODS", help="Move a path, such as wedge=-2: two periods earlier."
        ),
    ] = None,
    model: ModelFile = None,
) -> None:
    """Replay history under another policy, or without some shocks."""
    from sirest.report.outputs import counterfactual_outputs
    from sirest.report.sentences import changes_in_words, of_counterfactual
    from sirest.runs.folder import commit

    values, shifts = (
        {
            name: parse_number(text, f"{option} {name}")
            for name, text in assignments(texts, option).items()
        }
        for texts, option in ((changes, "--set"), (shift, "--shift"))
    )
    shocks = [shock for text in off or () for shock in text.split(",")]
    with _opened(folder, model) as fit:
        result = fit.counterfactual(values, shocks, shifts)
        trade_off = fit.trade_off() if fit.findings.policy_rule else None
        files = counterfactual_outputs(result, trade_off, fit.findings)
        commit(folder, files)
    heading = f"With {changes_in_words(result, fit.problem.model)} (medians and 90% intervals):"
    for line in (heading, *(f"- {each}" for each in of_counterfactual(fit.findings, result))):
        print(console.printable(line))
    if result.unsolved:
        console.say(
            f"{result.unsolved:,} of {result.draws:,} draws have no unique stable solution "
            "under the new rule, and are left out."
        )
    console.warn(result.warnings)
    tables = ", ".join(name for name in files if name.endswith(".csv"))
    console.say(f"Wrote {tables} and figures in {folder}")


def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR DIR...", help="Finished runs.")],
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE.py:NAME", help="Each of your own models among the runs."),
    ] = None,
) -> None:
    """Bayes factors of runs on the same observations, against the first."""
    from sirest import estimation

    if len(folders) < 2:
        raise InputError("compare needs at least two run folders.")
    names = [f"{f} (again)" if f in folders[:i] else str(f) for i, f in enumerate(folders)]
    models = [load_model(each) for each in model or ()]
    fits = [load_among(folder, models) for folder in folders]
    table = estimation.compare(dict(zip(names, fits, strict=True)))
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
