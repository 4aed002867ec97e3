"""The words in which a model says what a run of it should report."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from sirest.errors import InputError


@dataclass(frozen=True)
class Total:
    """A variable's sum or mean over the sample, or its last value. It may be in percent of that of
    the variable `over`.

    With `while_high`, only the periods count in which that variable's series is above its steady
    state. `sentence` says the result, which stands in for its braces.
    """

    label: str
    variable: str
    how: Literal["sum", "mean", "last"] = "sum"
    unit: str = ""
    over: str | None = None
    while_high: str | None = None
    sentence: str = ""


@dataclass(frozen=True)
class Lever:
    """The parameter by which policy reacts: `tool`, which is `variable`, to `reacts_to`.

    Its effect on the response to `shock` is drawn. `trades` pairs the names of a gain and a cost.
    """

    parameter: str
    symbol: str
    tool: str
    reacts_to: str
    variable: str
    shock: str
    trades: tuple[tuple[str, str], ...]
    values: tuple[float, ...] = (0.0, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5)
    compared: tuple[float, ...] = (0.0, 0.1, 0.5)


@dataclass(frozen=True)
class Channel:
    """A force within the period, and the parameters' or variables' values that switch it off."""

    label: str
    off: Mapping[str, float]


@dataclass(frozen=True)
class Scenario:
    """A counterfactual that every report holds. `label` completes "Deaths ..."."""

    label: str
    changes: Mapping[str, float] = field(default_factory=dict)
    off: tuple[str, ...] = ()
    shift: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Picture:
    """A figure of smoothed paths, with these variables in each panel. `ratios` lie around one."""

    title: str
    panels: tuple[tuple[str, ...], ...]
    ratios: tuple[str, ...] = ()


@dataclass(frozen=True)
class Reporting:
    """All of it is optional: without any, a report is about the series that were observed.

    `headline` variables are decomposed and forecast, and those in `also` are drawn beside them.
    `channels` divide a period's movement in the variables of `channelled`. `quantities` sum up
    the history, and `effects` are the falls in totals by which a counterfactual is judged;
    `scenarios` are reported by the first effect's variable. Responses run for `horizon` periods.
    `limits` say what the model cannot tell, and `hindsight` what flatters its backtests. Where
    shocks are `in_percent`, tables show them so, and need no units if no variable has its own.
    With a `variance_discount` below one, forecasts of reported counts are as uncertain as recent
    errors suggest, each period back weighing that much less.
    """

    headline: tuple[str, ...] = ()
    also: tuple[str, ...] = ()
    channels: Mapping[str, Channel] = field(default_factory=dict)
    channelled: tuple[str, ...] = ()
    quantities: Mapping[str, Total] = field(default_factory=dict)
    effects: Mapping[str, Total] = field(default_factory=dict)
    scenarios: Mapping[str, Scenario] = field(default_factory=dict)
    pictures: Mapping[str, Picture] = field(default_factory=dict)
    lever: Lever | None = None
    horizon: int | None = None
    in_percent: bool = False
    limits: tuple[str, ...] = ()
    hindsight: str = ""
    initial_note: str = ""
    range_advice: str = ""
    variance_discount: float = 1.0

    def __post_init__(self) -> None:
        if not 0.5 <= self.variance_discount <= 1:
            raise InputError(
                f"variance_discount must lie from 0.5 to 1, not {self.variance_discount}."
            )
