"""`estimated_params` with its `_init` and `_bounds` blocks: priors, and values to start from."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

from sirest.common.errors import InputError
from sirest.dynare.grammar import split
from sirest.dynare.reader import ModFile
from sirest.dynare.scanner import Statement
from sirest.dynare.source import Place, Refusal, excerpt
from sirest.dynare.translation import Translation, correlation_name, observed_as
from sirest.modelling.prior import Prior
from sirest.modelling.prior_moments import moments
from sirest.modelling.vocabulary import ERROR

USUAL_TRUNCATION = 1e-10  # Dynare's default, which changes no digit
NEGLIGIBLE = 1e-6  # of a prior's mass
SHAPES = {
    "beta_pdf": "beta",
    "gamma_pdf": "gamma",
    "normal_pdf": "normal",
    "uniform_pdf": "uniform",
    "inv_gamma_pdf": "inverse-gamma-1",
    "inv_gamma1_pdf": "inverse-gamma-1",
    "inv_gamma2_pdf": "inverse-gamma",
}


@dataclass
class _Estimated:
    """NaN is a number that the file leaves out."""

    place: Place
    prior: Prior | None
    start: float
    low: float
    high: float


def _prior(shape: str, mean: float, sd: float, third: float, fourth: float) -> Prior:
    """The third and fourth numbers are the ends of the distribution's support."""
    if shape not in SHAPES:
        raise Refusal(f"sirest has no {shape[:30]}. It has {', '.join(SHAPES)}.")
    family = SHAPES[shape]
    try:
        if family == "uniform" and math.isfinite(third + fourth):
            return Prior(family, third, fourth)
        if family in ("uniform", "normal"):
            prior = Prior.from_moments(family, mean, sd)
            low, high = (
                x if math.isfinite(x) else end
                for x, end in ((third, -math.inf), (fourth, math.inf))
            )
            return (
                replace(prior.truncated(low, high), rescaled=False) if family == "normal" else prior
            )
        shift = third if math.isfinite(third) else 0.0
        scale = (fourth if math.isfinite(fourth) else 1.0) - shift if family == "beta" else 1.0
        if family == "inverse-gamma" and sd == math.inf:
            return Prior(family, 2.0, mean - shift, shift=shift)
        standard = Prior.from_moments(family, (mean - shift) / scale, sd / scale)
        return replace(standard, shift=shift, scale=scale)
    except (InputError, ArithmeticError) as error:
        raise Refusal(str(error)) from None


class _Blocks:
    def __init__(self, translation: Translation) -> None:
        self.translation, self.file = translation, translation.file
        self.entries, self.pairs = dict[str, _Estimated](), list[frozenset[str]]()
        self.numbers = self.file.numbers

    def _parsed(self, statement: Statement) -> tuple[str, list[str]]:
        """The parameter that a statement is about, and its other fields."""
        declared, fields = self.file.declared, split(statement.text)
        word, name = statement.word.lower(), fields[0][len(statement.word) :].strip()
        if word == "stderr" and name in declared.exogenous:
            return f"sigma_{name}", fields[1:]
        if word == "stderr" and name in declared.variables:
            return ERROR + observed_as(self.file, name), fields[1:]
        if word == "corr" and name and len(pair := frozenset([name, *fields[1:2]])) == 2:
            if not pair <= set(declared.exogenous):
                raise Refusal("only exogenous variables can be correlated, not measurement errors.")
            self.pairs.append(pair)
            return correlation_name(self.translation.ordered(pair)), fields[2:]
        if fields[0] not in declared.parameters:
            raise Refusal(f"{excerpt(fields[0])} is not a parameter, a stderr or a corr.")
        return self.translation.renamed(fields[0]), fields[1:]

    def _numbers(self, fields: list[str], count: int) -> list[float]:
        numbers = [self.numbers.number(each) if each else math.nan for each in fields]
        return [*numbers, *[math.nan] * count][:count]

    def add(self, statement: Statement) -> None:
        name, fields = self._parsed(statement)
        at = next(
            (i for i, each in enumerate(fields) if each.lower().endswith("_pdf")), len(fields)
        )
        if name in self.entries:
            raise Refusal(f"{name} is estimated twice.")
        if at not in (0, 1, 3) or len(fields) > at + 6:
            raise Refusal(f"{excerpt(statement.text)} has too many or too few entries.")
        prior = (
            _prior(fields[at].lower(), *self._numbers(fields[at + 1 :], 4)) if fields[at:] else None
        )
        self.entries[name] = _Estimated(statement.place, prior, *self._numbers(fields[:at], 3))

    def amend(self, statement: Statement, is_bounds: bool) -> None:
        name, fields = self._parsed(statement)
        if name not in self.entries or len(fields) != 1 + is_bounds:
            raise Refusal(f"{excerpt(statement.text)} does not fit an entry of estimated_params.")
        entry = self.entries[name]
        if is_bounds:
            entry.low, entry.high = self._numbers(fields, 2)
        else:
            (entry.start,) = self._numbers(fields, 1)


def _bounded(name: str, entry: _Estimated, ends: tuple[float, float], tail: float) -> Prior:
    """As in Dynare, bounds and `tail`s cut a prior off and leave its density as it is."""
    if entry.prior is None:
        raise entry.place.error(
            f"{name} has no prior, as for maximum likelihood. sirest is Bayesian: give it one, "
            "such as uniform_pdf, , , LOW, HIGH."
        )
    floor, ceiling = ends
    if tail > USUAL_TRUNCATION:
        lowest, highest = (float(entry.prior.untruncated.quantile(x)) for x in (tail, 1 - tail))
        floor, ceiling = max(floor, lowest), min(ceiling, highest)
    low = floor if math.isnan(entry.low) else max(entry.low, floor)
    high = ceiling if math.isnan(entry.high) else min(entry.high, ceiling)
    try:
        prior = entry.prior.truncated(low, high)
    except InputError as error:
        raise entry.place.error(str(error)) from None
    return prior if prior == entry.prior else replace(prior, rescaled=False)


def _priors(blocks: _Blocks) -> tuple[dict[str, Prior], list[str]]:
    """With a remark on each standard deviation that Dynare would let go below zero."""
    file, priors, remarks = blocks.file, {}, []
    sizes = {f"sigma_{name}" for name in file.declared.exogenous}
    sizes |= {ERROR + observed_as(file, name) for name in file.declared.variables}
    correlations = {correlation_name(blocks.translation.ordered(each)) for each in blocks.pairs}
    tail = file.numbers.finite(file.options.get("prior_trunc", "0"))
    for name, entry in blocks.entries.items():
        ends = (-1.0, 1.0) if name in correlations else (-math.inf, math.inf)
        priors[name] = whole = _bounded(name, entry, ends, tail)
        if name in sizes and whole.support[0] < 0:
            priors[name] = _bounded(name, entry, (0.0, math.inf), tail)
            if (lost := whole.cdf(0.0)) > NEGLIGIBLE:
                remarks.append(
                    f"{lost:.2%} of the prior of {name} is below zero. Dynare samples there too, "
                    "and sirest cuts it off"
                )
    return priors, remarks


def estimated(translation: Translation, to_estimate: bool) -> tuple[Translation, dict[str, Prior]]:
    """The translation with the starting values that it needs, and the priors.

    A model that is not `to_estimate` keeps the file's calibration, and has no priors.
    """
    file, blocks = translation.file, _Blocks(translation)
    if not to_estimate and file.task != "estimation":
        return translation, {}
    calibrated = any("use_calibration" in each.options for each in file.estimation)
    for word, _, statements, blocks.numbers in file.estimation:
        for statement in statements:
            with statement.place.blamed():
                if word == "estimated_params":
                    blocks.add(statement)
                else:
                    blocks.amend(statement, word.endswith("bounds"))
    is_evaluated = file.is_evaluated and not file.declared.as_released
    if is_evaluated and not all(each.prior for each in blocks.entries.values()):
        priors, remarks = dict[str, Prior](), list[str]()
    else:
        priors, remarks = _priors(blocks) if to_estimate else ({}, [])
    keeps = not to_estimate or (is_evaluated and file.task == "calib_smoother")
    own = {translation.renamed(name): value for name, value in file.values.items()}
    starts = {}
    for name, entry in blocks.entries.items():
        value = own.get(name, 0.0)
        has_value = isinstance(value, float) and math.isfinite(value)
        if has_value and (keeps or (calibrated and math.isnan(entry.start))):
            continue
        if math.isfinite(entry.start):
            starts[name] = entry.start
        elif prior := priors.get(name, entry.prior):
            # Dynare starts from the mean, which matters only if the results are at that point.
            starts[name] = moments(prior)[0] if is_evaluated else float(prior.quantile(0.5))
    resized = [x for x in file.declared.exogenous if f"sigma_{x}" in priors]
    return replace(
        translation,
        starts=starts,
        pairs=tuple(blocks.pairs),
        resized=frozenset([] if file.declared.as_released else resized),
        remarks=tuple(remarks),
    ), priors


def require_estimable(file: ModFile, functions: Collection[str]) -> None:
    """Refuse what would give Dynare another posterior."""
    place = file.command.place if file.command else Place(f"{file.name}.mod", 1)
    if f"{file.name}_prior_restrictions" in functions:
        raise place.error(
            f"{file.name}_prior_restrictions.m changes the prior, and sirest runs no MATLAB."
        )
    if "dsge_prior_weight" in file.values:
        raise file.declared.places["dsge_prior_weight"].error(
            "dsge_prior_weight asks for a DSGE-VAR, which sirest does not estimate."
        )
    if file.shocks.paths:
        raise place.error(
            f"shocks gives {next(iter(file.shocks.paths))} values by period, which an estimation "
            "does not use. To take out an outlier, leave its cell in the data empty."
        )
    names = [x.word for each in file.estimation for x in each.statements if x.word in file.values]
    if used := [name for name in names if name in file.shocks.uses]:
        raise file.shocks.uses[used[0]].error(
            f"{used[0]} is estimated, but this block is worked out only once. Estimate the shock's "
            "stderr instead."
        )
    for statement in file.blocks.get("steady_state_model", []):
        if statement.word in names:
            raise statement.place.error(
                f"{statement.word} is estimated, but the steady state sets it. Leave out either."
            )
