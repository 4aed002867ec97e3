"""What a `Model` and a `Problem` need of the modules that are built on them.

They cannot import those. The top of the package can, and supplies these on its import.
"""

from collections.abc import Callable
from typing import Any


class Supplied:
    from_dynare: Callable[..., Any]  # (path, period, order, include_from) -> Model
    responses: Callable[..., Any]  # (model, periods) -> table
    moments: Callable[..., Any]  # (model) -> table
    at: Callable[..., Any]  # (problem, point or fit) -> Fit


supplied = Supplied()
