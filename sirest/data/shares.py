"""Shares of the population, which files give as fractions, percents, rates or numbers of people."""

import re

import pandas as pd

from sirest.data.population import required
from sirest.data.sources import Dated
from sirest.modelling.series import Given, Observed
from sirest.reading.headings import PERCENT, says
from sirest.reading.notes import Notes, fact
from sirest.reading.numbers import PERCENT_SIGNS
from sirest.reading.options import PER_PERSON
from sirest.reading.text import words

MOST_STEPS = 10  # of an ordinal scale, such as 0 to 3 for orders to stay at home
FRACTION = re.compile(r"share|fraction|proportion|anteil")
PEOPLE = re.compile(r"people|persons|total|cumul|number")


def _unit(dated: Dated) -> str | None:
    """What the file shows it to be, if that is beyond doubt."""
    heading, top = words(dated.heading), dated.values.max()
    is_survey = isinstance(dated.entry.spec, Observed)
    if dated.entry.source.in_memory and top <= 1 and not PERCENT.search(heading):
        return "share"
    if PERCENT_SIGNS in dated.notes.facts:
        return "percent"
    if PERCENT.search(heading):  # a spreadsheet stores 18% as 0.18, whatever its heading says
        return "percent" if top > 1 or not is_survey else None
    if top <= 1:
        return "share" if FRACTION.search(heading) or not is_survey else None
    if is_survey:
        return "percent" if top <= 100 and says(dated.heading, dated.request.subject) else None
    return "count" if top > 100 and PEOPLE.search(heading) else None


def as_shares(dated: Dated, population: float | None) -> tuple[pd.Series, Notes]:
    """Its values between 0 and 1."""
    values, request, name = dated.values.dropna(), dated.request, dated.entry.name
    unit = dated.entry.source.unit or _unit(dated)
    top, spec = values.max(), dated.entry.spec
    is_index = isinstance(spec, Given) and not spec.never_falls
    if is_index and 1 < top <= MOST_STEPS and (values % 1 == 0).all():
        raise request.error(
            f"it takes whole values and never exceeds {top:g}, so it looks like an ordinal scale. "
            "Divide it by the top of that scale, so that it runs from 0 to 1."
        )
    if not unit and values.min() >= 0 and top <= 1:
        raise request.error(
            f"its largest value, {top:g}, could be {top:g}% or {100 * top:g}%. Pass "
            f"{request.option('unit', 'percent')} or {request.option('unit', 'share')}."
        )
    if unit:
        values = values / (required(population, dated) if unit == "count" else PER_PERSON[unit])
    if not unit or not values.between(0, 1).all():
        fitting = "count, if it counts people" if top > 100 else "percent"
        advice = f" Say what it is with {request.option('unit', fitting)}."
        if values.min() < 0 or (unit and fitting.startswith(unit)):
            advice = ""
        raise request.error(
            f"{name} must be a share between 0 and 1, and this runs from {values.min():g} to "
            f"{values.max():g}{f' as a {unit}' if unit else ''}.{advice}"
        )
    return values, fact({"share": "as shares", "count": "as people"}.get(unit, f"as {unit}"))
