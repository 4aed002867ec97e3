import numpy as np
import pandas as pd
import pytest

import sirest
from sirest.data.screening import suspect
from tests.data.test_pandemic_series import table

WEEKS = pd.date_range("2020-03-07", periods=80, freq="7D", name="date")


def waves(seed=0, size=2000):
    rng = np.random.default_rng(seed)
    mean = size * np.exp(1.3 * np.sin(np.arange(80) / 5) + rng.normal(0, 0.05, 80))
    return rng.poisson(mean).astype(float)


def flagged(counts):
    return np.flatnonzero(suspect(counts)).tolist()


@pytest.mark.parametrize("seed", range(10))
def test_one_week_of_ten_times_or_a_tenth_is_left_out_alone(seed):
    counts, week = waves(seed), 3 + 7 * seed
    assert flagged(counts) == []
    for factor in (10, 0.1):
        changed = counts.copy()
        changed[week] = round(factor * changed[week])
        assert flagged(changed) == [week]


@pytest.mark.parametrize(
    ("first", "factors", "expected"),
    [
        (30, [0, 0, 0], [30, 31, 32]),  # a run of missed reports
        (30, [0, 2], [30, 31]),  # a missed report, and the one that makes up for it
        (79, [10], [79]),
        (77, [0.002, 0.002, 0], [77, 78, 79]),  # trailing off
    ],
)
def test_runs_of_bad_weeks_and_the_last_weeks_are_found(first, factors, expected):
    counts = waves()
    counts[first : first + len(factors)] *= factors
    assert flagged(counts.round()) == expected


@pytest.mark.parametrize("last", [0, 1.1], ids=["none yet", "a week's reports"])
def test_weeks_that_are_still_being_filled_in_are_left_out(last):
    counts = waves()[:72]
    counts[-5:] *= [0.5, 0.3, 0.12, 0.02, last]
    assert flagged(counts.round()) == [67, 68, 69, 70, 71]


def test_a_real_surge_is_kept_also_when_the_sample_ends_in_it():
    counts = waves()
    counts[40:50] *= [1.3, 2.5, 5, 9, 10, 8, 5, 3, 2, 1.3]
    assert [flagged(counts[:end].round()) for end in range(40, 52)] == [[]] * 12
    omicron = sirest.Problem.preset("whole-pandemic").observations
    assert omicron.values[omicron.dates.slice_indexer("2021-12", "2022-02"), 0].min() > 12


def test_chance_in_small_counts_is_not_taken_for_a_fault():
    assert sum(len(flagged(waves(seed, 1.5))) for seed in range(20)) <= 8  # of 1,600


def test_each_week_is_named_and_the_released_presets_keep_it(cli):
    counts = pd.Series(waves(), WEEKS, name="new_cases")
    counts["2020-10-03"] *= 10
    counts.to_csv("cases.csv")
    own = ["data", "--cases", "cases.csv", "--population", "1e7", "--preset"]
    screened = cli(*own, "whole-pandemic")
    assert np.isnan(table(screened).loc["2020-10-03", "cases"])
    assert "backlogs or missed reports" in screened.err and "2020-10-03" in screened.err
    assert table(cli(*own, "whole-pandemic", "--screen", "off"))["cases"].notna().all()
    assert table(cli(*own, "pandemic"))["cases"].notna().all()
    assert table(cli(*own, "pandemic", "--screen", "on"))["cases"].isna().sum() == 1
