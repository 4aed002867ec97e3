"""What the words of a heading say about its column, in the main European languages.

Headings are matched as `words` gives them: in lower case, without accents.
"""

import re

from sirest.reading.options import Subject
from sirest.reading.text import words

DATE_WORD = re.compile(
    r"date|datum|fecha|\b(data|day|dia|dag|jour|tag|giorno|week|woche|semaine|semana|settimana|month"
    r"|monat|mois|mes|quarter|quartal|trimestre|period[eo]?|zeitraum|time|index|yyyymm(dd)?)\b|week$"
)
END_WORD = re.compile(r"\b(end|ending|ended|to|ende|bis|fin)\b")
START_WORD = re.compile(
    r"\b(start|starting|begin|beginning|commencing|from|beginn|von|debut|inicio)\b"
)
STAMP_WORD = re.compile(
    r"update|modifi|check|stamp|releas|retriev|extract|vintage|\bas of\b|stand\b|actualiz|atualiz"
)
WEEK_WORD = re.compile(r"week|woche|\bkw\b|semaine|semana|settimana|tydzien")
YEAR = re.compile(r"(iso |mmwr |epi )?(year|jahr|annee|ano|anno|jaar|rok|yyyy|yr)")

# From the widest to the narrowest.
LEVELS = [
    re.compile(r"countr|nation\b|\b(pais|pays|paese|staat|kraj)\b"),
    re.compile(
        r"state|provin|land\b|[ck]anton|prefect|territor|estado|\buf\b|comunidad|ccaa|wojewodz"
    ),
    re.compile(
        r"county|admin ?2|district|distrito|kreis|\bcity|munici|cidade|ciudad|comm?une"
        r"|gemee?i?n[dt]e|departe?a?ment|powiat|bezirk"
    ),
]
OTHER_PLACE = re.compile(
    r"regi[oa]|location|entity|admin|area|geo|land|jurisdiction|combined key|\biso|gebiet"
)
NOT_A_SERIES = re.compile(
    r"(fips|uid|id|lat|long?|latitude|longitude|code\d*|line|age|alter|edad|idade|\w+ id|pop.*"
    rf"|bevoe?lkerung|einwohner(zahl)?|poblacion|{YEAR.pattern})$"
)
POPULATION = re.compile(r"population|pop( data\d*)?")
# What epidemic files count. A column that says one of these is never taken for another.
CASES = (
    r"case|confirm|positi[vf]|infe[ckz]|infiz|fae?lle|\bfall\b|fallzahl|\bcas(os|i)?\b|contagi"
    r"|gevallen|besmett|przypad|zakaz|tilfæld|tilfell|smitte|tapau|nakazen|pripad|cazuri"
)
DEATHS = (
    r"death|\bdead|fatalities|deceased|\btod|\btote|sterbef|[gv]er?storben|muert|fallecid"
    r"|defunc|obito|\bmort[eis]|deces|deceduti|overled|sterf|zgon"
    r"|avlid|dodsfall|\bdød|\bdoda|kuole|umrti|halal"
)
OTHER_COUNTS = (
    r"recover|test|hosp|ospedal|icu|vaccin|impf|a[ck]tiv|prob|histor|excess|genes|gueri|recuper"
    r"|guarit|suspe|sospe|attual|7 (day|tage)|14 day"
)
ANY_COUNT = re.compile(f"{CASES}|{DEATHS}|{OTHER_COUNTS}")
RATE = re.compile(
    r"\b(per|pro|por|pour)\b|rate|%|percent|pct|share|100 ?k|100 ?000|in[cz]iden|smooth|average|avg"
    r"|rolling|taux|tasa|taxa|tasso"
)
PERCENT = re.compile(r"%|percent|pct|per hundred|prozent")
SEVEN_DAYS = re.compile(r"\bweekly\b|\b(7|seven) days?\b")
CUMULATIVE = re.compile(r"cum|kumul|\btot(aa?l[ei]?|ales|ais|aux)?\b|running|gesamt|\bsumme|laczn")
NEW = re.compile(
    r"\b(new|daily|weekly|neu(e[nr]?)?|nuev[oa]s|nuovi|nouveaux|nov[oa]s|nieuwe?|nowe|ny[ae]|uudet"
    r"|diari[oa]s"
    r"|giornalieri|quotidiens|taglich\w*)\b|increase|neuinf"
)
GENERIC = re.compile(r"\b(value|count|number|n|anzahl|wert|valeur|valor|aantal|column|\d+)\b")
VALUE = re.compile(r"(obs )?value|wert|valeur|valore?")
NOTE = re.compile(
    r"\b(notes?|comments?|remarks?|bemerkung\w*|anmerkung\w*|hinweis\w*|notas?|observaci\w+|commentaires?)\b"
)
PEOPLE = re.compile(r"\b(age|alter|edad|idade|sex|gender|geschlecht|ethnic|race)")
KEY = re.compile(r"\b(age|alter|edad|idade|sex|fips|code\d*|id|group|gruppe|tier|level)\b")
TOTAL = re.compile(
    r"((grand|nat|sub) ?)?tota+l[ei]?( \w+)?|all( \w+)?|national|nacional|overall|world"
    r"|both( sexes)?"
    r"|(ins)?gesamt|alle|summe|zusammen|ensemble|tous( \w+)?|tod[oa]s( \w+)*|ambos( sexos)?|tutti"
    r"|ogolem|razem|totalt|i alt|samtliga|kaikki|yhteensa|celkem"
)


def level(heading: str) -> int | None:
    """0 for countries, 1 for states, 2 for counties; None if the heading does not say."""
    return next((rank for rank, each in enumerate(LEVELS) if each.search(words(heading))), None)


def names_places(heading: str) -> bool:
    if re.search(r"\b(type|typ|level|tier|flag|status)\b", words(heading)):
        return False
    return level(heading) is not None or bool(OTHER_PLACE.search(words(heading)))


def unless(pattern: str, *others: str) -> str:
    """A pattern for the headings that have the first, and none of the others."""
    return f"^(?!.*({'|'.join(others)})).*({pattern})"


# What a file counts unless it says otherwise.
USUAL = Subject("cases", unless(CASES, DEATHS, OTHER_COUNTS), counts=True, main=True)


def says(name: str, subject: Subject) -> bool:
    """Whether a heading or label names this series."""
    plain, own = words(name), words(subject.name)
    if subject.headings:
        return bool(re.search(subject.headings, plain))
    if subject.counts and plain != own:  # perhaps as "new births" or "births, total"
        plain = " ".join(w for w in plain.split() if not (NEW.match(w) or CUMULATIVE.match(w)))
    return plain == own


def is_other_than(name: str, subject: Subject) -> bool:
    """Whether a heading says that it counts something else."""
    return bool(subject.headings and not says(name, subject) and ANY_COUNT.search(words(name)))


def likeliest(names: list[str], subject: Subject) -> list[str]:
    """The names that say they are this series. Running totals go before new counts."""
    found = [name for name in names if says(name, subject)]
    if subject.main and not found:
        vague = [n for n in names if CUMULATIVE.search(words(n)) or NEW.match(words(n))]
        found = [name for name in vague if not is_other_than(name, subject)]
    if subject.share:
        found = [name for name in found if PERCENT.search(words(name))] or found
    if subject.counts:
        found = [name for name in found if not RATE.search(words(name))] or found
        totals = [n for n in found if CUMULATIVE.search(words(n)) and not NEW.search(words(n))]
        found = totals or found
    return found
