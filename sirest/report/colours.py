"""What tells the sources of movement apart, in colour and in grey."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb

from sirest.modelling.model import Model
from sirest.report.style import GREY, PALETTE
from sirest.statespace.engine import INITIAL, MEASUREMENT

HATCHES = ["", "/////", "\\" * 5, ".....", "xxxxx", "-----", "|||||", "+++++", "ooo", "/-/-/-"]
HATCHES += ["/|/|/|", "***", "OO", "//", "--"]
DISTINCT = 16  # of lightness, between two greys that a reader tells apart
LIGHT = 66  # beyond which a white hatch would not show


def colour_of(model: Model, source: str) -> str:
    """One colour for each source in every figure: the model's own, or else the next free one."""
    if source.rstrip("_") in (INITIAL, MEASUREMENT) and source not in model.shocks:
        return GREY if source.startswith(INITIAL) else "#D9D2C0"
    own = model.reports.colours
    if source in own:
        return own[source]
    sources = [*model.shocks, *model.groups, *model.instruments, *model.reports.channels, source]
    others = [name for name in dict.fromkeys(sources) if name not in own]
    free = [colour for colour in PALETTE if colour not in (*own.values(), "#000000")] or PALETTE
    return free[others.index(source) % len(free)]


def lightness(colour: str) -> float:
    """CIE L*, from 0 for black to 100 for white."""
    luminance = np.array(to_rgb(colour)) ** 2.2 @ [0.2126, 0.7152, 0.0722]
    return float(116 * np.cbrt(max(luminance, 0.009)) - 16)


def fills(
    model: Model, sources: Sequence[str], groups: Mapping[str, Sequence[str]]
) -> dict[str, dict[str, Any]]:
    """How each source's area is drawn. Those that would be much the same grey differ in their
    hatch. A group that the model gives no colour takes its first member's.
    """
    found, used = {}, {hatch: list[float]() for hatch in HATCHES}
    for source in sources:
        is_own = source in model.reports.colours or source not in groups
        colour = colour_of(model, source if is_own else groups[source][0])
        grey = lightness(colour)
        gaps = {h: min([DISTINCT, *(abs(grey - x) for x in greys)]) for h, greys in used.items()}
        hatch = max(gaps, key=gaps.__getitem__)
        used[hatch].append(grey)
        ink = "#555555" if grey > LIGHT else "white"
        found[source] = {"facecolor": colour, "hatch": hatch, "edgecolor": ink, "linewidth": 0}
    return found
