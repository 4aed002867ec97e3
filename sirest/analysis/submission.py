"""A forecast as one particular hub takes it, by that hub's `tasks.json`.

The hubverse's schema lists rounds, each with modelling tasks. A task gives the values that each
column must or may take, and the kinds of output that it accepts.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, ValidationError

from sirest.analysis import hub
from sirest.analysis.sample import Sample
from sirest.common.errors import InputError, require_known, unknown
from sirest.reading.text import listed, quoted

MAX_BYTES = 20 * 10**6
MODEL_ID = re.compile(r"\w+-\w+", re.ASCII)
END_DATES = ("target_end_date", "target_date")
OUTPUT = ["output_type", "output_type_id", "value"]


class _Values(BaseModel):
    required: list[Any] | None = None
    optional: list[Any] | None = None

    @property
    def allowed(self) -> list[Any]:
        return [*(self.required or ()), *(self.optional or ())]


class _Range(BaseModel):
    type: str = "double"
    minimum: float | None = None
    maximum: float | None = None


class _Output(BaseModel):
    output_type_id: _Values = _Values()
    is_required: bool = False
    value: _Range = _Range()


class _Target(BaseModel):
    target_id: str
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
        return int(any(each <= 0 for each in task.values("horizon")))


class _Config(BaseModel):
    rounds: list[_Round]


@dataclass(frozen=True, eq=False)
class Submission:
    """The rows for one round, which has this `date`. `notes` say how they are dated."""

    table: pd.DataFrame
    date: str
    notes: list[str]

    def file(self, model_id: str) -> str:
        """Where the hub wants it."""
        if not MODEL_ID.fullmatch(model_id):
            raise InputError(
                f"--model-id {quoted(model_id)}: a hub takes team-model, each of letters, digits "
                "and underscores."
            )
        return f"model-output/{model_id}/{self.date}-{model_id}.csv"


def _read(file: str | PathLike[str]) -> _Config:
    try:
        with Path(file).open("rb") as stream:
            raw = stream.read(MAX_BYTES)
        return _Config.model_validate_json(raw.removeprefix("\ufeff".encode()))
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.") from None
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(
            f"this is not a hub's tasks.json. {first['msg']}{f' at {place}' if place else ''}."
        ) from None


def _require_fitting(task: _Task, target: str, is_count: bool, sample: Sample) -> None:
    about = next((each for each in task.target_metadata if each.target_id == target), None)
    if about and about.time_unit not in (None, sample.period.name):
        raise InputError(
            f"{quoted(target)} is by the {about.time_unit}, and this run by the "
            f"{sample.period.name}."
        )
    if about and is_count and re.search("prop|percent|rate|per ", about.target_units.lower()):
        raise InputError(f"{quoted(target)} is a {about.target_units}, and this series a count.")
    if needed := [
        n for n, each in task.output_type.items() if each.is_required and n != "quantile"
    ]:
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
            raise InputError(
                f"this run's forecast has the {column} {wrong[0]}, and the hub takes "
                f"{min(values.allowed)} to {max(values.allowed)}: {listed(values.allowed, 3)}. "
                "The sample must end with the latest week of data."
            )
    return table[[*task.task_ids, *OUTPUT]]


def _require_complete(table: pd.DataFrame, round_: _Round, tasks: list[_Task]) -> None:
    """A task whose target is required must be there, with every value that it requires."""
    for task in round_.tasks:
        if task in tasks or task.task_ids.get("target", _Values()).required:
            for column, values in task.task_ids.items():
                given = set(table.get(column, ()))
                lacking = [each for each in values.required or () if each not in given]
                if lacking and column != round_.round_id:
                    raise InputError(
                        f"the hub requires the {column} {listed(lacking)}, which this run cannot "
                        "forecast."
                    )


def _for_round(
    sample: Sample, round_: _Round, wanted: Mapping[str, str], location: str
) -> Submission:
    observations, tables, tasks = sample.observations, [], []
    for variable, target in wanted.items():
        fitting = (t for t in round_.tasks if "quantile" in t.output_type)
        if task := next((each for each in fitting if target in each.targets), None):
            is_count = observations.counted(variable) is not None
            _require_fitting(task, target, is_count, sample)
            rows = _rows(sample, variable, round_, task).assign(target=target, location=location)
            if rows.empty:
                raise InputError(f"no horizon of {quoted(target)} lies after this run's data.")
            tables.append(_conformed(rows, task))
            tasks.append(task)
    table = pd.concat(tables, ignore_index=True)
    _require_complete(table, round_, tasks)
    day, lag, period = table[round_.round_id].iloc[0], round_.lag(tasks[0]), sample.period
    notes = [
        f"The {round_.round_id} is {day}, which ends "
        + (f"the {period.name} after the last one with data." if lag else "the data.")
    ]
    if past := [each for each in tasks[0].values("horizon") if each + lag < 1]:
        notes.append(f"Horizon {listed(past)} is left out: sirest does not forecast revisions.")
    return Submission(table, day, notes)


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
        return _chosen(sample, _read(config), targets or {}, place)
    except InputError as error:
        raise InputError(f"{config}: {error}") from None
