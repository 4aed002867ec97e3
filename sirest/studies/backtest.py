"""Forecasts from many past days, each on the data of that day, scored on what then happened."""

import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sirest.analysis import hub
from sirest.analysis.horizons import HORIZONS
from sirest.analysis.scores import AUTOREGRESSION, MODEL, OURS, WALK, predictions
from sirest.common.errors import AfterSample, DataWarning, InputError, SirestError, require_known
from sirest.config.dynare import DynareEstimation
from sirest.config.parameters import prepared
from sirest.config.presets import OWN
from sirest.config.settings import overlay
from sirest.config.study import Study
from sirest.data.observations import Observations
from sirest.data.sources import Entry
from sirest.estimation import sampled
from sirest.modelling import volatility
from sirest.modelling.model import Model
from sirest.problem import Problem, build
from sirest.reading.files import Files
from sirest.reading.options import Source
from sirest.report.backtest import Backtest
from sirest.runs.folder import commit
from sirest.studies.comparison import compared
from sirest.studies.rivals import KEYS, read_rivals, regular
from sirest.studies.tasks import Result, Task, run_tasks, status, study_folder
from sirest.studies.vintages import Vintages, read_vintages

# Without vintages, the first origin has this many periods of data, and this many days.
FIRST_PERIODS, FIRST_DAYS = 20, 140


def forecast_from(problem: Problem, origin: str) -> Result:
    started, day, calendar = (
        time.perf_counter(),
        pd.Timestamp(origin),
        problem.observations.calendar,
    )
    fit, horizon = sampled(problem, with_mode=False), HORIZONS[calendar.period].scored
    unseen = int(calendar.period.count(calendar.dates[-1], pd.DatetimeIndex([day]))[0])
    table = predictions(fit.findings, max(unseen + horizon, 1), hub.LEVELS)
    table = hub.as_hub(table, fit.findings, day)
    table = table[table["target_end_date"] <= day + horizon * calendar.period.step]
    return {
        "status": status(fit),
        "effective_share": fit.exact_check.effective_share if fit.exact_check else None,
        "seconds": round(time.perf_counter() - started, 1),
        "forecasts": table.astype({"reference_date": str, "target_end_date": str}).to_dict("list"),
    }


def _calm(raw: Mapping[str, Any]) -> dict[str, Any]:
    """Without the surge in volatility, of which nobody knew before its start."""
    tables = {
        key: {name: x for name, x in raw[key].items() if name not in volatility.PARAMETERS}
        for key in ("priors", "fixed")
        if key in raw
    }
    return {key: value for key, value in raw.items() if key != "volatility"} | tables


@dataclass(frozen=True)
class _Data:
    """A study, and how to see its data as they were on a day. `targets` name its variables."""

    raw: Mapping[str, Any]
    study: Study
    whole: Observations
    files: Files
    targets: Mapping[str, str]
    dynare: DynareEstimation | None = None

    @property
    def horizon(self) -> int:
        return HORIZONS[self.whole.period].scored

    @property
    def columns(self) -> dict[str, Entry]:
        """The series that vintages may hold, by their columns: those with the model's period."""
        finest = [s.variable for s in self.whole.finest]
        return {
            f"new_{entry.name}" if entry.declared and entry.is_counted else entry.name: entry
            for entry in self.study.entries
            if entry.spec.variable in finest
            and not entry.is_survey
            and (entry.source.file is not None or entry.declared)
        }

    def without_delay(self, real_time: Sequence[str]) -> list[str]:
        """A note of each series that nothing says when it was published."""
        known = [self.columns[column].name for column in real_time]
        return [
            f"{entry.name}: each value is taken to be known on the last day of its period. If it "
            "was published later, give it a delay in days."
            for entry in self.study.entries
            if not entry.declared and not entry.spec.delay and entry.name not in known
        ]

    def held(self) -> list[str]:
        """A note of each curve that a forecast from the whole sample would follow, and of any
        change in volatility.
        """
        known = "volatility: forecasts know of it from its first period on, which may flatter them."
        return [known] * bool(self.whole.volatility) + [
            f"{name}: each forecast holds it at its value at the origin, since the day on which it "
            f"reached half of {path.curve.of} was known only later. sirest forecast lets it go on."
            for name, path in self.whole.given.items()
            if path.curve and not path.held
        ]

    def _as_they_are(self) -> dict[str, object]:
        """Options that keep the sources, the place and the start whatever a vintage replaces.

        It counts as a file of one's own, which would otherwise drop the bundled ones.
        """
        data, whole = self.study.settings.data, self.whole
        declared = [entry for entry in self.study.entries if entry.declared]
        options: dict[str, object] = {"population": whole.population}
        for entry in declared if self.study.preset != OWN else ():
            there = entry.spec.variable in whole.present
            if entry.source.file is None and not there:
                options[entry.name] = "none"
            elif entry.source.file is None and not any(each.source.is_own for each in declared):
                options[entry.name] = "bundled"
        start = data.start or whole.dates[0].date()
        return options | {"region": data.region or whole.region or None, "start": start}

    def settings(self, end: pd.Timestamp, vintage: pd.DataFrame | None) -> dict[str, Any]:
        raw = overlay(self.raw, {"end": end.date()})
        if vintage is None:
            return raw
        if self.whole.declared:
            raw = overlay(raw, self._as_they_are())
        for column in vintage:
            entry = self.columns[column]
            names = [n for n in (entry.name, entry.spec.variable) if n in raw.get("series", {})]
            table, name = ("series", names[0]) if names else ("data", entry.name)
            stated = raw.get(table, {}).get(name, {})
            # A vintage shows by itself what had been published.
            source = {k: v for k, v in stated.items() if k not in Source.model_fields} | {
                "delay": 0
            }
            source |= {
                "file": vintage[column].rename(column),
                "frequency": self.whole.period.frequency,
            }
            source |= {"column": column, "counts": "new"} if entry.has_counts else {}
            raw[table] = {**raw.get(table, {}), name: source}
        return raw

    def problem(self, origin: pd.Timestamp, vintage: pd.DataFrame | None) -> Problem | SirestError:
        raw, study = self.settings(origin, vintage), self.study
        try:
            try:
                problem = build(raw, study.where, study.model, self.files.as_of(origin))
            except AfterSample:
                problem = build(_calm(raw), study.where, study.model, self.files.as_of(origin))
        except SirestError as error:
            return error
        if self.dynare:
            return replace(problem, observations=self.dynare.observations(problem.observations))
        return problem

    def outcomes(self, last: pd.Timestamp, vintages: Vintages | None) -> pd.Series:
        """By target and date. A vintage's are taken as they stand, corrections and all."""
        model, known = self.study.model, self.whole
        if vintages:  # the study's other series may run on beyond its own window
            try:
                raw = self.settings(last + self.horizon * known.period.step, vintages.outcomes)
                known = prepared(Study.of(raw, self.study.where, model), self.files).observations
            except InputError as error:
                raise InputError(f"{vintages.name}, latest vintage: {error}") from None
        names = hub.targets(model, known) | dict(self.targets)
        outcomes = {
            names[s.variable]: pd.Series(known.sources(s), known.dates) for s in known.series
        }
        for column, values in vintages.outcomes.items() if vintages else ():
            outcomes[names[self.columns[str(column)].spec.variable]] = values
        return pd.concat(outcomes, names=["target", "target_end_date"]).dropna()


def _origins(data: _Data, vintages: Vintages | None) -> dict[pd.Timestamp, pd.DataFrame | None]:
    if vintages:
        return dict(vintages.origins)
    dates, first = data.whole.dates, max(FIRST_PERIODS, int(FIRST_DAYS / data.whole.period.days))
    return dict.fromkeys(dates[min(first, len(dates) // 2) : -1])


def _rivals(
    files: Sequence[str | PathLike[str]],
    data: _Data,
    location: str,
    origins: list[pd.Timestamp],
    lag: int | None,
) -> tuple[list[pd.DataFrame], list[str]]:
    finest = [data.targets[s.variable] for s in data.whole.finest]
    tables, notes = [], []
    for file in files:
        table, note = read_rivals(file, finest, location, data.whole.period, lag)
        if taken := sorted(set(table["model"]) & {OURS, WALK, AUTOREGRESSION}):
            raise InputError(f'{file}: a rival cannot be called "{taken[0]}". Rename it.')
        used = table["reference_date"].isin(origins) & table["horizon"].between(1, data.horizon)
        tables.append(table[used].assign(file=str(file)))
        notes.append(note)
        if Path(file).is_dir() and used.any():
            tables[-1] = regular(tables[-1])
            if seldom := sorted(set(table.loc[used, "model"]) - set(tables[-1]["model"])):
                notes.append(
                    f"{Path(file).name}: left out for missing over a tenth of the forecasts: "
                    f"{', '.join(seldom)}. To score one, give its folder as a further --rivals."
                )
        if absent := sorted(set(table["model"]) - set(table.loc[used, "model"])):
            notes.append(
                f"{Path(file).name}: left out, with no forecast from any origin: "
                f"{', '.join(absent)}"
            )
    if tables and not sum(map(len, tables)):
        raise InputError(
            f"{files[0]}: no rival has a forecast from any of the origins, {origins[0].date()} to "
            f"{origins[-1].date()}. An origin is the last period of a forecast's data."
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
    empty = pd.DataFrame(columns=[*hub.COLUMNS, "method", hub.BY_PERIOD]).astype(
        {hub.BY_PERIOD: bool}
    )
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
    days = {data.targets[each.variable]: each.period.days for each in data.whole.series}
    keys = pd.MultiIndex.from_frame(table[["target", "target_end_date"]])
    outcome = outcomes.reindex(keys).to_numpy() if len(table) else np.empty(0)
    return table.assign(outcome=outcome, days=table["target"].map(days))


def backtest(
    raw: Mapping[str, Any],
    out: str | PathLike[str],
    *,
    where: str = "",
    model: Model | None = None,
    dynare: DynareEstimation | None = None,
    vintages: str | PathLike[str] | None = None,
    rivals: Sequence[str | PathLike[str]] = (),
    every: int = 1,
    baseline: str | None = None,
    location: str | None = None,
    targets: Mapping[str, str] | None = None,
    rivals_lag: int | None = None,
    scheduler: str | None = None,
    cores: int | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Backtest:
    """Run again with the same `out`, it estimates only the origins that are missing."""
    if dynare:
        dynare.require_refittable(vintages is not None)
        raw = overlay(dynare.settings(overlay({}, raw)), {"start": dynare.first_day})
    study, files = Study.of(raw, where, model), Files()
    whole = prepared(study, files).observations  # a mistake here would fail every origin alike
    data = _Data(raw, study, whole, files, hub.targets(study.model, whole, targets), dynare)
    saved, place = None, location or hub.location(whole)
    if vintages is not None:
        if not data.columns:
            raise InputError(
                f"{vintages}: this study has no {whole.period.frequency} series for vintages."
            )
        counts = [column for column, entry in data.columns.items() if entry.is_counted]
        named = {c: data.targets[entry.spec.variable] for c, entry in data.columns.items()}
        saved = read_vintages(vintages, list(named), counts, whole.period, named, place)
    origins = dict(list(_origins(data, saved).items())[::every])
    if not origins:
        raise InputError("the sample is too short to leave any period to forecast.")
    days = list(origins)
    theirs, notes = _rivals(rivals, data, place, days, rivals_lag)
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
        forecasts = hub.renamed(forecasts, study.model, whole, targets)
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
            notes + data.without_delay(real_time) + data.held(),
            study.model.reports.hindsight,
            whole.period,
        )
        commit(
            Path(out),
            result.files(),
            ["forecasts_by_period.csv", "figures/scores.*", "figures/forecasts.*"],
        )
    return result
