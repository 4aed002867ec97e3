"""Setting the TeX names in a figure as mathematics."""

from functools import cache

from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from sirest.modelling.model import Model
from sirest.report.labels import around_symbol


@cache
def _can_be_set(math: str) -> bool:
    """Matplotlib knows a little less than LaTeX. A fraction would be too small to read."""
    try:
        MathTextParser("path").parse(f"${math}$")
    except ValueError:
        return False
    return r"\frac" not in math


def typeset(figure: Figure, model: Model) -> Figure:
    texts = [*figure.texts, *(text for each in figure.legends for text in each.get_texts())]
    for panel in figure.axes:
        texts += [panel._left_title, panel.yaxis.label]  # type: ignore[attr-defined]
    for text in texts:
        before, math, after = around_symbol(model, text.get_text())
        if math and "$" not in before + after and _can_be_set(math):
            text.set(text=f"{before}${math}${after}", parse_math=True)
    return figure
