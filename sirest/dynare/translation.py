"""A .mod file as a `Model`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from types import SimpleNamespace

import sympy

from sirest.common.errors import InputError
from sirest.common.periods import PeriodName
from sirest.dynare import commands
from sirest.dynare.arithmetic import symbolic
from sirest.dynare.equations import Symbols, parameter, parameters_in, steady_formulas
from sirest.dynare.numbers import Unknown
from sirest.dynare.reader import ModFile
from sirest.dynare.source import Place, Refusal
from sirest.dynare.steady import ClosedForm, require_repeatable
from sirest.modelling.model import Model
from sirest.modelling.reporting import Reporting
from sirest.modelling.symbols import PARAMETER, dated, datings
from sirest.modelling.vocabulary import (
    ERROR,
    LOG_UNITS,
    NON_NEGATIVE,
    UNITS,
    WITH_TREND,
    Eq,
    Equations,
    Parameter,
    Range,
    Shock,
    Variable,
)

TIME = "period_number"  # the instrument behind observation_trends


def observed_as(file: ModFile, name: str) -> str:
    """The variable that a series measures: one of its own if it has a trend."""
    trends = [each.word for each in file.blocks.get("observation_trends", [])]
    return file.declared.unused(name + WITH_TREND) if name in trends else name


def _as_block(equations: Equations, *_: object) -> Equations:
    return equations


def correlation_name(pair: tuple[str, str]) -> str:
    return "corr_" + "_".join(pair)


@dataclass(frozen=True, eq=False)
class Translation:
    """Exogenous variables rest at their `levels`, and move around those as shocks or, in a
    `deterministic` model, as instruments. `starts` are values in place of the file's, by the
    model's names for its parameters, and `pairs` of shocks get a correlation though it gives none.
    The standard deviations of the shocks in `resized` are estimated. `remarks` join the notes.
    """

    file: ModFile
    period: PeriodName
    levels: Mapping[str, float]
    deterministic: bool = False
    starts: Mapping[str, float] = field(default_factory=dict)
    pairs: tuple[frozenset[str], ...] = ()
    resized: frozenset[str] = frozenset()
    remarks: tuple[str, ...] = ()

    @property
    def is_loglinear(self) -> bool:
        return "loglinear" in self.file.options

    def _subscripted(self, letter: str, *names: str) -> str:
        plain = {name: r"\mathrm{" + name.replace("_", r"\_") + "}" for name in names}
        return f"{letter}_{{{','.join(self.file.declared.tex[n] or plain[n] for n in names)}}}"

    @cached_property
    def _own_parameters(self) -> dict[str, Parameter]:
        """Those of the shocks and measurement errors, which the file has no names for."""
        declared, shocks = self.file.declared, self.file.shocks

        def size(name: str, label: str) -> Parameter:
            tex = self._subscripted(r"\sigma", name)
            return Parameter(shocks.sizes.get(name, 0.0), label, NON_NEGATIVE, tex=tex)

        own = {f"sigma_{n}": size(n, f"{label}, s.d.") for n, label in declared.exogenous.items()}
        for name, label in declared.variables.items():
            error = ERROR + observed_as(self.file, name)
            if name in shocks.sizes or error in self.starts:
                own[error] = size(name, f"{label}, error s.d.")
        for pair, name in self._correlations.items():
            with declared.places[pair[0]].blamed():
                value = None if name in self._covariances else self._correlation(frozenset(pair))
            label, tex = f"Correlation of {' and '.join(pair)}", self._subscripted(r"\rho", *pair)
            own[name] = Parameter(value, label, Range(-1, 1), tex=tex)
        return {} if self.deterministic else own

    def _correlation(self, pair: frozenset[str]) -> float:
        """Once it estimates any size, Dynare takes a stated correlation for its covariance."""
        shocks = self.file.shocks
        if pair in shocks.correlations and (self.resized or self.pairs):
            return shocks.correlations[pair]
        return shocks.correlation(pair)

    @cached_property
    def _covariances(self) -> dict[str, sympy.Expr]:
        """The correlations that move, so that a covariance stays while its sizes are estimated."""
        shocks, formulas = self.file.shocks, {}
        for names, name in self._correlations.items():
            pair, sizes = frozenset(names), [parameter(f"sigma_{each}") for each in names]
            if pair & self.resized and pair not in (*self.pairs, *shocks.correlations):
                formulas[name] = shocks.covariances[pair] / (sizes[0] * sizes[1])
        return formulas

    def ordered(self, pair: frozenset[str]) -> tuple[str, str]:
        first, second = (name for name in self.file.declared.exogenous if name in pair)
        return first, second

    @cached_property
    def _correlations(self) -> dict[tuple[str, str], str]:
        pairs = [pair for pair, size in self.file.shocks.covariances.items() if size]
        pairs += [
            pair for pair, size in self.file.shocks.correlations.items() if size and self.resized
        ]
        ordered = [] if self.deterministic else map(self.ordered, [*pairs, *self.pairs])
        return {pair: correlation_name(pair) for pair in ordered}

    def renamed(self, name: str) -> str:
        """A file's parameter gives way to sirest's own of the same name."""
        declared = self.file.declared
        taken = {f"sigma_{each}" for each in declared.exogenous} | set(self._correlations.values())
        taken |= {ERROR + each for each in declared.variables}
        new = name
        while new in taken or (new != name and new in declared.parameters):
            new += "_"
        return new

    def _restated(self, expression: sympy.Expr, is_dynamic: bool = True) -> sympy.Expr:
        """In the model's own names, timing and units."""
        file, changes = self.file, {}
        for name, shift in datings(expression):
            if name in file.declared.exogenous:
                moving = dated(name if self.deterministic else f"eps_{name}", shift)
                new = symbolic(self.levels.get(name, 0.0)) + (moving if is_dynamic else 0)
            else:
                new = dated(name, shift - (is_dynamic and name in file.predetermined))
                is_logged = self.is_loglinear and name not in file.model.auxiliary
                new = sympy.exp(new) if is_logged else new
            changes[dated(name, shift)] = new
        for name in parameters_in([expression]):
            of = file.declared.at_rest.get(name, "")
            own = parameter(self.renamed(name))
            if of in file.declared.exogenous and self.deterministic:
                raise file.declared.places[of].error(
                    f"steady_state() takes no exogenous variable, as {of} is. Use a parameter."
                )
            if of in file.declared.exogenous:
                own = symbolic(self.levels.get(of, 0.0))
            changes[parameter(name)] = own
        return expression.xreplace(changes)

    @cached_property
    def _equations(self) -> Equations:
        file = self.file
        if (count := len(file.model.equations)) != len(file.declared.variables) or not count:
            raise InputError(
                f"{file.name}.mod: its model block has {count} equations for "
                f"{len(file.declared.variables)} variables."
            )
        if clash := [n for n in file.declared.exogenous if f"eps_{n}" in file.declared.variables]:
            raise file.declared.places[f"eps_{clash[0]}"].error(
                f"eps_{clash[0]} is what sirest calls the innovation of {clash[0]}. Rename it."
            )
        if len(file.model.static) != len(file.model.dynamic):
            raise Refusal("there must be as many [static] equations as [dynamic] ones.")
        own = {f"of {name}": Eq(dated(name), x) for name, x in file.model.auxiliary.items()}
        equations = file.model.equations | own
        return {name: Eq(*map(self._restated, each)) for name, each in equations.items()}

    @cached_property
    def _static(self) -> Equations | None:
        """The equations of the steady state, where the file has some for that alone."""
        model = self.file.model
        own = (Eq(*map(self._restated, each)) for each in model.static)
        equations = self._equations | dict(zip(model.dynamic, own, strict=True))
        return equations if model.static else None

    @cached_property
    def _trends(self) -> dict[str, sympy.Expr]:
        """By observed variable, the slope of its trend in the parameters."""
        file, slopes = self.file, {}
        for statement in [] if self.deterministic else file.blocks.get("observation_trends", []):
            with statement.place.blamed():
                slope = symbolic(Symbols(file.declared).value(statement.rest))
                if statement.word not in file.observed or datings(slope):
                    raise Refusal("a trend is written NAME (FORMULA), for a series of varobs.")
            self._require_values([slope], set(self._formulas))
            slopes[statement.word] = self._restated(slope)
        return slopes

    @cached_property
    def _values(self) -> dict[str, float]:
        """Of the file's parameters that have one, by the file's names."""
        values = {n: self.starts.get(self.renamed(n), x) for n, x in self.file.values.items()}
        return {n: x for n, x in values.items() if isinstance(x, float) and math.isfinite(x)}

    @cached_property
    def _formulas(self) -> dict[str, sympy.Expr]:
        """Of each variable's steady state, and of each parameter that follows from that."""
        file, block = self.file, self.file.blocks.get("steady_state_model", [])
        guesses = {name: self.levels.get(name, 0.0) for name in file.declared.variables}
        before = self._values | guesses
        stated = steady_formulas(block, file.declared, before, file.model.shared)
        self._require_values([*stated.values()], {*stated})
        at_rest = {name: self.levels.get(name, 0.0) for name in file.declared.exogenous}
        require_repeatable(block, before | at_rest)
        formulas = {name: symbolic(x) for name, x in guesses.items() if name not in stated} | stated
        written = [side for each in file.model.equations.values() for side in each]
        used = parameters_in(
            [*written, *file.model.shared.values(), *file.model.auxiliary.values()]
        )
        formulas |= {
            own: dated(name)
            for name in guesses
            for own, of in file.declared.at_rest.items()
            if of == name and own in used
        }
        formulas |= file.model.shared
        for name, formula in file.model.auxiliary.items():
            formulas[name] = formula.xreplace({dated(*x): dated(x[0]) for x in datings(formula)})
        formulas = {name: self._restated(each, False) for name, each in formulas.items()}
        for name in guesses if self.is_loglinear else ():
            if formulas[name].is_number and not formulas[name] > 0:
                raise file.declared.places[name].error(
                    f"loglinear needs a steady state above zero, and {name} "
                    f"starts at {formulas[name]}."
                )
            formulas[name] = sympy.log(formulas[name])
        variables = {*guesses, *file.model.auxiliary}
        formulas = {n if n in variables else self.renamed(n): x for n, x in formulas.items()}
        return formulas | self._covariances

    def derived(self, model: Model, levels: Mapping[str, float]) -> dict[str, float]:
        """The calibrated parameters of a `model` with no steady state's block, at these levels."""
        then = replace(self, levels=levels)
        found = then.model().guessed(SimpleNamespace(**model.defaults))
        return {name: float(found[name]) for name in model.calibrated}

    def auxiliary_levels(
        self, levels: Mapping[str, float], values: Mapping[str, float]
    ) -> dict[str, float]:
        if not self.file.model.auxiliary:
            return {}
        found = replace(self, levels=levels).model().guessed(SimpleNamespace(**values))
        return {name: float(found[name]) for name in self.file.model.auxiliary}

    def _require_values(self, expressions: list[sympy.Expr], exempt: set[str]) -> None:
        file = self.file
        for name in sorted(
            parameters_in(expressions) & set(file.values) - {*self._values, *exempt}
        ):
            with file.declared.places[name].blamed():
                if isinstance(value := file.values[name], Unknown):
                    raise value.refusal(f"the parameter {name}")
                raise Refusal(f"the parameter {name} has no value, or none that is a real number.")

    @property
    def _variables(self) -> dict[str, str]:
        return self.file.declared.variables | {name: name for name in self.file.model.auxiliary}

    def _parameters(self) -> dict[str, Parameter]:
        file, calibrated = self.file, self._formulas.keys() - self._variables.keys()
        written = [
            side for each in (*file.model.equations.values(), *file.model.static) for side in each
        ]
        written += [*file.model.shared.values(), *file.model.auxiliary.values()]
        self._require_values(written, {n for n in file.values if self.renamed(n) in calibrated})
        used = parameters_in([*written, *self._formulas.values(), *self._trends.values()])
        labels = {self.renamed(name): label for name, label in file.declared.parameters.items()}
        tex = {self.renamed(name): file.declared.tex[name] for name in file.declared.parameters}
        values: dict[str, float | None] = {
            self.renamed(name): value
            for name, value in self._values.items()
            if self.renamed(name) == name or {name, self.renamed(name)} & {*used, *self.starts}
        }
        values |= {name: None for name in self._formulas if name in calibrated}
        return {
            n: Parameter(value, labels.get(n, n), tex=tex.get(n, "")) for n, value in values.items()
        } | {
            name: replace(spec, value=self.starts.get(name, spec.value))
            for name, spec in self._own_parameters.items()
        }

    def _notes(self, parameters: Mapping[str, Parameter]) -> list[str]:
        file, notes = self.file, []
        if skipped := list(dict.fromkeys(file.skipped)):
            notes.append(
                f"{file.name}.mod: skipped, since they only set Dynare's algorithms or its "
                f"display: {', '.join(skipped)}"
            )
        not_run = list(dict.fromkeys(file.not_run))
        not_run += ["the values of shocks by period"] * bool(
            file.shocks.paths and not self.deterministic
        )
        if not_run:
            notes.append(
                f"{file.name}.mod: not run, so their results are not given: {', '.join(not_run)}"
            )
        if commands.FILTERING & set(file.options):
            notes.append(f"{file.name}.mod: moments are of the variables as they are, not filtered")
        if file.options.get("irf", "0").strip("0") and not self._horizon:
            notes.append(
                f"{file.name}.mod: responses run for at most 999 periods, so irf is set aside"
            )
        notes += [f"{file.name}.mod: {each}" for each in self.remarks]
        notes += [
            f"{file.name}.mod: its parameter {name} is called {new}, since that name is "
            "sirest's for a shock or a measurement error"
            for name in file.declared.parameters
            if (new := self.renamed(name)) != name and new in parameters
        ]
        return notes

    @property
    def _horizon(self) -> int | None:
        text = self.file.options.get("irf", "")
        return int(text) or None if text.isdecimal() and len(text) < 4 else None

    def model(self) -> Model:
        file, variables = self.file, self._variables
        equations, formulas = dict(self._equations), dict(self._formulas)
        instruments = dict(file.declared.exogenous) if self.deterministic else {}
        for name, slope in self._trends.items():
            new, instruments[TIME] = observed_as(file, name), "Trend"
            variables[new], formulas[new] = f"{variables[name]}, with its trend", dated(name)
            equations[f"trend of {name}"] = Eq(dated(new), dated(name) + slope * dated(TIME))
        form = ClosedForm(formulas, frozenset(variables))
        steady, targets = (
            {
                f"steady state of {n}": Eq(form.symbol(n), x)
                for n, x in form.formulas.items()
                if (n in variables) == own
            }
            for own in (True, False)
        )
        parameters, unit = self._parameters(), LOG_UNITS if self.is_loglinear else UNITS
        tex = file.declared.tex
        shocks = {n: Shock(label, tex=tex[n]) for n, label in file.declared.exogenous.items()}
        stated = steady if "steady_state_model" in file.blocks else self._static
        return Model(
            file.name,
            {n: Variable(label, unit=unit, tex=tex.get(n, "")) for n, label in variables.items()},
            parameters,
            (partial(_as_block, equations),),
            {} if self.deterministic else shocks,
            {name: Variable(label) for name, label in instruments.items()},
            targets=partial(_as_block, targets) if targets else None,
            guess=form,
            groups={} if self.deterministic else file.groups,
            reports=Reporting(
                headline=tuple(file.listed),
                horizon=self._horizon,
                variance_horizons=file.horizons,
                forecasts=file.forecasts,
            ),
            period=self.period,
            steady=partial(_as_block, stated) if stated else None,
            correlations=self._correlations,
            notes=tuple(self._notes(parameters)),
            lines={name: str(place) for name, place in file.model.places.items()},
        )


def _is_linear(file: ModFile) -> bool:
    residuals = [left - right for left, right in file.model.equations.values()]
    for residual in (*residuals, *file.model.auxiliary.values()):
        variables = [s for s in residual.free_symbols if not s.name.startswith(PARAMETER)]
        if any(datings(residual.diff(each)) for each in variables):
            return False
    return True


def require_first_order(file: ModFile, order: int | None) -> None:
    """`order` is the user's, in place of the file's."""
    if order not in (None, 1):
        raise InputError(f"sirest solves to first order only, so order cannot be {order}.")
    asked = file.options.get("order", "2" if file.task == "stoch_simul" else "1")
    if asked != "1" and order is None and not ("linear" in file.options or _is_linear(file)):
        place = file.command.place if file.command else Place(file.name, 1)
        default = "" if "order" in file.options else ", Dynare's default"
        raise place.error(
            f"{file.task} is of order {asked[:10]}{default}, and sirest solves to first order. For "
            "that instead, pass --order 1."
        )
