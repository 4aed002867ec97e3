"""The MATLAB statements in a .mod file: arithmetic is followed, and display is skipped.

A variable that anything else sets is `Unknown`, and is refused only if the model comes to need it.
"""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from sirest.dynare.arithmetic import CONSTANTS, Formulas
from sirest.dynare.grammar import sides, split
from sirest.dynare.scanner import WORD, Statement
from sirest.dynare.source import Place, Refusal, excerpt

DISPLAY = """addpath axis bar beep box cla clc clf close diary disp display drawnow figure format
    fprintf global grid hold legend line more orient pause plot print randn rand rng save saveas set
    sgtitle subplot tic title toc warning xlabel xlim ylabel ylim"""
DISPLAY_OPTIONS = """ar console_mode debug graph_format irf irf_plot_threshold nocorr nodisplay
    nofunctions nograph nomoments noprint plot_priors TeX verbosity solve_algo solve_tolf solve_tolx
    slowc steady.maxit simul.maxit maxit_ dynatol.f dynatol.x Schur_vec_tol schur_vec_tol"""
UNSET = "has no value."
STATE = ("M_", "oo_", "options_", "estim_params_", "bayestopt_")  # Dynare's own structures
RUNS_CODE = r"\b(eval|evalc|evalin|feval|assignin|run|set_param_value)\s*\("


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


class Numbers(Formulas):
    """Formulas in names that have values. The first of the `scopes` that has a name decides."""

    def __init__(self, *scopes: Mapping[str, float | Unknown]) -> None:
        self._scopes = (*scopes, CONSTANTS)

    def named(self, name: str) -> float:
        for scope in self._scopes:
            if isinstance(value := scope.get(name), Unknown):
                raise value.refusal(name)
            if value is not None:
                return value
        raise Refusal(f"{name} {UNSET}")

    def or_unknown(self, text: str, place: Place) -> float | Unknown:
        try:
            return self.value(text)
        except Refusal as refusal:
            if str(refusal).endswith(UNSET):
                return Unknown(place, f"a formula in which {str(refusal).removesuffix('.')}")
            causes = (s.get(name) for name in re.findall(WORD, text) for s in self._scopes)
            return next((each for each in causes if isinstance(each, Unknown)), Unknown(place))


@dataclass
class _Branch:
    """An open `if` or loop. `runs` and `taken` are None where that cannot be told."""

    place: Place
    runs: bool | None
    taken: bool | None


@dataclass
class Workspace:
    """MATLAB's variables. `functions` are the names of the .m files beside the model."""

    set_parameter: Callable[[str, float | Unknown], None]
    functions: Collection[str] = ()
    values: dict[str, float | Unknown] = field(default_factory=dict)
    _open: list[_Branch] = field(default_factory=list)

    @property
    def is_skipping(self) -> bool:
        return any(each.runs is False for each in self._open)

    @property
    def doubt(self) -> Place | None:
        """The loop or condition that may run the present statement any number of times."""
        return next((each.place for each in self._open if each.runs is None), None)

    def _test(self, statement: Statement) -> bool | None:
        value = Numbers(self.values).or_unknown(statement.rest, statement.place)
        return None if isinstance(value, Unknown) or math.isnan(value) else bool(value)

    def _follows_control(self, statement: Statement) -> bool:
        word = statement.word
        if word == "if":
            self._open.append(_Branch(statement.place, *[self._test(statement)] * 2))
        elif word in ("for", "parfor", "while", "switch", "try"):
            self._open.append(_Branch(statement.place, None, None))
            if "for" in word and (counter := re.search(WORD, statement.rest)):
                self.values[counter[0]] = Unknown(statement.place)
        elif word in ("else", "elseif") and self._open and (word == "elseif" or not statement.rest):
            branch, holds = self._open[-1], word == "else" or self._test(statement)
            branch.runs = None if branch.taken is None else not branch.taken and holds
            branch.taken = branch.taken or branch.runs
        elif word in ("end", "endif", "endfor", "endwhile") and self._open:
            self._open.pop()
        else:
            return word in ("case", "otherwise", "catch", "break", "continue") and bool(self.doubt)
        return True

    def _value(self, text: str, place: Place) -> float | Unknown:
        return Unknown(self.doubt) if self.doubt else Numbers(self.values).or_unknown(text, place)

    def run(self, statement: Statement) -> bool:
        """Whether the statement was skipped as one that cannot change a number."""
        if self._follows_control(statement) or self.is_skipping:
            return False
        word, place = statement.word, statement.place
        if word == "set_param_value" and len(parts := split(statement.rest[1:-1])) == 2:
            self.set_parameter(parts[0].strip("'\""), self._value(parts[1], place))
            return False
        code = re.sub(r"'[^']*'", "''", statement.text)
        left, right = sides(code)
        runs_code = re.search(RUNS_CODE, code) or any(
            name in self.functions and name not in self.values
            for name in re.findall(WORD, right or left)
        )
        if runs_code or (word in STATE and right):
            if word == "options_" and left.partition(".")[2] in DISPLAY_OPTIONS.split():
                return True
        elif right and re.fullmatch(WORD, left):
            self.values[left] = value = self._value(right, place)
            return isinstance(value, Unknown)
        elif word in DISPLAY.split() or (not right and (word in self.values or word in STATE)):
            return True
        elif right and not set(names := re.findall(WORD, left)) & set(STATE):
            self.values |= dict.fromkeys([word] if word else names, Unknown(place))
            return True
        elif not right and isinstance(self._value(statement.text, place), float):
            return True  # it only shows a number
        elif word == "clear" and not self.values:
            return True
        advice = (
            "Write the values that it loads in the file."
            if word == "load"
            else "Remove it, and write any results that the model needs in the file."
        )
        raise Refusal(
            f"{excerpt(statement.text)} is MATLAB code, which sirest does not run. {advice}"
        )
