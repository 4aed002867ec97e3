"""A LaTeX table that fits its page, and needs only booktabs."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import TypeAlias

from sirest.modelling.model import Model
from sirest.report.labels import around_symbol
from sirest.report.text import latex, one_line

Line: TypeAlias = str
CAPTION = 300  # letters; TeX cannot set a caption of any length
MOST_LINES = 36  # on a page of the standard classes
SIZES = [r"\normalsize", r"\small", r"\footnotesize", r"\scriptsize", r"\tiny"]


def figure(text: str) -> str:
    """A number that is rounded already."""
    text = text.replace("−", "-").replace(",", "{,}").replace("inf", r"\infty")
    text = re.sub(r"e\+?(-?)0*(\d+)", r"{\\times}10^{\1\2}", text)
    return "--" if text == "nan" else f"${text}$"


def interval(low: str, high: str) -> str:
    return f"[{figure(low)}, {figure(high)}]"


def words(text: str, letters: int = 36, model: Model | None = None) -> list[str]:
    """A cell of plain text, in lines. A TeX name of the `model` in it is set as mathematics."""
    lines = []
    for line in textwrap.wrap(one_line(text), letters):
        before, math, after = around_symbol(model, line) if model else (line, "", "")
        gaps = [" " * each for each in (before.endswith(" "), after.startswith(" "))]
        lines.append(latex(before) + f"${math}$".join(gaps) * bool(math) + latex(after))
    return lines


def row(*cells: str | list[str]) -> list[Line]:
    """Cells are LaTeX already."""
    columns = ([cell] if isinstance(cell, str) else cell for cell in cells)
    # A bracket would be read as the option of the line break before it.
    lines = (" & ".join(line) for line in zip_longest(*columns, fillvalue=""))
    return [f"{'{}' * line.startswith(('[', '*'))}{line} \\\\" for line in lines]


def heading(lines: Sequence[str], columns: int) -> list[Line]:
    """Across the table, above a block of rows."""
    return [rf"\multicolumn{{{columns}}}{{@{{}}l}}{{\textit{{{line}}}}} \\" for line in lines]


def spanning(*spans: tuple[str, int]) -> list[Line]:
    """A line of headings over so many columns each, with a rule under those that are named."""
    cells, rules, first = [], "", 1
    for name, count in spans:
        cells.append(rf"\multicolumn{{{count}}}{{c}}{{{name}}}")
        rules += rf"\cmidrule(l){{{first}-{first + count - 1}}}" * bool(name)
        first += count
    return [" & ".join(cells) + r" \\", rules]


def _pages(blocks: Iterable[Sequence[Line]], gap: bool, most: int) -> list[list[Line]]:
    """A block is kept together, unless it is longer than a page."""
    pages: list[list[Line]] = [[]]
    for block in blocks:
        for first in range(0, len(block), most):
            piece = block[first : first + most]
            if pages[-1] and len(pages[-1]) + len(piece) > most:
                pages.append([])
            pages[-1] += [r"\addlinespace"] * (gap and bool(pages[-1])) + list(piece)
    return pages


def table(
    caption: str,
    columns: str,
    header: Sequence[Line],
    blocks: Iterable[Sequence[Line]],
    note: str = "",
    gap: bool = False,
    most: int = MOST_LINES,
) -> str:
    """The `caption` is plain text, and all else is LaTeX. With a `gap`, space parts the blocks.

    Beyond the `most` lines it goes on in another float.
    """
    lines = [r"% Needs \usepackage{booktabs}"]
    for index, body in enumerate(_pages(blocks, gap, most)):
        lines += [
            r"\begin{table}[!htbp]",
            r"\centering",
            *[r"\addtocounter{table}{-1}"] * bool(index),
            rf"\caption{{{latex(caption[:CAPTION])}{' (continued)' * bool(index)}}}",
            r"\def\contents{%",
            rf"\begin{{tabular}}[b]{{@{{}}{columns}@{{}}}}",
            *(r"\toprule", *header, *[r"\midrule"] * bool(header), *body, r"\bottomrule"),
            r"\end{tabular}}",
            "% The gaps and then the type get smaller only if the table would not fit the page.",
            r"\def\tight#1{\sbox0{#1\setlength{\tabcolsep}{0.28em}\contents}}",
            r"\def\retry#1{\ifdim\wd0>\linewidth\tight#1\else",
            r"  \ifdim\ht0>0.87\textheight\tight#1\fi\fi}",
            r"\sbox0{\contents}" + "".join(rf"\retry{size}" for size in SIZES),
            r"\smallskip\makebox[\linewidth]{\usebox0}\par",
            *[rf"\smallskip{{\footnotesize\raggedright {note}\par}}"] * bool(note),
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"
