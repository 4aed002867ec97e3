"""Histories in which variables follow given paths, each met by its controlled shock."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sirest.analysis.units import shown
from sirest.common.arrays import Floats
from sirest.common.errors import InputError
from sirest.modelling.model import Model
from sirest.statespace.engine import Batch, History

ITERATIONS, HALVINGS = 60, 40
NUDGE = 0.01  # of a standard deviation, for the derivatives
TOLERANCE = 1e-10


def controlled_shocks(model: Model) -> dict[str, str]:
    """The variables whose path a shock can meet, each with that shock."""
    return {shock.steers: name for name, shock in model.shocks.items() if shock.steers}


def _met(batch: Batch, period: History, aims: Mapping[str, Floats], columns: list[int]) -> Floats:
    """The innovations of a one-period history, changed in these columns by Newton's method."""
    names, target = list(aims), np.column_stack(list(aims.values()))

    def gaps(innovations: Floats) -> Floats:
        reached = shown(
            batch, batch.states(replace(period, innovations=innovations)), names, period.first
        )[:, 0]
        return np.where(batch.solved[:, None], reached - target, 0.0)

    z, units = period.innovations, np.eye(period.innovations.shape[-1])[columns]
    gap = gaps(z)
    for _ in range(ITERATIONS):
        if (np.abs(gap) <= TOLERANCE * (1 + np.abs(target))).all():
            return z
        slopes = np.stack([(gaps(z + NUDGE * unit) - gap) / NUDGE for unit in units], axis=-1)
        slopes[~batch.solved] = np.eye(len(names))
        try:
            step = np.linalg.solve(slopes, gap[..., None]).mT @ units
        except np.linalg.LinAlgError:
            break
        size = np.maximum(np.abs(gap).sum(axis=1), TOLERANCE)
        for _ in range(HALVINGS):
            gap = gaps(z - step)
            if not (worse := ~(np.abs(gap).sum(axis=1) <= size)).any():
                break
            step[worse] /= 2
        z = z - step
    raise InputError(
        f"no shock can make {' and '.join(names)} follow that path in every draw. "
        "It leaves the values that the model can take."
    )


def controlled(
    batch: Batch, history: History, paths: Mapping[str, Floats], shocks: Mapping[str, str]
) -> History:
    """A path is by period, or draws x periods, and NaN in the periods that it leaves free."""
    if not paths:
        return history
    engine = batch.engine
    for name in paths:
        if shocks[name] not in engine.shocks or not batch.value(f"sigma_{shocks[name]}").all():
            raise InputError(f"the shock {shocks[name]}, which moves {name}, is switched off.")
    wanted = {n: np.broadcast_to(path, history.innovations.shape[:2]) for n, path in paths.items()}
    state, innovations = history.initial, history.innovations.copy()
    for index, period in enumerate(history.periods):
        now = innovations[:, index : index + 1]
        aims = {n: path[:, index] for n, path in wanted.items() if not np.isnan(path[0, index])}
        if aims:
            columns = [engine.shocks.index(shocks[name]) for name in aims]
            now[:] = _met(batch, History(state, now, period), aims, columns)
        state = batch.states(History(state, now, period))[:, 0]
    return replace(history, innovations=innovations)
