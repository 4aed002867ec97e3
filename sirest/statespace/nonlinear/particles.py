"""The exact likelihood of a nonlinear model, and draws of its history, by a particle filter.

Innovations are drawn as the `guide` would draw them if the model were linear, so a particle's
weight only corrects what the linearisation got wrong. The mean weight is then the exact likelihood
over the linearised one. Each lane is a particle.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from threading import Lock
from typing import Any, TypeAlias

import numpy as np

from sirest.arrays import Floats, Ints, Values
from sirest.kernels.lanes import helper, kernel
from sirest.kernels.tracing import LANES, Compiled, Slots, address, aligned, call
from sirest.statespace.engine import History
from sirest.statespace.nonlinear.proposal import twisted_proposal
from sirest.statespace.nonlinear.system import NonlinearSystem

RESAMPLE_BELOW = 0.5  # effective share of the particles
VECTORS = ("path", "next path", "data", "precision", "predicted", "following", "shift", "vector")
_COMPILING = Lock()  # so that threads do not each write the same code
Layout: TypeAlias = tuple[tuple[str, tuple[int, ...]], ...]  # the names and shapes in a week's row


def _write_week(
    system: NonlinearSystem,
    layout: Layout,
    row: Slots,
    particle: Slots,
    noise: Slots,
    weight: Slots,
    _: Slots,
) -> None:
    """From a particle's state before this week's innovations to that before next week's.

    `noise` is replaced by the innovations, and the week's log weight is added to `weight`.
    """
    places, first = {}, 0
    for name, shape in layout:
        places[name] = np.arange(first, first + math.prod(shape)).reshape(shape)
        first += math.prod(shape)

    def read(name: str) -> Any:
        entries = np.vectorize(lambda index: row[int(index)], otypes=[object])(places[name])
        return entries[:, 0] if name in VECTORS else entries

    def column(values: Sequence[Any]) -> Any:
        return np.fromiter(values, dtype=object, count=len(values))

    given = {name: row[int(at)] for name, at in places.items() if not at.ndim}
    series = range(len(system.measurements))
    path = read("path")
    impact = read("impact")
    root = read("root")

    def measured(state: Any) -> tuple[Any, Any, Any]:
        week = system.period(given, list(state))
        exact = column([system.predicted(week, s) for s in series])
        return week, exact, read("predicted") + read("design") @ (state - path)

    before = column([particle[i] for i in range(system.size)])
    usual = read("shift") - read("feedback") @ (before - path)
    # A small error leaves no room for an observation's curvature, so the innovations allow for it.
    _, exact, linear = measured(before + impact @ usual)
    tilt, drawn = read("redress") @ (linear - exact), column([noise[k] for k in range(len(root))])
    innovations = usual + root @ (drawn + tilt)
    state = before + impact @ innovations

    week, exact, linear = measured(state)
    fit = read("precision") * (exact - linear) @ (read("data") - 0.5 * (exact + linear))
    exact = column(system.next_state(week))
    linear = read("following") + read("transition") @ (state - path)
    outlook = read("vector") - read("matrix") @ (0.5 * (exact + linear) - read("next path"))
    weight[0] = weight[0] + fit + (exact - linear) @ outlook - tilt @ (drawn + 0.5 * tilt)
    for i, value in enumerate(exact):
        particle[i] = value
    for k, value in enumerate(innovations):
        noise[k] = value


@lru_cache(maxsize=32)
def _routines(system: NonlinearSystem, layouts: tuple[Layout, ...]) -> Compiled:
    return Compiled([partial(_write_week, system, layout) for layout in layouts])


@helper
def _resample(
    log_weights: Floats, state: Floats, parents: Ints, must: bool, rng: np.random.Generator
) -> float:
    """If few particles are effective, draw parents systematically and give the log mean weight."""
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
    if not must and total * total >= RESAMPLE_BELOW * count * squares:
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
    routines: Ints,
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
    """`starts` gets the first week's innovations, which are to its stocks."""
    (draws, weeks, shocks), stocks, groups = innovations.shape, starts.shape[1], particles // LANES
    state, weights = aligned(groups, means.shape[1]), aligned(groups, 1)
    first_noise, noise = aligned(groups, stocks), aligned(weeks * groups, shocks)
    log_weights, parents = weights.reshape(particles), np.empty((weeks, particles), np.intp)
    for draw in range(draws):
        for i in range(particles):
            log_weights[i] = 0.0
            for j in range(means.shape[1]):
                state[i // LANES, j, i % LANES] = means[draw, j]
        corrections[draw] = 0.0
        for week in range(weeks):
            z = noise[week * groups : (week + 1) * groups] if week else first_noise
            row = address(rows[draw], week - 1) if week else address(first_rows, draw)
            flat = z.reshape(z.size)
            for i in range(len(flat)):
                flat[i] = rng.standard_normal() if noisy else 0.0
            for group in range(groups):
                places = (row, address(state, group), address(z, group), address(weights, group), 0)
                call(routines[min(week, 1)], places)
            corrections[draw] += _resample(
                log_weights, state, parents[week], week == weeks - 1, rng
            )
        chosen = int(rng.random() * particles)
        for week in range(weeks - 1, -1, -1):
            chosen = parents[week, chosen]
            group, lane = chosen // LANES, chosen % LANES
            for k in range(shocks):
                innovations[draw, week, k] = noise[week * groups + group, k, lane] if week else 0.0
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

    `first` holds the first week's means and standard deviations, draws x 2 x stocks.
    """
    draws, weeks, stocks = paths.shape
    matrices = twisted_proposal(system, parameters, known, first[:, 1], paths)
    scalars = np.empty((draws, weeks, len(parameters) + len(known)))
    for index, values in enumerate({**parameters, **known}.values()):
        scalars[:, :, index] = values
    layouts = tuple(
        (
            *((name, ()) for name in (*parameters, *known)),
            *((n, x.shape[1:]) for n, x in week.items()),
        )
        for week in matrices[:2]
    )
    rows = [
        np.hstack([scalars[:, t], *(x.reshape(draws, -1) for x in week.values())])
        for t, week in enumerate(matrices)
    ]
    starts, corrections = np.empty((draws, stocks)), np.empty(draws)
    innovations = np.empty((draws, weeks, len(system.shocks)))
    with _COMPILING:
        routines = _routines(system, layouts)
    _filter(
        routines.addresses, rows[0], np.stack(rows[1:], axis=1),
        np.pad(first[:, 0], ((0, 0), (0, system.size - stocks))), particles, rng is not None,
        rng or np.random.default_rng(0), starts, innovations, corrections,
    )  # fmt: skip
    return History(first[:, 0] + first[:, 1] * starts, innovations, 0, corrections if rng else None)
