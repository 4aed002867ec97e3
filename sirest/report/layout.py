"""Placing a figure's panels from one measurement of their labels. Lengths are in inches.

Matplotlib's constrained layout gives much the same, but measures every artist twice, which makes
a run's figures take about 40% longer.
"""

from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import DateLocator
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

EDGE, GAP, TICK = 0.05, 0.055, 7 / 72  # around the figure, between things, and a tick with its pad
OVERHANG = 0.12  # of the first or last tick's label, beyond its panel


def _size(artist: Any, figure: Figure) -> Any:
    if artist is None or (isinstance(artist, Text) and not artist.get_text()):
        return np.zeros(2)
    return artist.get_window_extent().size / figure.dpi


def _tick_labels(panel: Axes, axis: Axis) -> list[Text]:
    """Automatic ticks are replaced by one line of marks and their labels. Matplotlib would make
    five artists of each, and find them again at every step of every drawing.
    """
    low, high = sorted(axis.get_view_interval())
    places, slack = axis.get_majorticklocs(), 1e-9 * (high - low)
    formatter, is_x = axis.get_major_formatter(), axis is panel.xaxis
    words = formatter.format_ticks(list(places))
    options = axis.get_tick_params()
    automatic = isinstance(axis.get_major_locator(), MaxNLocator | DateLocator)
    if not automatic or formatter.get_offset() or options.get("gridOn"):
        return axis.get_majorticklabels()
    kept = {
        x: word for x, word in zip(places, words, strict=True) if low - slack <= x <= high + slack
    }
    points = [(x, 0.0) if is_x else (0.0, x) for x in kept]
    along = panel.get_xaxis_transform() if is_x else panel.get_yaxis_transform()
    mark: Any = {"marker": TICKDOWN if is_x else TICKLEFT, "ms": 3.5, "mew": 0.6, "color": "black"}
    line: Any = np.reshape(points, (-1, 2)).T
    panel.add_artist(Line2D(*line, linestyle="", transform=along, clip_on=False, **mark))
    axis.set_visible(False)
    if not options.get("labelbottom", options.get("labelleft", True)):  # a shared axis
        return []
    across, up = (0, -TICK) if is_x else (-TICK, 0)
    style: Any = {
        "transform": along + ScaledTranslation(across, up, panel.figure.dpi_scale_trans),
        "size": rcParams["xtick.labelsize"],
        "ha": "center" if is_x else "right",
        "va": "top" if is_x else "center_baseline",
    }
    return [
        panel.text(x, y, word, **style) for (x, y), word in zip(points, kept.values(), strict=True)
    ]


def _margins(panel: Axes, figure: Figure) -> tuple[float, float, float, float, float]:
    """Left: the ticks and the label. Below: the same. Above: the title."""

    def ticks(axis: Axis, side: int) -> float:
        sizes = [_size(label, figure)[side] for label in _tick_labels(panel, axis)]
        return TICK + max(sizes) if sizes else TICK / 2 if side else OVERHANG

    def label(axis: Axis, side: int) -> float:
        return _size(axis.label, figure)[side] + GAP if axis.label.get_text() else 0.0

    lines = len(panel.get_title("left").splitlines())
    x, y = panel.xaxis, panel.yaxis
    return ticks(y, 0), label(y, 0), ticks(x, 1), label(x, 1), GAP + 0.15 * lines


def lay_out(figure: Figure) -> None:
    """For a figure from `style.panels`. Its panels come out equal in size."""
    if any(panel.yaxis.get_label_position() == "right" for panel in figure.axes):
        return  # a second axis is left to Matplotlib
    figure.set_layout_engine(None)
    width, height = figure.get_size_inches()
    specs: list[Any] = [panel.get_subplotspec() for panel in figure.axes]
    shape = specs[0].get_gridspec().get_geometry()
    cells = [(spec.rowspan.start, spec.colspan.start) for spec in specs]
    margins = np.zeros((*shape, 5))
    for panel, cell in zip(figure.axes, cells, strict=True):
        margins[cell] = _margins(panel, figure)
    y_ticks, y_labels = margins[..., :2].max(axis=0).T
    x_ticks, x_labels, titles = margins[..., 2:].max(axis=1).T

    # The figure's own texts: its title, and perhaps a label below and one on the left.
    top, bottom, left = height - EDGE, EDGE, EDGE
    for legend in figure.legends:
        bottom += _size(legend, figure)[1] + GAP
    for text in figure.texts:
        across, up = _size(text, figure)
        if text.get_rotation():
            text.set_x(left / width)
            left += across + GAP
        elif text.get_position()[1] > 0.5:
            text.set_y(top / height)
            top -= up + GAP
        else:
            text.set_y(bottom / height)
            bottom += up + GAP

    before, below = y_ticks + y_labels, x_ticks + x_labels + GAP / 2
    wide = max((width - left - before.sum()) / shape[1] - OVERHANG, 0.2)
    high = max((top - bottom - titles.sum() - below.sum()) / shape[0], 0.2)
    lefts = left + np.cumsum(before + wide + OVERHANG) - wide - OVERHANG
    bottoms = top - np.cumsum(titles + high + below) + below
    for panel, (row, column) in zip(figure.axes, cells, strict=True):
        panel.set_position(
            (lefts[column] / width, bottoms[row] / height, wide / width, high / height)
        )
        panel.yaxis.set_label_coords(-(y_ticks[column] + GAP) / wide, 0.5)
        panel.xaxis.set_label_coords(0.5, -(x_ticks[row] + GAP) / high)
        for axis in (panel.xaxis, panel.yaxis):
            if axis.label.get_text() and not axis.get_visible():
                panel.add_artist(axis.label).set_clip_on(False)
