"""What the words of a heading say about its column, in the main European languages.

Headings are matched as `words` gives them: in lower case, without accents.
"""

import re

from sirest.reading.options import Request, Subject
from sirest.reading.text import name_of, words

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
# What says how weeks are numbered: their own heading, or else any heading or title of the file.
WEEK_NUMBERS = {
    "cdc": re.compile(r"mmwr|\bepi|\bcdc\b"),
    "iso": re.compile(r"\biso|\bkw\b|woche|semaine|settimana|tydzien|veck|\bu[gk]e|viikko"),
}
CDC_FILE = re.compile(r"mmwr|\bcdc\b|fluview|flusurv|ilinet|nrevss|ilitotal|weighted ili")
QUARTER_WORD = re.compile(r"quart|\bqtr|trimest|kwartaal")
MONTH_WORD = re.compile(r"month|monat|\b(mois|mes|mese|maand)\b|mm\b")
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
PLACE_CODE = re.compile(r"(location|geo|region|state)( code| id)?")
VINTAGE = re.compile(r"as of|vintage( date)?|issue|realtime start|datenstand")
NOT_A_SERIES = re.compile(
    r"(date|datum|day|week|month|fips|uid|id|lat|long?|latitude|longitude|code\d*|line"
    r"|age|alter|edad|idade|\w+ id|pop.*"
    rf"|bevoe?lkerung|einwohner(zahl)?|poblacion|{YEAR.pattern})$"
)
POPULATION = re.compile(r"population|pop( data\d*)?")
# What epidemic files count. A column that says one of these is never taken for another.
CASES = (
    r"case|confirm|positi[vf](?!i[td])|infe[ckz]|infiz|fae?lle|\bfall\b|fallzahl|\bcas(os|i)?\b|contagi"
    r"|gevallen|besmett|przypad|zakaz|tilfæld|tilfell|smitte|tapau|nakazen|pripad|cazuri"
)
DEATHS = (
    r"death|\bdead|fatalities|deceased|\btod|\btote|sterbef|[gv]er?storben|muert|fallecid"
    r"|defunc|obito|\bmort[eis]|deces|deceduti|overled|sterf|zgon"
    r"|avlid|dodsfall|\bdød|\bdoda|kuole|umrti|halal|anzahl tot\b"
)
WINDOW = r"(?<!\d)(7|14|28|seven|sieben) ?(?:d\b|days?|tage?|jours|dias|giorni|dagen)"
OTHER_COUNTS = (
    r"recover|test|hosp|ospedal|icu|vaccin|impf|a[ck]tiv|prob|histor|excess|genes|gueri|recuper"
    rf"|guarit|suspe|sospe|attual|{WINDOW}"
)
ANY_COUNT = re.compile(f"{CASES}|{DEATHS}|{OTHER_COUNTS}")
AVERAGE = re.compile(r"smooth|average|avg|\bmean\b|mittel|schnitt|moyenne|promedio|\bmedia\b")
RATE = re.compile(
    r"\b(per|pro|por|pour)\b|rate|%|percent|pct|share|100 ?k|100 ?000|in[cz]iden|rolling|taux|tasa"
    rf"|taxa|tasso|positivi[td]|{AVERAGE.pattern}"
)
PERCENT = re.compile(r"%|percent|pct|per hundred|prozent")
INDEX = re.compile(r"ind(ex|ice|eks)|stringen")
PRICES = (
    r"price ind|preisind|deflat|inflat|\b(cpi|hicp|pce(ct)?pi)|consumer price|verbraucherpreis"
    r"|des prix|precios? (al|de) |prezzi al"
)
# A column that tells versions of one thing apart, by its heading or by some of its labels.
MEASURE = re.compile(
    r"(target|indicator|indicateur|metric|measure|variable|units?|unite|unidad|einheit|uom|signal"
    r"|statistics?|transformation|prices?|correction|s adj|na item)"
    r"( (name|code|id|label|type|base|mult|(of )?measure))?|series( \w+)?|.*(adjust|bereinig).*"
)
MEASURED = re.compile(
    r"\b(nsa|brute?s?|original\w*|rates?|index|per \d+)\b|adjusted|bereinigt|percent|%|cumul"
)
TIER = re.compile(r"\b(type|typ|level|tier|flag|status)\b")
ROLLING = re.compile(r"rolling|moving|trailing|gleitend|glissant|movil|mobile|(last|past) week")
CUMULATIVE = re.compile(r"cum|kumul|\btot(aa?l[ei]?|ales|ais|aux)?\b|running|gesamt|\bsumme|laczn")
NEW = re.compile(
    r"\b(new|daily|weekly|neu(e[nr]?)?|nuev[oa]s|nuovi|nouveaux|nov[oa]s|nieuwe?|nowe|ny[ae]|uudet"
    r"|diari[oa]s"
    r"|giornalieri|quotidiens|tae?glich\w*)\b|increase|neuinf"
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
SUBTOTAL = re.compile(r"sub ?tota+l.*|tota+l[ei]? .+|(?!nat|grand).+ (total|gesamt)")


def level(heading: str) -> int | None:
    """0 for countries, 1 for states, 2 for counties; None if the heading does not say."""
    return next((rank for rank, each in enumerate(LEVELS) if each.search(words(heading))), None)


def names_places(heading: str) -> bool:
    if TIER.search(words(heading)):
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
    """Whether a heading says that it holds something else."""
    other = ANY_COUNT.pattern if subject.counts else PRICES
    return bool(subject.headings and not says(name, subject) and re.search(other, words(name)))


def require_fitting(name: str, request: Request) -> None:
    """Refuse a column that was not asked for, and says that it holds something else."""
    if (
        is_other_than(re.sub(WINDOW, "", words(name)), request.subject)
        and not request.source.column
    ):
        raise request.error(
            f"that does not sound like {request.subject.name}. If it is, pass "
            f"{request.option('column', name_of(name))}."
        )


def likeliest(names: list[str], subject: Subject) -> list[str]:
    """The names that say they are this series. Running totals go before new counts."""
    found = [name for name in names if says(name, subject)]
    if subject.share:
        found = [name for name in found if PERCENT.search(words(name))] or found
    if subject.counts:
        found = [name for name in found if not RATE.search(words(name))] or found
        totals = [n for n in found if CUMULATIVE.search(words(n)) or words(n).endswith(" sum")]
        found = [name for name in totals if not NEW.search(words(name))] or found
    return found
