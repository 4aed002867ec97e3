"""What a step of reading understood, what it found amiss, and which rows it left out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from operator import add
from typing import Any

from sirest.reading.text import listed


@dataclass(frozen=True)
class Notes:
    """Steps return these with their results, and they add up. A warning may list dates.

    `idle` has the options that could have no effect on the file, each with the reason.
    """

    facts: tuple[str, ...] = ()
    warnings: tuple[tuple[str, tuple[Any, ...] | None], ...] = ()
    left_out: tuple[tuple[str, int], ...] = ()
    idle: tuple[tuple[str, str], ...] = ()

    def __add__(self, other: Notes) -> Notes:
        return Notes(*map(add, vars(self).values(), vars(other).values()))

    def with_rows_counted(self, used: int) -> Notes:
        """With a first fact that accounts for every row."""
        reasons = Counter[str]()
        for reason, count in self.left_out:
            reasons[reason] += count
        others = "; ".join(f"{count:,} {reason}" for reason, count in reasons.items())
        said = f"{used:,} of {used + reasons.total():,} rows used" + (
            f" ({others})" if others else ""
        )
        return Notes((said, *self.facts), self.warnings, idle=self.idle)

    def said(self, name: str, window: tuple[date, date] = (date.min, date.max)) -> list[str]:
        """The warnings as sentences. Trouble on days outside the window needs none."""
        sentences = []
        for message, dates in self.warnings:
            inside = [
                each
                for each in dates or ()
                if not isinstance(each, datetime) or window[0] <= each.date() <= window[1]
            ]
            if dates is None or inside:
                sentences.append(f"{name}: {message}{': ' + listed(inside) if inside else ''}.")
        return sentences


def fact(*facts: str) -> Notes:
    return Notes(facts=tuple(filter(None, facts)))


def warning(message: str, dates: Iterable[Any] | None = None) -> Notes:
    """With `dates`, it is given only if there are some."""
    return Notes(warnings=((message, None if dates is None else tuple(dates)),))


def left_out(reason: str, rows: Any) -> Notes:
    """`reason` completes "So many rows ..."."""
    return Notes(left_out=((reason, int(rows)),) if rows else ())


def idle(options: str, reason: str, holds: object = True) -> Notes:
    return Notes(idle=tuple((name, reason) for name in options.split()) if holds else ())
