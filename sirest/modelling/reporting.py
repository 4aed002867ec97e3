"""The words in which a model says what a run of it should report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal, NamedTuple, Self

from sirest.modelling.scenario import Scenario


class Assumption(NamedTuple):
    """A parameter that is a share, and what a sentence calls it."""

    parameter: str
    words: str


@dataclass(frozen=True)
class Total:
    """A variable's sum or mean over the sample, or its first or last value. It may be in percent of
    that of the variable `over`.

    With `while_high`, only the periods count in which that variable's series is above its steady
    state. `sentence` says the result, which stands in for its braces. Unless a run has a survey,
    the result is no better than what it `assumes`, and the sentence says so.
    """

    label: str
    variable: str
    how: Literal["sum", "mean", "first", "last"] = "sum"
    unit: str = ""
    over: str | None = None
    while_high: str | None = None
    sentence: str = ""
    assumes: Assumption | None = None


@dataclass(frozen=True)
class PolicyRule:
    """The parameter by which policy reacts: `tool`, which is `variable`, to `reacts_to`.

    Its effect on the response to `shock` is drawn. `trades` pairs the names of a gain and a cost.
    `strength` has the parameters that say how much that variable does, and any path that sets it.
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
    strength: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Channel:
    """A force within the period, and the parameters' or variables' values that switch it off."""

    label: str
    off: Mapping[str, float]


class UnitCost(NamedTuple):
    """The `cost`, a mean in percent, for each of the `gain`, a count of people; both name effects.

    It is in years of one person's normal level, for `each` unit of the gain, such as "life saved".
    """

    gain: str
    cost: str
    each: str


@dataclass(frozen=True)
class Picture:
    """A figure of smoothed paths, with these variables in each panel. `ratios` lie around one."""

    title: str
    panels: tuple[tuple[str, ...], ...]
    ratios: tuple[str, ...] = ()


@dataclass(frozen=True)
class Outlook:
    """A forecast that every run gives, as for `Fit.forecast`. It starts from the sample's end, or
    `from_steady_state`.
    """

    periods: int
    conditions: Mapping[str, Sequence[float]] | None = None
    by: Sequence[str] | None = None
    from_steady_state: bool = False


@dataclass(frozen=True)
class Reporting:
    """What is reported and in which words; none of it changes a number. All of it is optional:
    without any, a report is about the series that were observed.

    `headline` variables are decomposed and forecast, and those in `also` are drawn beside them.
    `channels` divide a period's movement in the variables of `channelled`. `quantities` sum up
    the history, and `effects` are the falls in totals by which a counterfactual is judged;
    `scenarios` are reported by the first effect's variable. Responses run for `horizon` periods.
    `limits` say what the model cannot tell, and `hindsight` what flatters its backtests. Where
    shocks are `in_percent`, tables show them so, and need no units if no variable has its own.
    A sample that runs past the day `holds_until` gets a warning, which ends with `beyond`.

    Each counterfactual is given a second time with the variable `behaviour` held as it was. A
    variable that no equation uses may be `changed_through` one that drives it. Counterfactuals
    carry the `caveat`, or the `former_caveat` if the run has its parameters' former values.

    `colours` are those of shocks, groups, channels, paths and variables, by name, and
    `initial_label` is what figures call the part of a history that no shock causes. The report
    gives the `citation`, a sentence on where the model comes from. Variance shares are at the
    `variance_horizons`, and `forecasts` are by the name of their files.
    """

    headline: tuple[str, ...] = ()
    also: tuple[str, ...] = ()
    channels: Mapping[str, Channel] = field(default_factory=dict)
    channelled: tuple[str, ...] = ()
    quantities: Mapping[str, Total] = field(default_factory=dict)
    effects: Mapping[str, Total] = field(default_factory=dict)
    scenarios: Mapping[str, Scenario] = field(default_factory=dict)
    pictures: Mapping[str, Picture] = field(default_factory=dict)
    unit_cost: UnitCost | None = None
    policy_rule: PolicyRule | None = None
    horizon: int | None = None
    in_percent: bool = False
    limits: tuple[str, ...] = ()
    hindsight: str = ""
    initial_note: str = ""
    range_advice: str = ""
    holds_until: date | None = None
    beyond: str = ""
    colours: Mapping[str, str] = field(default_factory=dict)
    initial_label: str = "Initial state"
    behaviour: str = ""
    changed_through: Mapping[str, str] = field(default_factory=dict)
    caveat: str = ""
    former_caveat: str = ""
    citation: str = ""
    variance_horizons: tuple[float, ...] = ()
    forecasts: Mapping[str, Outlook] = field(default_factory=dict)

    def outrun_by(self, last: date, what: str = "the sample") -> list[str]:
        """The warning for a sample that ends on this day, if it needs one."""
        if self.holds_until is None or last <= self.holds_until:
            return []
        return [f"{what} runs to {last}, past {self.holds_until}. {self.beyond}".rstrip()]

    def for_variant(self, of: str) -> Self:
        """Without what it says of the equations and series of the model that is named `of`."""
        limit = f"This model changes the model {of}. Some of that one's limits may hold here too."
        return replace(
            self, limits=(limit,) if self.limits else (), holds_until=None, initial_note=""
        )
