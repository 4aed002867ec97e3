"""Conditional forecasts of a linear model, and how unlikely the shocks are that they need."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from sirest.analysis.plan import given_values
from sirest.analysis.replay import Replay, futures
from sirest.analysis.sample import Sample, mean_and_band, tidy
from sirest.analysis.units import shown
from sirest.common.arrays import Floats
from sirest.common.errors import InputError, NotMeaningful, require_known
from sirest.common.words import joined, mid_sentence
from sirest.data.calendar import Calendar
from sirest.data.observations import Observations, Series
from sirest.modelling.scenario import GivenPaths
from sirest.modelling.vocabulary import ERROR, WITH_TREND
from sirest.statespace.engine import History
from sirest.statespace.linear.conditioning import Conditioning
from sirest.statespace.linear.engine import LinearEngine

UNLIKELY = 0.05  # a p-value
LISTED = 4  # values of a condition, in a note


def _names(sample: Sample) -> dict[str, str]:
    """Variables by their own names and by those of their series. A series comes first."""
    observations = sample.observations
    names = {name: name for name in sample.model.variables}
    for variable in observations.variables:
        plain = (
            variable.rstrip("_").removesuffix(WITH_TREND) if WITH_TREND in variable else variable
        )
        names |= dict.fromkeys([plain, observations.declared.get(variable, variable)], variable)
    return names


def _with_values(
    longer: Observations, series: Series, first: int, name: str, path: object
) -> tuple[Series, str]:
    """With a path as its values from the period `first` on, and that path in words."""
    due = longer.due(series)
    every = replace(series, values=np.zeros(len(series.values)))
    own = longer.own_periods(every) if longer.is_coarser(series) else longer.calendar.periods
    if not (due >= first).any():
        raise InputError(f"the forecast is too short to hold any {series.period.name} of {name}.")
    calendar = Calendar(own[due >= first], longer.calendar.numbered)
    stated, due = given_values(name, path, calendar), due[due >= first]
    if len(stated) > len(due):
        raise InputError(
            f"the conditions on {name} run on outside the forecast, of the {calendar}."
        )
    if not (at := np.flatnonzero(~np.isnan(stated))).size:
        raise InputError(f"the conditions on {name} have no values.")
    trend = np.exp(series.growth * longer.middles(series)[due[at]])
    if not np.isfinite(seen := series.seen(stated[at] / trend)).all():
        raise InputError(f"{name} is observed in logs, so its conditions must be above zero.")
    values = series.values.copy()
    values[due[at]] = seen
    parts = [f"{stated[i]:,.6g} {calendar.period.during(calendar.dates[i])}" for i in at]
    parts = parts if len(parts) <= LISTED else [*parts[:2], f"so on to {parts[-1]}"]
    return replace(series, values=values), joined(parts).replace(" -", " −")


def _observed(
    sample: Sample, conditions: GivenPaths, periods: int
) -> tuple[Observations, dict[str, str]]:
    """The sample with the conditions as its last data, and by variable those in words."""
    names, longer = _names(sample), sample.observations.extended(periods)
    require_known("series or variable", list(conditions), names, "conditions")
    series, words = {each.variable: each for each in longer.series}, {}
    for name, path in conditions.items():
        if (variable := names[str(name)]) in words:
            raise InputError(f"conditions: {variable} is given twice, under two names.")
        each = series.get(variable) or in_levels(variable, longer.calendar)
        found = _with_values(longer, each, len(sample.calendar), str(name), path)
        series[variable], words[variable] = found
    return replace(longer, series=tuple(series.values())), words


def in_levels(variable: str, calendar: Calendar) -> Series:
    """A series of a variable's own level, with no values."""
    nothing = np.full(len(calendar), np.nan)
    return Series(variable, nothing, 1.0, "level", calendar.period.frequency, scale=1.0, origin=0.0)


def _free(
    sample: Sample, longer: Observations, variables: Sequence[str], by: Sequence[str]
) -> dict[int, list[int]]:
    """A shock is free in the future periods that a condition measures. As in Dynare, as many shocks
    as series are paired in their order; with more, each serves all.
    """
    shocks, first = sample.engine.shocks, len(sample.calendar)
    require_known("shock", by, shocks, "by")
    if len(set(by)) < max(len(by), len(variables)):
        raise InputError(
            f"by needs a shock for each of {joined(list(variables))}, each named once."
        )
    free: dict[int, set[int]] = {}
    for order, variable in enumerate(variables):
        series = longer.of(variable)
        assert series
        own = by[order : order + 1] if len(by) == len(variables) else by
        for start, end in longer.spans(series):
            for t in range(max(start, first), end + 1):
                free.setdefault(t, set()).update(map(shocks.index, own))
    return {t: sorted(each) for t, each in free.items()}


class Conditioned(NamedTuple):
    """The `draws` of the future, and its `expected` path for each draw of the parameters. `shocks`
    has the innovations that the conditions need.
    """

    draws: Replay
    expected: Floats
    shocks: pd.DataFrame
    p_value: float
    variables: list[str]
    notes: list[str]
    warnings: list[str]


def _how_met(sample: Sample, variables: Sequence[str], by: Sequence[str] | None) -> str:
    kept = " The parameters do not learn from them." * bool(sample.priors)
    if by is not None:
        alone = joined([mid_sentence(sample.model.shocks[name].title) for name in by])
        return f"They are met by the {alone} alone, as surprises.{kept}"
    observed = [name for name in variables if sample.observations.of(name)]
    noisy = [name for name in observed if sample.engine.active(ERROR + name)]
    error = f" That includes the error in {joined(noisy)}, so it is not met exactly." * bool(noisy)
    return f"All shocks meet them, as if they had been observed.{error}{kept}"


def _how_unlikely(sample: Sample, needed: Floats, p_value: float) -> str:
    """`needed` is periods x shocks."""
    t, shock = np.unravel_index(np.abs(needed).argmax(), needed.shape)
    name = mid_sentence(sample.model.shocks[sample.engine.shocks[shock]].title)
    chance = f"{p_value:.2g}" if p_value >= 1e-4 else "below 0.0001"
    return (
        f"The chance of shocks as large as those that they need is {chance}. The largest is the "
        f"{name} in {sample.calendar.named(len(sample.calendar) + int(t))}, at "
        + f"{needed[t, shock]:+.2f} standard deviations.".replace("-", "−")
    )


def conditioned(
    sample: Sample, periods: int, conditions: GivenPaths, by: Sequence[str] | None, count: int
) -> Conditioned:
    """Each draw has `count` futures, each the same as its baseline but for the correction."""
    if not isinstance(sample.engine, LinearEngine):
        raise NotMeaningful(
            f"model {sample.model.name} is nonlinear, so its forecasts take no conditions. "
            "Impose a path with given (--given), or with a counterfactual past the sample's end."
        )
    if not isinstance(conditions, Mapping | pd.DataFrame):
        raise InputError('conditions takes a list for each series, as in {"name": [1, 1]}.')
    (longer, words), first = _observed(sample, conditions, periods), len(sample.calendar)
    free = None if by is None else _free(sample, longer, list(words), by)
    space = sample.engine.on(longer).space(sample.parameters, sample.size)
    conditioning, rng = Conditioning(space, first, free), sample.rng("conditions")
    if not conditioning.is_possible:
        raise InputError(
            f"{joined(list(by)) if by else 'the shocks'} cannot meet the conditions on "
            f"{joined(list(words))}: some of those do not move with them in the same period, or "
            "follow from the others. Name other shocks, or give fewer conditions."
        )
    variables = sample.among([*sample.headline, *words])

    def paths(history: History) -> Floats:
        return shown(sample.batch, sample.batch.states(history)[:, first:], variables, first)

    before, after, innovations = [], [], []
    for future in futures(sample, periods, count):
        whole = sample.drawn.followed_by(future)
        noise = sample.mirrored(rng.standard_normal((sample.size, *longer.values.shape)))
        met = conditioning.met(whole, noise)
        before.append(paths(whole))
        after.append(paths(met))
        innovations.append(met.innovations[:, first:])
    central = conditioning.met(sample.expected.until(first + periods))
    needed, calendar = central.innovations[:, first:], sample.calendar.following(periods)
    p_value = float(chdtrc(conditioning.count, conditioning.distances(needed)).mean())
    notes = [f"The condition on {mid_sentence(sample.label(n))} is {x}." for n, x in words.items()]
    notes += [
        _how_met(sample, list(words), by),
        _how_unlikely(sample, needed.mean(axis=0), p_value),
    ]
    doubts = [
        "The conditions are far from what the model expects. Check their units. If they are a "
        "policy that people would foresee, surprises are a poor description of it."
    ] * (p_value < UNLIKELY)
    axes = {**calendar.by_label, "shock": sample.engine.shocks}
    shocks = tidy(axes, mean_and_band(np.concatenate(innovations), needed))
    draws = Replay(calendar, variables, np.concatenate(before), np.concatenate(after))
    return Conditioned(draws, paths(central), shocks, p_value, list(words), notes, doubts)
