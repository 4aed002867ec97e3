import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

import sirest
from tests.helpers import ROOT, SAVED_RUN

OWN = ["--model", "model.py:MODEL"]
QUICKER = "min_ess = 100\nmax_r_hat = 1.05\n"


def commands(page):
    blocks = "".join(re.findall("(?s)```sh\n(.*?)```", page))
    return re.findall(r"(?m)^sirest ([^#\n]*)", blocks)


@pytest.fixture
def example(cli):
    shutil.copytree(ROOT / "examples" / "new-keynesian", ".", dirs_exist_ok=True)
    Path("study.toml").write_text(Path("study.toml").read_text() + QUICKER)
    return cli


def test_the_commands_for_a_dynare_file_work(example, no_figures):
    page = (ROOT / "docs" / "dynare.md").read_text()
    for line in commands(page):
        outcome = example(*shlex.split(line))
        assert outcome.status == 0, outcome.err


def test_the_guides_commands_work_on_the_example(example):
    page = (ROOT / "docs" / "own-model.md").read_text()
    for line in commands(page):
        outcome = example(*shlex.split(line))
        assert outcome.status == 0, outcome.err
        assert not re.search("(?i)infect|cases|epidem", outcome.out + outcome.err)

    run = Path("runs/study")
    text = re.sub(
        'base64,[^"]*',
        "",
        "".join(p.read_text() for p in run.glob("*.*") if p.suffix not in (".nc", ".lock")),
    )
    assert not re.search("(?i)infect|cases|epidem", text)
    assert {"decomposition", "irf_u", "variance", "forecast_levels"} <= {
        p.stem for p in run.glob("figures/*")
    }
    levels = pd.read_csv(run / "forecast_levels.csv").query("variable == 'inflation'").iloc[-1]
    assert (levels["median"], levels["unit"]) == (pytest.approx(3.1, abs=0.2), "% a year")

    assert "--model FILE.py:NAME" in example("forecast", run).error
    assert (
        'not "new-keynesian-3"' in example("forecast", shutil.copytree(SAVED_RUN, "us"), *OWN).error
    )
    Path("model.py").write_text(
        Path("model.py").read_text().replace("/ p.tau + x.g", "* p.tau + x.g")
    )
    assert 'the equation "demand" has changed' in example("forecast", run, *OWN).error
    assert (
        'the equation "demand" has changed'
        in example("estimate", "study.toml", *OWN, "--resume").error
    )


def test_a_sweep_takes_the_model_to_workers_that_cannot_import_it(example):
    Path("model.py").rename("beside.py")
    Path("model.py").write_text("from beside import MODEL")
    Path("sweep.toml").write_text("base = 'study.toml'\n[grid]\nfixed.target = [2.5, 3.1]")
    assert example("sweep", "sweep.toml", "--out", "out", "--cores", 2, *OWN).status == 0
    evidence = pd.read_csv("out/sweep.csv").groupby("fixed.target")["log_evidence"].first()
    assert evidence[3.1] > evidence[2.5] + 5


@pytest.mark.parametrize(
    ("code", "option", "message"),
    [
        ("", "model.py", "expected FILE.py:NAME"),
        ("", "none.py:MODEL", "cannot be read"),
        ("", "model.py:MODL", 'Did you mean "MODEL"'),
        ("", "model.py:Eq", "not a Model"),
        ("def (", "model.py:MODEL", "not valid Python"),
        ("1 / 0", "model.py:MODEL", r"model.py, line \d+: ZeroDivisionError"),
    ],
)
def test_a_model_file_that_cannot_be_used_gets_one_line(example, code, option, message):
    Path("model.py").write_text(Path("model.py").read_text() + code)
    assert re.search(message, example("data", "study.toml", "--model", option).error)


def test_only_the_option_runs_code(example):
    Path("trap.py").write_text("open('ran', 'w')")
    Path("trap.toml").write_text("model = 'trap.py:MODEL'")
    assert "never runs code" in example("estimate", "trap.toml").error
    assert not Path("ran").exists()
    assert "under [series]" in example("estimate", *OWN).error


def test_a_variant_takes_its_further_series_from_the_settings(cli):
    Path("variant.py").write_text(
        "from sirest import *\n"
        "M = PANDEMIC.extend('beds', lambda x, p: {'beds': Eq(x.beds, 2 * x.deaths)},"
        " variables={'beds': Variable('Beds')})"
    )
    (2 * sirest.bundled_series("new_deaths")).rename("beds").to_csv("beds.csv")
    Path("s.toml").write_text("[series]\nbeds = { file = 'beds.csv', error = 0.1 }")
    outcome = cli("data", "s.toml", "--model", "variant.py:M")
    assert "30 more lie outside" in outcome.err and "beds: taken as counts" in outcome.err
    assert outcome.out.startswith("week_ending,new_cases,new_deaths,cases,deaths,C,N,beds,")
