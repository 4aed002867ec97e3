"""From the data settings to the observations that the filter sees."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
import pandas as pd

from sirest.data import bundled
from sirest.data.cases import PER_PERSON, WEEKDAYS, week_end, weekly_cases
from sirest.data.dates import fold
from sirest.data.grid import read_grid
from sirest.data.macro import frequency_of, in_window, on_calendar, period_levels
from sirest.data.observations import SIX_DAYS, WEEK, Observations, Series, Timing
from sirest.data.selection import Selection, select
from sirest.data.source import DataSettings, Reading, Source, quoted
from sirest.data.table import Table, find_table
from sirest.errors import InputError

MIN_WEEKS, MAX_WEEKS = 2, 2600
ROLES = {"cases": "T", "consumption": "C", "hours": "N"}


@dataclass
class Files:
    """Reads sources, and remembers their tables so that a sweep parses each file once."""

    _tables: dict[str, tuple[Table, str]] = field(default_factory=dict)

    def select(self, role: str, region: str | None, reading: Reading) -> Selection:
        source = reading.source
        options = source.model_dump(
            include={"sheet", "encoding", "delimiter", "layout", "date_column"}
        )
        key = f"{reading.name} {options}"
        if key not in self._tables or isinstance(source.file, pd.Series | pd.DataFrame):
            grid = read_grid(reading)
            self._tables[key] = find_table(grid, reading), grid.fact
        table, fact = self._tables[key]
        reading.facts += [fact] * bool(fact)
        return select(table, role, source.region or region, reading)


def _readings(settings: DataSettings) -> dict[str, Reading]:
    given: dict[str, Source] = {role: getattr(settings, role) or Source() for role in ROLES}
    any_own = any(
        s.file is not None and not s.is_word("bundled") and not s.is_word("none")
        for s in given.values()
    )
    readings = {}
    for role, source in given.items():
        if source.file is None:
            if any_own and source.model_fields_set:
                raise InputError(
                    f"there are options for {role}, but no file. Give it with --{role}."
                )
            source = source.model_copy(update={"file": "none" if any_own else "bundled"})
        in_memory = isinstance(source.file, pd.Series | pd.DataFrame)
        if not source.is_word("none"):
            readings[role] = Reading(f"the {role} data" if in_memory else str(source.file), source)
    for reading in readings.values():
        first = settings.start - timedelta(7) if settings.start else date.min
        reading.window = (first, settings.end or date.max)
    if not readings:
        raise InputError(
            "no series is observed: give at least one of cases, consumption and hours."
        )
    return readings


def _population(
    settings: DataSettings, selection: Selection, region: str, reading: Reading
) -> float:
    if settings.population:
        return settings.population
    if selection.population:
        reading.facts.append(f"population {selection.population:,.0f} from the file")
        return selection.population
    if fold(region) in bundled.NAMES:
        reading.facts.append(f"US population {bundled.POPULATION:,.0f}")
        return bundled.POPULATION
    raise reading.error("the population is needed to turn cases into shares. Pass --population N.")


def _cases(settings: DataSettings, files: Files, reading: Reading) -> tuple[pd.Series, float, str]:
    """Weekly counts, the population and the region's name."""
    if reading.source.is_word("bundled"):
        if settings.region and fold(settings.region) not in bundled.NAMES:
            raise InputError(
                f"the bundled cases are for the US, not {quoted(settings.region)}. "
                "Give that region's file with --cases."
            )
        if settings.week_ending not in (None, "saturday"):
            raise InputError("the bundled weeks end on Saturdays.")
        reading.facts += ["US", "weekly new cases"]
        counts = bundled.weekly(reading.source.column or bundled.COLUMNS["cases"])
        return counts, settings.population or bundled.POPULATION, "United States"
    selection = files.select("cases", settings.region, reading)
    region = selection.region or settings.region or ""
    counts = weekly_cases(selection, settings.week_ending, reading)
    population = _population(settings, selection, region, reading)
    if reading.source.unit in PER_PERSON:
        counts = counts * population / PER_PERSON[reading.source.unit]
    return counts, population, region


def _check_population(counts: pd.Series, population: float, reading: Reading) -> None:
    if population < 1000 or counts.mean() > 0.03 * population or counts.max() > 0.25 * population:
        raise reading.error(
            f"{counts.sum():,.0f} cases, {counts.max():,.0f} of them in one week, are too many for "
            f"a population of {population:,.10g}. Is the population in thousands or millions? "
            "Give --population in persons; or, if these are running totals, --counts cumulative."
        )
    if not counts.sum() > 0:
        raise reading.error("it has no cases in the window.")
    if counts.mean() < 2e-6 * population:
        reading.warn(
            "there are under 2 cases a week per million people; "
            "if these are rates per 100,000 and not counts, pass --unit per-100k"
        )


def _window(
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


def _calendar(weeks: pd.DatetimeIndex, levels: Mapping[str, pd.Series]) -> pd.DatetimeIndex:
    """The sample's weeks, extended to hold every day of the months that are used."""
    first = min([weeks[0], *(each.index[0].start_time for each in levels.values())])
    last = max(
        [weeks[-1], *(each.last_valid_index().end_time.normalize() for each in levels.values())]
    )
    first, last = (week_end(day, WEEKDAYS[weeks[0].weekday()]) for day in (first, last))
    count = (last - first).days // 7 + 1
    if not MIN_WEEKS <= count <= MAX_WEEKS:
        raise InputError(
            f"the sample from {first.date()} to {last.date()} has {count:,} weeks; the limits are "
            f"{MIN_WEEKS} and {MAX_WEEKS:,}. Change --start and --end."
        )
    return pd.date_range(first, last, freq=WEEK)


def prepare(
    settings: DataSettings,
    timings: Mapping[str, Timing | None],
    default_timings: Mapping[str, Timing],
    steady_share: float | None,
    bundled_share: float,
    infection_scale: float = 1.0,
    files: Files | None = None,
) -> tuple[Observations, float]:
    """The observations, and the steady-state weekly share of new infections that they use.

    That share is `steady_share` if given, the sample's mean for a user's cases, and otherwise
    `bundled_share`. Infections are observed as `infection_scale * share / steady share - 1`.
    """
    readings, files = _readings(settings), files or Files()
    cases = readings.get("cases")
    own_cases = cases is not None and not cases.source.is_word("bundled")
    counts, population, region = pd.Series(dtype=float), bundled.POPULATION, settings.region or ""
    if cases:
        counts, population, region = _cases(settings, files, cases)
    start, end = _window(settings, counts if own_cases else None)
    if cases:
        available, counts = counts.index, counts.loc[start:end].dropna()
        if counts.empty:
            raise cases.error(
                f"its weeks end from {available[0].date()} to {available[-1].date()}, "
                f"and none between {start.date()} and {end.date()}."
            )
        _check_population(counts, population, cases)
        weeks = pd.DatetimeIndex(counts.index)
        cases.facts.append(f"{len(weeks)} weeks ending {weeks[0].date()} to {weeks[-1].date()}")
        if end >= available[-1] + WEEK:
            cases.warn(f"the cases stop before {end.date()}, in the week ending", available[-1:])
    else:
        weeks = pd.DatetimeIndex([week_end(start, settings.week_ending)])

    levels = {}
    for role, reading in readings.items():
        if role == "cases":
            continue
        if reading.source.is_word("bundled"):
            column = reading.source.column or bundled.COLUMNS[role]
            whole, reading.facts = bundled.monthly(column), [f"US {column}", "monthly"]
        else:
            whole = period_levels(files.select(role, settings.region, reading), reading)
        levels[role] = in_window(whole, weeks[0] - SIX_DAYS, end, reading)
        if (
            reading.source.is_word("bundled")
            and not own_cases
            and not (settings.start or settings.end)
        ):
            reading.warnings.clear()  # the paper's own window needs no remark
        if reading.source.is_word("bundled") and own_cases and fold(region) not in bundled.NAMES:
            reading.warn(f"US {role} is combined with cases that may not be the US total")

    calendar, series = _calendar(weeks, levels), []
    share = steady_share or (float(counts.mean()) / population if own_cases else bundled_share)
    new_cases = (
        counts.reindex(calendar).to_numpy(dtype=float) if cases else np.full(len(calendar), np.nan)
    )
    if cases:
        level = share * population / infection_scale
        series.append(Series("T", new_cases / level - 1, level, "cases a week"))
    for role, values in levels.items():
        monthly = frequency_of(values) == "monthly"
        timing = timings.get(role) or (default_timings[role] if monthly else "average")
        series.append(on_calendar(ROLES[role], values, timing, calendar))
        span = f"{values.first_valid_index()} to {values.last_valid_index()}"
        readings[role].facts += [span, f"timing {timing}"]

    notes = [
        f"{role}: {readings[role].short_name}: {', '.join(readings[role].facts)}"
        if role in readings else f"{role}: unobserved"
        for role in ROLES
    ]  # fmt: skip
    warnings = list(dict.fromkeys(w for reading in readings.values() for w in reading.warnings))
    if len(series) == 1:
        warnings.append(
            "one series alone cannot tell the shocks apart: their shares in the decomposition "
            "rest largely on the priors."
        )
    observations = Observations(
        calendar, tuple(series), new_cases, population, region, tuple(notes), tuple(warnings)
    )
    return observations, share
