"""Known series in random layouts: the right values or a refusal, and never other numbers.

For a longer search, set SIREST_SEEDS to a range such as 1000:20000.
"""

import os

import numpy as np
import pytest

import sirest
from sirest.common.periods import WEEK, last_days
from sirest.reading.counts import period_counts
from sirest.reading.files import Files
from sirest.reading.levels import period_levels
from sirest.reading.options import Request, Source
from tests.helpers import SUBJECTS
from tests.reading import writers

SEEDS = range(*map(int, os.environ.get("SIREST_SEEDS", "0:150").split(":")))


def read(path, sample):
    request = Request.of(Source(file=path, **sample.source), SUBJECTS[sample.role], "Veloria")
    selection, _ = Files().select(request)
    if request.counts:
        counts = period_counts(selection, WEEK, None, request)[0]
        return counts.set_axis(last_days(counts.index))
    return period_levels(selection, request)[0]


def test_any_layout_gives_the_right_values_or_is_refused(tmp_path):
    path, refused, wrong = tmp_path / "file", {}, {}
    for seed in SEEDS:
        sample = writers.sample(seed)
        path.write_bytes(sample.content)
        try:
            found = read(path, sample).reindex(sample.expected.index)
        except sirest.InputError as error:
            refused[seed] = str(error).removeprefix(str(path))[:200]
        else:
            if found.to_numpy() != pytest.approx(sample.expected.to_numpy(), rel=1e-12):
                wrong[seed] = sample.style
    assert not wrong
    assert len(refused) <= 0.03 * len(SEEDS), refused


def test_damaged_bytes_give_a_result_or_an_error_that_names_the_file(tmp_path):
    path = tmp_path / "file"
    for seed in SEEDS:
        sample = writers.sample(seed)
        for variant in range(3):
            path.write_bytes(writers.damaged(sample.content, [seed, variant]))
            try:
                assert not np.isinf(read(path, sample)).any()
            except sirest.InputError as error:
                assert str(path) in str(error)
