"""The series that the data settings name, each from its file or from the bundled ones."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta

import pandas as pd

from sirest.data import bundled
from sirest.data.cases import PER_PERSON, weekly_cases
from sirest.data.dates import fold
from sirest.data.grid import read_grid
from sirest.data.macro import period_levels
from sirest.data.observations import WEEK
from sirest.data.roles import ROLES
from sirest.data.selection import Selection, names_series, select
from sirest.data.source import DataSettings, Reading, Source, quoted
from sirest.data.table import Table, find_table
from sirest.errors import InputError

MIN_WEEKS, MAX_WEEKS = 2, 2600


@dataclass
class Files:
    """Reads sources, and remembers their tables so that a sweep parses each file once."""

    _tables: dict[str, tuple[Table, str]] = field(default_factory=dict)

    def _table(self, reading: Reading) -> tuple[Table, str]:
        source = reading.source
        options = source.model_dump(
            include={"sheet", "encoding", "delimiter", "layout", "date_column"}
        )
        key = f"{reading.name} {options}"
        if key not in self._tables or isinstance(source.file, pd.Series | pd.DataFrame):
            grid = read_grid(reading)
            self._tables[key] = find_table(grid, reading), grid.fact
        return self._tables[key]

    def holds(self, role: str, reading: Reading) -> bool:
        """Whether a heading or a row's label says that the file has this series."""
        return names_series(self._table(reading)[0], role)

    def select(self, role: str, region: str | None, reading: Reading) -> Selection:
        table, fact = self._table(reading)
        reading.facts += [fact] * bool(fact)
        return select(table, role, reading.source.region or region, reading)


def readings_of(settings: DataSettings, roles: list[str]) -> dict[str, Reading]:
    """The sources of those of a model's series that are to be observed."""
    for role in ROLES:
        if role not in roles and (source := getattr(settings, role)) and not source.is_word("none"):
            raise InputError(
                f"this model does not observe {role}, only {', '.join(roles)}. "
                "The pandemic model does: pass --preset pandemic."
            )
    given: dict[str, Source] = {role: getattr(settings, role) or Source() for role in roles}
    any_own = any(
        s.file is not None and not s.is_word("bundled") and not s.is_word("none")
        for s in given.values()
    )
    readings = {}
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
        in_memory = isinstance(source.file, pd.Series | pd.DataFrame)
        if not source.is_word("none"):
            readings[role] = Reading(f"the {role} data" if in_memory else str(source.file), source)
    for reading in readings.values():
        first = settings.start - timedelta(7) if settings.start else date.min
        reading.window = (first, settings.end or date.max)
    if not readings:
        raise InputError(f"no series is observed: give at least one of {', '.join(roles)}.")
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


def weekly_counts(
    role: str, settings: DataSettings, files: Files, reading: Reading
) -> tuple[pd.Series, float, str]:
    """Weekly counts, the population and the region's name."""
    if reading.source.is_word("bundled"):
        if role == "cases" and settings.region and fold(settings.region) not in bundled.NAMES:
            raise InputError(
                f"the bundled cases are for the US, not {quoted(settings.region)}. "
                "Give that region's file with --cases."
            )
        if settings.week_ending not in (None, "saturday"):
            raise InputError("the bundled weeks end on Saturdays.")
        reading.facts += ["US", f"weekly new {role}"]
        counts = bundled.weekly(reading.source.column or str(ROLES[role].bundled))
        return counts, settings.population or bundled.POPULATION, "United States"
    selection = files.select(role, settings.region, reading)
    region = selection.region or settings.region or ""
    counts = weekly_cases(selection, settings.week_ending, reading, role)
    population = _population(settings, selection, region, reading)
    if reading.source.unit in PER_PERSON:
        counts = counts * population / PER_PERSON[reading.source.unit]
    return counts, population, region


def check_population(counts: pd.Series, population: float, reading: Reading) -> None:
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
    counts: pd.Series, start: pd.Timestamp, end: pd.Timestamp, reading: Reading
) -> pd.Series:
    """The observed weeks of the window."""
    available, inside = counts.index, counts.loc[start:end].dropna()
    if inside.empty:
        raise reading.error(
            f"its weeks end from {available[0].date()} to {available[-1].date()}, "
            f"and none between {start.date()} and {end.date()}."
        )
    return inside


def describe_weeks(
    role: str, counts: pd.Series, last: pd.Timestamp, end: pd.Timestamp, reading: Reading
) -> None:
    """`last` is the source's last week, and `end` the window's."""
    weeks = counts.index
    reading.facts.append(f"{len(weeks)} weeks ending {weeks[0].date()} to {weeks[-1].date()}")
    if end >= last + WEEK:
        reading.warn(f"the {role} stop before {end.date()}, in the week ending", [last])


def levels(role: str, settings: DataSettings, files: Files, reading: Reading) -> pd.Series:
    """By month or quarter, as far as the source goes."""
    if not reading.source.is_word("bundled"):
        return period_levels(files.select(role, settings.region, reading), reading)
    column = reading.source.column or str(ROLES[role].bundled)
    reading.facts = [f"US {column}", "monthly"]
    return bundled.monthly(column)


def warn_of_mixed_places(readings: Mapping[str, Reading], region: str) -> None:
    cases = readings.get("cases")
    if cases and not cases.source.is_word("bundled") and fold(region) not in bundled.NAMES:
        for role, reading in readings.items():
            if reading.source.is_word("bundled"):
                reading.warn(f"US {role} is combined with cases that may not be the US total")


def remarks(roles: Iterable[str], readings: Mapping[str, Reading]) -> tuple[list[str], list[str]]:
    """What was understood of each source, and what was amiss."""
    notes = [
        f"{role}: {readings[role].short_name}: {', '.join(readings[role].facts)}"
        if role in readings else f"{role}: unobserved"
        for role in roles
    ]  # fmt: skip
    return notes, list(dict.fromkeys(w for each in readings.values() for w in each.warnings))


def calendar(first: pd.Timestamp, last: pd.Timestamp) -> pd.DatetimeIndex:
    count = (last - first).days // 7 + 1
    if not MIN_WEEKS <= count <= MAX_WEEKS:
        raise InputError(
            f"the sample from {first.date()} to {last.date()} has {count:,} weeks; the limits are "
            f"{MIN_WEEKS} and {MAX_WEEKS:,}. Change --start and --end."
        )
    return pd.date_range(first, last, freq=WEEK)
