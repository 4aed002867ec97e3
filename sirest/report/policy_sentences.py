"""The best policy and its frontier, in sentences and in tables for readers."""

import math

import numpy as np
import pandas as pd

from sirest.analysis.policy import doubts
from sirest.analysis.policy.advice import Advice
from sirest.analysis.policy.best import BestPolicy, common_reports
from sirest.analysis.policy.frontier import Frontier
from sirest.analysis.policy.question import Question
from sirest.analysis.policy.search import HARM
from sirest.analysis.sample import bands
from sirest.common.arrays import Floats
from sirest.common.words import joined, mid_sentence, rounded
from sirest.modelling.policy import Loss
from sirest.report.style import sentence_case
from sirest.report.text import as_supported

SLIGHT = 0.01  # of the instrument's range: a mean or a movement that is next to nothing
SKEWED, PATH_ROWS = 3, 14


def chance(share: float) -> str:
    """A few hundred draws cannot show that anything is certain."""
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def _figures(draws: Floats) -> list[str]:
    """The median and its interval. The low end of a skewed one keeps its own two digits."""
    low, middle, high = map(float, bands(draws[np.isfinite(draws)]).values())
    if high > SKEWED * low > 0:
        return [rounded(each) for each in (middle, low, high)]
    return as_supported(middle, low, high)


def _interval(draws: Floats, unit: str = "") -> str:
    return "{1}{0} ({2} to {3})".format(unit, *_figures(draws))


def heading(loss: Loss) -> str:
    return f"{loss.label}, {loss.unit}" if loss.unit else loss.label


def _total(loss: Loss, draws: Floats) -> str:
    gap = " " * bool(loss.unit and not loss.unit.startswith("%"))
    return _interval(loss.scale * draws, gap + loss.unit)


def _seen(question: Question) -> str:
    per = f" for each {question.problem.per:,} people" * question.is_per_head
    return mid_sentence(question.whole.label(question.problem.sees)) + per


def _instrument(question: Question) -> str:
    return mid_sentence(question.whole.label(question.problem.instrument))


def price(question: Question, value: float, digits: int = 3) -> str:
    money = f", or {rounded(value * question.money, digits)} in money" if question.money else ""
    return f"{rounded(value, digits)} {question.problem.valuation.unit}{money}"


def _cells(question: Question, values: pd.DataFrame) -> dict[str, list[str]]:
    """By heading: the instrument in other terms, and then itself."""
    found = {
        each.label: [f"over {each.most:g}" if x > each.most else f"{x:z.0f}" for x in values[name]]
        for name, each in question.restatements.items()
    }
    name, bounds = question.problem.instrument, question.problem.bounds
    places = max(1 - math.floor(math.log10(bounds.high - bounds.low)), 0)
    own = [f"{x:z,.{places}f}".replace("-", "−") for x in values[name]]
    return found | {question.whole.label(name): own}


def _orders(question: Question, values: pd.DataFrame) -> list[str]:
    """What to do for each row of values, in all the terms in which it can be done."""
    cells, said = _cells(question, values), []
    for row in range(len(values)):
        orders = [
            each.order.format(cells[each.label][row])
            for name, each in question.restatements.items()
            if values[name].iloc[row] <= each.most
        ]
        plain = f"set the {_instrument(question)} to {[*cells.values()][-1][row]}"
        said.append(", or ".join(orders) or plain)
    return said


def _in_words(policy: BestPolicy) -> str:
    question, bounds = policy.question, policy.question.problem.bounds
    period, slight = question.whole.period, SLIGHT * (bounds.high - bounds.low)
    if (mean := policy.instrument.mean()) < bounds.low + slight:
        return f"Do next to nothing: keep the {_instrument(question)} at about {bounds.low:g}."
    if policy.form == "path":
        path = policy.instrument[0]
        (peak,) = _orders(question, question.restated(path.max(keepdims=True)))
        when = question.whole.calendar.named(policy.plan.window[int(path.argmax())])
        return f"Follow a path. At its strictest, in {when}, {peak}."
    reports = common_reports([policy])
    table = policy.targets(reports)
    targets = table[question.problem.instrument].to_numpy()
    if np.ptp(targets) < slight:
        (order,) = _orders(question, question.restated(np.array([mean])))
        return f"Whatever the {_seen(question)}, {order}."
    changing = np.flatnonzero(np.abs(np.diff(targets)) > 0)
    rows = np.unique(np.linspace(changing[0], changing[-1] + 1, 3).round().astype(int))
    steps = zip(reports[rows], _orders(question, table.iloc[rows]), strict=True)
    said = f"Each {period.name}, look at last {period.name}'s {_seen(question)}. "
    said += " ".join(f"At {rounded(float(report))}, {order}." for report, order in steps)
    if abs(persistence := policy.rule.persistence) >= 0.05:
        said += f" Move {1 - persistence:.0%} of the way there from last {period.name}'s level."
    return said


def _outcome(policy: BestPolicy) -> list[str]:
    question, chances = policy.question, policy.chances
    baseline, said = mid_sentence(question.baseline), []
    for column, loss in question.losses.values():
        before = _figures(loss.scale * question.done[:, column])[0]
        before += "%" * loss.unit.startswith("%")
        said.append(f"{loss.label}: {_total(loss, policy.totals[:, column])}, against {before}.")
    if "better" in chances:
        said.append(f"The chance that this beats {baseline} is {chance(chances['better'])}.")
    if "limit" in chances:
        said.append(
            f"The limit is on the mean, and the chance that it holds is {chance(chances['limit'])}."
        )
    if "ceiling" in chances:
        label = mid_sentence(question.whole.label(question.problem.ceiling))
        said.append(
            f"The chance that {label} stay under {rounded(question.ceiling, 9)} in every "
            f"{question.whole.period.name} of the policy is {chance(chances['ceiling'])}."
        )
    if rule := policy.rival:
        totals = [
            f"{mid_sentence(loss.label)} of {_total(loss, rule.totals[:, column])}"
            for column, loss in question.losses.values()
        ]
        said.append(f"The best rule gives {joined(totals)}.")
        if "better" in chances:
            wins = chance(rule.chance_against(policy.totals))
            said.append(f"The chance that it beats this path is {wins}.")
    return said


def _condition(policy: BestPolicy) -> str:
    question, harm, parts = policy.question, policy.question.problem.harm, []
    if policy.price is not None:
        parts.append(f"{question.problem.valuation.one} is worth {price(question, policy.price)}")
    if harm and policy.limit is not None:
        parts.append(
            f"expected {mid_sentence(harm.label)} may be {rounded(policy.limit, 9)} at most"
        )
    return f"If {joined(parts)}:" if parts else "The advice:"


def advised(advice: Advice) -> list[tuple[str, str, str]]:
    """For each policy: when it is the best, what it is, and what comes of it."""
    return [(_condition(x), _in_words(x), " ".join(_outcome(x))) for x in advice.policies]


def opening(advice: Advice) -> str:
    question, form = advice.question, advice.question.options.form
    span = question.whole.calendar.span(question.plan.window)
    said = f"This is the best {form} for {span}, beside {mid_sentence(question.baseline)}."
    if question.has_hindsight:
        said += " It is a benchmark with hindsight, which no government could have known."
    if len(advice.policies) > 1:
        said += (
            f" It depends on the value of {question.problem.valuation.one}, which is the reader's "
            "to choose."
        )
    return said + " Figures are medians with 90% intervals."


def lead(advice: Advice) -> list[str]:
    return [opening(advice), *(f"- {' '.join(each)}" for each in advised(advice))]


def warnings(advice: Advice) -> list[str]:
    is_one = len(advice.policies) == 1
    own = [
        line if is_one else f"{each.label}: {line[:1].lower()}{line[1:]}"
        for each in advice.policies
        for line in each.own_warnings
    ]
    return own + doubts.of_question(advice.question)


def policy_tables(advice: Advice) -> dict[str, pd.DataFrame]:
    """By what their cells hold. For one policy there is one, with a column for each of those."""
    question, calendar = advice.question, advice.question.whole.calendar
    if question.options.form == "rule":
        reports = common_reports(advice.policies)
        first = {f"Last {calendar.period.name}'s {_seen(question)}": list(map(rounded, reports))}
        values = [each.targets(reports) for each in advice.policies]
    else:
        window = np.array(question.plan.window)
        rows = np.unique(np.linspace(0, len(window) - 1, PATH_ROWS).round().astype(int))
        named = [calendar.named(each).removeprefix("the week ending ") for each in window[rows]]
        first = {sentence_case(calendar.period.date_column.replace("_", " ")): named}
        values = [question.restated(each.instrument[0, rows]) for each in advice.policies]
    cells = {x.label: _cells(question, v) for x, v in zip(advice.policies, values, strict=True)}
    kinds = next(iter(cells.values()))
    if len(cells) == 1:
        return {"": pd.DataFrame(first | kinds)}
    return {
        kind: pd.DataFrame(first | {label: each[kind] for label, each in cells.items()})
        for kind in list(kinds)[: max(len(question.restatements), 1)]
    }


def frontier_table(frontier: Frontier) -> pd.DataFrame:
    question, rows = frontier.question, []
    for policy in (None, *frontier.policies):
        totals, chances = (policy.totals, policy.chances) if policy else (question.done, {})
        row = {"Policy": policy.label if policy else question.baseline}
        row |= {
            heading(loss): _interval(loss.scale * totals[:, column])
            for column, loss in question.losses.values()
        }
        names = {"better": "Chance that it is better", "ceiling": "Chance of the ceiling holding"}
        rows.append(row | {names[key]: chance(x) for key, x in chances.items() if key in names})
    return pd.DataFrame(rows).fillna("")


def key(question: Question) -> str:
    words = question.problem.valuation
    return (
        f"The value of {words.one} is in {words.unit}. A limit is on the mean, which lies above "
        f"the median where bad outcomes have a long tail. A policy is better than "
        f"{mid_sentence(question.baseline)} if it has the lower loss at its own value."
    )


def _of_same_cost(frontier: Frontier, harm: Loss) -> str:
    question, policy = frontier.question, frontier.same_cost
    baseline, form = mid_sentence(question.baseline), question.options.form
    if not policy:
        return f"No {form} within the limits costs as little as {baseline}."
    saved = harm.scale * (question.done - policy.totals)[policy.solved, HARM]
    sign = 1 if np.median(saved) >= 0 else -1
    return (
        f"At the same expected cost as {baseline}, the best {form} has {_interval(sign * saved)} "
        f"{'fewer' if sign > 0 else 'more'} {mid_sentence(harm.label)}. The chance that it has "
        f"fewer is {chance(float(np.mean(saved > 0)))}."
    )


def _of_implied(frontier: Frontier, implied: dict[str, float]) -> str:
    question, words = frontier.question, frontier.question.problem.valuation
    said = f"{question.baseline} comes closest to the best policy"
    if not math.isfinite(implied["median"]):
        return f"{question.baseline} is stricter than any value of {words.one} would make it."
    high = rounded(implied["q95"]) if math.isfinite(implied["q95"]) else "no limit"
    value = f"{rounded(implied['median'])} {words.unit} ({rounded(implied['q05'])} to {high})"
    money = f", or {rounded(implied['median'] * question.money)} in money" if question.money else ""
    return f"{said} if {words.one} is worth {value}{money}."


def of_frontier(frontier: Frontier) -> list[str]:
    question, harm = frontier.question, frontier.harm
    said = [_of_same_cost(frontier, harm)]
    said += [_of_implied(frontier, frontier.implied)] if frontier.implied else []
    if jump := question.optimiser().jump:
        most, least = (rounded(each * harm.scale) for each in (jump.most, jump.least))
        said.append(
            f"Where {question.problem.valuation.one} is worth about "
            f"{price(question, jump.weight * question.people, 2)}, the best policy jumps from "
            f"doing little to doing much, and {mid_sentence(harm.label)} from {most} to {least}."
        )
    return said
