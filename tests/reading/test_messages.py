"""Messages name the cause, and their advice works when it is followed."""

import gzip
import io
import re
import shlex
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from sirest.reading import grid
from sirest.reading.formats import opening
from tests.helpers import by_week, epidemic, same

DAILY = epidemic()
OTHER = epidemic(seed=1) // 3


def data(cli, *options, file="cases.csv"):
    return cli("data", "--cases", file, "--population", "1e7", *options)


def counts(outcome):
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out), index_col=0, parse_dates=True)[
        "new_cases"
    ].dropna()


def long(**places):
    table = pd.concat(places, names=["region"]).rename("new_cases").reset_index()
    return table[["date", "region", "new_cases"]]


LONG_NAME = "Number of people, by the day on which a laboratory confirmed their test, all ages"
ADVICE = {
    "column": (
        pd.DataFrame({LONG_NAME: DAILY, "Other people": OTHER}).reset_index(),
        "--cases-column",
    ),
    "regions": (long(North=DAILY - OTHER, South=OTHER), "--regions"),
    "rows": (pd.DataFrame({"date": DAILY.index.repeat(DAILY), "sex": "F"}), "--counts"),
    "repeats": (pd.concat([DAILY[:30] + 1, DAILY]).reset_index(), "--duplicates"),
}


@pytest.mark.parametrize(("table", "option"), ADVICE.values(), ids=ADVICE)
def test_advice_copied_from_a_refusal_gives_the_right_values(cli, table, option):
    table.to_csv("cases.csv", index=False)
    error = data(cli).error
    error = error.replace(" NAME", " " + "".join(re.findall('"[^"]+"', error)[:1]))
    advice = re.search(rf"""{option} ('[^']+'|"[^"]+"|\w+)""", error)[0]
    same(counts(data(cli, *shlex.split(advice))), by_week(DAILY))


@pytest.mark.parametrize(
    "twin",
    ["Harris.", "Harris\u200b", "H\u0430rris", "HARRIS ", "<b>Harris</b>", "Harris\nsee note"],
)
def test_a_nearly_identical_name_is_taken_as_the_same_or_pointed_out(cli, twin):
    table = long(Harris=DAILY, Travis=OTHER)
    table.loc[40, "region"] = twin
    table.to_csv("cases.csv", index=False)
    outcome = data(cli, "--region", "Harris")
    if list(counts(outcome)) != list(by_week(DAILY)):
        assert re.search("warning: .* is nearly the same name", outcome.err)
        assert "U+0430" in outcome.err or twin.isascii()


def test_rows_are_accounted_for_and_gaps_and_strays_are_warned_of(cli):
    table = long(North=DAILY.drop(DAILY.index[42:105]), South=OTHER)
    table.loc[len(table)] = [pd.Timestamp("2012-03-05"), "North", 4]
    table.to_csv("cases.csv", index=False)
    said = data(cli, "--region", "North").err
    assert "78 of 219 rows used" in said and "140 of other regions" in said
    assert re.search("warning: .*2012-03", said) and re.search("warning: .*no value", said)


def test_a_footnote_mark_is_named(cli):
    table = DAILY.astype(str).reset_index()
    table.loc[9, "cases"] += " (see note 2)"
    table.to_csv("cases.csv", index=False)
    assert re.search("row 11: .*note", data(cli).error)


@pytest.mark.parametrize("packing", ["gz", "zip"])
def test_a_packed_file_reads_the_same_and_has_the_same_limits(cli, monkeypatch, packing):
    content, name = DAILY.to_csv().encode(), f"cases.csv.{packing}"
    if packing == "gz":
        Path(name).write_bytes(gzip.compress(content))
    else:
        with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("cases.csv", content)
    same(counts(data(cli, file=name)), by_week(DAILY))
    with monkeypatch.context() as patch:
        patch.setattr(opening, "MAX_BYTES", len(content) - 1)
        assert "limit" in data(cli, file=name).error
    monkeypatch.setattr(grid, "MAX_ROWS", 100)
    assert "limit" in data(cli, file=name).error


def test_totals_under_a_plain_heading_may_be_corrected_often(cli):
    daily = DAILY.copy()
    daily.iloc[5::12] = -3
    daily.cumsum().to_csv("cases.csv")
    same(counts(data(cli)), by_week(daily))


@pytest.mark.parametrize(
    ("cases", "deaths"), [("Nye tilfælde", "Nye dødsfald"), ("Antal fall", "Antal avlidna")]
)
def test_cases_and_deaths_are_told_apart_in_northern_languages(cli, cases, deaths):
    pd.DataFrame({deaths: OTHER // 20, cases: DAILY}).to_csv("cases.csv")
    table = pd.read_csv(io.StringIO(data(cli, "--preset", "pandemic").out))
    assert list(table["new_cases"]) == list(by_week(DAILY))
    assert list(table["new_deaths"]) == list(by_week(OTHER // 20))
