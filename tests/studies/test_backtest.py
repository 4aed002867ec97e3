import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy import stats

import sirest
from sirest.analysis import hub, scores
from sirest.data import bundled
from sirest.studies.backtest import backtest
from sirest.studies.comparison import compared
from sirest.studies.rivals import read_rivals
from sirest.studies.vintages import read_vintages
from tests.helpers import QUICK, QUICK_TOML, RARE, ROOT, SAVED_RUN

DAYS = ["2020-10-03", "2020-10-10", "2020-10-17", "2021-03-06"]
LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
WEEK = pd.Timedelta(weeks=1)
HUB = Path(os.environ.get("SIREST_HUB_FILES", "/nowhere"))


def vintages():
    """Each day's last week is first reported a tenth too low."""
    tables = {}
    for day in DAYS:
        counts = bundled.weekly()[:day].round()
        counts.iloc[-1] = round(0.9 * counts.iloc[-1])
        tables[day] = counts.rename("new_cases")
    return pd.concat(tables, names=["as_of", "week_ending"]).reset_index()


def rival(old):
    """One that knew the outcomes to within a tenth."""
    rows = []
    for origin in pd.to_datetime(DAYS[:3]):
        for horizon in (1, 2):
            end = origin + horizon * WEEK
            for level in LEVELS:
                if old:
                    row = {"forecast_date": origin + pd.Timedelta(days=2), "type": "quantile"}
                    row |= {"target": f"{horizon} wk ahead inc case", "quantile": level}
                else:
                    row = {"reference_date": origin, "target": "wk inc case", "horizon": horizon}
                    row |= {"output_type": "quantile", "output_type_id": level}
                value = round(bundled.weekly()[end] * (0.9 + 0.2 * level))
                rows.append(row | {"target_end_date": end, "location": "US", "value": value})
    return pd.DataFrame(rows).assign(model="<b>seer</b>")


def written(table, path):
    table.to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def race(tmp_path_factory):
    folder = tmp_path_factory.mktemp("race")
    files = {
        "vintages": written(vintages(), folder / "vintages.csv"),
        "rivals": [written(rival(old=True), folder / "rival.csv")],
    }
    return folder, files, backtest(QUICK, folder / "out", **files, cores=1)


@pytest.mark.xdist_group("backtest")
def test_a_backtest_scores_every_model_on_what_all_of_them_gave(race):
    folder, _, result = race
    forecasts = pd.read_csv(folder / "out" / "forecasts.csv")
    assert list(forecasts) == hub.COLUMNS and len(forecasts) == 3 * 4 * 23
    assert set(result.origins["status"]) == {"converged"}
    cases = result.scores.query("target == 'wk inc case' and horizon == 'all'").set_index("model")
    assert set(cases.index) == {"sirest", "random walk", "AR(1)", "<b>seer</b>"}
    assert set(cases["forecasts"]) == {6} and set(cases["quantiles"]) == {5}
    ours = forecasts.query("horizon <= 2 and output_type_id in @LEVELS")
    outcomes = bundled.weekly().round()[ours["target_end_date"]].to_numpy()
    pinball = scoringrules.quantile_score(
        outcomes, ours["value"].to_numpy(), ours["output_type_id"].to_numpy(), backend="numpy"
    )
    assert cases.loc["sirest", "wis"] == pytest.approx(2 * pinball.mean(), rel=1e-6)
    assert cases.loc["<b>seer</b>", "coverage_50"] == 1
    assert "<b>seer" not in (folder / "out" / "report.html").read_text()


@pytest.mark.xdist_group("backtest")
def test_a_backtest_resumes_and_shows_an_origin_that_fails(race, tmp_path, no_figures):
    folder, files, result = race
    table, messages = vintages(), []
    table.loc[table["as_of"] == DAYS[1], "new_cases"] = 0
    again = backtest(
        QUICK,
        shutil.copytree(folder / "out", tmp_path / "out"),
        vintages=written(table, tmp_path / "vintages.csv"),
        rivals=files["rivals"],
        progress=messages.append,
    )
    assert messages == ["2 of 2 tasks were finished already"]
    assert [status[:6] for status in again.origins["status"]] == ["conver", "failed", "conver"]
    assert set(pd.read_csv(tmp_path / "out" / "scores.csv")["origins_failed"]) == {1}
    assert "1 of 3 origins: failed" in (tmp_path / "out" / "report.html").read_text()
    kept = result.forecasts[result.forecasts["reference_date"] != DAYS[1]]
    assert list(again.forecasts["value"]) == list(kept["value"])


@pytest.mark.parametrize("with_vintages", [True, False])
def test_nothing_dated_after_an_origin_reaches_its_forecast(tmp_path, with_vintages, no_figures):
    origin = pd.Timestamp(DAYS[0] if with_vintages else "2020-05-23")

    def forecast(name, factor):
        def changed(series, published):
            return series.where(published <= origin, series * factor)

        data, given = {"population": 3.3e8, "start": "2020-01-01", "end": "2021-03-06"}, None
        cases = bundled.weekly().round()
        data["cases"] = {"file": changed(cases, cases.index).rename("new_cases")}
        for role, column, delay in (("consumption", "PCEC96", 4), ("hours", "AWHAE", 1)):
            levels = sirest.bundled_series(column)
            published = levels.index.to_timestamp(how="end").normalize() + delay * WEEK
            data[role] = {"file": changed(levels, published)}
        if with_vintages:
            table = vintages()
            table["new_cases"] = changed(table["new_cases"], pd.to_datetime(table["as_of"]))
            given = written(table, tmp_path / f"{name}.csv")
        result = backtest(QUICK | {"data": data}, tmp_path / name, vintages=given, every=99)
        assert list(result.origins["origin"]) == [origin]
        assert ("revised data, cut at each" in result.caveats()[0]) != with_vintages
        return result.forecasts, result.scores["wis"]

    (plain, score), (doubled, other_score) = forecast("plain", 1), forecast("doubled", 2)
    assert plain.equals(doubled) and len(plain) > 92
    assert not score.equals(other_score)


def test_a_backtest_takes_any_model(cli, no_figures):
    shutil.copytree(ROOT / "examples" / "new-keynesian", ".", dirs_exist_ok=True)
    Path("study.toml").write_text(Path("study.toml").read_text() + "min_ess = 100\nmax_r_hat = 1.1")
    options = ["--model", "model.py:MODEL", "--every", 9999, "--out", "out"]
    outcome = cli("backtest", "study.toml", *options)
    assert outcome.status == 0 and "revised data" in outcome.err
    assert "inflation" in set(pd.read_csv("out/scores.csv")["target"])


def test_the_interval_score_is_the_librarys():
    rng = np.random.default_rng(0)
    quantiles, outcomes = np.sort(rng.normal(size=(50, 23))), rng.normal(size=50)
    levels = np.array(hub.LEVELS)
    lower, upper = quantiles[:, :11], quantiles[:, :11:-1]
    intervals = scoringrules.interval_score(
        outcomes, lower, upper, 2 * levels[:11], backend="numpy"
    )
    theirs = (intervals @ levels[:11] + abs(outcomes - quantiles[:, 11]) / 2) / 11.5
    assert scores.interval_score(levels, quantiles, outcomes) == pytest.approx(theirs)


def test_rivals_step_once_for_each_period_across_gaps():
    past = np.cumsum(np.random.default_rng(0).normal(size=20_000))  # spreads to 0.8%
    past[:-1][np.arange(19_999) % 10 > 4] = np.nan
    for mean, spread in scores.rivals(past, np.array([1, 9])).values():
        assert spread == pytest.approx([1, 3], rel=0.05)
        assert mean == pytest.approx(past[-1], abs=1)


def test_intervals_of_differences_allow_for_overlapping_origins():
    """Two equally good forecasters, whose errors last four weeks as real ones do."""
    rng = np.random.default_rng(0)
    origins = pd.date_range("2021", periods=60, freq="7D")
    covered = []
    for _ in range(100):
        tables = [
            pd.DataFrame({"reference_date": origins, "model": model}).assign(
                value=20 + np.convolve(rng.normal(size=63), np.ones(4), "valid")
            )
            for model in ("sirest", "random walk")
        ]
        fixed = {"target": "y", "horizon": 4, "level": 0.5, "outcome": 0.0, "days": 7}
        row = compared(pd.concat(tables).assign(**fixed)).iloc[1]
        covered.append(row["difference_low"] < 0 < row["difference_high"])
    # With so few origins the intervals cover 91%. Taking them as independent would cover 67%.
    assert stats.binomtest(sum(covered), 100, 0.91, "less").pvalue > RARE


def test_both_layouts_of_rivals_say_the_same(tmp_path):
    old, new = (
        read_rivals(written(rival(each), tmp_path / "r.csv"), ["wk inc case"], "US")[0]
        for each in (True, False)
    )
    assert len(old) == 30 and old.equals(new)


def with_cell(table, row, column, value):
    table = table.astype({column: object})
    table.loc[row, column] = value
    return table


def test_a_mistyped_row_of_a_rival_is_read_or_pointed_out(tmp_path):
    table = with_cell(rival(False), 0, "target", "wk\u00a0inc case")
    path = written(with_cell(table, 7, "target", "wk inc cse"), tmp_path / "r.csv")
    path.write_text(path.read_text() + "  \n")
    found, note = read_rivals(path, ["wk inc case"], "US")
    assert len(found) == 29 and "1 forecasts lack a quantile" in note


@pytest.mark.parametrize(
    ("option", "table", "message"),
    [
        ("vintages", vintages().drop(columns="as_of"), "as_of"),
        ("vintages", vintages().query("as_of == @DAYS[0]"), "it has one vintage"),
        ("vintages", with_cell(vintages(), 3, "new_cases", "many"), "row 5"),
        ("vintages", with_cell(vintages(), 3, "week_ending", "2020-11-07"), "ends after the day"),
        ("vintages", with_cell(vintages(), 3, "week_ending", "2020-02-19"), "end on Saturdays"),
        ("vintages", pd.concat([vintages(), vintages()[:1]]), "in its vintage twice"),
        ("rivals", with_cell(rival(True), 1, "value", 1), "row 3: this quantile is below"),
        ("rivals", with_cell(rival(True), 1, "quantile", 25), "between 0 and 1"),
        ("rivals", with_cell(rival(False), 1, "horizon", 3), "disagree"),
        ("rivals", rival(False).assign(location="06"), "Pass --location"),
        ("rivals", rival(False).assign(target="wk inc flu hosp"), "Its targets are"),
        ("rivals", rival(False).assign(model="sirest"), "cannot be called"),
    ],
)
def test_a_malformed_file_is_refused_before_any_work(cli, option, table, message):
    Path("study.toml").write_text(QUICK_TOML)
    written(vintages(), "vintages.csv"), written(rival(True), "rivals.csv")
    written(table, f"{option}.csv")
    files = ["--vintages", "vintages.csv", "--rivals", "rivals.csv"]
    error = cli("backtest", "study.toml", *files, "--out", "out").error
    assert f"{option}.csv" in error and message in error and not Path("out").exists()


def test_a_runs_forecast_for_a_hub_can_be_read_as_a_rivals(cli, no_figures):
    assert cli("forecast", shutil.copytree(SAVED_RUN, "run"), "--hub").status == 0
    table = read_rivals("run/forecast_hub.csv", ["wk inc case"], "US")[0]
    medians = table.query("level == 0.5").set_index("horizon")["value"]
    levels = sirest.load("run").forecast(4).levels.query("variable == 'T'")
    assert list(medians[:4]) == pytest.approx(list(levels["median"][-4:]), rel=0.1)


@pytest.mark.skipif(not HUB.is_dir(), reason="set SIREST_HUB_FILES to the Forecast Hub's files")
def test_the_hubs_ensemble_gets_its_known_scores():
    names = {"wk inc case": "new_cases", "wk inc death": "new_deaths"}
    known = read_vintages(HUB / "vintages.csv", list(names.values()), []).outcomes
    table = read_rivals(HUB / "forecasts.csv", names, "US")[0]
    ends = table["reference_date"] + table["horizon"] * WEEK
    outcomes = [known.loc[end, names[t]] for end, t in zip(ends, table["target"], strict=True)]
    table = table.assign(outcome=outcomes, days=7).replace("COVIDhub-ensemble", "sirest")
    found = compared(table).query("horizon == 'all' and model == 'sirest'")
    assert list(found["relative_wis"].round(3)) == [0.765, 0.519]
    assert list(found["coverage_95"].round(2)) == [0.76, 0.91]
