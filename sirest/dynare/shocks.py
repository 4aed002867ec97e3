"""The `shocks` block: variances and correlations, or paths that are known in advance."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from sirest.dynare.equations import Declared
from sirest.dynare.grammar import sides, split
from sirest.dynare.numbers import Numbers
from sirest.dynare.scanner import WORD, Statement
from sirest.dynare.source import Place, Refusal, excerpt

LAST_PERIOD = 20_000


def spans_of(text: str) -> list[range]:
    spans = []
    for each in re.sub(r"\s*:\s*", ":", text).replace(",", " ").split():
        found = re.fullmatch(r"([0-9]{1,9})(?::([0-9]{1,9}))?", each)
        if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]) <= LAST_PERIOD:
            raise Refusal(
                f"{excerpt(each)} is not a period or a range of them, up to {LAST_PERIOD}."
            )
        spans.append(range(int(found[1]), int(found[2] or found[1]) + 1))
    return spans


def _path(spans: Sequence[range], text: str, numbers: Numbers) -> dict[int, float]:
    """A span has one value for all its periods, or a vector of them."""
    values = [numbers.value(each) for each in split(text, ", \n\t") if each]
    path: dict[int, float] = {}
    if len(values) != len(spans):
        raise Refusal(f"there are {len(values)} values for {len(spans)} periods.")
    for span, value in zip(spans, values, strict=True):
        fits = not isinstance(value, Mapping) and np.size(value) in (1, len(span))
        if not (fits and np.isfinite(value).all()):
            raise Refusal(f"periods {span[0]}:{span[-1]} need one finite value, or one each.")
        path |= dict(zip(span, np.resize(np.ravel(value), len(span)).tolist(), strict=True))
    return path


def by_period(
    block: Sequence[Statement], names: Collection[str], kinds: Sequence[str], numbers: Numbers
) -> dict[str, dict[str, dict[int, float]]]:
    """A block of `var NAME; periods ...; KIND ...;`, by kind, name and period."""
    found, name, spans = dict[str, dict[str, dict[int, float]]](), "", list[range]()
    for statement in block:
        with statement.place.blamed():
            if (word := statement.word.lower()) == "var" and statement.rest in names:
                name, spans = statement.rest, []
            elif word == "periods" and name:
                spans = spans_of(statement.rest)
            elif word in kinds and spans:
                path = found.setdefault(word, {}).setdefault(name, {})
                path |= _path(spans, statement.rest, numbers)
            else:
                raise Refusal(
                    f"{excerpt(statement.text)} does not belong here. Expected var with one of "
                    f"{excerpt(', '.join(names))}, then periods, then {' or '.join(kinds)}."
                )
    return found


@dataclass
class Shocks:
    """Standard deviations are of exogenous variables, or of observed ones' measurement errors.

    `correlations` are those that were stated as such, and not as covariances. `paths` are by
    period, from 1. `uses` has the place at which each name first occurs in a formula.
    """

    sizes: dict[str, float] = field(default_factory=dict)
    covariances: dict[frozenset[str], float] = field(default_factory=dict)
    correlations: dict[frozenset[str], float] = field(default_factory=dict)
    paths: dict[str, dict[int, float]] = field(default_factory=dict)
    uses: dict[str, Place] = field(default_factory=dict)

    def add(self, block: Sequence[Statement], declared: Declared, numbers: Numbers) -> None:
        def number(text: str) -> float:
            self.uses |= dict.fromkeys(re.findall(WORD, text), statement.place)
            return numbers.finite(text)

        current, spans, pairs = "", list[range](), []
        for statement in block:
            with statement.place.blamed():
                word, (left, formula) = statement.word.lower(), sides(statement.rest)
                names = left.replace(",", " ").split() if word in ("var", "corr") else []
                for name in names:
                    if name not in declared.exogenous | declared.variables:
                        raise Refusal(f"{excerpt(name)} is not a variable.")
                if len(set(names)) == 2 == len(names) and formula:
                    if not set(names) <= set(declared.exogenous):
                        raise Refusal("correlated measurement errors are not supported.")
                    pairs.append((word, frozenset(names), number(formula)))
                elif word == "var" and len(names) == 1:
                    current, spans = names[0], []
                    if formula is not None:
                        if (variance := number(formula)) < 0:
                            raise Refusal(f"the variance of {current} is negative.")
                        self.sizes[current] = math.sqrt(variance)
                elif word == "stderr" and current:
                    self.sizes[current] = abs(number(statement.rest))
                elif word == "periods" and current in declared.exogenous:
                    spans = spans_of(statement.rest)
                elif word == "values" and spans:
                    path = self.paths.setdefault(current, {})
                    path |= _path(spans, statement.rest, numbers)
                else:
                    raise Refusal(f"{excerpt(statement.text)} does not belong in a shocks block.")
        for word, pair, value in pairs:  # after the variances, as in Dynare
            scale = math.prod(self.sizes.get(name, 0.0) for name in pair)
            self.covariances[pair] = value * scale if word == "corr" else value
            if word == "corr":
                self.correlations[pair] = value

    def correlation(self, pair: frozenset[str]) -> float:
        covariance, scale = (
            self.covariances.get(pair, 0.0),
            math.prod(self.sizes.get(n, 0.0) for n in pair),
        )
        if abs(covariance) > scale * (1 + 1e-12):
            raise Refusal(f"the correlation of {' and '.join(sorted(pair))} lies beyond ±1.")
        return max(min(covariance / scale, 1.0), -1.0) if covariance else 0.0
