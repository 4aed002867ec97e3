"""What a best policy assumes, and the reasons to doubt it, in words."""

import numpy as np

from sirest.analysis import assumptions
from sirest.analysis.checks import out_of_range, with_advice
from sirest.analysis.policy.forms import Paths
from sirest.analysis.policy.question import Question
from sirest.analysis.policy.search import HARM, Optimiser, Optimum
from sirest.analysis.replay import Replay
from sirest.analysis.sample import bands
from sirest.common.arrays import Floats
from sirest.common.words import joined, mid_sentence, rounded

NEAR = 1.5  # times the price at a jump, or that price over this
BEYOND = 0.1  # of the sample's range, outside that range
EDGE = 0.1  # of a gap, within which a policy counts as at its end


def assumed(question: Question, form: str) -> list[str]:
    sample, plan, problem = question.sample, question.plan, question.problem
    calendar, name = sample.calendar, mid_sentence(sample.label(problem.instrument))
    when = (
        f"The policy sets the {name} in {calendar.span(plan.window)}, between "
        f"{problem.bounds.low:g} and {problem.bounds.high:g}."
    )
    if plan.window.stop < plan.counted.stop:
        if question.options.end is None:
            cause = mid_sentence(sample.label(problem.ends_with))
            when += f" It ends as the {cause} takes over, unless it is given an end (--to)."
        when += f" Afterwards the {name} is as in the baseline."
    counted = f"The totals run over {calendar.span(plan.counted)}."
    if later := [mid_sentence(x.label) for _, x in question.losses.values() if x.to_come]:
        counted += f" They include the {joined(later)} still to come after that."
    said = [when, counted]
    shape = question.optimiser(form).form
    if isinstance(shape, Paths):
        said.append(
            "A path is fixed in advance, so it cannot correct itself as a rule does."
            if question.is_forward
            else "A path is a benchmark with hindsight: it knows every shock before it comes."
        )
        said += [
            f"So that the end does not reward letting go, it was chosen as if it had to hold its "
            f"last value for {sample.period.counted(shape.held)} more. Any limit covers those too."
        ] * bool(shape.held)
    if plan.counted.stop > len(calendar):
        paired = (
            f"The sample ends with {calendar.named(len(calendar) - 1)}. After that, every policy "
            f"meets the same random shocks. In the baseline the {name} follows its own equation."
        )
        said.append(" ".join([paired, *assumptions.of_the_future(sample, plan)]))
    if (rollout := problem.rollout) and rollout.path in plan.edits:
        label, day = mid_sentence(sample.label(rollout.path)), question.options.vaccine_date
        said.append(
            f"The {label} begin on {day}, in the baseline too. They rise to {rollout.top:.0%} "
            f"within {sample.period.counted(rollout.delay + rollout.periods)}."
        )
    return [
        *said,
        f"The policy was chosen on {question.training.size:,} draws, and is judged on "
        f"{sample.size:,} others.",
    ]


def of_question(question: Question) -> list[str]:
    """Whatever the price or the limit."""
    sample, problem = question.sample, question.problem
    said = assumptions.doubts_of_policy(sample, [problem.instrument, *sample.observations.present])
    said += assumptions.doubts_of_paths(sample, question.plan)
    if lacking := [name for name in question.shown if name in sample.support.lacking]:
        labels = joined([mid_sentence(sample.label(name)) for name in lacking])
        said.append(f"No series measures {labels}, so that follows from the model's equations.")
    return said + assumptions.of_the_model(sample)


def of_jump(
    question: Question, optimiser: Optimiser, optimum: Optimum, price: float | None
) -> list[str]:
    if not (question.problem.harm and (jump := optimiser.jump)):
        return []
    words, at = question.problem.valuation, jump.weight * question.people
    where = (
        f"the jump from doing little to doing much, which comes at about {rounded(at)} {words.unit}"
    )
    if price and at / NEAR < price < at * NEAR:
        return [f"This answer lies near {where}. A small error could put it on the wrong side."]
    edge = EDGE * (jump.most - jump.least)
    return [
        f"This policy lies inside {where}. Hardly any value of {words.one} would choose it."
    ] * bool(jump.least + edge < optimum.totals[HARM] < jump.most - edge)


def of_range(question: Question, replay: Replay, instrument: Floats) -> list[str]:
    """Where the median path leaves what the sample has seen, or presses on the upper bound."""
    sample, problem, said = question.sample, question.problem, []
    window, after = question.plan.window, replay.by_variable()[1]
    for name in dict.fromkeys([problem.instrument, *problem.watched]):
        seen = bands(sample.paths([name])[..., 0])["median"]
        path = np.nanmedian(after[name][:, window.start :], axis=0)
        low, high = seen.min(), seen.max()
        if problem.in_logs and name != problem.instrument and low > 0:
            outside = {"below": path < low / NEAR, "above": path > high * NEAR}
        else:
            room = BEYOND * (high - low)
            outside = {"below": path < low - room, "above": path > high + room}
        ends = {"below": path.min(), "above": path.max()}
        if parts := [
            f"{side} it in {sample.period.counted(periods.sum())}, to {rounded(ends[side])}"
            for side, periods in outside.items()
            if periods.any()
        ]:
            said.append(
                f"The policy leaves the sample's range of {mid_sentence(sample.label(name))}, "
                f"{rounded(low)} to {rounded(high)}, where no data test the model. It goes "
                f"{', and '.join(parts)}."
            )
    if pressed := int((np.median(instrument, axis=0) > problem.bounds.high - 1e-6).sum()):
        said.append(
            f"The {mid_sentence(sample.label(problem.instrument))} is at its upper bound of "
            f"{problem.bounds.high:g} in {sample.period.counted(pressed)}."
        )
    restated = question.restated(np.median(instrument, axis=0))
    said += [
        f'"{each.label}" would have to pass {each.most:g} in {sample.period.counted(beyond)}, so '
        "this policy cannot be carried out in those terms alone."
        for name, each in question.restatements.items()
        if (beyond := int((restated[name] > each.most).sum()))
    ]
    impossible = out_of_range(sample, replay.variables, replay.after, replay.calendar)
    return said + with_advice(sample, impossible)


def of_draws(question: Question, solved: int) -> list[str]:
    size = question.sample.size
    return [f"{size - solved:,} of {size:,} draws have no finite path, and are left out."] * (
        solved < size
    )
