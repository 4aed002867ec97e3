"""The one way from a model's series and their sources to `Observations`.

Each series is read, brought to the model's period and cut to the window. Together they decide the
calendar, on which each is then transformed.
"""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from sirest.common.arrays import Floats
from sirest.common.errors import InputError, NotYetPublished, NoValues
from sirest.common.flags import file_option
from sirest.common.periods import PERIODS, WEEK, Period, weekday_of
from sirest.common.words import joined
from sirest.data import population, remarks, sources
from sirest.data.calendar import Calendar
from sirest.data.observations import Observations
from sirest.data.paths import from_day, from_file, tabulated
from sirest.data.screening import screened
from sirest.data.settings import DataSettings
from sirest.data.shares import as_shares
from sirest.data.sources import Dated, Defaults, Entry
from sirest.data.transforms import Placed, SampleContext, steady_share, transformed
from sirest.data.window import sample_of
from sirest.modelling.model import Model
from sirest.modelling.paths import Clock, DatedPath, Tabulated
from sirest.modelling.series import Given, Observed
from sirest.reading.files import Files
from sirest.reading.notes import Notes
from sirest.reading.options import require_effect


def _read(
    entries: Sequence[Entry],
    period: Period,
    settings: DataSettings,
    defaults: Defaults,
    files: Files,
) -> tuple[list[Dated], DataSettings]:
    """Unless the settings say when weeks end, the first weekly series does.

    One that begins after a backtest's day is left out, as is an optional one without values.
    """
    if settings.week_ending and period != WEEK:
        raise InputError(f"week_ending is for weekly models, and this one is {period.frequency}.")
    read: dict[Entry, Dated] = {}
    for entry in sorted(entries, key=lambda e: (not e.is_main, isinstance(e.spec, Given))):
        try:
            dated = sources.read(entry, period, settings, defaults, files, read.values())
        except NotYetPublished:
            if entry.is_main:
                raise
            continue
        except NoValues:
            if not entry.optional:
                raise
            continue
        read[entry] = dated
        if dated.period == period == WEEK and not settings.week_ending:
            settings = settings.model_copy(update={"week_ending": weekday_of(dated.dates[0])})
    if files.today is None:  # a backtest has checked its options on the whole sample
        require_effect([(each.request, each.notes) for each in read.values()])
    return [read[entry] for entry in entries if entry in read], settings


def _comparable(
    dated: Dated, people: float | None, period: Period, settings: DataSettings, defaults: Defaults
) -> Dated:
    """An observed series in its declared unit, by the model's periods or longer ones."""
    entry = dated.entry
    if entry.is_share and isinstance(entry.spec, Observed):
        shares, notes = as_shares(dated, people)
        dated = replace(dated, values=entry.spec.scale * shares).noting(notes)
    dated = sources.no_finer_than(
        population.in_persons(dated, people), period, settings.week_ending
    )
    if entry.has_counts and (defaults.screen if settings.screen is None else settings.screen):
        end = settings.end or (None if entry.source.is_own else defaults.end)
        dated = screened(dated, end and pd.Timestamp(end))
    return dated


def _require_needed(model: Model, entries: Sequence[Entry], present: Sequence[Entry]) -> None:
    variables = [entry.spec.variable for entry in present]
    for entry in (each for each in entries if each.spec.variable not in variables):
        if entry.is_main and model.initial_state:
            names = [entry.name, *getattr(entry.spec, "otherwise", ())]
            raise InputError(
                f"this model starts from its first {joined(names, 'or')}, so it needs them: "
                f"pass {joined([file_option(name) for name in names], 'or')}."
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


def _from_files(
    model: Model,
    entries: Sequence[Entry],
    read: Sequence[Dated],
    calendar: Calendar,
    people: float | None,
    in_real_time: bool,
) -> tuple[dict[str, Clock | Tabulated], dict[Dated, Notes]]:
    """Each given path, from its file or else from its default."""
    found: dict[str, Clock | Tabulated] = {
        spec.variable: tabulated(np.full(len(calendar), float(spec.default or 0)), spec, calendar)
        for entry in entries
        if entry.declared and isinstance(spec := entry.spec, Given)
    }
    notes = {}
    for each in read:
        variable = model.instruments[name := each.entry.spec.variable]
        found[name], notes[each] = from_file(each, variable, calendar, people, in_real_time)
    return found, notes


def _steady_shares(
    model: Model, entries: Sequence[Entry], stated: Mapping[str, float], in_real_time: bool
) -> dict[str, float]:
    """Those that no sample decides: the stated ones, and the model's own for bundled series.

    The model's own is the mean of the whole bundled sample, which a backtest must not know.
    """
    own = [entry.spec for entry in entries if entry.source.is_own or in_real_time]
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
    dated: Mapping[str, DatedPath],
    settings: DataSettings,
    defaults: Defaults,
    stated: Mapping[str, float],
    files: Files,
) -> tuple[Observations, dict[str, float]]:
    """The observations, and the steady-state shares that they are relative to.

    `dated` are the instruments that follow from a day. `stated` holds the parameters that the
    settings give a value.
    """
    period = PERIODS[model.period]
    present = sources.with_files(entries, defaults, period, settings.region, files)
    read, settings = _read(present, period, settings, defaults, files)
    _require_needed(model, entries, [each.entry for each in read])
    people, region, read = population.place_of(read, settings, defaults)
    paths = [each for each in read if isinstance(each.entry.spec, Given)]
    observed = [_comparable(e, people, period, settings, defaults) for e in read if e not in paths]
    calendar, inside = sample_of(model, observed, people, settings, defaults)
    population.require_parts(observed, calendar.periods)

    exogenous, notes = _from_files(model, entries, paths, calendar, people, files.today is not None)
    months, of_days = None, dict[str, Notes]()
    for name, spec in dated.items():
        path, said = from_day(
            name, spec, settings.path_dates.get(name), calendar, region, files.today
        )
        exogenous[spec.variable] = path
        of_days[name if isinstance(path, Clock) else spec.variable] = said
        if isinstance(path, Clock):
            count = settings.trend_months or path.trend_months
            months = pd.period_range(end=pd.Period(path.day, "M") - 1, periods=count)
    usual = not (settings.start or settings.end or any(each.source.is_own for each in present))
    steady = _steady_shares(model, present, stated, files.today is not None)
    context = SampleContext(model, calendar, people, months, steady, defaults.share_scale, usual)
    placed, series = [], []
    for source in observed:
        with suppress(NoValues) if source.entry.optional else nullcontext():
            placed.append(Placed.of(source, inside[source][0], context))
    for each in placed:
        seen, of_transform = transformed(each)
        series.append(seen)
        notes[each.dated] = inside[each.dated][1] + of_transform

    facts, warnings = remarks.of_sources(entries, notes, settings, region)
    observations = Observations(
        calendar,
        tuple(series),
        _counts(model, entries, placed),
        people,
        region,
        (*facts, *(f"{name}: {each.facts[0]}" for name, each in of_days.items())),
        (
            *warnings,
            *(line for name, each in of_days.items() for line in each.said(name)),
            *remarks.of_absent_paths(entries, paths, calendar),
            *model.reports.outrun_by(calendar.dates[-1].date()),
            *remarks.of_the_whole(model, [each.dated for each in placed], defaults),
        ),
        {e.spec.variable: e.name for e in entries if e.declared and isinstance(e.spec, Observed)},
        exogenous,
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
        sources.read(entry, period, settings, Defaults(), Files()), period, week_ending
    )
    context = SampleContext(model, observations.calendar, observations.population)
    series, notes = transformed(Placed.of(dated, dated.values, context))
    facts, warnings = remarks.of_sources([entry], {dated: notes}, settings, observations.region)
    return replace(
        observations,
        series=(*observations.series, series),
        notes=(*observations.notes, *facts),
        warnings=(*observations.warnings, *warnings),
    )
