"""What was read is checked against common sense, and advice gives the right values."""

import bz2
import io
import json
import re
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import sirest
from tests.helpers import ROOT, by_week, epidemic, observe, same, weekly
from tests.reading.writers import ods

FOLDER = ROOT / "tests" / "fixtures" / "checks"
SAMPLES = json.loads((FOLDER / "cases.json").read_text())
DAILY, OTHER = epidemic(), epidemic(seed=1) // 3
# What a refusal must say, and what it must not.
REFUSED = {
    "running_deaths_then_daily.csv": ("--counts deaths=cumulative", "--absent"),
    "policy_twice.csv": ("cannot be added up", "--duplicates"),
    "policy_levels_0_to_3.csv": ("never exceeds 3, so it looks like an ordinal", "--unit"),
    "year_time_unit.csv": ('call it "week"', "--layout"),
    "blank_cells_in_parts.csv": ('"Lower Vale" have 9 blank cells', "--absent"),
    "price_index_taken.csv": ("--consumption-column", "Price"),
}
AS_PLAIN = {"rolling_sum_beside_total.csv", "heading_says_7_days.csv", "cases.dta"}


def table_of(outcome):
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out), index_col=0, parse_dates=True)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_is_read_rightly_or_refused_for_its_cause(cli, monkeypatch, name):
    monkeypatch.chdir(FOLDER)
    sample = SAMPLES[name]
    arguments = shlex.split(sample["arguments"])
    if name in REFUSED:
        said, unsaid = REFUSED[name]
        error = cli("data", *arguments).error
        assert name in error and said in error and unsaid not in error
        if "values" not in sample:
            return
        arguments += said.split()
    table = table_of(outcome := cli("data", *arguments))
    if name in AS_PLAIN:
        plain = pd.read_csv("plain_cases.csv", index_col=0, parse_dates=True)["new_cases"]
        same(table["new_cases"], by_week(plain))
        assert ("is a 7-day sum" in outcome.err) == name.endswith(".csv")
    elif name == "daily_spending.csv":
        assert table["C"].count() == 8 and table["C"].abs().max() < 0.01
    else:
        expected = pd.Series(sample["values"], dtype=float)
        found = table[sample["column"]].reindex(pd.to_datetime(expected.index))
        assert list(found) == pytest.approx(list(expected), abs=1e-7, nan_ok=True)


def places(**columns):
    return pd.concat(columns, names=["province"]).rename("cases").reset_index().assign(country="X")


def wavy(seed):
    """With a weekly pattern of reports, and more than Poisson noise, as real counts have."""
    rng = np.random.default_rng(seed)
    pattern = rng.uniform(0.5, 1.5, 7)[DAILY.index.day_of_week]
    return (epidemic(seed=seed) * pattern * rng.lognormal(0, 0.2, len(DAILY))).round()


DIPPING = DAILY.where(DAILY.index.day_of_week < 5, DAILY * 2 // 3)
WIDER = DAILY + OTHER + DAILY // 4
ADVICE = {
    "a nation that is wider than its parts": (
        places(**{"": WIDER, "East": DAILY, "West": OTHER}),
        "--region X",
        r"--total unnamed",
        WIDER,
    ),
    "sums of seven days under a plain heading": (
        DAILY.rolling(7, min_periods=1).sum().reset_index(),
        "",
        "--counts seven-day",
        DAILY,
    ),
    "a nation among its provinces, with cases assigned to none": (
        places(Nation=(1.2 * (DAILY + OTHER)).round(), East=DAILY, West=OTHER),
        "--regions sum",
        '--total "Nation"',
        (1.2 * (DAILY + OTHER)).round(),
    ),
    "sums of seven days with a dip at weekends": (
        DIPPING.rolling(7, min_periods=1).sum().reset_index(),
        "",
        "--counts seven-day",
        DIPPING,
    ),
    "rates": ((DAILY / 100).reset_index(), "", "--unit per-100k", DAILY),
    "shares": ((DAILY / 1e7).reset_index(), "", "--unit share", DAILY),
    "two kinds of people": (
        pd.concat([DAILY, OTHER], keys=["f", "m"], names=["sex"]).reset_index(),
        "",
        "--duplicates sum",
        DAILY + OTHER,
    ),
    "days without a case left out": (
        (DAILY // 1500)[lambda few: few > 0].sample(frac=0.6, random_state=0).reset_index(),
        "",
        "--absent zero",
        None,
    ),
}


@pytest.mark.parametrize(("table", "given", "advice", "daily"), ADVICE.values(), ids=ADVICE)
def test_following_advice_gives_the_right_values(cli, table, given, advice, daily):
    table.to_csv("cases.csv", index=False)
    arguments = ["data", "--cases", "cases.csv", "--population", "1e7", *given.split()]
    assert advice in cli(*arguments).err
    if daily is None:
        daily = table.set_index("date")["cases"].sort_index().asfreq("D", fill_value=0)
    same(table_of(outcome := cli(*arguments, *shlex.split(advice)))["new_cases"], by_week(daily))
    assert advice not in outcome.err


def test_sums_of_seven_days_are_told_from_counts_by_their_smoothness():
    def doubted(daily):
        warnings = observe(cases=daily, population=1e8).warnings
        return any("as smooth as sums" in each for each in warnings)

    series = [make(seed=seed) for seed in range(20) for make in (epidemic, wavy)]
    assert sum(map(doubted, series)) <= 2
    assert sum(doubted(daily.rolling(7).sum().dropna()) for daily in series) >= 28


def test_sums_of_fourteen_days_are_refused():
    table = pd.DataFrame({"cases": DAILY.rolling(14).sum(), "total cases": DAILY.cumsum()})
    with pytest.raises(sirest.InputError, match=r'14-day sum, 14 times the rises of "total cases"'):
        observe(cases={"file": table, "column": "cases"}, population=1e8)


def test_a_total_that_starts_again_loses_that_week_alone():
    totals = DAILY.groupby(DAILY.index >= "2020-06-03").cumsum()
    with pytest.raises(sirest.InputError, match="starts again on 2020-06-03"):
        observe(cases=totals, population=1e8)
    found = weekly(observe(cases={"file": totals, "counts": "cumulative"}, population=1e8))
    same(found, by_week(DAILY).drop("2020-06-06"))


def test_an_early_restart_is_not_taken_for_a_correction():
    totals = DAILY.groupby(DAILY.index >= "2020-03-09").cumsum()
    same(weekly(observe(cases=totals, population=1e8)), by_week(DAILY).drop("2020-03-14"))


def test_averages_are_said_to_be_smoother_than_counts():
    means = DAILY.rolling(7).mean().rename("cases_7day_avg")
    with pytest.raises(sirest.InputError, match=r"look like averages.* --unit count"):
        observe(cases=means, population=1e8)
    said = observe(cases={"file": means, "unit": "count"}, population=1e8).warnings
    assert any("may lag them" in each for each in said)


def test_a_last_row_with_a_number_alone_is_left_out(tmp_path):
    (path := tmp_path / "cases.csv").write_text(f"{DAILY.to_csv()},{DAILY.sum()}\n")
    same(weekly(observe(cases=path, population=1e8)), by_week(DAILY))


@pytest.mark.parametrize("label", ["Gesamtergebnis", "Insgesamt 2020", "Ensemble du mois"])
def test_a_subtotal_among_the_dates_is_left_out(tmp_path, label):
    lines = DAILY.to_csv().splitlines()
    (path := tmp_path / "cases.csv").write_text("\n".join([*lines[:32], f"{label},9", *lines[32:]]))
    same(weekly(observe(cases=path, population=1e8)), by_week(DAILY))


def test_a_policy_holds_from_each_day_of_change_to_the_next():
    steps = pd.Series([0.1, 0.8, 0.8], pd.to_datetime(["2020-02-01", "2020-03-27", "2021-05-01"]))
    policy = observe(preset="pandemic", cases="bundled", policy=steps).inputs["policy"]
    assert list(policy[2:5]) == pytest.approx([0.1, (5 * 0.1 + 2 * 0.8) / 7, 0.8])


def test_deaths_that_are_the_cases_again_are_refused():
    with pytest.raises(sirest.InputError, match="very same numbers as the cases"):
        observe(preset="pandemic", cases=DAILY, deaths=DAILY.rename("value"), population=1e8)


def test_rates_of_several_provinces_are_not_added_up():
    table = places(East=DAILY / 100, West=OTHER / 100)
    with pytest.raises(sirest.InputError, match="Pick one") as refusal:
        observe(cases={"file": table, "unit": "per-100k"}, region="X", population=1e7)
    assert "sum" not in str(refusal.value)


def test_a_rate_is_taken_where_its_unit_is_given():
    table = pd.DataFrame({"value": OTHER, "case rate": DAILY / 100})
    same(weekly(observe(cases=table, population=1e7)), by_week(OTHER))
    same(weekly(observe(cases={"file": table, "unit": "per-100k"}, population=1e7)), by_week(DAILY))


def test_a_price_index_alone_is_not_taken_for_consumption():
    prices = sirest.bundled_series("PCEC96").rename("Consumer Price Index")
    with pytest.raises(sirest.InputError, match="does not sound like consumption"):
        observe(consumption=prices)


@pytest.mark.parametrize(
    ("text", "is_missing"), [("#N/A", True), ("#DIV/0!", False), ("Err:502", False)]
)
def test_an_error_in_an_ods_cell_is_never_zero(tmp_path, text, is_missing):
    rows = [[f"{day.date()}", 0 if day == DAILY.index[9] else n] for day, n in DAILY.items()]
    old, cell = zipfile.ZipFile(io.BytesIO(ods([["date", "cases"], *rows]))), b'value="0"><text:p>'
    with zipfile.ZipFile(path := tmp_path / "cases.ods", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(cell, cell + text.encode()))
    if is_missing:
        same(weekly(observe(cases=path, population=1e7)), by_week(DAILY).drop("2020-03-14"))
    else:
        with pytest.raises(sirest.InputError, match=f"row 11: {re.escape(json.dumps(text))}"):
            observe(cases=path, population=1e7)


WRITERS = {
    "parquet": lambda table, path: table.to_parquet(path),
    "arrow": lambda table, path: table.reset_index().to_feather(path),
    "stata 12": lambda table, path: table.to_stata(path, version=114),
    "stata 14": lambda table, path: table.to_stata(path, version=118),
    "bzip2": lambda table, path: path.write_bytes(bz2.compress(table.to_csv().encode(), 1)),
}


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_other_formats_are_read_and_their_damage_is_named(tmp_path, write):
    write(places(East=DAILY, West=OTHER).set_index("date"), path := tmp_path / "file")
    same(weekly(observe(cases=path, region="West", population=1e7)), by_week(OTHER))
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(sirest.InputError, match="cut short or damaged"):
        observe(cases=path, region="West", population=1e7)


def test_an_unknown_binary_file_gets_no_advice_on_encodings(cli):
    DAILY.reset_index().to_pickle("cases")
    error = cli("data", "--cases", "cases").error
    assert "binary data" in error and "--encoding" not in error


@pytest.mark.parametrize("as_number", [str, float])
@pytest.mark.parametrize("across", [False, True])
def test_months_with_a_dot(tmp_path, as_number, across):
    levels = sirest.bundled_series("PCEC96")
    table = pd.DataFrame(
        {"month": map(as_number, levels.index.strftime("%Y.%m")), "consumption": list(levels)}
    )
    table = table.astype(object).T if across else table
    table.to_csv(path := tmp_path / "file.csv", index=across, header=not across)
    assert observe(consumption=path).frame()["C"].equals(observe(consumption=levels).frame()["C"])


def test_each_series_may_spell_the_place_its_own_way(cli):
    for name, place, series in (("cases", "Korea, South", DAILY), ("deaths", "KOR", OTHER // 9)):
        table = pd.concat({place: series, "Japan": OTHER}, names=["country"])
        table.rename(name).to_csv(f"{name}.csv")
    arguments = ["data", "--preset", "pandemic", "--cases", "cases.csv", "--deaths", "deaths.csv"]
    arguments += ["--population", "5e7", "--region", "Korea, South"]
    assert "--region deaths=NAME" in cli(*arguments).error
    same(table_of(cli(*arguments, "--region", "deaths=KOR"))["new_deaths"], by_week(OTHER // 9))


YEARS = pd.Series([100.0, 101, 97, 102], pd.Index(range(2018, 2022), name="year"))
MONTHS = pd.date_range("2019-01-01", periods=30, freq="MS", name="date")


@pytest.mark.parametrize(
    ("series", "values", "cause"),
    [
        ("consumption", YEARS, "yearly, which is too coarse"),
        ("cases", YEARS, "years, which are too coarse"),
        ("cases", pd.Series(np.arange(30) % 7 + 90, MONTHS), "these are monthly"),
        ("consumption", pd.Series(np.sin(np.arange(30)), MONTHS), "changes, and levels are needed"),
    ],
)
def test_what_cannot_be_used_is_named_with_no_idle_advice(cli, series, values, cause):
    values.rename(series).to_csv("file.csv")
    error = cli("data", f"--{series}", "file.csv", "--population", "1e7").error
    assert cause in error and "--" not in error


@pytest.mark.parametrize("step", ["D", "W-SAT"])
def test_daily_or_weekly_spending_serves_as_consumption(step):
    days = pd.date_range("2019-12-01", "2021-05-01", freq=step)
    spending = pd.Series(np.where(days < "2020-04-05", 100.0, 80.0), days, name="spending")
    gaps = observe(cases="bundled", consumption=spending).frame().set_index("week_ending")["C"]
    assert (1 + gaps["2020-04-11"]) / (1 + gaps["2020-04-04"]) == pytest.approx(0.8)


def test_the_data_can_be_drawn_without_estimating(cli):
    assert cli("data", "--preset", "whole-pandemic", "--figure", "data.png").status == 0
    assert Image.open("data.png").format == "PNG"
    assert cli("data", "--figure", "data.pdf").status == 0
    assert Path("data.pdf").read_bytes().startswith(b"%PDF")
    assert ".png or .pdf" in cli("data", "--figure", "data.csv").error
    assert "cannot be written" in cli("data", "--figure", "nowhere/data.png").error
