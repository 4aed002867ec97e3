"""The perfect-foresight problem that a Dynare file states."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sirest.common.errors import require_known
from sirest.common.periods import PeriodName
from sirest.dynare.reader import Condition, ModFile
from sirest.dynare.shocks import LAST_PERIOD
from sirest.dynare.translation import Translation
from sirest.solve.foresight import Foresight
from sirest.solve.steady import steady_state


def _levels(
    file: ModFile, period: PeriodName, last: Condition, changes: Mapping[str, float]
) -> dict[str, float]:
    """As they are written or, where `steady` followed, the steady state that they lead to."""
    levels: dict[str, float] = {}
    for condition in last.chain:
        levels |= condition.values
        if condition.parameters is not None:
            then = replace(file, values=condition.parameters)
            model = Translation(then, period, levels, deterministic=True, starts=changes).model()
            levels = levels | steady_state(model, model.defaults)
    return levels


def foresight_of(
    file: ModFile, period: PeriodName, periods: int | None, changes: Mapping[str, float]
) -> Foresight:
    """Without `endval`, the path ends where `initval` says. `changes` are to parameters."""
    assert file.command is not None
    stated = file.options.get("periods", "") if periods is None else str(periods)
    if not (stated.isdecimal() and len(stated) < 9 and 1 <= int(stated) <= LAST_PERIOD):
        raise file.command.place.error(f"this needs periods, a whole number up to {LAST_PERIOD:,}.")
    if "differentiate_forward_vars" in file.options:
        raise file.command.place.error(
            "differentiate_forward_vars changes how the path ends, and sirest does not have it. "
            "Remove it from the model block."
        )
    initial = terminal = _levels(file, period, file.levels, changes)
    if file.origin:
        initial = _levels(file, period, file.origin, changes)
    # Dynare's solver takes the parameters as they stand, and runs no steady_state_model.
    blocks = {name: block for name, block in file.blocks.items() if name != "steady_state_model"}
    solved = {name: value for name, value in terminal.items() if name in file.values}
    translation = Translation(
        replace(file, blocks=blocks), period, {}, True, {**(solved if changes else {}), **changes}
    )
    model = translation.model()
    require_known("parameter", changes, model.defaults)
    values = model.defaults | translation.derived(model, terminal)
    initial, terminal = (x | translation.auxiliary_levels(x, values) for x in (initial, terminal))
    paths = {}
    for name, path in file.shocks.paths.items():
        if max(path) > int(stated):
            raise file.command.place.error(f"{name} has a value after the last period, {stated}.")
        last = terminal.get(name, 0.0)
        paths[name] = np.array([path.get(t, last) for t in range(1, max(path) + 1)])
    history = {(name, 1 - lag): value for (name, lag), value in (file.history or {}).items()}
    # With histval, what it does not name is zero.
    start = initial if file.history is None else {}
    return Foresight(model, values, int(stated), start, terminal, paths, history)
