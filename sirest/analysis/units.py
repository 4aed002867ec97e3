"""How results show a variable: in its own unit, or in percent of its steady state."""

from collections.abc import Sequence

import numpy as np

from sirest.common.arrays import Floats, Ints, Numbers
from sirest.data.observations import Series
from sirest.solve.linear import reference
from sirest.statespace.engine import Batch


def _has_reference(batch: Batch, variable: str) -> bool:
    """Whether percent has a meaning. It has none if the steady state is zero at the default
    parameters, or has both signs among the draws. All draws are shown alike.
    """
    spec = batch.engine.model.variables[variable]
    assert batch.steady is not None and batch.engine.steady is not None
    name = spec.relative_to or variable
    drawn = np.broadcast_to(batch.steady[name], batch.size)[batch.solved]
    return spec.points or bool(
        batch.engine.steady[name] and ((drawn > 0).all() or (drawn < 0).all())
    )


def unit_of(batch: Batch, variable: str) -> str:
    spec = batch.engine.model.variables[variable]
    if batch.steady is None:
        return spec.unit if spec.has_own_unit else "level"
    if spec.has_own_unit:
        return f"{spec.unit} from steady state"
    return spec.unit if _has_reference(batch, variable) else "100 × the difference"


def _origin_and_scale(batch: Batch, variable: str) -> tuple[Numbers, Numbers]:
    model = batch.engine.model
    spec = model.variables[variable]
    if batch.steady is None:
        return spec.origin, spec.scale
    if spec.has_own_unit:
        return batch.steady[variable], spec.scale
    size = reference(model, variable, batch.steady) if _has_reference(batch, variable) else 1.0
    return batch.steady[variable], 100 / size


def display_scale(batch: Batch, variables: Sequence[str]) -> Floats:
    """What is shown for each unit of the model's own: draws x 1 x variables, to multiply paths."""
    scales = np.empty((batch.size, 1, len(variables)))
    for column, name in enumerate(variables):
        scales[:, 0, column] = _origin_and_scale(batch, name)[1]
    return scales


def shown(batch: Batch, states: Floats, variables: Sequence[str], first: int = 0) -> Floats:
    """`Batch.paths`, as results show them."""
    paths = batch.paths(states, variables, first)
    paths *= display_scale(batch, variables)
    return paths


def levels(batch: Batch, variable: str, path: Floats) -> Floats:
    """Draws x periods of a variable as it is shown, back in the model's own levels."""
    origin, scale = (np.reshape(each, (-1, 1)) for each in _origin_and_scale(batch, variable))
    return origin + path / scale


def reported_levels(batch: Batch, variable: str, path: Floats) -> Floats:
    """The same, but where a series' mean stands for the steady state, they lie around that."""
    series = batch.engine.observations.of(variable)
    if series and series.centred:
        return in_source_units(batch, series, path)
    return levels(batch, variable, path)


def shown_zero(batch: Batch, variable: str) -> Floats:
    """What is shown where a variable's level is zero, as a column."""
    origin, scale = _origin_and_scale(batch, variable)
    return np.reshape(-origin * scale, (-1, 1))


def in_source_units(
    batch: Batch, series: Series, path: Floats, positions: Floats | Ints | int = 0
) -> Floats:
    """A variable as it is shown (... x draws x periods), in the units of its series."""
    scale = display_scale(batch, [series.variable])[..., 0]
    return batch.measurement(series).source(path / scale, positions)


def seen_as_shown(batch: Batch, series: Series, seen: Floats) -> Floats:
    """Values by period as the filter sees them, as their variable is shown: draws x periods."""
    return batch.measurement(series).path(seen) * display_scale(batch, [series.variable])[..., 0]
