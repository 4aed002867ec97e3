"""A scenario beside its baseline, summed up."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sirest.analysis import assumptions, totals
from sirest.analysis.checks import out_of_range, sensitive_to, with_advice
from sirest.analysis.controls import controlled_shocks
from sirest.analysis.plan import Edit, Plan, planned, reaching
from sirest.analysis.replay import Replay, replayed
from sirest.analysis.sample import BANDS, Sample, bands, tidy
from sirest.analysis.support import COLUMN
from sirest.common.arrays import Floats, Ints
from sirest.common.errors import SolveError
from sirest.common.periods import YEAR
from sirest.modelling.reporting import Total
from sirest.modelling.scenario import Scenario
from sirest.modelling.symbols import PARAMETER

ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Counterfactual:
    """What `Fit.counterfactual` returns.

    Attributes
    ----------
    table
        Paths by period, with their bands. `baseline` is the median history of the same draws.
    effects, samples
        The fall in each of the model's `totals`; and by `draw` and `effect`, the totals `before`
        and `after` the change. Each effect is `sensitive_to` some parameters.
    cumulative
        How each total's difference from the baseline builds up. That of a mean is in its unit
        times years.
    at_sample_end
        If the totals stop before the sample does, the effects over all of it.
    unit_cost
        What each life saved costs, say: its `q05`, `median` and `q95`, and the `chance` of a gain.
    changes, shifts, removed
        The parameters that were set, the paths that were moved, and those that were switched off.
    draws, unsolved
        So many of the draws have no solution under the change, and are left out.
    change, notes, warnings
        What was changed; when, and what was held; and the reasons for doubt.
    """

    plan: Plan
    table: pd.DataFrame
    effects: pd.DataFrame
    samples: pd.DataFrame
    cumulative: pd.DataFrame
    at_sample_end: pd.DataFrame | None
    totals: Mapping[str, Total]
    sensitive_to: Mapping[str, tuple[str, ...]]
    unit_cost: Mapping[str, float] | None
    changes: Mapping[str, float]
    draws: int
    unsolved: int
    change: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def before(self) -> pd.DataFrame:
        return _bands(self.samples, self.samples["before"])

    @property
    def after(self) -> pd.DataFrame:
        return _bands(self.samples, self.samples["after"])

    @property
    def shifts(self) -> dict[str, float]:
        return {name: edit.shift for name, edit in self.plan.edits.items() if edit.shift}

    @property
    def removed(self) -> tuple[str, ...]:
        return tuple(name for name in self.plan.off if f"sigma_{name}" not in self.changes)

    @property
    def turns_on(self) -> Mapping[str, tuple[str, ...]]:
        """Another name for `sensitive_to`."""
        return self.sensitive_to


def _bands(samples: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    groups = values.groupby(samples["effect"], sort=False)
    return totals.table({str(name): each.to_numpy() for name, each in groups}, "effect")


@np.errstate(all="ignore")
def _samples(sample: Sample, judged: Mapping[str, Total], draws: Replay) -> pd.DataFrame:
    """The totals of each draw that has numbers in every period."""
    before, after = (
        np.array([totals.value(sample, total, paths) for total in judged.values()])
        for paths in draws.by_variable()
    )
    solved = np.isfinite(draws.before.sum(axis=(1, 2)) + draws.after.sum(axis=(1, 2)))
    if not solved.any():
        raise SolveError(
            f"none of the {sample.size:,} draws has a {_solution(sample)} under this change."
        )
    columns = {"before": before[:, solved], "after": after[:, solved]}
    table = tidy({"effect": list(judged), "draw": np.flatnonzero(solved)}, columns)
    return table[["draw", "effect", *columns]]


def _solution(sample: Sample) -> str:
    return "finite path" if sample.model.initial_state else "unique stable solution"


def _effects(sample: Sample, judged: Mapping[str, Total], samples: pd.DataFrame) -> pd.DataFrame:
    falls = samples["before"] - samples["after"]
    table = _bands(samples, falls.mask(falls.abs() < ROUNDING * (1 + samples["before"].abs()), 0.0))
    table = sample.with_units(table, [total.unit for total in judged.values()])
    return sample.support.marked(table, judged.values())


@np.errstate(all="ignore")
def _cumulative(
    sample: Sample, judged: Mapping[str, Total], draws: Replay, solved: Ints
) -> pd.DataFrame:
    parts = {}
    for name, total in judged.items():
        if not (total.over or total.while_high or total.how == "first"):
            before, after = (
                totals.terms(sample, total, total.variable, each[total.variable])
                for each in draws.by_variable()
            )
            years = sample.period.days / YEAR.days if total.how == "mean" else 1
            steps = years * (after - before)[solved]
            parts[name] = bands(steps if total.how == "last" else steps.cumsum(axis=1))
    columns = {band: np.array([each[band] for each in parts.values()]) for band in BANDS}
    return tidy({"effect": list(parts), **draws.calendar.by_label}, columns)


def _unit_cost(
    sample: Sample, falls: Mapping[str, Floats], periods: int
) -> dict[str, float] | None:
    """Each draw's cost over its gain, in years of one person's normal level:

        mean fall in % / 100 × years counted × population / gain

    Where most draws have a loss, it is the baseline's against the scenario. A draw of the other
    sign counts as infinite, so the interval is open if a twentieth are.
    """
    declared, people = sample.model.reports.unit_cost, sample.observations.population
    if not (declared and people and {declared.gain, declared.cost} <= falls.keys()):
        return None
    gain, years = falls[declared.gain], periods * sample.period.days / YEAR.days
    if np.abs(gain).max() < 1e-3:
        return None
    is_usual = gain * (1 if np.median(gain) > 0 else -1) > 0
    ratios = falls[declared.cost] / 100 * years * people / np.where(is_usual, gain, 1)
    points = np.quantile(np.where(is_usual, ratios, np.inf), [*BANDS.values()], method="nearest")
    return {**dict(zip(BANDS, points.tolist(), strict=True)), "chance": float(np.mean(gain > 0))}


def _shown_variables(sample: Sample, plan: Plan, judged: Mapping[str, Total]) -> list[str]:
    rule = sample.policy_rule
    tools = [rule.variable] if rule else list(controlled_shocks(sample.model))
    edited = [name for name, edit in plan.asked.items() if not edit.shock]
    summed = [total.variable for total in judged.values()]
    return sample.among([*sample.headline, *summed, *tools, *edited])


def counterfactual(sample: Sample, scenario: Scenario) -> Counterfactual:
    return answer(sample, planned(sample, scenario))


def behaviour_held(sample: Sample, plan: Plan) -> Counterfactual | None:
    """With the model's `behaviour` as it was, even after the change has ended. There is none if the
    plan is about that behaviour, or sets all that it acts on.
    """
    name = sample.model.reports.behaviour
    if not (name in sample.model.variables and sample.model.initial_state) or name in plan.edits:
        return None
    held = replace(plan, edits={**plan.edits, name: Edit(lasts=True)})
    summed = totals.variables_of(list(sample.model.reports.effects.values())[:1])
    changed = [*plan.edits, *(PARAMETER + each for each in plan.parameters)]
    changed += [f"eps_{each}" for each in plan.off if each in sample.model.shocks]
    matters = reaching(sample.model, summed, held.edits)
    return answer(sample, held) if name in matters and matters & {*changed} else None


def answer(sample: Sample, plan: Plan) -> Counterfactual:
    periods = len(plan.counted)
    judged = totals.effects_of(sample, periods)
    variables, summed = _shown_variables(sample, plan, judged), totals.variables_of(judged.values())
    doubts = assumptions.doubts_of_paths(sample, plan)
    whole = replayed(sample, plan, sample.among([*variables, *summed]))
    draws = whole.part(periods)
    samples, at_sample_end = _samples(sample, judged, draws), None
    if periods < len(sample.calendar):
        with suppress(SolveError):
            at_sample_end = _effects(sample, judged, _samples(sample, judged, whole))

    doubts += assumptions.doubts_of_change(sample, plan, draws)
    doubts += assumptions.doubts_of_policy(sample, plan.edits)
    solved, shown = samples["draw"].unique(), draws.part(periods, len(variables))
    paths = {"baseline": bands(shown.before[solved])["median"], **bands(shown.after[solved])}
    falls = {name: np.full(sample.size, np.nan) for name in judged}
    for name, rows in samples.groupby("effect"):
        falls[str(name)][solved] = rows["before"] - rows["after"]
    if unsolved := sample.size - len(solved):
        doubts.append(
            f"{unsolved:,} of {sample.size:,} draws have no {_solution(sample)} under this change, "
            "and are left out."
        )
        shown.after[~np.isin(np.arange(sample.size), solved)] = np.nan
    doubts += with_advice(sample, out_of_range(sample, variables, shown.after, shown.calendar))
    supported = {name: falls[name][solved] for name in sample.support.kept_totals(judged)}
    silenced = {f"sigma_{name}": 0.0 for name in plan.off if name in sample.model.shocks}
    return Counterfactual(
        plan=plan,
        table=sample.with_units(shown.table(paths)),
        effects=_effects(sample, judged, samples),
        samples=samples,
        cumulative=_cumulative(sample, judged, draws, solved),
        at_sample_end=at_sample_end,
        totals=judged,
        sensitive_to={name: sensitive_to(sample, each) for name, each in falls.items()},
        unit_cost=_unit_cost(sample, supported, periods),
        changes={**plan.parameters, **silenced},
        draws=sample.size,
        unsolved=unsolved,
        change=assumptions.plan_in_words(sample, plan),
        notes=tuple(assumptions.described(sample, plan)),
        warnings=(*doubts, *assumptions.of_the_model(sample), *sample.support.withheld(variables)),
    )


def trade_off(sample: Sample, name: str, values: Sequence[float]) -> pd.DataFrame:
    """The effects of setting one parameter to each value that some draw can solve."""
    frames, judged = [], totals.effects_of(sample, len(sample.calendar))
    summed = sample.among(totals.variables_of(judged.values()))
    for value in values:
        draws = replayed(sample, planned(sample, Scenario({name: value})), summed)
        with suppress(SolveError):
            samples = _samples(sample, judged, draws)
            counts = {name: value, "unsolved": sample.size - samples["draw"].nunique()}
            frames.append(_effects(sample, judged, samples).assign(**counts))
    table = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
    columns = [name, "effect", *BANDS, "unsolved", *["unit"] * sample.has_units]
    return table.reindex(columns=columns + [COLUMN] * (COLUMN in table))
