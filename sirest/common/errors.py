"""The errors and warnings that a user can act on. Any other exception is a bug."""

from collections.abc import Iterable
from difflib import get_close_matches


class SirestError(Exception):
    """Something the user can put right; the message says where, why and what to do."""


class InputError(SirestError, ValueError):
    """A file, setting or argument that cannot be used as given."""


class NoValues(InputError):
    """A file has a series' column, but nothing in it for this place."""


class NoDates(InputError):
    """A table has no dates that can be used."""


class NotYetPublished(InputError):
    """A series has no value that was known on a backtest's day."""


class AfterSample(InputError):
    """A setting concerns only periods that the sample does not reach."""


class SolveError(SirestError):
    """The model has no solution at these values, or none was found."""


class DataWarning(UserWarning):
    """The data were usable, but only after applying a stated rule."""


class ModelWarning(UserWarning):
    """A model was accepted, but may not mean what its author intended."""


class NotMeaningful(InputError):
    """A question that has no answer in this kind of model; the message says why."""


def unknown(kind: str, name: str, choices: Iterable[str], where: str = "") -> InputError:
    """An error for a name that does not exist, with the nearest one and what is allowed."""
    names = list(choices)
    folded = {choice.casefold(): choice for choice in names}
    wanted = str(name).casefold()
    cutoff = 0.5 if len(wanted) < 3 else 0.6  # one slip in two letters is still near
    near = [wanted] if wanted in folded else get_close_matches(wanted, folded, 1, cutoff)
    near = near or [choice for choice in folded if len(wanted) > 2 and wanted in choice]
    hint = f' Did you mean "{folded[near[0]]}"?' if near else ""
    listing = ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    place = f"{where}: " if where else ""
    return InputError(f'{place}unknown {kind} "{name}".{hint} Allowed: {listing or "none"}.')


def require_known(kind: str, names: Iterable[str], choices: Iterable[str], where: str = "") -> None:
    """Raise `unknown` for the first name that is not among the choices."""
    allowed = list(choices)
    for name in names:
        if name not in allowed:
            raise unknown(kind, name, allowed, where)
