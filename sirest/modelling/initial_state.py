"""Where a model starts that is run forward as it stands, and not linearised."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace
from typing import TypeAlias

from sirest.common.arrays import Numbers, Values
from sirest.common.errors import InputError
from sirest.modelling.mistakes import called
from sirest.modelling.vocabulary import Range

Normals: TypeAlias = Mapping[str, tuple[Numbers, Numbers]]
Distribution: TypeAlias = Normals | Callable[[SimpleNamespace, SimpleNamespace], Normals]


@dataclass(frozen=True)
class InitialState:
    """The first period of a nonlinear model, which is run forward from there.

    Before it, a lagged variable has that period's value, or zero if it depends on its own past.

    Parameters
    ----------
    distribution
        The mean and standard deviation of each stock, by name. They are independent and normal.
        It may also be a function of `seen` and `p` that returns them, using NumPy: `seen.N` is
        the first value that is observed of the variable N, and `p` holds the parameters.
    initial_path
        A function of `seen` and `p` that returns a rough path for some stocks; `seen.N` is then
        an array by period. The iterated smoother starts from it. Without one, stocks follow their
        own laws from their means.
    limits
        A `Range` for some stocks, which the iterated smoother does not leave.
    """

    distribution: Distribution
    initial_path: Callable[[SimpleNamespace, SimpleNamespace], Values] | None = None
    limits: Mapping[str, Range] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not (callable(self.distribution) or isinstance(self.distribution, Mapping)):
            raise InputError('an InitialState takes each stock\'s mean and s.d.: {"k": (1, 0.1)}.')
        if wrong := [name for name, each in self.limits.items() if not isinstance(each, Range)]:
            raise InputError(f"the limits of {wrong[0]} must be a sirest.Range.")

    def normals(self, seen: SimpleNamespace, parameters: SimpleNamespace, where: str) -> Normals:
        """Each stock's mean and standard deviation, given what is `seen` and the `parameters`.

        `where` names the model in an error.
        """
        if callable(self.distribution):
            return called(where, self.distribution, seen, parameters)
        return self.distribution

    def extended(self, more: "InitialState", where: str) -> "InitialState":
        """With what `more` says of new stocks, or of these instead. `where` is as for `normals`."""
        paths = [each.initial_path for each in (self, more) if each.initial_path]
        return InitialState(
            partial(_joined, (self.distribution, more.distribution), where),
            partial(_joined, paths, where) if paths else None,
            {**self.limits, **more.limits},
        )


def _joined(
    parts: Sequence[Values | Callable[..., Values]], where: str, *arguments: SimpleNamespace
) -> Values:
    found = (called(where, part, *arguments) if callable(part) else part for part in parts)
    return {name: value for each in found for name, value in each.items()}
