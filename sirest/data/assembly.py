"""The one way from a model's series and their sources to `Observations`.

Each series is read, brought to the model's period and cut to the window. Together they decide the
calendar, on which each is then transformed.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from sirest.arrays import Floats
from sirest.data import bundled, population, sources
from sirest.data.calendar import Calendar
from sirest.data.observations import Observations
from sirest.data.paths import path
from sirest.data.settings import DataSettings
from sirest.data.sources import Dated, Defaults, Entry
from sirest.data.transforms import Placed, SampleContext, steady_share, transformed
from sirest.errors import InputError, NotYetPublished
from sirest.flags import file_option
from sirest.modelling.model import Model
from sirest.modelling.series import Clock, Given, Observed
from sirest.periods import PERIODS, WEEK, Period, as_listed, last_days, weekday_of
from sirest.reading.files import Files
from sirest.reading.notes import Notes, fact, warning

FAR_ONSET = 84  # days from the first period


def _read(
    entries: Sequence[Entry], period: Period, settings: DataSettings, files: Files
) -> tuple[list[Dated], DataSettings]:
    """Unless the settings say when weeks end, the first weekly series does.

    One that begins after a backtest's day is left out.
    """
    if settings.week_ending and period != WEEK:
        raise InputError(f"week_ending is for weekly models, and this one is {period.frequency}.")
    read = {}
    for entry in sorted(entries, key=lambda e: (not e.is_main, isinstance(e.spec, Given))):
        try:
            read[entry] = dated = sources.read(entry, period, settings, files)
        except NotYetPublished:
            if entry.is_main:
                raise
            continue
        if dated.period == period == WEEK and not settings.week_ending:
            settings = settings.model_copy(update={"week_ending": weekday_of(dated.dates[0])})
    return [read[entry] for entry in entries if entry in read], settings


def _window(
    settings: DataSettings, main: Dated | None, defaults: Defaults
) -> tuple[pd.Timestamp | None, pd.Timestamp | None]:
    """Periods count if they end from the first of these days to the second."""
    usual = (
        main.dates[[0, -1]] if main and main.entry.source.is_own else (defaults.start, defaults.end)
    )
    stated = settings.start or usual[0], settings.end or usual[1]
    start, end = (day and pd.Timestamp(day) for day in stated)
    if start and end and start > end:
        raise InputError(
            f"the sample would start on {start.date()}, after its end on {end.date()}. "
            "Check --start and --end against the dates of the data."
        )
    return start, end


def _within(dated: Dated, start: pd.Timestamp | None, end: pd.Timestamp | None) -> pd.Series:
    start, end = start or dated.dates[0], end or dated.dates[-1]
    if (inside := dated.values[(dated.dates >= start) & (dated.dates <= end)].dropna()).empty:
        raise dated.request.error(
            f"its {dated.period.plural} end from {dated.dates[0].date()} to "
            f"{dated.dates[-1].date()}, and none between {start.date()} and {end.date()}."
        )
    return inside


def _whole_periods(
    dated: Dated, first_day: pd.Timestamp, end: pd.Timestamp
) -> tuple[pd.Series, Notes]:
    """From the period that holds the sample's first day to the last that has ended by `end`."""
    touched = pd.period_range(first_day, end, freq=dated.values.index.freq)
    inside = _within(dated, first_day, end).reindex(touched[last_days(touched) <= end])
    early = inside.index[:1][inside.index[:1].start_time < first_day]
    unfinished = touched.difference(inside.index).intersection(dated.values.index)
    notes = warning("a period that starts before the window is used whole", as_listed(early))
    cut = "a period that the window covers only in part is left out"
    return inside, notes + warning(cut, as_listed(unfinished))


def _sample(
    model: Model,
    observed: Sequence[Dated],
    people: float | None,
    settings: DataSettings,
    defaults: Defaults,
) -> tuple[Calendar, dict[Dated, tuple[pd.Series, Notes]]]:
    """The calendar, and each series' values in the window.

    A model that is run forward from its main series has that series' periods and no others. Any
    other calendar stretches to hold all that its declared series measure or, if it declares none,
    all that is measured.
    """
    code = PERIODS[model.period].code(settings.week_ending)
    main = next((each for each in observed if each.entry.is_main), None)
    start, end = _window(settings, main, defaults)
    inside = {each: (each.values, Notes()) for each in observed}
    shaping = [each for each in observed if each.entry.declared or not defaults.columns]
    first_day = pd.Timestamp(start).to_period(code).start_time if defaults.start else None
    if main:
        counts, notes = _within(main, start, end), Notes()
        counts, notes = population.from_outbreak(counts, main, population.required(people, main))
        if end and end >= main.dates[-1] + main.period.step:
            stop = (
                f"the {main.entry.name} stop before {end.date()}, in the {main.period.name} ending"
            )
            notes += warning(stop, main.dates[-1:])
        inside[main], first_day = (counts, notes), counts.index[0].start_time
        shaping = [main] if model.initial_state else shaping
    is_usual = not (settings.start or settings.end or any(e.entry.source.is_own for e in shaping))
    for each in (each for each in shaping if each is not main):
        if first_day and end:
            values, notes = _whole_periods(each, first_day, end)
            inside[each] = values, Notes() if is_usual else notes
        else:
            inside[each] = _within(each, start, end), Notes()
    firsts = [inside[each][0].index[0].start_time for each in shaping]
    lasts = [inside[each][0].last_valid_index().end_time for each in shaping]
    calendar = Calendar.between(min(firsts), max(lasts), code)
    for each in (each for each in observed if each.entry.declared and each not in shaping):
        due = pd.period_range(calendar.first_day, calendar.dates[-1], freq=each.values.index.freq)
        inside[each] = each.values.reindex(due), Notes()
    return calendar, inside


def _clock(
    clock: Clock, calendar: Calendar, settings: DataSettings
) -> tuple[Floats, pd.PeriodIndex, Notes]:
    """The periods since the onset, and the months before it that give the trends."""
    onset, period = pd.Timestamp(settings.onset or clock.default), calendar.period
    since = np.arange(len(calendar)) - float(calendar.position(pd.DatetimeIndex([onset]))[0])
    notes = fact(f"the {period.name} that holds {onset.date()}")
    if abs(since[0]) * period.days > FAR_ONSET:
        notes += warning(
            f"{onset.date()} is {period.counted(int(abs(since[0])))} from the first {period.name}, "
            f"{calendar.dates[0].date()}. If people there began to change their behaviour at "
            "another time, pass --onset"
        )
    months = settings.trend_months or clock.trend_months
    return since, pd.period_range(end=onset.to_period("M") - 1, periods=months), notes


def _remarks(
    entries: Iterable[Entry], notes: Mapping[Dated, Notes], settings: DataSettings, region: str
) -> tuple[list[str], list[str]]:
    """What was understood of each source, and what was amiss inside the window."""
    by_name = {(each.entry.name, each.entry.declared): each for each in notes}
    window = settings.start - timedelta(7) if settings.start else date.min, settings.end or date.max
    main = next((each.entry for each in notes if each.entry.is_main), None)
    facts, warnings = [], []
    for entry in entries:
        if not (dated := by_name.get((entry.name, entry.declared))):
            facts.append(f"{entry.name}: unobserved")
            continue
        own, name = dated.notes + notes[dated], dated.request.short_name
        elsewhere = main and main.source.is_own and not bundled.is_us(region)
        if main and elsewhere and dated.entry.source.is_word("bundled"):
            own += warning(
                f"US {entry.name} is combined with {main.name} that may not be the US total"
            )
        file = "" if dated.entry.source.in_memory else f"{name}: "
        facts.append(f"{entry.name}: {file}{', '.join(own.facts)}")
        warnings += own.said(name, window)
    return facts, list(dict.fromkeys(warnings))


def _doubts(model: Model, observed: Sequence[Dated], defaults: Defaults) -> list[str]:
    """Of the series as a whole."""
    period, rows = PERIODS[model.period], [each.rows for each in observed]
    if defaults.columns and len(observed) == 1 and not model.initial_state:
        return [
            "one series alone cannot tell the shocks apart: their shares in the decomposition "
            "rest largely on the priors."
        ]
    coarser = period == WEEK and min(rows) > WEEK
    finer = max(rows) < period and not all(each.entry.declared for each in observed)
    if not defaults.columns and (coarser or finer):
        nearest = min(rows) if coarser else max(rows)
        return [
            f"the period of model {model.name} is a {period.name}, and no series is "
            f"{period.frequency}. Its parameters then describe {period.plural}. If its equations "
            f'are {nearest.frequency}, declare it with Model(..., period="{nearest.name}").'
        ]
    return []


def _require_needed(model: Model, entries: Sequence[Entry], present: Sequence[Entry]) -> None:
    variables = [entry.spec.variable for entry in present]
    for entry in (each for each in entries if each.spec.variable not in variables):
        if entry.is_main and model.initial_state:
            raise InputError(
                f"this model starts from its first {entry.name}, so it needs them: "
                f"pass {file_option(entry.name)}."
            )
        if isinstance(entry.spec, Given) and entry.spec.default is None:
            raise InputError(
                f"model {model.name} is given the path {entry.name}, and has no file for it: "
                f"pass {file_option(entry.name)}."
            )
    declared = [e.name for e in entries if e.declared and isinstance(e.spec, Observed)]
    if not any(isinstance(each.spec, Observed) for each in present):
        raise InputError(
            f"no series is observed: give at least one of {', '.join(declared or model.variables)} "
            "with --series NAME=FILE, or under [series] in a settings file."
        )
    if twice := [name for name in variables if variables.count(name) > 1]:
        raise InputError(f"{twice[0]} is observed already, and is given a second series.")


def _inputs(
    model: Model,
    entries: Sequence[Entry],
    paths: Sequence[Dated],
    calendar: Calendar,
    people: float | None,
    in_real_time: bool,
) -> tuple[dict[str, Floats], dict[Dated, Notes]]:
    """Each given path, from its file or else from its default."""
    specs = [entry.spec for entry in entries if entry.declared and isinstance(entry.spec, Given)]
    inputs = {spec.variable: np.full(len(calendar), float(spec.default or 0)) for spec in specs}
    notes = {}
    for each in paths:
        variable = model.instruments[name := each.entry.spec.variable]
        inputs[name], notes[each] = path(each, variable, calendar, people, in_real_time)
    return inputs, notes


def _steady_shares(
    model: Model, entries: Sequence[Entry], stated: Mapping[str, float]
) -> dict[str, float]:
    """Those that no sample decides: the stated ones, and the model's own for bundled series."""
    own = [entry.spec for entry in entries if entry.source.is_own]
    return {
        spec.steady: stated.get(spec.steady) or model.defaults.get(spec.steady, 0.0)
        for spec in model.observes.values()
        if spec.steady and (spec.steady in stated or spec not in own)
    }


def _counts(model: Model, entries: Sequence[Entry], placed: Sequence[Placed]) -> dict[str, Floats]:
    """The people behind each declared count, unless a variable has the name of their column."""
    found = {each.dated.entry.name: each.counts() for each in placed if each.dated.entry.declared}
    unobserved = np.full(len(placed[0].context.calendar), np.nan)
    return {
        column: found.get(entry.name, unobserved)
        for entry in entries
        if entry.declared and entry.is_counted
        if (column := f"new_{entry.name}") not in {*model.variables, *model.instruments}
    }


def assemble(
    model: Model,
    entries: Sequence[Entry],
    clock: Clock | None,
    settings: DataSettings,
    defaults: Defaults,
    stated: Mapping[str, float],
    files: Files,
) -> tuple[Observations, dict[str, float]]:
    """The observations, and the steady-state shares that they are relative to.

    `stated` holds the parameters that the settings give a value.
    """
    period = PERIODS[model.period]
    present = sources.with_files(entries, defaults, period, files)
    read, settings = _read(present, period, settings, files)
    _require_needed(model, entries, [each.entry for each in read])
    people, region, read = population.place_of(read, settings, defaults)
    paths = [each for each in read if isinstance(each.entry.spec, Given)]
    observed = [
        sources.no_finer_than(population.in_persons(each, people), period, settings.week_ending)
        for each in read
        if each not in paths
    ]
    calendar, inside = _sample(model, observed, people, settings, defaults)
    population.require_parts(observed, calendar.periods)

    inputs, notes = _inputs(model, entries, paths, calendar, people, files.today is not None)
    of_clock, months = Notes(), None
    if clock:
        inputs[clock.variable], months, of_clock = _clock(clock, calendar, settings)
    steady = _steady_shares(model, present, stated)
    context = SampleContext(model, calendar, people, months, steady, defaults.share_scale)
    placed, series = [Placed.of(each, inside[each][0], context) for each in observed], []
    for each in placed:
        seen, of_transform = transformed(each)
        series.append(seen)
        notes[each.dated] = inside[each.dated][1] + of_transform

    facts, warnings = _remarks(entries, notes, settings, region)
    ends = {e.spec.variable: e.spec.after for e in entries if isinstance(e.spec, Given)}
    observations = Observations(
        calendar,
        tuple(series),
        _counts(model, entries, placed),
        people,
        region,
        (*facts, *(f"onset: {each}" for each in of_clock.facts)),
        (*warnings, *of_clock.said("onset"), *_doubts(model, observed, defaults)),
        {e.spec.variable: e.name for e in entries if e.declared and isinstance(e.spec, Observed)},
        inputs,
        clock.variable if clock else None,
        {name: float(after) for name, after in ends.items() if after not in (None, "hold")},
    )
    means = {each.spec.steady: steady_share(each) for each in placed if each.spec.steady}
    return observations, steady | means


def with_series(observations: Observations, entry: Entry, model: Model) -> Observations:
    """With one more series on the same calendar."""
    if entry.spec.variable in observations.variables:
        raise InputError(f"{entry.spec.variable} is observed already.")
    period, week_ending = observations.period, weekday_of(observations.dates[0])
    settings = DataSettings(week_ending=week_ending)
    dated = sources.no_finer_than(
        sources.read(entry, period, settings, Files()), period, week_ending
    )
    context = SampleContext(model, observations.calendar, observations.population)
    series, notes = transformed(Placed.of(dated, dated.values, context))
    facts, warnings = _remarks([entry], {dated: notes}, settings, observations.region)
    return replace(
        observations,
        series=(*observations.series, series),
        notes=(*observations.notes, *facts),
        warnings=(*observations.warnings, *warnings),
    )
