"""A series that is taken as it stands, by the periods of its own frequency."""

import re

import pandas as pd

from sirest.common.errors import NoValues
from sirest.common.periods import DAY, FREQUENCIES, WEEK, Period, as_listed
from sirest.reading.frequency import spacing
from sirest.reading.headings import require_fitting
from sirest.reading.notes import Notes, fact, idle, warning
from sirest.reading.options import Request
from sirest.reading.selection import Selection
from sirest.reading.text import listed, name_of, words

GROWTH = re.compile(
    r"\b(pch|pc1|pca|chg|ch1|cch|cca|growth|change|yoy|mom|qoq|veranderung|variation|variacion)\b|%"
)
WIDEST_RANGE = 3  # a level seldom triples within a decade; a growth rate easily does


def _period(values: pd.Series, selection: Selection, request: Request) -> tuple[Period, Notes]:
    if stated := request.source.frequency or selection.span:
        return FREQUENCIES[stated], Notes()
    if request.subject.survey or (request.subject.irregular and len(values) == 1):
        return DAY, Notes()
    of_rows, of_values = (
        spacing(pd.DatetimeIndex(each.index), request.subject) for each in (values, values.dropna())
    )
    period, other = (of_values, of_rows) if request.subject.by_month else (of_rows, of_values)
    if period is None:
        raise request.error(
            "its dates must be daily, weekly (on one weekday), monthly, quarterly or yearly, and "
            f"do not show which: they are {listed(values.index, 3)}. Say which, as in "
            f"{request.option('frequency', 'monthly')}.{selection.if_misread(request)}"
        )
    if other in (None, period):
        return period, Notes()
    return period, warning(
        f"it is read as {period.frequency}, though its empty rows leave that open; if it is "
        f"{other.frequency}, pass {request.option('frequency', other.frequency)}"
    )


def period_levels(selection: Selection, request: Request) -> tuple[pd.Series, Notes]:
    """Indexed by period, without those that have no value."""
    require_fitting(selection.heading, request)
    rows = selection.parts.sum(axis=1, skipna=False)
    if (values := rows.dropna()).empty:
        raise NoValues(f"{request.name}: it has no values.")
    period, notes = _period(rows, selection, request)
    days = pd.DatetimeIndex(values.index)
    if period == WEEK and len(set(days.day_of_week)) > 1:
        raise request.error("its weeks must all end on one weekday.")
    if period == WEEK and selection.dated_at_start:
        days += pd.Timedelta(days=6)
    values.index = period.ending(days)
    if values.index.has_duplicates:
        twice = listed(as_listed(values.index[values.index.duplicated()][:1]))
        stated = (
            " Leave out --frequency: finer values are averaged." if request.source.frequency else ""
        )
        raise request.error(
            f"it has several values in {twice}, but is {period.frequency}."
            f"{stated or selection.if_misread(request)}"
        )
    notes += idle("dated", f"it is {period.frequency}", period != WEEK)
    notes += idle("absent", "it holds no counts")
    return values, notes + fact("" if request.subject.survey else period.frequency)


def require_levels(levels: pd.Series, heading: str, request: Request) -> None:
    """Refuse growth rates and changes. A heading or a range that suggests them is a question."""
    is_stated, option = request.source.unit == "level", request.option("unit", "level")
    if GROWTH.search(words(heading)) and not (request.source.column or is_stated):
        raise request.error(
            f"{name_of(heading)} sounds like growth rates, and levels are needed. "
            f"If it does hold levels, pass {option}."
        )
    decades = len(levels) * Period.of(levels.index).days / 3652.5
    is_wide = levels.max() > WIDEST_RANGE ** max(decades, 1) * levels.min()
    if levels.min() < 0 or (is_wide and not is_stated):
        named = levels.set_axis([listed([each]) for each in as_listed(levels.index)])
        advice = f" If they are levels that really moved so far, pass {option}."
        raise request.error(
            f"its values run from {levels.min():g} in {named.idxmin()} to {levels.max():g} in "
            f"{named.idxmax()}. They look like growth rates or changes, and levels are needed."
            + advice
            * bool(levels.min() >= 0)
        )
