"""The least cost for each amount of harm, and where what was done stands."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sirest.analysis.policy.best import BestPolicy, best_policy
from sirest.analysis.policy.question import OPEN, Question, Terms
from sirest.analysis.policy.search import COST, HARM, Aim, lower_hull
from sirest.analysis.sample import BANDS, bands
from sirest.common.arrays import Floats
from sirest.common.errors import NotMeaningful
from sirest.modelling.policy import Loss

POINTS = 10
CLOSE = 0.02  # of a price, or of the whole range of harm: two policies that are as good as one


@dataclass(frozen=True, eq=False)
class Frontier:
    """Among the `policies`, `same_cost` has the least harm for the baseline's cost."""

    question: Question
    policies: list[BestPolicy]
    same_cost: BestPolicy | None = None

    @property
    def harm(self) -> Loss:
        assert self.question.problem.harm
        return self.question.problem.harm

    @cached_property
    def implied(self) -> dict[str, float] | None:
        """The price at which what was done comes closest to the best policy.

        Its regret, cost + price × harm less the least of that over all policies, is convex in the
        price. It is smallest at the slope of the policies' lower hull, at the harm that was done.
        Each draw has its own hull. Beyond the hull's ends the price is zero, or has no bound.
        """
        question = self.question
        if question.is_forward:
            return None
        optimiser = question.optimiser()
        points = np.array([each.point for each in optimiser.hull()])
        policies = optimiser.form.policies(points)[:, : 2 + len(question.plan.window)]
        prices = []
        for own, done in zip(
            question.loop.totals(policies).swapaxes(0, 1), question.done, strict=True
        ):
            if np.isfinite(own).all() and np.isfinite(done).all():
                cost, harm = own[lower_hull(own[:, HARM], own[:, COST])][:, [COST, HARM]].T
                slopes = np.concatenate([[np.inf], -np.diff(cost) / np.diff(harm), [0.0]])
                prices.append(slopes[np.searchsorted(harm, done[HARM])] * question.people)
        if not prices:
            return None
        found = np.quantile(prices, [*BANDS.values()], method="nearest")
        return dict(zip(BANDS, found.tolist(), strict=True))

    def _totals(self, totals: Floats) -> dict[str, float]:
        done, row = self.question.done, {}
        kept = np.isfinite((totals + done).sum(axis=1))
        for name, (column, loss) in self.question.losses.items():
            levels, falls = (loss.scale * x[kept, column] for x in (totals, done - totals))
            row[f"{name}_mean"] = float(levels.mean())
            row |= {f"{name}_{band}": float(x) for band, x in bands(levels).items()}
            row |= {f"{name}_saved_{band}": float(x) for band, x in bands(falls).items()}
        return row

    @cached_property
    def table(self) -> pd.DataFrame:
        """The baseline's value is the one that it implies."""
        implied = self.implied or dict.fromkeys(BANDS, np.nan)
        first = {
            "policy": self.question.baseline,
            "value_of_life": implied["median"],
            "max_deaths": np.nan,
        }
        ends = {f"value_of_life_{band}": implied[band] for band in ("q05", "q95")}
        rows: list[dict[str, object]] = [first | self._totals(self.question.done)]
        for each in self.policies:
            row = {"policy": each.label, "value_of_life": each.price, "max_deaths": each.limit}
            chances = {f"chance_{name}": x for name, x in each.chances.items()}
            rule = vars(each.rule) if each.form == "rule" else {}
            rows.append(row | self._totals(each.totals) | chances | rule)
        table = pd.DataFrame(rows).drop(columns="problem", errors="ignore")
        table = table.astype({"value_of_life": float, "max_deaths": float})
        table = table.join(pd.DataFrame([ends]))
        if money := self.question.money:
            table.insert(2, "value_of_life_in_money", money * table["value_of_life"])
        return table.assign(warnings=["", *(" ".join(x.warnings) for x in self.policies)])


def _same_cost(question: Question) -> BestPolicy | None:
    optimiser, scale = question.optimiser(), question.people
    budget = float(np.nanmean(optimiser.loop.totals(OPEN)[0, :, COST]))
    found = optimiser.best(Aim(cost=0.0, harm=1 / scale, most_cost=budget))
    return (
        BestPolicy(question, question.options.form, found, None, None)
        if found.is_feasible
        else None
    )


def _filled(question: Question, policies: list[BestPolicy]) -> Iterator[BestPolicy]:
    """More, whose round limits halve the widest gaps in harm, up to the cheapest policy's."""
    harm, optimiser = question.problem.harm, question.optimiser()
    assert harm
    optima = [optimiser.best(Aim()), *(each.optimum for each in policies)]
    marks = [each.totals[HARM] * harm.scale for each in optima if each.is_feasible]
    for _ in range(POINTS - len(policies)):
        marks.sort()
        gap = int(np.diff(marks).argmax())
        low, high = marks[gap : gap + 2]
        if high - low <= CLOSE * max(np.ptp(marks), abs(high)):
            break
        marks.append(limit := round((low + high) / 2, -int(np.floor(np.log10((high - low) / 3)))))
        if optimiser.best(question.aim(None, limit)).is_feasible:
            yield best_policy(question, None, limit)


def frontier(
    question: Question,
    asked: list[Terms],
    whole: bool,
    progress: Callable[[str], None] = lambda _: None,
) -> Frontier:
    """Of the best policy for each price and limit that is `asked`. The `whole` of it also has the
    model's own range of prices, the policy of the same cost, and limits between them all.
    """
    problem = question.problem
    if not problem.harm:
        raise NotMeaningful(
            f"model {question.whole.model.name} declares no harm beside its cost, so it has one "
            "best policy and no frontier."
        )
    prices = [price for price, limit in asked if price is not None and limit is None]
    shown = [x for x in problem.valuation.shown if not np.isclose(prices, x, rtol=CLOSE).any()]
    asked = [*dict.fromkeys(asked), *[(float(price), None) for price in shown] * whole]
    policies: list[BestPolicy] = []

    def add(found: Iterable[BestPolicy]) -> None:
        for each in found:
            policies.append(each)
            progress(f"Found policy {len(policies)} of {POINTS if whole else len(asked)}")

    add(best_policy(question, *each) for each in asked)
    if same_cost := _same_cost(question) if whole else None:
        add([same_cost])
    add(_filled(question, policies.copy()) if whole else ())
    policies.sort(key=lambda each: (-each.optimum.totals[HARM].round(6), each.price or 0))
    return Frontier(question, policies, same_cost)
