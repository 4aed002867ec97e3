"""Many replays of the same histories, each under another policy, in compiled code.

Each lane is a draw. The periods before the loop closes are run only once.
"""

from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from sirest.common.arrays import Floats, Values
from sirest.kernels.formulas import formula, if_positive, log, sqrt
from sirest.kernels.lanes import kernel
from sirest.kernels.threads import available_cores, in_threads
from sirest.kernels.tracing import LANES, Compiled, Slots, address, aligned, call
from sirest.modelling.symbols import NOW
from sirest.statespace.engine import Feedback, History
from sirest.statespace.measurement import Measurement
from sirest.statespace.nonlinear.replays import write_next_state
from sirest.statespace.nonlinear.system import NonlinearSystem

# What all lanes share in a period, after the model's inputs. The kernel fills in the last four.
SHARED = ("is_last", "has_peak", "is_closed", "reaction", "persistence", "intercept")
MEMORY = 2  # after the stocks: last period's signal and instrument. Then come the totals.
PERIODS_A_THREAD = 5000  # of a vector of draws; fewer do not repay a thread


def report_errors(
    measurement: Measurement | None, shape: tuple[int, ...], rng: np.random.Generator
) -> Floats:
    """Draws x periods x (a, b, c), where a variable x is reported as a x + b + c √x. The last term
    is the normal approximation to a count's Poisson error.
    """
    errors = np.tile([1.0, 0.0, 0.0], (*shape, 1))
    if measurement:
        noise, counting = rng.standard_normal((2, *shape))
        noise *= np.reshape(measurement.error, (-1, 1))
        if measurement.logged:
            errors[..., 0] = np.exp(noise)
        else:
            errors[..., 1] = noise / measurement.slope
        if measurement.series.is_count:
            errors[..., 2] = counting / np.sqrt(measurement.slope)
    return errors


def _larger(a: Any, b: Any) -> Any:
    return if_positive(b - a, b, a)


def _clipped(x: Any, low: float, high: float) -> Any:
    return if_positive(x - high, high, _larger(x, low))


def _write_period(
    system: NonlinearSystem,
    feedback: Feedback,
    names: tuple[tuple[str, ...], ...],
    inputs: Slots,
    parameters: Slots,
    state: Slots,
    noise: Slots,
    result: Slots,
) -> None:
    """`noise` has the next period's innovations, and then the errors of this period's report."""
    input_names, parameter_names = names
    given = {name: inputs[i] for i, name in enumerate(input_names)}
    given |= {name: parameters[i] for i, name in enumerate(parameter_names)}
    now: Any = {name: inputs[len(input_names) + i] for i, name in enumerate(SHARED)}
    period = system.period(given, [state[i] for i in range(system.size)])

    signal, last = (state[system.size + i] for i in range(MEMORY))
    target = _clipped(now["intercept"] + now["reaction"] * signal, *feedback.bounds)
    chosen = _clipped(target + now["persistence"] * (last - target), *feedback.bounds)
    name = NOW + feedback.instrument
    period[name] = result[0] = if_positive(now["is_closed"], chosen, period[name])

    seen = period[NOW + feedback.sees]
    a, b, c = (noise[len(system.shocks) + i] for i in range(3))
    report = a * seen + b + c * sqrt(_larger(seen, 0.0))
    state[system.size] = log(1.0 + _larger(report, 0.0)) if feedback.in_logs else report
    state[system.size + 1] = period[name]
    for i, (each_period, to_come) in enumerate(feedback.sums, system.size + MEMORY):
        final = if_positive(now["is_last"], formula(to_come)(period), 0.0)
        state[i] = state[i] + formula(each_period)(period) + final
    i = system.size + MEMORY + len(feedback.sums)
    highest = _larger(state[i], period[NOW + feedback.peak])
    state[i] = if_positive(now["has_peak"], highest, state[i])
    write_next_state(system, given, period, noise, state)


@lru_cache(maxsize=32)
def _routine(
    system: NonlinearSystem, feedback: Feedback, names: tuple[tuple[str, ...], ...]
) -> Compiled:
    return Compiled([partial(_write_period, system, feedback, names)])


@kernel
def _run(
    routine: int,
    inputs: Floats,
    policies: Floats,
    parameters: Floats,
    initial: Floats,
    noise: Floats,
    finals: Floats,
    instrument: Floats,
) -> None:
    """Fill `finals`, the last states by policy, and the last policy's `instrument` by period. These
    and the three arrays before them have the blocks of draws first, and lanes last.
    """
    (blocks, periods, _, _), size = noise.shape, initial.shape[1]
    state, shared = aligned(1, size), inputs.copy()
    for index, policy in enumerate(policies):
        for t in range(min(len(policy) - 2, periods)):
            shared[t, -4] = not np.isnan(policy[0])
            shared[t, -3], shared[t, -2], shared[t, -1] = policy[0], policy[1], policy[2 + t]
        for block in range(blocks):
            for i in range(size):
                for lane in range(LANES):
                    state[0, i, lane] = initial[block, i, lane]
            for t in range(periods):
                places = (
                    address(shared, t), address(parameters, block), address(state, 0),
                    address(noise[block], t), address(instrument[block], t),
                )  # fmt: skip
                call(routine, places)
            for i in range(size):
                for lane in range(LANES):
                    finals[block, index, i, lane] = state[0, i, lane]


def _in_blocks(by_draw: Floats) -> Floats:
    """Blocks x ... x lanes. Spare lanes repeat the last draw."""
    rows = np.minimum(np.arange(-(-len(by_draw) // LANES) * LANES), len(by_draw) - 1)
    blocks = by_draw[rows].reshape(-1, LANES, *by_draw.shape[1:])
    return np.ascontiguousarray(np.moveaxis(blocks, 1, -1), dtype=float)


class CompiledLoop:
    """A `ClosedLoop`. `parameters` are by draw and `inputs` by period, both by the names of their
    symbols. If the loop closes in the first period, that one's own values stand in for the last.
    """

    def __init__(
        self,
        system: NonlinearSystem,
        feedback: Feedback,
        parameters: Values,
        inputs: Values,
        history: History,
        errors: Floats,
    ) -> None:
        window, periods = feedback.window, np.array(history.periods)
        names = tuple(inputs), tuple(parameters)
        self._compiled = _routine(system, replace(feedback, window=range(0)), names)
        self._draws, self._window, self._sums = len(errors), len(window), system.size + MEMORY
        self._parameters = _in_blocks(np.column_stack(list(parameters.values())))
        flags = [periods == periods[-1], np.isin(periods, window[1:] or window)]
        table = np.column_stack([*inputs.values(), *flags, np.zeros((len(periods), 4))])
        following = np.pad(history.innovations[:, 1:], ((0, 0), (0, 1), (0, 0)))
        noise = _in_blocks(np.concatenate([following, errors], axis=-1))

        rest = [0.0] * (MEMORY + len(feedback.sums)) + [-np.inf]
        initial = _in_blocks(np.hstack([history.initial, np.tile(rest, (self._draws, 1))]))
        lead_in = slice(max(window.start, 1))
        self._table, self._noise, self._initial = table[lead_in], noise[:, lead_in].copy(), initial
        reached = self._replayed(np.full((1, 2), np.nan))[0][:, 0]
        kept = slice(None) if window.start else slice(system.size, self._sums)
        initial[:, kept] = reached[:, kept]
        self._table, self._noise = table[window.start :], noise[:, window.start :].copy()

    def _replayed(self, policies: Floats) -> tuple[Floats, Floats]:
        (blocks, periods), policies = self._noise.shape[:2], np.ascontiguousarray(policies)
        finals = np.empty((blocks, len(policies), *self._initial.shape[1:]))
        instrument = np.empty((blocks, periods, LANES))
        arrays = self._parameters, self._initial, self._noise, finals, instrument

        def work(rows: slice) -> None:
            _run(self._compiled.addresses[0], self._table, policies, *(x[rows] for x in arrays))

        cores = min(available_cores(), 1 + blocks * periods * len(policies) // PERIODS_A_THREAD)
        step = -(-blocks // cores)
        in_threads(work, [slice(first, first + step) for first in range(0, blocks, step)])
        return finals, instrument

    def totals(self, policies: Floats) -> Floats:
        by_block = self._replayed(policies)[0][:, :, self._sums :].transpose(1, 0, 3, 2)
        return by_block.reshape(len(policies), -1, by_block.shape[-1])[:, : self._draws]

    def instrument(self, policy: Floats) -> Floats:
        by_block = self._replayed(policy[None])[1][:, : self._window].transpose(0, 2, 1)
        return by_block.reshape(-1, self._window)[: self._draws]
