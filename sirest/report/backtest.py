"""What a backtest found, as tables, figures and a page."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sirest.analysis.horizons import HORIZONS
from sirest.analysis.hub import BY_PERIOD, COLUMNS
from sirest.analysis.scores import OURS
from sirest.common.periods import Period
from sirest.common.words import joined
from sirest.report import rendering, style
from sirest.report.html import embedded, filled
from sirest.report.text import csv, number, one_line

MOST_MODELS = 8  # in a figure


@dataclass(frozen=True, eq=False)
class Backtest:
    """`forecasts` are sirest's own, in a hub's layout, and `scored` everyone's with their outcomes.

    `origins` says what became of each one. Only the series in `real_time` had vintages.
    """

    title: str
    forecasts: pd.DataFrame
    scored: pd.DataFrame
    outcomes: pd.Series
    scores: pd.DataFrame
    origins: pd.DataFrame
    real_time: list[str]
    notes: list[str]
    hindsight: str
    period: Period

    @property
    def troubled(self) -> pd.DataFrame:
        return self.origins[self.origins["status"] != "converged"]

    def caveats(self) -> list[str]:
        said = [
            f"Each origin saw {joined(self.real_time)} as they stood on its day. Any other series "
            "are revised data, cut where they would have been published."
            if self.real_time
            else "These are revised data, cut at each origin: a forecaster of the day had others."
        ]
        kinds = (
            self.troubled["status"].str.partition(":")[0].value_counts()
            if len(self.troubled)
            else {}
        )
        for kind, count in kinds.items():
            effect = (
                "No model is scored there" if kind == "failed" else "They are scored all the same"
            )
            said.append(f"{count} of {len(self.origins)} origins: {kind}. {effect}.")
        if unscored := sorted(set(self.scored["target"]) - set(self.scores["target"])):
            said.append(f"No forecast of {joined(unscored)} has an outcome and is in every model.")
        return [*said, *filter(None, [self.hindsight])]

    def table(self, horizon: str | None = "all") -> pd.DataFrame:
        """The scores in words; of every horizon, with None."""

        def ranged(name: str, middle: str) -> list[str]:
            rows = zip(
                *(scores[key] for key in (middle, f"{name}_low", f"{name}_high")), strict=True
            )
            return [f"{x:z.2f}" + (f" ({a:z.2f} to {b:z.2f})" if b > a else "") for x, a, b in rows]

        scores = self.scores[(self.scores["horizon"] == horizon) | (horizon is None)]
        shares = {
            f"{level}% coverage": [
                ("" if np.isnan(x) else f"{x:.0%}") for x in scores[f"coverage_{level}"]
            ]
            for level in (50, 95)
        }
        return pd.DataFrame({
            "Target": scores["target"], "Model": scores["model"], "Horizon": scores["horizon"],
            "Forecasts": scores["forecasts"], "Score": scores["wis"].map(number),
            "Relative": ranged("relative", "relative_wis"),
            "sirest less this": ranged("difference", "difference"), **shares,
        })  # fmt: skip

    def _scores_figure(self) -> Figure:
        groups = self.scores[self.scores["horizon"] != "all"].groupby("target", sort=False)
        figure, axes = style.panels(
            len(groups), 2, 2.0, "Interval score over the baseline's: lower is better"
        )
        ranked = self.scores.groupby("model", sort=False)["relative_wis"].mean().sort_values()
        shown = list(dict.fromkeys([OURS, *ranked.index]))[:MOST_MODELS]
        for panel, (target, rows) in zip(axes, groups, strict=True):
            for rank, (model, colour) in enumerate(
                zip(shown, [style.ACCENT, *style.PALETTE], strict=False)
            ):
                if len(own := rows[rows["model"] == model]):
                    x = own["horizon"].astype(int) + 0.04 * (rank - len(shown) / 2)
                    panel.plot(
                        x,
                        own["relative_wis"],
                        "o-",
                        color=colour,
                        markersize=3,
                        label=one_line(model),
                    )
                    if model == OURS:
                        panel.vlines(
                            x, own["relative_low"], own["relative_high"], colour, linewidth=0.8
                        )
            panel.set_xticks(sorted(set(rows["horizon"].astype(int))))
            style.name_panel(panel, f"{target}, over {rows['baseline'].iloc[0]}")
            panel.set_xlabel("Periods ahead")
        style.legend_below(figure, axes, 5)
        return figure

    def _forecasts_figure(self) -> Figure:
        groups, horizon = self.forecasts.groupby("target", sort=False), HORIZONS[self.period].scored
        figure, axes = style.panels(
            len(groups), 1, 1.8, style.titled("Forecasts and outcomes", self.title), sharex=True
        )
        for panel, (target, rows) in zip(axes, groups, strict=True):
            days = rows["reference_date"].drop_duplicates()
            steps = self.period.count(days.min(), pd.DatetimeIndex(days)).to_numpy()
            apart = days.groupby(steps // horizon).first()  # so that fans do not overlap
            for day in apart:
                fan = rows[rows["reference_date"] == day].pivot(
                    index="target_end_date", columns="output_type_id", values="value"
                )
                for low, high, shade in ((0.025, 0.975, "#D8DDE9"), (0.25, 0.75, "#8A9ABD")):
                    label = f"{high - low:.0%} interval"
                    if len(fan) > 1:
                        panel.fill_between(
                            fan.index, fan[low], fan[high], color=shade, linewidth=0, label=label
                        )
                    else:
                        panel.vlines(
                            fan.index, fan[low], fan[high], shade, linewidth=4, label=label
                        )
                panel.plot(
                    fan.index,
                    fan[0.5],
                    color=style.ACCENT,
                    linewidth=1,
                    marker="_",
                    markersize=3,
                    label="Median",
                )
            seen = self.outcomes[target][
                days.min() - 2 * horizon * self.period.step : rows["target_end_date"].max()
            ]
            panel.plot(seen.index, seen, "o", color=style.INK, markersize=2.4, label="Outcome")
            style.name_panel(panel, str(target))
            style.plain_numbers(panel.yaxis)
        style.date_axis(axes[-1])
        style.legend_below(figure, axes)
        return figure

    def files(self) -> dict[str, bytes]:
        with style.styled():
            drawn = (
                {"scores": self._scores_figure(), "forecasts": self._forecasts_figure()}
                if len(self.scores)
                else {}
            )
        files, finest = rendering.rendered(drawn.items()), self.forecasts[BY_PERIOD]
        counts = self.troubled["status"].str.startswith("failed")
        tables = {
            "forecasts": self.forecasts.loc[finest, COLUMNS],
            "scores": self.scores.assign(
                origins_failed=counts.sum(), origins_doubtful=(~counts).sum()
            ),
            "origins": self.origins,
        }
        if not finest.all():
            tables["forecasts_by_period"] = self.forecasts.loc[~finest, COLUMNS]
        every = self.table(None)
        page = filled(
            "backtest.html",
            title=one_line(self.title),
            origins=self.origins,
            period=self.period,
            apart=self.period.counted(HORIZONS[self.period].scored),
            caveats=self.caveats(),
            troubled=self.troubled.assign(origin=self.troubled["origin"].dt.date)[
                ["origin", "status"]
            ].rename(columns=str.capitalize),
            overall=self.table().drop(columns="Horizon"),
            by_horizon=every[every["Horizon"] != "all"],
            notes=self.notes,
            pictures=embedded(files),
        )
        return (
            files
            | {f"{name}.csv": csv(each, 9) for name, each in tables.items()}
            | {"report.html": page.encode()}
        )
