"""Which engine a model needs."""

from collections.abc import Sequence

from sirest.common.arrays import Values
from sirest.data.observations import Observations
from sirest.modelling.model import Model
from sirest.statespace.engine import Engine
from sirest.statespace.linear.engine import LinearEngine
from sirest.statespace.nonlinear.engine import NonlinearEngine


def engine_of(
    model: Model, observations: Observations, values: Values, estimated: Sequence[str]
) -> Engine:
    kind = NonlinearEngine if model.initial_state else LinearEngine
    return kind(model, observations, values, estimated)
