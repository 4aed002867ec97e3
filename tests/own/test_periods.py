"""Models whose period is not a week."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.statespace.sarimax import SARIMAX

import sirest
from sirest import Eq, Observed, Prior, Problem
from tests.own.models import SIZE, by_week, small

CODES = {"day": "D", "week": "W-WED", "month": "M", "quarter": "Q", "year": "Y"}
QUICK = {"particles": 300, "components": 2, "walkers": 32, "min_ess": 100, "max_r_hat": 1.2}


def normal(period, count, start="2001-01-01", seed=0):
    index = pd.period_range(start, periods=count, freq=CODES[period])
    return pd.Series(np.random.default_rng(seed).normal(size=count), index)


def autoregression(x, p):
    return {"y": Eq(x.y, p.rho * x.y(-1) + x.eps_e)}


def pair(x, p):
    return {
        "y": Eq(x.y, 0.8 * x.y(-1) + x.eps_e),
        "z": Eq(x.z, 3 + 0.5 * x.y + x.eps_f),
    }


@pytest.mark.parametrize("timing", ["average", "last", "sum"])
@pytest.mark.parametrize(
    ("period", "count", "longer", "values"),
    [
        ("month", 60, "quarter", 20),
        ("quarter", 40, "year", 10),
        ("month", 50, "year", 4),
        ("day", 70, "week", 9),
        ("day", 100, "month", 3),
    ],
)
def test_a_coarser_series_gives_a_dense_gaussian_likelihood(period, count, longer, values, timing):
    y = normal(period, count).mask(np.arange(count) % 7 == 3)
    z = (normal(longer, values, seed=1) + 3).mask(np.arange(values) == 1)
    problem = Problem.from_series(
        small(pair, "y z", "e f", period=period),
        {"y": y, "z": z},
        SIZE,
        errors={"z": 0.1},
        timing={"z": timing},
    )
    first = min(y.index[0].start_time, z.index[0].start_time)
    every = pd.period_range(first, y.index[-1].end_time, freq=CODES[period])
    lags = np.abs(np.subtract.outer(*[np.arange(len(every))] * 2))
    of_y = 0.7**2 * 0.8**lags / (1 - 0.8**2)
    joint = np.block([[of_y, 0.5 * of_y], [0.5 * of_y, 0.25 * of_y + np.eye(len(every))]])
    none = np.zeros(len(every))
    rows, data = [np.r_[every == each, none] for each in y.dropna().index], list(y.dropna())
    for each, value in z.dropna().items():
        inside = (every.start_time >= each.start_time) & (every.end_time <= each.end_time)
        last = every.end_time == each.end_time
        rows.append(np.r_[none, last if timing == "last" else inside / inside.sum()])
        data.append(value / inside.sum() if timing == "sum" else value)  # it is seen as a rate
    design = np.array(rows, dtype=float)
    errors = np.diag([0] * y.count() + [0.01] * z.count())
    dense = stats.multivariate_normal(
        design @ np.r_[none, none + 3], design @ joint @ design.T + errors
    )
    assert problem.log_likelihood({"sigma_e": 0.7}) == pytest.approx(dense.logpdf(data), abs=1e-6)
    parts = problem.decomposition({"sigma_e": 0.7}).groupby(["variable", "period_ending"])["value"]
    assert design @ np.r_[parts.sum()["y"], parts.sum()["z"] + 3] == pytest.approx(data)


def herbst_schorfheide(x, p):
    """The small New Keynesian model of Herbst and Schorfheide (2016, chapter 1), log-linearised."""
    beta, gap = 1 / (1 + p.r_A / 400), x.y - x.g
    rule = p.psi1 * x.pi + p.psi2 * gap
    return {
        "demand": Eq(gap, x.y(+1) - x.g(+1) - (x.R - x.pi(+1) - x.z(+1)) / p.tau),
        "prices": Eq(x.pi, beta * x.pi(+1) + p.kappa * gap),
        "rule": Eq(x.R, p.rho_R * x.R(-1) + (1 - p.rho_R) * rule + x.eps_R),
        "spending": Eq(x.g, p.rho_g * x.g(-1) + x.eps_g),
        "technology": Eq(x.z, p.rho_z * x.z(-1) + x.eps_z),
        "growth": Eq(x.YGR, p.gamma_Q + x.y - x.y(-1) + x.z),
        "inflation": Eq(x.INFL, p.pi_A + 4 * x.pi),
        "interest": Eq(x.INT, p.pi_A + p.r_A + 4 * p.gamma_Q + 4 * x.R),
    }


@pytest.mark.parametrize("dating", ["period", "first day", "last day"])
def test_true_quarters_give_the_likelihood_of_fake_weeks(dating):
    values = {"tau": 2.0, "kappa": 0.15, "psi1": 1.5, "psi2": 1.0, "r_A": 0.4, "pi_A": 4.0}
    values |= {"gamma_Q": 0.5, "rho_R": 0.6, "rho_g": 0.95, "rho_z": 0.65}
    weekly = small(herbst_schorfheide, "y pi R g z YGR INFL INT", "R g z", **values)
    means = {"YGR": 0.5, "INFL": 4, "INT": 6}
    data = pd.DataFrame(
        {n: normal("quarter", 80, "1983", i) + means[n] for i, n in enumerate(means)}
    )
    if dating != "period":
        data = data.to_timestamp(how="start" if dating == "first day" else "end")
    priors = {"tau": Prior("gamma", 16, 0.125), "pi_A": Prior("gamma", 12, 0.6)}
    true = Problem.from_series(replace(weekly, period="quarter"), data, priors)
    fake = Problem.from_series(weekly, {n: by_week(data[n].to_numpy()) for n in data}, priors)
    draws = true.prior.sample(np.random.default_rng(0), 20)
    assert np.isfinite(true.log_likelihood(draws)).all()
    assert true.log_likelihood(draws) == pytest.approx(fake.log_likelihood(draws), abs=1e-9)
    assert "over 80 quarters" in repr(true) and not true.observations.warnings
    assert list(true.irf(draws[0])["period"].unique()) == list(range(41))


@pytest.mark.parametrize(
    ("period", "count"), [("day", 3653), ("month", 900), ("quarter", 300), ("year", 150)]
)
def test_long_samples_equal_statsmodels(period, count):
    y = normal(period, count, "1870" if period == "year" else "1950")
    problem = Problem.from_series(small(autoregression, period=period, rho=0.6), {"y": y}, SIZE)
    expected = SARIMAX(y.to_numpy(), order=(1, 0, 0)).loglike([0.6, 1.21])
    assert problem.log_likelihood({"sigma_e": 1.1}) == pytest.approx(expected, abs=1e-6)


def test_a_weekly_model_on_quarters_alone_warns_and_points_to_the_period():
    with pytest.warns(sirest.DataWarning, match=re.escape('period="quarter"')):
        Problem.from_series(small(autoregression, rho=0.5), {"y": normal("quarter", 40)}, SIZE)


@pytest.mark.parametrize("timing", ["average", "last", "sum"])
@pytest.mark.parametrize(
    ("own", "count", "period"),
    [("day", 400, "week"), ("day", 400, "month"), ("month", 49, "quarter")],
)
def test_a_finer_series_is_brought_to_the_models_period(own, count, period, timing):
    y = (100 * normal(own, count, "2001-02-06")).abs().round().to_timestamp()
    problem = Problem.from_series(
        small(autoregression, period=period, rho=0.5), {"y": y}, SIZE, timing={"y": timing}
    )
    grouped = y.resample({"week": "W-SAT", "month": "ME", "quarter": "QE"}[period])
    expected = grouped.agg({"average": "mean"}.get(timing, timing))
    found = problem.observations.frame().set_index(problem.observations.dates)["y"]
    assert found[expected.index[1:-1]].to_numpy() == pytest.approx(expected[1:-1].to_numpy())
    assert expected.index[-1] not in found.index  # it is not over yet


def test_weeks_count_by_their_days_in_a_month():
    y = normal("week", 30).abs()
    model = small(autoregression, period="month", rho=0.5)
    found = Problem.from_series(model, {"y": y}, SIZE).observations.frame().iloc[0]
    days = pd.date_range("2001-01-01", "2001-01-31").to_period("W-WED")
    assert found["y"] == pytest.approx(y[days].mean())


def test_business_days_may_lack_a_holiday_but_not_half_a_month():
    days = pd.bdate_range("2001-01-01", "2001-06-29").drop(pd.Timestamp("2001-02-19"))
    y = pd.Series(np.random.default_rng(0).normal(size=len(days)), days)
    model = small(autoregression, period="month", rho=0.5)
    seen = Problem.from_series(model, {"y": y.drop(y["2001-04-10":"2001-04-25"].index)}, SIZE)
    expected = y.resample("ME").mean().mask(np.arange(6) == 3)
    assert list(seen.observations.frame()["y"]) == pytest.approx(list(expected), nan_ok=True)
    assert "left out: 2001-04" in seen.observations.warnings[0]


def test_whole_numbers_by_day_are_not_averaged_unasked():
    y = normal("day", 100).abs().mul(50).round()
    with pytest.raises(sirest.InputError, match="their sum or their mean"):
        Problem.from_series(small(autoregression, rho=0.5), {"y": y}, SIZE)


@pytest.mark.parametrize("layout", ["down", "across"])
def test_a_yearly_file_needs_only_its_years(tmp_path, layout):
    y = normal("year", 30, "1961").round(3)
    table = y.rename("y").rename_axis("year").to_frame()
    (table if layout == "down" else table.T.rename_axis("series")).to_csv(tmp_path / "y.csv")
    model = replace(small(autoregression, period="year", rho=0.5), observes={"y": Observed("y")})
    problem = Problem.from_data(model=model, y=tmp_path / "y.csv", priors=SIZE)
    assert list(problem.observations.frame()["y"]) == list(y)
    assert str(problem.observations.calendar) == "years 1961 to 1990"


MODEL = """
from sirest import Eq, Model, Parameter, Prior, Shock, Variable
MODEL = Model(
    "pair",
    {{"y": Variable("Output", unit="%"), "z": Variable("Prices", unit="%")}},
    {{name: Parameter(1.0, name) for name in ("sigma_e", "sigma_f")}},
    lambda x, p: {{"y": Eq(x.y, 0.8 * x.y(-1) + x.eps_e), "z": Eq(x.z, x.y + x.eps_f)}},
    {{"e": Shock("Demand", steers="y"), "f": Shock("Cost")}},
    priors={{"sigma_e": Prior("lognormal", 0, 1)}},
    period="{period}",
)
"""


@pytest.mark.parametrize(
    ("period", "longer", "ahead", "scored"),
    [("day", "month", 28, 14), ("month", "quarter", 12, 6), ("quarter", "year", 8, 4)],
)
def test_every_command_speaks_the_models_period(cli, no_figures, period, longer, ahead, scored):
    Path("m.py").write_text(MODEL.format(period=period))
    y = normal(period, 120, "1981")
    y.rename("y").rename_axis("date").to_csv("y.csv")
    z = normal(longer, {"day": 3, "month": 40, "quarter": 30}[period], "1981")
    (9 * z).rename("z").rename_axis("date").to_csv("z.csv")
    Path("s.toml").write_text("[sampler]\n" + "".join(f"{k} = {v}\n" for k, v in QUICK.items()))
    own, data = ["--model", "m.py:MODEL"], ["s.toml", "--series", "y=y.csv", "--series", "z=z.csv"]
    outcomes = [
        cli("estimate", *data, *own, "--out", "run"),
        cli("forecast", "run", *own, "--hub"),
        cli("counterfactual", "run", *own, "--shift", "y=1"),
        cli("backtest", *data, *own, "--every", 999, "--out", "race"),
    ]
    assert [each.status for each in outcomes] == [0] * 4, [each.err for each in outcomes]
    files = [p for p in Path().glob("r*/*.*") if p.suffix in (".csv", ".html", ".md", ".json")]
    texts = [each.out + each.err for each in outcomes] + [path.read_text() for path in files]
    assert not re.findall("(?i).{20}week.{20}", "".join(texts))
    days = pd.read_csv("run/forecast.csv", parse_dates=["period_ending"])["period_ending"].unique()
    assert list(days.to_period(CODES[period])) == list(y.index[-1] + np.arange(1, ahead + 1))
    forecasts = pd.read_csv("race/forecasts.csv", parse_dates=["reference_date", "target_end_date"])
    first, last = (
        forecasts[n].dt.to_period(CODES[period]) for n in ("reference_date", "target_end_date")
    )
    assert list(first + forecasts["horizon"].to_numpy()) == list(last)
    assert forecasts["horizon"].max() == scored
    assert f"counts {period}s, not weeks" in cli("forecast", "run", *own, "--weeks", 3).error
    Path("m.py").write_text(MODEL.format(period="week"))
    assert "its period" in cli("forecast", "run", *own).error


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: small(autoregression, period="quarterly"), 'Did you mean "quarter"'),
        (
            lambda: Problem.preset("us", model=replace(sirest.STOCHASTIC_SIR, period="day")),
            "variants",
        ),
        (
            lambda: monthly({"y": normal("quarter", 9)}, timing={"y": "week-of-12th"}),
            "weekly models",
        ),
        (lambda: monthly({"y": normal("month", 9)}, week_ending="friday"), "weekly models"),
        (lambda: monthly({"y": normal("quarter", 9).asfreq("Q-FEB")}), "those of the calendar"),
        (lambda: monthly({"y": normal("month", 4001, "1700")}), "limits are 2 and 4,000"),
    ],
)
def test_what_a_period_cannot_take_is_refused(make, message):
    with pytest.raises(sirest.InputError, match=message):
        make()


def monthly(series, **options):
    model = small(autoregression, period="month", rho=0.5)
    return Problem.from_series(model, series, SIZE, **options)
