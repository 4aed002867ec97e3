"""Why a draw has no likelihood."""

from dataclasses import dataclass
from enum import IntEnum

from sirest.common.arrays import Floats, Ints


class Rejection(IntEnum):
    NONE = 0
    OUT_OF_RANGE = 1
    NO_UNIQUE_SOLUTION = 2
    IMPOSSIBLE_STEADY_STATE = 3
    STEADY_STATE_NOT_FOUND = 4
    NOT_SETTLED = 5
    UNDEFINED = 6


REASONS = {
    Rejection.OUT_OF_RANGE: "a value that its parameter cannot take",
    Rejection.NO_UNIQUE_SOLUTION: "no unique stable solution",
    Rejection.IMPOSSIBLE_STEADY_STATE: "a steady state outside its variables' ranges",
    Rejection.STEADY_STATE_NOT_FOUND: "no steady state that Newton's method could find",
    Rejection.NOT_SETTLED: "an iterated smoother that did not converge",
    Rejection.UNDEFINED: "a likelihood that overflows or is undefined",
}


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Log likelihoods, minus infinity where `rejection` says why. `unsettled` is what the iterated
    smoother's last iteration gave if it did not converge, and minus infinity for any other draw.
    """

    values: Floats
    rejection: Ints
    unsettled: Floats
