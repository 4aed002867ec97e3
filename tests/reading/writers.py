"""Writes known series in random combinations of layouts, languages and formats."""

import csv
import gzip
import io
import zipfile
from dataclasses import dataclass
from datetime import date

import numpy as np
import openpyxl
import pandas as pd

from tests.helpers import by_week

# Headings: date, country, province, age, new and total cases, new and total deaths, year, month,
# day; and the word for a total.
LANGUAGES = [
    "date country province age new_cases total_cases new_deaths total_deaths year month day Total",
    "Datum Staat Bundesland Altersgruppe Fälle_neu Fälle_gesamt Todesfälle_neu Todesfälle_gesamt "
    "Jahr Monat Tag Insgesamt",
    "date pays région âge nouveaux_cas cas_cumulés nouveaux_décès décès_cumulés année mois jour "
    "Ensemble",
    "fecha país provincia edad casos_nuevos casos_acumulados muertes_nuevas muertes_acumuladas "
    "año mes día TOTAL",
    "data paese regione classe nuovi_positivi totale_casi nuovi_deceduti totale_deceduti anno "
    "mese giorno Totale",
    "datum land provincie leeftijd nieuwe_gevallen totaal_gevallen nieuwe_overleden "
    "totaal_overleden jaar maand dag ZZ",
]
SPELLINGS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%y",
    "%d.%m.%Y",
    "%d %b %Y",
    "%Y%m%d",
    "%Y-%m-%dT00:00:00Z",
]
PLACES = ["Nörvale", "East, Mere", "Southwick"]


@dataclass
class Sample:
    content: bytes
    source: dict
    role: str
    expected: pd.Series
    style: dict


def _daily(rng, size):
    wave = size * (0.3 + np.sin(np.arange(84) / rng.uniform(9, 20) + rng.uniform(0, 3)) ** 2)
    return pd.Series(rng.poisson(wave) + 1, pd.date_range("2020-03-01", periods=84))


def _counts_table(rng, s, role):
    """Long rows of (country, part, date, new, total), and the options that they need."""
    size = 400 if role == "cases" else 30
    parts = {name: _daily(rng, size * rng.uniform(0.5, 2)) for name in PLACES[: s["parts"]]}
    whole, total_word = sum(parts.values()), s["words"][-1]
    if s["parts"] > 1:
        parts |= {
            "none": {},
            "total": {total_word: whole},
            "blank": {"": whole},
            "copy": {"Again": parts[PLACES[0]]},
            "subtotal": {"North": parts[PLACES[0]] + parts[PLACES[1]]},
        }[s["extra"]]
    series = {("Veloria", name): each for name, each in parts.items()}
    series |= {("Tarsland", name): _daily(rng, size) for name in PLACES[: s["parts"]]}
    if s["weekly"]:
        series = {key: by_week(each[1:], "SUN").astype(int) for key, each in series.items()}
    return series, by_week(whole[1:], "SUN") if s["weekly"] else by_week(whole)


def _date_cells(day, s):
    if s["weekly"]:
        return [day.strftime(s["week"])]
    if s["dates"] == "split" and s["layout"] == "long":
        return [day.year, day.month, day.day]
    if s["dates"] == "serial" and s["layout"] == "long":
        return [(day.date() - date(1899, 12, 30)).days]
    if s["dates"] == "rolled":
        return [f"20{day:%m-%d-%y}" if day.day <= 12 else f"{day.month}/{day.day}/{day:%y}"]
    return [
        day.strftime(
            s["spelling"].replace("%Y%m%d", "%Y/%m/%d" if s["layout"] != "long" else "%Y%m%d")
        )
    ]


def _counts(rng, s, role):
    series, expected = _counts_table(rng, s, role)
    day, country, province, age, *names, _ = s["words"]
    new, total = names[:2] if role == "cases" else names[2:4]
    number = {"plain": int, "power": "{:.6E}".format, "flag": "{} p".format}[s["numbers"]]
    part, source = (age, {"duplicates": "sum"}) if s["by_age"] else (province, {})
    if s["parts"] > 1 and s["extra"] in ("copy", "subtotal"):
        source["total"] = "exclude"
    if s["parts"] > 1 and s["extra"] == "total" and s["words"][-1] == "ZZ":
        source["total"] = "ZZ"  # a code, which does not say that it is a total
    if s["weekly"] and s["week"] == "%G-%V":
        source["week_numbers"] = "iso"
    first = next(iter(series.values()))
    if s["layout"] == "wide":
        rows = [[country, part, *(_date_cells(each, s)[0] for each in first.index)]]
        rows += [[*key, *map(number, each.cumsum())] for key, each in series.items()]
        return rows, source | ({"frequency": "weekly"} if s["weekly"] else {}), expected[1:]
    dated = (
        names[4:]
        if len(_date_cells(first.index[0], s)) == 3
        else ["year_week" if s["weekly"] else day]
    )
    columns = {"new": [new], "total": [total], "both": [total, new]}[s["columns"]]
    rows = [
        [
            *_date_cells(when, s), *key,
            *(number(value if name == new else sum_) for name in columns),
            "late cases included" if s["note"] and when.day > 20 else "",
            f"{when + pd.Timedelta(hours=int(rng.integers(30, 40))):%Y-%m-%d %H:%M}",
        ]
        for key, each in series.items()
        for when, value, sum_ in zip(each.index, each, each.cumsum(), strict=True)
    ]  # fmt: skip
    order = {"as is": np.arange(len(rows)), "reversed": np.arange(len(rows))[::-1]}
    rows = [rows[i] for i in order.get(s["order"], rng.permutation(len(rows)))]
    rows = [[*dated, country, part, *columns, "note", "last_update"], *rows]
    kept = rng.permutation(len(rows[0]) - (not s["stamp"]))
    return [[row[i] for i in kept] for row in rows], source, expected[1:]


def _levels(rng, s):
    months = pd.period_range("2019-01", periods=36, freq="M")
    values = pd.Series(np.round(100 + rng.normal(0, 3, 36), 1), months)
    flag = " p" if s["numbers"] == "flag" else ""
    cells = [f"{value}{flag}" if flag else value for value in values]
    years = [
        [year, *cells[12 * i : 12 * i + 12], 99.5] for i, year in enumerate((2019, 2020, 2021))
    ]
    other = [round(value - 9, 1) for value in values]
    rows = {
        "by year": [["Year", *months[:12].strftime("%b"), "Annual"], *years],
        "two rows": [
            ["", *(m.year if m.month == 1 or s["note"] else "" for m in months)],
            ["Item", *months.strftime("%b").str.upper()],
            ["  Goods", *other],
            ["Consumption", *cells],
        ],
        "stacked": [
            ["Title", "Index"],
            ["2019", 99.1],
            ["2020", 98.0],
            *([f"2020 Q{q}", 97.5] for q in range(1, 5)),
            *map(list, zip(months.strftime("%Y %b"), cells, strict=True)),
        ],
        "keys": [
            ["freq,unit,geo\\TIME_PERIOD", *map(str, months)],
            ["M,I15,Tarsland", *other],
            ["M,I15,Veloria", *cells],
        ],
        "split": [
            ["year", "period", "value"],
            *([m.year, f"M{m.month:02}", c] for m, c in zip(months, cells, strict=True)),
            [2021, "M13", 99.0],
        ],
    }[s["levels"]]
    return rows, {}, values["2020-01":"2020-12"]


def ods(rows):
    stream = io.BytesIO()
    pd.DataFrame(map(dict, map(enumerate, rows))).to_excel(
        stream, engine="odf", header=False, index=False
    )
    return stream.getvalue()


def _saved(rows, s):
    stream = io.BytesIO()
    if s["format"] == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(stream)
        return stream.getvalue()
    if s["format"] == "ods" and len(rows) < 60:  # its writer is slow
        return ods(rows)
    text = io.StringIO()
    options = {"delimiter": s["delimiter"], "lineterminator": s["newline"], "quoting": s["quoting"]}
    csv.writer(text, **options).writerows(rows)
    content = text.getvalue().encode(s["encoding"])
    if s["format"] == "zip":
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("data/table.csv", content)
            archive.writestr("README.txt", "About")
        return stream.getvalue()
    return gzip.compress(content) if s["format"] == "gzip" else content


def sample(seed):
    rng = np.random.default_rng(seed)
    choices = {
        "role": ["cases", "cases", "deaths", "consumption"],
        "words": [x.split() for x in LANGUAGES],
        "parts": [1, 2, 3],
        "extra": ["none", "total", "blank", "copy", "subtotal"],
        "by_age": [False, True],
        "weekly": [False, False, True],
        "week": ["%G-W%V", "%G-%V"],
        "layout": ["long", "long", "wide"],
        "dates": ["spelt", "spelt", "split", "serial", "rolled"],
        "spelling": SPELLINGS,
        "numbers": ["plain", "plain", "power", "flag"],
        "columns": ["new", "total", "both"],
        "note": [False, True],
        "stamp": [False, True],
        "order": ["as is", "reversed", "shuffled"],
        "titles": [False, True],
        "levels": ["by year", "two rows", "stacked", "keys", "split"],
        "format": ["csv", "csv", "csv", "zip", "gzip", "xlsx", "ods"],
        "delimiter": list(",;\t|"),
        "newline": ["\n", "\r\n", "\r"],
        "quoting": [csv.QUOTE_MINIMAL, csv.QUOTE_ALL],
        "encoding": ["utf-8", "utf-8-sig", "utf-16", "cp1252"],
    }
    s = {name: some[rng.integers(len(some))] for name, some in choices.items()}
    role = s["role"]
    rows, source, expected = _levels(rng, s) if role == "consumption" else _counts(rng, s, role)
    if s["titles"]:
        rows = [["Table 1"], [], *rows, [], ["Note: provisional", " may be revised"], ["Source: x"]]
    return Sample(_saved(rows, s), source, role, expected, s)


def damaged(content, seed):
    content, rng = bytearray(content), np.random.default_rng(seed)
    for _ in range(rng.integers(1, 6)):
        at = rng.integers(min(len(content), rng.choice([100, 10**6])) + 1)
        junk = [rng.bytes(2), b'"', b",", b"\n", b"-", b"9", b"", b"e9", b";", b"\t"][
            rng.integers(10)
        ]
        content[at : at + rng.choice([0, 1, 5, 200, 10**6], p=[0.3, 0.3, 0.2, 0.15, 0.05])] = junk
    return bytes(content)
