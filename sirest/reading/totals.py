"""Among rows about to be added up: those that are the total of others, or a copy of one."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sirest.common.arrays import Floats, Ints
from sirest.reading.headings import TOTAL
from sirest.reading.notes import Notes, warning
from sirest.reading.options import Request
from sirest.reading.text import fold, listed, name_of, words

# How far a total may lie from the sum of its parts. One with no name of its own, or with the
# region's, may well hold cases that were assigned to no part.
EXACT, NEAR = 1e-3, 0.1
# Beyond this factor from the others' sum, a row is a part like them, such as a mainland.
FAR = 2.0
TELLING = 5  # distinct values, with fewer of which two parts can be equal by chance
UNNAMED = "unnamed"  # what --total calls the rows with no name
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


def is_total_word(label: str) -> bool:
    return bool(TOTAL.fullmatch(words(label)) or re.fullmatch(r"0+ ?\+|_T", label))


def _is_telling(values: Floats) -> bool:
    return len(np.unique(values)) >= min(TELLING, len(values)) and bool(values.any())


def _gap(one: Floats, other: Floats) -> float:
    return float(np.abs(one - other).sum() / max(np.abs(other).sum(), 1e-300))


def without_copies(parts: Parts, kept: list[int]) -> tuple[list[int], Notes]:
    """A copy may be the shorter of the two, as long as they agree on all of its dates."""
    copies = set[int]()
    notes = Notes()
    order = sorted(kept, key=lambda p: -np.count_nonzero(parts.values[:, p]))
    values = parts.values[:, order]
    for rank, part in enumerate(order):
        own = values[:, rank]
        alike = np.flatnonzero(values[own.argmax(), :rank] == own.max())
        if len(alike) and _is_telling(own):
            span = slice(np.flatnonzero(own)[0], np.flatnonzero(own)[-1] + 1)
            if len(same := alike[(values[span, alike] == own[span, None]).all(axis=0)]):
                copies.add(part)
                notes += warning(
                    f"the rows {parts.name(part)} are a copy of the rows "
                    f"{parts.name(order[same[0]])}, and count once"
                )
    return [part for part in kept if part not in copies], notes


def _sums_some(own: Floats, others: Floats) -> bool:
    """Whether it is exactly the sum of some of the others, but not of all."""
    others = others[:, others.any(axis=0)]
    if not 1 < others.shape[1] < len(own):
        return False
    weights = np.linalg.lstsq(others, own)[0]
    chosen = weights > 0.5
    return not chosen.all() and _gap(others[:, chosen].sum(axis=1), own) < 1e-9


def _is_called_total(parts: Parts, part: int, group: list[int], labels: list[str]) -> bool:
    """By the `labels` that tell it from the others or, if those are blank, by another."""
    if any(labels):
        return all(map(is_total_word, labels))
    return bool(labels) and any(
        is_total_word(label)
        and all(fold(parts.labels[other][i]) != fold(label) for other in group if other != part)
        for i, label in enumerate(parts.labels[part])
    )


def total_among(parts: Parts, group: list[int], region: str | None, request: Request) -> int | None:
    """The one that stands for all the others, by its name or by its values."""
    varying = [i for i in range(parts.keys) if len(parts.groups(group, [i])) > 1]
    part = group[int(parts.values[:, group].sum(axis=0).argmax())]
    own, others = parts.values[:, part], parts.values[:, [each for each in group if each != part]]
    rest, labels = others.sum(axis=1), [parts.labels[part][i] for i in varying]
    # Several breakdowns of one whole, such as by age and by sex, add up to a multiple of it.
    times = max(round(float(rest.sum() / own.sum())), 1) if own.sum() > 0 else 1
    gap, step_gap = _gap(times * own, rest), _gap(np.diff(times * own), np.diff(rest))
    telling = len(group) > 2 and _is_telling(own)
    named = _is_called_total(parts, part, group, labels)
    if (telling or named) and gap < EXACT and (times == 1 or step_gap < 10 * EXACT):
        return part
    nameless = any(
        fold(label) in ("", fold(region or "")) or is_total_word(label) for label in labels
    )
    near = telling and times == 1 and gap < NEAR
    partial = (named or near) and _is_telling(own) and _sums_some(own, others)
    if not partial and ((named and (gap < NEAR or own.sum() > rest.sum())) or (near and nameless)):
        return part
    # Cases assigned to no part leave a total above the sum, on nearly every date.
    is_running = len(own) > 1 and np.mean(np.diff(own) >= 0) > 0.9
    above = np.mean((np.diff(own - rest) if is_running else own - rest) >= 0) > 0.95
    comparable = rest.sum() / FAR < own.sum() < rest.sum() * FAR
    in_step = comparable and _gap(np.diff(own) / own.sum(), np.diff(rest) / rest.sum()) < NEAR
    follows = telling and above and in_step and not partial
    if named or follows or (nameless and comparable and (telling or above)):
        raise request.error(
            f"the rows {parts.name(part)} may be the total of the others, but differ from their "
            f"sum by {_gap(own, rest):.1%}. If they are, pass "
            f"{request.option('total', parts.as_option(part))}; to add up every row, "
            f"{request.option('total', 'none')}."
        )
    return None


def _families(parts: Parts, kept: list[int]) -> Iterator[list[int]]:
    """All the parts, then those that differ in one key alone, or that share one label."""
    yield kept
    for key in range(parts.keys if parts.keys > 1 else 0):
        yield from parts.groups(kept, [other for other in range(parts.keys) if other != key])
    for column in range(len(parts.headings)):
        yield from parts.groups(kept, [column])


def _without_tiers(parts: Parts, kept: list[int]) -> tuple[list[int], Notes]:
    """A column may sort the parts into tiers, each of which covers the whole."""
    for column, heading in enumerate(parts.headings):
        tiers = sorted(parts.groups(kept, [column]), key=len)
        if 1 < len(tiers) < len(kept):
            first, *others = (parts.values[:, tier].sum(axis=1) for tier in tiers)
            equal = (
                _gap(x, first) < EXACT and _gap(np.diff(x), np.diff(first)) < 10 * EXACT
                for x in others
            )
            if _is_telling(first) and all(equal):
                label = name_of(parts.labels[tiers[0][0]][column])
                return tiers[0], warning(
                    f"each {name_of(heading)} adds up to the same, so {label} is used alone"
                )
    return kept, Notes()


def _without_subtotals(parts: Parts, kept: list[int]) -> tuple[list[int], Notes]:
    """From the smallest up, a part that is exactly the sum of some before it; or that completes a
    second breakdown of them, in which case the rest of that breakdown goes too.
    """
    if len(kept) > MOST_COMBINED:
        return kept, Notes()
    order = sorted(kept, key=lambda part: np.abs(parts.values[:, part]).sum())
    sizes = np.linalg.norm(parts.values, axis=0)
    basis, axes, dropped = list[int](), np.empty((len(parts.values), 0)), list[int]()
    for part in (each for each in order if sizes[each] > 0):
        left = parts.values[:, part] / sizes[part]
        for _ in range(2):  # the second time removes what rounding left
            left = left - axes @ (axes.T @ left)
        if np.linalg.norm(left) > 1e-9:
            basis, axes = [*basis, part], np.column_stack([axes, left / np.linalg.norm(left)])
        elif len(basis) < len(parts.values) and _is_telling(parts.values[:, part]):
            weights: Floats = np.linalg.lstsq(parts.values[:, basis], parts.values[:, part])[0]
            if np.abs(weights - np.clip(np.round(weights), -1, 1)).max() < 1e-6:
                against: Ints = np.array(basis)[weights < -0.5]
                dropped += [part, *against.tolist()]
    names = listed([parts.name(part) for part in dict.fromkeys(dropped)])
    notes = (
        warning(f"the rows {names} add up to what others hold already, and are left out")
        if dropped
        else Notes()
    )
    return [part for part in kept if part not in dropped], notes


def counted_once(parts: Parts, region: str | None, request: Request) -> tuple[list[int], Notes]:
    """The parts whose sum counts nothing twice."""
    kept, stated = list(range(len(parts.labels))), request.source.total
    if stated:
        chosen = [
            p
            for p in kept
            if fold(stated) in (fold(parts.as_option(p).strip('"')), *map(fold, parts.labels[p]))
        ]
        if fold(stated) != "none" and len(chosen) != 1:
            names = listed([parts.as_option(part) for part in chosen or kept], 20)
            raise request.error(f"the total must be none, or one of the rows {names}.")
        return chosen if len(chosen) == 1 else kept, Notes()
    kept, notes = without_copies(parts, kept)
    tried = set[tuple[int, ...]]()
    while True:
        families = (
            each for each in _families(parts, kept) if len(each) > 1 and tuple(each) not in tried
        )
        gone = set[int]()
        for family in families:
            tried.add(tuple(family))
            if (
                not gone & set(family)
                and (total := total_among(parts, family, region, request)) is not None
            ):
                gone |= set(family) - {total}
                notes += warning(
                    f"the rows {parts.name(total)} are read as the others' total, and used alone"
                )
        if not gone:
            break
        kept = [part for part in kept if part not in gone]
    for step in (_without_tiers, _without_subtotals):
        kept, more = step(parts, kept)
        notes += more
    named = [
        p for p in kept if parts.keys and all(map(is_total_word, parts.labels[p][: parts.keys]))
    ]
    if named and len(kept) > 1:
        raise request.error(
            f"the rows {parts.name(named[0])} are called a total, but others are larger. To use "
            f"them alone, pass {request.option('total', parts.name(named[0]))}; to add up every "
            f"row, {request.option('total', 'none')}."
        )
    if notes.warnings:
        first, count = notes.warnings[0][0], len(notes.warnings)
        more_text = f", as are {count - 1} more of the kind" if count > 1 else ""
        notes = warning(
            f"{first}{more_text}. To add up every row, pass {request.option('total', 'none')}"
        )
    return kept, notes
