"""The files that a preset can be given. A model says which of them it observes, and how.

The command line reads this too, so it imports nothing heavy.
"""

from typing import NamedTuple


class Role(NamedTuple):
    """`bundled` is the column of the US data, if there is one."""

    holds: str
    bundled: str | None
    counts: bool = False


ROLES = {
    "cases": Role("daily or weekly cases", "new_cases", counts=True),
    "deaths": Role("daily or weekly deaths (pandemic model)", "new_deaths", counts=True),
    "consumption": Role("monthly or quarterly consumption", "PCEC96"),
    "hours": Role("monthly or quarterly hours worked", "AWHAE"),
    "policy": Role("a daily or weekly index from 0 to 1 (pandemic model)", None),
}
COUNTS = [name for name, role in ROLES.items() if role.counts]
WORDS = ("bundled", "none")  # in place of a file
