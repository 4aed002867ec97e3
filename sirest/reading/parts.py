"""Rows that share a date: what tells them apart, and whether they are to be added up."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sirest.common.arrays import Floats, Ints
from sirest.reading import totals
from sirest.reading.grid import Column
from sirest.reading.headings import INDEX, MEASURE, PEOPLE, RATE, names_places
from sirest.reading.notes import Notes, fact, left_out, warning
from sirest.reading.options import PER_PERSON, Chosen, Request
from sirest.reading.text import fold, listed, name_of, text, words

MAX_VALUES = 60 * 10**6  # dates times parts


@dataclass(frozen=True, eq=False)
class Entries:
    """For each value: its day, the index of its row among `numbers`, and that row's `labels`."""

    days: Ints
    values: Floats
    rows: Ints
    numbers: Ints
    labels: dict[str, Column]


@dataclass(frozen=True, eq=False)
class Sum:
    """Dates by the parts to add up: their values, and where each has a row at all.

    `of_entry` is each entry's column there, or -1, and `places` names each column's place.
    Messages call the columns by their `names`.
    """

    values: pd.DataFrame
    present: pd.DataFrame
    of_entry: Ints
    places: list[tuple[str, ...]]
    names: tuple[str, ...] = ()
    chosen: Chosen | None = None


@dataclass(frozen=True, eq=False)
class _Breakdown:
    """The entries as dates x parts: the last value of each, and how many rows it has.

    The columns in `keys` tell the parts apart, and so does the rows' order if `by_order`.
    """

    dates: pd.DatetimeIndex
    values: Floats
    rows: Ints
    part_of_entry: Ints
    parts: totals.Parts
    keys: list[str]
    by_order: bool


def _adds_up(values: Floats, request: Request) -> bool:
    """Amounts do. Rates, shares, means and indices do not."""
    unit, heading = request.source.unit, words(request.heading)
    if unit or request.counts:
        return unit not in PER_PERSON
    is_share = request.subject.share and not (values > 100).any()
    return not (is_share or RATE.search(heading) or INDEX.search(heading))


def _split(parts: Ints, by: Ints) -> Ints:
    return pd.factorize(parts * (by.max(initial=0) + 1) + by)[0]


def _repeats(parts: Ints, days: Ints) -> int:
    return len(parts) - len(pd.unique(parts * (days.max(initial=0) + 1) + days))


def _keys(labels: dict[str, Ints], rows: Ints, days: Ints) -> tuple[list[str], Ints]:
    """The fewest columns that tell apart rows of one date, places first, and each row's part.

    A column of notes or of record numbers does so too, but leaves parts of a date or two.
    """
    keys, parts = list[str](), np.zeros(rows.max() + 1, dtype=np.intp)
    left, dates = _repeats(parts[rows], days), len(pd.unique(days))
    for places in (True, False):
        waiting = [heading for heading in labels if names_places(heading) == places]
        while left and waiting:
            trials = {heading: _split(parts, labels[heading]) for heading in waiting}
            after = {
                heading: _repeats(trial[rows], days)
                for heading, trial in trials.items()
                if places or len(rows) / (trial.max() + 1) > min(3, dates / 2)
            }
            if not after or min(after.values()) > (left - 1 if places else 0.9 * left):
                break
            best = min(after, key=after.__getitem__)
            keys, parts, left = [*keys, best], trials[best], after[best]
            waiting.remove(best)
    return keys, parts


def _matrix(entries: Entries, days: Ints, parts: Ints, request: Request) -> tuple[Floats, Ints]:
    """The last value of each date and part, and how many rows it has."""
    shape = (int(days.max()) + 1, int(parts.max()) + 1)
    if shape[0] * shape[1] > MAX_VALUES:
        raise request.error(
            f"adding up {shape[1]:,} kinds of row on {shape[0]:,} dates is beyond the limit of "
            f"{MAX_VALUES:,} values. Pick fewer with --region or --where."
        )
    values, known = np.full(shape, np.nan), ~np.isnan(entries.values)
    values[days[known], parts[known]] = entries.values[known]
    return values, np.bincount(days * shape[1] + parts, minlength=values.size).reshape(shape)


def _repeated(
    entries: Entries,
    dates: pd.DatetimeIndex,
    days: Ints,
    parts: Ints,
    last: Floats,
    rows: Ints,
    request: Request,
) -> Notes:
    """Without a rule, rows that repeat a date must agree."""
    if not request.source.duplicates:
        first = np.full(last.shape, np.nan)
        known = np.flatnonzero(~np.isnan(entries.values))[::-1]
        first[days[known], parts[known]] = entries.values[known]
        if (clash := np.abs(entries.values - first[days, parts]) > 0).any():
            advice = f"If the later row corrects it, pass {request.option('duplicates', 'last')}"
            if _adds_up(entries.values, request):
                advice += f"; if they are parts of one whole, {request.option('duplicates', 'sum')}"
            if request.counts and len(np.unique(rows[rows > 0])) > 3:  # as in a list of people
                advice += f"; if each row is one person, {request.option('counts', 'rows')}"
            raise request.error(
                f"{dates[days[clash.argmax()]].date()} appears again with another value. {advice}.",
                entries.numbers[entries.rows[clash.argmax()]],
            )
    effect = "read from their last row" if request.source.duplicates else "counted once"
    return warning(f"duplicate dates are {effect}", dates[(rows > 1).any(axis=1)])


def _refusal(
    found: totals.Parts, kept: list[int], column: int, region: str | None, request: Request
) -> Exception:
    heading, names = found.headings[column], dict.fromkeys(found.labels[p][column] for p in kept)
    try:
        total = totals.total_among(found, kept, region, request) if request.counts else None
    except ValueError:
        total = None
    choice = "VALUE" if total is None else found.labels[total][column]
    pick = request.option("where", name_of(f"{heading}={choice}"))
    if total is not None:
        advice = f"{name_of(choice)} is the total of the others: pick it with {pick}"
    elif _adds_up(found.values, request) and not MEASURE.search(words(heading)):
        advice = f"Pick one with {pick}, or add them up with {request.option('duplicates', 'sum')}"
    else:
        advice = f"Pick one with {pick}"
    return request.error(
        f"it has several rows for a date, which differ in {name_of(heading)}: "
        f"{listed([name_of(name) for name in names], 20)}. {advice}."
    )


def _described(
    entries: Entries,
    folded: dict[str, Ints],
    keys: list[str],
    parts: Ints,
    turns: Ints | None,
    values: Floats,
) -> totals.Parts:
    """With the label of each part in every column that has one for each."""
    rows = entries.rows[np.unique(parts, return_index=True)[1]]
    steady = [
        h
        for h, codes in folded.items()
        if h not in keys and (codes[rows][parts] == codes[entries.rows]).all()
    ]
    columns = [[text(entries.labels[heading][row]) for row in rows] for heading in (*keys, *steady)]
    headings = [*keys, *steady]
    if turns is not None:
        order = turns[np.unique(parts, return_index=True)[1]]
        columns.insert(len(keys), [f"number {turn + 1} of a date" for turn in order])
        headings.insert(len(keys), "order")
    labels: list[tuple[str, ...]] = (
        list(zip(*columns, strict=True)) if columns else [()] * len(rows)
    )
    telling = len(keys) if turns is None else len(keys) + 1
    return totals.Parts(np.nan_to_num(values), labels, headings, telling)


def _broken_down(entries: Entries, request: Request) -> tuple[_Breakdown, Notes]:
    """Sort the entries into parts, and apply the rule for rows that still share a date."""
    rule, (distinct, days) = request.source.duplicates, np.unique(entries.days, return_inverse=True)
    dates = pd.DatetimeIndex(distinct.astype("M8[s]"))
    folded = {heading: column.mapped(fold).codes for heading, column in entries.labels.items()}
    keys, of_row = _keys(
        {h: c for h, c in folded.items() if rule != "last" or names_places(h)}, entries.rows, days
    )
    parts, turns = pd.factorize(of_row[entries.rows])[0], None
    values, rows = _matrix(entries, days, parts, request)
    if rule == "sum" and rows.max() > 1:  # rows that nothing tells apart are parts by their order
        notes = warning("duplicate dates are added up", dates[(rows > 1).any(axis=1)])
        turns = pd.Series(days).groupby(days * values.shape[1] + parts).cumcount().to_numpy()
        parts = _split(parts, turns)
        values, rows = _matrix(entries, days, parts, request)
    else:
        notes = _repeated(entries, dates, days, parts, values, rows, request)
    found = _described(entries, folded, keys, parts, turns, values)
    return _Breakdown(dates, values, rows, parts, found, keys, turns is not None), notes


def _of_one_kind(
    found: totals.Parts, kept: list[int], kinds: list[int], region: str | None, request: Request
) -> tuple[list[int], Notes]:
    """Drop copies, prefer a named total, and refuse parts that still differ in `kinds`."""
    notes = Notes()
    # Two groups of people with equal counts are a mistake in the file, not one listed twice.
    if not any(PEOPLE.search(words(found.headings[column])) for column in kinds):
        kept, notes = totals.without_copies(found, kept)
    for column in kinds:
        named = [part for part in kept if totals.is_total_word(found.labels[part][column])]
        if region and not named and names_places(found.headings[column]):
            named = [
                part for part in kept if fold(found.labels[part][column]) in ("", fold(region))
            ]
        if named and len(named) < len(kept):
            notes += warning(
                f"the rows {found.name(named[0])} are read as the others' total, and used alone"
            )
            kept = named
        if len(found.groups(kept, [column])) > 1:
            raise _refusal(found, kept, column, region, request)
    return kept, notes


def _identities(breakdown: _Breakdown) -> list[tuple[str, ...]]:
    return [tuple(map(fold, each[: breakdown.parts.keys])) for each in breakdown.parts.labels]


def _as_chosen_before(breakdown: _Breakdown, request: Request) -> list[int]:
    """The parts that another series of the file took, if they have values of this one."""
    names, chosen = _identities(breakdown), request.chosen
    if not chosen or chosen.among != set(names) or chosen.used == chosen.among:
        return []
    kept = [part for part, name in enumerate(names) if name in chosen.used]
    return kept if breakdown.parts.values[:, kept].any() and not request.source.total else []


def _parts_to_add(
    breakdown: _Breakdown, region: str | None, request: Request
) -> tuple[list[int], Notes]:
    """Those that hold each value once between them."""
    found, source = breakdown.parts, request.source
    kept, notes = list(range(len(found.labels))), Notes()
    adds_up = _adds_up(found.values, request)
    by_place = request.counts and adds_up
    kinds = [i for i, key in enumerate(breakdown.keys) if not (by_place and names_places(key))]
    if before := _as_chosen_before(breakdown, request):
        kept = before
    elif kinds and (source.duplicates != "sum" or not adds_up) and not source.total:
        kept, notes = _of_one_kind(found, kept, kinds, region, request)
    if len(kept) > 1 and not before:
        some = totals.Parts(
            found.values[:, kept], [found.labels[p] for p in kept], found.headings, found.keys
        )
        chosen, more = totals.counted_once(some, region, request)
        kept, notes = [kept[index] for index in chosen], notes + more
    if len(kept) > 1 and not adds_up:
        raise request.error(
            f"it has {len(kept)} rows for a date, and an index, a rate or a share cannot be added "
            "up. Keep one of them."
        )
    if len(kept) > 1:
        what = "kinds of row" if kinds or breakdown.by_order else "sub-regions"
        notes += fact(f"{len(kept)} {what} added up")
    return kept, notes


def _sum_of(breakdown: _Breakdown, kept: list[int]) -> Sum:
    """These parts, on the dates that any of them has. It may fill gaps in `breakdown.values`."""
    labels, keys = breakdown.parts.labels, breakdown.keys
    values, present = breakdown.values, breakdown.rows[:, kept] > 0
    if breakdown.by_order:  # a date's later turns are there only as often as needed
        spare = np.array([not labels[part][len(keys)].startswith("number 1 ") for part in kept])
        values[:, kept] = np.where(spare & ~present, 0.0, values[:, kept])
        present[:, spare] = present.any(axis=1, keepdims=True)
    column_of = np.full(len(labels), -1)
    column_of[kept] = range(len(kept))
    used = present.any(axis=1)
    places = [i for i, heading in enumerate(keys) if names_places(heading)]
    names = _identities(breakdown)
    return Sum(
        pd.DataFrame(values[used][:, kept], breakdown.dates[used]),
        pd.DataFrame(present[used], breakdown.dates[used]),
        column_of[breakdown.part_of_entry],
        [tuple(labels[part][i] for i in places) for part in kept],
        tuple(map(breakdown.parts.name, kept)),
        Chosen(frozenset(names), frozenset(names[part] for part in kept)),
    )


def _unused_rows(entries: Entries, result: Sum) -> int:
    numbers = entries.numbers[entries.rows]
    return len(np.unique(numbers)) - len(np.unique(numbers[result.of_entry >= 0]))


def added_up(entries: Entries, region: str | None, request: Request) -> tuple[Sum, Notes]:
    """Only counts of places are added up unasked."""
    breakdown, notes = _broken_down(entries, request)
    kept, more = _parts_to_add(breakdown, region, request)
    result = _sum_of(breakdown, kept)
    return result, notes + more + left_out(
        "that others hold already", _unused_rows(entries, result)
    )
