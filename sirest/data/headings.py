"""What the words of a heading say about its column."""

import re

from sirest.data.table import words

# From the widest to the narrowest.
LEVELS = [
    re.compile(r"countr|\b(pais|pays)"),
    re.compile(r"state|provin|land\b|canton|prefect|territor"),
    re.compile(r"county|admin ?2|district|kreis|\bcity|munici"),
]
OTHER_PLACE = re.compile(
    r"region|location|entity|admin|area|geo|land|jurisdiction|combined key|\biso"
)
NOT_A_SERIES = re.compile(r"^(fips|uid|id|lat|long?|latitude|longitude|code\d*|year|pop.*)$")
HEADINGS = {
    "cases": re.compile(r"case|confirm|positiv|infect|falle|\bcas(os|i)?\b"),
    "deaths": re.compile(r"death|\bdead|fatalities|deceased|\btod|muert|fallecid|obito|deces"),
    "policy": re.compile(r"stringen|polic"),
    "consumption": re.compile(r"consum|pce"),
    "hours": re.compile(r"hour|^awh|hoanbs"),
}
NOT_CASES = re.compile(r"death|dead|fatal|recover|test|hosp|icu|vaccin|active|prob|histor")
RATE = re.compile(r"\bper\b|rate|%|percent|pct|share|100k|incidence|smooth|average|avg|rolling")
CUMULATIVE = re.compile(r"cum|kumul|\btot(al[ei]?)?\b|running")
NEW = re.compile(r"\b(new|daily|weekly|neue?|nuevos|nuovi|nouveaux)\b|increase")
GENERIC = re.compile(r"\b(value|count|number|n|anzahl|column|\d+)\b")


def level(heading: str) -> int | None:
    """0 for countries, 1 for states, 2 for counties; None if the heading does not say."""
    return next((rank for rank, each in enumerate(LEVELS) if each.search(words(heading))), None)


def names_places(heading: str) -> bool:
    if re.search(r"\b(type|level)\b", words(heading)):
        return False
    return level(heading) is not None or bool(OTHER_PLACE.search(words(heading)))


def heading_of(role: str) -> re.Pattern[str]:
    """A model's own series, "series.NAME", goes by its name."""
    return HEADINGS.get(role) or re.compile(f"^{re.escape(words(role.partition('.')[2]))}$")


def likeliest(names: list[str], role: str) -> list[str]:
    """The names that say they are this series. Running totals go before new counts."""
    found = [name for name in names if heading_of(role).search(words(name))]
    if role == "deaths":
        found = [name for name in found if not re.search("excess|prob|histor", words(name))]
    if role == "cases":
        found = found or [n for n in names if CUMULATIVE.search(words(n)) or NEW.match(words(n))]
        found = [name for name in found if not NOT_CASES.search(words(name))]
    if role in ("cases", "deaths"):
        found = [name for name in found if not RATE.search(words(name))] or found
        found = [name for name in found if CUMULATIVE.search(words(name))] or found
    return found
