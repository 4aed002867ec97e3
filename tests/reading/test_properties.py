"""Any table, written in any supported way, reads back the same; mangled bytes never crash."""

import csv
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sirest
from tests.helpers import by_week, epidemic, observe, same, weekly

REGIONS = ["Côte d'Ivoire", "Korea, South", "Österreich"]
SPELLINGS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%y",
    "%d.%m.%Y",
    "%d %b %Y",
    "%B %d, %Y",
    "%Y/%m/%d",
    "%d-%b-%y",
    "%Y-%m-%dT00:00:00Z",
]
NUMBERS = {
    "plain": str,
    "float": "{:.1f}".format,
    "grouped": "{:,}".format,
    "spaced": lambda n: f"{n:,}".replace(",", "\u00a0"),
    "european": lambda n: f"{n:,.2f}".translate(str.maketrans(",.", ".,")),
}
STYLES = st.fixed_dictionaries({
    "seed": st.integers(0, 1000), "layout": st.sampled_from(["long", "regions", "dates"]),
    "weekly": st.booleans(), "cumulative": st.booleans(), "reverse": st.booleans(),
    "spelling": st.sampled_from(SPELLINGS), "numbers": st.sampled_from(list(NUMBERS)),
    "delimiter": st.sampled_from(",;\t|"), "newline": st.sampled_from(["\n", "\r\n", "\r"]),
    "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "xlsx"]),
    "case": st.sampled_from([str, str.upper, str.lower]), "spaces": st.booleans(),
    "titles": st.booleans(), "missing": st.sampled_from(["", ".", "NA", "#N/A"]),
})  # fmt: skip


def written(style):
    """The bytes of a file, and the weekly cases of its second region."""
    daily = [epidemic(seed=style["seed"] + i) * (i + 1) for i in range(3)]
    series = [by_week(s).astype(int) if style["weekly"] else s for s in daily]
    series = [s.cumsum() if style["cumulative"] else s for s in series]
    step = -1 if style["reverse"] else 1
    dates = list(series[0].index.strftime(style["spelling"]))[::step]
    number = int if style["encoding"] == "xlsx" else NUMBERS[style["numbers"]]
    columns = [[number(int(value)) for value in s][::step] for s in series]
    columns[0][5] = style["missing"]
    if style["layout"] == "long":
        rows = [["Date", "Country", "Cases"]]
        rows += [
            [d, name, v]
            for name, column in zip(REGIONS, columns, strict=True)
            for d, v in zip(dates, column, strict=True)
        ]
    else:
        rows = [["Date" if style["layout"] == "regions" else "Country", *REGIONS]]
        rows += [list(row) for row in zip(dates, *columns, strict=True)]
        rows = (
            rows if style["layout"] == "regions" else [list(row) for row in zip(*rows, strict=True)]
        )
    pad = " " * style["spaces"]
    rows = [
        [pad + style["case"](c) + pad if isinstance(c, str) else c for c in row] for row in rows
    ]
    if style["titles"]:
        rows = [
            ["Table 1: reported cases"],
            ["Updated", "2021-05-01"],
            [],
            *rows[:3],
            [],
            *rows[3:],
            [],
            ["Source: ministry, 2021"],
        ]
    if style["encoding"] == "xlsx":
        book, stream = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(stream)
        return stream.getvalue(), by_week(daily[1])
    text = io.StringIO()
    csv.writer(text, delimiter=style["delimiter"], lineterminator=style["newline"]).writerows(rows)
    return text.getvalue().encode(style["encoding"]), by_week(daily[1])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "cases"


@settings(max_examples=250, derandomize=True, deadline=None, database=None)
@given(STYLES)
def test_any_table_reads_back_the_same(path, style):
    content, expected = written(style)
    path.write_bytes(content)
    # In a file of semicolons, "1,234" alone could be a decimal, and is rightly refused.
    decimal = "point" if (style["numbers"], style["delimiter"]) == ("grouped", ";") else None
    same(
        weekly(
            observe(cases={"file": path, "decimal": decimal}, region=REGIONS[1], population=1e8)
        ),
        expected,
    )


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(STYLES, st.integers(0, 10**6))
def test_mangled_bytes_give_a_result_or_a_clear_error(path, style, seed):
    content, rng = bytearray(written(style)[0]), np.random.default_rng(seed)
    for _ in range(rng.integers(1, 6)):
        at = rng.integers(min(len(content), rng.choice([100, 10**6])) + 1)
        junk = rng.choice([rng.bytes(2), b'"', b",", b"\n", b"-", b"9", b"", b"e9", b";"])
        content[at : at + rng.choice([0, 1, 5, 200, 10**6], p=[0.3, 0.3, 0.2, 0.15, 0.05])] = bytes(
            junk
        )
    path.write_bytes(content)
    try:
        counts = weekly(observe(cases=path, region=REGIONS[1], population=1e8))
    except sirest.InputError as error:
        assert str(path) in str(error) or "the sample" in str(error)
    else:
        assert (counts >= 0).all() and np.isfinite(counts).all()
