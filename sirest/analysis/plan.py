"""A scenario, checked against one run and put on its calendar."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from numbers import Real

import numpy as np
import pandas as pd
from pandas.api.types import is_integer_dtype

from sirest.analysis.controls import controlled_shocks
from sirest.analysis.sample import Sample
from sirest.analysis.units import levels, shown_zero
from sirest.common.arrays import Floats
from sirest.common.errors import InputError, NotMeaningful, require_known
from sirest.common.periods import WEEK, last_days
from sirest.common.words import joined
from sirest.data.calendar import MAX_PERIODS, Calendar
from sirest.modelling.model import Model
from sirest.modelling.scenario import Scenario
from sirest.modelling.symbols import PARAMETER, datings


@dataclass(frozen=True, eq=False)
class Edit:
    """How the path of a variable or an instrument is made from each draw's own, as that is shown:

        scale × path(t − shift) + add

    or else the `given` values, from the plan's first period on. With neither, it is held. Without a
    `shock` whose innovations meet it, the path replaces the variable's equation.
    """

    shift: float = 0.0
    scale: float = 1.0
    add: float = 0.0
    given: Floats | None = None
    shock: str | None = None
    is_off: bool = False  # it follows from switching a shock or a path off
    lasts: bool = False  # it applies outside the plan's window too
    is_shared: bool = False  # the baseline has it too

    @property
    def is_held(self) -> bool:
        return self.given is None and (self.shift, self.scale, self.add) == (0, 1, 0)


@dataclass(frozen=True, eq=False)
class Plan:
    """The `periods` to replay, the `window` of the change and those `counted` in totals, by index.

    In the window, `parameters` have other values, the shocks and paths in `off` are off, and the
    `edits` apply. They include those that follow from `off`.
    """

    periods: range
    window: range
    counted: range
    edits: Mapping[str, Edit]
    parameters: Mapping[str, float] = field(default_factory=dict)
    off: Sequence[str] = ()

    @property
    def asked(self) -> dict[str, Edit]:
        return {name: x for name, x in self.edits.items() if not (x.is_off or x.is_shared)}

    @property
    def baseline(self) -> "Plan":
        shared = {name: edit for name, edit in self.edits.items() if edit.is_shared}
        return Plan(self.periods, self.window, self.counted, shared)

    @property
    def is_empty(self) -> bool:
        return not (self.edits or self.parameters or self.off)

    @property
    def is_throughout(self) -> bool:
        return self.window.start <= self.periods.start and self.window.stop >= self.periods.stop


def path_names(sample: Sample) -> dict[str, str]:
    """The instruments that have a given path, by their own names and by those of their series."""
    paths = {name: name for name in sample.observations.given}
    series = sample.model.series.items()
    return {name: each.variable for name, each in series if each.variable in paths} | paths


def active(sample: Sample) -> set[str]:
    """The shocks and given paths that have a part in this run, by any of their names."""
    present = sample.observations.present
    return {
        *sample.engine.shocks,
        *(n for n, path in path_names(sample).items() if path in present),
    }


def silenced(model: Model, plan: Plan) -> list[str]:
    """The shocks that are off, but for those that hold a variable of their own at zero."""
    return [name for name in plan.off if name in model.shocks and not model.shocks[name].own]


@cache
def uses(model: Model) -> dict[str, set[str]]:
    """What each variable of a model that is run forward depends on directly: the names of variables
    and inputs, and the symbols of parameters.
    """
    return {
        datings(left)[0][0]: {name for name, _ in datings(right)}
        | {x.name for x in right.free_symbols if x.name.startswith(PARAMETER)}
        for left, right in model.equations.values()
    }


def reaching(model: Model, variables: Iterable[str], replaced: Container[str]) -> set[str]:
    """All that these variables depend on, now or later, once some equations are `replaced`."""
    found, waiting = set[str](), list(variables)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += () if name in replaced else uses(model).get(name, ())
    return found


def _acts_only_through(sample: Sample, shock: str, variable: str) -> bool:
    """If so, replacing the variable's equation does what that shock would, and is quicker."""
    if not sample.model.initial_state:
        return False
    needs, unseen = uses(sample.model), set(sample.model.variables) - set(sample.headline)
    moved = {name for name, each in needs.items() if f"eps_{shock}" in each} - {variable}
    readers = {name for name, each in needs.items() if each & moved}
    return moved <= unseen and readers <= moved | {variable}


def given_values(name: str, path: object, calendar: Calendar) -> Floats:
    """A list as it stands. Dated values are put on the `calendar`, NaN where there are none."""
    if isinstance(path, pd.Series) and not (_is_dated(path) or is_integer_dtype(path.index)):
        raise InputError(f"the series for {name} needs a DatetimeIndex or a PeriodIndex.")
    if isinstance(path, pd.Series) and isinstance(path.index, pd.PeriodIndex):
        if path.index.freq != calendar.periods.freq:
            raise InputError(
                f"the path for {name} must be of {calendar.period.plural} like the run's."
            )
        path = path.set_axis(last_days(path.index))
    try:
        values = np.atleast_1d(np.asarray(path, dtype=float))
    except (TypeError, ValueError):
        values = np.full(1, np.inf)
    if values.ndim != 1 or np.isinf(values).any():
        raise InputError(f"the path for {name} must be a list of finite numbers.")
    if not (isinstance(path, pd.Series) and isinstance(path.index, pd.DatetimeIndex)):
        return values
    days, values = (
        path.index.tz_localize(None).normalize()[~np.isnan(values)],
        values[~np.isnan(values)],
    )
    positions = calendar.position(days)
    is_short = calendar.period <= WEEK  # any of its days may stand for a longer period
    for wrong, cause in (
        (
            is_short & (days != calendar.dates_at(positions)),
            f"ends no week. The run's end on {calendar.dates[0]:%A}s",
        ),
        (
            (positions < 0) | (positions >= MAX_PERIODS),
            f"is outside the {calendar.period.plural} from {calendar.named(0)} on",
        ),
        (pd.Index(positions).duplicated(), f"gives a {calendar.period.name} a second value"),
    ):
        if wrong.any():
            raise InputError(f"the path for {name} has {days[wrong][0].date()}, which {cause}.")
    placed = np.full(positions.max(initial=-1) + 1, np.nan)
    placed[positions] = values
    return placed


def _is_dated(path: object) -> bool:
    return isinstance(getattr(path, "index", None), pd.DatetimeIndex | pd.PeriodIndex)


def timed(sample: Sample, scenario: Scenario) -> tuple[Plan, dict[str, Floats]]:
    """A plan that has only its periods yet, and the given values from the first period on."""
    calendar, at = sample.calendar, dict[str, int]()
    for key, option in (("start", "from"), ("end", "to"), ("until", "until")):
        if (when := getattr(scenario, key)) is not None:
            at[key] = calendar.position_of(when, what := f"{key} (--{option})")
            if not 0 <= at[key] < len(calendar) + MAX_PERIODS:
                far = f"over {calendar.period.counted(MAX_PERIODS)} after the sample"
                early = f"before the sample, which begins with {calendar.named(0)}"
                raise InputError(f"{what} is {when}, which is {early if at[key] < 0 else far}.")
    counted = range(at.get("until", len(calendar) - 1) + 1)
    periods = range(max(len(calendar), len(counted)))
    given = {str(name): given_values(str(name), x, calendar) for name, x in scenario.given.items()}
    if empty := [name for name, values in given.items() if np.isnan(values).all()]:
        raise InputError(f"the path for {empty[0]} has no values.")
    dated = {
        n: np.flatnonzero(~np.isnan(x)) for n, x in given.items() if _is_dated(scenario.given[n])
    }
    start = at.get("start", min((int(x[0]) for x in dated.values()), default=0))
    stops = [len(values) + start * (name not in dated) for name, values in given.items()]
    window = range(start, at["end"] + 1 if "end" in at else max(stops, default=len(periods)))
    if start >= len(counted) or (window.stop > len(periods) and "until" not in at):
        raise InputError(
            f"the totals end with {calendar.named(counted[-1])}, before the change "
            f"{'begins' if start >= len(counted) else 'ends'}. Give a later until (--until)."
        )
    if not window:
        raise InputError("the change would end before it begins. Check its dates.")
    for name, values in given.items():
        if name in dated:
            fits = dated[name][0] in window and dated[name][-1] in window
        else:
            values = np.repeat(values, len(window)) if len(values) == 1 and "end" in at else values
            given[name] = np.append(np.full(start, np.nan), values)
            fits = len(values) == len(window) or "end" not in at
        if not fits:
            raise InputError(
                f"the path for {name} does not fit {calendar.span(window)}. Give one value, or "
                f"{len(window):,}; or change those dates."
            )
    return Plan(periods, window, counted, {}), given


def _numbers(sample: Sample, scenario: Scenario) -> Iterable[tuple[str, str, float]]:
    for option in ("shift", "scale", "add"):
        for name, number in getattr(scenario, option).items():
            is_number = isinstance(number, Real) and not isinstance(number, bool)
            if not (is_number and np.isfinite(float(number))):
                raise InputError(f"{option} of {name} must be a number, not {number!r}.")
            if option == "shift" and abs(number) >= len(sample.calendar):
                raise InputError(
                    f"the path of {name} moves by fewer than the sample's "
                    f"{sample.period.counted(len(sample.calendar))}, not by {number}. A negative "
                    "number moves it earlier."
                )
            yield option, name, float(number)


def _edits(sample: Sample, scenario: Scenario, given: Mapping[str, Floats]) -> dict[str, Edit]:
    """One path may be shifted, scaled and added to at once. Any other pair contradicts itself."""
    model, paths = sample.model, path_names(sample)
    names = paths | {name: name for name in model.variables}
    names |= {name: x for name, x in model.reports.changed_through.items() if x in names}
    of_shocks = {shock: name for name, shock in controlled_shocks(model).items()}
    of_shocks |= {name: name for name in of_shocks.values()}
    asked: list[tuple[str, str, object]] = [*_numbers(sample, scenario)]
    asked += [("given", name, values) for name, values in given.items()]
    asked += [
        ("hold", name, None) for name in dict.fromkeys(names.get(n, n) for n in scenario.hold)
    ]
    asked += [
        ("off", name, 0.0) for name in dict.fromkeys(scenario.off) if name not in model.shocks
    ]
    found: dict[str, dict[str, object]] = {}
    for option, name, value in asked:
        known = names | of_shocks if option == "shift" else names
        require_known("variable or path", [name], known, option)
        options = found.setdefault(known[name], {})
        if options and (option in options or option not in ("shift", "scale", "add")):
            raise InputError(f"{name} cannot be under both {next(iter(options))} and {option}.")
        options[option] = value
    for options in found.values():
        options.pop("hold", None)
        options.update({"scale": options.pop("off"), "is_off": True} if "off" in options else {})
    return {name: Edit(**options) for name, options in found.items()}  # type: ignore[arg-type]


def _with_shocks(sample: Sample, scenario: Scenario, plan: Plan) -> dict[str, Edit]:
    """The edits, with the shock that meets each where one does.

    A variable that is only moved, and throughout, is met by its own shock if it has one.
    """
    model, shocks, edits = sample.model, controlled_shocks(sample.model), dict(plan.edits)
    variables = [name for name in edits if name in model.variables]
    others = {*scenario.add, *scenario.scale, *map(str, scenario.given), *scenario.hold}
    is_met = plan.is_throughout and all(
        shocks.get(name) in sample.engine.shocks and name not in others for name in variables
    )
    if variables and not (is_met or model.initial_state):
        raise NotMeaningful(
            f"model {model.name} is linear, so the equation of {variables[0]} cannot be replaced "
            "by a path: people would expect it to go on as before. A scenario can change its "
            "parameters, shocks and given paths."
            + f" {joined(list(shocks), 'or')} can be shifted over the whole run, or given to a "
            "forecast." * bool(shocks)
        )
    edits |= {name: replace(edits[name], shock=shocks[name]) for name in variables if is_met}
    for shock in (name for name in plan.off if name in model.shocks):
        own = model.shocks[shock].own
        if own in edits or shock in [shocks.get(name) for name in variables if is_met]:
            raise InputError(f"the shock {shock} cannot be both switched off and moved.")
        if own:
            zero = shown_zero(sample.batch, own) + np.zeros(len(plan.periods))
            edits[own] = Edit(given=zero, shock=shock, is_off=True)
    return {
        name: replace(each, shock=None)
        if each.shock and _acts_only_through(sample, each.shock, name)
        else each
        for name, each in edits.items()
    }


def _require_possible(sample: Sample, plan: Plan) -> None:
    model, shocks = sample.model, [name for name in plan.off if name in sample.model.shocks]
    if idle := [shock for shock in shocks if shock not in sample.engine.shocks]:
        raise InputError(f"the shock {idle[0]} is off in this run already: no series informs it.")
    model.values(plan.parameters)
    sizes = {f"sigma_{shock}": 0.0 for shock in silenced(model, plan)}
    sample.engine.require_replayable({**plan.parameters, **sizes}, sample.batch)
    if not (model.initial_state or plan.is_throughout):
        if plan.parameters:
            raise NotMeaningful(
                f"model {model.name} is linear, and people in it expect no parameter to change. "
                f"So {next(iter(plan.parameters))} can be set only for the whole run."
            )
        if tied := [shock for pair in model.correlations for shock in pair if shock in shocks]:
            raise NotMeaningful(
                f"the shock {tied[0]} is correlated with another, so it can be switched off only "
                "over the whole run."
            )
    for name, edit in plan.edits.items():
        if edit.given is not None and edit.given.ndim == 1 and name in model.variables:
            spec, values = model.variables[name], edit.given[None, ~np.isnan(edit.given)]
            if not spec.range.holds(levels(sample.batch, name, values)).all():
                raise InputError(
                    f"the path for {name} leaves its range: its level must be {spec.range}. "
                    f"Its values are in the unit of results, {sample.units[name]}."
                )


def planned(sample: Sample, scenario: Scenario) -> Plan:
    model, paths = sample.model, path_names(sample)
    for option in ("changes", "shift", "scale", "add", "given"):
        if not isinstance(getattr(scenario, option), Mapping | pd.DataFrame | pd.Series):
            raise InputError(f'{option} takes a number for each name, as in {{"name": 1}}.')
    for name in set(scenario.off) & set(model.variables) - {*model.shocks, *paths}:
        raise InputError(
            f"{name} is a variable, and no shock. To make it zero, use --scale {name}=0."
        )
    require_known("shock or path" if paths else "shock", scenario.off, [*model.shocks, *paths])
    plan, given = timed(sample, scenario)
    off = list(
        dict.fromkeys(name if name in model.shocks else paths[name] for name in scenario.off)
    )
    plan = replace(
        plan, edits=_edits(sample, scenario, given), parameters=scenario.changes, off=off
    )
    plan = replace(plan, edits=_with_shocks(sample, scenario, plan))
    _require_possible(sample, plan)
    return plan
