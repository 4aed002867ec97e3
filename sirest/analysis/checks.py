"""Reasons to doubt an estimate: what it turns on, and what the model cannot fit."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from sirest.analysis.decomposition import observed_paths
from sirest.analysis.responses import variances
from sirest.analysis.sample import Sample, bands, tidy
from sirest.analysis.units import levels
from sirest.common.arrays import Floats
from sirest.common.words import mid_sentence
from sirest.data.calendar import Calendar
from sirest.data.observations import Series
from sirest.inference.specification import Specification
from sirest.modelling.vocabulary import Range
from sirest.statespace.engine import Batch, simulated_data

SURPRISE = 2.0  # standard deviations
FEWEST_TESTED = 10  # values of a series
NOTABLE_SHARE, PRIOR_DRAWS = 0.05, 500
DECISIVE, NOTICEABLE = 0.4, 0.15  # rank correlations of a result with a parameter


def sensitive_to(sample: Sample, results: Floats) -> tuple[str, ...]:
    """The parameters that a result moves with from draw to draw. NaN is no result.

    One that conflicts with its prior may be further out than its draws show, so less will do.
    """
    known = ~np.isnan(results)
    if known.sum() < 100 or sample.ranks.empty or np.ptp(results[known]) == 0:
        return ()
    ranks = sample.ranks if known.all() else sample.ranks[known].rank()
    correlations = np.corrcoef(pd.Series(results[known]).rank(), ranks.to_numpy().T)[0, 1:]
    least = np.where(ranks.columns.isin(list(sample.conflicting)), NOTICEABLE, DECISIVE)
    return tuple(ranks.columns[np.abs(correlations) > least])


def _autocorrelation(x: Floats) -> Floats:
    x = x - x.mean(axis=1, keepdims=True)
    return np.vecdot(x[:, 1:], x[:, :-1]) / np.vecdot(x, x)


def _fall_in_sds(x: Floats) -> Floats:
    changes = np.diff(x)
    return -changes.min(axis=1) / np.sqrt(np.mean(changes**2, axis=1))


STATISTICS: dict[str, Callable[[Floats], Floats]] = {
    "standard deviation": lambda x: x.std(axis=1, ddof=1),
    "autocorrelation": _autocorrelation,
    "lowest value": lambda x: x.min(axis=1),
    "largest fall over typical change": _fall_in_sds,
}
WITH_UNIT = ("standard deviation", "lowest value")


def _scale(series: Series) -> tuple[int, str]:
    """What a series' values are multiplied by to be read, and their unit then."""
    if series.is_relative:
        return 100, "%"
    return 1, series.unit if series.transform == "level" else f"log of {series.unit or 'level'}"


def predictive(sample: Sample, batch: Batch | None = None) -> pd.DataFrame:
    """Statistics of the data beside those of data sets simulated from the sample's draws, or from
    those of another `batch`.

    `p_value` is the share of simulated statistics above the data's; near 0 or 1 is a misfit.
    """
    rng, rows, units, batch = sample.rng("replicas"), [], [], batch or sample.batch
    with np.errstate(all="ignore"):
        simulated = simulated_data(batch, batch.sample_prior(rng), sample.engine.schedule, rng)
    simulated = simulated[batch.solved]
    for column, series in enumerate(sample.observations.series):
        seen, (factor, unit) = ~np.isnan(series.values), _scale(series)
        for name, statistic in STATISTICS.items() if seen.sum() > 2 else ():
            with np.errstate(all="ignore"):
                actual = statistic(factor * series.values[None, seen])[0]
                replicas = statistic(factor * simulated[:, seen, column])
            # A simulated epidemic that dies out has no autocorrelation.
            if (replicas := replicas[np.isfinite(replicas)]).size and np.isfinite(actual):
                above = np.mean(replicas > actual)
                rows.append((series.variable, name, actual, *bands(replicas).values(), above))
                units.append(unit if name in WITH_UNIT else "")
    columns = ["variable", "statistic", "data", "q05", "median", "q95", "p_value"]
    return sample.with_units(pd.DataFrame(rows, columns=columns), units)


def prior_predictive(problem: Specification) -> pd.DataFrame:
    """Over the prior's draws that have a solution."""
    sample = Sample(problem.engine, {}, PRIOR_DRAWS, problem.sampler.seed)
    draws = problem.prior.sample(sample.rng("prior"), sample.size)
    with np.errstate(all="ignore"):
        batch = sample.under(dict(zip(problem.parameters, draws.T, strict=True)))
    return predictive(sample, batch)


def moments(sample: Sample) -> pd.DataFrame:
    """Standard deviations: of the data, and of the variable in one of the model's periods."""
    variables = sample.observations.variables
    model = np.sqrt(variances(sample, variables, [np.inf]).sum(axis=(2, 3)))
    data = pd.DataFrame(observed_paths(sample)).std().to_numpy()
    return sample.with_units(tidy({"variable": variables}, {"data": data, **bands(model)}))


def innovations(sample: Sample) -> pd.DataFrame:
    """One-step forecast errors over their standard deviations, which should be normal."""
    axes = {**sample.by_date, "variable": sample.observations.variables}
    errors, variances = sample.batch.forecast_errors()
    table = tidy(axes, bands(errors / np.sqrt(variances))).dropna(ignore_index=True)
    return sample.with_units(table, "standard deviations")


def _ljung_box(x: Floats, lags: int) -> tuple[float, float]:
    """Q = n (n + 2) Σ r_k² / (n − k), which is χ² with `lags` degrees of freedom.

    The module of statsmodels that has it takes half a second to import.
    """
    x, n = x - x.mean(), len(x)
    q = n * (n + 2) * sum((x[k:] @ x[:-k] / (x @ x)) ** 2 / (n - k) for k in range(1, lags + 1))
    return float(q), float(chdtrc(lags, q))


def innovation_tests(innovations: pd.DataFrame) -> pd.DataFrame:
    """Of each series' median forecast errors, in order: Ljung and Box's test of autocorrelation,
    and Jarque and Bera's of normality. Neither allows for the parameters having been estimated.
    """
    from statsmodels.stats.stattools import jarque_bera

    rows: list[tuple[object, ...]] = []
    for variable, errors in innovations.groupby("variable", sort=False)["median"]:
        if len(errors) >= FEWEST_TESTED and np.ptp(errors) > 0:
            lags = min(len(errors) // 5, 10)
            box = _ljung_box(errors.to_numpy(), lags)
            rows.append((variable, "autocorrelation", len(errors), lags, *box))
            rows.append((variable, "normality", len(errors), 0, *jarque_bera(errors)[:2]))
    return pd.DataFrame(
        rows, columns=["variable", "test", "values", "lags", "statistic", "p_value"]
    )


def out_of_range(
    sample: Sample, variables: list[str], paths: Floats, calendar: Calendar
) -> list[str]:
    """Where paths (draws x periods x variables) imply impossible levels. NaN is no path."""
    messages, copies = [], len(paths) // sample.size
    for column, name in enumerate(variables):
        spec = sample.model.variables[name]
        shown = paths[:, :, column].reshape(copies, sample.size, -1)
        # An observed zero sits on the bound, and rounding must not push it over.
        fine = [spec.range.holds(levels(sample.batch, name, shown + e)) for e in (1e-7, -1e-7)]
        share = (~(fine[0] | fine[1] | np.isnan(shown))).sum(axis=(0, 1))
        share = share / np.maximum((~np.isnan(shown)).sum(axis=(0, 1)), 1)
        if (bad := calendar.dates[share > NOTABLE_SHARE]).size:
            messages.append(
                f"The model leaves its range: {mid_sentence(spec.label)} must be {spec.range}. "
                f"That fails in {len(bad)} of the {calendar.period.span(bad[0], bad[-1])}, "
                f"in up to {share.max():.0%} of draws."
            )
    return messages


def with_advice(sample: Sample, messages: list[str]) -> list[str]:
    """The first warning of impossible levels also says what to do about them."""
    advice = sample.model.reports.range_advice
    return [f"{first} {advice}".rstrip() for first in messages[:1]] + messages[1:]


def range_warnings(sample: Sample) -> list[str]:
    messages = [
        message
        for name, spec in sample.model.variables.items()
        if spec.range != Range()
        for message in out_of_range(sample, [name], sample.paths([name]), sample.calendar)
    ]
    return with_advice(sample, messages)
