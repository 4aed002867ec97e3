"""Forecasts with uncertainty about parameters, today's state and future shocks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from sirest.analysis.checks import out_of_range, with_advice
from sirest.analysis.horizons import HORIZONS, checked
from sirest.analysis.sample import Sample, bands, tidy
from sirest.analysis.steering import steered, steering_shocks
from sirest.analysis.units import in_source_units, seen_as_shown, shown
from sirest.arrays import Floats
from sirest.data.calendar import Calendar
from sirest.errors import InputError, require_known
from sirest.periods import WEEK, last_days
from sirest.statespace.engine import History, simulated_data
from sirest.statespace.schedule import Schedule

FUTURES = 4  # for each draw of parameters and state
Conditions: TypeAlias = Mapping[str, Sequence[float] | pd.Series] | pd.DataFrame


@dataclass(frozen=True, eq=False)
class Forecast:
    """`table` shows variables as every result does; `levels` has the observed series in their own
    units. `paths` (draws x periods x variables) and `level_paths` hold the draws behind them.
    """

    table: pd.DataFrame
    levels: pd.DataFrame
    paths: Floats
    given: tuple[str, ...]
    warnings: tuple[str, ...]
    level_paths: Mapping[str, Floats]


def _imposed(sample: Sample, given: Conditions, calendar: Calendar) -> dict[str, Floats]:
    """Each path on the forecast's periods, NaN where it is left free. It is given as its variable
    is shown or, for a counted series, in people.
    """
    steerable, dates = list(steering_shocks(sample.model)), calendar.dates
    counted = {
        f"new_{name}": series
        for name, each in sample.model.observes.items()
        if f"new_{name}" in sample.observations.counts
        and each.variable in steerable
        and (series := sample.observations.of(each.variable))
    }
    require_known("path", list(given), [*steerable, *counted])
    paths = {}
    for name, path in given.items():
        if isinstance(path, pd.Series) and isinstance(path.index, pd.PeriodIndex):
            if path.index.freq != calendar.periods.freq:
                raise InputError(f"the path for {name} must be of the {calendar}.")
            path = path.set_axis(last_days(path.index))
        if isinstance(path, pd.Series) and isinstance(path.index, pd.DatetimeIndex):
            days = path.index
            if calendar.period > WEEK:  # any of its days may stand for a longer period
                days = last_days(days.to_period(calendar.periods.freq))
            stray = days[path.notna()].difference(dates).union(days[days.duplicated()])
            if len(stray):
                raise InputError(
                    f"the path for {name} has {stray[0].date()} twice or outside the forecast, "
                    f"which is of the {calendar}."
                )
            path = path.set_axis(days).reindex(dates)
        values = np.asarray(path, dtype=float)
        if values.ndim != 1 or len(values) > len(dates) or np.isinf(values).any():
            raise InputError(f"the path for {name} must be at most {len(dates)} finite numbers.")
        values = np.pad(values, (0, len(dates) - len(values)), constant_values=np.nan)
        if series := counted.get(name):
            name, values = series.variable, seen_as_shown(sample.batch, series, series.seen(values))
        if name in paths:
            raise InputError(f"give a path for {name} or for its count, not both.")
        paths[name] = values
    return paths


def _futures(sample: Sample, periods: int) -> list[History]:
    """Histories that go on from the end of each drawn one."""
    rng, shape = sample.rng("futures"), (periods, sample.size, len(sample.engine.shocks))
    return [
        History(
            sample.states[:, -1], rng.standard_normal(shape).swapaxes(0, 1), len(sample.calendar)
        )
        for _ in range(FUTURES)
    ]


def forecast(
    sample: Sample, periods: int | None = None, given: Conditions | None = None
) -> Forecast:
    """An imposed path is met, as a surprise in each period, by the shock that steers that
    variable; the other shocks stay random.
    """
    period, batch = sample.period, sample.batch
    periods = checked(HORIZONS[period].forecast if periods is None else periods, period)
    calendar = sample.calendar.following(periods)
    imposed = {} if given is None else _imposed(sample, given, calendar)
    variables, shocks = sample.among([*sample.headline, *imposed]), steering_shocks(sample.model)
    futures = [steered(batch, each, imposed, shocks) for each in _futures(sample, periods)]
    paths = np.stack([shown(batch, batch.states(each), variables, each.first) for each in futures])
    level_paths = {
        name: in_source_units(
            batch, series, paths[..., column], np.array(futures[0].periods)
        ).reshape(-1, periods)
        for column, name in enumerate(variables)
        if (series := sample.observations.of(name))
    }
    paths = paths.reshape(-1, *paths.shape[2:])
    table = sample.with_units(
        tidy({period.date_column: calendar.dates, "variable": variables}, bands(paths))
    )
    axes = {period.date_column: calendar.dates, "variable": list(level_paths)}
    levels = tidy(axes, bands(np.stack(list(level_paths.values()), axis=-1)))
    levels["unit"] = levels["variable"].map(
        {s.variable: sample.observations.rate_unit(s) for s in sample.observations.series}
    )
    warnings = with_advice(sample, out_of_range(sample, variables, paths, calendar))
    return Forecast(table, levels, paths, tuple(imposed), tuple(warnings), level_paths)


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
    checked(periods, sample.period)
    longer, rng = sample.observations.extended(periods), sample.rng("errors")
    schedule = replace(Schedule.of(longer), data=np.zeros(longer.values.shape))
    past = sample.drawn
    wholes = (
        History(past.initial, np.concatenate([past.innovations, future.innovations], axis=1))
        for future in _futures(sample, periods)
    )
    draws = np.concatenate([simulated_data(sample.batch, whole, schedule, rng) for whole in wholes])
    if (discount := sample.model.reports.variance_discount) < 1:
        errors, variances = sample.batch.forecast_errors()
        squares = np.median(errors**2 / variances, axis=0)
        for column in np.flatnonzero([series.is_count for series in longer.series]):
            draws[..., column] = discounted(draws[..., column], squares[:, column], discount, rng)
    return draws
