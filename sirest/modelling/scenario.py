"""A question of the form "what if": what changes, and when."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import date
from typing import TypeAlias

import pandas as pd

When: TypeAlias = str | date | int | None  # a day, or the number of an undated period
GivenPaths: TypeAlias = Mapping[str, float | Sequence[float] | pd.Series] | pd.DataFrame


@dataclass(frozen=True, eq=False)
class Scenario:
    """`Fit.counterfactual` explains all but the last two.

    One that every report of a model holds has a `label`, such as "without vaccines". It needs all
    the shocks and paths that it switches `off`. Its `parts` make up one force: it switches off
    those that a run has, and needs one.
    """

    changes: Mapping[str, float] = field(default_factory=dict)
    off: Sequence[str] = ()
    shift: Mapping[str, float] = field(default_factory=dict)
    _: KW_ONLY
    add: Mapping[str, float] = field(default_factory=dict)
    scale: Mapping[str, float] = field(default_factory=dict)
    given: GivenPaths = field(default_factory=dict)
    hold: Sequence[str] = ()
    start: When = None
    end: When = None
    until: When = None
    label: str = ""
    parts: tuple[str, ...] = ()
