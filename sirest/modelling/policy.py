"""The words in which a model declares what a government chooses, sees and loses."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TypeAlias

import sympy

from sirest.common.errors import InputError
from sirest.modelling.vocabulary import Parameters, Range, Variables, as_range

Expression: TypeAlias = Callable[[Variables, Parameters], sympy.Expr]


@dataclass(frozen=True)
class Loss:
    """Something that a government would have less of, summed over the periods.

    Parameters
    ----------
    label
        What tables and figures call the sum.
    each_period
        A function of this period's variables `x` and the parameters `p`. A gain is negative.
    to_come
        Another, for what is still to come after the last period that is counted.
    unit, scale
        Results show `scale` times the sum, in this unit.
    """

    label: str
    each_period: Expression
    to_come: Expression | None = None
    unit: str = ""
    scale: float = 1.0


@dataclass(frozen=True)
class Restatement:
    """The instrument in other terms, as a `formula` of it and the parameters. Its value stands in
    for the braces of the `order`. A run has it only if it is given the path that it `needs`. A
    value above `most` cannot be reached in these terms.
    """

    label: str
    order: str
    formula: Expression
    needs: str = ""
    most: float = math.inf


@dataclass(frozen=True)
class Rollout:
    """A given `path` that may begin after the sample. From `delay` periods after its date, it rises
    on a line to `top` in so many `periods`.
    """

    path: str
    top: float
    periods: int
    delay: int = 0


@dataclass(frozen=True)
class Valuation:
    """The words for a price of harm: that of `one` unit of it, in a `unit`. `shown` is the range
    of prices on a frontier, and `usual` the one that serves if none is given.
    """

    one: str
    unit: str
    usual: float
    shown: tuple[float, ...]


@dataclass(frozen=True)
class PolicyProblem:
    """What `Fit.best_policy` solves. It chooses the instrument to minimise the mean of

        cost + price × harm / population

    where the population is the run's, or 1 if it has none. Values are the model's own levels.

    Parameters
    ----------
    instrument, bounds
        The variable whose equation the policy replaces, and the least and most that it may be.
    sees
        The variable on whose last reported value a rule acts.
    costs
        Each `Loss` that can serve as the cost, by name. The first is the default.
    harm
        A second `Loss`, which has a price or a limit. Without one there is no frontier.
    in_logs
        Whether a rule is linear in ln(1 + what it sees), as suits a count.
    reaction, persistence
        The bounds of a rule's slopes, on what it sees and on its own last value.
    knots
        The periods between two knots of a path.
    looks_past
        The periods past the horizon for which a path must be able to hold its last value.
    valuation, per, restatements
        The words for the price; the number of people for whom a rule's table counts; and the
        instrument in other terms.
    ceiling, rollout
        The variable that can be given a ceiling, and the path that can be given a date.
    ends_with
        A given share. By default a policy ends when that reaches a half.
    needs, watched
        The variables that a run's series must support; and those for which a policy gets a
        warning if they leave the sample's range.
    limits
        What the advice cannot tell.
    """

    instrument: str
    bounds: Range
    sees: str
    costs: Mapping[str, Loss]
    harm: Loss | None = None
    _: KW_ONLY
    in_logs: bool = False
    reaction: Range = field(default_factory=Range)
    persistence: Range = field(default_factory=lambda: Range(-0.95, 0.95))
    knots: int = 4
    looks_past: int = 0
    valuation: Valuation = field(
        default_factory=lambda: Valuation("a unit of harm", "units of cost", 1.0, (0.5, 1, 2, 4))
    )
    per: int = 0
    restatements: Mapping[str, Restatement] = field(default_factory=dict)
    ceiling: str = ""
    rollout: Rollout | None = None
    ends_with: str = ""
    needs: tuple[str, ...] = ()
    watched: tuple[str, ...] = ()
    limits: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("bounds", "reaction", "persistence"):
            object.__setattr__(self, name, as_range(getattr(self, name), f"a policy's {name}"))
        if not math.isfinite(self.bounds.high - self.bounds.low):
            raise InputError(f"the instrument {self.instrument} needs two finite bounds.")
        if self.sees == self.instrument:
            raise InputError(
                f"a rule knows its own {self.sees} already. Let it see another variable."
            )
        if not -1 < self.persistence.low < self.persistence.high < 1:
            raise InputError("the bounds of a rule's persistence must lie between −1 and 1.")
        losses = [*self.costs.values()] if isinstance(self.costs, Mapping) else []
        if not losses or not all(isinstance(x, Loss) for x in [*losses, self.harm or losses[0]]):
            raise InputError(
                'a policy problem takes costs={"name": sirest.Loss(...)}, and a Loss as its harm.'
            )
        counts = (self.knots - 1, self.looks_past, self.per)
        if not all(isinstance(each, int) and each >= 0 for each in counts):
            raise InputError("knots, looks_past and per are whole numbers, and knots at least 1.")
