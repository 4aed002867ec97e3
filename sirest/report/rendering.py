"""Figures as PNG and PDF files."""

import io
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from fontTools import subset
from matplotlib.artist import Artist
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.text import Text
from PIL import Image

from sirest.kernels import cache as disk
from sirest.report.canvas import StampingCanvas
from sirest.report.layout import lay_out
from sirest.report.style import DPI, FAMILY, styled

PALETTE_SIZE = 128
COMMON = frozenset([*map(chr, range(32, 127)), *"\nαβθμξρσφ−–…∞×"])


def _cut(font_file: str) -> bytes:
    letters, stream = "".join(sorted(COMMON)), io.BytesIO()
    if found := disk.load(key := disk.key(font_file, matplotlib.__version__, letters)):
        return found
    options = subset.Options(legacy_kern=True, glyph_names=True, notdef_outline=True)
    options.drop_tables += ["GSUB", "GPOS", "GDEF", "MATH", "FFTM"]
    font, cutter = subset.load_font(str(font_file), options), subset.Subsetter(options)
    cutter.populate(text=letters)
    cutter.subset(font)
    subset.save_font(font, stream, options)
    disk.save(key, stream.getvalue())
    return stream.getvalue()


@cache
def small_fonts() -> tuple[object, dict[str, Path]]:
    """A folder that lasts as long as the process, and in it each weight's `COMMON` letters.

    A PDF embeds the letters that it uses, and picking them from the whole font takes longer than
    drawing the figure.
    """
    with suppress(OSError):
        folder, fonts = tempfile.TemporaryDirectory(ignore_cleanup_errors=True), {}
        for weight in ("normal", "bold"):
            fonts[weight] = Path(folder.name, f"{weight}.ttf")
            fonts[weight].write_bytes(_cut(findfont(FontProperties(family=FAMILY, weight=weight))))
        return folder, fonts
    return None, {}


def _use_small_fonts(artist: Artist) -> None:
    if isinstance(artist, Text):
        path = small_fonts()[1].get(str(artist.get_fontweight()))
        if path and COMMON.issuperset(artist.get_text()) and not artist.get_parse_math():
            artist.get_fontproperties().set_file(path)
    elif artist.get_visible():  # asking a hidden axis for its children would create them
        for child in artist.get_children():
            _use_small_fonts(child)


def _paletted(pixels: np.ndarray) -> Image.Image:
    """A third of the size. The commonest colours stay exact, which Pillow's own methods do not
    promise; only the shades at edges move to their nearest.
    """
    codes, colours = pd.factorize(pixels.view(np.uint32).ravel())
    channels = colours.view(np.uint8).reshape(-1, 4)[:, :3].astype(np.int32)
    palette = channels[np.argsort(-np.bincount(codes), kind="stable")[:PALETTE_SIZE]]
    nearest = ((channels[:, None] - palette) ** 2).sum(axis=2).argmin(axis=1).astype(np.uint8)
    picture = Image.fromarray(nearest[codes].reshape(pixels.shape[:2]))
    picture.putpalette(palette.astype(np.uint8).tobytes())
    return picture


def rendered(figures: Iterable[tuple[str, Figure]], folder: str = "figures") -> dict[str, bytes]:
    """Each figure as `FOLDER/NAME.png` and `.pdf`."""
    files: dict[str, bytes] = {}
    with styled():
        for name, figure in figures:
            png, pdf, canvas = io.BytesIO(), io.BytesIO(), StampingCanvas(figure)
            lay_out(figure)
            canvas.draw()
            _paletted(np.asarray(canvas.buffer_rgba())).save(png, "png", dpi=(DPI, DPI))
            _use_small_fonts(figure)
            FigureCanvasPdf(figure).print_figure(pdf, metadata={"CreationDate": None})
            figure.set_canvas(canvas)
            files[f"{folder}/{name}.png"] = png.getvalue()
            files[f"{folder}/{name}.pdf"] = pdf.getvalue()
    return files
