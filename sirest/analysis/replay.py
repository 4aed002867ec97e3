"""The one runner of scenarios: each draw's history, as it was and as a plan changes it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sirest.analysis.controls import controlled
from sirest.analysis.plan import Edit, Plan, silenced
from sirest.analysis.sample import Sample, tidy
from sirest.analysis.units import display_scale, shown
from sirest.common.arrays import Floats
from sirest.common.errors import InputError
from sirest.data.calendar import Calendar
from sirest.modelling.paths import Tabulated
from sirest.statespace.engine import History


@dataclass(frozen=True, eq=False)
class Replay:
    """Draws x periods x variables, `before` and `after` a change, as results show them.

    This is no xarray, whose first use imports Dask and so takes longer than a replay.
    """

    calendar: Calendar
    variables: list[str]
    before: Floats
    after: Floats

    def part(self, periods: int, variables: int | None = None) -> "Replay":
        """The first so many of each."""
        calendar = replace(self.calendar, periods=self.calendar.periods[:periods])
        arrays = (each[:, :periods, :variables] for each in (self.before, self.after))
        return Replay(calendar, self.variables[:variables], *arrays)

    def by_variable(self) -> list[dict[str, Floats]]:
        """Before and after, each as draws x periods."""
        arrays = (np.moveaxis(each, -1, 0) for each in (self.before, self.after))
        return [dict(zip(self.variables, each, strict=True)) for each in arrays]

    def table(self, columns: Mapping[str, Floats]) -> pd.DataFrame:
        """Of statistics over the draws."""
        return tidy({**self.calendar.by_label, "variable": self.variables}, columns)


def futures(sample: Sample, periods: int, count: int) -> Iterator[History]:
    """Histories that go on from the end of each drawn one. Their shocks ignore the horizon.

    With a `count` of zero there is one, which has no shocks.
    """
    rng, shape = sample.rng("futures"), (periods, sample.size, len(sample.engine.shocks))
    for _ in range(max(count, 1)):
        innovations = (rng.standard_normal(shape) if count else np.zeros(shape)).swapaxes(0, 1)
        yield History(sample.states[:, -1], sample.mirrored(innovations), len(sample.calendar))


def _edited(edit: Edit, path: Floats, plan: Plan, unit: Floats | float = 1.0) -> Floats:
    """For a `path` from the plan's first period on, of which results show `unit` times. It is NaN
    where the edit leaves it free.

    A shifted path lies on a line between two periods, and stands still where it runs out.
    """
    index = np.arange(length := path.shape[-1])
    if edit.given is None:
        below, part = np.divmod(np.clip(index - edit.shift, 0, length - 1), 1)
        low, high = (path[..., np.minimum(below.astype(int) + k, length - 1)] for k in (0, 1))
        values = edit.scale * (low + part * (high - low)) + edit.add / unit
    else:
        values = np.full((*edit.given.shape[:-1], length), np.nan)
        values[..., : edit.given.shape[-1]] = edit.given[..., :length]
        values = values / unit
    inside = np.isin(plan.periods.start + index, plan.window) | edit.lasts
    return np.where(inside, values, np.nan)


def never_falls(sample: Sample, name: str) -> bool:
    """Whether a given path is declared so, and is so in the sample and after it."""
    specs = (each for each in sample.model.given.values() if each.variable == name)
    values = sample.observations.paths[name].on(sample.calendar.extended(1).periods)
    return any(getattr(each, "never_falls", False) for each in specs) and np.diff(values).min() >= 0


def changed_paths(sample: Sample, plan: Plan, as_asked: bool = False) -> dict[str, Tabulated]:
    """The given paths under a plan, from the sample's first period on. Unless they are wanted
    `as_asked`, or for a forecast, one that never falls keeps its highest value so far.
    """
    found, first = {}, plan.periods.start
    for name, path in sample.observations.given.items():
        if edit := plan.edits.get(name):
            # People may look ahead to the end of the change; and a curve never runs out.
            length = plan.periods.stop + (0 if plan.is_throughout else 1)
            ahead = math.ceil(max(-edit.shift, 0)) if path.curve else 0
            values = path.on(sample.calendar.at(np.arange(length + ahead)))
            new = _edited(edit, values[first:], plan)
            values[first:] = np.where(np.isnan(new), values[first:], new)
            if not (as_asked or first) and never_falls(sample, name):
                values = np.maximum.accumulate(values)
            spec = sample.model.instruments[name]
            if not (edit.is_off or (fine := spec.range.holds(values)).all()):
                raise InputError(
                    f"the path for {name} must be {spec.range}, and would be {values[~fine][0]:g} "
                    f"in {sample.calendar.named(fine.argmin())}."
                )
            found[name] = replace(path, values=values[:length])
    return found


def _unchanged(sample: Sample, plan: Plan, paths: Mapping[str, Tabulated]) -> int:
    """How many of its periods pass before a plan with these `paths` can alter anything."""
    firsts = [plan.window.start] * bool(plan.parameters or {*plan.edits, *plan.off} - set(paths))
    periods = sample.calendar.at(np.arange(plan.periods.stop + 1))
    for name, path in paths.items():
        differs = path.on(periods) != sample.observations.paths[name].on(periods)
        firsts.append(int(differs.argmax()) - sample.engine.longest_lead)
    return int(np.clip(min(firsts) - plan.periods.start, 0, len(plan.periods) - 1))


def _changed(
    sample: Sample,
    plan: Plan,
    history: History,
    states: Floats,
    variables: Sequence[str],
    usual: Floats,
) -> Floats:
    """The paths under a plan, of a history that had these states and `usual` paths without it."""
    model, first, inside = sample.model, history.first, np.isin(history.periods, plan.window)
    parameters, temporary, levels, aims, shocks = dict(plan.parameters), {}, {}, {}, {}
    if plan.is_throughout:
        parameters |= {f"sigma_{shock}": 0.0 for shock in silenced(model, plan)}
    else:
        temporary = {n: np.where(inside, parameters.pop(n), np.nan)[None] for n in plan.parameters}
        is_off = inside[:, None] & np.isin(sample.engine.shocks, silenced(model, plan))
        history = replace(history, innovations=np.where(is_off, 0.0, history.innovations))
    for name, edit in plan.edits.items():
        if name in model.variables:
            unit = display_scale(sample.batch, [name])[..., 0]
            path = _edited(edit, sample.batch.paths(states, [name], first)[..., 0], plan, unit)
            if edit.shock:
                aims[name], shocks[name] = path * unit, edit.shock
            else:
                levels[name] = path + model.variables[name].origin
    paths = changed_paths(sample, plan)
    batch = sample.under(parameters, paths) if parameters or paths else sample.batch
    batch = batch.imposing(levels, temporary) if levels or temporary else batch
    same, found = _unchanged(sample, plan, paths), usual.copy()
    if same:
        history = History(states[:, same - 1], history.innovations[:, same:], first + same)
    history = controlled(batch, history, {name: x[:, same:] for name, x in aims.items()}, shocks)
    found[:, same:] = shown(batch, batch.states(history), variables, history.first)
    found[~batch.solved] = np.nan
    return found


def replayed(sample: Sample, plan: Plan, variables: Sequence[str], count: int = 1) -> Replay:
    """Past the sample's end, a history meets the same random shocks with the change as without, so
    that their difference is paired. Each draw has `count` such futures. One that has no solution
    under the plan is NaN after it.
    """
    pairs, past, first = [], sample.drawn, plan.periods.start
    for history in futures(sample, plan.periods.stop - len(sample.calendar), count):
        if not history.periods:
            history, states = past, sample.states
        elif first:
            states = sample.batch.states(history)
        else:
            states = np.concatenate([sample.states, sample.batch.states(history)], axis=1)
            history = past.followed_by(history)
        usual = shown(sample.batch, states, variables, first)
        pairs.append(
            [
                usual
                if each.is_empty
                else _changed(sample, each, history, states, variables, usual)
                for each in (plan.baseline, plan)
            ]
        )
    calendar = replace(sample.calendar, periods=sample.calendar.at(plan.periods))
    arrays = map(np.concatenate, zip(*pairs, strict=True)) if count > 1 else pairs[0]
    return Replay(calendar, list(variables), *arrays)
