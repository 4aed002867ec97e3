"""A raster canvas that sets each text only once in a process.

Letters took most of a figure's time, and a run's figures repeat their titles and ticks.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.font_manager import FontProperties

MARGIN = 3  # pixels, for letters that reach beyond their box


@lru_cache(maxsize=4096)
def _extent(text: str, font: FontProperties, dpi: float) -> tuple[float, float, float]:
    return RendererAgg(1, 1, dpi).get_text_width_height_descent(text, font, False)


@lru_cache(maxsize=1024)
def _stamp(text: str, font: FontProperties, dpi: float, colour: Any) -> tuple[np.ndarray, int]:
    """Its pixels with the lowest row first, and the rows below its baseline."""
    width, height, descent = map(math.ceil, _extent(text, font, dpi))
    scratch = RendererAgg(width + 4 * MARGIN, height + 2 * MARGIN + 1, dpi)
    context = scratch.new_gc()
    context.set_foreground(colour)
    scratch.draw_text(context, MARGIN, scratch.height - descent - MARGIN, text, font, 0)
    return np.array(scratch.buffer_rgba())[::-1].copy(), descent + MARGIN


class StampingRenderer(RendererAgg):
    """Fonts are copied, since a cache's key must not change."""

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> Any:
        if ismath:
            return super().get_text_width_height_descent(s, prop, ismath)
        return _extent(s, prop.copy(), self.dpi)

    def draw_text(
        self, gc: Any, x: float, y: float, s: str, prop: Any, angle: float,
        ismath: Any = False, mtext: Any = None,
    ) -> None:  # fmt: skip
        if ismath or angle not in (0, 90):
            return super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        pixels, below = _stamp(s, prop.copy(), self.dpi, gc.get_rgb())
        left, bottom = round(x) - MARGIN, round(self.height - y) - below
        if angle:
            left, bottom = round(x) + below - len(pixels), round(self.height - y) - MARGIN
            pixels = np.ascontiguousarray(np.rot90(pixels, -1))
        return self.draw_image(gc, left, bottom, pixels)


class StampingCanvas(FigureCanvasAgg):
    """For a figure whose size no longer changes."""

    def __init__(self, figure: Any) -> None:
        super().__init__(figure)
        self.renderer = StampingRenderer(*self.get_width_height(physical=True), figure.dpi)

    def get_renderer(self) -> RendererAgg:
        return self.renderer
