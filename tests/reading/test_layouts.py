"""Files laid out as their publishers do, filled with made-up numbers."""

import zipfile
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import sirest
from sirest.reading.formats import opening
from tests.helpers import by_week, epidemic, observe, same, weekly

A, B, C = (epidemic(seed=seed) for seed in range(3))
MONTHS = pd.date_range("2020-01-01", periods=12, freq="MS")
LEVELS = 1000.5 + 10 * (np.arange(12) % 5)


@pytest.fixture
def write(tmp_path):
    def write(content, name="file.csv", **options):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False, **options)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def cases(path, region=None, population=1e7, **source):
    return weekly(observe(cases={"file": path, **source}, region=region, population=population))


def levels(path, **source):
    series = observe(consumption={"file": path, **source}, end="2020-12-31").series[0]
    return series.level * (1 + series.values[~np.isnan(series.values)])


def jhu(headings=None):
    names = pd.DataFrame(
        {
            "Province/State": ["", "Isle", ""],
            "Country/Region": ["North", "North", "Korea, South"],
            "Lat": 1.5,
        }
    )
    headings = headings or [f"{day.month}/{day.day}/{day:%y}" for day in A.index]
    return pd.concat(
        [names, pd.DataFrame([s.cumsum().to_numpy() for s in (A, B, C)], columns=headings)], axis=1
    )


def test_jhu_adds_up_provinces(write):
    same(cases(write(jhu()), "north"), by_week(A + B))
    same(cases(write(jhu()), "Isle"), by_week(B))
    same(cases(write(jhu()), "Korea, South"), by_week(C))


@pytest.mark.parametrize("rewritten", ["%m-%d-%Y", "%Y-%d-%m", "%Y-%m-%d", "%d/%m/%Y"])
def test_dates_that_a_spreadsheet_rewrote_in_part(write, rewritten):
    headings = [day.strftime(rewritten if day.day <= 12 else "%m/%d/%y") for day in A.index]
    same(cases(write(jhu(headings)), "Isle"), by_week(B))


def test_a_workbook_in_which_half_the_dates_were_swapped(tmp_path):
    headings = [datetime(2020, d.day, d.month) if d.day <= 12 else f"{d:%m/%d/%y}" for d in A.index]
    jhu(headings).to_excel(tmp_path / "cases.xlsx", index=False)
    same(cases(tmp_path / "cases.xlsx", "Isle"), by_week(B))


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d/%m/%y"])
def test_who_with_namibia(write, spelling):
    parts = [
        pd.DataFrame({
            "\ufeffDate_reported": s.index.strftime(spelling),
            "Country_code": code, "Country": name, "WHO_region": "AFR",
            "New_cases": s.where(s % 7 > 0), "Cumulative_cases": s.cumsum(),
            "New_deaths": 1, "Cumulative_deaths": range(len(s)),
        })
        for code, name, s in (("NA", "Namibia", A), ("NE", "Niger", B))
    ]  # fmt: skip
    for region in ("NA", "Namibia"):
        same(cases(write(pd.concat(parts)), region), by_week(A))


def test_our_world_in_data_brings_its_population(write):
    parts = [
        pd.DataFrame({
            "iso_code": name[:3], "continent": "Europe", "location": name, "date": s.index,
            "total_cases": s.cumsum(), "new_cases": s, "new_cases_smoothed": s / 7,
            "total_cases_per_million": s.cumsum() / 9, "total_deaths": 3, "population": size,
        })
        for name, size, s in (("Austria", 9e6, A), ("Belgium", 11e6, B))
    ]  # fmt: skip
    observations = observe(cases=write(pd.concat(parts)), region="Belgium")
    same(weekly(observations), by_week(B))
    assert observations.population == 11e6


def test_cdc_weeks_end_on_wednesday(write):
    weeks, day = by_week(A, "WED"), pd.Timedelta(days=1)
    dates = {
        name: (weeks.index + shift * day).strftime("%m/%d/%Y")
        for name, shift in (("date_updated", 1), ("start_date", -6), ("end_date", 0))
    }
    table = pd.DataFrame(
        {
            **dates,
            "state": "TX",
            "tot_cases": weeks.cumsum() + 9e4,
            "new_cases": weeks,
            "new_historic_cases": 0,
        }
    )
    same(cases(write(table), "TX"), weeks)
    same(cases(write(table[["start_date", "new_cases"]])), weeks)


def test_r_leaves_out_the_first_heading_and_states_start_late(write):
    rows = [
        f"{day:%Y-%m-%d},{name},7,{total},1"
        for name, s in (("Ohio", A), ("Utah", B[14:]))
        for day, total in s.cumsum().items()
    ]
    same(
        cases(write("state,fips,cases,deaths\n" + "\n".join(sorted(rows))), "Utah"), by_week(B[14:])
    )


def test_a_total_row_is_not_counted_twice_and_deaths_are_not_added(write):
    parts = {"East": A, "West": B, "Canada": A + B}
    table = pd.concat(
        pd.DataFrame({"date": s.index, "country": "X", "province": name, "cases": s})
        for name, s in parts.items()
    )
    same(cases(write(table), total="Canada"), by_week(A + B))
    table = pd.concat(
        pd.DataFrame({"date": s.index, "type": name, "value": s})
        for name, s in (("confirmed", A), ("deaths", B))
    )
    same(cases(write(table)), by_week(A))


def test_fred_with_several_series_and_missing_values(write):
    table = pd.DataFrame(
        {"observation_date": MONTHS, "AWHAE": 100.0, "PCEC96": LEVELS.astype(object)}
    )
    table.loc[4, "PCEC96"] = "."
    assert levels(write(table)) == pytest.approx(np.delete(LEVELS, 4))


def test_fred_md(write):
    rows = "".join(
        f"{day.month}/1/2020,1,{level}\n" for day, level in zip(MONTHS, LEVELS, strict=True)
    )
    path = write("sasdate,RPI,DPCERA3M086SBEA\nTransform:,5,5\n" + rows)
    assert levels(path, column="DPCERA3M086SBEA") == pytest.approx(LEVELS)


@pytest.mark.parametrize(
    "spelling", ["%Y-%m", "%YM%m", "%b %Y", "%B %Y", "%b-%y", "%m/%Y", "%Y%m", "%d.%m.%Y"]
)
@pytest.mark.parametrize("end", [False, True])
def test_months_in_any_spelling(write, spelling, end):
    dates = (MONTHS + pd.offsets.MonthEnd(0) if end else MONTHS).strftime(spelling)
    assert levels(write(pd.DataFrame({"month": dates, "value": LEVELS}))) == pytest.approx(LEVELS)


@pytest.mark.parametrize(
    "dates",
    [[f"2020Q{q}" for q in range(1, 5)], [f"Q{q} 2020" for q in range(1, 5)], MONTHS[::3],
     MONTHS[2::3] + pd.offsets.MonthEnd(0)],
)  # fmt: skip
def test_quarters_dated_at_either_end(write, dates):
    observations = observe(
        consumption=write(pd.DataFrame({"period": dates, "value": LEVELS[:4]})), end="2020-12-31"
    )
    closing = observations.frame().dropna(subset="C")["week_ending"].astype(str)
    assert list(closing) == ["2020-04-04", "2020-07-04", "2020-10-03", "2021-01-02"]


def plain(**columns):
    return pd.DataFrame({"date": A.index.strftime("%Y-%m-%d"), "cases": A.to_numpy(), **columns})


TEXT = plain().to_csv(index=False)
COUNTIES = pd.concat(
    [plain(county="Texas", state="Oklahoma"), plain(county="Harris", state="Texas")]
)


@pytest.mark.parametrize(
    ("content", "region", "message"),
    [
        (
            plain(date=A.index.strftime("%d/%m/%y"))[:12],
            None,
            r"row 2: .* could be 1 March or 3 January.* --date-order",
        ),
        (plain(cases=[f"{n / 1000 + 1:.3f}" for n in A]), None, "--decimal"),
        (pd.concat([plain(state="A"), plain(state="B")]), None, "--region NAME"),
        (pd.concat([plain(sex="f"), plain(sex="m")]), None, "--duplicates sum"),
        (plain(country="France"), "Germany", 'unknown region "Germany"'),
        (plain().rename(columns={"cases": "France"}), "Germany", 'only series is "France"'),
        (COUNTIES, "Texas", "--region-column"),
        (pd.concat([plain(ethnicity="a"), plain(ethnicity="b")]), "X", "--duplicates sum"),
        (pd.concat([plain(areaType="city", areaName=n) for n in "AB"]), None, "--region NAME"),
        (jhu(), "Nroth", 'Did you mean "North"'),
        (plain(confirmed=1), None, "--cases-column"),
        (
            plain(onset_date=A.index[::-1]).rename(columns={"date": "report_date"}),
            None,
            "--date-column",
        ),
        (TEXT.replace("2020-03-20", "2020-03-32"), None, 'row 21: "2020-03-32" is not a date'),
        (TEXT.replace("2020-03-01", "2020-O3-01"), None, "row 2: .* is not a date"),
        (TEXT.replace("2020-03-20,", "2020-03-20,x"), None, "row 21: .* is not a number"),
        (TEXT.replace("2020-03-20,", "2020-03-20,1,"), None, "row 21: it has 3 cells"),
        (TEXT.replace("2020-03-20,", '2020-03-20,"'), None, "row 21: a quotation mark"),
        ("", None, "empty"),
        ("<!DOCTYPE html><p>Not found", None, "web page"),
        (b"PK\x03\x04 and nothing else", None, "damaged workbook"),
    ],
)
def test_two_readings_or_none_are_refused(write, content, region, message):
    with pytest.raises(sirest.InputError, match=rf"file\.csv.*{message}"):
        cases(write(content), region)


def test_options_settle_what_was_refused(write):
    same(cases(write(COUNTIES), "Texas", region_column="state"), by_week(A))
    two_weeks = plain(date=A.index.strftime("%d/%m/%y"))[:12]
    assert list(
        cases(
            write(pd.concat([two_weeks, two_weeks.replace("/03/", "/04/", regex=True)])),
            date_order="dmy",
            frequency="daily",
            counts="new",
        ).index.astype(str)
    ) == ["2020-03-07", "2020-04-11"]


def test_limits_refuse_before_reading(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(opening.MAX_BYTES + 1)
    with pytest.raises(sirest.InputError, match="limit of 500 MB"):
        cases(tmp_path / "huge.csv")
    monkeypatch.setattr(opening, "MAX_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(2 * 10**6))
    with pytest.raises(sirest.InputError, match="unpacks to more than the limit of 1 MB"):
        cases(tmp_path / "bomb.xlsx")
