"""The series that the data settings name, each from its file or from the bundled ones."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import pandas as pd

from sirest.data import bundled
from sirest.data.observations import WEEK
from sirest.data.roles import ROLES
from sirest.data.settings import DataSettings
from sirest.errors import InputError
from sirest.modelling.vocabulary import Frequency, Observed, Timing
from sirest.reading.counts import PER_PERSON, weekly_counts
from sirest.reading.files import Files
from sirest.reading.levels import period_levels
from sirest.reading.notes import Notes, fact, warning
from sirest.reading.options import Request, Source
from sirest.reading.text import quoted

MIN_WEEKS, MAX_WEEKS = 2, 2600


@dataclass(frozen=True, eq=False)
class Counts:
    """People by week, and the place that they were counted in."""

    weekly: pd.Series
    population: float
    region: str


def requests_of(settings: DataSettings, roles: list[str]) -> dict[str, Request]:
    """For those of a model's series that are to be observed."""
    for role in ROLES:
        if role not in roles and (source := getattr(settings, role)) and not source.is_word("none"):
            raise InputError(
                f"this model does not observe {role}, only {', '.join(roles)}. "
                "The pandemic model does: pass --preset pandemic."
            )
    given: dict[str, Source] = {role: getattr(settings, role) or Source() for role in roles}
    any_own, requests = any(source.is_own for source in given.values()), {}
    for role, source in given.items():
        if source.file is None:
            absent = any_own or not ROLES[role].bundled
            if absent and source.model_fields_set:
                raise InputError(
                    f"there are options for {role}, but no file. Give it with --{role}."
                )
            source = source.model_copy(update={"file": "none" if absent else "bundled"})
        if source.is_word("bundled") and not ROLES[role].bundled:
            raise InputError(f"there is no bundled {role}. Give a file with --{role}.")
        if not source.is_word("none"):
            requests[role] = Request.of(source, role, settings.region)
    if not requests:
        raise InputError(f"no series is observed: give at least one of {', '.join(roles)}.")
    return requests


def counts(settings: DataSettings, files: Files, request: Request) -> tuple[Counts, Notes]:
    source, role = request.source, request.role
    if source.is_word("bundled"):
        if role == "cases" and settings.region and not bundled.is_us(settings.region):
            raise InputError(
                f"the bundled cases are for the US, not {quoted(settings.region)}. "
                "Give that region's file with --cases."
            )
        if settings.week_ending not in (None, "saturday"):
            raise InputError("the bundled weeks end on Saturdays.")
        weekly = bundled.weekly(source.column or str(ROLES[role].bundled))
        population = settings.population or bundled.POPULATION
        return Counts(weekly, population, "United States"), fact("US", f"weekly new {role}")
    selection, notes = files.select(request)
    weekly, more = weekly_counts(selection, settings.week_ending, request)
    region, notes = selection.region or settings.region or "", notes + more
    if settings.population:
        population = settings.population
    elif selection.population:
        population = selection.population
        notes += fact(f"population {population:,.0f} from the file")
    elif bundled.is_us(region):
        population = bundled.POPULATION
        notes += fact(f"US population {population:,.0f}")
    else:
        raise request.error(
            "the population is needed to turn cases into shares. Pass --population N."
        )
    if source.unit in PER_PERSON:
        weekly = weekly * population / PER_PERSON[source.unit]
    return Counts(weekly, population, region), notes


def too_many(cases: Any, population: float) -> bool:
    return bool(cases.mean() > 0.03 * population or cases.max() > 0.25 * population)


def check_population(cases: pd.Series, population: float, request: Request) -> Notes:
    if population < 1000 or too_many(cases, population):
        raise request.error(
            f"{cases.sum():,.0f} cases, {cases.max():,.0f} of them in one week, are too many for "
            f"a population of {population:,.10g}. Is the population in thousands or millions? "
            "Give --population in persons; or, if these are running totals, --counts cumulative."
        )
    if not cases.sum() > 0:
        raise request.error("it has no cases in the window.")
    if cases.mean() < 2e-6 * population:
        return warning(
            "there are under 2 cases a week per million people; "
            "if these are rates per 100,000 and not counts, pass --unit per-100k"
        )
    return Notes()


def window(
    settings: DataSettings, own_cases: pd.Series | None
) -> tuple[pd.Timestamp, pd.Timestamp]:
    start, end = (bundled.START, bundled.END) if own_cases is None else own_cases.index[[0, -1]]
    start, end = pd.Timestamp(settings.start or start), pd.Timestamp(settings.end or end)
    if start > end:
        raise InputError(
            f"the sample would start on {start.date()}, after its end on {end.date()}. "
            "Check --start and --end against the dates of the data."
        )
    return start, end


def in_sample(
    whole: pd.Series, start: pd.Timestamp, end: pd.Timestamp, request: Request
) -> pd.Series:
    """The observed weeks of the window."""
    if (inside := whole.loc[start:end].dropna()).empty:
        raise request.error(
            f"its weeks end from {whole.index[0].date()} to {whole.index[-1].date()}, "
            f"and none between {start.date()} and {end.date()}."
        )
    return inside


def weeks_used(role: str, used: pd.Series, whole: pd.Series, end: pd.Timestamp) -> Notes:
    notes = fact(f"{len(used)} weeks ending {used.index[0].date()} to {used.index[-1].date()}")
    if end >= whole.index[-1] + WEEK:
        notes += warning(
            f"the {role} stop before {end.date()}, in the week ending", whole.index[-1:]
        )
    return notes


def levels(files: Files, request: Request) -> tuple[pd.Series, Notes]:
    """By month or quarter, as far as the source goes or had been published."""
    if request.source.is_word("bundled"):
        column = request.source.column or str(ROLES[request.role].bundled)
        whole, notes = bundled.monthly(column), fact(f"US {column}", "monthly")
    else:
        selection, notes = files.select(request)
        whole, more = period_levels(selection, request)
        notes += more
    if files.today is not None:
        published = whole.index.end_time.normalize() + ROLES[request.role].delay * WEEK
        if (whole := whole[published <= files.today]).empty:
            raise request.error(f"none of it had been published by {files.today.date()}.")
    return whole, notes


def frequency_of(levels: pd.Series) -> Frequency:
    return "quarterly" if levels.index.freqstr.startswith("Q") else "monthly"


def usual_timing(levels: pd.Series, observed: Observed) -> Timing:
    """The model's own for a monthly series. A quarter is an average."""
    return observed.timing if frequency_of(levels) == "monthly" else "average"


def remarks(
    roles: Iterable[str],
    requests: Mapping[str, Request],
    notes: Mapping[str, Notes],
    settings: DataSettings,
    region: str,
) -> tuple[list[str], list[str]]:
    """What was understood of each source, and what was amiss inside the window."""
    facts = [
        f"{role}: {requests[role].short_name}: {', '.join(notes[role].facts)}"
        if role in requests else f"{role}: unobserved"
        for role in roles
    ]  # fmt: skip
    days = settings.start - timedelta(7) if settings.start else date.min, settings.end or date.max
    elsewhere = (
        "cases" in requests and requests["cases"].source.is_own and not bundled.is_us(region)
    )
    warnings = []
    for role, request in requests.items():
        own = notes[role]
        if elsewhere and request.source.is_word("bundled"):
            own += warning(f"US {role} is combined with cases that may not be the US total")
        warnings += own.said(request.short_name, days)
    return facts, list(dict.fromkeys(warnings))


def calendar(first: pd.Timestamp, last: pd.Timestamp) -> pd.DatetimeIndex:
    count = (last - first).days // 7 + 1
    if not MIN_WEEKS <= count <= MAX_WEEKS:
        raise InputError(
            f"the sample from {first.date()} to {last.date()} has {count:,} weeks; the limits are "
            f"{MIN_WEEKS} and {MAX_WEEKS:,}. Change --start and --end."
        )
    return pd.date_range(first, last, freq=WEEK)
