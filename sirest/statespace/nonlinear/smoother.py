"""The iterated extended Kalman smoother, and the likelihood of its last linearisation.

Linearise along a path x, filter, smooth, and repeat with x ← x + step (smoothed - x) until the two
agree. That is Gauss-Newton's method for the mode of the states given the data (Bell 1994; Durbin
and Koopman 2012, section 10.6). `steps` writes the code for one period; this runs it.

Each lane works on a draw of its own, and takes the next one as soon as that has converged. All
start from the same path, so a draw's result depends neither on its neighbours nor on earlier calls.
"""

import math
from typing import NamedTuple

import numpy as np

from sirest.common.arrays import Bools, Floats, Ints
from sirest.kernels.lanes import helper, inlined, kernel
from sirest.kernels.tracing import LANES, address, aligned, call
from sirest.solve.outcomes import Rejection

CONVERGED, NOT_CONVERGED, UNDEFINED = (
    int(Rejection.NONE),
    int(Rejection.NOT_SETTLED),
    int(Rejection.UNDEFINED),
)
LONGEST_MOVE = 1.5  # of any state in one iteration
# From the fifth iteration on, a move that is not a fifth smaller than the last shortens the steps.
PATIENCE, PROGRESS, DAMPING, SHORTEST_STEP = 5, 0.8, 0.6, 0.2
# What `carried` holds after one entry for each state: the largest weighted move to the smoothed
# path, the same within the stocks' limits, the sum of all moves, and the share of them to take.
SCALARS = 4
FULL_MOVE, LIMITED_MOVE, SUM_OF_MOVES, STEP_LENGTH = range(SCALARS)
# What a record begins with for each series: its forecast error, that error's precision, and what
# its true log density adds to the normal one.
TERMS = 3
ERROR, PRECISION, REMAINDER = range(TERMS)


class Routines(NamedTuple):
    """The addresses of the `SmootherSteps` of these names. The arrays have one for each series."""

    update: Ints
    predict: int
    initialise: int
    backward_transition: int
    move_path: int
    backward_observation: Ints


@inlined
def _places(arrays: tuple[Floats, ...], t: int) -> tuple[int, ...]:
    known, constants, path, record, carried = arrays
    return (
        address(known, t), address(constants, 0), address(path, t), address(record, t),
        address(carried, 0),
    )  # fmt: skip


@helper
def _filter_and_smooth(routines: Routines, seen: Bools, arrays: tuple[Floats, ...]) -> None:
    periods, series = seen.shape
    call(routines.initialise, _places(arrays, 0))
    for t in range(periods):
        places = _places(arrays, t)
        for s in range(series):
            if seen[t, s]:
                call(routines.update[s], places)
        call(routines.predict, places)
    for t in range(periods - 1, -1, -1):
        places = _places(arrays, t)
        call(routines.backward_transition, places)
        for s in range(series - 1, -1, -1):
            if seen[t, s]:
                call(routines.backward_observation[s], places)


@helper
def _log_likelihood(seen: Bools, record: Floats, lane: int) -> float:
    """-Σ (log 2πF + v²/F) / 2, over the forecast errors v with variances F, plus remainders."""
    total, product = 0.0, 1.0
    for t in range(seen.shape[0]):
        for s in range(seen.shape[1]):
            if seen[t, s]:
                error = record[t, TERMS * s + ERROR, lane]
                precision = record[t, TERMS * s + PRECISION, lane]
                total += 2 * record[t, TERMS * s + REMAINDER, lane]
                if not precision > 0:
                    return math.nan
                total -= error * error * precision + math.log(2 * math.pi)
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
    routines: Routines,
    record_size: int,
    states: int,
    seen: Bools,
    known: Floats,
    initial_path: Floats,
    draws: Floats,
    tolerance: float,
    max_iterations: int,
    log_likelihoods: Floats,
    rejection: Ints,
    paths: Floats,
    terms: Floats,
) -> None:
    """Fill the last four arrays from each draw's last iteration, whether or not it converged.

    seen             periods x series: whether there is an observation
    known            periods x data and inputs
    initial_path     (periods + 1) x stocks
    draws            draws x constants, as `steps` lays them out
    log_likelihoods  draws, as is `rejection`
    paths            draws x periods x stocks; if empty, neither it nor the next is filled
    terms            draws x periods x (series x `TERMS`)
    """
    periods = len(seen)
    constants, carried = aligned(1, draws.shape[1]), aligned(1, states + SCALARS)
    path, record = aligned(periods + 1, initial_path.shape[1]), aligned(periods + 1, record_size)
    arrays, scalars = (known, constants, path, record, carried), carried[0, states:]
    draw, iterations = np.full(LANES, -1), np.zeros(LANES, np.intp)
    last_move, damping, waiting = np.zeros(LANES), np.ones(LANES), 0
    while True:
        busy = False
        for lane in range(LANES):
            if draw[lane] < 0 and waiting < len(draws):
                draw[lane], iterations[lane], damping[lane] = waiting, 0, 1.0
                _copy_in(draws[waiting : waiting + 1], constants, lane)
                _copy_in(initial_path, path, lane)
                waiting += 1
            busy |= draw[lane] >= 0
        if not busy:
            return
        _filter_and_smooth(routines, seen, arrays)

        for lane in range(LANES):
            if draw[lane] < 0:
                continue
            iterations[lane] += 1
            move, limited_move = scalars[FULL_MOVE, lane], scalars[LIMITED_MOVE, lane]
            finite = math.isfinite(scalars[SUM_OF_MOVES, lane])
            # A path that only its limits hold in place will never be the smoothed one.
            if finite and limited_move >= tolerance and iterations[lane] < max_iterations:
                if iterations[lane] >= PATIENCE and move > PROGRESS * last_move[lane]:
                    damping[lane] = max(DAMPING * damping[lane], SHORTEST_STEP)
                scalars[STEP_LENGTH, lane] = damping[lane] * min(1.0, LONGEST_MOVE / move)
                last_move[lane] = move
                continue
            index, draw[lane] = draw[lane], -1
            log_likelihoods[index] = _log_likelihood(seen, record, lane)
            rejection[index] = CONVERGED if move < tolerance else NOT_CONVERGED
            if not (finite and math.isfinite(log_likelihoods[index])):
                log_likelihoods[index], rejection[index] = -math.inf, UNDEFINED
            if len(paths):
                _copy_out(path, lane, paths[index])
                _copy_out(record, lane, terms[index])
        for t in range(periods):
            call(routines.move_path, _places(arrays, t))
