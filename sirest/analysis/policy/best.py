"""One policy that was found to be best, judged on draws that had no part in finding it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sirest.analysis.counterfactual import Counterfactual, answer
from sirest.analysis.plan import Edit, Plan
from sirest.analysis.policy import doubts
from sirest.analysis.policy.forms import Rule, Rules
from sirest.analysis.policy.options import option
from sirest.analysis.policy.question import Question
from sirest.analysis.policy.search import CONFIDENCE, COST, HARM, PEAK, Aim, Optimum
from sirest.analysis.replay import Replay, replayed
from sirest.analysis.sample import bands
from sirest.analysis.units import levels
from sirest.common.arrays import Floats, Ints
from sirest.common.errors import InputError, NotMeaningful
from sirest.common.words import mid_sentence, rounded

LEVELS = 7  # rows of a rule's table, at most


@dataclass(frozen=True, eq=False, repr=False)
class BestPolicy:
    """What `Fit.best_policy` returns. Its baseline is what was done or, past the sample's end, what
    the model expects to be done.

    Attributes
    ----------
    rule, rule_table
        A function of last period's report and instrument, and its targets at some reports.
    path
        The instrument by period, with its band.
    table, effects, samples
        As those of a counterfactual.
    losses
        The cost and the harm that it weighs, `before` and `after`, by `draw` and `loss`.
    chances
        That it does `better` than the baseline at its price, that it saves some of each loss, and
        that its `limit` and `ceiling` hold.
    rival
        For a path, the best rule for the same question.
    notes, warnings
        What was assumed, and the reasons for doubt.
    """

    question: Question
    form: str
    optimum: Optimum
    price: float | None
    limit: float | None

    def __repr__(self) -> str:
        asked = {"price": self.price, "limit": self.limit}
        terms = "".join(f", {name} {x:,.6g}" for name, x in asked.items() if x is not None)
        return f"<BestPolicy: {self.rule if self.form == 'rule' else 'a path'}{terms}>"

    @property
    def label(self) -> str:
        problem = self.question.problem
        if not problem.harm:
            return f"The best {self.form}"
        parts = (
            []
            if self.price is None
            else [f"{problem.valuation.one} valued at {rounded(self.price, 3)}"]
        )
        if self.limit is not None:
            parts.append(f"{mid_sentence(problem.harm.label)} up to {rounded(self.limit, 9)}")
        text = ", ".join(parts) or "at the same cost"
        return text[:1].upper() + text[1:]

    @cached_property
    def _policy(self) -> Floats:
        """Without any periods past the horizon."""
        row = self.question.optimiser(self.form).form.policies(self.optimum.point[None])[0]
        return row[: 2 + len(self.question.plan.window)]

    @property
    def rule(self) -> Rule:
        form = self.question.optimiser(self.form).form
        if not isinstance(form, Rules):
            raise NotMeaningful("this policy is a path: see its path, or the rule of its rival.")
        return form.rule(self.optimum.point)

    @cached_property
    def rival(self) -> "BestPolicy | None":
        found = self.question.optimiser("rule").best(self.question.aim(self.price, self.limit))
        is_wanted = self.form == "path" and found.is_feasible
        return replace(self, form="rule", optimum=found) if is_wanted else None

    @cached_property
    def totals(self) -> Floats:
        """Draws x the optimiser's totals."""
        return self.question.loop.totals(self._policy[None])[0]

    @cached_property
    def instrument(self) -> Floats:
        """Draws x the periods of the policy."""
        return self.question.loop.instrument(self._policy)

    @cached_property
    def plan(self) -> Plan:
        plan, name = self.question.plan, self.question.problem.instrument
        spec = self.question.sample.model.variables[name]
        given = (self.instrument - spec.origin) * spec.scale
        given = np.pad(given, ((0, 0), (plan.window.start, 0)), constant_values=np.nan)
        return replace(plan, edits={**plan.edits, name: Edit(given=given)})

    @cached_property
    def replay(self) -> Replay:
        """Of the variables that the policy problem names, to the horizon."""
        sample, problem = self.question.sample, self.question.problem
        names = [problem.instrument, problem.sees, *problem.watched, *self.question.shown]
        return replayed(sample, self.plan, sample.among(names)).part(len(self.plan.counted))

    @cached_property
    def _counterfactual(self) -> Counterfactual:
        return answer(self.question.sample, self.plan)

    @property
    def table(self) -> pd.DataFrame:
        return self._counterfactual.table

    @property
    def effects(self) -> pd.DataFrame:
        return self._counterfactual.effects

    @property
    def samples(self) -> pd.DataFrame:
        found = self._counterfactual.samples
        return found.assign(draw=self.question.rows[1][found["draw"]])

    @property
    def path(self) -> pd.DataFrame:
        calendar = self.question.sample.calendar
        labels = calendar.period.labels(calendar.dates_at(self.plan.window))
        return pd.DataFrame({calendar.period.date_column: labels, **bands(self.instrument)})

    @cached_property
    def solved(self) -> Ints:
        """The indices of the draws that have a finite path, with the policy and without."""
        return np.flatnonzero(np.isfinite((self.totals + self.question.done).sum(axis=1)))

    @property
    def losses(self) -> pd.DataFrame:
        question = self.question
        return pd.concat(
            pd.DataFrame(
                {
                    "draw": question.rows[1][self.solved],
                    "loss": name,
                    "before": loss.scale * question.done[self.solved, column],
                    "after": loss.scale * self.totals[self.solved, column],
                    "unit": loss.unit,
                }
            )
            for name, (column, loss) in question.losses.items()
        ).reset_index(drop=True)

    def chance_against(self, other: Floats) -> float:
        """That its cost and priced harm add up to less than those of these totals."""
        fall, weight = (other - self.totals)[self.solved], self.question.aim(self.price, None).harm
        return float(np.mean(fall[:, COST] + weight * fall[:, HARM] > 0))

    @property
    def chances(self) -> dict[str, float]:
        question, found = self.question, {}
        if self.price is not None or not question.problem.harm:
            found["better"] = self.chance_against(question.done)
        for name, (column, _) in question.losses.items():
            falls = (question.done - self.totals)[self.solved, column]
            found[f"{name}_saved"] = float(np.mean(falls > 0))
        limits = {
            "limit": (HARM, question.aim(None, self.limit).most_harm),
            "ceiling": (PEAK, question.ceiling),
        }
        return found | {
            name: float(np.mean(self.totals[:, column] <= most))
            for name, (column, most) in limits.items()
            if math.isfinite(most)
        }

    @property
    def seen(self) -> Floats:
        """The low and the high end of the reports that a rule meets, for each `per` people."""
        question, window = self.question, self.plan.window
        name, lagged = question.problem.sees, slice(max(window.start - 1, 0), window.stop)
        seen = levels(question.sample.batch, name, self.replay.by_variable()[1][name][:, lagged])
        return np.nanquantile(seen, [0.02, 0.98]) * question.for_each

    def targets(self, reports: Floats) -> pd.DataFrame:
        """The rule's at these `reports`, which are for each `per` people."""
        question, problem = self.question, self.question.problem
        table = question.restated(self.rule.target(reports / question.for_each))
        table.insert(0, problem.sees + f"_per_{problem.per}" * question.is_per_head, reports)
        return table

    @property
    def rule_table(self) -> pd.DataFrame:
        return self.targets(common_reports([self]))

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(doubts.assumed(self.question, self.form))

    @cached_property
    def own_warnings(self) -> list[str]:
        """Those that another price or limit would not share."""
        question, optimiser = self.question, self.question.optimiser(self.form)
        said = doubts.of_jump(question, optimiser, self.optimum, self.price)
        said += doubts.of_range(question, self.replay, self.instrument)
        return said + doubts.of_draws(question, len(self.solved))

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.own_warnings, *doubts.of_question(self.question))


def common_reports(policies: Sequence[BestPolicy]) -> Floats:
    """Round values that span what these rules meet."""
    ends = np.array([each.seen for each in policies])
    low, high = ends.min(), ends.max()
    if policies[0].question.problem.in_logs:
        low = max(low, high * 1e-6, 1e-6)
        for steps in ([1, 2, 5], [1, 3], [1]):
            values = np.outer(10.0 ** np.arange(-7, 13), steps).ravel()
            first, last = np.searchsorted(values, [low, max(high, 1.01 * low)])
            if last - first + 2 <= LEVELS:
                break
        return values[first - 1 : last + 1]
    width = (high - low or abs(high) or 1) / (LEVELS - 2)
    unit = 10 ** math.floor(math.log10(width))
    step = unit * next(each for each in (1, 2, 5, 10) if each * unit >= width)
    return step * np.arange(math.floor(low / step), math.ceil(high / step) + 1)


def _refusal(question: Question, form: str, limit: float | None) -> InputError:
    """It says how near the best attempt comes."""
    nearest, harm = question.optimiser(form).best(Aim(cost=0.0, harm=1.0)), question.problem.harm
    if not (nearest.is_feasible and harm and limit):
        label = mid_sentence(question.whole.label(question.problem.ceiling))
        return InputError(
            f"{option('max_admissions')}: no {form} keeps {label} under "
            f"{rounded(question.ceiling, 9)} in {CONFIDENCE:.0%} of draws. The lowest such ceiling "
            f"is about {rounded(nearest.totals[PEAK], 3)}."
        )
    return InputError(
        f"{option('max_deaths')}: no {form} keeps expected {mid_sentence(harm.label)} under "
        f"{rounded(limit, 9)}. Counted from the sample's start, the least is about "
        f"{rounded(nearest.totals[HARM] * harm.scale, 3)}."
    )


def best_policy(question: Question, price: float | None, limit: float | None) -> BestPolicy:
    form = question.options.form
    found = question.optimiser(form).best(question.aim(price, limit))
    if not found.is_feasible:
        raise _refusal(question, form, limit)
    return BestPolicy(question, form, found, price, limit)
