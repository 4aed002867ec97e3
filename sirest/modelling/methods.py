"""What a `Model` needs of the folders that are built on this one.

It cannot import them. The top of the package can, so it supplies these when sirest is imported.
"""

from collections.abc import Callable
from typing import Any


class Supplied:
    from_dynare: Callable[..., Any]  # (path, period, order, include_from) -> Model
    responses: Callable[..., Any]  # (model, periods) -> table
    moments: Callable[..., Any]  # (model) -> table


supplied = Supplied()
