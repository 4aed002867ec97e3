"""Observations for a model with a steady state: each series relative to its usual level."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sirest.data import bundled, sources
from sirest.data.observations import SIX_DAYS, Observations, Series, on_calendar
from sirest.data.settings import DataSettings
from sirest.errors import InputError
from sirest.modelling.vocabulary import Observed, Timing
from sirest.reading.counts import WEEKDAYS, week_end
from sirest.reading.files import Files
from sirest.reading.levels import require_levels
from sirest.reading.notes import Notes, fact, warning
from sirest.reading.options import Request


def _in_window(
    levels: pd.Series, first_day: pd.Timestamp, end: pd.Timestamp, request: Request
) -> tuple[pd.Series, Notes]:
    """The periods from the one that holds `first_day` to the last that has ended by `end`."""
    touched = pd.period_range(first_day, end, freq=levels.index.freq)
    periods = touched[touched.end_time.normalize() <= end]
    inside = levels.reindex(periods)
    if inside.count() < 2:
        raise request.error(
            f"it runs from {levels.index[0]} to {levels.index[-1]}, and has fewer than two "
            f"complete periods between {first_day.date()} and {end.date()}."
        )
    require_levels(inside, request)
    early = periods[:1] if periods[0].start_time < first_day else []
    unfinished = touched.difference(periods).intersection(levels.index)
    return inside, (
        warning("a period that starts before the window is used whole", early)
        + warning("a period that the window covers only in part is left out", unfinished)
        + warning("periods with no value are unobserved", periods[inside.isna()])
    )


def _calendar(weeks: pd.DatetimeIndex, levels: Mapping[str, pd.Series]) -> pd.DatetimeIndex:
    """The sample's weeks, extended to hold every day of the months that are used."""
    first = min([weeks[0], *(each.index[0].start_time for each in levels.values())])
    last = max(
        [weeks[-1], *(each.last_valid_index().end_time.normalize() for each in levels.values())]
    )
    weekday = WEEKDAYS[weeks[0].weekday()]
    return sources.calendar(week_end(first, weekday), week_end(last, weekday))


def around_means(
    settings: DataSettings,
    observes: Mapping[str, Observed],
    timings: Mapping[str, Timing],
    steady_share: float | None,
    bundled_share: float,
    infection_scale: float,
    files: Files,
) -> tuple[Observations, float]:
    """The observations, and the steady-state weekly share of new infections that they use.

    That share is `steady_share` if given, the sample's mean for a user's cases, and otherwise
    `bundled_share`. Infections are observed as `infection_scale * share / steady share - 1`.
    """
    if settings.onset or settings.trend_months:
        raise InputError("onset and trend_months belong to the pandemic model: --preset pandemic.")
    requests, read = sources.requests_of(settings, list(observes)), dict[str, Notes]()
    cases = requests.get("cases")
    own_cases = cases is not None and cases.source.is_own
    found = sources.Counts(pd.Series(dtype=float), bundled.POPULATION, settings.region or "")
    if cases:
        found, read["cases"] = sources.counts(settings, files, cases)
    counts, population, region = found.weekly, found.population, found.region
    start, end = sources.window(settings, counts if own_cases else None)
    weeks = pd.DatetimeIndex([week_end(start, settings.week_ending)])
    if cases:
        counts = sources.in_sample(counts, start, end, cases)
        read["cases"] += sources.check_population(counts, population, cases)
        read["cases"] += sources.weeks_used("cases", counts, found.weekly, end)
        weeks = pd.DatetimeIndex(counts.index)

    levels = {}
    for role in (role for role in requests if role != "cases"):
        whole, read[role] = sources.levels(files, requests[role])
        levels[role], of_window = _in_window(whole, weeks[0] - SIX_DAYS, end, requests[role])
        # The paper's own window needs no remark.
        if requests[role].source.is_own or own_cases or settings.start or settings.end:
            read[role] += of_window

    calendar, series = _calendar(weeks, levels), []
    share = steady_share or (float(counts.mean()) / population if own_cases else bundled_share)
    new_cases = np.full(len(calendar), np.nan)
    if cases:
        new_cases = counts.reindex(calendar).to_numpy(dtype=float)
        level = share * population / infection_scale
        variable = observes["cases"].variable
        series.append(Series(variable, new_cases / level - 1, level, "cases a week"))
    for role, values in levels.items():
        frequency, mean = sources.frequency_of(values), float(values.mean())
        timing = timings.get(role) or sources.usual_timing(values, observes[role])
        gaps = on_calendar(values / mean - 1, frequency, timing, calendar)
        series.append(Series(observes[role].variable, gaps, mean, "index level", frequency, timing))
        span = f"{values.first_valid_index()} to {values.last_valid_index()}"
        read[role] += fact(span, f"timing {timing}")

    notes, warnings = sources.remarks(observes, requests, read, settings, region)
    if len(series) == 1:
        warnings.append(
            "one series alone cannot tell the shocks apart: their shares in the decomposition "
            "rest largely on the priors."
        )
    observations = Observations(
        calendar,
        tuple(series),
        {"new_cases": new_cases},
        population,
        region,
        tuple(notes),
        tuple(warnings),
        slots=tuple(each.variable for each in observes.values()),
    )
    return observations, share
