import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import sirest
from scripts.validation import rolling_forecasts, simulation_based_calibration
from sirest.studies.grid import read_grid
from tests.helpers import (
    QUICK,
    QUICK_TOML,
    RARE,
    ROOT,
    epidemic,
    needs_the_fixtures_priors,
    start,
    wait_for,
)

ENDS = ["2020-12-05", "2021-01-02", "2021-02-06", "2021-03-06", "2021-04-03", "2021-05-01"]


@pytest.fixture(scope="module")
def sweep_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "base.toml").write_text(QUICK_TOML)
    (folder / "sweep.toml").write_text(f"base = 'base.toml'\n[grid]\nend = {ENDS}")
    return folder / "sweep.toml"


@pytest.fixture(scope="module")
def expected(sweep_file):
    table = sirest.sweep(sweep_file, sweep_file.parent / "alone", cores=1)
    assert set(table["status"]) == {"converged"}
    return (sweep_file.parent / "alone" / "sweep.csv").read_text()


@pytest.mark.xdist_group("sweep")
def test_a_cell_equals_a_single_estimation(expected, sweep_file, small_fit):
    table = pd.read_csv(sweep_file.parent / "alone" / "sweep.csv").query("end == '2021-04-03'")
    assert table["median"].to_numpy() == pytest.approx(small_fit.summary()["median"], rel=1e-10)


def alive(group):
    """Processes of the group that are not just waiting to be reaped."""
    rows = subprocess.run(["ps", "-A", "-o", "pgid=,stat="], capture_output=True, text=True).stdout
    return any(
        pgid == str(group) and state[0] != "Z" for pgid, state in map(str.split, rows.splitlines())
    )


@pytest.mark.xdist_group("sweep")
def test_a_killed_sweep_leaves_no_worker_and_repeats_no_task(expected, sweep_file, tmp_path):
    process = start("sweep", sweep_file, "--out", tmp_path, "--cores", 2, start_new_session=True)
    wait_for(lambda: any(tmp_path.glob("tasks/*.json")) or process.poll() is not None)
    process.kill()
    process.communicate()
    wait_for(lambda: not alive(process.pid), 30)
    done = {path: path.stat().st_mtime_ns for path in tmp_path.glob("tasks/*.json")}
    messages = []
    sirest.sweep(sweep_file, tmp_path, cores=1, progress=messages.append)
    assert messages[0] == f"{len(done)} of 6 tasks were finished already" and len(done) < 6
    assert all(path.stat().st_mtime_ns == time for path, time in done.items())
    assert (tmp_path / "sweep.csv").read_text() == expected


@pytest.fixture
def dask(tmp_path):
    """Starts a scheduler on this machine, and gives it, its address and a way to add a worker."""

    def begin(*arguments, **options):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen(command, cwd=tmp_path, **quiet, **options)
        running.callback(process.wait)
        running.callback(process.kill)
        return process

    with ExitStack() as running:
        notice = tmp_path / "scheduler.json"
        scheduler = begin("scheduler", "--port", "0", "--scheduler-file", notice)
        wait_for(lambda: notice.exists() and notice.read_text().rstrip().endswith("}"))
        address = json.loads(notice.read_text())["address"]
        yield scheduler, address, partial(begin, "worker", address, "--nthreads", "1", "--no-nanny")


@pytest.mark.xdist_group("sweep")
def test_a_cluster_may_lose_a_worker_and_then_its_scheduler(expected, sweep_file, tmp_path, dask):
    (scheduler, address, worker), out, messages = dask, tmp_path / "out", []
    workers = [worker(), worker()]

    def kill(message):
        for done, process in ((1, workers[0]), (4, scheduler)):
            if message == f"{done} of 6 tasks done":
                process.kill()

    with pytest.raises(
        sirest.SirestError, match=r"was lost\. The tasks that had finished are kept"
    ):
        sirest.sweep(sweep_file, out, scheduler=address, progress=kill)
    sirest.sweep(sweep_file, out, cores=1, progress=messages.append)
    assert messages[0] in [f"{done} of 6 tasks were finished already" for done in (4, 5)]
    assert (out / "sweep.csv").read_text() == expected


def test_a_worker_with_another_version_is_refused(sweep_file, tmp_path, dask):
    _, address, worker = dask
    (tmp_path / "other" / "sirest-9.9.dist-info").mkdir(parents=True)
    metadata = "Metadata-Version: 2.1\nName: sirest\nVersion: 9.9\n"
    (tmp_path / "other" / "sirest-9.9.dist-info" / "METADATA").write_text(metadata)
    worker(env=os.environ | {"PYTHONPATH": str(tmp_path / "other")})
    with pytest.raises(sirest.SirestError, match=r"has sirest 9\.9, and this is"):
        sirest.sweep(sweep_file, tmp_path / "out", scheduler=address)
    assert not any(tmp_path.glob("out/tasks/*"))


@needs_the_fixtures_priors
def test_an_earlier_releases_sweep_is_not_computed_again(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "fixtures" / "sweep-format-1", tmp_path / "sweep")
    old, messages = pd.read_csv(folder / "out" / "sweep.csv"), []
    sirest.sweep(folder / "sweep.toml", folder / "out", progress=messages.append)
    assert messages == ["2 of 2 tasks were finished already"]
    pd.testing.assert_frame_equal(pd.read_csv(folder / "out" / "sweep.csv")[list(old)], old)


def test_a_sweep_of_the_pandemic_model_has_its_check_and_its_quantities(tmp_path):
    (tmp_path / "sweep.toml").write_text(
        "preset = 'pandemic'\n[sampler]\nparticles = 600\nmin_ess = 100\nmax_r_hat = 1.1\n"
        "max_evidence_error = 0.2\n[grid]\nend = ['2020-07-04', '2019-01-05']"
    )
    table = sirest.sweep(tmp_path / "sweep.toml", tmp_path / "out", cores=1)
    assert table["status"][0] == "converged" and 0.5 < table["effective_share"][0] <= 1
    shares = pd.read_csv(tmp_path / "out" / "quantities.csv")
    assert shares["status"].iloc[-1].startswith("failed")
    assert (shares["q05"] < shares["q95"])[:-1].all() and len(shares) > 2


def test_bad_data_fail_their_own_row_only(cli):
    pd.DataFrame({"=Good $1$": epidemic(), "Shares": epidemic() / 1e7}).to_csv("cases.csv")
    grid = (
        "[grid]\nregion = ['=Good $1$', 'Shares']\n[population]\n'=Good $1$' = 1e7\nShares = 1e7\n"
    )
    Path("sweep.toml").write_text(f"{QUICK_TOML}[data]\ncases = 'cases.csv'\n{grid}")
    assert cli("sweep", "sweep.toml", "--out", "out").status == 3
    status = pd.read_csv("out/sweep.csv").groupby("region")["status"].first()
    assert status["'=Good $1$"] == "converged"
    assert status["Shares"].startswith("failed") and "look like shares" in status["Shares"]


def test_each_region_gets_its_own_population_or_a_warning(tmp_path):
    path = tmp_path / "sweep.toml"
    path.write_text(
        "[data]\ncases = 'x.csv'\npopulation = 5e6\n[grid]\nregion = ['Ohio', 'Iowa', 'Utah']\n"
        "[population]\nohio = 1e7\n"
    )
    grid = read_grid(path)
    assert [settings["data"]["population"] for _, settings in grid.cells] == [1e7, 5e6, 5e6]
    assert grid.warnings[0].startswith("Iowa, Utah all get a population of 5,000,000")
    path.write_text(path.read_text() + "Iowa = 3e6")
    assert read_grid(path).warnings == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[grid]\nedn = ['2021-01-02']", 'Did you mean "end"'),
        ("[grid]\nfixed.xy = [0]", 'Did you mean "xi"'),
        ("[grid]\nend = '2021-01-02'", "must be a list"),
        ("bsae = 'x'", 'Did you mean "base"'),
        ("", "[grid] must list"),
    ],
)
def test_a_mistake_in_the_grid_stops_the_sweep_before_it_starts(cli, text, message):
    Path("sweep.toml").write_text(text)
    assert message in cli("sweep", "sweep.toml", "--out", "out").error
    assert not Path("out").exists()


def test_ranks_of_the_truth_are_uniform():
    """A small simulation-based calibration; scripts/reproduce runs the full one."""
    sampler = QUICK["sampler"] | {"particles": 400, "min_ess": 100, "walkers": 32, "max_calls": 1}
    problem = sirest.Problem.from_config(
        ROOT / "examples" / "calibration.toml", end="2020-08-01", sampler=sampler
    )
    table = simulation_based_calibration(problem, 40, cores=1)
    assert len(table) == 440
    # Ranks within a data set are not independent, so the sampling error is taken across them.
    coverage = table["rank"].between(0.05, 0.95).groupby(table["data_set"]).mean()
    assert stats.ttest_1samp(coverage, 0.9).pvalue > RARE
    # These see a shifted posterior, and one too wide or narrow, sooner than Kolmogorov's test.
    for values, mean in ((table["rank"], 0.5), ((table["rank"] - 0.5).abs(), 0.25)):
        assert stats.ttest_1samp(values.groupby(table["data_set"]).mean(), mean).pvalue > RARE
    assert stats.kstest(table["rank"], "uniform").pvalue > RARE


def test_rolling_forecasts_score_each_origin_on_what_followed():
    origins = [sirest.Problem.preset("us", end=end, **QUICK) for end in ENDS[-2:]]
    table = rolling_forecasts(origins, sirest.Problem.preset("us", end="2021-05-15"), cores=1)
    assert dict(table.query("variable == 'T' and method == 'model'").groupby("origin").size()) == {
        ENDS[-2]: 6,
        ENDS[-1]: 2,
    }
