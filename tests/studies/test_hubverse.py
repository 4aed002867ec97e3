"""The hubverse as the CDC runs it: forecasts are dated a week after their data end."""

import json
import os
import shutil
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import sirest
from sirest.data import bundled
from sirest.studies.backtest import backtest
from sirest.studies.rivals import read_rivals
from sirest.studies.vintages import read_vintages
from tests.helpers import QUICK, SAVED_RUN

REAL = Path(os.environ.get("SIREST_REAL_FILES", "/nowhere"))
TARGET, LEVELS, WEEK = "wk inc covid hosp", [0.1, 0.5, 0.9], pd.Timedelta(weeks=1)
COUNTS = bundled.weekly().round()
ORIGINS = pd.date_range("2020-10-03", periods=3, freq="7D")


def time_series():
    """Released on Wednesdays, but for one that a holiday held up until Monday."""
    days = dict(zip(ORIGINS + pd.to_timedelta([4, 9, 4], "D"), ORIGINS, strict=True))
    days[pd.Timestamp("2021-03-10")] = pd.Timestamp("2021-03-06")
    releases = {
        (day, place, target): COUNTS[:last] * factor
        for day, last in days.items()
        for place, target, factor in (("US", TARGET, 1), ("06", TARGET, 2), ("US", "visits", 1e-7))
    }
    names = ["as_of", "location", "target", "target_end_date"]
    return pd.concat(releases, names=names).rename("observation").reset_index()


def random_walk(origin):
    """With no drift and normal errors, dated as the CDC dates it."""
    past = COUNTS["2020-01-11":origin]
    spread, day = np.sqrt((past.diff() ** 2).mean()), origin + WEEK
    rows = [
        (day, "US", horizon, TARGET, day + horizon * WEEK, "quantile", level,
         max(past.iloc[-1] + spread * np.sqrt(horizon + 1) * norm.ppf(level), 0))
        for horizon in range(-1, 4)
        for level in LEVELS
    ]  # fmt: skip
    names = "reference_date location horizon target target_end_date output_type output_type_id"
    return pd.DataFrame(rows, columns=[*names.split(), "value"])


@pytest.fixture
def model_output(tmp_path):
    for model, origins in (("team-walk", ORIGINS), ("team-seldom", ORIGINS[:1])):
        (folder := tmp_path / "model-output" / model).mkdir(parents=True)
        for index, origin in enumerate(origins):
            table, name = random_walk(origin), folder / f"{(origin + WEEK).date()}-{model}"
            if index % 2:
                table.to_parquet(f"{name}.parquet")
            else:
                table.to_csv(f"{name}.csv", index=False)
    (folder.parent / "README.md").write_text("Forecasts")
    return folder.parent


def test_our_random_walk_dated_their_way_ties_with_itself(tmp_path, model_output, no_figures):
    time_series().to_parquet(vintages := tmp_path / "time-series.parquet")
    options = {"vintages": vintages, "rivals": [model_output], "targets": {"cases": TARGET}}
    result = backtest(QUICK, tmp_path / "out", **options, cores=1)
    assert list(result.origins["origin"]) == list(ORIGINS)
    scores = result.scores.query("target == @TARGET and model == 'team-walk'")
    assert list(scores["horizon"]) == ["all", "1", "2", "3", "4"]
    assert list(scores["relative_wis"]) == pytest.approx([1] * 5, abs=1e-6)
    notes = " ".join(result.notes)
    assert "1 week after the end of their data" in notes and "forecasts: team-seldom" in notes


def test_a_lag_can_be_stated_where_the_horizons_do_not_show_it(tmp_path):
    random_walk(ORIGINS[0]).query("horizon > 0").to_csv(file := tmp_path / "r.csv", index=False)
    (guessed, note), (stated, _) = (read_rivals(file, [TARGET], "US", lag=n) for n in (None, 1))
    assert set(guessed["reference_date"]) == {ORIGINS[1]} and "--rivals-lag 1" in note
    assert set(stated["reference_date"]) == {ORIGINS[0]} and set(stated["horizon"]) == {2, 3, 4}


def test_a_time_series_is_read_for_its_target_and_place(tmp_path):
    time_series().to_csv(file := tmp_path / "series.csv", index=False)

    def read(target, place):
        return read_vintages(file, ["n"], ["n"], targets={"n": target}, location=place)

    for origin, table in read(TARGET, "06").origins.items():
        assert list(table["n"]) == list(2 * COUNTS[:origin])
    with pytest.raises(sirest.InputError, match=r'only "wk inc covid hosp".* --target'):
        read("wk inc case", "US")
    with pytest.raises(sirest.InputError, match=r'only for "US". Pass --location'):
        read("visits", "06")


def tasks(due=-3, **task_ids):
    days = list(pd.date_range("2021-03-06", periods=12, freq="7D").strftime("%Y-%m-%d"))
    optional = {"reference_date": days, "target": [TARGET], "horizon": [-1, 0, 1, 2, 3]}
    optional |= {"location": ["US", "06"], "target_end_date": days}
    task = {
        "task_ids": {n: {"required": None, "optional": x} for n, x in optional.items()} | task_ids,
        "output_type": {
            "quantile": {"output_type_id": {"required": LEVELS}, "value": {"type": "double"}}
        },
        "target_metadata": [{"target_id": TARGET, "target_units": "count", "time_unit": "week"}],
    }
    round_ = {"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": [task]}
    return json.dumps({"rounds": [round_ | {"submissions_due": {"start": -6, "end": due}}]})


def changed(*task_ids, **keys):
    """With a task for each set of identifiers."""
    (round_,) = json.loads(tasks())["rounds"]
    own = [json.loads(tasks(**each))["rounds"][0]["model_tasks"][0] for each in task_ids or [{}]]
    return json.dumps({"rounds": [round_ | {"model_tasks": own} | keys]})


def with_output(kind, **keys):
    return tasks().replace('"quantile":', f'"{kind}": {json.dumps(keys)}, "quantile":')


SUBMIT = ["--hub", "--hub-config", "tasks.json", "--target", f"cases={TARGET}"]


def test_a_submission_has_the_hubs_dates_levels_and_name(cli, no_figures):
    Path("tasks.json").write_text(tasks())
    shutil.copytree(SAVED_RUN, "run")
    assert cli("forecast", "run", *SUBMIT, "--location", "06", "--model-id", "a-b").status == 0
    file = Path("run/model-output/a-b/2021-04-10-a-b.csv")
    table = pd.read_csv(file, dtype={"location": str})
    assert list(table.iloc[0, :7]) == ["2021-04-10", TARGET, 0, "06", "2021-04-10", "quantile", 0.1]
    assert len(table) == 4 * 3 and table["value"].dtype == int
    theirs = read_rivals(file, [TARGET], "06")[0]
    ours = sirest.load("run").hub_forecast().query("output_type_id in @LEVELS")
    for column in ("reference_date", "horizon"):
        assert list(theirs[column]) == list(ours[column])
    assert list(theirs["value"]) == list(ours["value"].round())


@pytest.mark.parametrize(
    "config",
    [
        changed({"horizon": {"optional": [0, 1]}}, {"horizon": {"optional": [2, 3]}}),
        changed({"location": {"optional": ["06"]}}, {"location": {"optional": ["US"]}}),
        with_output("mean", output_type_id={"required": None, "optional": ["NA"]}),
        with_output("pmf", output_type_id={"required": ["up"]}, is_required=False),
    ],
)
def test_a_submission_has_all_that_the_hubs_tasks_take(tmp_path, config):
    (file := tmp_path / "tasks.json").write_text(config)
    table = sirest.load(SAVED_RUN).hub_forecast(config=file, targets={"cases": TARGET})
    assert list(table["horizon"]) == list(np.repeat(range(4), 3))


@pytest.mark.parametrize(("kind", "in_round"), [("parquet", True), ("arrow", False)])
def test_a_submission_has_a_format_that_the_hub_takes(cli, no_figures, kind, in_round):
    Path("tasks.json").write_text(changed(file_format=[kind]) if in_round else tasks())
    Path("admin.json").write_text(json.dumps({"file_format": ["csv" if in_round else kind]}))
    assert cli("forecast", shutil.copytree(SAVED_RUN, "run"), *SUBMIT).status == 0
    (file,) = Path("run/model-output").glob("*/*")
    table = (pd.read_parquet if in_round else pd.read_feather)(file)
    assert file.suffix == f".{kind}" and table["reference_date"][0] == date(2021, 4, 10)
    assert len(read_rivals(file, [TARGET], "US")[0]) == len(table) == 12


def test_a_models_files_may_be_of_any_format_and_dated_by_their_origin(tmp_path):
    tables = [random_walk(ORIGINS[0] + k * WEEK) for k in range(3)]
    tables[0].to_parquet(tmp_path / "2020-10-10-a-b.gzip.parquet")
    tables[1].to_feather(tmp_path / "2020-10-17-a-b.arrow")
    renamed = tables[2].rename(columns={"reference_date": "origin_date"})
    renamed.to_csv(tmp_path / "2020-10-24-a-b.csv.gz", index=False)
    table = read_rivals(tmp_path, [TARGET], "US")[0]
    assert set(table["model"]) == {"a-b"} and set(table["reference_date"]) == set(ORIGINS)


def test_a_hub_that_dates_forecasts_by_their_data_gets_no_lag(tmp_path):
    (config := tmp_path / "tasks.json").write_text(tasks(due=2))
    table = sirest.load(SAVED_RUN).hub_forecast(config=config, targets={"cases": TARGET})
    assert set(table["reference_date"]) == {"2021-04-03"} and set(table["horizon"]) == {1, 2, 3}


@pytest.mark.parametrize(
    ("config", "options", "cause"),
    [
        (tasks(), SUBMIT[:3], "--target SERIES=NAME"),
        (tasks(), [*SUBMIT[:4], "cases=hosp"], 'unknown target "hosp"'),
        (tasks(), [*SUBMIT, "--location", "CA"], "Pass --location CODE"),
        (tasks(), [*SUBMIT, "--model-id", "../x"], "team-model"),
        (tasks(reference_date={"optional": ["2024-11-16"]}), SUBMIT, "reference_date 2021-04-10"),
        (tasks(horizon={"required": [-1, 0]}), SUBMIT, "requires the horizon -1"),
        (tasks(location={"required": ["US", "06"]}), SUBMIT, "requires the location 06"),
        (tasks(age={"optional": ["young", "old"]}), SUBMIT, 'by "age"'),
        (tasks().replace('"count"', '"proportion"'), SUBMIT, "is a proportion"),
        (tasks().replace('"week"', '"day"'), SUBMIT, "by the day"),
        (tasks().replace(TARGET, "cum case"), [*SUBMIT[:4], "cases=cum case"], "not a value for"),
        (tasks(reference_date={"optional": ["2020-01-04", None]}), SUBMIT, "takes 2020-01-04"),
        (tasks(reference_date={"optional": ["2021-04-05"]}), SUBMIT, "Those are Mondays"),
        (with_output("mean", output_type_id={"required": ["NA"]}), SUBMIT, "needs mean output"),
        (
            with_output("sample", output_type_id_params={"is_required": True}),
            SUBMIT,
            "needs sample",
        ),
        (changed(file_format=["rds"]), SUBMIT, "takes rds files"),
        (tasks()[:90], SUBMIT, "not a hub's tasks.json"),
    ],
)
def test_what_the_hub_would_not_accept_is_not_written(cli, no_figures, config, options, cause):
    Path("tasks.json").write_text(config)
    assert cause in cli("forecast", shutil.copytree(SAVED_RUN, "run"), *options).error
    assert not Path("run/model-output").exists()


@pytest.mark.skipif(not REAL.is_dir(), reason="SIREST_REAL_FILES is not set")
def test_a_submission_has_the_rows_of_the_cdcs_own_ensemble():
    cases = {"file": REAL / "covid_hub_time_series.parquet", "column": TARGET}
    problem = sirest.Problem.preset("us", cases=cases, region="US", end="2025-01-04", **QUICK)
    config, targets = REAL / "covid_hub_tasks.json", {"cases": TARGET}
    ours = sirest.estimate(problem).hub_forecast(config=config, targets=targets)
    theirs = pd.read_csv(REAL / "2025-01-11-CovidHub-ensemble.csv")
    theirs = theirs.query("location == 'US' and horizon >= 0")
    keys = list(theirs.columns.drop("value"))
    assert set(ours) == set(theirs)
    assert ours[keys].to_numpy().tolist() == theirs[keys].to_numpy().tolist()
