"""Observations for a model that starts with the outbreak: counts, and gaps from earlier trends."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from sirest.arrays import Floats
from sirest.data import sources
from sirest.data.observations import SIX_DAYS, Observations, Series, on_calendar
from sirest.data.settings import DataSettings
from sirest.errors import InputError
from sirest.modelling.vocabulary import Observed, Timing
from sirest.reading.counts import WEEKDAYS, week_end
from sirest.reading.files import Files
from sirest.reading.levels import require_levels
from sirest.reading.notes import Notes, fact, warning
from sirest.reading.options import Request, Source

ONSET, TREND_MONTHS = date(2020, 3, 21), 14  # those of the US
FEWEST_CASES, CASES_A_PERSON = 10, 1e-6  # the first week has at least both
FAR_ONSET = 12  # weeks from the first


def _with_deaths_of_the_cases_file(settings: DataSettings, files: Files) -> DataSettings:
    """One file serves for both, if it says that it holds deaths."""
    cases, deaths = settings.cases, settings.deaths or Source()
    if cases is None or not cases.is_own:
        return settings
    paths = [each.file for each in (cases, deaths) if isinstance(each.file, str | PathLike)]
    named = deaths.file is cases.file or (len(paths) == 2 and Path(paths[0]) == Path(paths[1]))
    if deaths.file is not None and not named:
        return settings
    stated = {name: getattr(deaths, name) for name in deaths.model_fields_set}
    shared = cases.model_copy(update={"column": None} | stated)
    request = Request.of(shared, "cases", settings.region)
    if deaths.column or files.holds(request, "deaths"):
        return settings.model_copy(update={"deaths": shared})
    if named:
        raise request.error("no heading or label in it says deaths. Name one with --deaths-column.")
    return settings


def _threshold(population: float) -> float:
    return max(FEWEST_CASES, CASES_A_PERSON * population)


def is_outbreak(cases: Floats, population: float) -> bool:
    """Whether weekly cases start at the threshold, and are few enough to be believed."""
    started = cases[0] >= _threshold(population)
    return bool(started and not sources.too_many(cases, population))


def _first_week(counts: pd.Series, population: float, request: Request) -> pd.Timestamp:
    threshold = _threshold(population)
    if not (counts >= threshold).any():
        raise request.error(
            f"the model starts in the first week with at least {np.ceil(threshold):,.0f} cases, "
            f"and no week from {counts.index[0].date()} to {counts.index[-1].date()} has more "
            f"than {counts.max():,.0f}. There is no outbreak here to estimate."
        )
    return (counts >= threshold).idxmax()


def _cases(settings: DataSettings, files: Files, request: Request) -> tuple[sources.Counts, Notes]:
    """On every week of the sample, which starts with the outbreak."""
    found, notes = sources.counts(settings, files, request)
    whole, population = found.weekly, found.population
    start, end = sources.window(settings, whole if request.source.is_own else None)
    counts = sources.in_sample(whole, start, end, request)
    counts = counts.loc[_first_week(counts, population, request) :]
    notes += sources.check_population(counts, population, request)
    notes += sources.weeks_used("cases", counts, whole, end)
    weeks = sources.calendar(counts.index[0], counts.index[-1])
    if (earlier := whole[: weeks[0]].iloc[:-1].sum()) > 1e-3 * population:
        notes += warning(
            f"{earlier:,.0f} cases precede the first week, when nobody is taken to be immune"
        )
    return replace(found, weekly=counts.reindex(weeks)), notes


def _deaths(
    settings: DataSettings, files: Files, request: Request, cases: pd.Series, population: float
) -> tuple[pd.Series, Notes]:
    """On the weeks of the cases."""
    weeks = pd.DatetimeIndex(cases.index)
    stated = {"population": population, "week_ending": WEEKDAYS[weeks[0].weekday()]}
    found, notes = sources.counts(settings.model_copy(update=stated), files, request)
    whole = found.weekly
    if whole.index[0].weekday() != weeks[0].weekday():
        raise request.error(
            f"its weeks end on {whole.index[0]:%A}s, and those of the cases on {weeks[0]:%A}s."
        )
    deaths = sources.in_sample(whole, weeks[0], weeks[-1], request)
    both = deaths.index.intersection(cases.dropna().index)
    if deaths[both].sum() > cases[both].sum():
        raise request.error(
            f"it has {deaths[both].sum():,.0f} deaths in weeks with only {cases[both].sum():,.0f} "
            "cases. Are the two swapped, or of different places, or are the deaths running "
            "totals (--counts deaths=cumulative)?"
        )
    return deaths.reindex(weeks), notes + sources.weeks_used("deaths", deaths, whole, weeks[-1])


def _from_trend(
    variable: str,
    levels: pd.Series,
    timing: Timing,
    weeks: pd.DatetimeIndex,
    before: pd.PeriodIndex,
    request: Request,
) -> tuple[Series, Notes]:
    """Gaps from a least-squares line through the logs of the months `before` the onset."""
    from statsmodels.regression.linear_model import OLS

    frequency, periods, notes = sources.frequency_of(levels), levels.index, Notes()
    inside = (periods.start_time >= before[0].start_time) & (
        periods.end_time <= before[-1].end_time
    )
    past, wanted = levels[inside].dropna(), len(before) // (3 if frequency == "quarterly" else 1)
    if len(past) < (fewest := max(3, wanted // 2)):
        raise request.error(
            f"its trend is fitted to the {len(before)} months before the onset, {before[0]} to "
            f"{before[-1]}. That needs at least {fewest} values there, and it has {len(past)}. "
            "Give a longer series, or change --onset or --trend-months."
        )
    if len(past) < wanted:
        notes += warning(f"the trend rests on {len(past)} values, not {wanted}")
    sample = pd.period_range(weeks[0] - SIX_DAYS, weeks[-1], freq=periods.freq)
    require_levels(pd.concat([past, levels.reindex(sample)]), request)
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
        raise request.error(
            f"it runs from {periods[0]} to {periods[-1]}, and has no value that the weeks ending "
            f"{weeks[0].date()} to {weeks[-1].date()} complete."
        )
    notes += warning("periods with no value are unobserved", absent)
    growth = slope * 7 / (365.25 / (4 if frequency == "quarterly" else 12))
    notes += fact(
        f"{used[0]} to {used[-1]}",
        f"timing {timing}",
        f"trend of {past.index[0]} to {past.index[-1]}",
        f"{np.expm1(growth * 365.25 / 7):+.1%} a year",
    )
    middle = sample[0].start_time + (sample[0].end_time - sample[0].start_time) / 2
    level = float(np.exp(first + growth * ((weeks[0] - middle).days - 2) / 7))
    return Series(
        variable, gaps, level, "index level", frequency, timing, level, growth=growth
    ), notes


def _index(files: Files, request: Request, weeks: pd.DatetimeIndex) -> tuple[Floats, Notes]:
    """Each week's mean of an index between 0 and 1."""
    selection, notes = files.select(request)
    values = selection.parts.sum(axis=1, skipna=False).dropna()
    if request.source.unit not in (None, "share", "percent"):
        raise request.error("a policy's unit is share or percent.")
    values /= 100 if request.source.unit == "percent" else 1
    if values.empty or not values.between(0, 1).all():
        raise request.error(
            f"a policy must lie between 0 and 1, and this runs from {values.min():g} to "
            f"{values.max():g}. For an index out of 100, pass --unit policy=percent."
        )
    days = values.index + (SIX_DAYS if selection.dated_at_start else pd.Timedelta(0))
    weekly = values.groupby([week_end(day, WEEKDAYS[weeks[0].weekday()]) for day in days]).mean()
    if weekly.index[0] > weeks[0] or weekly.index[-1] < weeks[-1]:
        raise request.error(
            f"it covers the weeks ending {weekly.index[0].date()} to {weekly.index[-1].date()}, "
            f"and is needed from {weeks[0].date()} to {weeks[-1].date()}. Add the missing weeks, "
            "or shorten the sample with --start or --end."
        )
    notes += warning("weeks with no value keep the last one", weeks.difference(weekly.index))
    return weekly.reindex(weeks, method="ffill").to_numpy(dtype=float), notes + fact("weekly means")


def from_outbreak(
    settings: DataSettings,
    observes: Mapping[str, Observed],
    timings: Mapping[str, Timing],
    files: Files,
) -> Observations:
    roles = [role for role, each in observes.items() if each.how != "clock"]
    if "deaths" in roles:
        settings = _with_deaths_of_the_cases_file(settings, files)
    requests = sources.requests_of(settings, roles)
    if "cases" not in requests:
        raise InputError("this model starts from its first cases, so it needs them: pass --cases.")
    cases, of_cases = _cases(settings, files, requests["cases"])
    weeks, onset = pd.DatetimeIndex(cases.weekly.index), pd.Timestamp(settings.onset or ONSET)
    people, read = {"cases": cases.weekly}, {"cases": of_cases}
    if "deaths" in requests:
        people["deaths"], read["deaths"] = _deaths(
            settings, files, requests["deaths"], cases.weekly, cases.population
        )

    months = settings.trend_months or TREND_MONTHS
    before = pd.period_range(end=onset.to_period("M") - 1, periods=months)
    series, inputs, clock = [], {}, None
    for role, observed in observes.items():
        name, request = observed.variable, requests.get(role)
        if observed.how == "clock":
            clock, inputs[name] = name, ((weeks - onset).days // 7).to_numpy(dtype=float)
        elif observed.how == "given":
            inputs[name] = np.zeros(len(weeks))
            if request:
                inputs[name], read[role] = _index(files, request, weeks)
        elif role in people:
            each = Series(
                name, people[role].to_numpy(), 1.0, "people a week", scale=1.0, transform="count"
            )
            series.append(replace(each, values=each.seen(each.values)))
        elif request:
            levels, of_levels = sources.levels(files, request)
            timing = timings.get(role) or sources.usual_timing(levels, observed)
            each, of_trend = _from_trend(name, levels, timing, weeks, before, request)
            series.append(each)
            read[role] = of_levels + of_trend

    notes, warnings = sources.remarks(roles, requests, read, settings, cases.region)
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
        cases.population,
        cases.region,
        tuple(notes),
        tuple(warnings),
        tuple(each.variable for each in observes.values() if each.how in ("count", "trend")),
        inputs,
        clock,
    )
