"""Formulas in names that have values: numbers, matrices of them, and structures."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from sirest.common.arrays import Floats
from sirest.dynare.arithmetic import CONSTANTS, NESTED, Formulas, Value, applied, combined
from sirest.dynare.grammar import Dialect, Node, branches, parsed, tokens
from sirest.dynare.scanner import WORD
from sirest.dynare.source import Place, Refusal, excerpt

UNSET = "has no value."
MOST_ENTRIES = 10_000_000
PLAIN_MATRIX = re.compile(r"\[((?:[-+0-9.eE,;\s]++|NaN|nan|Inf)*+)\]")


@dataclass(frozen=True)
class Unknown:
    """Where a value was set in a way that sirest cannot follow."""

    place: Place
    origin: str = "MATLAB code that sirest does not run"

    def refusal(self, name: str) -> Refusal:
        return Refusal(
            f"{name} comes from {self.origin} ({self.place}). Work out its value, and write that "
            "number in the file."
        )


Known: TypeAlias = float | Floats | Mapping[str, Any] | Unknown


def _matrix(value: Value) -> Floats:
    if not isinstance(value, float | np.ndarray):
        raise Refusal("this needs numbers, and not a structure.")
    return np.atleast_2d(value)


def simplest(matrix: Any) -> float | Floats:
    return float(np.ravel(matrix)[0]) if np.size(matrix) == 1 else _matrix(matrix.astype(float))


def _require_size(*lengths: float) -> None:
    if not 0 <= math.prod(lengths) <= MOST_ENTRIES:
        raise Refusal(f"this matrix is too large: the limit is {MOST_ENTRIES:,} entries.")


def _along_vectors(function: Callable[..., Any]) -> Callable[[Value], Floats]:
    """Down the columns, or along a single row."""

    def along(value: Value) -> Floats:
        matrix = _matrix(value)
        return np.atleast_2d(function(matrix, axis=int(len(matrix) == 1)))

    return along


def _filled(number: float) -> Callable[..., Floats]:
    def filled(rows: float, columns: float | None = None) -> Floats:
        _require_size(*(shape := (rows, rows if columns is None else columns)))
        return np.full(tuple(map(int, shape)), number)

    return filled


OF_MATRICES: dict[str, Callable[..., Any]] = {
    "length": lambda x: max(_matrix(x).shape) * bool(np.size(x)),
    "numel": lambda x: _matrix(x).size,
    "size": lambda x, axis: _matrix(x).shape[{1: 0, 2: 1}[axis]],
    "reshape": lambda x, rows, columns: _matrix(x).reshape(int(rows), int(columns), order="F"),
    **{name: _along_vectors(getattr(np, name)) for name in ("sum", "mean", "diff", "cumsum")},
    "zeros": _filled(0.0),
    "ones": _filled(1.0),
    "NaN": _filled(math.nan),
}


class Numbers(Formulas):
    """The first of the `scopes` that has a name decides."""

    def __init__(self, *scopes: Mapping[str, Known], dialect: Dialect = "dynare") -> None:
        self._scopes, self.dialect = (*scopes, CONSTANTS), dialect
        self._own: dict[str, Known] = {}  # plain matrices, and the end of an index

    def _found(self, name: str) -> Known | None:
        head, *fields = name.split(".")
        value = next((each[head] for each in (self._own, *self._scopes) if head in each), None)
        for field in fields:
            if not isinstance(value, Unknown):
                value = value.get(field) if isinstance(value, Mapping) else None
        if isinstance(value, Unknown):
            raise value.refusal(name)
        return value

    def named(self, name: str) -> Value:
        if (value := self._found(name)) is None:
            raise Refusal(f"{name} {UNSET}")
        return value

    def _positions(self, index: Node, length: int) -> Any:
        outer, self._own = self._own, self._own | {"end": float(length)}
        chosen = np.arange(1.0, length + 1)[:, None] if index.data == "all" else self.at(index)
        self._own, chosen = outer, _matrix(chosen)
        # A one could also be a mask's "true", which picks otherwise.
        is_mask = chosen.size > 1 and (chosen == 1).all()
        if is_mask or not ((chosen % 1 == 0) & (chosen >= 1) & (chosen <= length)).all():
            raise Refusal("this index lies outside its matrix.")
        return chosen.astype(int) - 1

    def _indexed(self, matrix: Floats, indices: list[Node]) -> Floats:
        if len(indices) == 2:
            rows, columns = map(self._positions, indices, matrix.shape)
            _require_size(rows.size, columns.size)
            return matrix[np.ix_(rows.ravel("F"), columns.ravel("F"))]
        (index,) = indices
        picked = matrix.ravel("F")[self._positions(index, matrix.size)]
        if index.data != "all" and 1 in matrix.shape and 1 in picked.shape:
            return picked.reshape((1, -1) if len(matrix) == 1 else (-1, 1))
        return picked

    def called(self, name: str, arguments: list[Node]) -> Value:
        held = None if name in CONSTANTS else self._found(name)
        if isinstance(held, np.ndarray):
            return simplest(self._indexed(held, arguments))
        if held is not None and self.dialect == "matlab":  # a variable hides a function
            return simplest(self._indexed(_matrix(held), arguments))
        values = [*map(self.at, arguments)]
        if name in OF_MATRICES:
            return simplest(np.asarray(OF_MATRICES[name](*values)))
        if all(isinstance(each, float) for each in values):
            return applied(name if self.dialect == "matlab" else name.lower(), values)
        (only,) = values
        return np.vectorize(lambda x: applied(name, [float(x)]), [float])(_matrix(only))

    def combine(self, sign: str, left: Value, right: Value) -> Value:
        if isinstance(left, float) and isinstance(right, float):
            return combined(sign, left, right)
        one, other = _matrix(left), _matrix(right)
        if sign == "*" and one.size > 1 and other.size > 1:
            _require_size(len(one), other.shape[1])
            return simplest(one @ other)
        if sign in ("^", "&&", "||") or (sign == "/" and other.size > 1):
            raise Refusal(f"{sign} of matrices is not supported.")
        _require_size(*np.broadcast_shapes(one.shape, other.shape))
        return np.vectorize(lambda x, y: combined(sign, float(x), float(y)), [float])(one, other)

    def _at(self, node: Node) -> Value:
        parts = branches(node)
        if node.data == "transposed":
            return simplest(_matrix(self.at(parts[0])).T)
        if node.data == "matrix":
            rows = [[_matrix(self.at(item)) for item in branches(row)] for row in parts]
            _require_size(sum(each.size for row in rows for each in row))
            return simplest(np.block(rows)) if rows else np.empty((0, 0))
        if node.data == "range":
            first, *step, last = map(self.at, parts)
            (by,) = step or [1.0]
            _require_size(count := max(math.floor((last - first) / by + 1e-10) + 1, 0))
            return simplest(first + by * np.arange(count))
        if node.data == "unary" and tokens(node) == ["-"]:
            return self.combine("*", -1.0, self.at(parts[0]))
        return super()._at(node)

    def _set_aside(self, found: re.Match[str]) -> str:
        """A matrix of plain numbers may be far longer than a formula."""
        rows = [row.replace(",", " ").split() for row in re.split(r"[;\n]", found[1])]
        try:
            matrix = np.array([list(map(float, row)) for row in rows if row], ndmin=2)
        except ValueError:
            return found[0]
        self._own[name := f"matrix_{len(self._own)}_"] = simplest(matrix)
        return name

    def value(self, text: str) -> Value:
        self._own = {}
        text = PLAIN_MATRIX.sub(self._set_aside, text) if self.dialect == "matlab" else text
        try:
            with np.errstate(all="ignore"):
                return self.at(parsed(text, self.dialect))
        except (TypeError, ValueError, KeyError, ArithmeticError):
            raise Refusal("the sizes or the arguments in this formula do not fit.") from None
        finally:
            self.size = 0

    def number(self, text: str) -> float:
        if not isinstance(value := self.value(text), float):
            raise Refusal("this needs a single number, and not a matrix.")
        return value

    def finite(self, text: str) -> float:
        if not math.isfinite(value := self.number(text)):
            raise Refusal(f"{excerpt(text)} is {value}. Has each parameter in it a value by now?")
        return value

    def or_unknown(self, text: str, place: Place, single: bool = True) -> Any:
        try:
            return self.number(text) if single else self.value(text)
        except Refusal as refusal:
            if str(refusal).endswith(UNSET):
                return Unknown(place, f"a formula in which {str(refusal).removesuffix('.')}")
            if str(refusal).startswith(NESTED):
                return Unknown(place, f"a formula in which {NESTED}")
            causes = (s.get(name) for name in re.findall(WORD, text) for s in self._scopes)
            return next((each for each in causes if isinstance(each, Unknown)), Unknown(place))
