"""Shares of the population, which files give as fractions, percents, rates or numbers of people."""

import re

import pandas as pd

from sirest.data.population import required
from sirest.data.sources import Dated
from sirest.modelling.series import Observed
from sirest.reading.counts import PER_PERSON
from sirest.reading.headings import PERCENT, says
from sirest.reading.notes import Notes, fact
from sirest.reading.numbers import PERCENT_SIGNS
from sirest.reading.text import words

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
    if unit:
        values = values / (required(population, dated) if unit == "count" else PER_PERSON[unit])
    if not unit or not values.between(0, 1).all():
        raise request.error(
            f"{name} must be a share between 0 and 1, and this runs from {values.min():g} to "
            f"{values.max():g}{f' as a {unit}' if unit else ''}. Say what it is with "
            f"{request.option('unit', 'percent')}, share, or count for people."
        )
    return values, fact({"share": "as shares", "count": "as people"}.get(unit, f"as {unit}"))
