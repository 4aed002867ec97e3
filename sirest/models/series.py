"""Series that several models observe: what files and hubs call them, and when they appear.

Each takes the rest of an `Observed`, which begins with its variable and its transform.
"""

from functools import partial

from sirest.modelling.series import POPULATION, Observed
from sirest.reading import headings

CASES = partial(
    Observed, headings=headings.USUAL.headings, target="wk inc case", part_of=POPULATION
)
DEATHS = partial(
    Observed,
    headings=headings.unless(headings.DEATHS, headings.OTHER_COUNTS),
    target="wk inc death",
    part_of="cases",
)
CONSUMPTION = partial(Observed, headings=r"[ck]onsum|consomm|pce", delay=28)
HOURS = partial(
    Observed,
    timing="week-of-12th",
    headings=r"hour|^awh|hoanbs|stunden|heures|horas|\bore\b|\buren",
    delay=7,
)
