"""Observations for a model that starts with the outbreak: counts, and gaps from earlier trends."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from sirest.arrays import Floats
from sirest.data import sources
from sirest.data.cases import WEEKDAYS, week_end
from sirest.data.macro import frequency_of, require_levels
from sirest.data.observations import SIX_DAYS, Observations, Series, on_calendar
from sirest.data.source import DataSettings, Reading, Source
from sirest.errors import InputError
from sirest.models.vocabulary import Observed, Timing

ONSET, TREND_MONTHS = date(2020, 3, 21), 14  # those of the US
FEWEST_CASES, CASES_A_PERSON = 10, 1e-6  # the first week has at least both
FAR_ONSET = 12  # weeks from the first


def _with_deaths_of_the_cases_file(settings: DataSettings, files: sources.Files) -> DataSettings:
    """One file serves for both, if it says that it holds deaths."""
    cases, deaths = settings.cases, settings.deaths or Source()
    if cases is None or cases.file is None or cases.is_word("bundled") or cases.is_word("none"):
        return settings
    named = (
        isinstance(deaths.file, str) and isinstance(cases.file, str) and deaths.file == cases.file
    )
    if deaths.file is not None and not named:
        return settings
    stated = {name: getattr(deaths, name) for name in deaths.model_fields_set}
    shared = cases.model_copy(update={"column": None} | stated)
    reading = sources.readings_of(DataSettings(cases=shared), ["cases"])["cases"]
    if deaths.column or files.holds("deaths", reading):
        return settings.model_copy(update={"deaths": shared})
    if named:
        raise reading.error("no heading or label in it says deaths. Name one with --deaths-column.")
    return settings


def _first_week(counts: pd.Series, population: float, reading: Reading) -> pd.Timestamp:
    threshold = max(FEWEST_CASES, CASES_A_PERSON * population)
    if not (counts >= threshold).any():
        raise reading.error(
            f"the model starts in the first week with at least {np.ceil(threshold):,.0f} cases, "
            f"and no week from {counts.index[0].date()} to {counts.index[-1].date()} has more "
            f"than {counts.max():,.0f}. There is no outbreak here to estimate."
        )
    return (counts >= threshold).idxmax()


def _deaths(
    settings: DataSettings, files: sources.Files, reading: Reading, cases: pd.Series
) -> pd.Series:
    """On the weeks of the cases."""
    weeks = pd.DatetimeIndex(cases.index)
    whole = sources.weekly_counts("deaths", settings, files, reading)[0]
    if whole.index[0].weekday() != weeks[0].weekday():
        raise reading.error(
            f"its weeks end on {whole.index[0]:%A}s, and those of the cases on {weeks[0]:%A}s."
        )
    deaths = sources.in_sample(whole, weeks[0], weeks[-1], reading)
    sources.describe_weeks("deaths", deaths, whole.index[-1], weeks[-1], reading)
    both = deaths.index.intersection(cases.dropna().index)
    if deaths[both].sum() > cases[both].sum():
        raise reading.error(
            f"it has {deaths[both].sum():,.0f} deaths in weeks with only {cases[both].sum():,.0f} "
            "cases. Are the two swapped, or of different places, or are the deaths running "
            "totals (--counts deaths=cumulative)?"
        )
    return deaths.reindex(weeks)


def _from_trend(
    variable: str,
    levels: pd.Series,
    timing: Timing,
    weeks: pd.DatetimeIndex,
    before: pd.PeriodIndex,
    reading: Reading,
) -> Series:
    """Gaps from a least-squares line through the logs of the months `before` the onset."""
    from statsmodels.regression.linear_model import OLS

    frequency, periods = frequency_of(levels), levels.index
    inside = (periods.start_time >= before[0].start_time) & (
        periods.end_time <= before[-1].end_time
    )
    past, wanted = levels[inside].dropna(), len(before) // (3 if frequency == "quarterly" else 1)
    if len(past) < (fewest := max(3, wanted // 2)):
        raise reading.error(
            f"its trend is fitted to the {len(before)} months before the onset, {before[0]} to "
            f"{before[-1]}. That needs at least {fewest} values there, and it has {len(past)}. "
            "Give a longer series, or change --onset or --trend-months."
        )
    if len(past) < wanted:
        reading.warn(f"the trend rests on {len(past)} values, not {wanted}")
    sample = pd.period_range(weeks[0] - SIX_DAYS, weeks[-1], freq=periods.freq)
    require_levels(pd.concat([past, levels.reindex(sample)]), reading)
    line = OLS(np.log(past.to_numpy()), np.vander(past.index.asi8 - sample[0].ordinal, 2))
    slope, first = line.fit().params
    trend = np.exp(first + slope * np.arange(len(sample)))
    gaps = on_calendar(levels.reindex(sample) / trend - 1, frequency, timing, weeks, partly=True)
    complete = on_calendar(pd.Series(sample.asi8, sample), frequency, timing, weeks, partly=True)
    used, absent = (
        pd.PeriodIndex.from_ordinals(complete[chosen].astype(int), freq=periods.freq)
        for chosen in (~np.isnan(gaps), np.isnan(gaps) & ~np.isnan(complete))
    )
    if used.empty:
        raise reading.error(
            f"it runs from {periods[0]} to {periods[-1]}, and has no value that the weeks ending "
            f"{weeks[0].date()} to {weeks[-1].date()} complete."
        )
    reading.warn("periods with no value are unobserved", absent)
    growth = slope * 7 / (365.25 / (4 if frequency == "quarterly" else 12))
    reading.facts += [
        f"{used[0]} to {used[-1]}",
        f"timing {timing}",
        f"trend of {past.index[0]} to {past.index[-1]}",
        f"{np.expm1(growth * 365.25 / 7):+.1%} a year",
    ]
    middle = sample[0].start_time + (sample[0].end_time - sample[0].start_time) / 2
    level = float(np.exp(first + growth * ((weeks[0] - middle).days - 2) / 7))
    return Series(variable, gaps, level, "index level", frequency, timing, level, growth=growth)


def _index(
    settings: DataSettings, files: sources.Files, reading: Reading, weeks: pd.DatetimeIndex
) -> Floats:
    """Each week's mean of an index between 0 and 1."""
    selection = files.select("policy", settings.region, reading)
    values = selection.parts.sum(axis=1, skipna=False).dropna()
    if reading.source.unit not in (None, "share", "percent"):
        raise reading.error("a policy's unit is share or percent.")
    values /= 100 if reading.source.unit == "percent" else 1
    if values.empty or not values.between(0, 1).all():
        raise reading.error(
            f"a policy must lie between 0 and 1, and this runs from {values.min():g} to "
            f"{values.max():g}. For an index out of 100, pass --unit policy=percent."
        )
    days = values.index + (SIX_DAYS if selection.dated_at_start else pd.Timedelta(0))
    weekly = values.groupby([week_end(day, WEEKDAYS[weeks[0].weekday()]) for day in days]).mean()
    if weekly.index[0] > weeks[0] or weekly.index[-1] < weeks[-1]:
        raise reading.error(
            f"it covers the weeks ending {weekly.index[0].date()} to {weekly.index[-1].date()}, "
            f"and is needed from {weeks[0].date()} to {weeks[-1].date()}. Add the missing weeks, "
            "or shorten the sample with --start or --end."
        )
    reading.warn("weeks with no value keep the last one", weeks.difference(weekly.index))
    reading.facts.append("weekly means")
    return weekly.reindex(weeks, method="ffill").to_numpy(dtype=float)


def from_outbreak(
    settings: DataSettings,
    observes: Mapping[str, Observed],
    timings: Mapping[str, Timing],
    files: sources.Files,
) -> Observations:
    roles = [role for role, each in observes.items() if each.how != "clock"]
    if "deaths" in roles:
        settings = _with_deaths_of_the_cases_file(settings, files)
    readings = sources.readings_of(settings, roles)
    if not (cases := readings.get("cases")):
        raise InputError("this model starts from its first cases, so it needs them: pass --cases.")
    whole, population, region = sources.weekly_counts("cases", settings, files, cases)
    start, end = sources.window(settings, None if cases.source.is_word("bundled") else whole)
    counts = sources.in_sample(whole, start, end, cases)
    counts = counts.loc[_first_week(counts, population, cases) :]
    sources.check_population(counts, population, cases)
    sources.describe_weeks("cases", counts, whole.index[-1], end, cases)
    weeks = sources.calendar(counts.index[0], counts.index[-1])
    if (earlier := whole[: weeks[0]].iloc[:-1].sum()) > 1e-3 * population:
        cases.warn(
            f"{earlier:,.0f} cases precede the first week, when nobody is taken to be immune"
        )

    people, onset = {"cases": counts.reindex(weeks)}, pd.Timestamp(settings.onset or ONSET)
    if "deaths" in readings:
        stated = {"population": population, "week_ending": WEEKDAYS[weeks[0].weekday()]}
        same = settings.model_copy(update=stated)
        people["deaths"] = _deaths(same, files, readings["deaths"], people["cases"])
    before = pd.period_range(
        end=onset.to_period("M") - 1, periods=settings.trend_months or TREND_MONTHS
    )
    series, inputs, clock = [], {}, None
    for role, observed in observes.items():
        name, reading = observed.variable, readings.get(role)
        if observed.how == "clock":
            clock, inputs[name] = name, ((weeks - onset).days // 7).to_numpy(dtype=float)
        elif observed.how == "given":
            inputs[name] = (
                _index(settings, files, reading, weeks) if reading else np.zeros(len(weeks))
            )
        elif role in people:
            each = Series(
                name, people[role].to_numpy(), 1.0, "people a week", scale=1.0, transform="count"
            )
            series.append(replace(each, values=each.seen(each.values)))
        elif reading:
            levels = sources.levels(role, settings, files, reading)
            usual = observed.timing if frequency_of(levels) == "monthly" else "average"
            series.append(
                _from_trend(name, levels, timings.get(role, usual), weeks, before, reading)
            )
    sources.warn_of_mixed_places(readings, region)

    notes, warnings = sources.remarks(roles, readings)
    if clock:
        notes.append(f"onset: the week that holds {onset.date()}")
        if abs(inputs[clock][0]) > FAR_ONSET:
            warnings.append(
                f"the onset, {onset.date()}, is {abs(inputs[clock][0]):.0f} weeks from the first "
                f"week, {weeks[0].date()}. If the place took fright at another time, pass --onset."
            )
    unseen = pd.Series(np.nan, weeks)
    return Observations(
        weeks,
        tuple(series),
        {
            f"new_{role}": people.get(role, unseen).to_numpy(dtype=float)
            for role, each in observes.items()
            if each.how == "count"
        },
        population,
        region,
        tuple(notes),
        tuple(warnings),
        tuple(each.variable for each in observes.values() if each.how in ("count", "trend")),
        inputs,
        clock,
    )
