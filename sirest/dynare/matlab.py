"""The MATLAB statements in a .mod file: arithmetic is followed, and display is skipped.

A variable that anything else sets is `Unknown`, and is refused only if the model comes to need it.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sirest.dynare.beside import Beside
from sirest.dynare.grammar import QUOTED, sides, split
from sirest.dynare.numbers import Known, Numbers, Unknown
from sirest.dynare.scanner import WORD, Statement
from sirest.dynare.source import Place, Refusal, excerpt

DISPLAY = """addpath axis bar beep box cla clc clf close diary disp display drawnow figure format
    fprintf global grid hold legend line more orient pause plot print randn rand rng save saveas set
    sgtitle subplot tic title toc warning xlabel xlim ylabel ylim"""
DISPLAY_OPTIONS = """ar console_mode debug graph_format irf irf_plot_threshold nocorr nodisplay
    nofunctions nograph nomoments noprint plot_priors TeX verbosity solve_algo solve_tolf solve_tolx
    slowc steady.maxit simul.maxit maxit_ dynatol.f dynatol.x Schur_vec_tol schur_vec_tol
    MaxNumberOfBytes"""
STATE = ("M_", "oo_", "options_", "estim_params_", "bayestopt_")  # Dynare's own structures
RUNS_CODE = r"\b(eval|evalc|evalin|feval|assignin|run|set_param_value)\s*\("


# A loop that copies each parameter that a structure has.
FROM_STRUCTURE = re.compile(
    rf"for({WORD})=1:M_\.param_nbr;({WORD})=deblank\(M_\.param_names(?:\(\1,:\)|\{{\1\}})\);"
    rf"ifisfield\((?P<name>{WORD}),\2\);M_\.params\(\1\)=eval\(\['(?P=name)\.',?\2\]\);end;end"
)


def apart(statement: Statement) -> list[Statement]:
    """A branch may go on with a statement, after no more than a space."""
    word, rest, place = statement.word, statement.rest, statement.place
    if word in ("else", "try", "otherwise") and rest:
        return [Statement(word, place), *apart(Statement(rest, place))]
    if word in ("if", "elseif", "while", "for"):
        start = rest.find("=") + 1 if word == "for" and not rest.startswith("(") else 0
        gaps = re.finditer(r"(?<=[\w)\]'])\s+(?=[A-Za-z\[])|(?<=\))(?=[A-Za-z])", rest[start:])
        for at in (start + gap.start() for gap in gaps):
            code = re.sub(QUOTED, "", rest[:at])
            if sum(map(code.count, "([{")) == sum(map(code.count, ")]}")) and "'" not in code[-1:]:
                after = Statement(rest[at:].strip(), place)
                return [Statement(f"{word} {rest[:at]}", place), *apart(after)]
    return [statement]


@dataclass
class _Branch:
    """An open `if` or loop. `runs` and `taken` are None where that cannot be told."""

    place: Place
    runs: bool | None
    taken: bool | None


@dataclass
class Workspace:
    """MATLAB's variables, and the model's `parameters`."""

    parameters: dict[str, float | Unknown]
    beside: Beside
    values: dict[str, Known] = field(default_factory=dict)
    _loop: list[str] = field(default_factory=list)  # the statements so far of one over parameters
    _open: list[_Branch] = field(default_factory=list)

    @property
    def is_skipping(self) -> bool:
        return any(each.runs is False for each in self._open)

    @property
    def doubt(self) -> Place | None:
        """The loop or condition that may run the present statement any number of times."""
        return next((each.place for each in self._open if each.runs is None), None)

    @property
    def _numbers(self) -> Numbers:
        return Numbers(self.values, dialect="matlab")

    def _test(self, statement: Statement) -> bool | None:
        value = self._numbers.or_unknown(statement.rest, statement.place)
        return None if isinstance(value, Unknown) or math.isnan(value) else bool(value)

    def _follows_control(self, statement: Statement) -> bool:
        word = statement.word
        if word == "if":
            self._open.append(_Branch(statement.place, *[self._test(statement)] * 2))
        elif word in ("for", "parfor", "while", "switch", "try"):
            self._open.append(_Branch(statement.place, None, None))
            if "for" in word and (counter := re.search(WORD, statement.rest)):
                self.values[counter[0]] = Unknown(statement.place)
        elif word in ("else", "elseif") and self._open:
            branch, holds = self._open[-1], word == "else" or self._test(statement)
            branch.runs = None if branch.taken is None else not branch.taken and holds
            branch.taken = branch.taken or branch.runs
        elif word in ("end", "endif", "endfor", "endwhile") and self._open:
            self._open.pop()
        else:
            return word in ("case", "otherwise", "catch", "break", "continue") and bool(self.doubt)
        return True

    def _value(self, text: str, place: Place, single: bool = False) -> Any:
        return Unknown(self.doubt) if self.doubt else self._numbers.or_unknown(text, place, single)

    def _set_parameter(self, name: str, value: float | Unknown) -> None:
        if name not in self.parameters:
            raise Refusal(f"{excerpt(name)} is not a parameter.")
        self.parameters[name] = value

    def _follows_load(self, statement: Statement) -> bool:
        """`load FILE`, `load('FILE')` or `NAME = load('FILE')`."""
        call = rf"""(?:({WORD})\s*=\s*)?load\s*\(\s*['"]([^'"]*)['"]\s*\)"""
        found = re.fullmatch(rf"{call}|load\s+'?([^\s'(=]+)'?", statement.text)
        if not found or self.doubt:
            return False
        file = found[2] or found[3]
        loaded = self.beside.loaded(file, statement.place)
        is_text = "." in file and not file.lower().endswith(".mat")
        value = next(iter(loaded.values())) if is_text else loaded
        self.values |= {found[1]: value} if found[1] else loaded
        return True

    def _follows_loop(self, statement: Statement) -> bool:
        """The one that `FROM_STRUCTURE` describes, of six statements."""
        text = "".join(statement.text.split())
        if not self._loop and not re.fullmatch(rf"for{WORD}=1:M_\.param_nbr", text):
            return False
        self._loop.append(text)
        if found := FROM_STRUCTURE.fullmatch(";".join(self._loop)):
            self._loop, structure = [], self.values.get(found["name"])
            del self._open[-1]
            if not isinstance(structure, Mapping) or self.doubt:
                raise Refusal(f"{found['name']} is not a structure that sirest has read.")
            for name in filter(structure.__contains__, self.parameters):
                self.parameters[name] = self._value(
                    f"{found['name']}.{name}", statement.place, True
                )
            return True
        expected = ("for", "", "ifisfield", "M_.params(", "end")[len(self._loop) - 1 :][:1]
        if not (expected and text.startswith(expected[0])):
            if len(self._loop) > 4:  # its assignment was let pass
                raise Refusal("this loop sets parameters in MATLAB, which sirest does not run.")
            self._loop = []
        return len(self._loop) == 4

    def run(self, statement: Statement) -> bool:
        """Whether the statement was skipped as one that cannot change a number."""
        if not self.is_skipping and self._follows_loop(statement):
            return False
        if self._follows_control(statement) or self.is_skipping or self._follows_load(statement):
            return False
        word, place = statement.word, statement.place
        if word == "set_param_value" and len(parts := split(statement.rest[1:-1])) == 2:
            self._set_parameter(parts[0].strip("'\""), self._value(parts[1], place, True))
            return False
        left, right = sides(re.sub(QUOTED, "''", statement.text))
        functions = self.beside.functions
        runs_code = re.search(RUNS_CODE, f"{left} {right}") or any(
            name in functions and name not in self.values
            for name in re.findall(WORD, right or left)
        )
        if runs_code or (word in STATE and right):
            if word == "options_" and left.partition(".")[2] in DISPLAY_OPTIONS.split():
                return True
        elif right and re.fullmatch(WORD, left):
            self.values[left] = value = self._value(right, place)
            return isinstance(value, Unknown)
        elif word in DISPLAY.split() or (not right and (word in self.values or word in STATE)):
            self.values |= dict.fromkeys([word] * bool(right), Unknown(place))
            return True
        elif right and not set(names := re.findall(WORD, left)) & set(STATE):
            self.values |= dict.fromkeys([word] if word else names, Unknown(place))
            return True
        elif not right and isinstance(self._value(statement.text, place), float):
            return True  # it only shows a number
        elif word == "clear" and not self.values:
            return True
        raise Refusal(
            f"{excerpt(statement.text)} is MATLAB code, which sirest does not run. Remove it, and "
            "write any results that the model needs in the file."
        )
