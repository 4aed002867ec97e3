"""Where each series comes from, and its values by period in the units of that source."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from os import PathLike
from pathlib import Path

import pandas as pd

from sirest.common.errors import InputError, NotYetPublished
from sirest.common.flags import file_option
from sirest.common.periods import DAY, MONTH, WEEK, YEAR, Period, Weekday, as_listed, last_days
from sirest.data import bundled
from sirest.data.calendar import coarsened
from sirest.data.settings import DataSettings, SeriesSettings
from sirest.modelling.series import POPULATION, Given, Observed, Timing
from sirest.reading.counts import period_counts
from sirest.reading.files import Files
from sirest.reading.levels import period_levels
from sirest.reading.notes import Notes, fact, idle, warning
from sirest.reading.options import Chosen, Request, Source, Subject
from sirest.reading.text import quoted


@dataclass(frozen=True)
class Defaults:
    """What a preset adds to its model: bundled `columns` by series, and the window of the sample.

    A share is observed as `share_scale * share / steady-state share - 1`. With `screen`, suspect
    counts are left out.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    start: date | None = None
    end: date | None = None
    share_scale: float = 1.0
    weekly_file: str = bundled.WEEKLY
    screen: bool = False


@dataclass(frozen=True, eq=False)
class Entry:
    """A series with its source. One that is not `declared` is known from the settings alone.

    It `is_share` of the population if its variable is. One that is `optional` was not asked for,
    but is bundled, or stands in the file of another.
    """

    name: str
    spec: Observed | Given
    source: SeriesSettings
    declared: bool = True
    is_share: bool = False
    optional: bool = False

    @property
    def is_main(self) -> bool:
        """Whether it decides the sample and the place."""
        return isinstance(self.spec, Observed) and self.spec.part_of == POPULATION

    @property
    def is_counted(self) -> bool:
        return isinstance(self.spec, Observed) and self.spec.is_counted

    @property
    def is_survey(self) -> bool:
        return isinstance(self.spec, Observed) and self.spec.survey

    @property
    def is_gap(self) -> bool:
        return isinstance(self.spec, Observed) and self.spec.transform.startswith("gap")

    @property
    def has_counts(self) -> bool:
        """Whether its file holds events, which add up over time and over places, and may come as
        running totals.
        """
        timing = self.source.timing or self.spec.timing
        return timing in (None, "sum") and (self.is_counted or bool(self.source.counts))

    def timing(self, period: Period) -> Timing:
        """At this frequency. What a model says of particular weeks is meant for months."""
        declared = self.spec.timing
        if declared in ("week-of-12th", "last-week") and period != MONTH:
            declared = None
        return self.source.timing or declared or ("sum" if self.has_counts else "average")

    def as_it_stands(self) -> "Entry":
        """With no search for running totals, unless its source says that it has them."""
        if not self.has_counts or self.source.counts:
            return self
        return replace(self, source=self.source.model_copy(update={"counts": "new"}))

    def request(self, period: Period, region: str | None) -> Request:
        subject = Subject(
            self.name,
            self.spec.headings,
            counts=self.has_counts,
            main=self.is_main,
            by_month=self.is_gap or period >= MONTH,
            irregular=isinstance(self.spec, Given) and self.declared,
            survey=self.is_survey,
            share=self.is_share,
        )
        return Request.of(self.source, subject, region)


@dataclass(frozen=True, eq=False)
class Dated:
    """A series as it was read: `values` by period, from `rows` that may have been shorter, and
    the file's heading, region and population. `screened` are counts that were left out, and
    `chosen` the kinds of row that were used.
    """

    entry: Entry
    request: Request
    values: pd.Series
    notes: Notes
    rows: Period
    heading: str = ""
    region: str | None = None
    population: float | None = None
    screened: pd.Series | None = None
    chosen: Chosen | None = None

    @property
    def period(self) -> Period:
        return Period.of(self.values.index)

    @property
    def dates(self) -> pd.DatetimeIndex:
        return last_days(self.values.index)

    def noting(self, notes: Notes) -> "Dated":
        return replace(self, notes=self.notes + notes)


def _same_file(one: object, other: object) -> bool:
    if isinstance(one, str | PathLike) and isinstance(other, str | PathLike):
        return Path(one) == Path(other)
    return one is other


def _shared(entry: Entry, whole: Entry, period: Period, region: str | None, files: Files) -> Entry:
    """The other series' file serves for both, if it says that it holds both."""
    own, named = entry.source, _same_file(entry.source.file, whole.source.file)
    if not whole.source.is_own or (own.file is not None and not named):
        return entry
    apart = dict.fromkeys(["column", "transform", "scale", "delay"])
    if not entry.has_counts:
        apart |= dict.fromkeys(["counts", "unit", "absent", "frequency"])
    stated = {name: getattr(own, name) for name in own.model_fields_set}
    source = whole.source.model_copy(update=apart | stated)
    shared = replace(entry, source=source, optional=not own.model_fields_set)
    if own.column or files.holds(request := shared.request(period, region)):
        return shared
    if named:
        place = f" for {quoted(request.region)}" if request.region else ""
        raise request.error(
            f"no heading or label in it says that it has {entry.name}{place}. "
            f"Name one with {request.option('column', 'NAME')}."
        )
    return entry


def with_files(
    entries: Sequence[Entry], defaults: Defaults, period: Period, region: str | None, files: Files
) -> list[Entry]:
    """Those that have a file. Once any is the user's own, a bundled one must be asked for."""
    declared = {entry.name: entry for entry in entries if entry.declared}
    any_own, found = any(entry.source.is_own for entry in declared.values()), []
    for entry in entries:
        other = entry.spec.part_of if isinstance(entry.spec, Observed) else entry.spec.beside
        if whole := declared.get(other or ""):
            entry = _shared(entry, whole, period, region, files)
        name, source = entry.name, entry.source
        column = defaults.columns.get(name) if entry.declared else None
        if source.file is None and column and not any_own:
            entry = replace(entry, optional=not (entry.is_main or source.model_fields_set))
            source = source.model_copy(update={"file": "bundled"})
        if source.file is None and (source.model_fields_set - {"timing"} or not entry.declared):
            raise InputError(
                f"there are options for {name}, but no file. Give it with {file_option(name)}."
            )
        if source.is_word("bundled") and not column:
            raise InputError(f"there is no bundled {name}. Give a file with {file_option(name)}.")
        if source.is_word("bundled"):
            source = source.model_copy(update={"column": source.column or column})
        if source.file is not None and not source.is_word("none"):
            found.append(replace(entry, source=source))
    return found


def _bundled(entry: Entry, request: Request, region: str | None, file: str) -> Dated:
    if entry.is_main and region and not bundled.is_us(region):
        raise InputError(
            f"the bundled {entry.name} are for the US, not {quoted(region)}. "
            f"Give that region's file with {file_option(entry.name)}."
        )
    column = str(entry.source.column)
    if column.islower():
        values = bundled.weekly(column, file).to_period(WEEK.code())
        notes = fact("US", f"weekly new {entry.name}" if entry.is_counted else "weekly")
        return Dated(
            entry, request, values, notes, WEEK, column, "United States", bundled.POPULATION
        )
    return Dated(entry, request, bundled.monthly(column), fact(f"US {column}", "monthly"), MONTH)


def _from_file(
    entry: Entry, request: Request, period: Period, week_ending: Weekday | None, files: Files
) -> Dated:
    if entry.source.counts and not entry.has_counts:
        raise request.error(
            f"the timing of {entry.name} is not sum, so it takes no counts. "
            f"Pass {request.option('timing', 'sum')} if it is added up over time."
        )
    if entry.source.unit == "level" and not entry.is_gap:
        raise request.error(f"the unit level is for an index, which {entry.name} is not.")
    selection, notes = files.select(request)
    has_no_unit = not (entry.has_counts or entry.is_counted or entry.is_share)
    notes += idle("unit", "it holds no counts", has_no_unit and entry.source.unit == "count")
    request = replace(request, heading=selection.heading)
    if entry.has_counts:
        values, more = period_counts(selection, period, week_ending, request)
    else:
        values, more = period_levels(selection, request)
        rising = len(values) > 10 and values.is_monotonic_increasing
        if rising and entry.timing(Period.of(values.index)) == "sum":
            option = request.option("counts", "cumulative")
            more += warning(f"it never falls; if these are running totals, pass {option}")
    rows = DAY if DAY.frequency in more.facts else Period.of(values.index)
    place = selection.heading, selection.region, selection.population
    return Dated(entry, request, values, notes + more, rows, *place, chosen=selection.chosen)


def read(
    entry: Entry,
    period: Period,
    settings: DataSettings,
    defaults: Defaults,
    files: Files,
    earlier: Iterable[Dated] = (),
) -> Dated:
    """By the periods of its own frequency, as far as it had been published by `files.today`.

    It takes the same rows as the first of the `earlier` series that is from its file.
    """
    same = (e.chosen for e in earlier if _same_file(e.entry.source.file, entry.source.file))
    request = replace(entry.request(period, settings.region), chosen=next(same, None))
    if entry.source.is_word("bundled"):
        dated = _bundled(entry, request, settings.region, defaults.weekly_file)
        unused = Source.model_fields.keys() - {"file", "column", "region"}
        dated = dated.noting(idle(" ".join(sorted(unused)), "it is bundled"))
    else:
        dated = _from_file(entry, request, period, settings.week_ending, files)
    if dated.period == YEAR and period <= WEEK and not entry.is_survey:
        raise request.error(
            f"it is yearly, which is too coarse for a {period.frequency} model. A model of your "
            'own may declare another period, as in Model(..., period="year").'
        )
    if files.today is not None:
        published = dated.dates + pd.Timedelta(days=entry.spec.delay) <= files.today
        if not published.any():
            raise NotYetPublished(f"{request.name}: none of it was out by {files.today.date()}.")
        dated = replace(dated, values=dated.values[published])
    return dated


def no_finer_than(dated: Dated, period: Period, week_ending: Weekday | None) -> Dated:
    """An observed series by the model's periods, unless its own are longer."""
    entry, code, request = dated.entry, period.code(week_ending), dated.request
    if isinstance(entry.spec, Observed) and entry.spec.survey:
        first = dated.values.index.start_time
        days = first + (dated.dates - first) / 2 - pd.Timedelta(days=entry.spec.lag)
        return replace(dated, values=dated.values.groupby(days.to_period(code)).mean(), rows=period)
    timing, stated = entry.timing(dated.period), entry.source.timing
    if stated in ("week-of-12th", "last-week") and dated.period <= WEEK == period:
        raise request.error(f"it is {dated.period.frequency}, so it takes no timing {stated}.")
    if period != WEEK and (timing == "week-of-12th" or (timing, period) == ("last-week", DAY)):
        raise request.error(f'the timing {timing} is for weekly models. Use "average" or "last".')
    if dated.period == period == WEEK and dated.values.index.freqstr != code:
        raise request.error(
            f"its weeks end on {dated.dates[0]:%A}s, not on {week_ending or 'saturday'}s as the "
            "sample's do."
        )
    if dated.period >= period:
        return dated
    said = entry.declared or entry.source.timing or entry.source.transform or entry.has_counts
    if not said and ((dated.values >= 0) & (dated.values % 1 == 0)).all():
        raise request.error(
            f"it is {dated.period.frequency} and could be counts, so a {period.name} could be "
            f"their sum or their mean. Pass {request.option('timing', 'sum')} or average."
        )
    values = coarsened(dated.values, code, timing)
    if values.isna().all():
        raise request.error(f"no {period.name} is complete.")
    taken = {"sum": "sums", "last": "last values", "last-week": "last values"}.get(timing, "means")
    notes = fact(f"{period.frequency} {taken}") + warning(
        f"{period.plural} that lack some of their {dated.period.plural} are left out",
        as_listed(values.index[values.isna()]),
    )
    if not said:
        option = request.option("timing", "sum")
        notes += warning(
            f"each {period.name} is the mean of its {dated.period.plural}; "
            f"if it is their sum, pass {option}"
        )
    return replace(dated, values=values.dropna()).noting(notes)
