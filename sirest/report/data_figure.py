"""The figure of what was read: each observed series, and each given path."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sirest.common.periods import last_days
from sirest.data.observations import Observations, Series
from sirest.data.transforms import INDEX
from sirest.modelling.model import Model
from sirest.report import style
from sirest.report.colours import colour_of
from sirest.report.labels import measure


def _observed(panel: Axes, observations: Observations, series: Series, model: Model) -> None:
    values, unit = series.source(series.values), measure(model, series.variable, series.unit)
    if series.unit == INDEX:
        values = 100 * (1 + series.values)
        unit = "Trend = 100" if series.growth else "Sample mean = 100"
    times = observations.period.on_axis(observations.dates)
    if observations.is_coarser(series):
        own, seen = observations.own_periods(series), values[~np.isnan(values)]
        first, last = own.start_time, last_days(own)
        panel.hlines(seen, first, last, style.ACCENT, linewidth=1.2)
        panel.plot(first + (last - first) / 2, seen, "o", color=style.ACCENT, markersize=2.5)
    else:
        panel.plot(times, values, "o-", color=style.ACCENT, markersize=2.5)
    counts = observations.counted(series.variable)
    if counts is not None and (out := np.isnan(series.values) & ~np.isnan(counts)).any():
        label = "Left out: a backlog or a missed report"
        panel.plot(times[out], counts[out], "x", color=style.INK, markersize=4, label=label)
    kind = "surveys" if observations.is_survey(series.variable, model) else series.frequency
    style.name_panel(panel, f"{model.variables[series.variable].label} ({kind})")
    style.name_axis(panel, unit)


def data(
    observations: Observations, model: Model, title: str, variables: Sequence[str] | None = None
) -> Figure:
    paths = {n: x.values for n, x in observations.given.items() if n in observations.present}
    paths = {name: path for name, path in paths.items() if not variables or name in variables}
    shown = [
        each for name in variables or observations.variables if (each := observations.of(name))
    ]
    count, title = len(shown) + len(paths), style.titled("The data", title)
    figure, axes = style.panels(count, 1 if count <= 5 else 2, 1.6, title, sharex=True)
    for panel, series in zip(axes, shown, strict=False):
        _observed(panel, observations, series, model)
    for panel, (name, path) in zip(axes[len(shown) :], paths.items(), strict=True):
        spec = model.instruments[name]
        scale = spec.scale if spec.has_own_unit else 1
        panel.plot(
            observations.period.on_axis(observations.dates),
            scale * path,
            color=colour_of(model, name),
        )
        unit = style.sentence_case(spec.unit) if spec.has_own_unit else "Level"
        style.name_panel(panel, f"{spec.label} (given, not fitted)")
        style.name_axis(panel, unit)
    lows, highs = zip(*(panel.get_xlim() for panel in axes), strict=True)
    for panel in axes:
        panel.set_xlim(min(lows), max(highs))
        style.plain_numbers(panel.yaxis)
        style.date_axis(panel)
    style.legend_below(figure, axes)
    return figure
