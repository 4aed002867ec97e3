"""Observations for a model with a steady state: each series relative to its usual level."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sirest.data import bundled, sources
from sirest.data.cases import WEEKDAYS, week_end
from sirest.data.macro import frequency_of, in_window
from sirest.data.observations import SIX_DAYS, Observations, Series, on_calendar
from sirest.data.source import DataSettings
from sirest.errors import InputError
from sirest.models.vocabulary import Observed, Timing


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
    files: sources.Files,
) -> tuple[Observations, float]:
    """The observations, and the steady-state weekly share of new infections that they use.

    That share is `steady_share` if given, the sample's mean for a user's cases, and otherwise
    `bundled_share`. Infections are observed as `infection_scale * share / steady share - 1`.
    """
    if settings.onset or settings.trend_months:
        raise InputError("onset and trend_months belong to the pandemic model: --preset pandemic.")
    readings = sources.readings_of(settings, list(observes))
    cases = readings.get("cases")
    own_cases = cases is not None and not cases.source.is_word("bundled")
    counts, population, region = pd.Series(dtype=float), bundled.POPULATION, settings.region or ""
    if cases:
        counts, population, region = sources.weekly_counts("cases", settings, files, cases)
    start, end = sources.window(settings, counts if own_cases else None)
    weeks = pd.DatetimeIndex([week_end(start, settings.week_ending)])
    if cases:
        last, counts = counts.index[-1], sources.in_sample(counts, start, end, cases)
        sources.check_population(counts, population, cases)
        sources.describe_weeks("cases", counts, last, end, cases)
        weeks = pd.DatetimeIndex(counts.index)

    levels = {}
    for role in (role for role in readings if role != "cases"):
        reading = readings[role]
        whole = sources.levels(role, settings, files, reading)
        levels[role] = in_window(whole, weeks[0] - SIX_DAYS, end, reading)
        if reading.source.is_word("bundled") and not (own_cases or settings.start or settings.end):
            reading.warnings.clear()  # the paper's own window needs no remark
    sources.warn_of_mixed_places(readings, region)

    calendar, series = _calendar(weeks, levels), []
    share = steady_share or (float(counts.mean()) / population if own_cases else bundled_share)
    new_cases = np.full(len(calendar), np.nan)
    if cases:
        new_cases = counts.reindex(calendar).to_numpy(dtype=float)
        level = share * population / infection_scale
        variable = observes["cases"].variable
        series.append(Series(variable, new_cases / level - 1, level, "cases a week"))
    for role, values in levels.items():
        frequency, mean = frequency_of(values), float(values.mean())
        timing = timings.get(role) or (
            observes[role].timing if frequency == "monthly" else "average"
        )
        gaps = on_calendar(values / mean - 1, frequency, timing, calendar)
        series.append(Series(observes[role].variable, gaps, mean, "index level", frequency, timing))
        span = f"{values.first_valid_index()} to {values.last_valid_index()}"
        readings[role].facts += [span, f"timing {timing}"]

    notes, warnings = sources.remarks(observes, readings)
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
