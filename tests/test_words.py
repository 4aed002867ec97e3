"""Users' labels keep their meaning inside a sentence."""

import pytest

from sirest.common.words import mid_sentence


@pytest.mark.parametrize(
    ("label", "expected"),
    [("Output Gap", "output gap"), ("Real GDP", "real GDP"), ("R", "R"), ("Pi_star", "Pi_star")],
)
def test_acronyms_and_symbols_keep_their_capitals(label, expected):
    assert mid_sentence(label) == expected
