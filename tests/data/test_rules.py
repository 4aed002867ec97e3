"""The stated rules for routine trouble, and the refusals where there are two readings."""

import numpy as np
import pandas as pd
import pytest

import sirest
from sirest.data import bundled
from tests.helpers import by_week, epidemic, observe, same, weekly

DAILY = epidemic()
WEEKS = by_week(DAILY)
MONTHS = pd.Series(100.0 + np.arange(12) % 5, pd.period_range("2020-01", periods=12, freq="M"))


def read(cases, **options):
    observations = observe(cases=cases, **{"population": 1e7} | options)
    return weekly(observations), " ".join(observations.warnings)


def without(*weeks):
    return WEEKS.drop(pd.to_datetime(list(weeks)))


def test_a_correction_within_the_week_nets_out():
    totals = DAILY.cumsum()
    totals["2020-04-07"] += 50_000
    weeks, warnings = read(totals)
    same(weeks, WEEKS)
    assert "falls" in warnings and "2020-04-08" in warnings


def test_a_week_with_a_negative_total_is_unobserved():
    totals = DAILY.cumsum()
    totals["2020-05-05":] -= 30_000
    weeks, warnings = read(totals)
    same(weeks, without("2020-05-09"))
    assert "negative total are unobserved: 2020-05-09" in warnings


def test_missing_is_never_zero():
    weeks, warnings = read(DAILY.drop(pd.Timestamp("2020-04-07")))
    same(weeks, without("2020-04-11"))
    assert "2020-04-07" in warnings
    same(read(DAILY.cumsum().drop(pd.Timestamp("2020-04-07")))[0], WEEKS)
    same(
        read(DAILY.cumsum().drop(pd.Timestamp("2020-04-11")))[0],
        without("2020-04-11", "2020-04-18"),
    )


def test_zeros_on_days_without_a_report():
    totals = DAILY.cumsum()
    totals["2020-04-11"] = 0
    same(read(totals)[0], without("2020-04-11", "2020-04-18"))
    late = DAILY.copy()
    late["2020-04-06"], late["2020-04-05"] = late["2020-04-05":"2020-04-06"].sum(), 0
    weeks, warnings = read(late)
    same(weeks, WEEKS)
    assert "no report" in warnings and "2020-04-05" in warnings
    late["2020-04-12"] += late["2020-04-05":"2020-04-11"].sum()
    late["2020-04-05":"2020-04-11"] = 0
    same(read(late)[0], without("2020-04-11", "2020-04-18"))


def test_a_backlog_is_not_the_first_weeks_cases():
    weeks, warnings = read(DAILY.cumsum() + 100_000)
    same(weeks, WEEKS[1:])
    assert "backlog" in warnings and "2020-03-01" in warnings
    same(read(WEEKS.cumsum() + 100_000)[0], WEEKS[1:])
    both = pd.DataFrame({"new_cases": DAILY, "total_cases": DAILY.cumsum() + 100_000})
    same(read(both)[0], WEEKS)


@pytest.mark.parametrize("series", [DAILY, DAILY.cumsum()])
def test_part_weeks_are_left_out(series):
    weeks, warnings = read(series[2:-3])
    same(weeks, WEEKS[1:-1])
    assert "part weeks are left out, ending: 2020-03-07, 2020-07-18" in warnings


def test_duplicates():
    weeks, warnings = read(pd.concat([DAILY, DAILY[10:11]]))
    same(weeks, WEEKS)
    assert "duplicate dates are counted once: 2020-03-11" in warnings
    clash = pd.concat([DAILY, DAILY[10:11] + 5])
    with pytest.raises(sirest.InputError, match=r"row 142: 2020-03-11 .* --duplicates"):
        read(clash)
    assert read({"file": clash, "duplicates": "last"})[0].iloc[1] == WEEKS.iloc[1] + 5


def test_weeks_may_end_on_any_day():
    same(read(DAILY, week_ending="wednesday")[0], by_week(DAILY, "WED"))
    observations = observe(cases=by_week(DAILY, "WED"), hours=MONTHS, population=1e7)
    same(weekly(observations), by_week(DAILY, "WED"))
    assert observations.frame().dropna(subset="N")["week_ending"].iloc[0] == pd.Timestamp(
        "2020-03-18"
    )


def test_months_in_part_and_means_over_the_window():
    observations = observe(cases=DAILY, consumption=MONTHS, population=1e7)
    used = MONTHS["2020-03":"2020-06"]
    assert observations.frame()["C"].dropna().to_numpy() == pytest.approx(used / used.mean() - 1)
    assert any("only in part is left out: 2020-07" in warning for warning in observations.warnings)


def test_own_cases_recalibrate_the_steady_state_and_bundled_ones_do_not():
    with pytest.warns(sirest.DataWarning, match="cannot tell the shocks apart"):
        own = sirest.Problem.from_data(DAILY, population=1e7)
    steady = own.steady_state
    assert steady["T"] == pytest.approx(WEEKS.mean() / 1e7)
    assert steady["pi4"] / steady["tau"] == pytest.approx(0.00095304 / 0.00187)
    assert own.observations.values[:, 0] == pytest.approx(WEEKS / WEEKS.mean() - 1)
    assert sirest.Problem.preset("us", end="2020-10-03").steady_state["T"] == pytest.approx(
        0.001496
    )


def test_us_series_come_back_only_by_name_and_with_a_warning():
    assert observe(cases=DAILY, population=1e7).variables == ["T"]
    assert observe(hours=MONTHS).variables == ["N"]
    mixed = observe(cases=DAILY, hours="bundled", region="Peru", population=1e7)
    assert mixed.variables == ["T", "N"]
    assert any("US hours is combined" in warning for warning in mixed.warnings)


def test_the_bundled_series_as_pandas_objects_give_the_preset(us):
    own = observe(
        cases=bundled.weekly(),
        consumption=bundled.monthly("PCEC96"),
        hours=bundled.monthly("AWHAE"),
        region="US",
        start="2020-02-01",
        end="2021-04-03",
        calibration={"T_bar": 0.001496},
    )
    assert own.csv() == us.observations.csv()


def test_rates_are_converted_once_their_unit_is_given():
    same(read({"file": DAILY / 100, "unit": "per-100k"})[0], WEEKS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cases": DAILY / 1e7}, "look like shares"),
        ({"cases": DAILY / 100}, "rates per 100,000"),
        ({"cases": DAILY.rename("cases per 100k")}, "rates per 100,000"),
        ({"cases": DAILY.rename("deaths")}, "does not sound like cases"),
        ({"cases": DAILY, "population": 10_000}, "population in thousands"),
        ({"cases": DAILY, "population": None}, "--population"),
        ({"cases": DAILY.rename("total_cases")}, "--counts"),
        ({"cases": DAILY[:21]}, "could be new cases or running totals"),
        ({"cases": DAILY, "start": "2022-01-01"}, "after its end"),
        ({"cases": epidemic(7 * 4100, "1960-01-03")}, "limits are 2 and 4,000"),
        ({"cases": DAILY.resample("MS").sum()}, "daily or weekly"),
        ({"hours": MONTHS.pct_change()}, "growth rates"),
        ({"hours": MONTHS - 99.9}, "growth rates"),
        ({"hours": DAILY[::3]}, "do not show which"),
        ({"region": "Germany"}, "bundled cases are for the US"),
        ({"calibration": {"T_bar": 0.1}}, "no steady state: R"),
        ({"calibration": {"work_share": 0.5}}, "no steady state: pi3"),
        (
            {"priors": {"T_bar": {"distribution": "beta", "quantiles": [0.001, 0.002]}}},
            "T_bar cannot be estimated, since it is set with the data",
        ),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(sirest.SirestError, match=message):
        sirest.Problem.from_data(**{"population": 1e7 if "cases" in options else None} | options)
