"""Linearise along a path, filter, smooth, and repeat until the smoothed path is the path.

Each lane works on a draw of its own, and takes the next one as soon as that has settled. All start
from the same path, so a draw's result depends neither on its neighbours nor on earlier calls.
"""

import math

import numpy as np

from sirest.arrays import Bools, Floats, Ints
from sirest.kernels.lanes import helper, inlined, kernel
from sirest.kernels.tracing import LANES, address, aligned, call
from sirest.solve.outcomes import Rejection

SETTLED, NOT_SETTLED, UNDEFINED = (
    int(Rejection.NONE),
    int(Rejection.NOT_SETTLED),
    int(Rejection.UNDEFINED),
)
LONGEST_MOVE = 1.5  # of any state in one pass
# From the fifth pass on, a move that is not a fifth smaller than the last shortens the steps.
PATIENCE, PROGRESS, DAMPING, SHORTEST_STEP = 5, 0.8, 0.6, 0.2


@inlined
def _places(arrays: tuple[Floats, ...], week: int) -> tuple[int, ...]:
    known, constants, path, record, carried = arrays
    return (
        address(known, week), address(constants, 0), address(path, week), address(record, week),
        address(carried, 0),
    )  # fmt: skip


@helper
def _one_pass(routines: Ints, seen: Bools, arrays: tuple[Floats, ...]) -> None:
    weeks, series = seen.shape
    predict, begin, retreat = routines[series], routines[series + 1], routines[series + 2]
    call(begin, _places(arrays, 0))
    for week in range(weeks):
        places = _places(arrays, week)
        for s in range(series):
            if seen[week, s]:
                call(routines[s], places)
        call(predict, places)
    for week in range(weeks - 1, -1, -1):
        places = _places(arrays, week)
        call(retreat, places)
        for s in range(series - 1, -1, -1):
            if seen[week, s]:
                call(routines[series + 4 + s], places)


@helper
def _log_likelihood(seen: Bools, record: Floats, lane: int) -> float:
    total, product = 0.0, 1.0
    for week in range(seen.shape[0]):
        for s in range(seen.shape[1]):
            if seen[week, s]:
                surprise, precision = record[week, 2 * s, lane], record[week, 2 * s + 1, lane]
                if not precision > 0:
                    return math.nan
                total -= surprise * surprise * precision + math.log(2 * math.pi)
                product *= precision
                if not 1e-100 < product < 1e100:  # one logarithm serves until then
                    total, product = total + math.log(product), 1.0
    return 0.5 * (total + math.log(product))


@helper
def _copy_in(source: Floats, lanes: Floats, lane: int) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            lanes[i, j, lane] = source[i, j]


@helper
def _copy_out(lanes: Floats, lane: int, target: Floats) -> None:
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            target[i, j] = lanes[i, j, lane]


@kernel
def iterated_smoother(
    routines: Ints,
    record_size: int,
    states: int,
    seen: Bools,
    known: Floats,
    rough: Floats,
    draws: Floats,
    tolerance: float,
    most_passes: int,
    values: Floats,
    rejection: Ints,
    paths: Floats,
    surprises: Floats,
) -> None:
    """`draws` holds each draw's constants, and `rough` the first path, with one spare week.

    `values` gets the last pass's log likelihood in any case. Unless they are empty, `paths`
    gets that pass's path, and `surprises` its forecast errors and precisions in turn.
    """
    weeks, series = seen.shape
    constants, carried = aligned(1, draws.shape[1]), aligned(1, states + 4)
    path, record = aligned(weeks + 1, rough.shape[1]), aligned(weeks + 1, record_size)
    arrays = (known, constants, path, record, carried)
    draw, passes = np.full(LANES, -1), np.zeros(LANES, np.intp)
    last_move, damping, waiting = np.zeros(LANES), np.ones(LANES), 0
    while True:
        busy = False
        for lane in range(LANES):
            if draw[lane] < 0 and waiting < len(draws):
                draw[lane], passes[lane], damping[lane] = waiting, 0, 1.0
                _copy_in(draws[waiting : waiting + 1], constants, lane)
                _copy_in(rough, path, lane)
                waiting += 1
            busy |= draw[lane] >= 0
        if not busy:
            return
        _one_pass(routines, seen, arrays)

        for lane in range(LANES):
            if draw[lane] < 0:
                continue
            passes[lane] += 1
            wanted, allowed = carried[0, states, lane], carried[0, states + 1, lane]
            finite = math.isfinite(carried[0, states + 2, lane])
            # A path that only its limits hold in place will never be the smoothed one.
            if finite and allowed >= tolerance and passes[lane] < most_passes:
                if passes[lane] >= PATIENCE and wanted > PROGRESS * last_move[lane]:
                    damping[lane] = max(DAMPING * damping[lane], SHORTEST_STEP)
                carried[0, states + 3, lane] = damping[lane] * min(1.0, LONGEST_MOVE / wanted)
                last_move[lane] = wanted
                continue
            index, draw[lane] = draw[lane], -1
            values[index] = _log_likelihood(seen, record, lane)
            rejection[index] = SETTLED if wanted < tolerance else NOT_SETTLED
            if not (finite and math.isfinite(values[index])):
                values[index], rejection[index] = -math.inf, UNDEFINED
            if len(paths):
                _copy_out(path, lane, paths[index])
                _copy_out(record, lane, surprises[index])
        for week in range(weeks):
            call(routines[series + 3], _places(arrays, week))
