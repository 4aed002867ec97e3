"""Many replays of the same histories, each with some shocks and given paths off, in compiled code.

A Shapley decomposition of n sources needs 2ⁿ of them. Each lane is a draw.
"""

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from sirest.common.arrays import Floats, Values
from sirest.kernels.lanes import kernel
from sirest.kernels.threads import in_threads
from sirest.kernels.tracing import LANES, Compiled, Operand, Slots, address, aligned, call
from sirest.modelling.symbols import NOW
from sirest.solve.recursion import PeriodValues
from sirest.statespace.engine import History
from sirest.statespace.nonlinear.system import NonlinearSystem


def shared_switches(moved: Sequence[set[str]]) -> list[int]:
    """The index of each source's switch, from the variables that it moves.

    A source that cannot move a variable has no part in it, and changes no other's Shapley value.
    So sources that have no variable in common can share a switch, which halves the replays.
    """
    reached: list[set[str]] = []
    switches = []
    for own in moved:
        free = [index for index, others in enumerate(reached) if not own & others]
        switches.append(free[0] if free else len(reached))
        reached += [] if free else [set()]
        reached[switches[-1]] |= own
    return switches


def write_next_state(
    system: NonlinearSystem, given: Values, period: PeriodValues, innovations: Slots, state: Slots
) -> None:
    following = system.next_stocks(period)
    for (stock, shock), impact in system.impacts(given).items():
        following[stock] = following[stock] + impact * innovations[shock]
    for i, value in enumerate(following):
        state[i] = value


def _write_period(
    system: NonlinearSystem,
    names: tuple[tuple[str, ...], ...],
    inputs: Slots,
    parameters: Slots,
    state: Slots,
    innovations: Slots,
    results: Slots,
) -> None:
    """Give this period's variables, then move the state on with next period's innovations.

    `inputs` holds each input, and then each again as it is when switched off. After the shocks',
    `innovations` has a switch for each.
    """
    input_names, parameter_names, variables = names
    given: dict[str, Operand] = {
        name: innovations[len(system.shocks) + i].if_positive(
            inputs[i], inputs[len(input_names) + i]
        )
        for i, name in enumerate(input_names)
    }
    given |= {name: parameters[i] for i, name in enumerate(parameter_names)}
    period = system.period(given, [state[i] for i in range(system.size)])
    for i, name in enumerate(variables):
        results[i] = period[NOW + name] - system.model.variables[name].origin
    write_next_state(system, given, period, innovations, state)


@lru_cache(maxsize=32)
def _routine(system: NonlinearSystem, names: tuple[tuple[str, ...], ...]) -> Compiled:
    return Compiled([partial(_write_period, system, names)])


@kernel
def _replay(
    routine: int,
    inputs: Floats,
    parameters: Floats,
    initial: Floats,
    innovations: Floats,
    switches: Floats,
    results: Floats,
) -> None:
    """Fill `results`, replays x periods x variables x lanes. Lanes are last in `parameters`,
    `initial` and `innovations` (periods x shocks) too. `switches` is replays x (shocks + inputs).
    """
    periods, shocks, _ = innovations.shape
    state, kept = aligned(1, len(initial)), aligned(1, switches.shape[1])
    for replay in range(len(switches)):
        for column in range(shocks, switches.shape[1]):
            for lane in range(LANES):
                kept[0, column, lane] = switches[replay, column]
        for stock in range(len(initial)):
            for lane in range(LANES):
                state[0, stock, lane] = initial[stock, lane]
        for t in range(periods):
            for shock in range(shocks):
                for lane in range(LANES):
                    following = innovations[t + 1, shock, lane] if t + 1 < periods else 0.0
                    kept[0, shock, lane] = switches[replay, shock] * following
            places = (
                address(inputs, t), address(parameters, 0), address(state, 0), address(kept, 0),
                address(results[replay], t),
            )  # fmt: skip
            call(routine, places)


def weighted_replays(
    system: NonlinearSystem,
    parameters: Values,
    inputs: Values,
    switched_off: Values,
    history: History,
    variables: tuple[str, ...],
    switches: Floats,
    weights: Floats,
) -> Floats:
    """Sums of the replays' paths: draws x periods x variables x sums.

    `parameters` are by draw and `inputs` by period, both by the names of their symbols. An input
    that is off has its values in `switched_off`. No innovation arrives in the history's first
    period. `switches` is replays x (shocks + inputs), and `weights` replays x sums.
    """
    compiled = _routine(system, (tuple(inputs), tuple(parameters), variables))
    table = np.column_stack([*inputs.values(), *(switched_off[n] for n in inputs)]).astype(float)
    values = np.column_stack(list(parameters.values())).astype(float)
    draws, periods, _ = history.innovations.shape
    sums = np.empty((draws, periods, len(variables), weights.shape[1]))

    def work(first: int) -> None:
        rows = np.minimum(first + np.arange(LANES), draws - 1)
        arrays = (values, history.initial, history.innovations)
        lanes = [np.ascontiguousarray(np.moveaxis(each[rows], 0, -1)) for each in arrays]
        results = np.empty((len(switches), periods, len(variables), LANES))
        _replay(compiled.addresses[0], table, *lanes, switches, results)
        weighted = weights.T @ results.reshape(len(switches), -1)
        sums[rows] = weighted.reshape(-1, *results.shape[1:]).transpose(3, 1, 2, 0)

    in_threads(work, range(0, draws, LANES))
    return sums
