"""History replayed under other parameters, without some shocks, or with a path moved in time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np
import pandas as pd

from sirest.analysis import totals
from sirest.analysis.checks import out_of_range, turns_on, with_advice
from sirest.analysis.sample import Sample, bands, tidy
from sirest.analysis.steering import given_paths, steered, steering_shocks
from sirest.analysis.support import COLUMN
from sirest.analysis.units import shown, shown_zero
from sirest.common.arrays import Floats
from sirest.common.errors import InputError, SolveError, require_known
from sirest.common.words import joined
from sirest.modelling.reporting import Total


@dataclass(frozen=True, eq=False)
class Counterfactual:
    """`table` has paths by period; `baseline` is the median history of the same draws.

    `effects` has the fall in each of the model's `totals`; `before` and `after` have the totals
    themselves. `unsolved` of the `draws` have no solution under the new rule, and are left out.
    `removed` are the given paths that were set to zero. Each effect `turns_on` some parameters.
    """

    changes: Mapping[str, float]
    table: pd.DataFrame
    effects: pd.DataFrame
    draws: int
    unsolved: int
    warnings: tuple[str, ...]
    shifts: Mapping[str, int]
    totals: Mapping[str, Total]
    before: pd.DataFrame
    after: pd.DataFrame
    removed: tuple[str, ...] = ()
    turns_on: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


def _later(path: Floats, periods: int) -> Floats:
    """Along the last axis. It stands still where it runs out."""
    length = path.shape[-1]
    return path[..., np.clip(np.arange(length) - periods, 0, length - 1)]


def _inputs(sample: Sample, removed: Sequence[str], shifts: Mapping[str, int]) -> dict[str, Floats]:
    """The given paths that change."""
    inputs = sample.observations.inputs
    changed = {name: _later(inputs[name], by) for name, by in shifts.items() if name in inputs}
    if both := [name for name in removed if name in changed]:
        raise InputError(f"the path {both[0]} cannot be both switched off and moved.")
    changed |= {name: 0 * inputs[name] for name in removed}
    if idle := [name for name in changed if not inputs[name].any()]:
        raise InputError(
            f"the path {idle[0]} is zero throughout this run, so nothing would change."
        )
    return changed


def _moved(sample: Sample, shift: Mapping[str, float]) -> dict[str, int]:
    """By the variable whose path moves; its shock's name stands for it too."""
    steerable = steering_shocks(sample.model)
    names = {shock: name for name, shock in steerable.items()} | {name: name for name in steerable}
    names = given_paths(sample) | names
    require_known("path", shift, names)
    for name, periods in shift.items():
        if not (
            isinstance(periods, Real) and abs(periods) < len(sample.calendar) and periods % 1 == 0
        ):
            raise InputError(
                f"the path of {name} moves by a whole number of {sample.period.plural}, fewer than "
                f"the sample's {len(sample.calendar)}; not by {periods}. A negative number "
                "moves it earlier."
            )
    return {names[name]: int(periods) for name, periods in shift.items()}


def _imposed(
    sample: Sample, off: Sequence[str], shifts: Mapping[str, int]
) -> tuple[dict[str, Floats], dict[str, str]]:
    """Paths to hold, and the shock that holds each."""
    shocks = steering_shocks(sample.model)
    moved = {name: by for name, by in shifts.items() if name in shocks}
    paths = {name: _later(sample.paths([name])[..., 0], by) for name, by in moved.items()}
    for shock in off:
        if shock in map(shocks.get, shifts):
            raise InputError(f"the shock {shock} cannot be both switched off and moved.")
        if own := sample.model.shocks[shock].own:
            paths[own] = shown_zero(sample.batch, own) + np.zeros(len(sample.calendar))
            shocks[own] = shock
    return paths, shocks


def active(sample: Sample) -> set[str]:
    """The shocks and given paths that have a part in this run."""
    inputs = sample.observations.inputs
    return {
        *sample.engine.shocks,
        *(n for n, path in given_paths(sample).items() if inputs[path].any()),
    }


def _left_on(sample: Sample, off: Sequence[str]) -> list[str]:
    """Warnings of a force that is switched off only in part."""
    messages, there = [], active(sample)
    for parts in dict.fromkeys(each.parts for each in sample.model.reports.scenarios.values()):
        gone = [name for name in parts if name in off]
        left = [name for name in parts if name in there and name not in off]
        if gone and left:
            messages.append(
                f"{joined(left)} stays as it was, though it acts in the same way as "
                f"{joined(gone)}. To switch off both, add --off {','.join(left)}."
            )
    return messages


def counterfactual(
    sample: Sample,
    changes: Mapping[str, float],
    off: Sequence[str] = (),
    shift: Mapping[str, float] | None = None,
) -> Counterfactual:
    model = sample.model
    given = given_paths(sample)
    require_known("shock or path" if given else "shock", off, [*model.shocks, *given])
    cautions = _left_on(sample, off)
    removed = [given[name] for name in off if name not in model.shocks]
    off = [name for name in off if name in model.shocks]
    if idle := [shock for shock in off if shock not in sample.engine.shocks]:
        raise InputError(f"the shock {idle[0]} is off in this run already: no series informs it.")
    model.values(changes)
    shifts = _moved(sample, shift or {})
    silenced = {f"sigma_{shock}": 0.0 for shock in off if not model.shocks[shock].own}
    sample.engine.require_replayable({**changes, **silenced}, sample.batch)
    batch = sample.under(
        {**changes, **silenced},
        {
            n: replace(sample.observations.given[n], values=x)
            for n, x in _inputs(sample, removed, shifts).items()
        },
    )
    states = batch.states(steered(batch, sample.drawn, *_imposed(sample, off, shifts)))

    judged, rule = totals.effects_of(sample), sample.policy_rule
    rules = [rule.variable] if rule else list(steering_shocks(model))
    variables = sample.among([*sample.headline, *(t.variable for t in judged.values()), *rules])
    paths = shown(batch, states, variables)
    solved = batch.solved & np.isfinite(paths).all(axis=(1, 2))
    if not solved.any():
        raise SolveError(
            f"none of the {sample.size:,} draws has a unique stable solution under this rule."
        )
    paths[~solved] = np.nan
    baseline = bands(sample.paths(variables)[solved])["median"]
    axes = {**sample.by_date, "variable": variables}
    before, after = (
        {name: totals.value(sample, total, *history) for name, total in judged.items()}
        for history in ((sample.batch, sample.states), (batch, states))
    )
    falls = {name: np.where(solved, before[name] - after[name], np.nan) for name in judged}

    def table(values: Mapping[str, Floats]) -> pd.DataFrame:
        return totals.table({name: each[solved] for name, each in values.items()}, "effect")

    effects = sample.with_units(table(falls), [total.unit for total in judged.values()])
    cautions += with_advice(sample, out_of_range(sample, variables, paths, sample.calendar))
    return Counterfactual(
        {**changes, **{f"sigma_{shock}": 0.0 for shock in off}},
        sample.with_units(tidy(axes, {"baseline": baseline, **bands(paths[solved])})),
        sample.support.marked(effects, judged.values()),
        sample.size,
        int((~solved).sum()),
        (*cautions, *sample.support.withheld(variables)),
        shifts,
        judged,
        table(before),
        table(after),
        tuple(removed),
        {name: turns_on(sample, each) for name, each in falls.items()},
    )


def trade_off(sample: Sample, name: str, values: Sequence[float]) -> pd.DataFrame:
    """The effects of setting one parameter to each value that some draw can solve."""
    frames = []
    for value in values:
        try:
            result = counterfactual(sample, {name: value})
        except SolveError:
            continue
        frames.append(result.effects.assign(**{name: value, "unsolved": result.unsolved}))
    columns = [name, "effect", "q05", "median", "q95", "unsolved"]
    if sample.has_units:
        columns.append("unit")
    if frames and COLUMN in frames[0]:
        columns.append(COLUMN)
    return (
        pd.concat(frames, ignore_index=True)[columns] if frames else pd.DataFrame(columns=columns)
    )
