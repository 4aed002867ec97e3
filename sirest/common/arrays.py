"""Names for the array types used throughout."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]
Numbers: TypeAlias = float | Floats  # one for all draws or periods, or one for each
# Each name maps to a number, or to an array with one entry for each draw or period.
Values: TypeAlias = Mapping[str, Any]
