"""The files that a preset can be given. A model says which of them it observes, and how.

The command line reads this too, so it imports nothing heavy.
"""

from typing import NamedTuple


class Role(NamedTuple):
    """`bundled` is the column of the US data, if there is one. A count has a `target`, its name at
    forecast hubs. A period's value is published `delay` weeks after it ends.
    """

    holds: str
    bundled: str | None
    target: str | None = None
    delay: int = 0


ROLES = {
    "cases": Role("daily or weekly cases", "new_cases", "wk inc case"),
    "deaths": Role("daily or weekly deaths (pandemic model)", "new_deaths", "wk inc death"),
    "consumption": Role("monthly or quarterly consumption", "PCEC96", delay=4),
    "hours": Role("monthly or quarterly hours worked", "AWHAE", delay=1),
    "policy": Role("a daily or weekly index from 0 to 1 (pandemic model)", None),
}
COUNTS = [name for name, role in ROLES.items() if role.target]
WORDS = ("bundled", "none")  # in place of a file
