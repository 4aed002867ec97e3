"""Forecasts with uncertainty about parameters, today's state and future shocks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from sirest.analysis import assumptions
from sirest.analysis.checks import out_of_range, with_advice
from sirest.analysis.conditions import conditioned
from sirest.analysis.controls import controlled_shocks
from sirest.analysis.decomposition import LEVEL, level_bands, with_units_before
from sirest.analysis.horizons import HORIZONS, whole_periods
from sirest.analysis.plan import Edit, Plan, given_values, path_names
from sirest.analysis.replay import Replay, futures, replayed
from sirest.analysis.sample import Sample, bands, tidy
from sirest.analysis.units import in_source_units, reported_levels, seen_as_shown
from sirest.common.arrays import Floats
from sirest.common.errors import InputError, require_known
from sirest.data.calendar import Calendar
from sirest.modelling.reporting import Outlook
from sirest.modelling.scenario import GivenPaths
from sirest.statespace.engine import simulated_data
from sirest.statespace.linear.engine import LinearBatch
from sirest.statespace.schedule import Schedule

FUTURES = 4  # for each draw of parameters and state


@dataclass(frozen=True, eq=False)
class Forecast:
    """`table` shows variables as every result does; `levels` has the observed series in their own
    units. `paths` (draws x periods x variables) and `level_paths` hold the draws behind them.
    `notes` repeat each path that was `given`, and say how the others go on. The `baseline` is the
    `table` without those paths, under the same future shocks, and `baseline_levels` its medians
    of the series.

    Under conditions, `shocks` has the future innovations in standard deviations, and `p_value` is
    the chance of ones as large as those that are needed.
    """

    table: pd.DataFrame
    levels: pd.DataFrame
    paths: Floats
    given: tuple[str, ...]
    warnings: tuple[str, ...]
    level_paths: Mapping[str, Floats]
    notes: tuple[str, ...]
    baseline: pd.DataFrame
    baseline_levels: Mapping[str, Floats] = field(default_factory=dict)
    shocks: pd.DataFrame | None = None
    p_value: float | None = None


def _stated(sample: Sample, given: GivenPaths, calendar: Calendar) -> dict[str, Floats]:
    """By variable or instrument, NaN where it is left free. A variable's path is given as that is
    shown or, for a counted series, in people.
    """
    variables, instruments = list(controlled_shocks(sample.model)), path_names(sample)
    counted = {
        f"new_{name}": series
        for name, each in sample.model.observes.items()
        if f"new_{name}" in sample.observations.counts
        and each.variable in variables
        and (series := sample.observations.of(each.variable))
    }
    require_known("path", list(given), [*variables, *counted, *instruments])
    paths = {}
    for name, path in given.items():
        values = given_values(name := str(name), path, calendar)
        if len(values) > len(calendar):
            raise InputError(
                f"the path for {name} runs on outside the forecast, of the {calendar}."
            )
        values = np.pad(values, (0, len(calendar) - len(values)), constant_values=np.nan)
        if series := counted.get(name):
            name, values = series.variable, seen_as_shown(sample.batch, series, series.seen(values))
        if (name := instruments.get(name, name)) in paths:
            raise InputError(f"give a path for {name} or for its count, not both.")
        paths[name] = values
    return paths


def _planned(sample: Sample, stated: Mapping[str, Floats], periods: int) -> Plan:
    """A variable's path is met, as a surprise in each period, by its controlled shock; the other
    shocks stay random. An instrument follows its path, and holds the last value.
    """
    shocks, paths, edits = controlled_shocks(sample.model), sample.observations.given, {}
    for name, values in stated.items():
        if path := paths.get(name):
            first = np.nan if path.curve else path.values[-1]
            values = pd.Series(values).ffill().fillna(first).to_numpy()
        edits[name] = Edit(given=values, shock=shocks.get(name))
    ahead = range(len(sample.calendar), len(sample.calendar) + periods)
    return Plan(ahead, ahead, ahead, edits)


def _remarks(
    sample: Sample, plan: Plan, stated: Mapping[str, Floats]
) -> tuple[list[str], list[str]]:
    """Notes and warnings."""
    notes, doubts = [], assumptions.doubts_of_paths(sample, plan)
    for name, values in stated.items():
        if not np.isnan(values := np.atleast_2d(values).mean(axis=0)).all():
            notes.append(assumptions.given_in_words(sample, name, values))
            doubts += assumptions.unlike_the_sample(sample, name, values)
            if name in sample.model.variables and np.isnan(values[-1]):
                stop = " To make it stop, ask for a counterfactual past the sample's end."
                fading = "Afterwards it does not jump back, but fades as its shock does."
                notes.append(fading + stop * bool(sample.model.initial_state))
    return notes + assumptions.of_the_future(sample, plan), doubts


def _table(sample: Sample, draws: Replay, paths: Floats, expected: Floats | None) -> pd.DataFrame:
    """The mean is that of the `expected` path of each draw, if that is known."""
    by_future, parts = paths.reshape(FUTURES, -1, *paths.shape[1:]), []
    central = by_future if expected is None else expected[None]
    for column, name in enumerate(draws.variables):
        mean = reported_levels(sample.batch, name, central[..., column]).mean(axis=(0, 1))
        parts.append(level_bands(sample, name, by_future[..., column]) | {LEVEL + "mean": mean})
    columns = {name: np.column_stack([part[name] for part in parts]) for name in parts[0]}
    columns = bands(paths) | {"mean": central.mean(axis=(0, 1))} | columns
    return with_units_before(sample, draws.table(columns))


def _summarised(
    sample: Sample,
    draws: Replay,
    expected: Replay | None,
    given: Sequence[str],
    notes: Sequence[str],
    doubts: Sequence[str],
) -> Forecast:
    paths, variables, calendar = draws.after, draws.variables, draws.calendar
    by_future = paths.reshape(FUTURES, -1, *paths.shape[1:])
    positions, level_paths = len(sample.calendar) + np.arange(len(calendar)), {}
    before, means, usual = draws.before.reshape(by_future.shape), [], {}
    for column, name in enumerate(variables):
        if series := sample.observations.of(name):
            found = in_source_units(sample.batch, series, before[..., column], positions)
            usual[name] = np.median(found, axis=(0, 1))
            found = in_source_units(sample.batch, series, by_future[..., column], positions)
            level_paths[name] = found = found.reshape(-1, len(calendar))
            if expected and series.transform == "level":
                found = in_source_units(
                    sample.batch, series, expected.after[..., column], positions
                )
            means.append(found.mean(axis=0))
    stacked = np.stack(list(level_paths.values()), axis=-1)
    levels = tidy({**calendar.by_label, "variable": list(level_paths)}, bands(stacked))
    levels["unit"] = levels["variable"].map(
        {s.variable: sample.observations.rate_unit(s) for s in sample.observations.series}
    )
    levels["mean"] = np.column_stack(means).ravel()
    table = baseline = _table(sample, draws, paths, expected.after if expected else None)
    if given:
        baseline = _table(sample, draws, draws.before, expected.before if expected else None)
    doubts = [*doubts, *with_advice(sample, out_of_range(sample, variables, paths, calendar))]
    doubts += sample.support.withheld(variables)
    return Forecast(
        table,
        levels,
        paths,
        tuple(given),
        tuple(doubts),
        level_paths,
        tuple(notes),
        baseline,
        usual,
    )


def _expected(sample: Sample, plan: Plan, variables: Sequence[str]) -> Replay | None:
    """In a linear model, the smoothed history goes on to the mean if no further shock comes."""
    if not sample.engine.exact:
        return None
    return replayed(replace(sample, history=sample.expected), plan, variables, 0)


def forecast(
    sample: Sample,
    periods: int | None = None,
    given: GivenPaths | None = None,
    conditions: GivenPaths | None = None,
    by: Sequence[str] | None = None,
) -> Forecast:
    periods = whole_periods(
        HORIZONS[sample.period].forecast if periods is None else periods, sample.period
    )
    stated = {} if given is None else _stated(sample, given, sample.calendar.following(periods))
    plan, variables = _planned(sample, stated, periods), sample.among([*sample.headline, *stated])
    notes, doubts = _remarks(sample, plan, stated)
    if conditions is not None and len(conditions):
        if stated:
            raise InputError("a forecast takes conditions or given paths, not both.")
        met = conditioned(sample, periods, conditions, [by] if isinstance(by, str) else by, FUTURES)
        usual = _expected(sample, plan, met.draws.variables)
        expected = usual and replace(usual, after=met.expected)
        remarks = [*met.notes, *notes], [*met.warnings, *doubts]
        found = _summarised(sample, met.draws, expected, met.variables, *remarks)
        return replace(found, shocks=met.shocks, p_value=met.p_value)
    if by is not None:
        raise InputError("by names the shocks that meet the conditions, so it needs conditions.")
    tool = [sample.policy_rule.variable] if sample.policy_rule else []
    whole = replayed(sample, plan, sample.among([*variables, *tool]), FUTURES)
    notes += assumptions.policy_assumed(sample, plan, whole)
    doubts += assumptions.doubts_of_policy(sample, {*stated, *sample.observations.given})
    draws, expected = whole.part(periods, len(variables)), _expected(sample, plan, variables)
    return _summarised(sample, draws, expected, list(stated), notes, doubts)


def of_outlook(sample: Sample, outlook: Outlook) -> Forecast:
    notes: tuple[str, ...] = ()
    if outlook.from_steady_state:
        assert isinstance(sample.batch, LinearBatch)
        sample = replace(sample, history=sample.batch.at_rest())
        notes = ("It starts from the steady state, as with Dynare's parameter_set=calibration.",)
    found = forecast(sample, outlook.periods, None, outlook.conditions, outlook.by)
    return replace(found, notes=(*notes, *found.notes))


def discounted(draws: Floats, squares: Floats, discount: float, rng: np.random.Generator) -> Floats:
    """Forecasts (draws x periods) whose variance is unknown and drifts (West and Harrison 1997,
    section 10.8). From the past's squared standardised errors e², and from S = 1,

        S ← discount S + (1 − discount) e²

    Each draw's distance from the median is multiplied by √(n S / χ²ₙ), with n = 1 / (1 − discount).
    That makes a normal forecast a Student-t.
    """
    scale, freedom, centre = 1.0, 1 / (1 - discount), pd.DataFrame(draws).median().to_numpy()
    for square in squares[~np.isnan(squares)]:
        scale = discount * scale + (1 - discount) * square
    factors = np.sqrt(freedom * scale / rng.chisquare(freedom, (len(draws), 1)))
    return centre + factors * (draws - centre)


def future_observations(sample: Sample, periods: int) -> Floats:
    """What the filter would see, errors included, if every series were reported on its schedule.

    Draws x periods x series, from the sample's first period until `periods` after its last.
    """
    whole_periods(periods, sample.period)
    longer, rng = sample.observations.extended(periods), sample.rng("errors")
    schedule = replace(Schedule.of(longer), data=np.zeros(longer.values.shape))
    wholes = map(sample.drawn.followed_by, futures(sample, periods, FUTURES))
    draws = np.concatenate([simulated_data(sample.batch, whole, schedule, rng) for whole in wholes])
    if (discount := sample.model.variance_discount) < 1:
        errors, variances = sample.batch.forecast_errors()
        squares = np.median(errors**2 / variances, axis=0)
        for column in np.flatnonzero([series.is_count for series in longer.series]):
            draws[..., column] = discounted(draws[..., column], squares[:, column], discount, rng)
    return draws
