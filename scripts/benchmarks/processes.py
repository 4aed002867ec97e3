"""Time and peak memory of fresh processes."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from peers import POINT, seconds, show

import sirest

# A child's peak as the parent sees it would count the parent's own memory, so it reports it.
MEASURED = """
import atexit, pathlib, re, resource, sys
def report():
    status = pathlib.Path("/proc/self/status")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1] if status.exists() else peak)
atexit.register(report)
"""
COMMAND = "from sirest.cli.main import main; main()"


def measure(code, *arguments, **environment):
    """Seconds and megabytes."""
    start = time.perf_counter()
    command = [sys.executable, "-c", MEASURED + code, *map(str, arguments)]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=True
    )
    return time.perf_counter() - start, float(done.stdout.split()[-1]) / 1024


def report(label, measured):
    show(label, "{:.1f} s, {:,.0f} MB".format(*measured))


def command():
    first = f"import sirest; sirest.Problem.preset('us').log_likelihood({POINT.tolist()})"
    report("sirest --help", measure(COMMAND, "--help"))
    with tempfile.TemporaryDirectory() as folder:
        report(
            "to the first likelihood, cold: nothing compiled",
            measure(first, NUMBA_CACHE_DIR=folder),
        )
        report("to the first likelihood, warm", measure(first, NUMBA_CACHE_DIR=folder))
        run = Path(folder, "run")
        report(
            "sirest estimate, with every table and figure",
            measure(COMMAND, "estimate", "--out", run, NUMBA_CACHE_DIR=folder),
        )
        quick = ["estimate", "--no-figures", "--out", Path(folder, "quick")]
        report("sirest estimate --no-figures", measure(COMMAND, *quick, NUMBA_CACHE_DIR=folder))
        report("sirest report", measure(COMMAND, "report", run, NUMBA_CACHE_DIR=folder))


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


def readers():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cases.csv")

        def problem():
            return sirest.Problem.from_data(path, region="Region 1", population=1e7)

        def reading(regions):
            long_file(path, regions, 700)
            return cost(problem)

        def filtering(weeks):
            long_file(path, 2, 7 * weeks)
            each, draws = problem(), np.tile(POINT, (512, 1))
            return cost(lambda: (each.log_likelihood(draws), each.decomposition(POINT)))

        growth("rows (35,000 to 350,000): reading", reading(50), reading(500))
        growth("weeks (100 to 1,000): likelihood and smoother", filtering(100), filtering(1000))
        for name, write in (
            ("long", lambda: long_file(path, 255, 1680, 63)),
            ("county", lambda: county_file(path)),
        ):
            size = write().stat().st_size / 1e6
            options = ["--cases", path, "--region", "Region 1", "--population", "1e8"]
            report(
                f"sirest data on a {name} file of {size:.0f} MB", measure(COMMAND, "data", *options)
            )
