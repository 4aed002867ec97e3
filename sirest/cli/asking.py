"""The commands that ask "what if" of a saved run: forecast, counterfactual and policy."""

import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from sirest.cli import console
from sirest.cli.analysing import opened
from sirest.cli.options import (
    Changes,
    Location,
    ModelFile,
    RunFolder,
    Targets,
    assignments,
    day,
    listed,
    parse_number,
)
from sirest.common.errors import InputError

Name = Annotated[
    str | None,
    typer.Option(help="Keep it under this name, beside others. It replaces its namesake."),
]


def _repeated(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def _given(texts: list[str], option: str = "--given") -> dict[str, Any]:
    from sirest.reading.columns import read_paths

    inline = [text for text in texts if "=" in text and not Path(text[:200]).exists()]
    paths: dict[str, Any] = {
        name: [
            parse_number(v, f"{option} {name}") if v.strip() else math.nan
            for v in values.split(",")
        ]
        for name, values in assignments(inline, option).items()
    }
    for file in (text for text in texts if text not in inline):
        columns = dict(read_paths(file))
        if not columns or columns.keys() & paths.keys():
            raise InputError(f"{file}: expected dates and, once each, a column for each path.")
        paths |= columns
    return paths


def _numbers(texts: list[str] | None, option: str) -> dict[str, float]:
    return {n: parse_number(x, f"{option} {n}") for n, x in assignments(texts, option).items()}


def _finish(doubts: Iterable[str], files: Iterable[str], folder: Path) -> None:
    console.warn(doubts)
    tables = ", ".join(name for name in files if name.endswith((".csv", ".parquet", ".arrow")))
    console.say(f"Wrote {tables} and figures in {folder}")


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
    conditions: Annotated[
        list[str] | None,
        _repeated("NAME=V1,V2,... | FILE", "Linear models: a series' next values, in its units."),
    ] = None,
    by: Annotated[
        list[str] | None, _repeated("SHOCK,...", "The only shocks that may meet the conditions.")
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
    name: Name = None,
    model: ModelFile = None,
) -> None:
    """Forecast from the end of a run's sample."""
    from sirest.analysis.submission import submission
    from sirest.report.outputs import forecast_outputs
    from sirest.report.style import sentence_case
    from sirest.report.text import csv, number
    from sirest.runs import answers
    from sirest.runs.folder import commit

    if (model_id and not hub_config) or ((target or location) and not (hub or hub_config)):
        raise InputError("--target and --location go with --hub, and --model-id with --hub-config.")
    if (hub or hub_config) and (given or conditions):
        other = "--given" if given else "--conditions"
        raise InputError(f"a hub takes unconditional forecasts: pass --hub or {other}, not both.")
    place = None if name is None else answers.place_of(answers.FORECASTS, name)
    with opened(folder, model) as fit:
        paths, stated = _given(given or []), _given(conditions or [], "--conditions")
        result = fit.forecast(periods, paths, conditions=stated, by=listed(by) or None, weeks=weeks)
        problem = fit.problem
        files, notes, targets = {}, list(result.notes), assignments(target, "--target")
        if hub_config:
            entry = submission(fit.findings, hub_config, targets, location)
            team = model_id or "sirest-" + re.sub(r"\W", "_", problem.model.name, flags=re.ASCII)
            is_text = entry.format == "csv"
            files[entry.file(team)] = csv(entry.table, 9) if is_text else entry.binary()
            notes += entry.notes
        elif hub:
            table = fit.hub_forecast(result.paths.shape[1], targets=targets, location=location)
            files["forecast_hub.csv"] = csv(table, 9)
        files = forecast_outputs(result, fit.findings) | files
        stale = [f"{place or '.'}/forecast_{part}.csv" for part in ("baseline", "shocks")]
        commit(folder, answers.within(place, files) if place else files, stale)
    for note in notes:
        console.say(note)
    period = problem.observations.period
    final = result.levels[period.date_column].max()
    last = result.levels[result.levels[period.date_column] == final]
    rows = [
        (
            f"{problem.model.variables[r.variable].label} ({r.unit})",
            *map(number, (r.q05, r.median, r.q95)),
        )
        for r in last.itertuples()
    ]
    console.show(
        [sentence_case(period.named(final).removeprefix("the ")), "5%", "Median", "95%"], rows
    )
    _finish(result.warnings, files, folder / (place or ""))


def counterfactual(
    folder: RunFolder,
    changes: Changes = None,
    off: Annotated[
        list[str] | None, _repeated("NAME", "Switch off a shock, or a given path.")
    ] = None,
    shift: Annotated[
        list[str] | None,
        _repeated("NAME=PERIODS", "Move a path: wedge=-0.5 is half a period earlier."),
    ] = None,
    add: Annotated[
        list[str] | None, _repeated("NAME=AMOUNT", "Add to a path, in its unit.")
    ] = None,
    scale: Annotated[list[str] | None, _repeated("NAME=FACTOR", "Multiply a path.")] = None,
    given: Annotated[
        list[str] | None, _repeated("NAME=V1,V2,... | FILE", "Give a path these values.")
    ] = None,
    hold: Annotated[list[str] | None, _repeated("NAME", "Keep a variable as it was.")] = None,
    start: Annotated[str | None, day("--from", "In the change's first period.")] = None,
    end: Annotated[str | None, day("--to", "In its last period.")] = None,
    until: Annotated[
        str | None, day("--until", "Where the totals end, inside the sample or past it.")
    ] = None,
    name: Name = None,
    model: ModelFile = None,
) -> None:
    """Replay history with something changed, inside the sample or past its end."""
    from sirest.analysis.counterfactual import counterfactual as answer
    from sirest.modelling.scenario import Scenario
    from sirest.report.outputs import counterfactual_outputs, scenario_outputs
    from sirest.report.scenario_sentences import of_counterfactual
    from sirest.report.scenarios import HELD, Named
    from sirest.runs import answers
    from sirest.runs.folder import commit

    scenario = Scenario(
        _numbers(changes, "--set"), listed(off), _numbers(shift, "--shift"),
        add=_numbers(add, "--add"), scale=_numbers(scale, "--scale"), given=_given(given or []),
        hold=listed(hold), start=start, end=end, until=until,
    )  # fmt: skip
    place = "" if name is None else answers.place_of(answers.SCENARIOS, name)
    with opened(folder, model) as fit:
        findings, report = fit.findings, folder / "report.html"
        if name and name.removesuffix(HELD) in findings.model.reports.scenarios:
            raise InputError(f"--name {name}: the model has a scenario of that name already.")
        result = answer(findings, scenario)
        trade_off = fit.trade_off() if findings.policy_rule and name is None else None
        written = files = counterfactual_outputs(result, trade_off, findings)
        if name is not None:
            named = answers.named(folder, findings, Named(name, result, files.get(answers.PICTURE)))
            page = report.read_text("utf-8", "replace") if report.is_file() else None
            written = answers.within(
                place, files | {answers.QUESTION: answers.question(name, scenario)}
            )
            written |= scenario_outputs(findings, named, page)
        commit(folder, written)
    effects = [f"- {each}" for each in of_counterfactual(findings, result)]
    for line in (f"With {result.change} (medians and 90% intervals):", *effects, *result.notes):
        print(console.printable(line))
    _finish(result.warnings, files, folder / place)
    if name is not None:
        beside = f" and {report}" * ("report.html" in written)
        console.say(f"It stands beside the other scenarios in {folder / 'scenarios.csv'}{beside}")


def policy(
    folder: RunFolder,
    value_of_life: Annotated[
        float | None,
        typer.Option(
            metavar="YEARS", help="In years of one person's consumption. By default, a range."
        ),
    ] = None,
    consumption_per_person: Annotated[
        float | None,
        typer.Option(metavar="MONEY", help="A year's. The value of a life is then in money too."),
    ] = None,
    form: Annotated[
        str, typer.Option(metavar="rule|path", help="On reported cases, or fixed in advance.")
    ] = "rule",
    cost: Annotated[
        str | None, typer.Option(metavar="consumption|utility", help="What containment costs.")
    ] = None,
    max_deaths: Annotated[
        float | None,
        typer.Option(metavar="N", help="A limit on expected deaths, from the sample's start."),
    ] = None,
    max_admissions: Annotated[
        float | None,
        typer.Option(metavar="N", help="A ceiling on weekly admissions, in 90% of draws."),
    ] = None,
    start: Annotated[
        str | None, day("--from", "In the policy's first period, or next. By default the onset.")
    ] = None,
    end: Annotated[str | None, day("--to", "In its last period.")] = None,
    until: Annotated[
        str | None, day("--until", "Where the totals end, inside the sample or past it.")
    ] = None,
    vaccine_date: Annotated[
        str | None, day("--vaccine-date", "The first doses, after a sample that has none.")
    ] = None,
    name: Name = None,
    model: ModelFile = None,
) -> None:
    """Find the best policy under a run's posterior, and the frontier around it."""
    from sirest.analysis.policy.advice import Advice
    from sirest.analysis.policy.options import PolicyOptions
    from sirest.analysis.policy.question import Question
    from sirest.report import policy_sentences
    from sirest.report.policy_page import POLICY_FILES, policy_outputs
    from sirest.report.verdict import doubts
    from sirest.runs import answers
    from sirest.runs.folder import commit

    options = PolicyOptions(
        form, cost, start, end, until, max_admissions, vaccine_date, consumption_per_person
    )
    place = "" if name is None else answers.place_of(answers.POLICIES, name)
    with opened(folder, model, warn=False) as fit:
        question = Question(fit.findings, options)
        with console.progress() as progress:
            advice = Advice.of(question, value_of_life, max_deaths, progress)
            progress("Writing the tables, figures and page")
            files = policy_outputs(fit.findings, advice)
        stale = [f"{place}/{each}".lstrip("/") for each in POLICY_FILES]
        commit(folder, answers.within(place, files) if place else files, stale)
    for line in policy_sentences.lead(advice):
        print(console.printable(line))
    if advice.frontier:
        table = policy_sentences.frontier_table(advice.frontier)
        console.show(list(table), table.itertuples(index=False))
        for line in policy_sentences.of_frontier(advice.frontier):
            print(console.printable(line))
    _finish([*doubts(fit.findings), *policy_sentences.warnings(advice)], files, folder / place)
    console.say(f"Open {folder / place / 'policy.html'} for the advice on one page.")
