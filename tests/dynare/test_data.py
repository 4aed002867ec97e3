"""A Dynare file's data: every period stays where it belongs, or the file is refused."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import sirest

MODEL = """var y; varexo e; parameters rho; rho = 0.5;
model(linear); y = rho*y(-1) + e; end;
shocks; var e; stderr 1; end;
varobs y;
estimated_params; rho, beta_pdf, 0.5, 0.2; end;
"""
QUARTERS = pd.period_range("1990Q1", periods=30, freq="Q")
Y = pd.Series(np.sin(np.arange(30)).round(4), QUARTERS, name="y")
DAYS = QUARTERS.start_time.strftime("%Y-%m-%d")


@pytest.fixture
def observed(tmp_path):
    def read(data, command="", name="d.csv", **options):
        (tmp_path / "m.mod").write_text(MODEL + command)
        if isinstance(data, str):
            (tmp_path / name).write_text(data)
        given = tmp_path / name if isinstance(data, str) else data
        return sirest.Problem.from_dynare(tmp_path / "m.mod", given, **options).observations

    return read


def csv(**columns):
    table = pd.DataFrame({name: list(values) for name, values in columns.items()})
    return table.to_csv(index=False)


@pytest.mark.parametrize(
    "text",
    [
        csv(observation_date=DAYS, y=Y),
        csv(observation_date=DAYS[::-1], y=Y[::-1]),
        csv(y=Y, other=Y * 2, when=QUARTERS),
        csv(year=QUARTERS.year, quarter=QUARTERS.quarter, y=Y),
        csv(date=QUARTERS.start_time.strftime("%Y-%m"), y=Y),
        csv(date=DAYS, y=Y).replace(",", ";").replace(".", ","),
    ],
    ids=["any heading", "newest first", "last column", "two columns", "first months", "commas"],
)
def test_dates_are_used_wherever_they_stand(observed, text):
    found = observed(text)
    assert found.calendar.periods.equals(QUARTERS) and list(found.values[:, 0]) == list(Y)


def test_a_table_in_memory_is_sorted_too(observed):
    found = observed(pd.DataFrame({"date": DAYS, "y": Y.to_numpy()})[::-1])
    assert found.calendar.periods.equals(QUARTERS) and list(found.values[:, 0]) == list(Y)


@pytest.mark.parametrize(
    ("text", "warned"),
    [
        (csv(date=DAYS.delete(7), y=Y.drop(QUARTERS[7])), "no row are missing: 1991Q4"),
        (csv(y=Y.mask(QUARTERS == "1991Q4")), "blank row is a missing period: row 9"),
        (csv(y=Y, w=Y).replace(f"{Y.iloc[7]},{Y.iloc[7]}", ""), "row 9"),
        (csv(y=Y, w=Y).replace(f"{Y.iloc[7]},{Y.iloc[7]}", ","), "row 9"),
    ],
)
def test_a_period_without_values_keeps_its_place(observed, text, warned):
    with pytest.warns(sirest.DataWarning, match=warned):
        found = observed(text)
    assert found.values[:, 0] == pytest.approx(Y.mask(QUARTERS == "1991Q4").to_numpy(), nan_ok=True)


def test_years_a_window_and_another_column(observed):
    assert str(observed(csv(year=range(1950, 1980), y=Y), period="year").dates[0].year) == "1950"
    found = observed(
        csv(date=DAYS, GDP=Y), column={"y": "GDP"}, start="1991-01-01", end="1993-12-31"
    )
    assert list(found.values[:, 0]) == list(Y["1991":"1993"])


def test_first_obs_counts_dated_rows_that_are_empty(observed):
    text = csv(date=DAYS, y=Y.mask(QUARTERS < "1991Q1"))
    assert list(observed(text, first_obs=7, nobs=5).values[:, 0]) == list(Y[6:11])


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (csv(time=np.delete(1990 + np.arange(31) / 4, 20), y=Y), {}, "row 2[2-5].*rise evenly"),
        (csv(t=range(30, 0, -1), y=Y), {}, "row 3.*rise evenly"),
        (csv(date=[f"spring {x}" for x in range(30)], y=Y), {}, "cannot be read as dates"),
        (csv(date=DAYS, y=Y), {"period": "month"}, "quarterly.*--period quarter"),
        (csv(date=DAYS, y=Y), {"first_date": "1980Q1"}, "other dates of its own"),
        (csv(y=Y), {"date_order": "dmy"}, "no dates, so it takes no --date-order"),
        (csv(y=Y), {"start": "1991-01-01"}, "--first-date"),
        (csv(y=Y), {"decimal": "dot"}, "--decimal"),
        ("y = [1 2 3];", {"name": "d.m", "sheet": "a"}, "takes no --sheet"),
        ("y = [1 2 3];\ny = detrend(y);", {"name": "d.m"}, "d.m, line 2.*MATLAB code"),
        ("y = [1 2 3];\ny(2) = 5;", {"name": "d.m"}, "d.m, line 2.*MATLAB code"),
    ],
    ids=range(11),
)
def test_what_would_be_misread_is_refused(observed, text, options, cause):
    with pytest.raises(sirest.InputError, match=cause):
        observed(text, **options)


def test_a_script_may_work_its_series_out(observed):
    text = "x = [1 2; 4 3\n8 5; 16 7];\n%{\nx = 0;\n%}\ny = 100*diff(log(x(:, 1)))' - mean([1 3]);"
    found = observed(text, name="d.m").values[:, 0]
    assert found == pytest.approx(100 * np.log([4, 2, 2]) - 2)


@pytest.mark.parametrize(
    "attributes", [{"MATLAB_class": b"char"}, {"MATLAB_class": b"timetable"}, {"MATLAB_empty": 1}]
)
def test_what_matlab_stores_as_integers_is_not_data(observed, attributes, tmp_path):
    with h5py.File(tmp_path / "d.mat", "w") as file:
        file.create_dataset("y", data=np.arange(9, dtype=np.uint16)[None]).attrs.update(attributes)
    with pytest.raises(sirest.InputError, match="y is not a vector"):
        observed(tmp_path / "d.mat")


def test_a_huge_array_is_refused_before_it_is_loaded(observed, tmp_path):
    with h5py.File(tmp_path / "d.mat", "w") as file:
        file.create_dataset("y", (1, 10**12), "f8", chunks=(1, 100))
    with pytest.raises(sirest.InputError, match="10,000,000"):
        observed(tmp_path / "d.mat")


def test_a_workbook_gives_its_first_sheet_or_the_range_that_the_file_names(observed, tmp_path):
    with pd.ExcelWriter(tmp_path / "d.xlsx") as book:
        Y.to_excel(book, sheet_name="plain", index=False)
        (2 * Y).set_axis(DAYS).to_excel(book, sheet_name="dated")
        wide = pd.concat([3 * Y, (0 * Y).rename("x"), 4 * Y], axis=1)
        wide.to_excel(book, sheet_name="wide", index=False, startrow=2, startcol=1)
    for options, data, expected in (
        ("", None, Y),
        (", xls_sheet=dated", tmp_path / "d.xlsx", 2 * Y),
        (", xls_sheet=wide, xls_range=C3:D13", None, 4 * Y[:10]),
    ):
        found = observed(data, f"estimation(datafile='d.xlsx'{options});")
        assert found.values[:, 0] == pytest.approx(expected.to_numpy())


def test_the_command_line_takes_the_options_of_any_data_file(cli):
    Path("m.mod").write_text(MODEL)
    Path("d.csv").write_text(csv(date=[*DAYS] * 2, place=["A"] * 30 + ["B"] * 30, GDP=[*Y, *-Y]))
    command = ["data", "m.mod", "--data", "d.csv", "--column", "y=GDP", "--where", "place=B"]
    assert cli(*command, "--start", "1990-04-01").out.splitlines()[1] == f"1990-06-30,{-Y.iloc[1]}"
    assert "does not apply" in cli(*command, "--transform", "log").error


def test_a_backtest_takes_the_files_series_and_sees_no_later_mean(cli):
    Path("m.mod").write_text(MODEL + "estimation(datafile='d.csv', prefilter=1);")
    Path("d.csv").write_text(csv(y=Y + 5 + 100 * (QUARTERS > "1994Q1")))
    command = ["backtest", "m.mod", "--out", "b", "--every", 99, "--cores", 1]
    assert "--first-date" in cli(*command).error
    assert cli(*command, "--first-date", "1990Q1").status == 0
    forecasts = pd.read_csv("b/forecasts.csv").query("output_type_id == 0.5")
    assert set(forecasts["reference_date"]) == {"1993-12-31"}
    assert forecasts["value"].iloc[-1] == pytest.approx(5 + Y[:16].mean(), abs=0.25)
