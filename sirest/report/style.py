"""What all figures share: type, colours and axes."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from sirest.config.presets import UNNAMED
from sirest.modelling.model import Model
from sirest.report.text import one_line
from sirest.statespace.engine import INITIAL, MEASUREMENT

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
PALETTE = ["#D55E00", "#0072B2", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#F0E442", "#000000"]
PALETTE += ["#882255", "#332288", "#999933"]  # from Paul Tol's, for models with many sources
INK, GREY, ACCENT = "#222222", "#A6A6A6", "#3B4A6B"
NEUTRAL = [ACCENT, "#A88B4F", "#8FA3C8", "#6B5B3B"]  # for lines that are no source's
LINES = ["-", "--", "-.", ":"]
WIDTH, DPI = 7.2, 170  # inches: a journal's full text width
FAMILY = "DejaVu Sans"
SETTINGS: Any = {
    "font.family": FAMILY, "font.size": 8, "axes.titlesize": 8.5, "axes.labelsize": 7.5,
    "xtick.labelsize": 7, "ytick.labelsize": 7, "legend.fontsize": 7.5, "legend.frameon": False,
    "figure.titlesize": 10, "figure.labelsize": 8, "axes.titlelocation": "left", "axes.titley": 1.0,
    "axes.spines.top": False, "axes.spines.right": False, "axes.linewidth": 0.6,
    "xtick.major.width": 0.6, "ytick.major.width": 0.6, "lines.linewidth": 1.3,
    "axes.xmargin": 0.01,
    "axes.formatter.useoffset": False, "axes.formatter.limits": (-7, 9), "pdf.fonttype": 42,
    "figure.autolayout": False, "figure.constrained_layout.use": False,
    "text.parse_math": False, "text.usetex": False,  # a "$" in a region's name is a dollar sign
}  # fmt: skip


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        warnings.filterwarnings("ignore", "AutoDateLocator was unable")  # it draws one tick more
        yield


class Shown(Figure):
    """A notebook shows a plain figure only once pyplot has been set up."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        with styled():
            self.savefig(stream, format="png", dpi=110)
        return stream.getvalue()


def colour_of(model: Model, source: str) -> str:
    """One colour for each source in every figure: the model's own, or else the next free one."""
    if source in (INITIAL, MEASUREMENT):
        return GREY if source == INITIAL else "#D9D2C0"
    own = model.reports.colours
    if source in own:
        return own[source]
    sources = [*model.shocks, *model.groups, *model.instruments, *model.reports.channels, source]
    others = [name for name in dict.fromkeys(sources) if name not in own]
    free = [colour for colour in PALETTE if colour not in own.values()] or PALETTE
    return free[others.index(source) % len(free)]


def titled(heading: str, title: str) -> str:
    """A figure's heading with its study's title, if the study has one."""
    if title.startswith(UNNAMED):
        return heading + title.removeprefix(UNNAMED)
    return f"{heading}: {title}"


def note(text: str) -> str:
    """Lines that fit a figure's width."""
    return textwrap.fill(one_line(text), 125, max_lines=3, placeholder="…")


def panels(
    count: int, columns: int, height: float, title: str, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A titled figure with `count` panels, each row `height` inches high."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Shown((WIDTH, rows * height + 0.7), DPI, layout="constrained")
    figure.suptitle(one_line(title)[:100], x=0.008, ha="left", fontweight="bold")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for spare in axes[count:]:
        spare.remove()
    for panel in axes[:count]:
        panel.locator_params(nbins=5, steps=[1, 2, 5, 10])
    return figure, axes[:count]


def legend_below(figure: Figure, axes: Sequence[Axes], columns: int = 4, remark: str = "") -> None:
    """With each label of any panel once, below a `remark` on the whole figure."""
    entries: dict[str, Any] = {}
    for handles, labels in (panel.get_legend_handles_labels() for panel in axes):
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        legend = figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
        legend.set_title(note(remark))
        legend.get_title().set(size=7.5, multialignment="center")


def wrapped(label: str) -> str:
    """An axis label that fits beside a low panel."""
    return textwrap.fill(one_line(label), 24, max_lines=2, placeholder="…")


def panel_title(label: str, width: int = 32) -> str:
    """One that does not run into its neighbour's. The default suits three panels abreast."""
    return textwrap.fill(one_line(label), width, max_lines=2, placeholder="…")


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def steps(panel: Axes, edges: Any, base: Any, top: Any, colour: str, label: str | None) -> None:
    """Bars from `base` to `top` that touch, as one shape."""
    low, high = (np.append(each, each[-1]) for each in (base, top))
    panel.fill_between(edges, low, high, step="post", linewidth=0, color=colour, label=label)


def zero_line(panel: Axes) -> None:
    panel.axhline(0, color=INK, linewidth=0.5, zorder=1.5)


def zero_line_if_near(panel: Axes) -> None:
    """A level far from zero would be flattened by it."""
    low, high = panel.get_ylim()
    if panel.get_yscale() == "linear" and low <= (high - low) / 2 and high >= (low - high) / 2:
        zero_line(panel)


def date_axis(panel: Axes, most: int = 9) -> None:
    if not panel.xaxis.have_units():  # the periods are numbered
        return
    locator = mdates.AutoDateLocator(minticks=3, maxticks=most)
    panel.xaxis.set_major_locator(locator)
    low, high = panel.get_xlim()
    days = high - low
    pattern = "%Y" if days > 4 * 366 else "%b\n%Y" if days > 100 else "%d %b\n%Y"
    panel.xaxis.set_major_formatter(mdates.DateFormatter(pattern))


def plain_numbers(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.10g}".replace("-", "−")))


def band(
    panel: Axes, x: Any, rows: pd.DataFrame, colour: str, label: str = "Median", **line: Any
) -> None:
    """The median, over the 90% band."""
    shade = "90% band" if label == "Median" else None
    panel.plot(x, rows["median"], color=colour, label=label, **line)
    panel.fill_between(
        x, rows["q05"], rows["q95"], color=colour, alpha=0.2, linewidth=0, label=shade
    )


def show_flat_as_flat(panel: Axes) -> None:
    """Rounding noise around zero would otherwise fill the panel."""
    if max(map(abs, panel.get_ylim())) < 1e-8:
        panel.set_ylim(-1, 1)
