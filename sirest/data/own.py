"""A user's own series, each the level of a model variable, on one weekly calendar."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sirest.arrays import Floats
from sirest.data import sources
from sirest.data.observations import PERIOD_CODES, Observations, Series, on_calendar
from sirest.data.settings import DataSettings, SeriesSettings
from sirest.errors import InputError
from sirest.modelling.vocabulary import Frequency, Timing
from sirest.reading.counts import WEEKDAYS, week_end
from sirest.reading.files import Files
from sirest.reading.options import Request


@dataclass(frozen=True, eq=False)
class Dated:
    """Values by the last day of their week, or by their month or quarter."""

    name: str
    values: pd.Series
    frequency: Frequency
    timing: Timing = "average"
    origin: str = ""

    @property
    def first_day(self) -> pd.Timestamp:
        first = self.values.index[0]
        return first if self.frequency == "weekly" else first.start_time

    @property
    def last_day(self) -> pd.Timestamp:
        last = self.values.index[-1]
        return last if self.frequency == "weekly" else last.end_time.normalize()

    def on(self, weeks: pd.DatetimeIndex) -> Floats:
        placed = np.full(len(weeks), np.nan)
        if self.frequency != "weekly" or self.first_day.weekday() == weeks[0].weekday():
            placed = on_calendar(self.values, self.frequency, self.timing, weeks)
        if np.isnan(placed).all():
            raise InputError(
                f"the series for {self.name} needs values inside the sample, whose weeks end on "
                f"the {weeks[0]:%A}s from {weeks[0].date()} to {weeks[-1].date()}. It is "
                f"{self.frequency}, from {self.first_day:%A %Y-%m-%d} to {self.last_day.date()}."
            )
        return placed

    def series(self, weeks: pd.DatetimeIndex, scale: float, unit: str) -> Series:
        return Series(self.name, self.on(weeks), 1.0, unit, self.frequency, self.timing, scale, 0.0)

    def path(self, weeks: pd.DatetimeIndex) -> Floats:
        """As an instrument: a week has the value of the period in which it ends."""
        keys = (
            weeks if self.frequency == "weekly" else weeks.to_period(PERIOD_CODES[self.frequency])
        )
        path = self.values.reindex(keys)
        if self.frequency != "weekly" and weeks[-1] > self.last_day >= weeks[-2]:
            path.iloc[-1] = self.values.iloc[-1]  # the last week only ends in the next period
        if path.isna().any():
            raise InputError(
                f"the instrument {self.name} needs a value in every week, and has none for that "
                f"ending {weeks[path.isna().argmax()]:%A %Y-%m-%d}."
            )
        return path.to_numpy(dtype=float)

    def note(self, weeks: pd.DatetimeIndex) -> str:
        used = int(np.isfinite(self.on(weeks)).sum())
        facts = [self.origin, self.frequency, f"{used} values"]
        if self.frequency != "weekly":
            facts.append(f"timing {self.timing}")
        if used < len(self.values):
            facts.append(f"{len(self.values) - used} more lie outside the sample")
        return f"{self.name}: {', '.join(filter(None, facts))}"


def _frequency(name: str, days: pd.DatetimeIndex) -> Frequency:
    """From the dates of all rows, those without a value included."""
    gaps, months = np.diff(days).astype("m8[D]").astype(int), np.diff(days.year * 12 + days.month)
    by_month = months.all() and (days.is_month_end.all() or len(set(days.day)) == 1)
    if not by_month and not (gaps % 7).any():
        return "weekly"
    if len(days) > 1 and months.all() and (months % 12).any():
        return "monthly" if (months % 3).any() else "quarterly"
    raise InputError(
        f"the series for {name} must be weekly (on one weekday), monthly or quarterly, and its "
        f"dates do not show which: they begin {', '.join(str(day.date()) for day in days[:3])}."
    )


def dated(
    name: str, values: object, timing: Timing | None = None, frequency: str | None = None
) -> Dated:
    """A pandas Series, indexed by dates or periods, checked."""
    if not isinstance(values, pd.Series):
        raise InputError(f"the series for {name} must be a pandas Series with dates as its index.")
    index = values.index
    try:
        numbers = pd.Series(values.to_numpy(dtype=float, na_value=np.nan))
    except (TypeError, ValueError):
        raise InputError(f"the series for {name} must hold numbers.") from None
    if isinstance(index, pd.PeriodIndex):
        frequency = {"W": "weekly", "M": "monthly", "Q": "quarterly"}.get(index.freqstr[0])
        if not frequency or (frequency == "quarterly" and (index.end_time.month % 3).any()):
            raise InputError(f"the series for {name} must be by week, month or calendar quarter.")
        index = index.end_time
    try:
        if pd.api.types.is_numeric_dtype(index):
            raise ValueError
        days = (
            pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601")).tz_localize(None).normalize()
        )
    except (TypeError, ValueError):
        raise InputError(
            f"the series for {name} needs dates or periods as its index, not {index[:1].tolist()}."
        ) from None
    if days.hasnans or np.isinf(numbers).any() or numbers.isna().all():
        raise InputError(f"the series for {name} needs finite values, each with a date.")
    numbers = numbers.set_axis(days).sort_index()
    days = pd.DatetimeIndex(numbers.index)
    if frequency not in (None, "weekly", *PERIOD_CODES):
        raise InputError(f"the series for {name} must be weekly, monthly or quarterly.")
    kind: Frequency = frequency or _frequency(name, days.unique())  # type: ignore[assignment]
    if kind != "weekly":
        numbers.index = days.to_period(PERIOD_CODES[kind])
    elif len(set(days.day_of_week)) > 1:
        raise InputError(f"the weeks of the series for {name} must all end on one weekday.")
    elif timing not in (None, "average"):
        raise InputError(f"the series for {name} is weekly, so it takes no timing.")
    if numbers.index.has_duplicates:
        twice = str(numbers.index[numbers.index.duplicated()][0]).split()[0]
        raise InputError(f"the series for {name} has two values for {twice}.")
    return Dated(name, numbers.dropna(), kind, timing or "average")


def read(
    name: str, source: SeriesSettings, settings: DataSettings, files: Files
) -> tuple[Dated, list[str]]:
    """A series that the settings name, and the warnings from reading it."""
    if isinstance(source.file, pd.Series):
        return dated(name, source.file, source.timing, source.frequency), []
    if source.file is None or source.counts or source.unit:
        raise InputError(f"[series] {name}: give a file of levels; it takes no counts or unit.")
    request = Request.of(source, f"series.{name}", settings.region)
    selection, notes = files.select(request)
    values = selection.parts.sum(axis=1, skipna=False)
    try:
        result = dated(name, values, source.timing, source.frequency or selection.span)
    except InputError as error:
        raise request.error(str(error)) from None
    if result.frequency == "weekly" and selection.dated_at_start:
        result = replace(result, values=result.values.shift(6, freq="D"))
    origin = f"{request.short_name}: {', '.join(notes.facts)}"
    return replace(result, origin=origin), notes.said(request.short_name)


def _within(each: Dated, settings: DataSettings) -> Dated:
    index = each.values.index
    ends = index if each.frequency == "weekly" else index.end_time.normalize()
    first, last = (
        pd.Timestamp(day) for day in (settings.start or ends[0], settings.end or ends[-1])
    )
    if not (inside := (ends >= first) & (ends <= last)).any():
        raise InputError(
            f"the series for {each.name} has no value from {first.date()} to {last.date()}."
        )
    return replace(each, values=each.values[inside])


def as_given(
    given: Mapping[str, Dated],
    scales: Mapping[str, float],
    units: Mapping[str, str],
    instruments: Collection[str],
    settings: DataSettings,
) -> Observations:
    """The calendar holds every day that some series measures."""
    observed = [_within(each, settings) for name, each in given.items() if name not in instruments]
    if not observed:
        raise InputError(
            "no series is observed: give one for at least one of the model's variables."
        )
    weekly = [each.first_day for each in given.values() if each.frequency == "weekly"]
    weekday = WEEKDAYS[weekly[0].weekday()] if weekly else settings.week_ending
    if settings.week_ending not in (None, weekday):
        raise InputError(f"the weekly series end on {weekday}s, not on {settings.week_ending}s.")
    weeks = sources.calendar(
        week_end(min(each.first_day for each in observed), weekday),
        week_end(max(each.last_day for each in observed), weekday),
    )
    return Observations(
        weeks,
        tuple(each.series(weeks, scales[each.name], units[each.name]) for each in observed),
        region=settings.region or "",
        notes=tuple(each.note(weeks) for each in observed),
    )
