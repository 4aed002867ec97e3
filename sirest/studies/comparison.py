"""Models' scores side by side, on the forecasts that all of them made."""

from typing import Any

import numpy as np
import pandas as pd

from sirest.analysis.scores import OURS, WALK, interval_score

FEWEST_ORIGINS = 5  # for an interval
COVERED = {"coverage_50": (0.25, 0.75), "coverage_95": (0.025, 0.975)}
COLUMNS = [
    "target", "horizon", "model", "forecasts", "origins", "quantiles", "wis", "baseline",
    "relative_wis", "relative_low", "relative_high", "difference", "difference_low",
    "difference_high", *COVERED,
]  # fmt: skip


def _common(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Of one target: rows are (model, origin, horizon), columns the levels that all gave."""
    table = forecasts.pivot(
        index=["model", "reference_date", "horizon"], columns="level", values="value"
    )
    table = table.loc[:, table.notna().groupby("model").any().all()].dropna()
    given = table.index.to_frame(index=False).groupby(["reference_date", "horizon"])["model"]
    return table[given.transform("size").to_numpy() == forecasts["model"].nunique()]


def _with_interval(differences: pd.Series, scale: float, overlap: pd.Timedelta) -> list[float]:
    """The mean over `scale`, and its 95% interval. `differences` are by origin and horizon.

    Forecasts from neighbouring origins cover the same periods, so their errors are correlated: the
    variance is Newey and West's, over the origins' sums.
    """
    from scipy.stats import t
    from statsmodels.regression.linear_model import OLS

    mean = differences.mean()
    sums = (differences - mean).groupby("reference_date").sum()
    if len(sums) < FEWEST_ORIGINS:
        return [mean / scale, np.nan, np.nan]
    # Bartlett's weights fall off linearly, so twice the overlap is needed to cover most of it.
    lags = 2 * int(np.ceil(overlap / sums.index.to_series().diff().median()))
    lags = min(lags, len(sums) // 2)
    fit = OLS(sums.to_numpy(), np.ones(len(sums))).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    freedom = max(1.5 * len(sums) / (lags + 1) - 1, 1)
    margin = t.ppf(0.975, freedom) * fit.bse[0] * len(sums) / len(differences)
    return [mean / scale, (mean - margin) / scale, (mean + margin) / scale]


def _of_target(forecasts: pd.DataFrame, baseline: str | None) -> list[dict[str, Any]]:
    models, table = list(forecasts["model"].unique()), _common(forecasts)
    if table.empty:
        return []
    named = [name for name in models if "baseline" in name.casefold()]
    baseline = baseline if baseline in models else named[0] if named else WALK
    first = forecasts.drop_duplicates(["reference_date", "horizon"]).set_index(
        ["reference_date", "horizon"]
    )
    outcomes = first["outcome"].reindex(table.index.droplevel("model")).to_numpy()
    levels = table.columns.to_numpy(dtype=float)
    scores = pd.DataFrame({"wis": interval_score(levels, table.to_numpy(), outcomes)}, table.index)
    for name, (low, high) in COVERED.items():
        known = low in levels and high in levels
        scores[name] = (table[low] <= outcomes) & (outcomes <= table[high]) if known else np.nan

    rows, horizons = [], scores.index.get_level_values("horizon")
    for horizon in ("all", *sorted(set(horizons))):
        chosen = scores if horizon == "all" else scores[horizons == horizon]
        base, ours = chosen.loc[baseline, "wis"], chosen.loc[OURS, "wis"]
        longest = int(base.index.get_level_values("horizon").max())
        overlap = pd.Timedelta(days=longest * forecasts["days"].iloc[0])
        scale = base.mean() or np.nan
        for model in models:
            own = chosen.loc[model]
            figures = (
                len(own),
                own.index.get_level_values("reference_date").nunique(),
                len(levels),
                own["wis"].mean(),
                baseline,
                *np.maximum(1 + np.array(_with_interval(own["wis"] - base, scale, overlap)), 0),
                *_with_interval(ours - own["wis"], scale, overlap),
                *own[list(COVERED)].mean(),
            )
            rows.append(dict(zip(COLUMNS[1:], (str(horizon), model, *figures), strict=True)))
    return rows


def compared(forecasts: pd.DataFrame, baseline: str | None = None) -> pd.DataFrame:
    """`forecasts` has `model`, `target`, `reference_date`, `horizon`, `level`, `value`, `outcome`,
    and the `days` in one of the target's periods.

    Scores are relative to `baseline`; for a target without it, to a model with that word in its
    name, or else to the random walk. `difference` is sirest's relative score less the model's.
    """
    rows = [
        {"target": target, **row}
        for target, each in forecasts.dropna(subset="outcome").groupby("target", sort=False)
        for row in _of_target(each, baseline)
    ]
    return pd.DataFrame(rows, columns=COLUMNS)
