"""The exact likelihood of a nonlinear model, and draws of its history: a twisted particle filter.

Innovations come from `twisted_proposal`, which would be their distribution given all the data if
the model were linear, so a particle's weight only corrects what the linearisation got wrong. The
product of the mean weights is then an unbiased estimate of the exact likelihood over the linearised
one (Guarniero, Johansen and Lee 2017). Each lane is a particle.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from threading import Lock
from typing import TypeAlias

import numpy as np

from sirest.common.arrays import Floats, Ints, Values
from sirest.kernels.lanes import helper, kernel
from sirest.kernels.tracing import LANES, Compiled, Operand, Operands, Slots, address, aligned, call
from sirest.solve.recursion import PeriodValues
from sirest.statespace.engine import History
from sirest.statespace.nonlinear.proposal import twisted_proposal
from sirest.statespace.nonlinear.system import NonlinearSystem

RESAMPLE_BELOW = 0.5  # effective share of the particles
VECTORS = (
    "path", "next path", "data", "precision", "predicted", "following", "shift",
    "information vector", "log scale",
)  # fmt: skip
_COMPILING = Lock()  # so that threads do not each write the same code
RowLayout: TypeAlias = tuple[tuple[str, tuple[int, ...]], ...]  # names and shapes in a period's row


def _write_period(
    system: NonlinearSystem,
    layout: RowLayout,
    row: Slots,
    particle: Slots,
    noise: Slots,
    weight: Slots,
    _unused: Slots,
) -> None:
    """From a particle's state before this period's innovations to that before next period's.

    The standard normal `noise` ε is replaced by the innovations, shift - feedback d + root (ε + m).
    The tilt m allows for the observations' curvature. With h, f the exact predictions of the data
    and of the next state, h₀, f₀ the linearised ones, and the other symbols as in `proposal`,

        log weight = (h - h₀)' H⁻¹ (y - (h + h₀) / 2)             the data, exact over linear
                   + (f - f₀)' (ω - Ω ((f + f₀) / 2 - next x))    ψ(f) over ψ(f₀)
                   - m' (ε + m / 2)                               the tilt

    is added to `weight`. For a count, the first line is its own density over the linearised one.
    """
    places, first = {}, 0
    for name, shape in layout:
        places[name] = np.arange(first, first + math.prod(shape)).reshape(shape)
        first += math.prod(shape)

    def read(name: str) -> Operands:
        entries = np.vectorize(lambda index: row[int(index)], otypes=[object])(places[name])
        return entries[:, 0] if name in VECTORS else entries

    def column(values: Sequence[Operand]) -> Operands:
        return np.fromiter(values, dtype=object, count=len(values))

    given = {name: row[int(at)] for name, at in places.items() if not at.ndim}
    series = range(len(system.measurements))
    path = read("path")
    impact = read("impact")
    root = read("root")

    def measured(state: Operands) -> tuple[PeriodValues, Operands, Operands]:
        period = system.period(given, list(state))
        seen = read("precision")
        exact = column([seen[s].if_positive(system.predicted(period, s), 0.0) for s in series])
        return period, exact, read("predicted") + read("design") @ (state - path)

    before = column([particle[i] for i in range(system.size)])
    linear_mean = read("shift") - read("feedback") @ (before - path)
    # A small error leaves no room for an observation's curvature, so the innovations allow for it.
    _, exact, linear = measured(before + impact @ linear_mean)
    tilt = read("noise gain") @ (linear - exact)
    drawn = column([noise[k] for k in range(len(root))])
    innovations = linear_mean + root @ (drawn + tilt)
    state = before + impact @ innovations

    period, exact, linear = measured(state)
    fit, data, precision = 0.0, read("data"), read("precision")
    for s, log_scale in enumerate(read("log scale")):
        if system.measurements[s].poisson:
            miss = data[s] - linear[s]
            over = (
                system.count_density(period, s, exact[s])
                - log_scale
                + 0.5 * precision[s] * miss * miss
            )
            fit = fit + precision[s].if_positive(over, 0.0)
        else:
            middle = 0.5 * (exact[s] + linear[s])
            fit = fit + precision[s] * (exact[s] - linear[s]) * (data[s] - middle)
    exact = column(system.next_state(period))
    linear = read("following") + read("transition") @ (state - path)
    vector, matrix = read("information vector"), read("information matrix")
    twist_slope = vector - matrix @ (0.5 * (exact + linear) - read("next path"))
    weight[0] = weight[0] + fit + (exact - linear) @ twist_slope - tilt @ (drawn + 0.5 * tilt)
    for i, value in enumerate(exact):
        particle[i] = value
    for k, value in enumerate(innovations):
        noise[k] = value


@lru_cache(maxsize=32)
def _routines(system: NonlinearSystem, layouts: tuple[RowLayout, ...]) -> Compiled:
    return Compiled([partial(_write_period, system, layout) for layout in layouts])


@helper
def _resample(
    log_weights: Floats, state: Floats, parents: Ints, always: bool, rng: np.random.Generator
) -> float:
    """Systematic resampling (Kitagawa 1996), if few particles are effective or `always`.

    With one uniform u, particle i's parent is where the cumulative weight reaches (u + i) / count.
    The result is the log mean weight, or zero if the weights are left to accumulate. `state` is
    groups x states x lanes; `log_weights` and `parents` have an entry for each particle.
    """
    count, top = len(parents), -math.inf
    for i in range(count):
        parents[i] = i
        if not math.isfinite(log_weights[i]):
            log_weights[i] = -math.inf
        top = max(top, log_weights[i])
    if top == -math.inf:
        return top
    edges, total, squares = np.empty(count), 0.0, 0.0
    for i in range(count):
        weight = math.exp(log_weights[i] - top)
        total, squares = total + weight, squares + weight * weight
        edges[i] = total
    if not always and total * total >= RESAMPLE_BELOW * count * squares:
        return 0.0
    offset, parent, old = rng.random(), 0, state.copy()
    for i in range(count):
        while parent < count - 1 and edges[parent] < (offset + i) * total / count:
            parent += 1
        parents[i], log_weights[i] = parent, 0.0
        for j in range(state.shape[1]):
            state[i // LANES, j, i % LANES] = old[parent // LANES, j, parent % LANES]
    return top + math.log(total / count)


@kernel
def _filter(
    first_routine: int,
    later_routine: int,
    first_rows: Floats,
    rows: Floats,
    means: Floats,
    particles: int,
    noisy: bool,
    rng: np.random.Generator,
    starts: Floats,
    innovations: Floats,
    corrections: Floats,
) -> None:
    """Run the filter for each draw, and trace one particle's ancestry back through it.

    `first_rows` is draws x entries, `rows` draws x later periods x entries, and `means` draws x
    states. `innovations` (draws x periods x shocks) gets that particle's, but `starts` (draws x
    stocks) the first period's, which are to its stocks. `corrections` gets the log estimates.
    """
    draws, periods, shocks = innovations.shape
    stocks, groups = starts.shape[1], particles // LANES
    state, weights = aligned(groups, means.shape[1]), aligned(groups, 1)
    first_noise, noise = aligned(groups, stocks), aligned(periods * groups, shocks)
    log_weights, parents = weights.reshape(particles), np.empty((periods, particles), np.intp)
    for draw in range(draws):
        for i in range(particles):
            log_weights[i] = 0.0
            for j in range(means.shape[1]):
                state[i // LANES, j, i % LANES] = means[draw, j]
        corrections[draw] = 0.0
        for t in range(periods):
            if t == 0:
                routine, z, row = first_routine, first_noise, address(first_rows, draw)
            else:
                routine, row = later_routine, address(rows[draw], t - 1)
                z = noise[t * groups : (t + 1) * groups]
            flat = z.reshape(z.size)
            for i in range(len(flat)):
                flat[i] = rng.standard_normal() if noisy else 0.0
            for group in range(groups):
                places = (row, address(state, group), address(z, group), address(weights, group), 0)
                call(routine, places)
            corrections[draw] += _resample(log_weights, state, parents[t], t == periods - 1, rng)
        chosen = int(rng.random() * particles)
        for t in range(periods - 1, -1, -1):
            chosen = parents[t, chosen]
            group, lane = chosen // LANES, chosen % LANES
            for k in range(shocks):
                innovations[draw, t, k] = noise[t * groups + group, k, lane] if t else 0.0
        for j in range(stocks):
            starts[draw, j] = first_noise[chosen // LANES, j, chosen % LANES]


def particle_filter(
    system: NonlinearSystem,
    parameters: Values,
    known: Values,
    first: Floats,
    paths: Floats,
    particles: int,
    rng: np.random.Generator | None,
) -> History:
    """One drawn history for each draw, with its correction; without `rng`, the smoothed one.

    `first` holds the first period's means and standard deviations, draws x 2 x stocks.
    `paths` holds the paths to linearise along, draws x periods x stocks.
    """
    draws, periods, stocks = paths.shape
    matrices = twisted_proposal(system, parameters, known, first[:, 1], paths)
    scalars = np.empty((draws, periods, len(parameters) + len(known)))
    for index, values in enumerate({**parameters, **known}.values()):
        scalars[:, :, index] = values
    layouts = tuple(
        (
            *((name, ()) for name in (*parameters, *known)),
            *((n, x.shape[1:]) for n, x in period.items()),
        )
        for period in matrices[:2]
    )
    rows = [
        np.hstack([scalars[:, t], *(x.reshape(draws, -1) for x in period.values())])
        for t, period in enumerate(matrices)
    ]
    starts, corrections = np.empty((draws, stocks)), np.empty(draws)
    innovations = np.empty((draws, periods, len(system.shocks)))
    with _COMPILING:
        routines = _routines(system, layouts)
    first_routine, later_routine = routines.addresses
    _filter(
        first_routine, later_routine, rows[0], np.stack(rows[1:], axis=1),
        np.pad(first[:, 0], ((0, 0), (0, system.size - stocks))), particles, rng is not None,
        rng or np.random.default_rng(0), starts, innovations, corrections,
    )  # fmt: skip
    return History(first[:, 0] + first[:, 1] * starts, innovations, 0, corrections if rng else None)
