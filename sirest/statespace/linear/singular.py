"""Whether a linear model can have a likelihood: a solution, and shocks enough for its series."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sirest.common.arrays import Floats, Values
from sirest.common.errors import InputError, SolveError
from sirest.modelling.vocabulary import ERROR
from sirest.statespace.engine import Engine
from sirest.statespace.linear.smoother import Smoother
from sirest.statespace.linear.system import StateSpace

ADVICE = "Free another shock, add measurement error, or observe fewer series."
FORESEEN = 1e-11  # a forecast error with this share of its series' variance is rounding
POINTS = 3  # of the prior, at which a problem must be singular to be refused


def _foreseen(space: StateSpace, among: list[int]) -> bool:
    """Whether, of these series alone, some value follows exactly from those before it."""
    data = np.where(np.isin(np.arange(space.errors.shape[1]), among), space.schedule.data, np.nan)
    space = replace(space, schedule=replace(space.schedule, data=data), errors=0 * space.errors)
    with np.errstate(all="ignore"):
        variances = Smoother(space).forecast_errors(data)[1][0]
    whole = np.vecdot(space.design @ space.covariance, space.design)[0]
    return not (variances > FORESEEN * whole)[~np.isnan(data)].all()


def _tied(space: StateSpace, exact: list[int], kinds: Sequence[tuple[str, str]]) -> list[int]:
    """The fewest series that cannot move apart, if there are any."""
    solution = space.solution
    states = np.eye(solution.transition.shape[1])
    effects = (space.design @ np.linalg.solve(states - 0.7 * solution.transition, solution.impact))[
        0
    ]
    sizes = np.abs(effects).max(axis=1, keepdims=True)
    effects /= np.where(sizes > 1e-13, sizes, np.inf)
    for kind in dict.fromkeys(kinds[s] for s in exact):
        alike = [s for s in exact if kinds[s] == kind]
        if np.linalg.matrix_rank(effects[alike], rtol=1e-9) < len(alike):
            return alike
    if not _foreseen(space, exact):
        return []
    for s in list(exact):
        if _foreseen(space, rest := [other for other in exact if other != s]):
            exact = rest
    return exact


def require_separate_series(
    engine: Engine,
    space_at: Callable[[Values, int], StateSpace],
    why_unsolved: Callable[[Values], str],
    candidates: Floats,
) -> None:
    """`space_at` solves the model at so many draws, and `candidates` are some from the prior."""
    series, model = engine.observations.series, engine.model
    shocks = [shock for shock in model.shocks if engine.active(f"sigma_{shock}")]
    exact = [s for s, each in enumerate(series) if not engine.active(ERROR + each.variable)]
    if len(shocks) < max(len(exact), 1):
        raise InputError(
            f"fewer active shocks ({len(shocks)}: {', '.join(shocks) or 'none'}) than series "
            f"observed without error ({len(exact)}), so the likelihood is singular. {ADVICE}"
        )
    sizes = {f"sigma_{shock}": 1.0 for shock in shocks}
    kinds = [(each.frequency, each.timing) for each in series]
    space, tied = space_at(sizes, 1), list[int]()
    if space.solution.solved[0] and not (tied := _tied(space, exact, kinds)):
        return

    # The defaults may be a special case, so the prior has the last word.
    count, points = len(candidates), dict(zip(engine.estimated, candidates.T, strict=True))
    with np.errstate(all="ignore"):
        solved = np.flatnonzero(space_at({**points, **sizes}, count).solution.solved)
    if not solved.size and not space.solution.solved[0]:
        none = f"only 0 of {count} draws from the prior have a unique stable solution, and "
        raise SolveError(f"{none * bool(points)}at its default values {why_unsolved({})}.")
    for draw in solved[:POINTS]:
        point = {name: values[draw] for name, values in points.items()}
        if not (tied := _tied(space_at(point | sizes, 1), exact, kinds)):
            return
    names = " and ".join(series[s].variable for s in tied)
    raise InputError(
        f"the active shocks ({', '.join(shocks)}) cannot move {names} freely, "
        f"so the likelihood is singular. {ADVICE}"
    )
