"""Forecasts from many past days, each on the data of that day, scored on what then happened."""

import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sirest.analysis import hub
from sirest.analysis.scores import AUTOREGRESSION, MODEL, OURS, WALK, predictions
from sirest.config.settings import overlay
from sirest.config.study import Study
from sirest.data.observations import WEEK, Observations
from sirest.data.roles import COUNTS, ROLES, WORDS
from sirest.errors import DataWarning, InputError, SirestError, require_known
from sirest.estimation import sampled
from sirest.modelling.model import Model
from sirest.problem import Problem, build
from sirest.reading.files import Files
from sirest.report.backtest import Backtest
from sirest.runs.folder import commit
from sirest.studies.comparison import compared
from sirest.studies.rivals import KEYS, read_rivals
from sirest.studies.tasks import Result, Task, run_tasks, status, study_folder
from sirest.studies.vintages import Vintages, read_vintages

HORIZON = 4  # weeks
FIRST_ORIGIN = 20  # weeks of data that the first origin has, when there are no vintages
PERIODS = {"weekly": 1.0, "monthly": 52 / 12, "quarterly": 13.0}


def forecast_from(problem: Problem, origin: str) -> Result:
    started, day = time.perf_counter(), pd.Timestamp(origin)
    fit = sampled(problem, with_mode=False)
    weeks = max((day - problem.observations.weeks[-1]) // WEEK + HORIZON, 1)
    table = hub.as_hub(predictions(fit.sample, weeks, hub.LEVELS), fit.sample, day)
    table = table[table["target_end_date"] <= day + HORIZON * WEEK]
    return {
        "status": status(fit),
        "effective_share": fit.exact_check.effective_share if fit.exact_check else None,
        "seconds": round(time.perf_counter() - started, 1),
        "forecasts": table.astype({"reference_date": str, "target_end_date": str}).to_dict("list"),
    }


@dataclass(frozen=True)
class _Data:
    """A study, and how to see its data as they were on a day."""

    raw: Mapping[str, Any]
    study: Study
    whole: Observations
    files: Files

    @property
    def columns(self) -> dict[str, str]:
        """The settings' key of each weekly series that vintages may hold, by its column."""
        counts = [role for role in COUNTS if f"new_{role}" in self.whole.counts]
        weekly = [s.variable for s in self.whole.series if s.frequency == "weekly"]
        seen = [role for role in counts if self.study.model.observes[role].variable in weekly]
        own = [name for name in self.study.settings.series if name in weekly]
        return {f"new_{role}": f"data.{role}" for role in seen} | {n: f"series.{n}" for n in own}

    def settings(self, end: pd.Timestamp, vintage: pd.DataFrame | None) -> dict[str, Any]:
        raw = overlay(self.raw, {"end": end.date()})
        if vintage is None:
            return raw
        if not self.whole.as_given:
            # A vintage counts as a file of one's own, which would otherwise drop the bundled ones.
            data, stated = self.study.settings.data, self.raw.get("data", {})
            observed = [
                r for r, o in self.study.model.observes.items() if self.whole.of(o.variable)
            ]
            files = (stated.get(r, {}).get("file", "none") for r in ROLES)
            own = not all(isinstance(file, str) and file in WORDS for file in files)
            kept = {
                r: "bundled" if r in observed else "none"
                for r in self.study.model.observes
                if r in ROLES and "file" not in stated.get(r, {}) and not (own and r in observed)
            }
            place = {
                "population": self.whole.population,
                "region": data.region or self.whole.region or None,
            }
            raw = overlay(raw, kept | place | {"start": data.start or self.whole.weeks[0].date()})
        for column in vintage:
            table, name = self.columns[column].split(".")
            kept = {
                k: v for k, v in raw.get(table, {}).get(name, {}).items() if k in ("error", "scale")
            }
            read = {"file": vintage[column].rename(column), "frequency": "weekly"}
            raw[table] = {
                **raw.get(table, {}),
                name: kept | read | ({"counts": "new"} if table == "data" else {}),
            }
        return raw

    def problem(self, origin: pd.Timestamp, vintage: pd.DataFrame | None) -> Problem | SirestError:
        try:
            return build(
                self.settings(origin, vintage),
                self.study.where,
                self.study.model,
                self.files.as_of(origin),
            )
        except SirestError as error:
            return error

    def outcomes(self, last: pd.Timestamp, vintages: Vintages | None) -> pd.Series:
        """By target and week. A vintage's are taken as they stand, corrections and all."""
        model, known = self.study.model, self.whole
        if vintages:  # the study's other series may run on beyond its own window
            try:
                raw = self.settings(last + HORIZON * WEEK, vintages.outcomes)
                known = Study.of(raw, self.study.where, model).observations(self.files)[0]
            except InputError as error:
                raise InputError(f"{vintages.name}, latest vintage: {error}") from None
        names = hub.targets(model, known)
        outcomes = {
            names[s.variable]: pd.Series(known.sources(s), known.weeks) for s in known.series
        }
        for column, values in vintages.outcomes.items() if vintages else ():
            table, name = self.columns[str(column)].split(".")
            outcomes[str(ROLES[name].target) if table == "data" else name] = values
        return pd.concat(outcomes, names=["target", "target_end_date"]).dropna()


def _origins(data: _Data, vintages: Vintages | None) -> dict[pd.Timestamp, pd.DataFrame | None]:
    if vintages:
        return dict(vintages.origins)
    weeks = data.whole.weeks
    return dict.fromkeys(weeks[min(FIRST_ORIGIN, len(weeks) // 2) : -1])


def _rivals(
    files: Sequence[str | PathLike[str]], data: _Data, location: str, origins: list[pd.Timestamp]
) -> tuple[list[pd.DataFrame], list[str]]:
    names = hub.targets(data.study.model, data.whole)
    weekly = [names[s.variable] for s in data.whole.series if s.frequency == "weekly"]
    tables, notes = [], []
    for file in files:
        table, note = read_rivals(file, weekly, location)
        if taken := sorted(set(table["model"]) & {OURS, WALK, AUTOREGRESSION}):
            raise InputError(f'{file}: a rival cannot be called "{taken[0]}". Rename it.')
        used = table["reference_date"].isin(origins) & table["horizon"].between(1, HORIZON)
        tables.append(table[used].assign(file=str(file)))
        notes.append(note)
        if absent := sorted(set(table["model"]) - set(table.loc[used, "model"])):
            notes.append(
                f"{Path(file).name}: left out, with no forecast from any origin: "
                f"{', '.join(absent)}"
            )
    if tables and not sum(map(len, tables)):
        raise InputError(
            f"{files[0]}: no rival has a forecast from any of the origins, {origins[0].date()} to "
            f"{origins[-1].date()}. A forecast's reference date is the last week of its data."
        )
    every = pd.concat(tables).drop_duplicates([*KEYS, "level", "value"]) if tables else None
    if every is not None and (twice := every[every.duplicated([*KEYS, "level"])]).size:
        row = twice.iloc[0]
        raise InputError(
            f"{row['file']}: another file has other values for {row['model']}, {row['target']}, "
            f"from {row['reference_date'].date()}."
        )
    return [] if every is None else [every.drop(columns="file")], notes


def _gathered(
    origins: list[pd.Timestamp], results: list[Result]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """What became of each origin, and all forecasts."""
    rows = [
        {"origin": origin, "status": each.get("status") or f"failed: {each['error']}"}
        | {key: each.get(key) for key in ("effective_share", "seconds")}
        for origin, each in zip(origins, results, strict=True)
    ]
    tables = [pd.DataFrame(each["forecasts"]) for each in results if "forecasts" in each]
    empty = pd.DataFrame(columns=[*hub.COLUMNS, "method", "weekly"]).astype({"weekly": bool})
    forecasts = pd.concat(tables, ignore_index=True) if tables else empty
    dates = {
        name: pd.to_datetime(forecasts[name]) for name in ("reference_date", "target_end_date")
    }
    return pd.DataFrame(rows).astype(
        {"effective_share": float, "seconds": float}
    ), forecasts.assign(**dates)


def _with_outcomes(
    ours: pd.DataFrame, rivals: list[pd.DataFrame], outcomes: pd.Series, data: _Data
) -> pd.DataFrame:
    table = ours.rename(columns={"method": "model", "output_type_id": "level"})
    table["model"] = table["model"].replace(MODEL, OURS)
    ends = table[[*KEYS[1:], "target_end_date"]].drop_duplicates()
    table = pd.concat([table[[*KEYS, "level", "value"]], *rivals]).merge(ends)
    names = hub.targets(data.study.model, data.whole)
    periods = {names[each.variable]: PERIODS[each.frequency] for each in data.whole.series}
    keys = pd.MultiIndex.from_frame(table[["target", "target_end_date"]])
    outcome = outcomes.reindex(keys).to_numpy() if len(table) else np.empty(0)
    return table.assign(outcome=outcome, period=table["target"].map(periods))


def backtest(
    raw: Mapping[str, Any],
    out: str | PathLike[str],
    *,
    where: str = "",
    model: Model | None = None,
    vintages: str | PathLike[str] | None = None,
    rivals: Sequence[str | PathLike[str]] = (),
    every: int = 1,
    baseline: str | None = None,
    location: str | None = None,
    scheduler: str | None = None,
    cores: int | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Backtest:
    """Run again with the same `out`, it estimates only the origins that are missing."""
    study, files = Study.of(raw, where, model), Files()
    whole, values = study.observations(files)
    study.priors(whole, values)  # a mistake here would fail every origin alike
    data, saved = _Data(raw, study, whole, files), None
    if vintages is not None:
        if not data.columns:
            raise InputError(f"{vintages}: vintages are of weekly series, and this study has none.")
        saved = read_vintages(vintages, list(data.columns), [f"new_{role}" for role in COUNTS])
    origins = dict(list(_origins(data, saved).items())[::every])
    if not origins:
        raise InputError("the sample is too short to leave any week to forecast.")
    days, place = list(origins), location or hub.location(whole)
    theirs, notes = _rivals(rivals, data, place, days)
    names = [
        OURS,
        WALK,
        AUTOREGRESSION,
        *(name for each in theirs for name in each["model"].unique()),
    ]
    require_known("model", filter(None, [baseline]), names, "--baseline")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        outcomes = data.outcomes(days[-1], saved)
        problems = [data.problem(origin, vintage) for origin, vintage in origins.items()]
    tasks = [
        Task(forecast_from, (problem,), (str(day.date()),))
        for day, problem in zip(days, problems, strict=True)
        if isinstance(problem, Problem)
    ]
    with study_folder(Path(out), "scores.csv") as store:
        done = iter(run_tasks(tasks, store, scheduler, cores, progress))
        results = [next(done) if isinstance(p, Problem) else {"error": str(p)} for p in problems]
        fates, forecasts = _gathered(days, results)
        scored = _with_outcomes(forecasts, theirs, outcomes, data)
        real_time = list(saved.outcomes.columns) if saved else []
        result = Backtest(
            f"{study.title(whole)}, model {study.model.name}",
            forecasts[forecasts["method"] == MODEL].assign(location=place),
            scored,
            outcomes,
            compared(scored, baseline),
            fates,
            real_time,
            notes,
            study.model.reports.hindsight,
        )
        commit(
            Path(out),
            result.files(),
            ["forecasts_by_period.csv", "figures/scores.*", "figures/forecasts.*"],
        )
    return result
