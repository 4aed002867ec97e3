"""Reading large files, beside pandas, and refusing those that are too large."""

import tempfile
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
from peers import POINT, seconds, show
from processes import COMMAND, measure, report

import sirest
from sirest.common.periods import WEEK
from sirest.reading.counts import period_counts
from sirest.reading.files import Files
from sirest.reading.headings import USUAL
from sirest.reading.options import Request, Source

CAPPED = "import resource; resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30)); "
OPTIONS = ["--region", "Region 1", "--population", "1e8"]


def long_file(path, regions, days, extra_columns=0):
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product(
        [[f"Region {i}" for i in range(regions)], pd.date_range("2020-01-05", periods=days)],
        names=["location", "date"],
    )
    table = pd.DataFrame({"new_cases": rng.poisson(500, len(index))}, index)
    others = {f"measure {i}": rng.uniform(0, 99, len(index)).round(3) for i in range(extra_columns)}
    table = pd.concat([table, pd.DataFrame(others, index)], axis=1)
    table.iloc[:, 1::2] = np.nan  # such files are half empty
    table.to_csv(path)
    return path


def county_file(path, counties=3342, days=1143):
    totals = np.random.default_rng(0).poisson(20, (counties, days)).cumsum(axis=1)
    dates = [f"{day.month}/{day.day}/{day:%y}" for day in pd.date_range("2020-01-22", periods=days)]
    names = {"Admin2": [f"County {i}" for i in range(counties)]}
    names["Province_State"] = [f"Region {i % 50}" for i in range(counties)]
    pd.concat([pd.DataFrame(names), pd.DataFrame(totals, columns=dates)], axis=1).to_csv(
        path, index=False
    )
    return path


def cost(function):
    elapsed = min(seconds(function) for _ in range(3))
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([elapsed, peak])


def growth(label, usual, tenfold):
    show(
        f"ten times the {label}",
        "{:.1f} times the time, {:.1f} times the memory".format(*(tenfold / usual)),
    )


def read(path):
    request = Request.of(Source(file=path), USUAL, "Region 1")
    return period_counts(Files().select(request)[0], WEEK, None, request)


def oversized_workbook(path):
    openpyxl.Workbook().save(empty := path.with_name("empty.xlsx"))
    sheet, row = "xl/worksheets/sheet1.xml", b"<row>" + b"<c><v>1</v></c>" * 100 + b"</row>"
    with zipfile.ZipFile(empty) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name in set(old.namelist()) - {sheet}:
            new.writestr(name, old.read(name))
        head = old.read(sheet).split(b"<dimension")[0]
        new.writestr(sheet, head + b"<sheetData>" + row * 300_000 + b"</sheetData></worksheet>")


def refusals(path):
    def table(columns, rows):
        return lambda path: path.write_bytes((b"1," * (columns - 1) + b"1\n") * rows)

    for name, write in (
        ("tall file of 152 million cells", table(100, 1_520_000)),
        ("wide file of 152 million cells", table(76_000, 2000)),
        ("file of 76 million rows", table(2, 76_000_000)),
        ("workbook of 30 million cells", oversized_workbook),
    ):
        write(path)
        measured = measure(CAPPED + COMMAND, "data", "--cases", path, *OPTIONS, refusal="limit")
        report(f"refusing a {name}, under a 3 GB cap", measured)


def run():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cases.csv")

        def reading(regions):
            long_file(path, regions, 700)
            return cost(lambda: read(path))

        def filtering(weeks):
            long_file(path, 2, 7 * weeks)
            each = sirest.Problem.from_data(path, region="Region 1", population=1e7)
            draws = np.tile(POINT, (512, 1))
            return cost(lambda: (each.log_likelihood(draws), each.decomposition(POINT)))

        growth("rows (140,000 to 1,400,000): reading", reading(200), reading(2000))
        growth("weeks (100 to 1,000): likelihood and smoother", filtering(100), filtering(1000))
        for name, write in (
            ("long", lambda: long_file(path, 255, 1680, 63)),
            ("county", lambda: county_file(path)),
        ):
            size = write().stat().st_size / 1e6
            ours, theirs = np.median(
                [
                    (seconds(lambda: read(path)), seconds(lambda: pd.read_csv(path)))
                    for _ in range(3)
                ],
                axis=0,
            )
            show(
                f"a {name} file of {size:.0f} MB",
                f"{ours:.1f} s, {ours / theirs:.2f} of pandas.read_csv",
            )
            report(
                "  the whole of sirest data", measure(COMMAND, "data", "--cases", path, *OPTIONS)
            )
        refusals(path)
