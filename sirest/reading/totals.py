"""Among rows that share a date: those that are the total of others, or a copy of one.

Rows are left out only where a label says so. Numbers alone can raise the question, and no more.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sirest.common.arrays import Floats
from sirest.reading.headings import SUBTOTAL, TIER, TOTAL, names_places
from sirest.reading.notes import Notes, warning
from sirest.reading.options import Request
from sirest.reading.text import fold, listed, name_of, words

EXACT, NEAR = 1e-3, 0.1  # from the sum of its parts; a total may hold cases assigned to none
FAR = 2.0  # beyond this factor from the others' sum, a row is a part like them, such as a mainland
DISTINCT, LARGE = 10, 30  # with fewer distinct values, or none as large, rows can fit by chance
UNNAMED, EVERY, EXCLUDE = "unnamed", "none", "exclude"  # the words of --total
MOST_COMBINED = 400  # parts among which sums of any subset are looked for


@dataclass(frozen=True, eq=False)
class Parts:
    """`values` is dates x parts, zero where there is none. Each part has a label in every column
    that `headings` names; the first `keys` of those are enough to tell the parts apart.
    """

    values: Floats
    labels: list[tuple[str, ...]]
    headings: list[str]
    keys: int

    def name(self, part: int) -> str:
        own = ", ".join(filter(None, self.labels[part][: self.keys]))
        return name_of(own) if own else "with no name"

    def as_option(self, part: int) -> str:
        return self.name(part) if any(self.labels[part][: self.keys]) else UNNAMED

    def groups(self, kept: Sequence[int], by: Sequence[int]) -> list[list[int]]:
        groups: dict[tuple[str, ...], list[int]] = {}
        for part in kept:
            groups.setdefault(tuple(fold(self.labels[part][i]) for i in by), []).append(part)
        return list(groups.values())


class Overlap(NamedTuple):
    """Parts that others hold already, in words, and whether their labels say so too."""

    gone: list[int]
    said: str
    is_labelled: bool


def _is_total_word(label: str) -> bool:
    return bool(TOTAL.fullmatch(words(label)) or re.fullmatch(r"0+ ?\+|_T", label))


def _is_telling(values: Floats) -> bool:
    return len(np.unique(values)) >= min(DISTINCT, len(values)) and values.max() >= LARGE


def _gap(one: Floats, other: Floats) -> float:
    return float(np.abs(one - other).sum() / max(np.abs(other).sum(), 1e-300))


def _fits(own: Floats, rest: Floats, within: float) -> bool:
    """Several breakdowns of one whole, such as by age and by sex, add up to a multiple of it."""
    times = max(round(float(rest.sum() / own.sum())), 1) if own.sum() > 0 else 1
    in_step = times == 1 or _gap(np.diff(times * own), np.diff(rest)) < 10 * EXACT
    return in_step and _gap(times * own, rest) < within


def _is_above(own: Floats, rest: Floats) -> bool:
    """Cases assigned to no part leave a total above the sum on nearly every date, but not far."""
    is_running = len(own) > 1 and np.mean(np.diff(own) >= 0) > 0.9
    excess = np.diff(own - rest) if is_running else own - rest
    return bool(np.mean(excess >= 0) > 0.95 and own.sum() < rest.sum() * FAR)


def _question(parts: Parts, part: int, others: list[int], request: Request) -> Exception:
    gap = _gap(parts.values[:, part], parts.values[:, others].sum(axis=1))
    return request.error(
        f"the rows {parts.name(part)} may be the total of the others, from whose sum they differ "
        f"by {gap:.1%}. If they are, pass {request.option('total', parts.as_option(part))}; to add "
        f"up every row, {request.option('total', EVERY)}."
    )


def _under(
    parts: Parts, part: int, kept: list[int], adds_up: bool, region: str | None, request: Request
) -> list[int]:
    """The parts that this one is labelled the total of: by a word, a blank or the region's name.

    They share its other labels, so that one disease's total is not that of all.
    """
    labels, wholes = parts.labels[part], ("", fold(region or ""))
    open_ = [i for i, x in enumerate(labels) if _is_total_word(x) or fold(x) in wholes]

    def sharing(columns: int) -> list[int]:
        groups = parts.groups(kept, [i for i in range(columns) if i not in open_])
        return [x for x in next(each for each in groups if part in each) if x != part]

    if min(open_, default=parts.keys) >= parts.keys or not (loose := sharing(parts.keys)):
        return []
    apart = [i for i in open_ if any(fold(parts.labels[x][i]) != fold(labels[i]) for x in loose)]
    said, close = [labels[i] for i in apart if _is_total_word(labels[i])], sharing(len(labels))
    if not adds_up:
        is_whole = said or (region and all(names_places(parts.headings[i]) for i in apart))
        return close if is_whole else []
    own, rest = parts.values[:, part], parts.values[:, loose].sum(axis=1)
    if _fits(own, rest, NEAR) and (said or (len(loose) > 1 and _is_telling(own))):
        return loose
    if said and close and not any(SUBTOTAL.fullmatch(words(each)) for each in said):
        if own.sum() < parts.values[:, close].sum(axis=0).max():
            raise _question(parts, part, close, request)
        return close
    is_near = rest.sum() / FAR < own.sum() < rest.sum() * FAR and len(loose) > 1
    is_largest = own.sum() >= parts.values[:, loose].sum(axis=0).max()
    if not said and is_largest and ((is_near and _is_telling(own)) or _is_above(own, rest)):
        raise _question(parts, part, loose, request)
    return []


def labelled_totals(
    parts: Parts, adds_up: bool, region: str | None, request: Request
) -> tuple[list[int], Notes]:
    """The parts that are left once each total, from the smallest up, stands for those under it."""
    kept, used = list(range(len(parts.labels))), list[int]()
    for part in np.argsort(parts.values.sum(axis=0), kind="stable").tolist():
        if part in kept and (under := set(_under(parts, part, kept, adds_up, region, request))):
            kept, used = [each for each in kept if each not in under], [*used, part]
    names = listed([parts.name(part) for part in used if part in kept], 3)
    said = f"the rows {names} are read as the others' total, and used alone"
    return kept, warning(said) if used else Notes()


def copies(parts: Parts, kept: list[int]) -> Iterator[Overlap]:
    """A copy may be the shorter of the two. Its label says so if it names the same place."""
    order = sorted(kept, key=lambda p: -np.count_nonzero(parts.values[:, p]))
    values, keys = parts.values[:, order], range(parts.keys)
    for rank, part in enumerate(order):
        own, filled = values[:, rank], np.flatnonzero(values[:, rank])
        alike = np.flatnonzero(values[own.argmax(), :rank] == own.max())
        if len(alike) and len(filled):
            span = slice(filled[0], filled[-1] + 1)
            for same in alike[(values[span, alike] == own[span, None]).all(axis=0)][:1]:
                one, other = parts.labels[part], parts.labels[order[same]]
                apart = [i for i in keys if one[i] and other[i] and fold(one[i]) != fold(other[i])]
                is_labelled = all(TIER.search(words(parts.headings[i])) for i in apart)
                if _is_telling(own) or (is_labelled and len(np.unique(own)) > 4):
                    said = f"{parts.name(part)} are a copy of the rows {parts.name(order[same])}"
                    yield Overlap([part], f"the rows {said}", is_labelled)


def _tiers(parts: Parts, kept: list[int]) -> Iterator[Overlap]:
    """A column may sort the parts into tiers, each of which covers the whole."""
    for column, heading in enumerate(parts.headings):
        tiers = sorted(parts.groups(kept, [column]), key=len)
        if 1 < len(tiers) < len(kept):
            first, *others = (parts.values[:, tier].sum(axis=1) for tier in tiers)
            if _is_telling(first) and all(_gap(each, first) < EXACT for each in others):
                label = name_of(parts.labels[tiers[0][0]][column])
                said = f"the rows of each other {name_of(heading)} add up to those of {label}"
                gone = [part for part in kept if part not in tiers[0]]
                yield Overlap(gone, said, bool(TIER.search(words(heading))))
                return


def _subtotals(parts: Parts, kept: list[int]) -> Iterator[Overlap]:
    """From the smallest up, a part that is exactly the sum of some before it; or that completes a
    second breakdown of them, in which case the rest of that breakdown goes too.
    """
    order = sorted(kept, key=lambda part: np.abs(parts.values[:, part]).sum())
    sizes = np.linalg.norm(parts.values, axis=0)
    basis, axes = list[int](), np.empty((len(parts.values), 0))
    for part in (each for each in order if sizes[each] > 0 and len(kept) <= MOST_COMBINED):
        left = parts.values[:, part] / sizes[part]
        for _ in range(2):  # the second time removes what rounding left
            left = left - axes @ (axes.T @ left)
        if np.linalg.norm(left) > 1e-9:
            basis, axes = [*basis, part], np.column_stack([axes, left / np.linalg.norm(left)])
        elif len(basis) < len(parts.values):
            weights: Floats = np.linalg.lstsq(parts.values[:, basis], parts.values[:, part])[0]
            is_sum = np.abs(weights - np.clip(np.round(weights), -1, 1)).max() < 1e-6
            terms = [parts.labels[each] for each in np.array(basis)[weights > 0.5]]
            own = enumerate(parts.labels[part][: parts.keys])
            labels = [x for i, x in own if all(fold(each[i]) != fold(x) for each in terms)]
            is_labelled = any(_is_total_word(x) or SUBTOTAL.fullmatch(words(x)) for x in labels)
            if is_sum and (is_labelled or _is_telling(parts.values[:, part])):
                gone = [part, *np.array(basis)[weights < -0.5].tolist()]
                names = listed([parts.name(each) for each in gone])
                yield Overlap(gone, f"the rows {names} add up to what others hold", is_labelled)


def _require_no_total(parts: Parts, kept: list[int], request: Request) -> None:
    """Ask about the largest part, if it equals the others' sum or follows it from above."""
    part, *others = sorted(kept, key=lambda each: -parts.values[:, each].sum())
    own, rest = parts.values[:, part], parts.values[:, others].sum(axis=1)
    if len(others) > 1 and _is_telling(own) and rest.sum() > 0:
        in_step = _gap(np.diff(own) / own.sum(), np.diff(rest) / rest.sum()) < NEAR
        if _fits(own, rest, EXACT) or (in_step and _is_above(own, rest)):
            raise _question(parts, part, others, request)


def counted_once(parts: Parts, kept: list[int], request: Request) -> tuple[list[int], Notes]:
    """Of parts that are to be added up, those whose sum counts nothing twice."""
    found = list[Overlap]()
    for search in (copies, _tiers, _subtotals):
        overlaps = list(search(parts, kept))
        if not all(each.is_labelled for each in overlaps) and request.source.total != EXCLUDE:
            _require_no_total(parts, kept, request)
            raise request.error(
                f"{next(each.said for each in overlaps if not each.is_labelled)}, but no label "
                f"says so. To leave out such rows, pass {request.option('total', EXCLUDE)}; to add "
                f"up every row, {request.option('total', EVERY)}."
            )
        gone = {part for each in overlaps for part in each.gone}
        kept, found = [part for part in kept if part not in gone], found + overlaps
    for part in kept if len(kept) > 1 else ():
        if parts.keys and all(map(_is_total_word, parts.labels[part][: parts.keys])):
            raise _question(parts, part, [each for each in kept if each != part], request)
    _require_no_total(parts, kept, request)
    more = f", as are {len(found) - 1} more of the kind" * (len(found) > 1)
    return kept, warning(f"{found[0].said}, and are left out{more}") if found else Notes()


def as_stated(parts: Parts, request: Request) -> list[int]:
    """Under --total: that part alone, or every one."""
    stated, every = fold(request.source.total or ""), list(range(len(parts.labels)))
    names = [(fold(parts.as_option(p).strip('"')), *map(fold, parts.labels[p])) for p in every]
    if len(chosen := [p for p in every if stated in names[p]]) != 1 and stated != EVERY:
        options = listed([parts.as_option(part) for part in chosen or every], 20)
        raise request.error(f"the total must be {EVERY}, {EXCLUDE}, or one of the rows {options}.")
    return chosen if len(chosen) == 1 else every
