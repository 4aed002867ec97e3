"""A .mod file as it stands at a computing command: its statements, followed one by one."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from sirest.common.errors import InputError
from sirest.dynare import commands, requests
from sirest.dynare.beside import Beside
from sirest.dynare.equations import Declared, ModelBlock, assignments
from sirest.dynare.grammar import parsed, sides, split
from sirest.dynare.labels import declared_names
from sirest.dynare.matlab import Workspace, apart
from sirest.dynare.numbers import Known, Numbers, Unknown
from sirest.dynare.scanner import WORD, Scanner, Statement
from sirest.dynare.shocks import Shocks, by_period
from sirest.dynare.source import Line, Place, Refusal, excerpt
from sirest.dynare.steady import evaluated
from sirest.dynare.steady_file import as_block
from sirest.modelling.reporting import Outlook

AT_REST = "the steady state of a variable, which sirest has not yet found"
ESTIMATION_BLOCKS = ("estimated_params", "estimated_params_init", "estimated_params_bounds")


@dataclass
class Condition:
    """An `initval` or `endval` block, which changes the levels `before` it. If `steady` followed
    it, `parameters` are those of then.
    """

    values: dict[str, float] = field(default_factory=dict)
    parameters: dict[str, float | Unknown] | None = None
    before: "Condition | None" = None

    @property
    def chain(self) -> list["Condition"]:
        return [*(self.before.chain if self.before else []), self]

    @property
    def stated(self) -> dict[str, float]:
        """The latest value that any block has given each name."""
        return {name: value for each in self.chain for name, value in each.values.items()}


class EstimationBlock(NamedTuple):
    """With the `numbers` as they stood where it was written."""

    word: str
    options: Collection[str]
    statements: list[Statement]
    numbers: Numbers


@dataclass
class ModFile:
    """`command` is the computing command at which reading stopped, with its `options` and the
    variables that it `listed`. `blocks` are kept as they were written, by name.

    The present `levels` end a foreseen path, which starts from the `origin` after an `endval`.
    What was `skipped` changes no number, and what was `not_run` would have given a further result.
    `sizes` are those of `heteroskedastic_shocks`, by "values" or "scales", shock and period.
    """

    name: str
    model: ModelBlock
    values: dict[str, float | Unknown] = field(default_factory=dict)
    helpers: dict[str, Known] = field(default_factory=dict)
    predetermined: list[str] = field(default_factory=list)
    observed: list[str] = field(default_factory=list)
    shocks: Shocks = field(default_factory=Shocks)
    levels: Condition = field(default_factory=Condition)
    origin: Condition | None = None
    history: dict[tuple[str, int], float] | None = None
    blocks: dict[str, list[Statement]] = field(default_factory=dict)
    estimation: list[EstimationBlock] = field(default_factory=list)
    groups: dict[str, tuple[str, ...]] = field(default_factory=dict)
    command: Statement | None = None
    options: dict[str, str] = field(default_factory=dict)
    listed: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    not_run: list[str] = field(default_factory=list)
    sizes: dict[str, dict[str, dict[int, float]]] = field(default_factory=dict)
    forecasts: dict[str, Outlook] = field(default_factory=dict)
    horizons: tuple[float, ...] = ()

    @property
    def declared(self) -> Declared:
        return self.model.declared

    @property
    def task(self) -> str:
        return self.command.word.lower() if self.command else ""

    @property
    def is_evaluated(self) -> bool:
        """Whether it asks for results on its data at its own values, and for no estimation."""
        options = self.options
        is_idle = options.get("mode_compute") == options.get("mh_replic") == "0"
        is_idle = is_idle and not {"mode_file", "load_mh_file"} & set(options)
        wants_paths = bool({"smoother", "filtered_vars", "forecast"} & set(options))
        return self.task == "calib_smoother" or (is_idle and wants_paths)

    @property
    def numbers(self) -> Numbers:
        """Dynare's statements see the parameters first, and then MATLAB's variables."""
        declared, levels = self.declared, dict[str, float | Unknown]()
        levels |= dict.fromkeys([*declared.variables, *declared.exogenous], 0.0)
        for condition in self.levels.chain:
            levels |= condition.values
            if condition.parameters is not None:  # only Dynare knows their steady state by now
                levels |= {
                    name: Unknown(declared.places[name], AT_REST) for name in declared.variables
                }
        return Numbers(dict(self.values), levels, dict(self.helpers))


def _at_lines(lines: Sequence[int]) -> str:
    more = f" and {len(lines) - 6} more" if len(lines) > 6 else ""
    return f"MATLAB at line {', '.join(map(str, lines[:6]))}{more}"


class _Reader:
    def __init__(
        self, lines: Sequence[Line], name: str, beside: Beside, as_released: bool, has_data: bool
    ) -> None:
        self.file = ModFile(name, ModelBlock(Declared(as_released=as_released)))
        self._scanner, self._beside, self._as_released = Scanner(lines), beside, as_released
        self._matlab = Workspace(self.file.values, beside, self.file.helpers)
        self._skipped_lines: list[int] = []
        self._is_set_up = False  # for perfect foresight
        self._has_data, self._conditions = has_data, list[Statement]()

    def read(self, stops: Collection[str]) -> ModFile:
        while not self.file.command and (word := self._scanner.next_word()) is not None:
            with self._scanner.place.blamed():
                if word in self.file.declared.places:
                    self._assign(self._scanner.statement())
                elif word.lower() in commands.COMMANDS:
                    self._command(self._scanner.statement(), stops)
                elif word.lower() == "verbatim":
                    self._verbatim()
                else:
                    self._native(self._scanner.matlab())
        self._steady_block()
        if lines := list(dict.fromkeys(self._skipped_lines)):
            self.file.skipped.append(_at_lines(lines))
        self._requested_results()
        with suppress(InputError, Refusal):  # none of it bears on the model
            self._read_the_rest()
        return self.file

    @contextmanager
    def _or_not_run(self, name: str) -> Iterator[None]:
        """A further result that cannot be given is no reason to refuse the others."""
        try:
            yield
        except (InputError, Refusal) as error:
            self.file.not_run.append(f"{name} ({str(error).rstrip('.')})")

    def _requested_results(self) -> None:
        file = self.file
        file.not_run += ["heteroskedastic_shocks"] * bool(file.sizes and not self._has_data)
        if text := file.options.get(name := "conditional_variance_decomposition"):
            with self._or_not_run(name):
                file.horizons = requests.horizons_of(text)
        if self._has_data and file.options.get("forecast", "0") != "0":
            file.not_run = [each for each in file.not_run if each != "forecast"]
            with self._or_not_run("forecast"):
                file.forecasts["forecast"] = Outlook(requests.periods_of(file.options["forecast"]))

    def _conditional_forecast(self, statement: Statement, since: Collection[str]) -> None:
        """`since` has the commands between the one at which reading stopped and this one."""
        file, name = self.file, "conditional_forecast"
        if name in file.forecasts or not commands.LEAVING_THE_MODEL.issuperset(since):
            raise Refusal("only the first is run, and only if the model cannot have changed")
        paths = by_period(self._conditions, file.declared.variables, ["values"], file.numbers)
        before = [*since, *["histval"] * (file.history is not None)]
        options = statement.options()[0]
        outlook = requests.conditional(options, paths.get("values", {}), file.declared, before)
        if not (self._has_data or outlook.from_steady_state):
            raise Refusal("it starts from the data, which sirest estimate reads")
        file.forecasts[name] = outlook

    def _read_the_rest(self) -> None:
        """What follows the command at which reading stopped."""
        file, lines, since = self.file, [], []
        while (word := self._scanner.next_word()) is not None:
            since.append(word.lower())
            if word.lower() not in commands.COMMANDS and word not in file.declared.places:
                lines.append(self._scanner.place.line)
                self._scanner.matlab()
                continue
            statement, word = self._scanner.statement(), word.lower()
            name = f"{word} at line {statement.place.line}"
            if word in commands.BLOCKS | commands.DISPLAY_BLOCKS:
                block = self._scanner.block(statement)
                if word in ("shock_groups", "conditional_forecast_paths"):
                    self._block(word, {}, block, statement)
            if word == "conditional_forecast" and not self._as_released:
                with self._or_not_run(name):
                    self._conditional_forecast(statement, since)
            elif word in commands.COMMANDS - commands.BLOCKS - commands.SETTINGS:
                file.not_run.append(name)
        file.not_run += [_at_lines(lines)] if lines else []

    def _steady_block(self) -> list[Statement]:
        """A file of its own takes the place of any block, once the model is declared."""
        file, name = self.file, f"{self.file.name}_steadystate"
        if name in self._beside.functions:
            with Place(f"{name}.m", 1).blamed():
                text = self._beside.text(f"{name}.m")
            file.blocks["steady_state_model"] = as_block(text, f"{name}.m", file.declared)
        return file.blocks.get("steady_state_model", [])

    def _native(self, statements: Sequence[Statement]) -> None:
        for statement in (part for each in statements for part in apart(each)):
            if statement.word.lower() == "sigma_e" and "[" in statement.text:
                commands.require_supported("sigma_e")
            if self._matlab.run(statement):
                self._skipped_lines.append(statement.place.line)

    def _verbatim(self) -> None:
        """All is MATLAB's, up to the first `end;`."""
        opening = self._scanner.statement()
        while not self._scanner.takes_end():
            if self._scanner.next_word() is None:
                raise opening.place.error("this verbatim block has no end;.")
            with self._scanner.place.blamed():
                self._native(self._scanner.matlab())

    def _assign(self, statement: Statement) -> None:
        name, formula = sides(statement.text)
        if formula is None or name not in self.file.declared.parameters:
            raise Refusal(
                f"{excerpt(statement.text)} does not give a parameter its value, and nothing else "
                "that is declared can be set outside a block."
            )
        if not self._matlab.is_skipping:
            parsed(formula)  # a missing semicolon must not swallow the next statement
            doubt = self._matlab.doubt
            value = (
                Unknown(doubt) if doubt else self.file.numbers.or_unknown(formula, statement.place)
            )
            self.file.values[name] = self.file.helpers[name] = value

    def _names(self, text: str, among: Collection[str], kind: str) -> list[str]:
        names = text.replace(",", " ").split()
        if wrong := [name for name in names if name not in among]:
            raise Refusal(f"{excerpt(wrong[0])} is not {kind}.")
        return list(dict.fromkeys(names))

    def _command(self, statement: Statement, stops: Collection[str]) -> None:
        word, file = statement.word.lower(), self.file
        commands.require_supported(word)
        is_block = word in commands.BLOCKS | commands.DISPLAY_BLOCKS
        block = self._scanner.block(statement) if is_block else []
        if word in commands.DECLARATIONS:
            self._declare(word, statement)
            return
        if word in commands.DISPLAY | commands.DISPLAY_BLOCKS:
            file.not_run.append(word)
            return
        # Dynare reads these before MATLAB runs anything.
        is_static = word in ("model", "steady_state_model", "predetermined_variables", "varobs")
        if self._matlab.is_skipping and not is_static:
            return
        if self._matlab.doubt and not is_static:
            raise Refusal(
                f"{word} stands inside a MATLAB loop or condition ({self._matlab.doubt}), which "
                "sirest does not run. Take it out, for one set of values."
            )
        is_smoother = word == "calib_smoother" and self._has_data and not self._as_released
        is_other = word in commands.OTHER_TASKS and not (is_smoother and word in stops)
        options, rest = ({}, "") if is_other else statement.options()
        if options.get("parameter_set", "calibration") != "calibration":
            raise Refusal("sirest takes parameter_set=calibration. For other values, pass --at.")
        if self._as_released:  # its options were accepted then
            options = {x: options[x] for x in options if x in commands.OPTIONS.get(word, [()])[0]}
        skipped = commands.skipped_options(word, options)
        if not self._as_released:
            commands.require_usual(options, file.numbers.finite)
            self._require_in_order(word)
        if word in commands.STOCHASTIC and word not in stops:
            file.not_run.append(f"{word} at line {statement.place.line}")
        else:
            is_output = word in commands.STOCHASTIC or is_smoother
            file.not_run += [x for x in skipped if is_output and x in commands.OUTPUTS]
            file.skipped += [x for x in skipped if not (is_output and x in commands.OUTPUTS)]
        if word in stops:
            file.command, file.options = statement, file.options | options
            file.listed = self._names(rest, file.declared.variables, "a variable")
            file.not_run += [word] * is_other
        elif word in commands.OTHER_TASKS | commands.DETERMINISTIC:
            file.not_run.append(f"{word} at line {statement.place.line}")
        elif word in commands.STEADY_STATE | commands.STOCHASTIC:
            self._steady(word, options)
        elif is_block and rest:
            raise Refusal(f"{word} must be followed by a semicolon.")
        elif is_block:
            self._block(word, options, block, statement)
        elif word == "predetermined_variables":
            file.predetermined += self._names(rest, file.declared.variables, "a variable")
        elif word == "varobs":
            file.observed = self._names(rest, file.declared.variables, "a variable")
        elif word in ("perfect_foresight_setup", "periods"):
            file.options |= options if word != "periods" else {"periods": rest.lstrip("= ")}
            self._is_set_up |= word != "periods"

    def _require_in_order(self, word: str) -> None:
        if self._is_set_up and word in ("shocks", "initval", "endval", "histval", "steady"):
            raise Refusal(
                f"Dynare ignores {word} after perfect_foresight_setup. Move it above that."
            )
        if word == "varobs" and self.file.observed:
            raise Refusal("there is a varobs already. List all observed series in one.")

    def _declare(self, word: str, statement: Statement) -> None:
        declared = self.file.declared
        kind = {"var": declared.variables, "parameters": declared.parameters}.get(
            word, declared.exogenous
        )
        for name, label, tex in declared_names(statement.rest):
            if name in declared.places and name not in kind:
                raise Refusal(f"{name} is declared already ({declared.places[name]}).")
            kind[name], declared.places[name], declared.tex[name] = label, statement.place, tex
            if word == "parameters":
                self.file.values.setdefault(name, math.nan)

    def _steady(self, word: str, options: dict[str, str]) -> None:
        """Computing the steady state updates the parameters that its block sets, and Dynare keeps
        those of all commands but `check` and `resid`. So it does their options.
        """
        file = self.file
        if word in ("check", "resid") and not self._as_released:
            return
        if not self._as_released:
            file.options |= {x: options[x] for x in ("loglinear", "irf") if x in options}
        if options.get("homotopy_mode", "0") != "0":
            self._homotopy()
        if word == "steady":
            file.levels.parameters = dict(file.values)
        at_rest = dict.fromkeys([*file.declared.variables, *file.declared.exogenous], 0.0)
        known = evaluated(self._steady_block(), {**at_rest, **file.levels.stated, **file.values})
        file.values.update({name: value for name, value in known.items() if name in file.values})

    def _homotopy(self) -> None:
        """It leaves each name at its last value."""
        file = self.file
        for statement in file.blocks.get("homotopy_setup", []):
            (name, value) = statement.text.split()
            if name in file.values:
                file.values[name] = float(value)
            else:
                file.levels = Condition({name: float(value)}, None, file.levels)

    def _ends(self, statement: Statement) -> Statement:
        """Of a homotopy: the name, and the number that its last value is here."""
        name, *values = split(statement.text)
        with statement.place.blamed():
            names = {**self.file.values, **self.file.declared.exogenous}
            if name not in names or len(values) not in (1, 2):
                raise Refusal(f"{excerpt(statement.text)} is not NAME, FIRST, LAST.")
            return statement._replace(text=f"{name} {self.file.numbers.finite(values[-1])!r}")

    def _groups(self, block: list[Statement]) -> None:
        """Those of the first block."""
        groups, shocks = {}, self.file.declared.exogenous
        for statement in [] if self.file.groups or self._as_released else block:
            name, members = sides(statement.text)
            with statement.place.blamed():
                groups[name.strip("'\"")] = tuple(self._names(members or "", shocks, "a shock"))
        grouped = [each for group in groups.values() for each in group]
        is_clear = len(set(grouped)) == len(grouped) and all(groups.values())
        if is_clear and all(name in x or name not in shocks for name, x in groups.items()):
            self.file.groups |= groups
        else:
            self.file.not_run.append("shock_groups")

    def _block(
        self, word: str, options: dict[str, str], block: list[Statement], opening: Statement
    ) -> None:
        file = self.file
        if word == "model":
            file.options |= {
                x: "" for x in ("linear", "differentiate_forward_vars") if x in options
            }
            for statement in block:
                with statement.place.blamed():
                    file.model.add(statement)
        elif word == "shocks":
            file.shocks = Shocks() if "overwrite" in options else file.shocks
            file.shocks.add(block, file.declared, file.numbers)
        elif word in ("initval", "endval"):
            self._condition(word, block)
        elif word == "histval":
            self._history(block)
        elif word in ESTIMATION_BLOCKS:
            if "overwrite" in options:
                file.estimation.clear()
            file.estimation.append(EstimationBlock(word, options, block, file.numbers))
        elif word == "shock_groups":
            self._groups(block)
        elif word == "conditional_forecast_paths":
            self._conditions = block
        elif word == "heteroskedastic_shocks":
            self._sizes(block, "overwrite" in options)
        elif word == "homotopy_setup" and not self._as_released:
            file.blocks[word] = list(map(self._ends, block))
        elif word == "steady_state_model" and not self._as_released:
            file.blocks[word] = [*file.blocks.get(word, []), *block]
        else:
            file.blocks[word] = block

    def _sizes(self, block: list[Statement], overwrite: bool) -> None:
        file, kinds = self.file, ["values", "scales"]
        file.sizes = {} if overwrite else file.sizes
        for kind, paths in by_period(block, file.declared.exogenous, kinds, file.numbers).items():
            for shock, path in paths.items():
                known = file.sizes.setdefault(kind, {}).setdefault(shock, {})
                known |= {period: abs(size) for period, size in path.items()}
                values, scales = (file.sizes.get(each, {}).get(shock, {}) for each in kinds)
                if both := values.keys() & scales:
                    raise Refusal(f"{shock} has both a value and a scale in period {min(both)}.")
        # As in the shocks block, these numbers are worked out only once.
        file.shocks.uses |= {
            word: each.place
            for each in block
            if each.word.lower() in kinds
            for word in re.findall(WORD, each.rest)
        }

    def _condition(self, word: str, block: list[Statement]) -> None:
        file = self.file
        if word == "initval" and file.origin and not self._as_released:
            raise Refusal("initval cannot follow endval.")
        file.origin = file.levels if word == "endval" else None
        file.levels = Condition(before=file.levels)
        values = file.levels.values
        for name, formula, place in assignments(block):
            with place.blamed():
                if name not in file.declared.places or name in file.declared.parameters:
                    raise Refusal(f"{name} is not a variable.")
                values[name] = file.numbers.finite(formula)

    def _history(self, block: list[Statement]) -> None:
        self.file.history = history = self.file.history or {}
        for statement in block:
            left, formula = sides(statement.text)
            found = re.fullmatch(rf"({WORD})\s*\(\s*(0|-\s*[0-9]{{1,3}})\s*\)", left)
            with statement.place.blamed():
                if not (found and formula and found[1] in self.file.declared.places):
                    raise Refusal(f"{excerpt(statement.text)} is not NAME(LAG) = VALUE.")
                history[found[1], int(found[2].replace(" ", ""))] = self.file.numbers.finite(
                    formula
                )


def read(
    lines: Sequence[Line], name: str, beside: Beside, to_estimate: bool, as_released: bool
) -> ModFile:
    """Up to the first computing command or, `to_estimate`, up to `estimation` or else
    `calib_smoother`, if there is one.
    """
    wanted = ["estimation", *["calib_smoother"] * (not as_released)] if to_estimate else []
    for word in wanted:
        if any(re.search(rf"(?:^|;)\s*{word}\b", line.text, re.IGNORECASE) for line in lines):
            file = _Reader(lines, name, beside, as_released, True).read({word})
            if file.command:
                return file
    stops = commands.STOCHASTIC | commands.DETERMINISTIC | commands.OTHER_TASKS
    return _Reader(lines, name, beside, as_released, to_estimate).read(stops)
