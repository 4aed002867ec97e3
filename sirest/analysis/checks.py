"""Reasons to doubt an estimate: what the data did not inform, and what the model cannot fit."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from sirest.analysis.responses import variances
from sirest.analysis.sample import Sample, bands, tidy
from sirest.arrays import Floats, Values
from sirest.inference.priors import Prior
from sirest.models.vocabulary import Model

BARELY_MOVED = 0.15  # largest gap between the prior's and the posterior's distribution functions
SURPRISE = 2.0  # standard deviations
NOTABLE_SHARE = 0.05


def prior_shift(priors: Mapping[str, Prior], draws: Values) -> pd.DataFrame:
    """The Kolmogorov distance from each prior to its posterior: 0 is unmoved, 1 disjoint."""
    rows = []
    for name, prior in priors.items():
        levels = prior.cdf(np.sort(draws[name]))
        rows.append((name, np.abs(levels - np.linspace(0, 1, len(levels))).max()))
    table = pd.DataFrame(rows, columns=["parameter", "shift"])
    return table.assign(barely_moved=table["shift"] < BARELY_MOVED)


def modes(model: Model, values: Values) -> pd.DataFrame:
    """Within each group of look-alike shocks, the probability that each is the largest.

    A shock's size is the standard deviation of its process, σ / √(1 - ρ²).
    """
    rows = []
    for group, shocks in model.groups.items():
        sizes = [values[f"sigma_{s}"] / np.sqrt(1 - values.get(f"rho_{s}", 0) ** 2) for s in shocks]
        largest = np.argmax(np.broadcast_arrays(*sizes), axis=0)
        rows += [(group, shock, np.mean(largest == index)) for index, shock in enumerate(shocks)]
    return pd.DataFrame(rows, columns=["group", "shock", "probability"])


def main_driver(sample: Sample, variable: str) -> pd.DataFrame:
    """The probability that each shock causes most of a variable's variance.

    With one series any shock can explain it, and these are the posterior's modes.
    """
    largest = variances(sample, [variable], [np.inf])[:, 0, 0].argmax(axis=1)
    shares = np.bincount(largest, minlength=len(sample.model.shocks)) / sample.size
    return pd.DataFrame(
        {"group": "All shocks", "shock": list(sample.model.shocks), "probability": shares}
    )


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


def predictive(sample: Sample) -> pd.DataFrame:
    """Statistics of the data, in percent, beside those of data sets simulated from the posterior.

    `p_value` is the share of simulated statistics above the data's; near 0 or 1 is a misfit.
    """
    data, simulated = sample.space.schedule.data, sample.space.simulate(sample.rng("replicas"))[2]
    rows = []
    for column, variable in enumerate(sample.observed.observations.variables):
        seen = ~np.isnan(data[:, column])
        for name, statistic in STATISTICS.items() if seen.sum() > 2 else ():
            with np.errstate(invalid="ignore"):
                actual = statistic(100 * data[None, seen, column])[0]
            replicas = statistic(100 * simulated[:, seen, column])
            rows.append(
                (variable, name, actual, *bands(replicas).values(), np.mean(replicas > actual))
            )
    columns = ["variable", "statistic", "data", "q05", "median", "q95", "p_value"]
    return pd.DataFrame(rows, columns=columns)


def moments(sample: Sample) -> pd.DataFrame:
    """Standard deviations in percent: of the data, and of the model's weekly variable."""
    observations = sample.observed.observations
    model = np.sqrt(variances(sample, observations.variables, [np.inf]).sum(axis=(2, 3)))
    data = 100 * pd.DataFrame(observations.values).std().to_numpy()
    return tidy({"variable": observations.variables}, {"data": data, **bands(model)})


def innovations(sample: Sample) -> pd.DataFrame:
    """One-step forecast errors over their standard deviations, which should be normal."""
    surprises, spread = sample.smoother.surprises(sample.space.schedule.data)
    axes = {"week_ending": sample.weeks, "variable": sample.observed.observations.variables}
    return tidy(axes, bands(surprises / np.sqrt(spread))).dropna(ignore_index=True)


def out_of_range(
    sample: Sample, variables: list[str], paths: Floats, weeks: pd.DatetimeIndex
) -> list[str]:
    """Where paths (draws x weeks x variables, in percent) imply impossible levels."""
    linear, messages = sample.observed.linear, []
    scales = dict(zip(sample.model.variables, linear.scales(linear.steady), strict=True))
    for column, name in enumerate(variables):
        spec, levels = sample.model.variables[name], paths[:, :, column] / 100
        # An observed zero sits on the bound, and rounding must not push it over.
        levels = linear.steady[name] + scales[name] * (levels + 1e-9)
        share = 1 - spec.range.holds(levels).mean(axis=0)
        if (bad := weeks[share > NOTABLE_SHARE]).size:
            messages.append(
                f"The linear model leaves its range: {spec.label.lower()} must be {spec.range}. "
                f"That fails in {len(bad)} of the weeks from {bad[0].date()} to {bad[-1].date()}, "
                f"in up to {share.max():.0%} of draws."
            )
    return messages


def range_warnings(sample: Sample) -> list[str]:
    states = sample.space.run(*sample.drawn)
    return [
        message
        for name in sample.model.variables
        for message in out_of_range(
            sample, [name], states @ sample.loading([name]).mT, sample.weeks
        )
    ]
