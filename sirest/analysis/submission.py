"""A forecast as one particular hub takes it, by that hub's `tasks.json`.

The hubverse's schema lists rounds, each with modelling tasks. A task gives the values that each
column must or may take, and the kinds of output that it accepts.
"""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, ValidationError

from sirest.analysis import hub
from sirest.analysis.sample import Sample
from sirest.common.errors import InputError, require_known, unknown
from sirest.common.words import joined
from sirest.reading.text import listed, quoted, words

MAX_BYTES = 20 * 10**6
FORMATS = ("csv", "parquet", "arrow")
MODEL_ID = re.compile(r"\w+-\w+", re.ASCII)
END_DATES = ("target_end_date", "target_date")
OUTPUT = ["output_type", "output_type_id", "value"]
Schema = TypeVar("Schema", bound=BaseModel)


class _Values(BaseModel):
    required: list[Any] | None = None
    optional: list[Any] | None = None

    @property
    def allowed(self) -> list[Any]:
        return [x for x in (*(self.required or ()), *(self.optional or ())) if x is not None]


class _Range(BaseModel):
    type: str = "double"
    minimum: float | None = None
    maximum: float | None = None


class _Output(BaseModel):
    output_type_id: _Values = _Values()
    output_type_id_params: dict[str, Any] = {}
    is_required: bool | None = None
    value: _Range = _Range()

    @property
    def is_needed(self) -> bool:
        """Before version 4 of the schema, its identifiers said so."""
        before = self.output_type_id.required or self.output_type_id_params.get("is_required")
        return bool(before if self.is_required is None else self.is_required)


class _Target(BaseModel):
    target_id: str
    target_name: str = ""
    target_units: str = ""
    time_unit: str | None = None


class _Task(BaseModel):
    task_ids: dict[str, _Values]
    output_type: dict[str, _Output]
    target_metadata: list[_Target] = []

    def values(self, column: str) -> list[Any]:
        return self.task_ids.get(column, _Values()).allowed

    @property
    def targets(self) -> list[str]:
        return self.values("target") or [each.target_id for each in self.target_metadata]


class _Round(BaseModel):
    round_id_from_variable: bool
    round_id: str
    tasks: list[_Task] = Field(alias="model_tasks")
    submissions_due: dict[str, Any] = {}
    file_format: list[str] | None = None

    @property
    def targets(self) -> list[str]:
        """Those that it takes quantiles of, if it is named by its date."""
        return [
            target
            for task in self.tasks
            if self.round_id_from_variable and self.round_id in task.task_ids
            if "quantile" in task.output_type
            for target in task.targets
        ]

    def lag(self, task: _Task) -> int:
        """The periods from the last one with data to the round's date.

        Where forecasts are due before that date, its own period is still to come.
        """
        if isinstance(due := self.submissions_due.get("end"), int):
            return int(due < 0)
        alike = (each for each in self.tasks if set(each.targets) & set(task.targets))
        return int(any(isinstance(x, int) and x <= 0 for t in alike for x in t.values("horizon")))


class _Config(BaseModel):
    rounds: list[_Round]


class _Admin(BaseModel):
    file_format: list[str] | None = None


@dataclass(frozen=True, eq=False)
class Submission:
    """The rows for one round, which has this `date`. `notes` say how they are dated."""

    table: pd.DataFrame
    date: str
    notes: list[str]
    format: str = "csv"

    def binary(self) -> bytes:
        """As Parquet or Arrow, with the types that a hub's schema gives the columns."""
        table, stream = self.table.reset_index(drop=True), io.BytesIO()
        for name in table.select_dtypes(exclude="number"):
            if table[name].astype(str).str.fullmatch(r"\d{4}-\d\d-\d\d").all():
                table[name] = pd.to_datetime(table[name]).dt.date
        table = table.astype(dict.fromkeys(table.select_dtypes("integer"), "int32"))
        (table.to_parquet if self.format == "parquet" else table.to_feather)(stream)
        return stream.getvalue()

    def file(self, model_id: str) -> str:
        """Where the hub wants it."""
        if not MODEL_ID.fullmatch(model_id):
            raise InputError(
                f"--model-id {quoted(model_id)}: a hub takes team-model, each of letters, digits "
                "and underscores."
            )
        return f"model-output/{model_id}/{self.date}-{model_id}.{self.format}"


def _read(file: str | PathLike[str], kind: type[Schema]) -> Schema:
    try:
        with Path(file).open("rb") as stream:
            raw = stream.read(MAX_BYTES)
        return kind.model_validate_json(raw.removeprefix("\ufeff".encode()))
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.") from None
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        what = "this is not a hub's tasks.json" if kind is _Config else f"{file} is damaged"
        raise InputError(f"{what}. {first['msg']}{f' at {place}' if place else ''}.") from None


def _require_fitting(task: _Task, target: str, is_count: bool, sample: Sample) -> None:
    about = next((each for each in task.target_metadata if each.target_id == target), None)
    if about and about.time_unit not in (None, sample.period.name):
        raise InputError(
            f"{quoted(target)} is by the {about.time_unit}, and this run by the "
            f"{sample.period.name}."
        )
    if about and is_count and re.search("prop|percent|rate|per ", about.target_units.lower()):
        raise InputError(f"{quoted(target)} is a {about.target_units}, and this series a count.")
    named = f"{target} {about.target_name}" if about else target
    if re.search(r"\bcum|\bpeak|running total", words(named)):
        raise InputError(f"{quoted(target)} is not a value for each period, as this series is.")
    if needed := [n for n, each in task.output_type.items() if each.is_needed and n != "quantile"]:
        raise InputError(f"{quoted(target)} needs {needed[0]} output, and sirest gives quantiles.")
    levels = task.output_type["quantile"].output_type_id.allowed
    horizons = task.values("horizon")
    if not (levels and all(isinstance(x, float) and 0 < x < 1 for x in levels)):
        raise InputError(f"the quantile levels of {quoted(target)} must lie between 0 and 1.")
    if not (horizons and all(isinstance(each, int) for each in horizons)):
        raise InputError(f"{quoted(target)} has no horizons in whole periods.")


def _rows(sample: Sample, variable: str, round_: _Round, task: _Task) -> pd.DataFrame:
    """One series' quantiles, dated as the hub dates them."""
    output, lag, step = task.output_type["quantile"], round_.lag(task), sample.period.step
    levels = np.array(sorted(set(output.output_type_id.allowed)))
    table = hub.forecast(sample, max(max(task.values("horizon")) + lag, 1), levels)
    table = table[table["target"] == hub.targets(sample.model, sample.observations)[variable]]
    values = table["value"].clip(output.value.minimum, output.value.maximum)
    # FluSight wants whole counts, though its tasks.json does not say so.
    is_whole = output.value.type == "integer" or sample.observations.counted(variable) is not None
    ends = table["target_end_date"].dt.strftime("%Y-%m-%d")
    table = table.assign(
        **dict.fromkeys(END_DATES, ends),
        **{round_.round_id: (table["reference_date"] + lag * step).dt.strftime("%Y-%m-%d")},
        horizon=table["horizon"] - lag,
        value=values.round().astype(int) if is_whole else values,
    )
    return table[table["horizon"].isin(task.values("horizon"))]


def _conformed(table: pd.DataFrame, task: _Task) -> pd.DataFrame:
    """With the task's columns alone. Each must hold allowed values."""
    for column, values in task.task_ids.items():
        if column not in table and len(values.required or values.allowed) > 1:
            raise InputError(f"its forecasts are by {quoted(column)}, and this run's are not.")
        if column not in table or not values.allowed:
            table = table.assign(**{column: next(iter(values.allowed), None)})
        elif wrong := [each for each in table[column].unique() if each not in values.allowed]:
            if column == "location":
                error = unknown("location", wrong[0], map(str, values.allowed))
                raise InputError(f"{error} Pass --location CODE.")
            allowed = sorted(map(str, values.allowed))
            days = pd.to_datetime([wrong[0], *allowed], format="%Y-%m-%d", errors="coerce")
            advice = "The sample must end with the latest week of data."
            if not days.hasnans and days[0].day_of_week not in days[1:].day_of_week:
                advice = (
                    f"Those are {days[1]:%A}s, and sirest dates forecasts only by the last days of "
                    f"its periods, which are {days[0]:%A}s."
                )
            raise InputError(
                f"this run's forecast has the {column} {wrong[0]}, and the hub takes "
                f"{allowed[0]} to {allowed[-1]}: {listed(allowed, 3)}. {advice}"
            )
    return table[[*task.task_ids, *OUTPUT]]


def _require_complete(round_: _Round, tables: Mapping[int, pd.DataFrame]) -> None:
    """A task whose target is required must be there, with every value that it requires. `tables`
    are by the index of their task.
    """
    for index, task in enumerate(round_.tasks):
        if index in tables or task.task_ids.get("target", _Values()).required:
            for column, values in task.task_ids.items():
                given = set(tables[index][column]) if index in tables else set()
                lacking = [each for each in values.required or () if each not in given]
                if lacking and column != round_.round_id:
                    kinds = f" as {joined(list(task.output_type), 'or')}" * (index not in tables)
                    raise InputError(
                        f"the hub requires the {column} {listed(lacking)}{kinds}, which this run "
                        "cannot forecast."
                    )


def _for_round(
    sample: Sample, round_: _Round, wanted: Mapping[str, str], location: str
) -> Submission:
    """A target may be shared out over several tasks, by horizon or by place."""
    tables, tasks = dict[int, pd.DataFrame](), []
    for variable, target in wanted.items():
        fitting = {
            index: task
            for index, task in enumerate(round_.tasks)
            if "quantile" in task.output_type and target in task.targets
        }
        here = {
            i: x for i, x in fitting.items() if location in (x.values("location") or [location])
        }
        for index, task in (here or fitting).items():
            _require_fitting(
                task, target, sample.observations.counted(variable) is not None, sample
            )
            rows = _rows(sample, variable, round_, task).assign(target=target, location=location)
            tasks.append(task)
            if len(rows):
                tables[index] = pd.concat([tables.get(index), _conformed(rows, task)])
        if fitting and not tables.keys() & fitting.keys():
            raise InputError(f"no horizon of {quoted(target)} lies after this run's data.")
    _require_complete(round_, tables)
    table = pd.concat(tables.values()).drop_duplicates(ignore_index=True)
    day, lag, period = table[round_.round_id].iloc[0], round_.lag(tasks[0]), sample.period
    notes = [
        f"The {round_.round_id} is {day}, which ends "
        + (f"the {period.name} after the last one with data." if lag else "the data.")
    ]
    if past := sorted({x for task in tasks for x in task.values("horizon") if x + lag < 1}):
        notes.append(f"Horizon {listed(past)} is left out: sirest does not forecast revisions.")
    taken = [each.lower() for each in round_.file_format or FORMATS]
    if not (kinds := [each for each in FORMATS if each in taken]):
        raise InputError(f"the hub takes {joined(taken, 'or')} files, which sirest cannot write.")
    return Submission(table, day, notes, kinds[0])


def _chosen(
    sample: Sample, config: _Config, stated: Mapping[str, str], location: str
) -> Submission:
    """For the first round that takes one of the run's targets on its date."""
    observations = sample.observations
    names = hub.targets(sample.model, observations, stated)
    finest = [each.variable for each in observations.finest]
    wanted, refusals = {variable: names[variable] for variable in finest}, []
    known = list(dict.fromkeys(target for round_ in config.rounds for target in round_.targets))
    if not known:
        raise InputError("it has no round that takes quantiles and is named by its date.")
    require_known("target", stated.values(), known)
    for round_ in (each for each in config.rounds if set(each.targets) & set(wanted.values())):
        try:
            return _for_round(sample, round_, wanted, location)
        except InputError as error:
            refusals.append(error)
    if refusals:
        raise refusals[-1]
    series = " or ".join(observations.declared.get(each, each) for each in finest)
    raise InputError(
        f"its targets are {listed([quoted(each) for each in known])}. Say which of them this run's "
        f"{series} are, with --target SERIES=NAME."
    )


def submission(
    sample: Sample,
    config: str | PathLike[str],
    targets: Mapping[str, str] | None = None,
    location: str | None = None,
) -> Submission:
    """`targets` are the hub's names for series, and `location` is its code for the place."""
    hub.targets(sample.model, sample.observations, targets)  # a mistake here is not the file's
    try:
        place = location or hub.location(sample.observations)
        tasks, admin = _read(config, _Config), Path(config).with_name("admin.json")
        usual = _read(admin, _Admin).file_format if admin.is_file() else None
        for round_ in tasks.rounds:
            round_.file_format = round_.file_format or usual
        return _chosen(sample, tasks, targets or {}, place)
    except InputError as error:
        raise InputError(f"{config}: {error}") from None
