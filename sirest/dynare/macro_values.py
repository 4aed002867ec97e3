"""The expressions of Dynare's macro language: numbers, truth values, strings, tuples and arrays."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

from sirest.dynare.arithmetic import applied, combined
from sirest.dynare.grammar import Node, branches, number_of, tokens
from sirest.dynare.source import Refusal

MAX_ITEMS = 10_000  # of an array, or characters of a string
MAX_STEPS = 500_000  # operations, and lines written, in a whole file
TESTS = {"isreal": float, "isboolean": bool, "isstring": str, "istuple": tuple, "isarray": list}


def text_of(value: Any) -> str:
    """As `@{...}` writes it."""
    if isinstance(value, list | tuple):
        inner = ", ".join(map(text_of, value))
        return f"[{inner}]" if isinstance(value, list) else f"({inner})"
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else f"{value:.15g}"


def truth(value: Any) -> bool:
    if not isinstance(value, bool | float):
        raise Refusal("a condition must be true, false or a number.")
    return bool(value)


def _whole(value: Any) -> int:
    if not (isinstance(value, float) and value.is_integer()):
        raise Refusal("an index must be a whole number.")
    return int(value)


def _of_arrays(sign: str, left: list[Any], right: list[Any]) -> list[Any]:
    if len(left) * len(right) > (MAX_ITEMS if sign == "*" else 100 * MAX_ITEMS):
        raise Refusal(f"these arrays are too long to combine: the limit is {MAX_ITEMS:,} items.")
    match sign:
        case "+":
            return left + right
        case "-":
            return [each for each in left if each not in right]
        case "&":
            return [each for each in right if each in left]
        case "|":
            return left + [each for each in right if each not in left]
        case "*":
            as_tuples = ([x if isinstance(x, tuple) else (x,) for x in xs] for xs in (left, right))
            return [a + b for a, b in product(*as_tuples)]
    raise Refusal(f"{sign} does not apply to arrays.")


def _combined(sign: str, left: Any, right: Any) -> Any:
    if sign in ("==", "!="):
        return (type(left) is type(right) and left == right) == (sign == "==")
    if sign == "in" and isinstance(right, list | tuple):
        return left in right
    if isinstance(left, list) and isinstance(right, list):
        return _of_arrays(sign, left, right)
    if isinstance(left, str) and isinstance(right, str):
        if sign == "+":
            return left + right
        left, right = float((left > right) - (left < right)), 0.0
        sign = sign if sign in ("<", "<=", ">", ">=") else ""
    if not (sign and isinstance(left, float) and isinstance(right, float)):
        raise Refusal("these values are of kinds that cannot be combined in this way.")
    result = combined(sign, left, right)
    return bool(result) if sign in ("<", "<=", ">", ">=") else result


def _weight(value: Any) -> int:
    if isinstance(value, list | tuple):
        return 1 + sum(map(_weight, value))
    return 1 + len(value) // 10 if isinstance(value, str) else 1


class MacroValues:
    """The macro variables and functions that a file has defined so far."""

    def __init__(self) -> None:
        self.variables: dict[str, Any] = {"true": True, "false": False}
        self.functions: dict[str, tuple[list[str], Node]] = {}
        self._steps = 0

    def spend(self, steps: int = 1) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise Refusal(f"the macros take more than {MAX_STEPS:,} steps to expand.")

    def is_defined(self, name: str) -> bool:
        return name in self.variables or name in self.functions

    def loop(self, node: Node, condition: Node | None) -> Iterator[Any]:
        """Set the variables of `NAME in ARRAY` or `(NAME, NAME) in ARRAY` to each item in turn."""
        if node.data != "membership" or tokens(node) != ["in"]:
            raise Refusal("a loop is written: for NAME in ARRAY.")
        target, items = branches(node)[0], self.at(branches(node)[1])
        names = branches(target) if target.data == "tuple" else [target]
        if not isinstance(items, list) or any(each.data != "name" for each in names):
            raise Refusal("a loop is written: for NAME in ARRAY.")
        for item in items:
            self.spend()
            parts = item if len(names) > 1 else (item,)
            if not isinstance(parts, tuple) or len(parts) != len(names):
                raise Refusal(f"each item of this loop must be a tuple of {len(names)}.")
            self.variables |= {tokens(n)[0]: x for n, x in zip(names, parts, strict=True)}
            if condition is None or truth(self.at(condition)):
                yield item

    def at(self, node: Node) -> Any:
        value = self._at(node)
        self.spend(weight := _weight(value))
        if weight > MAX_ITEMS:
            raise Refusal(f"this value is too large: the limit is {MAX_ITEMS:,} items.")
        return value

    def _at(self, node: Node) -> Any:
        words, parts = tokens(node), branches(node)
        match node.data:
            case "number":
                return number_of(node)
            case "string":
                return words[0][1:-1]
            case "name" if words[0] in self.variables:
                return self.variables[words[0]]
            case "name":
                raise Refusal(f"the macro variable {words[0]} is not defined. Add an @#define.")
            case "call":
                return self._called(words[0], parts)
            case "tuple":
                return tuple(map(self.at, parts))
            case "array":
                return list(map(self.at, parts))
            case "range":
                return self._range(*map(self.at, parts))
            case "index":
                return self._indexed(*map(self.at, parts))
            case "comprehension":
                return [self.at(parts[0]) for _ in self.loop(parts[1], [*parts, None][2])]
            case "selection":
                return list(self.loop(parts[0], parts[1]))
            case "unary" if words[0] in "+-":
                return _combined(words[0], 0.0, self.at(parts[0]))
            case "unary":
                return not truth(self.at(parts[0]))
            case "either":
                return any(truth(self.at(each)) for each in parts)
            case "both":
                return all(truth(self.at(each)) for each in parts)
        value = self.at(parts[0])
        for sign, part in zip(words, parts[1:], strict=True):
            value = _combined(sign, value, self.at(part))
            self.spend(_weight(value))
        return value

    def _range(self, *numbers: Any) -> list[float]:
        if len(numbers) > 3 or not all(isinstance(each, float) for each in numbers):
            raise Refusal("a range is FIRST:LAST or FIRST:STEP:LAST.")
        first, step, last = numbers[0], numbers[1] if len(numbers) == 3 else 1.0, numbers[-1]
        if not (step and abs((last - first) / step) < MAX_ITEMS):
            raise Refusal(f"this range is too long: the limit is {MAX_ITEMS:,} items.")
        return [first + i * step for i in range(math.floor((last - first) / step + 1e-12) + 1)]

    def _indexed(self, whole: Any, *indices: Any) -> Any:
        chosen = [_whole(i) for each in indices for i in (each if type(each) is list else [each])]
        if not isinstance(whole, list | str) or not all(1 <= i <= len(whole) for i in chosen):
            raise Refusal("this index lies outside its array.")
        items = [whole[i - 1] for i in chosen]
        if isinstance(whole, str):
            return "".join(items)
        return items[0] if len(items) == 1 else items

    def _called(self, name: str, parts: list[Node]) -> Any:
        if name == "defined" and len(parts) == 1 and parts[0].data == "name":
            return self.is_defined(tokens(parts[0])[0])
        arguments = list(map(self.at, parts))
        if name in self.functions:
            names, body = self.functions[name]
            if len(names) != len(arguments):
                raise Refusal(f"the macro function {name} takes {len(names)} arguments.")
            outer = self.variables
            self.variables = outer | dict(zip(names, arguments, strict=True))
            value, self.variables = self.at(body), outer
            return value
        only = arguments[0] if len(arguments) == 1 else None
        if name in TESTS and only is not None:
            return isinstance(only, TESTS[name])
        if name in ("length", "isempty") and isinstance(only, list | tuple | str):
            return float(len(only)) if name == "length" else not only
        if name == "sum" and isinstance(only, list) and all(type(x) is float for x in only):
            return float(sum(only))
        if not all(isinstance(each, float) for each in arguments):
            raise Refusal(f"the macro function {name} cannot take these arguments.")
        if name == "mod" and len(arguments) == 2 and arguments[1]:  # C's, and not MATLAB's
            return math.fmod(*arguments)
        return applied("fix" if name == "trunc" else name, arguments)
