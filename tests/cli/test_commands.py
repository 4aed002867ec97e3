import io
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import sirest
from tests.helpers import QUICK, QUICK_TOML, ROOT, SAVED_RUN, by_week, contents, epidemic


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("estimate --sead 1", "--seed"),
        ("estimat", "estimate"),
        ("estimate --preset papr", 'Did you mean "paper"'),
        ("estimate --seed -1", "--seed"),
        ("estimate missing.toml", "missing.toml: cannot be read"),
        ("data --end 3/4/21", "like 2021-04-03"),
        ("data --cases nowhere.csv", "nowhere.csv: cannot be read"),
        ("data --cases x.csv --counts total", "cumulative"),
        ("data --population many", "--population"),
        ("data --counts new", "no such file of your own"),
        ("data --hours-column AWH", "AWHI"),
        ("simulate sir-marco", 'Did you mean "sir-macro"'),
        ("simulate sir-macro --set fatalty=0.1", 'Did you mean "fatality"'),
        ("simulate sir-macro --set fatality=2", "at least 0 and below 1"),
        ("simulate sir-macro --set vaccine=1/0", "not a number"),
        ("simulate sir-macro --set periods=99.5", "whole number"),
        ("simulate sir-macro --set work_share=0.9", "at most 1"),
        ("simulate new-keynesian --policy optimal", "Allowed: none"),
        ("counterfactual run --set xi", "NAME=VALUE"),
        ("compare run", "at least two"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(cli, tmp_path, arguments, message):
    outcome = cli(*arguments.split())
    assert message in outcome.error
    assert len(outcome.err.splitlines()) == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[samplr]", 'Did you mean "sampler"'),
        ("[sampler]\nwalker = 3", 'Did you mean "walkers"'),
        ("seed = 3", "belongs in the table [sampler]"),
        ("[sampler]\nensembles = 2", "sampler.ensembles: it should be greater than or equal to 4"),
        ("[data]\nhours = { file = 'x', colum = 'y' }", 'Did you mean "column"'),
        ("[data]\npopulation = '83 million'", "data.population"),
        ("data = 3", "expected a table"),
        ("[timing]\nhours = 'averge'", 'Did you mean "average"'),
        ("[fixed]\nrho_v = 0.5", 'Did you mean "rho_V"'),
        ("[fixed]\nrho_V = 1.5", "must be above -1 and below 1"),
        ("[fixed]\nxi = true", "fixed.xi"),
        ("[calibration]\nxi = 0.1", "under [fixed]"),
        ("[priors]\nxi = { distribution = 'normal', mean = 0 }", "xi: give either"),
        ("[priors]\nxi = { distribution = 'normal', mean = 0, std = 1 }", 'Did you mean "sd"'),
        (
            "[fixed]\nsigma_A = 0\nsigma_alpha = 0\nsigma_mu = 0",
            "fewer active shocks (2: V, theta)",
        ),
        ("preset = 'paper'\n[fixed]\nsigma_A = 0", "cannot move C and N freely"),
        ("[fixed]\nxi = -2", "only 0 of"),
        ("[data\n", "line 1"),
    ],
)
def test_a_mistake_in_the_settings_is_named(cli, text, message):
    Path("study.toml").write_text(text)
    assert message in cli("estimate", "study.toml").error


def test_help_imports_nothing_heavy():
    code = "import sys; from sirest.cli.main import run; run(['estimate', '--help'])"
    code += "; assert 'numpy' not in sys.modules"
    assert (
        "--population"
        in subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, check=True
        ).stdout
    )


def test_data_prints_what_dynare_was_given(cli):
    Path("study.toml").write_text("[timing]\nconsumption = 'last-week'\nhours = 'last-week'")
    table = pd.read_csv(io.StringIO(cli("data", "study.toml").out))
    assert list(table) == ["week_ending", "new_cases", "T", "C", "N"]
    expected = pd.read_csv(ROOT / "scripts" / "dynare" / "observed.csv").to_numpy()
    assert table[["T", "C", "N"]][4:].to_numpy() == pytest.approx(expected, nan_ok=True, abs=1e-12)


def test_paths_are_relative_to_the_settings_file_and_options_win(cli):
    Path("study").mkdir()
    epidemic().to_csv("study/cases.csv", date_format="%y-%m-%d")
    Path("study/s.toml").write_text(
        "[data]\ncases = 'cases.csv'\npopulation = 1", encoding="utf-8-sig"
    )
    outcome = cli("data", "study/s.toml", "--population", "10,000,000", "--date-order", "ymd")
    assert list(pd.read_csv(io.StringIO(outcome.out))["new_cases"]) == list(by_week(epidemic()))
    assert 'column "cases", daily, new cases, 20 weeks' in outcome.err


@pytest.mark.parametrize("preset", ["us", "paper", "pandemic", "whole-pandemic"])
def test_init_writes_a_presets_own_settings(cli, preset):
    assert cli("init", *(["--preset", preset] if preset != "us" else [])).status == 0
    assert "exists already" in cli("init").error
    text, usual = Path("study.toml").read_text(), sirest.Problem.preset(preset)
    assert sirest.Problem.from_config("study.toml").observations.csv() == usual.observations.csv()
    assert re.findall(r'# (\w+) = "\w+.csv"', text) == list(usual.model.series)
    Path("all.toml").write_text(re.sub(r"(?m)^# (\w+ = )(?!0.0 )", r"\1", text))
    assert "cases.csv: cannot be read" in cli("data", "all.toml").error

    # But for the examples, every line only repeats a default.
    examples = r'title|volatility|region|population|consumption = 0|sigma_mu = 0|\w+ = "\w+.csv'
    Path("same.toml").write_text(re.sub(rf"(?m)^# (?!{examples})(\w+ = )", r"\1", text))
    stated = sirest.Problem.from_config("same.toml")
    assert stated.sampler == usual.sampler
    assert stated.observations.csv() == usual.observations.csv()
    for name, prior in usual.priors.items():
        assert str(stated.priors[name]) == str(prior)


def test_estimate_twice_keeps_both_runs_and_compare_takes_them(cli, no_figures):
    Path("quick.toml").write_text(QUICK_TOML)
    assert "no run to resume" in cli("estimate", "quick.toml", "--resume").error
    first = cli("estimate", "quick.toml")
    before = contents(Path("runs/quick"))
    assert first.status == 0 and "sigma_V" in first.out and "converged" in first.err
    assert (
        "Started from the earlier"
        in cli("estimate", "quick.toml", "--seed", 1, "--from", "runs/quick").err
    )
    assert contents(Path("runs/quick")) == before
    assert (
        "finished already" in cli("estimate", "quick.toml", "--out", "runs/quick", "--resume").err
    )
    assert json.loads(Path("runs/quick-2/run.json").read_text())["seed"] == 1
    assert "Bayes factor" in cli("compare", "runs/quick", "runs/quick-2").out
    sirest.estimate(sirest.Problem.preset("paper", **QUICK)).save("paper")
    assert "different observations" in cli("compare", "runs/quick", "paper").error


def test_forecast_and_counterfactual_write_their_tables(cli):
    run = Path(shutil.copytree(SAVED_RUN, "run"))
    Path("path.csv").write_text("week_ending;mu\n10.04.2021;2,5\n17.04.2021;5\n")
    assert cli("forecast", run, "--weeks", 4, "--given", "path.csv", "--given", "T=,10").status == 0
    table = pd.read_csv(run / "forecast.csv").set_index("variable")
    assert list(table)[:5] == ["week_ending", "q05", "median", "q95", "mean"]
    assert list(table.loc["mu", "q05"][:2]) == pytest.approx([2.5, 5])
    assert table.loc["T", "q95"].iloc[1] == pytest.approx(10)
    assert " new infections (" in cli("counterfactual", run, "--set", "xi=1/10", "--off", "A").out
    assert list(pd.read_csv(run / "counterfactual.csv")) == [
        "week_ending",
        "variable",
        "baseline",
        "q05",
        "median",
        "q95",
    ]
    assert {"forecast.pdf", "counterfactual.png", "trade_off.png"} <= {
        p.name for p in run.glob("figures/*")
    }
    assert 'Did you mean "xi"' in cli("counterfactual", run, "--set", "Xi=1").error
    assert "whole number" in cli("forecast", run, "--weeks", 0).error


def test_simulate_takes_fractions_and_a_tax_file(cli):
    assert cli("simulate", "sir-macro", "--set", "vaccine=1/52", "--out", "out").status == 0
    assert json.loads(Path("out/summary.json").read_text())["peak_infected"] == pytest.approx(
        5.021, abs=5e-4
    )
    assert "--overwrite" in cli("simulate", "sir-macro", "--out", "out").error
    Path("tax.csv").write_text("week;tax\n0;0,1\n1;0,25\n")
    assert (
        cli("simulate", "sir-macro", "--tax", "tax.csv", "--out", "out", "--overwrite").status == 0
    )
    assert list(pd.read_csv("out/paths.csv")["mu"][:3]) == [0.1, 0.25, 0]
    Path("tax.csv").write_text("week,tax\n0,0.1\n2,0.25\n")
    assert "row 3" in cli("simulate", "sir-macro", "--tax", "tax.csv").error
