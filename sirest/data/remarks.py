"""What a user is told of the series that were read."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta

from sirest.common.flags import file_option
from sirest.common.periods import PERIODS, WEEK
from sirest.data import bundled
from sirest.data.calendar import Calendar
from sirest.data.settings import DataSettings
from sirest.data.sources import Dated, Defaults, Entry
from sirest.modelling.model import Model
from sirest.modelling.series import Given
from sirest.reading.notes import Notes, warning


def of_sources(
    entries: Iterable[Entry], notes: Mapping[Dated, Notes], settings: DataSettings, region: str
) -> tuple[list[str], list[str]]:
    """What was understood of each source, and what was amiss inside the window."""
    by_name = {(each.entry.name, each.entry.declared): each for each in notes}
    window = settings.start - timedelta(7) if settings.start else date.min, settings.end or date.max
    main = next((each.entry for each in notes if each.entry.is_main), None)
    facts, warnings = [], []
    for entry in entries:
        if not (dated := by_name.get((entry.name, entry.declared))):
            facts.append(f"{entry.name}: unobserved")
            continue
        own, name = dated.notes + notes[dated], dated.request.short_name
        elsewhere = main and main.source.is_own and not bundled.is_us(region)
        if main and elsewhere and dated.entry.source.is_word("bundled"):
            own += warning(
                f"US {entry.name} is combined with {main.name} that may not be the US total"
            )
        file = "" if dated.entry.source.in_memory else f"{name}: "
        facts.append(f"{entry.name}: {file}{', '.join(own.facts)}")
        warnings += own.said(name, window)
    return facts, list(dict.fromkeys(warnings))


def of_absent_paths(
    entries: Iterable[Entry], read: Sequence[Dated], calendar: Calendar
) -> list[str]:
    """Of those that the sample is too long to do without."""
    there = [each.entry.spec.variable for each in read]
    return [
        f"the sample runs past {spec.needed_from} and has no {entry.name}, so the model takes it "
        f"to be {spec.default:g} throughout, and its findings will be off. "
        f"Pass {file_option(entry.name)}."
        for entry in entries
        if isinstance(spec := entry.spec, Given) and spec.variable not in there
        if spec.needed_from and calendar.dates[-1].date() > spec.needed_from
    ]


def of_the_whole(model: Model, observed: Sequence[Dated], defaults: Defaults) -> list[str]:
    """Of the series as a whole."""
    period, rows = PERIODS[model.period], [each.rows for each in observed]
    if defaults.columns and len(observed) == 1 and not model.initial_state:
        return [
            "one series alone cannot tell the shocks apart: their shares in the decomposition "
            "rest largely on the priors."
        ]
    coarser = period == WEEK and min(rows) > WEEK
    finer = max(rows) < period and not all(each.entry.declared for each in observed)
    if not defaults.columns and (coarser or finer):
        nearest = min(rows) if coarser else max(rows)
        return [
            f"the period of model {model.name} is a {period.name}, and no series is "
            f"{period.frequency}. Its parameters then describe {period.plural}. If its equations "
            f'are {nearest.frequency}, declare it with Model(..., period="{nearest.name}").'
        ]
    return []
