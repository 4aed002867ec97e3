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
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from sirest.config.presets import UNNAMED
from sirest.report.text import one_line

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
PALETTE = ["#D55E00", "#0072B2", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#F0E442", "#000000"]
PALETTE += ["#882255", "#332288", "#999933"]  # from Paul Tol's, for models with many sources
INK, GREY, ACCENT = "#222222", "#A6A6A6", "#3B4A6B"
NEUTRAL = [ACCENT, "#A88B4F", "#8FA3C8", "#6B5B3B"]  # for lines that are no source's
LINES = ["-", "--", "-.", ":"]
WIDTH, TALLEST, DPI = 7.2, 9.3, 170  # inches: a journal's page of text, less a caption
AROUND = 0.7  # inches of a figure's height, for its title and what stands below
NARROWEST, LOW, LOWEST = 1.15, 0.95, 0.75  # inches of a panel with its labels
FAMILY = "DejaVu Sans"
SETTINGS: Any = {
    "font.family": FAMILY, "font.size": 8, "axes.titlesize": 8.5, "axes.labelsize": 7.5,
    "xtick.labelsize": 7, "ytick.labelsize": 7, "legend.fontsize": 7.5, "legend.frameon": False,
    "figure.titlesize": 10, "figure.labelsize": 8, "axes.titlelocation": "left", "axes.titley": 1.0,
    "axes.spines.top": False, "axes.spines.right": False, "axes.linewidth": 0.6,
    "xtick.major.width": 0.6, "ytick.major.width": 0.6, "lines.linewidth": 1.3,
    "axes.xmargin": 0.01, "hatch.linewidth": 0.5,
    "axes.formatter.useoffset": False, "axes.formatter.limits": (-7, 9), "pdf.fonttype": 42,
    "figure.autolayout": False, "figure.constrained_layout.use": False,
    "text.parse_math": False, "text.usetex": False,  # a "$" in a region's name is a dollar sign
}  # fmt: skip


@contextmanager
def styled(width: float | None = None) -> Iterator[None]:
    size: Any = {"figure.figsize": (width or WIDTH, TALLEST)}
    with mpl.rc_context(SETTINGS | size), warnings.catch_warnings():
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


def titled(heading: str, title: str) -> str:
    """A figure's heading with its study's title, if the study has one."""
    if title.startswith(UNNAMED):
        return heading + title.removeprefix(UNNAMED)
    return f"{heading}: {title}"


def _wrapped(text: str, letters: float, lines: int) -> str:
    return textwrap.fill(one_line(text), max(int(letters), 8), max_lines=lines, placeholder="…")


def _grown(figure: Figure, inches: float) -> None:
    """For more lines of text, as far as the page allows."""
    height = figure.get_figheight()
    figure.set_figheight(max(min(height + max(inches, 0), TALLEST), height))


def note(figure: Figure, text: str) -> str:
    """Lines that fit the figure's width. It grows to hold them."""
    width = figure.get_figwidth()
    lines = _wrapped(text, 17.4 * width, math.ceil(3 * WIDTH / width))
    _grown(figure, 0.13 * lines.count("\n"))
    return lines


def entitle(figure: Figure, title: str) -> None:
    """In place of any earlier title. An empty one leaves none."""
    width, before = figure.get_figwidth(), len(figure.get_suptitle().splitlines())
    lines = _wrapped(title, 11.6 * width, math.ceil(2 * WIDTH / width))
    figure.suptitle(lines, x=0.008, ha="left", fontweight="bold")
    _grown(figure, 0.17 * (len(lines.splitlines()) - max(before, 1)))


def _grid(count: int, columns: int, height: float, fixed: bool) -> tuple[int, int, float]:
    """Rows, columns and a row's height. To fit the page, panels get lower and then narrower."""
    width, room = mpl.rcParams["figure.figsize"][0], TALLEST - AROUND
    if not fixed:
        columns = max(min(columns, count, round(columns * width / WIDTH + 0.1)), 1)
        most = max(room // max(0.6 * height, LOW), 1)
        columns = max(columns, min(math.ceil(count / most), int(width / NARROWEST)))
    rows = math.ceil(count / columns)
    return rows, columns, min(height, max(room / rows, LOWEST)) if rows > 1 else height


def panels(
    count: int, columns: int, height: float, title: str, fixed: bool = False, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A titled figure with `count` panels, each row `height` inches high if the page has room.

    Unless they are `fixed`, the `columns` are those of a figure of the usual size.
    """
    rows, columns, height = _grid(count, columns, height, fixed)
    size = mpl.rcParams["figure.figsize"][0], rows * height + AROUND
    figure = Shown(size, DPI, layout="constrained")
    entitle(figure, title)
    if count % columns:  # a panel above a gap needs its own labels
        options.pop("sharex", None)
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for spare in axes[count:]:
        spare.remove()
    for panel in axes[:count]:
        panel.locator_params(nbins=5 if min(_room(panel)) > 1.25 else 3, steps=[1, 2, 5, 10])
    return figure, axes[:count]


def _room(panel: Axes) -> tuple[float, float]:
    """Its width and height, with its labels."""
    figure: Any = panel.figure
    rows, columns = panel.get_gridspec().get_geometry()  # type: ignore[union-attr]
    return figure.get_figwidth() / columns, (figure.get_figheight() - AROUND) / rows


def bottom_row(axes: Sequence[Axes]) -> Sequence[Axes]:
    """The lowest panel of each column."""
    return axes[-axes[0].get_gridspec().ncols :]  # type: ignore[union-attr]


def name_panel(panel: Axes, title: str, size: float = 8.5, share: float = 1) -> None:
    """In lines that do not run into its neighbour's. Panels take that `share` of the width."""
    width = share * _room(panel)[0]
    size = min(size, 7.5) if width < 2 else size
    # It begins at its own axis, and the last in a row has no neighbour's labels to stand over.
    is_last = panel.get_subplotspec().is_last_col()  # type: ignore[union-attr]
    letters = (width - (min(width / 3, 0.8) if is_last else 0.35)) * 133 / size
    panel.set_title(_wrapped(title, letters, 2 if letters > 24 else 3), fontsize=size)


def head_column(panel: Axes, heading: str) -> None:
    """Above the title of its first panel."""
    lines = _wrapped(heading, (_room(panel)[0] - 0.2) * 16, 3)
    panel.set_title(f"{lines}\n{panel.get_title('left')}", fontsize=7.5)


def name_axis(panel: Axes, label: str) -> None:
    """The vertical one, in lines that are no longer than it."""
    letters = (_room(panel)[1] - 0.35) * 17.6
    if letters < len(label) < 1.5 * letters:  # two lines of much the same length
        letters = 0.6 * len(label) + 1
    panel.set_ylabel(_wrapped(label, letters, 3))


def _legend_width(labels: Sequence[str], columns: int) -> float:
    letters = np.array_split(np.array([len(label) for label in labels]), columns)
    return float(sum(0.5 + 0.057 * each.max() for each in letters if each.size))


def legend_below(figure: Figure, axes: Sequence[Axes], columns: int = 4, remark: str = "") -> None:
    """With each label of any panel once, below a `remark` on the whole figure."""
    entries: dict[str, Any] = {}
    for handles, labels in (panel.get_legend_handles_labels() for panel in axes):
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        width = figure.get_figwidth()
        labels = [_wrapped(label, (width - 0.6) * 16, 2) for label in entries]
        while columns > 1 and _legend_width(labels, columns) > width:
            columns -= 1
        legend = figure.legend(entries.values(), labels, loc="outside lower center", ncols=columns)
        legend.set_title(note(figure, remark))
        legend.get_title().set(size=7.5, multialignment="center")
        _grown(figure, 0.155 * (math.ceil(len(labels) / columns) - 2))


def first_of(shown: int, count: int, file: str) -> str:
    """What a figure says if it stops short."""
    return f"These are {shown} of {count} variables; {file} has them all." * (shown < count)


def remark_below(figure: Figure, *remarks: str) -> None:
    """In a figure without a legend. Each begins a line."""
    figure.supxlabel("\n".join(note(figure, each) for each in remarks if each), fontsize=7.5)


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def zero_line(panel: Axes) -> None:
    panel.axhline(0, color=INK, linewidth=0.5, zorder=1.5)


def zero_line_if_near(panel: Axes) -> None:
    """A level far from zero would be flattened by it."""
    low, high = panel.get_ylim()
    if panel.get_yscale() == "linear" and low <= (high - low) / 2 and high >= (low - high) / 2:
        zero_line(panel)


def date_axis(panel: Axes) -> None:
    if not panel.xaxis.have_units():  # the periods are numbered
        return
    most = min(round(2 + 1.05 * _room(panel)[0]), 9)
    locator = mdates.AutoDateLocator(minticks=3 if most > 5 else 2, maxticks=most)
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
    (drawn,) = panel.plot(x, rows["median"], color=colour, label=label, **line)
    across, low, high = (
        np.asarray(drawn.get_xydata())[:, 0],
        rows["q05"].to_numpy(),
        rows["q95"].to_numpy(),
    )
    look: Any = {"color": colour, "alpha": 0.2, "linewidth": 0, "label": shade}
    if not np.isfinite(low + high).all():
        panel.fill_between(x, low, high, **look)
        return
    # Without gaps it is one polygon, which takes a fraction of the time.
    outline = np.column_stack([np.append(across, across[::-1]), np.append(high, low[::-1])])
    panel.add_collection(PolyCollection([outline], **look), autolim=False)
    panel.update_datalim(outline)


def show_flat_as_flat(panel: Axes) -> None:
    """Rounding noise around zero would otherwise fill the panel."""
    if max(map(abs, panel.get_ylim())) < 1e-8:
        panel.set_ylim(-1, 1)
