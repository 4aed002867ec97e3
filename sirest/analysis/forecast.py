"""Forecasts with uncertainty about parameters, today's state and future shocks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sirest.analysis.checks import out_of_range, with_advice
from sirest.analysis.horizons import HORIZONS, checked
from sirest.analysis.imposed import Conditions, continued, described, imposed_paths
from sirest.analysis.sample import Sample, bands, tidy
from sirest.analysis.steering import steered, steering_shocks
from sirest.analysis.units import in_source_units, shown
from sirest.common.arrays import Floats
from sirest.statespace.engine import History, simulated_data
from sirest.statespace.schedule import Schedule

FUTURES = 4  # for each draw of parameters and state


@dataclass(frozen=True, eq=False)
class Forecast:
    """`table` shows variables as every result does; `levels` has the observed series in their own
    units. `paths` (draws x periods x variables) and `level_paths` hold the draws behind them.
    `notes` repeat each path that was `given`, with its unit.
    """

    table: pd.DataFrame
    levels: pd.DataFrame
    paths: Floats
    given: tuple[str, ...]
    warnings: tuple[str, ...]
    level_paths: Mapping[str, Floats]
    notes: tuple[str, ...] = ()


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
    variable; the other shocks stay random. An instrument simply follows its path.
    """
    period, instruments = sample.period, sample.model.instruments
    periods = checked(HORIZONS[period].forecast if periods is None else periods, period)
    calendar = sample.calendar.following(periods)
    stated = {} if given is None else imposed_paths(sample, given, calendar)
    imposed = {name: path for name, path in stated.items() if name not in instruments}
    inputs = {name: continued(sample, name, stated[name]) for name in stated if name in instruments}
    batch = (
        sample.under(
            {}, {n: replace(sample.observations.given[n], values=x) for n, x in inputs.items()}
        )
        if inputs
        else sample.batch
    )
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
    table = sample.with_units(tidy({**calendar.by_label, "variable": variables}, bands(paths)))
    axes = {**calendar.by_label, "variable": list(level_paths)}
    levels = tidy(axes, bands(np.stack(list(level_paths.values()), axis=-1)))
    levels["unit"] = levels["variable"].map(
        {s.variable: sample.observations.rate_unit(s) for s in sample.observations.series}
    )
    notes, warnings = [], []
    for name, path in stated.items():
        note, warning = described(sample, name, path)
        notes += note
        warnings += warning
    warnings += with_advice(sample, out_of_range(sample, variables, paths, calendar))
    warnings += sample.support.withheld(variables)
    return Forecast(table, levels, paths, tuple(stated), tuple(warnings), level_paths, tuple(notes))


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
    if (discount := sample.model.variance_discount) < 1:
        errors, variances = sample.batch.forecast_errors()
        squares = np.median(errors**2 / variances, axis=0)
        for column in np.flatnonzero([series.is_count for series in longer.series]):
            draws[..., column] = discounted(draws[..., column], squares[:, column], discount, rng)
    return draws
