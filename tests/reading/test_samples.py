"""Small invented files, each of a kind that is easy to misread. Refusals' advice is followed."""

import io
import json
import shlex

import pandas as pd
import pytest

from tests.helpers import ROOT

FOLDER = ROOT / "tests" / "fixtures" / "inputs"
SAMPLES = json.loads((FOLDER / "cases.json").read_text())
REFUSALS = {
    "regions_without_total.csv": "--regions sum",
    "line_list.csv": "--counts rows",
    "absent_row_is_zero.csv": "--absent zero",
    "dates_without_year.csv": '"1-Mar" has no year',
    "formulas_not_calculated.xlsx": "formula with no saved value. Open the workbook",
}


@pytest.mark.parametrize("sample", SAMPLES, ids=[each["kind"] for each in SAMPLES])
def test_a_sample_comes_out_right(cli, monkeypatch, sample):
    monkeypatch.chdir(FOLDER)
    outcome, advice = cli("data", *sample["arguments"]), REFUSALS.get(sample["arguments"][1])
    if advice:
        assert advice in outcome.error
        if not sample.get("expect"):
            return
        outcome = cli("data", *sample["arguments"], *shlex.split(advice))
    assert outcome.status == 0, outcome.err
    column = pd.read_csv(io.StringIO(outcome.out), index_col=0)[sample["expect"]["column"]]
    expected = pd.Series(sample["expect"]["values"], dtype=float)
    assert list(column.reindex(expected.index)) == pytest.approx(
        list(expected), abs=1e-7, nan_ok=True
    )
    assert "rows used" in outcome.err
