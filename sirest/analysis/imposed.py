"""The paths that a forecast is given: read, put on its calendar, and set against the sample."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from sirest.analysis.sample import Sample, bands
from sirest.analysis.steering import given_paths, steering_shocks
from sirest.analysis.units import seen_as_shown
from sirest.common.arrays import Floats
from sirest.common.errors import InputError, require_known
from sirest.common.periods import WEEK, last_days
from sirest.common.words import mid_sentence
from sirest.data.calendar import Calendar

Conditions: TypeAlias = Mapping[str, Sequence[float] | pd.Series] | pd.DataFrame
FAR = 2  # times the sample's range, beyond that range


def _on_calendar(name: str, path: Sequence[float] | pd.Series, calendar: Calendar) -> Floats:
    dates = calendar.dates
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
    return np.pad(values, (0, len(dates) - len(values)), constant_values=np.nan)


def imposed_paths(sample: Sample, given: Conditions, calendar: Calendar) -> dict[str, Floats]:
    """By variable or instrument, NaN where it is left free. A variable's path is given as that is
    shown or, for a counted series, in people.
    """
    steerable, instruments = list(steering_shocks(sample.model)), given_paths(sample)
    counted = {
        f"new_{name}": series
        for name, each in sample.model.observes.items()
        if f"new_{name}" in sample.observations.counts
        and each.variable in steerable
        and (series := sample.observations.of(each.variable))
    }
    require_known("path", list(given), [*steerable, *counted, *instruments])
    paths = {}
    for name, path in given.items():
        values = _on_calendar(str(name), path, calendar)
        if series := counted.get(str(name)):
            name, values = series.variable, seen_as_shown(sample.batch, series, series.seen(values))
        name = instruments.get(str(name), str(name))
        if name in paths:
            raise InputError(f"give a path for {name} or for its count, not both.")
        paths[name] = values
    return paths


def continued(sample: Sample, name: str, path: Floats) -> Floats:
    """An instrument's path in the sample, and then this one. A free period holds the last value."""
    past, spec = sample.observations.inputs[name], sample.model.instruments[name]
    if not spec.range.holds(path[~np.isnan(path)]).all():
        raise InputError(f"the path for {name} must be {spec.range}.")
    if not past.any():
        raise InputError(
            f"the path {name} is zero throughout this run, so the data say nothing of its effect."
        )
    return pd.Series(np.append(past, path)).ffill().to_numpy()


def _span(low: float, high: float) -> str:
    return f"{low:,.4g}" if low == high else f"{low:,.4g} to {high:,.4g}"


def described(sample: Sample, name: str, path: Floats) -> tuple[list[str], list[str]]:
    """A sentence that repeats a path with its unit, and a warning if it is unlike the sample."""
    path = np.atleast_2d(path).mean(axis=0)
    if not (path := path[~np.isnan(path)]).size:
        return [], []
    if name in sample.model.instruments:
        spec, past = sample.model.instruments[name], sample.observations.inputs[name]
        unit, low, high = spec.unit if spec.has_own_unit else "level", past.min(), past.max()
    else:
        spec, band = sample.model.variables[name], bands(sample.paths([name])[..., 0])
        unit, low, high = sample.units[name], band["q05"].min(), band["q95"].max()
    given, label = _span(path.min(), path.max()), mid_sentence(spec.label)
    note = f"Given {label}: {given} ({unit}) in {sample.period.counted(len(path))}."
    if max(low - path.min(), path.max() - high) <= FAR * (high - low):
        return [note], []
    return [note], [
        f"The path given for {label}, {given}, lies far outside the sample's {_span(low, high)}. "
        f"Its unit is {unit}."
    ]
