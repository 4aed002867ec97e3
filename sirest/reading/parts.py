"""Rows that share a date: what tells them apart, and whether they are to be added up."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sirest.common.arrays import Floats, Ints
from sirest.common.errors import InputError
from sirest.reading import totals
from sirest.reading.grid import Column
from sirest.reading.headings import INDEX, MEASURE, MEASURED, NOTE, PEOPLE, RATE, names_places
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
    if unit not in (None, "level") or request.counts:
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


def _differing(entries: Entries, groups: Ints) -> dict[str, list[str]]:
    """The columns of labels in which entries of one group differ, with their values. An entry of
    the group -1 is in none.
    """
    rows, groups, found = entries.rows[groups >= 0], groups[groups >= 0], {}
    for heading, column in entries.labels.items():
        codes = column.mapped(fold).codes[rows]
        if _repeats(codes, groups) < _repeats(0 * codes, groups) and not NOTE.search(
            words(heading)
        ):
            firsts = rows[np.sort(np.unique(codes, return_index=True)[1])]
            found[heading] = [text(column[row]) for row in firsts]
    return found


def _in_words(differing: dict[str, list[str]]) -> str:
    return " and in ".join(
        f"{name_of(heading)} ({listed([name_of(each) for each in values], 20)})"
        for heading, values in list(differing.items())[:4]
    )


def _measures(differing: dict[str, list[str]]) -> dict[str, list[str]]:
    """Those that tell versions of one thing apart, such as its units, and not its parts."""
    return {
        heading: values
        for heading, values in differing.items()
        if MEASURE.fullmatch(words(heading))
        or (
            len({bool(MEASURED.search(words(x))) for x in values}) > 1 and not names_places(heading)
        )
    }


def _refusal(differing: dict[str, list[str]], may_add: bool, request: Request) -> Exception:
    measures = _measures(differing)
    pick = request.option("where", name_of(f"{next(iter(measures or differing))}=VALUE"))
    advice = f"Pick one with {pick}"
    if measures:
        advice = f"These measure different things, and are never added up. {advice}"
    elif may_add and request.counts:
        advice += f"; or, if all are parts of one whole, pass {request.option('duplicates', 'sum')}"
    return request.error(
        f"it has several rows for a date, which differ in {_in_words(measures or differing)}. "
        f"{advice}."
    )


def _repeated(
    entries: Entries, dates: pd.DatetimeIndex, days: Ints, parts: Ints, rows: Ints, request: Request
) -> Notes:
    """Without a rule, rows that repeat a date must agree."""
    if rows.max() < 2:
        return Notes()
    groups, source = _split(parts, days), request.source
    differing = _differing(entries, groups)
    first = pd.Series(entries.values).groupby(groups).transform("first").to_numpy()
    if (clash := np.abs(entries.values - first) > 0).any() and _measures(differing):
        raise _refusal(differing, False, request)
    apart = f", in rows that differ in {_in_words(differing)}" * bool(differing)
    if clash.any() and not source.duplicates:
        advice = f"If the later row corrects it, pass {request.option('duplicates', 'last')}"
        if _adds_up(entries.values, request):
            advice += f"; if they are parts of one whole, {request.option('duplicates', 'sum')}"
        if request.counts and len(np.unique(rows[rows > 0])) > 3:  # as in a list of people
            advice += f"; if each row is one person, {request.option('counts', 'rows')}"
        raise request.error(
            f"{dates[days[clash.argmax()]].date()} appears again with another value{apart}. "
            f"{advice}.",
            entries.numbers[entries.rows[clash.argmax()]],
        )
    effect = {"sum": "added up", "last": "read from their last row", None: "counted once"}
    said = f"duplicate dates are {effect[source.duplicates]}{apart}"
    return warning(said, dates[(rows > 1).any(axis=1)])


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
    notes = _repeated(entries, dates, days, parts, rows, request)
    if rule == "sum" and rows.max() > 1:  # rows that nothing tells apart are parts by their order
        turns = pd.Series(days).groupby(days * values.shape[1] + parts).cumcount().to_numpy()
        parts = _split(parts, turns)
        values, rows = _matrix(entries, days, parts, request)
    found = _described(entries, folded, keys, parts, turns, values)
    return _Breakdown(dates, values, rows, parts, found, keys, turns is not None), notes


def _identities(breakdown: _Breakdown) -> list[tuple[str, ...]]:
    return [tuple(map(fold, each[: breakdown.parts.keys])) for each in breakdown.parts.labels]


def _as_chosen(breakdown: _Breakdown, request: Request) -> list[int]:
    """The parts that another series of the file took, if they have values of this one."""
    names, chosen = _identities(breakdown), request.chosen
    if not chosen or chosen.among != set(names) or chosen.used == chosen.among:
        return []
    kept = [part for part, name in enumerate(names) if name in chosen.used]
    return kept if breakdown.parts.values[:, kept].any() else []


def _parts_to_add(
    entries: Entries, breakdown: _Breakdown, region: str | None, request: Request
) -> tuple[list[int], Notes]:
    """Those that hold each value once between them. Only counts of places are added unasked."""
    found, source, every = breakdown.parts, request.source, list(range(breakdown.values.shape[1]))
    adds_up, days = _adds_up(found.values, request), pd.factorize(entries.days)[0]

    def differing(kept: list[int]) -> dict[str, list[str]]:
        return _differing(entries, np.where(np.isin(breakdown.part_of_entry, kept), days, -1))

    if request.region and not region and len(every) > 1:
        labels = differing(every)
        if labels and not all(PEOPLE.search(words(key)) for key in breakdown.keys):
            raise request.error(
                f"it has no region {name_of(request.region)}. Its rows differ in "
                f"{_in_words(labels)}. Give one of these as --region or with --where; or, to add "
                "them all up, give no region."
            )
    is_stated = source.total not in (None, totals.EXCLUDE)
    if kept := totals.as_stated(found, request) if is_stated else _as_chosen(breakdown, request):
        notes, is_stated = Notes(), True
    else:
        try:
            kept, notes = totals.labelled_totals(found, adds_up, region, request)
        except InputError:  # a question about a total is idle among different measures
            if _measures(labels := differing(every)):
                raise _refusal(labels, adds_up, request) from None
            raise
        twins = [x for each in totals.copies(found, kept) if each.is_labelled for x in each.gone]
        if len(twins) == len(kept) - 1 > 0:
            kept, notes = totals.counted_once(found, kept, request)
    if len(kept) == 1:
        return kept, notes
    labels, by_place = differing(kept), request.counts and adds_up
    kinds = [k for k in breakdown.keys if k in labels and not (by_place and names_places(k))]
    is_asked = adds_up and (source.duplicates == "sum" or source.total)
    if _measures(labels) or (kinds and not is_asked):
        raise _refusal({k: labels[k] for k in kinds} | labels, adds_up, request)
    if not adds_up:
        raise request.error(
            f"it has {len(kept)} rows for a date, and an index, a rate or a share cannot be added "
            "up. Keep one of them."
        )
    if not is_stated:
        kept, more = totals.counted_once(found, kept, request)
        notes += more
    if kinds and len(kept) > 1:
        notes += warning(f"rows are added up that differ in {_in_words(differing(kept))}")
    what = "kinds of row" if kinds or breakdown.by_order else "sub-regions"
    return kept, notes + fact(f"{len(kept)} {what} added up" * (len(kept) > 1))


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
    breakdown, notes = _broken_down(entries, request)
    kept, more = _parts_to_add(entries, breakdown, region, request)
    result = _sum_of(breakdown, kept)
    return result, notes + more + left_out(
        "that others hold already", _unused_rows(entries, result)
    )
