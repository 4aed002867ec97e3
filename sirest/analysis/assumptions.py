"""What a scenario changed and what it assumed, in words; and the reasons to doubt it."""

from collections.abc import Container

import numpy as np
import pandas as pd

from sirest.analysis.controls import controlled_shocks
from sirest.analysis.plan import Edit, Plan, active, path_names, uses
from sirest.analysis.replay import Replay, changed_paths, never_falls
from sirest.analysis.sample import Sample, bands
from sirest.common.arrays import Floats
from sirest.common.errors import InputError
from sirest.common.flags import date_option
from sirest.common.periods import last_days
from sirest.common.words import joined, mid_sentence
from sirest.data.paths import UNSEEN
from sirest.modelling.paths import Clock
from sirest.modelling.series import Given
from sirest.modelling.symbols import PARAMETER

FAR = 2  # times the sample's range, beyond that range


def _named(sample: Sample, name: str) -> str:
    return mid_sentence(sample.label(name))


def _range(values: Floats) -> str:
    low, high = np.nanmin(values), np.nanmax(values)
    return (f"{low:,.4g}" if low == high else f"{low:,.4g} to {high:,.4g}").replace("-", "−")


def _edit_in_words(sample: Sample, name: str, edit: Edit) -> str:
    if edit.given is not None:
        return f"the {_named(sample, name)} at {_range(edit.given)}"
    periods = f"{abs(edit.shift):.3g} {sample.period.name}{'s' * (abs(edit.shift) != 1)}"
    parts = [f"{periods} {'earlier' if edit.shift < 0 else 'later'}"] * bool(edit.shift)
    parts += [f"times {edit.scale:g}"] * (edit.scale != 1)
    parts += [f"{abs(edit.add):,g} {'lower' if edit.add < 0 else 'higher'}"] * bool(edit.add)
    return f"the {_named(sample, name)} {', then '.join(parts) or 'held'}"


def plan_in_words(sample: Sample, plan: Plan) -> str:
    """Such as "the containment wedge 1 week earlier"."""
    model = sample.model
    parts = [
        f"{mid_sentence(model.parameters[name].label)} = {value:g}"
        for name, value in plan.parameters.items()
    ]
    parts += [
        "no "
        + mid_sentence(model.shocks[name].title if name in model.shocks else sample.label(name))
        for name in plan.off
    ]
    parts += [_edit_in_words(sample, *each) for each in plan.asked.items()]
    return joined(parts) or "nothing changed"


def _given_unit(sample: Sample, name: str) -> str:
    """That in which values are given."""
    return sample.units.get(name, "level")


def _held(sample: Sample, plan: Plan) -> str:
    edits, shocks = plan.asked, sample.engine.shocks
    changed = {*plan.off, *(edit.shock for edit in edits.values())}
    parts = [
        "the other parameters" if plan.parameters else "the parameters",
        "the other shocks" if changed & set(shocks) else "the shocks",
    ]
    given = [name for name in sample.observations.present if name in sample.observations.given]
    parts += [f"the {_named(sample, name)}" for name in given if name not in plan.edits]
    fixed = [f"the {_named(sample, name)}" for name in edits if name in sample.model.variables]
    reacting = f"Every variable but {joined(fixed)}" if fixed else "Every variable"
    return f"Held as they were: {joined(parts)}. {reacting} is free to react."


def described(sample: Sample, plan: Plan) -> list[str]:
    """When the change applies, what stays as it was, and what the totals cover."""
    calendar, edits = sample.calendar, plan.asked
    when = f"The change applies in {calendar.span(plan.window)}."
    if plan.window.stop < plan.counted.stop:
        when += " Afterwards the model's own equations and paths apply again."
    elif plan.is_throughout and any(edit.shift for edit in edits.values()):
        when += " So the end of what is shifted moves too, and not only its start."
    units = [
        f"The unit of the {_named(sample, name)} is {_given_unit(sample, name)}."
        for name, edit in edits.items()
        if name in sample.model.variables
        if edit.add
        or edit.given is not None
        or (edit.scale != 1 and sample.model.variables[name].origin)
    ]
    said = [" ".join([when, *units]), _held(sample, plan)]
    if plan.counted.stop > len(calendar):
        paired = (
            f"The sample ends with {calendar.named(len(calendar) - 1)}. After that, the "
            "scenario and its baseline meet the same random shocks."
        )
        said.append(" ".join([paired, *of_the_future(sample, plan)]))
    return [*said, f"The totals run over {calendar.span(plan.counted)}."]


def of_the_future(sample: Sample, plan: Plan) -> list[str]:
    """What each given path does past the sample's end, unless the plan changes it to the last."""
    said, ahead = [], sample.calendar.following(plan.periods.stop - len(sample.calendar)).periods
    specs, last = (
        (x for x in sample.model.given.values() if isinstance(x, Given)),
        last_days(ahead)[-1],
    )
    needed = [x.variable for x in specs if x.needed_from and x.needed_from < last.date()]
    for name, path in sample.observations.given.items():
        values, subject = path.on(ahead), f"The path of the {_named(sample, name)}"
        subject += " otherwise" * (name in plan.edits)
        if (edit := plan.edits.get(name)) and (edit.lasts or plan.window.stop >= plan.periods.stop):
            continue
        if path.curve and values[-1] - path.values[-1] >= UNSEEN:
            rise = f"from {path.values[-1]:.0%} to {values[-1]:.0%}"
            said.append(f"{subject} goes on along its curve, {rise} of {path.curve.of}.")
        elif path.values.any() or name in needed:
            said.append(f"{subject} stays at {values[-1]:,.3g}.")
    return said


def unlike_the_sample(sample: Sample, name: str, values: Floats) -> list[str]:
    """A warning if given values lie far from the sample's, which may be a mistake of units."""
    if name in sample.model.variables:
        band = bands(sample.paths([name])[..., 0])
        seen = np.array([band["q05"].min(), band["q95"].max()])
    else:
        seen = sample.observations.given[name].values
    beyond = max(seen.min() - np.nanmin(values), np.nanmax(values) - seen.max())
    return [
        f"The path given for {_named(sample, name)}, {_range(values)}, lies far outside the "
        f"sample's {_range(seen)}. Its unit is {_given_unit(sample, name)}."
    ] * bool(seen.any() and beyond > FAR * np.ptp(seen))


def given_in_words(sample: Sample, name: str, values: Floats) -> str:
    periods = sample.period.counted(int((~np.isnan(values)).sum()))
    unit = _given_unit(sample, name)
    return f"Given {_named(sample, name)}: {_range(values)} ({unit}) in {periods}."


def _of_absent_path(sample: Sample, plan: Plan, name: str, is_used: bool) -> list[str]:
    """Of one that is zero in the sample. It `is_used` if it is not zero in a replay."""
    informed = [
        parameter
        for spec in sample.model.given.values()
        if spec.variable == name and not isinstance(spec, Clock)
        for parameter in spec.informs
    ]
    values = {n: x for n, x in sample.engine.values.items() if n not in sample.parameters}
    fixed = {n: values[n] for n in informed if n in values}
    has_effect = is_used and (any(fixed.values()) or not fixed)
    if name in plan.edits and not (has_effect or plan.edits[name].is_held):
        raise InputError(
            f"the path {name} is zero throughout this run, so the data say nothing of its effect, "
            "and nothing would change."
        )
    basis = joined([f"{n} = {x:g}" for n, x in fixed.items()]) + ", which no band covers"
    return [
        f"The sample has no {_named(sample, name)}, so the effect of that path rests on "
        f"{basis if fixed else 'the priors alone'}."
    ] * has_effect


def doubts_of_paths(sample: Sample, plan: Plan) -> list[str]:
    """Of the given paths, and of the time that the model describes."""
    changed = changed_paths(sample, plan, as_asked=True)
    periods, said = sample.calendar.at(np.arange(plan.periods.stop)), []
    if len(periods) > len(sample.calendar):
        said += sample.model.reports.outrun_by(last_days(periods)[-1].date(), "This answer")
    settings = {spec.variable: setting for setting, spec in sample.model.given.items()}
    for name, path in sample.observations.given.items():
        new = changed.get(name, path).on(periods)
        if not path.values.any():
            said += _of_absent_path(sample, plan, name, bool(new.any() or path.on(periods).any()))
        if name in changed and (falls := np.diff(new) < -1e-12).any() and never_falls(sample, name):
            when = sample.calendar.named(falls.argmax() + 1)
            kept = "" if plan.periods.start else " So it keeps its highest value so far."
            said.append(f"The path of {name} cannot fall, but as asked it does in {when}.{kept}")
        if path.curve and path.curve.on(periods[-1:])[0] >= UNSEEN and not path.on(periods).any():
            said.append(
                f"The {_named(sample, name)} never comes here, since the sample has none of it. To "
                f"let it reach half of {path.curve.of} on {path.curve.day}, estimate with "
                f"{date_option(settings[name])}."
            )
    return said


def of_the_model(sample: Sample) -> list[str]:
    """What the model itself says of its counterfactuals."""
    reports, former = sample.model.reports, sample.model.former_values
    is_former = former and all(
        name not in sample.parameters and sample.engine.values[name] == value
        for name, value in former.items()
    )
    return list(filter(None, [reports.former_caveat if is_former else "", reports.caveat]))


def doubts_of_policy(sample: Sample, changed: Container[str]) -> list[str]:
    """Where an answer turns on an effect of policy that the data have not measured."""
    strength = sample.policy_rule.strength if sample.policy_rule else {}
    there = {*sample.model.variables, *sample.observations.present}
    return [
        f"The effect of the {_named(sample, name)} is little more than the prior's: the data "
        f"barely move {joined(weak)}."
        for name, parameters in strength.items()
        if name in changed and name in there
        if (weak := [each for each in parameters if each in sample.barely_informed])
    ]


def policy_assumed(sample: Sample, plan: Plan, draws: Replay) -> list[str]:
    """What a forecast, which has these `draws`, takes policy to do."""
    if not (sample.model.initial_state and (rule := sample.policy_rule)):
        return []
    name, path = _named(sample, rule.variable), draws.by_variable()[1][rule.variable]
    shocks = controlled_shocks(sample.model)
    movers = {rule.variable, *uses(sample.model)[rule.variable], shocks.get(rule.variable)}
    if not movers & {*active(sample), *plan.edits}:
        return [
            "No series measures policy, so the forecast assumes that it does not change: whatever "
            f"holds {rule.reacts_to} back now goes on, apart from random drift."
        ]
    now, then = np.median(sample.paths([rule.variable])[:, -1]), np.nanmedian(path[:, -1])
    reacts = rule.parameter in sample.parameters or sample.engine.values[rule.parameter]
    return [
        f"As for policy, the median of the {name} goes from {now:z.2f} to {then:z.2f}. "
        f"It {'reacts' if reacts else 'does not react'} to {rule.reacts_to}.".replace("-0", "−0")
    ]


def _left_on(sample: Sample, plan: Plan) -> list[str]:
    """Of a force that is switched off only in part."""
    said, names, there = [], path_names(sample), active(sample)
    for parts in dict.fromkeys(each.parts for each in sample.model.reports.scenarios.values()):
        gone = [name for name in parts if names.get(name, name) in plan.off]
        left = [name for name in parts if name in there and name not in gone]
        if gone and left:
            said.append(
                f"{joined(left)} stays as it was, though it acts in the same way as "
                f"{joined(gone)}. To switch off both, add --off {','.join(left)}."
            )
    return said


def _dead_ends(sample: Sample, plan: Plan) -> list[str]:
    """Of variables that no equation uses, and of parameters that only replaced equations do."""
    model, said = sample.model, []
    needs, replaced = uses(model), sample.among(list(plan.asked))
    for name in replaced:
        if not any(name in each for other, each in needs.items() if other != name):
            sources = joined(sample.among(sorted(needs[name] - {name})), "or")
            said.append(
                f"No equation uses {name}, so changing or holding it does nothing to any other "
                "variable." + f" Try {sources}, from which it follows." * bool(sources)
            )
    for name in plan.parameters:
        users = [variable for variable, each in needs.items() if PARAMETER + name in each]
        if users and set(users) <= set(replaced):
            said.append(
                f"{name} has no effect: it acts only on {joined(users)}, whose path is set."
            )
    return said


def doubts_of_change(sample: Sample, plan: Plan, draws: Replay) -> list[str]:
    """Of what was asked, given the `draws` of what it did."""
    said, (before, after) = _left_on(sample, plan), draws.by_variable()
    said += _dead_ends(sample, plan) if sample.model.initial_state and plan.asked else []
    for name, edit in plan.asked.items():
        if name in after and (edit.given is not None or edit.add or edit.scale != 1):
            said += unlike_the_sample(
                sample,
                name,
                pd.DataFrame(after[name]).median()[plan.window.start : plan.window.stop],
            )
    for name, path in changed_paths(sample, plan).items():
        said += unlike_the_sample(sample, name, path.values) if name in plan.asked else []
    if not (said or plan.is_empty):
        is_same = all(np.allclose(after[n], before[n], rtol=1e-9, atol=1e-12) for n in after)
        said += ["The change makes no difference to any variable that is shown."] * is_same
    return said
