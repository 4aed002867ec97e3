"""History replayed under other parameters, or with shocks switched off."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sirest.analysis.checks import out_of_range
from sirest.analysis.sample import Sample, bands, tidy
from sirest.arrays import Floats
from sirest.errors import InputError, SolveError, require_known


@dataclass(frozen=True, eq=False)
class Counterfactual:
    """`table` has weekly paths in percent; `baseline` is the median history of the same draws.

    `effects` has the cases averted, and the consumption lost in percent of its steady state:
    over the whole sample, and over the waves, the weeks with infections above the steady state.
    `unsolved` of the `draws` have no unique stable solution under the new rule, and are left out.
    """

    changes: Mapping[str, float]
    table: pd.DataFrame
    effects: pd.DataFrame
    draws: int
    unsolved: int
    warnings: tuple[str, ...]


def _effects(sample: Sample, fall: Mapping[str, Floats]) -> pd.DataFrame:
    """A rule that is symmetric about the steady state eases between the waves, so that its
    effects over the whole sample largely cancel. The waves show what it does when it binds.
    """
    cases = {series.variable: series for series in sample.observed.observations.series}.get("T")
    spans = {"": np.ones(len(sample.weeks), dtype=bool)}
    if cases and (cases.values > 0).any():
        spans["_in_waves"] = cases.values > 0
    effects = {}
    for suffix, weeks in spans.items():
        if cases:
            averted = fall["T"][:, weeks].sum(axis=1) / 100 * cases.level
            effects["cases_averted" + suffix] = bands(averted)
        if "C" in fall:
            effects["consumption_lost" + suffix] = bands(fall["C"][:, weeks].mean(axis=1))
    return pd.DataFrame(effects, dtype=float).T.rename_axis("effect").reset_index()


def counterfactual(
    sample: Sample, changes: Mapping[str, float], off: Sequence[str] = ()
) -> Counterfactual:
    model = sample.model
    require_known("shock", off, model.shocks)
    model.values(changes)
    changes = {**changes, **{f"sigma_{shock}": 0.0 for shock in off}}
    neutral = sample.observed.linear.neutral
    if moving := [name for name in changes if name not in neutral]:
        raise InputError(
            f"{moving[0]} moves the steady state, so the same history cannot be replayed; estimate "
            f"again with it under [calibration]. Allowed: {', '.join(neutral)}."
        )
    space = sample.observed.space({**sample.parameters, **changes}, sample.size)
    solved = space.solution.solved
    if not solved.any():
        raise SolveError(
            f"none of the {sample.size:,} draws has a unique stable solution under this rule."
        )
    steered = [shock.steers for shock in model.shocks.values() if shock.steers]
    variables = list(dict.fromkeys([*sample.headline, *steered]))
    before = sample.paths(sample.smoothed, variables)[solved]
    after = sample.paths(sample.smoothed, variables, space)[solved]
    axes = {"week_ending": sample.weeks, "variable": variables}
    table = tidy(axes, {"baseline": bands(before)["median"], **bands(after)})

    effects = _effects(sample, dict(zip(variables, np.moveaxis(before - after, 2, 0), strict=True)))
    warnings = tuple(out_of_range(sample, variables, after, sample.weeks))
    return Counterfactual(changes, table, effects, sample.size, int((~solved).sum()), warnings)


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
    return (
        pd.concat(frames, ignore_index=True)[columns] if frames else pd.DataFrame(columns=columns)
    )
