"""All that one page of advice rests on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from sirest.analysis.policy.best import BestPolicy, best_policy
from sirest.analysis.policy.frontier import Frontier, frontier
from sirest.analysis.policy.question import Question


@dataclass(frozen=True, eq=False)
class Advice:
    """The best policy for the price and limit that were asked or, with neither, those for the
    model's range of prices. A problem without a harm has no `frontier`.
    """

    question: Question
    policies: list[BestPolicy]
    frontier: Frontier | None

    @classmethod
    def of(
        cls,
        question: Question,
        price: float | None,
        limit: float | None,
        progress: Callable[[str], None] = lambda _: None,
    ) -> Self:
        asked, problem = [question.terms(price, limit)], question.problem
        progress("Drawing a history for each draw")
        _ = question.whole.drawn
        if not problem.harm:
            return cls(question, [best_policy(question, None, None)], None)
        if price is None and limit is None:
            asked = [(float(each), None) for each in problem.valuation.shown]
        whole = frontier(question, asked, True, progress)
        found = {(each.price, each.limit): each for each in whole.policies}
        return cls(question, [found[each] for each in asked], whole)
