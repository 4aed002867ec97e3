"""Forecasts with uncertainty about parameters, today's state and future shocks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from sirest.analysis.checks import out_of_range, with_advice
from sirest.analysis.responses import check_weeks
from sirest.analysis.sample import Sample, bands, tidy
from sirest.analysis.steering import steered, steering_shocks
from sirest.arrays import Floats
from sirest.data.observations import WEEK
from sirest.errors import InputError, require_known
from sirest.statespace.engine import History
from sirest.statespace.schedule import Schedule

FUTURES = 4  # for each draw of parameters and state
Given: TypeAlias = Mapping[str, Sequence[float] | pd.Series] | pd.DataFrame


@dataclass(frozen=True, eq=False)
class Forecast:
    """`table` shows variables as every result does; `levels` has the observed series in their own
    units. `paths` (draws x weeks x variables) and `level_paths` hold the draws behind them.
    """

    table: pd.DataFrame
    levels: pd.DataFrame
    paths: Floats
    given: tuple[str, ...]
    warnings: tuple[str, ...]
    level_paths: Mapping[str, Floats]


def _imposed(sample: Sample, given: Given, weeks: pd.DatetimeIndex) -> dict[str, Floats]:
    """Each path on the forecast's weeks, NaN where it is left free. It is given as its variable is
    shown or, for a counted series, in people.
    """
    steerable = list(steering_shocks(sample.model))
    counted = {
        f"new_{role}": series
        for role, each in sample.model.observes.items()
        if f"new_{role}" in sample.observations.counts
        and each.variable in steerable
        and (series := sample.observations.of(each.variable))
    }
    require_known("path", list(given), [*steerable, *counted])
    paths = {}
    for name, path in given.items():
        if isinstance(path, pd.Series) and isinstance(path.index, pd.DatetimeIndex):
            stray = path.dropna().index.difference(weeks).union(path.index[path.index.duplicated()])
            if len(stray):
                raise InputError(
                    f"the path for {name} has {stray[0].date()} twice or outside the forecast, "
                    f"whose weeks end on {weeks[0]:%A}s from {weeks[0].date()} to "
                    f"{weeks[-1].date()}."
                )
            path = path.reindex(weeks)
        values = np.asarray(path, dtype=float)
        if values.ndim != 1 or len(values) > len(weeks) or np.isinf(values).any():
            raise InputError(f"the path for {name} must be at most {len(weeks)} finite numbers.")
        values = np.pad(values, (0, len(weeks) - len(values)), constant_values=np.nan)
        if series := counted.get(name):
            name, values = series.variable, sample.batch.as_shown(series, series.seen(values))
        if name in paths:
            raise InputError(f"give a path for {name} or for its count, not both.")
        paths[name] = values
    return paths


def _futures(sample: Sample, weeks: int) -> list[History]:
    """Histories that go on from the end of each drawn one."""
    rng, shape = sample.rng("futures"), (weeks, sample.size, len(sample.engine.shocks))
    return [
        History(sample.states[:, -1], rng.standard_normal(shape).swapaxes(0, 1), len(sample.weeks))
        for _ in range(FUTURES)
    ]


def forecast(sample: Sample, weeks: int, given: Given | None = None) -> Forecast:
    """An imposed path is met, as a weekly surprise, by the shock that steers that variable; the
    other shocks stay random.
    """
    check_weeks(weeks)
    weeks, batch = int(weeks), sample.batch
    dates = pd.date_range(sample.weeks[-1] + WEEK, periods=weeks, freq=WEEK)
    imposed = {} if given is None else _imposed(sample, given, dates)
    variables, shocks = sample.among([*sample.headline, *imposed]), steering_shocks(sample.model)
    futures = [steered(batch, each, imposed, shocks) for each in _futures(sample, weeks)]
    paths = np.stack([batch.replay(future, variables) for future in futures])
    level_paths = {
        name: series.source(
            batch.as_seen(series, paths[..., column]), np.array(futures[0].weeks)
        ).reshape(-1, weeks)
        for column, name in enumerate(variables)
        if (series := sample.observations.of(name))
    }
    paths = paths.reshape(-1, *paths.shape[2:])
    table = sample.with_units(tidy({"week_ending": dates, "variable": variables}, bands(paths)))
    axes = {"week_ending": dates, "variable": list(level_paths)}
    levels = tidy(axes, bands(np.stack(list(level_paths.values()), axis=-1)))
    levels["unit"] = levels["variable"].map(
        {s.variable: s.unit for s in sample.observations.series}
    )
    warnings = with_advice(sample, out_of_range(sample, variables, paths, dates))
    return Forecast(table, levels, paths, tuple(imposed), tuple(warnings), level_paths)


def future_observations(sample: Sample, weeks: int) -> Floats:
    """What the filter would see, errors included, if every series were reported on its schedule.

    Draws x weeks x series, from the sample's first week until `weeks` after its last.
    """
    check_weeks(weeks)
    longer, rng = sample.observations.extended(weeks), sample.rng("errors")
    schedule = replace(Schedule.of(longer), data=np.zeros(longer.values.shape))
    past = sample.drawn
    wholes = (
        History(past.initial, np.concatenate([past.innovations, future.innovations], axis=1))
        for future in _futures(sample, weeks)
    )
    return np.concatenate([sample.batch.measured(whole, schedule, rng) for whole in wholes])
