import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already run side by side

import runpy
from dataclasses import dataclass

import pytest

import sirest
from sirest.cli.main import run
from sirest.report import outputs, rendering
from tests.helpers import QUICK, ROOT, SAVED_RUN, with_normal_counts

# SIREST_TEST_SEED=N gives every test other draws; scripts/test-seeds runs several.
if os.environ.get("SIREST_TEST_SEED") or os.environ.get("NUMBA_CPU_NAME") == "generic":
    startup = ROOT / "tests" / "startup"
    runpy.run_path(str(startup / "sitecustomize.py"))
    paths = [str(startup), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))


@pytest.fixture(scope="session")
def us():
    return sirest.Problem.preset("us")


@pytest.fixture(scope="session")
def fit(us):
    return sirest.estimate(us, seed=0)


@pytest.fixture(scope="session")
def small_fit():
    return sirest.estimate(sirest.Problem.preset("us", **QUICK))


@pytest.fixture(scope="session")
def pandemic():
    return sirest.Problem.preset("pandemic")


@pytest.fixture(scope="session")
def reference(pandemic):
    return with_normal_counts(pandemic)


@pytest.fixture(scope="session")
def pandemic_fit(pandemic):
    return sirest.estimate(pandemic, seed=0)


@pytest.fixture(scope="session")
def saved_pandemic():
    return sirest.load(SAVED_RUN.with_name("run-format-2"))


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes far longer than anything that these tests are about."""
    monkeypatch.setattr(outputs, "figures", lambda *_: [])
    monkeypatch.setattr(rendering, "rendered", lambda _: {})


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def error(self):
        """The one line of a refusal."""
        (line,) = [line for line in self.err.splitlines() if line.startswith("error: ")]
        assert self.status == 2
        return line


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: Outcome(run(list(map(str, arguments))), *capsys.readouterr())
