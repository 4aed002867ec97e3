"""Backlogs, missed reports and series that trail off: counts that cannot be what happened.

An epidemic's growth rate changes gradually, even in a surge. A fault of reporting shows as a jump:
a change in the log count that is far from those around it.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from sirest.common.arrays import Bools, Floats, Ints
from sirest.data.sources import Dated
from sirest.reading.notes import warning

NOISE = 0.12  # of an ordinary log count, beyond chance
DEVIATIONS = 4.0  # standard ones, that make a jump
HUGE = np.log(5)  # a jump that counts however noisy the series is, and even at its ends
COLLAPSE = np.log(3)  # a fall from which a series that ends soon has trailed off
CATCH_UP = np.log(1.4)  # above its neighbours, the report after a missed one holds that too
LONGEST_RUN, LONGEST_TAIL = 6, 8  # periods
REPORTING_DELAY = 4  # periods before a collapse whose counts may be incomplete too
STEEPER = 0.28  # than the fall before them, in logs


def _jumps(counts: Floats, times: Ints) -> tuple[Floats, Floats]:
    """Each change in the log count less what the two on either side suggest, and its standard
    deviation in an ordinary series.
    """
    changes, gaps = np.diff(np.log(counts + 0.5)), np.diff(times)
    growth = np.pad(changes / gaps, 2, constant_values=np.nan)
    around = np.nanmedian([growth[:-4], growth[1:-3], growth[3:-1], growth[4:]], axis=0)
    chance = 1 / (counts + 0.5)
    variances = (2 + (gaps - 1) ** 2) * NOISE**2 + chance[1:] + chance[:-1]
    return changes - around * gaps, np.sqrt(variances)


def _worst_run(counts: Floats, times: Ints, noisiness: float) -> range:
    """The indices of the counts to leave out next: those between a jump and the next one back, the
    shortest run first; or else those beyond a jump near an end.
    """
    jumps, sds = _jumps(counts, times)
    limits = np.minimum(DEVIATIONS * noisiness * sds, np.maximum(DEVIATIONS * sds, HUGE))
    found, last = np.flatnonzero(np.abs(jumps) > limits).tolist(), len(counts) - 1
    # Half a jump back will do after a huge one, since an epidemic may have moved on meanwhile.
    runs = [
        (abs(j - i), -abs(jumps[i] - jumps[j]), range(min(i, j) + 1, max(i, j) + 1))
        for i in found
        for j in range(max(i - LONGEST_RUN, 0), min(i + LONGEST_RUN + 1, last))
        if jumps[i] * jumps[j] < 0 and abs(times[j] - times[i]) <= LONGEST_RUN
        if j in found or (abs(j - i) == 1 and abs(jumps[j]) > abs(jumps[i]) / 2 > HUGE / 2)
    ]
    if runs:
        return min(runs, key=lambda run: run[:2])[-1]
    for i in found:
        fall = np.log((counts[i] + 0.5) / (counts[i + 1 :].max() + 0.5))
        is_short = times[-1] - times[i] <= LONGEST_TAIL
        if jumps[i] < -COLLAPSE and fall > (COLLAPSE if is_short else 2 * HUGE):
            return range(i + 1, last + 1)
    if last - 1 in found and jumps[-1] > HUGE:
        return range(last, last + 1)
    return range(1) if 0 in found and jumps[0] < -HUGE else range(0)


def _complete(counts: Floats) -> int:
    """How many counts stand before a tail that is still being filled in.

    Where events are dated back to when they happened, the last counts fall ever faster. The very
    last may instead hold a week's new reports, whatever their dates.
    """
    changes, last = np.diff(np.log(counts + 0.5), prepend=np.nan), len(counts) - 1
    # Poisson counts' square roots have the variance ¼ (Anscombe 1948).
    is_beyond_chance = np.diff(np.sqrt(counts + 3 / 8), prepend=np.nan) < -2.5 * np.sqrt(0.5)
    is_rebound = min(-changes[-2], changes[-1]) > np.log(2)
    if is_beyond_chance[-2] and (changes[-2] < -COLLAPSE or is_rebound):
        first = last - 1
    elif is_beyond_chance[-1] and changes[-1] < -COLLAPSE:
        first = last
    else:
        return len(counts)
    earliest = first - REPORTING_DELAY
    usual = min(float(np.median(changes[earliest - 3 : earliest + 1])), 0.0)
    while first > earliest and changes[first - 1] < usual - STEEPER:
        first -= 1
    return first


def suspect(counts: Floats) -> Bools:
    """Which counts to leave out, of those of consecutive periods. NaN is a gap."""
    kept = np.flatnonzero(~np.isnan(counts))
    if len(kept) > 10:
        kept = kept[: _complete(counts[kept])]
    if len(kept) > 5:
        jumps, sds = _jumps(counts[kept], kept)
        noisiness = max(float(np.median(np.abs(jumps / sds))) / 0.6745, 1.0)
        while len(kept) > 5 and (run := _worst_run(counts[kept], kept, noisiness)):
            logs, stop = np.log(counts[kept] + 0.5), run.stop
            if run.start and stop + 1 < len(kept):
                sides = logs[[run.start - 1, stop + 1]]
                stop += logs[stop - 1] < sides.min() and logs[stop] > sides.max() + CATCH_UP
            kept = np.delete(kept, range(run.start, stop))
    return ~np.isnan(counts) & ~np.isin(np.arange(len(counts)), kept)


def screened(dated: Dated, end: pd.Timestamp | None) -> Dated:
    """With suspect counts unobserved. Nothing after the sample's `end` has a say."""
    known = dated.values[dated.dates <= (end or dated.dates[-1])].dropna()
    if known.empty:
        return dated
    known = known.reindex(pd.period_range(known.index[0], known.index[-1]))
    bad = known[suspect(known.to_numpy(dtype=float))]
    said = (
        f"{dated.entry.name} that look like backlogs or missed reports are left out (--screen off "
        f"keeps them), in the {dated.period.plural} ending"
    )
    # Each is named, however many there are.
    days = list(dated.dates[dated.values.index.isin(bad.index)])
    for first in range(0, len(days), 8):
        dated = dated.noting(warning(said, days[first : first + 8]))
    return replace(dated, values=dated.values.drop(bad.index), screened=bad)
