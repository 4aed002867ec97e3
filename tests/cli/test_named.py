"""Named scenarios and forecasts, kept side by side."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import sirest
from tests.helpers import SAVED_RUN, contents

HOSTILE = "=../<b>Lockdown</b> & $x$"
CLOSURE = ["--given", "wedge=0.3,,0.3", "--from", "2020-08-02", "--until", "2020-10-01"]


@pytest.fixture
def run(cli, monkeypatch):
    monkeypatch.setattr("sirest.report.findings.ANALYSED_DRAWS", 100)
    monkeypatch.setattr("sirest.report.outputs.figures", lambda *_: [])
    shutil.copytree(SAVED_RUN.with_name("run-format-2"), "run")
    return lambda command, *options: cli(command, "run", *options)


def test_named_scenarios_stand_side_by_side_and_outlive_a_new_report(run):
    assert run("report").status == 0
    Path("path.csv").write_text("date,wedge\n2020-05-02,0.1\n2020-05-16,0.1\n")
    run("counterfactual", "--scale", "wedge=0.1", "--name", "early")
    first = run("counterfactual", "--shift", "wedge=-1/2", "--to", "2020-04-25", "--name", "early")
    assert "0.5 weeks earlier" in first.out and "2020-03-07 to 2020-04-25" in first.out
    assert run("counterfactual", *CLOSURE, "--name", HOSTILE).status == 0
    assert run("counterfactual", "--given", "path.csv", "--name", "file").status == 0
    Path("path.csv").unlink()

    table, page = pd.read_csv("run/scenarios.csv"), Path("run/report.html").read_text()
    names = ["without_containment", "without_fear", "'" + HOSTILE, "early", "file"]
    assert list(table["scenario"].unique()) == names
    early = table.query("scenario == 'early'").set_index("effect")
    assert list(early.iloc[0][["start", "end", "until"]]) == [
        "2020-03-07",
        "2020-04-25",
        "2020-08-01",
    ]
    own = sirest.load("run").counterfactual(shift={"wedge": -0.5}, end="2020-04-25")
    assert list(early["median"]) == pytest.approx(
        [*own.effects["median"], own.unit_cost["median"]], rel=1e-5
    )
    assert page.count('id="scenarios"') == page.count('href="#scenarios"') == 1
    assert "<b>Lockdown" not in page and "&lt;b&gt;Lockdown" in page and page.count("<img") == 3
    assert len(list(Path("run/scenarios").iterdir())) == 3
    assert not Path("run/counterfactual.csv").exists()

    before = contents(Path("run"))
    assert run("report").status == 0 and contents(Path("run")) == before
    Path("run/scenarios/early/scenario.json").write_text("{")
    assert "early/scenario.json: it cannot be read" in run("report").error
    sirest.load("run").save("run", overwrite=True, figures=False)
    assert not Path("run/scenarios").exists()


def test_a_named_forecast_replaces_no_other_and_has_a_baseline(run, monkeypatch):
    monkeypatch.setattr("sirest.report.outputs.rendered", lambda _: {})
    run("forecast", "--weeks", 3)
    run("forecast", "--weeks", 3, "--given", "wedge=0.3", "--name", "closure")
    plain, baseline, given = (
        pd.read_csv(f"run/{name}.csv").query("variable == 'N'")["median"].to_numpy()
        for name in (
            "forecast",
            "forecasts/closure/forecast_baseline",
            "forecasts/closure/forecast",
        )
    )
    assert list(plain) == list(baseline) and (given < baseline).all()


@pytest.mark.parametrize("name", ["", " ", "a\nb", "x" * 81, "without_fear"])
def test_a_name_that_cannot_be_kept_is_refused(run, name):
    assert "--name" in run("counterfactual", "--off", "mu", "--name", name).error
