"""What can be read in two ways is asked, and rows are dropped or added only as labels say."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import sirest
from tests.helpers import ROOT, by_week, epidemic, observe, same, weekly
from tests.reading.test_checks import places, table_of, wavy

FOLDER = ROOT / "tests" / "fixtures" / "questions"
SAMPLES = json.loads((FOLDER / "cases.json").read_text())
ANSWERS = {
    "rolling_rate_in_metric_column.csv": ["--counts", "seven-day"],
    "report_date_taken.csv": ["--date-column", "Date_of_statistics_week_start"],
    "region_with_long_name.csv": ["--region", "Nethervale (Kingdom of the)"],
}
A, B, C = (wavy(seed) for seed in range(3))


@pytest.mark.parametrize("sample", SAMPLES, ids=[each["file"] for each in SAMPLES])
def test_a_sample_is_read_rightly_or_refused_for_its_cause(cli, monkeypatch, sample):
    monkeypatch.chdir(FOLDER)
    arguments = [sample.get("command", "data"), *sample["arguments"]]
    if answer := ANSWERS.get(sample["file"], []) or "expect" not in sample:
        assert re.search(sample["names"], cli(*arguments).error)
    if "expect" in sample:
        expected = pd.Series(sample["expect"]["values"], dtype=float)
        found = table_of(cli(*arguments, *(answer or [])))[sample["expect"]["column"]]
        assert list(found[pd.to_datetime(expected.index)]) == pytest.approx(
            list(expected), abs=1e-7
        )


def answered(cli, table, given, advice):
    """What a refusal's `advice` gives."""
    table.to_csv("cases.csv", index=False)
    arguments = ["data", "--cases", "cases.csv", "--population", "1e7", *shlex.split(given)]
    assert advice in cli(*arguments).error
    return table_of(cli(*arguments, *shlex.split(advice)))["new_cases"]


@pytest.mark.parametrize(
    ("rows", "advice", "expected"),
    [
        ({"Land": A + B + C}, '--total "Land"', A + B + C),
        ({"Land": A + B + C}, "--total none", 2 * (A + B + C)),
        ({"Coast": A + B}, "--total exclude", A + B + C),
        ({"Eastern": A}, "--total exclude", A + B + C),
    ],
)
def test_numbers_alone_drop_no_row(cli, rows, advice, expected):
    table = places(East=A, West=B, North=C, **rows)
    same(answered(cli, table, "--regions sum", advice), by_week(expected))


@pytest.mark.parametrize(
    "rows",
    [{"Total coast": A + B}, {"Coast total": A + B}, {"Total coast": A + B, "Total": A + B + C}],
)
def test_a_label_and_its_numbers_do(rows):
    cases = {"file": places(East=A, West=B, North=C, **rows), "regions": "sum"}
    same(weekly(observe(cases=cases, population=1e7)), by_week(A + B + C))


def test_a_total_of_ages_is_no_label_for_a_total_of_places():
    rows = {"East": A, "West": B, "Coast": A + B, "North": C}
    parts = {(x, age): each for x, each in rows.items() for age in ("young", "all")}
    table = pd.concat(parts, names=["province", "age"]).rename("cases").reset_index()
    with pytest.raises(sirest.InputError, match=r'"Coast, all" add up.*no label says so'):
        observe(cases={"file": table, "regions": "sum"}, population=1e7)


def test_positivity_is_not_a_count_of_positives():
    parts = {"detections": A, "positivity": B // 10, "tests": 9 * A}
    table = pd.concat(parts, names=["indicator"]).rename("value").reset_index()
    with pytest.raises(sirest.InputError, match='--where "indicator=VALUE"'):
        observe(cases=table, population=1e7)


def test_one_diseases_total_does_not_stand_for_the_others():
    parts = {("Influenza", "total"): 5 * A, ("RSV", "RSV"): B, ("Covid", "Covid"): C}
    table = pd.concat(parts, names=["virus", "subtype"]).rename("cases").reset_index()
    with pytest.raises(sirest.InputError, match=r'"virus" \("Influenza", "RSV", "Covid"\)'):
        observe(cases=table, population=1e7)


@pytest.mark.parametrize("rule", ["sum", "last"])
@pytest.mark.parametrize(
    ("heading", "labels"),
    [("unit", ("PC", "THS")), ("kind", ("Persons", "Percent")), ("x", ("SA", "NSA"))],
)
def test_versions_of_one_series_are_never_added_up(heading, labels, rule):
    table = pd.concat([A, B], keys=labels, names=[heading]).rename("cases").reset_index()
    with pytest.raises(sirest.InputError, match=f'"{heading}".*{labels[1]}.*--where') as refusal:
        observe(cases={"file": table, "duplicates": rule}, population=1e7)
    assert "--duplicates" not in str(refusal.value)


def test_advice_to_add_names_every_column_that_differs():
    keys = [("f", "home"), ("m", "home"), ("f", "clinic"), ("m", "clinic")]
    table = pd.concat([A, B, C, wavy(3)], keys=keys, names=["sex", "seen"]).rename("cases")
    with pytest.raises(sirest.InputError, match=r'"sex" \("f", "m"\).*"seen" \("home", "clinic"'):
        observe(cases=table.reset_index(), population=1e7)


@pytest.mark.parametrize(
    "option",
    [
        "--sheet Data", "--date-order dmy", "--day-numbers 1904", "--week-numbers cdc",
        "--dated start", "--duplicates sum", "--regions sum", "--total none",
    ],
)  # fmt: skip
def test_an_option_that_has_no_effect_is_an_error(cli, option):
    A.rename("cases").to_csv("cases.csv")
    error = cli("data", "--cases", "cases.csv", "--population", "1e7", *option.split()).error
    assert f"cases.csv: {option.split()[0]} " in error and "has no effect" in error


def test_an_option_need_bear_on_only_one_file(cli):
    A.rename("cases").to_csv("cases.csv", date_format="%d/%m/%Y")
    sirest.bundled_series("PCEC96").to_csv("c.csv")
    files = ["--cases", "cases.csv", "--consumption", "c.csv", "--population", "1e7"]
    assert cli("data", *files, "--date-order", "dmy").status == 0
    assert "c.csv: --date-order" in cli("data", *files, "--date-order", "consumption=dmy").error


@pytest.mark.parametrize("rule", [{"regions": "sum"}, {"duplicates": "sum"}, {}])
def test_a_region_that_is_not_there_never_gives_the_whole(rule):
    table = places(East=A, West=B, Total=A + B).rename(columns={"province": "okres"})
    with pytest.raises(sirest.InputError, match=r'"Mazovia".*"East"'):
        observe(cases={"file": table.drop(columns="country"), **rule}, region="Mazovia")


def test_the_only_file_is_not_taken_for_another_region():
    table = sirest.bundled_series("PCEC96").to_frame("value").assign(geo="PL")
    with pytest.raises(sirest.InputError, match=r'--region "Mazovia" has no effect.*"PL"'):
        observe(consumption=table, region="Mazovia")


@pytest.mark.parametrize("heading", ["Total specimens", "New patients", "value"])
def test_cases_must_be_named_or_alone(heading):
    with pytest.raises(sirest.InputError, match=r"no heading says cases.*--cases-column"):
        observe(cases=pd.DataFrame({heading: A, "Sites": B}), population=1e7)
    alone = {"file": A.rename(heading), "counts": "new"}
    same(weekly(observe(cases=alone, population=1e7)), by_week(A))


RATES = A.rolling(7, min_periods=1).sum() / 100


@pytest.mark.parametrize(
    "table",
    [
        RATES.rename("7-Tage-Inzidenz").to_frame(),
        RATES.to_frame("value").assign(unit="per 100,000 in the last 7 days"),
    ],
)
def test_a_rate_of_the_last_seven_days_is_not_added_up(table):
    same(weekly(observe(cases={"file": table, "unit": "per-100k"}, population=1e7)), by_week(A))


def test_a_title_that_speaks_of_seven_days_is_a_question(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        f"Seven-day incidence\n{RATES.rename('value').to_csv()}"
    )
    with pytest.raises(sirest.InputError, match=r"Seven-day incidence.*--counts seven-day"):
        observe(cases={"file": path, "unit": "per-100k"}, population=1e7)


@pytest.mark.parametrize(("kind", "first"), [("iso", "2026-01-11"), ("cdc", "2026-01-17")])
def test_weeks_that_could_be_of_either_kind_are_asked_about(cli, kind, first):
    table = pd.DataFrame({"year": 2026, "week": range(2, 22), "new cases": by_week(A).to_numpy()})
    assert answered(cli, table, "", f"--week-numbers {kind}").index[0] == pd.Timestamp(first)


@pytest.mark.parametrize(("year", "last"), [(2025, "2026-01-03"), (2015, "2016-01-03")])
def test_a_week_53_settles_their_kind(year, last):
    table = pd.DataFrame({"year": year, "week": range(34, 54), "new cases": by_week(A).to_numpy()})
    assert observe(cases=table, population=1e7).dates[-1] == pd.Timestamp(last)


QUARTERS = pd.period_range("2018Q1", periods=16, freq="Q")
LEVELS = pd.Series(100.0 + np.arange(16) % 5, QUARTERS, name="consumption")


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"obs": QUARTERS.strftime("%Y:%q"), "consumption": list(LEVELS)}),
        pd.DataFrame({"obs": QUARTERS.strftime("%Y-0%q"), "consumption": list(LEVELS)}),
        pd.DataFrame({"year": QUARTERS.year, "period": QUARTERS.quarter, "value": list(LEVELS)}),
    ],
)
def test_numbers_up_to_four_could_be_quarters(table):
    with pytest.raises(sirest.InputError, match="--frequency consumption=quarterly"):
        observe(consumption=table)
    found = observe(consumption={"file": table, "frequency": "quarterly"})
    assert found.frame()["C"].equals(observe(consumption=LEVELS).frame()["C"])


def test_an_index_that_collapsed_is_a_question(cli):
    index = sirest.bundled_series("PCEC96").rename("index")
    index.loc["2020-04"] /= 20
    index.to_csv("c.csv")
    assert "--unit consumption=level" in cli("data", "--consumption", "c.csv").error
    for unit in ("consumption=level", "level"):
        assert table_of(cli("data", "--consumption", "c.csv", "--unit", unit))["C"].min() < -0.9


def test_a_parquet_file_may_have_lists(tmp_path):
    A.to_frame("cases").assign(tags=[[1, 2]] * len(A)).to_parquet(path := tmp_path / "a.parquet")
    same(weekly(observe(cases=path, population=1e7)), by_week(A))


def test_day_numbers_of_stata(cli, tmp_path):
    daily = epidemic()
    table = pd.DataFrame({"date": (daily.index - pd.Timestamp("1960")).days, "cases": list(daily)})
    table.to_stata(path := tmp_path / "a.dta", write_index=False)
    same(weekly(observe(cases=path, population=1e7)), by_week(daily))
    same(answered(cli, table, "", "--day-numbers 1960"), by_week(daily))


def test_weeks_of_stata(tmp_path):
    def read(first):
        days = pd.date_range(first, periods=20, freq="7D")
        table = pd.DataFrame({"week": days, "new_cases": by_week(A).to_numpy()})
        table.to_stata(tmp_path / "a.dta", convert_dates={"week": "tw"}, write_index=False)
        return observe(cases=tmp_path / "a.dta", population=1e7)

    assert read("2020-03-04").dates[0] == pd.Timestamp("2020-03-10")
    with pytest.raises(sirest.InputError, match=r"%tw.*8 or 9 days"):
        read("2020-11-04")


def test_a_survey_below_one_is_a_question(cli, tmp_path):
    (tmp_path / "s.csv").write_text("date,percent\n2020-06-11,0.8\n")
    arguments = ["data", "--preset", "whole-pandemic", "--cases", "bundled"]
    arguments += ["--series", "antibodies=s.csv"]
    assert "could be 0.8% or 80%. Pass --unit antibodies=percent" in cli(*arguments).error
    assert cli(*arguments, "--unit", "antibodies=percent").status == 0


def test_a_year_and_week_may_be_written_with_a_point():
    weeks = {"year": "2015.0", "week": [f"{week}.0" for week in range(34, 54)]}
    table = pd.DataFrame(weeks | {"new cases": by_week(A).to_numpy()})
    assert observe(cases=table, population=1e7).dates[-1] == pd.Timestamp("2016-01-03")


def test_a_part_that_stops_is_named():
    table = places(East=A, West=B)
    table.iloc[0, table.columns.get_loc("province")] = "Eastt"
    with pytest.raises(sirest.InputError, match='"Eastt" are absent on most dates'):
        observe(cases={"file": table, "regions": "sum"}, population=1e7)
