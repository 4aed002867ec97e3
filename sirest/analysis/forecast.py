"""Forecasts with uncertainty about parameters, today's state and future shocks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from sirest.analysis.checks import out_of_range
from sirest.analysis.responses import check_weeks
from sirest.analysis.sample import Sample, bands, tidy
from sirest.arrays import Floats
from sirest.data.observations import WEEK
from sirest.errors import InputError, require_known
from sirest.statespace.system import apply

FUTURES = 4  # for each draw of parameters and state
Given: TypeAlias = Mapping[str, Sequence[float] | pd.Series] | pd.DataFrame


@dataclass(frozen=True, eq=False)
class Forecast:
    """`table` is in percent deviations; `levels` has the observed series in their own units.
    `paths` holds the draws behind them, draws x weeks x variables.
    """

    table: pd.DataFrame
    levels: pd.DataFrame
    paths: Floats
    given: tuple[str, ...]
    warnings: tuple[str, ...]


def _imposed(sample: Sample, given: Given, weeks: pd.DatetimeIndex) -> dict[str, Floats]:
    """Each path in percent on the forecast's weeks, NaN where it is left free."""
    levels = {series.variable: series.level for series in sample.observed.observations.series}
    steerable = [shock.steers for shock in sample.model.shocks.values() if shock.steers]
    require_known("path", list(given), steerable + ["new_cases"] * ("T" in levels))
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
        if name == "new_cases":
            name, values = "T", 100 * (values / levels["T"] - 1)
        if name in paths:
            raise InputError("give a path for T or for new_cases, not both.")
        paths[name] = values
    return paths


def future_states(
    sample: Sample,
    state: Floats,
    weeks: int,
    imposed: Mapping[str, Floats],
    rng: np.random.Generator,
) -> Floats:
    """Draws x weeks x states. An imposed path is met, as a weekly surprise, by the shock that
    steers that variable; the other shocks stay random.
    """
    solution = sample.space.solution
    steering = {shock.steers: i for i, shock in enumerate(sample.model.shocks.values())}
    states = np.empty((sample.size, weeks, state.shape[1]))
    for week in range(weeks):
        noise = rng.standard_normal((sample.size, len(sample.model.shocks)))
        state = apply(solution.transition, state) + apply(solution.impact, noise)
        if names := [name for name, path in imposed.items() if not np.isnan(path[week])]:
            loading, lever = (
                sample.loading(names),
                solution.impact[:, :, [steering[n] for n in names]],
            )
            gap = np.array([imposed[name][week] for name in names]) - apply(loading, state)
            try:
                state = state + (lever @ np.linalg.solve(loading @ lever, gap[..., None]))[..., 0]
            except np.linalg.LinAlgError:
                raise InputError(
                    f"the shock that steers {', '.join(names)} is switched off."
                ) from None
        states[:, week] = state
    return states


def forecast(sample: Sample, weeks: int, given: Given | None = None) -> Forecast:
    check_weeks(weeks)
    dates = pd.date_range(sample.weeks[-1] + WEEK, periods=weeks, freq=WEEK)
    imposed = {} if given is None else _imposed(sample, given, dates)
    variables = list(dict.fromkeys([*sample.headline, *imposed]))
    today, rng = sample.space.run(*sample.drawn)[:, -1], sample.rng("futures")
    loading = sample.loading(variables).mT
    paths = np.concatenate(
        [future_states(sample, today, weeks, imposed, rng) @ loading for _ in range(FUTURES)]
    )
    table = tidy({"week_ending": dates, "variable": variables}, bands(paths))
    series = {each.variable: each for each in sample.observed.observations.series}
    levels = table[table["variable"].isin(series)].reset_index(drop=True)
    scale = levels["variable"].map(lambda name: series[name].level)
    for column in ("q05", "median", "q95"):
        levels[column] = scale * (1 + levels[column] / 100)
    levels["unit"] = levels["variable"].map(lambda name: series[name].unit)
    warnings = out_of_range(sample, variables, paths, dates)
    return Forecast(table, levels, paths, tuple(imposed), tuple(warnings))
