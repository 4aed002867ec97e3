"""What is asked of the best policy, checked against one run and put on its calendar."""

import math
import re
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd
import sympy

from sirest.analysis.horizons import HORIZONS
from sirest.analysis.plan import Edit, Plan, timed
from sirest.analysis.policy.forms import Paths, Rules, signal
from sirest.analysis.policy.search import COST, HARM, Aim, Optimiser
from sirest.analysis.replay import changed_paths, futures
from sirest.analysis.responses import starting_period
from sirest.analysis.sample import Sample
from sirest.common.arrays import Floats, Ints
from sirest.common.errors import InputError, NotMeaningful, require_known
from sirest.common.words import joined, mid_sentence
from sirest.kernels.formulas import formula
from sirest.modelling.model import Model
from sirest.modelling.policy import Expression, Loss, PolicyProblem, Restatement
from sirest.modelling.scenario import Scenario, When
from sirest.modelling.symbols import NOW, PARAMETER, dated, datings, written
from sirest.modelling.vocabulary import Eq
from sirest.statespace.engine import ClosedLoop, Feedback

FORMS, NEXT = ("rule", "path"), "next"
MOST_TRAINING = 128  # draws, and at most a third of all
MONEY_FROM = 100  # times the highest price that a frontier shows: more is taken for a slip
OPEN = np.full((1, 2), np.nan)  # the policy that leaves the model as it is
Terms: TypeAlias = tuple[float | None, float | None]  # a price of harm, and a limit on it


@dataclass(frozen=True)
class PolicyOptions:
    """Those that `Fit.best_policy` explains, but for the price and the limit."""

    form: str = "rule"
    cost: str | None = None
    start: When = None
    end: When = None
    until: When = None
    max_admissions: float | None = None
    vaccine_date: When = None
    consumption_per_person: float | None = None


def option(name: str) -> str:
    return f"{name} (--{name.replace('_', '-')})"


def checked_number(name: str, value: object, zero: bool = False) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and 0 <= (found := float(value)) < math.inf and (zero or found)):  # type: ignore[arg-type]
        raise InputError(
            f"{option(name)} must be a number {'from 0 up' if zero else 'above 0'}, not {value!r}."
        )
    return found


def symbolic(model: Model, label: str, expression: Expression | None) -> sympy.Expr:
    if expression is None:
        return sympy.S.Zero
    found = model.equations_of(lambda x, p: {label: Eq(0, expression(x, p))})[label].right
    for name, shift in datings(found):
        if shift or name not in model.variables:
            raise InputError(
                f'model {model.name}: "{label}" holds {written(name, shift)}, and may hold only '
                "parameters and this period's variables. Give that a variable of its own."
            )
    return found


def declared(sample: Sample) -> PolicyProblem:
    model = sample.model
    if not model.initial_state:
        raise NotMeaningful(
            f"model {model.name} is linear, so it has no meaningful best policy: its gains and "
            "costs both grow in proportion to the instrument, without end. For what a stronger "
            "reaction buys and costs, see trade_off, which `sirest counterfactual` writes."
        )
    if not (problem := model.policy):
        raise NotMeaningful(
            f"model {model.name} declares no policy problem. Give it a sirest.PolicyProblem as "
            "its policy."
        )
    where = f"the policy problem of model {model.name}"
    if problem.instrument in model.instruments:
        raise InputError(
            f"{where}: {problem.instrument} is a given path, and a policy needs a variable. Add "
            "one that equals that path, and use it in the other equations."
        )
    names = [problem.instrument, problem.sees, *problem.needs, *problem.watched]
    require_known("variable", [*names, *filter(None, [problem.ceiling])], model.variables, where)
    if model.variables[problem.instrument].stock:
        raise InputError(f"{where}: {problem.instrument} is a stock, which no period can choose.")
    return problem


def _require_support(sample: Sample, names: list[str]) -> None:
    support = sample.support
    if lacking := list(dict.fromkeys(support.lacking[n] for n in names if n in support.lacking)):
        series = joined([joined(each, "or") for each in lacking], "and for")
        options = joined([joined([support.options[n] for n in each], "or") for each in lacking])
        raise NotMeaningful(
            f"the best policy is withheld: it rests on data for {series}, and this run has none. "
            f"Estimate it again with {options}."
        )


class Question:
    """The policy is chosen on the `training` draws, and judged on the others: the `sample`."""

    def __init__(self, whole: Sample, options: PolicyOptions) -> None:
        self.whole, self.options, self.problem = whole, options, declared(whole)
        problem, cost = self.problem, options.cost
        require_known("form", [options.form], FORMS)
        require_known("cost", [] if cost is None else [cost], problem.costs)
        self.cost: Loss = problem.costs[cost or next(iter(problem.costs))]
        self.ceiling, self.money = math.inf, None
        if options.max_admissions is not None:
            self._require(bool(problem.ceiling), "max_admissions", "variable with a ceiling")
            self.ceiling = checked_number("max_admissions", options.max_admissions)
        if options.consumption_per_person is not None:
            self._require(bool(problem.harm), "consumption_per_person", "harm with a price")
            self.money = checked_number("consumption_per_person", options.consumption_per_person)
        capped = [problem.ceiling] * math.isfinite(self.ceiling)
        _require_support(whole, [*problem.needs, problem.sees, *capped])
        self.plan = self._with_rollout(self._timed())
        self.people = whole.observations.population or 1.0

    def _require(self, holds: bool, name: str, what: str) -> None:
        if not holds:
            raise InputError(
                f"{option(name)} does not apply: model {self.whole.model.name} declares no {what}."
            )

    def _timed(self) -> Plan:
        """A policy that begins after the sample runs for the model's horizon by default."""
        sample, options, calendar = self.whole, self.options, self.whole.calendar

        def day(position: int) -> When:
            return calendar.period.labels(calendar.dates_at([position]))[0]

        start, until = options.start, options.until
        if start is None or str(start) == NEXT:
            start = day(starting_period(sample, None) if start is None else len(calendar))
        first = calendar.position_of(start, "start (--from)")
        if until is None and options.end is not None:
            is_later = calendar.position_of(options.end, "end (--to)") >= len(calendar)
            until = options.end if is_later else None
        elif until is None and first >= len(calendar):
            until = day(
                first - 1 + (sample.model.reports.horizon or HORIZONS[sample.period].response)
            )
        plan = timed(sample, Scenario(start=start, end=options.end, until=until))[0]
        if options.end is not None and plan.window.stop > plan.counted.stop:
            raise InputError(
                "end (--to) is after until (--until), so its last periods would not count."
            )
        window = range(first, min(plan.window.stop, plan.counted.stop))
        if options.end is None and (share := sample.observations.paths.get(self.problem.ends_with)):
            reached = share.on(calendar.at(window)) >= 0.5
            window = window[: reached.argmax() + 1] if reached.any() and not reached[0] else window
        return replace(plan, window=window)

    def _with_rollout(self, plan: Plan) -> Plan:
        if (when := self.options.vaccine_date) is None:
            return plan
        rollout, calendar = self.problem.rollout, self.whole.calendar
        self._require(bool(rollout), "vaccine_date", "path that can be given a date")
        assert rollout
        first, name = calendar.position_of(when, option("vaccine_date")), rollout.path
        label = mid_sentence(self.whole.label(name))
        if self.whole.observations.given[name].values.any():
            raise InputError(f"{option('vaccine_date')}: this run has its own {label} already.")
        if not len(calendar) <= first < plan.counted.stop:
            raise InputError(
                f"{option('vaccine_date')} must lie after the sample, which ends with "
                f"{calendar.named(len(calendar) - 1)}, and no later than until (--until)."
            )
        since = np.arange(first + rollout.delay + rollout.periods) - first - rollout.delay + 1
        rising = rollout.top * np.maximum(since, 0) / rollout.periods
        beyond = plan.periods.stop + self.problem.looks_past + 1
        values = np.pad(rising, (0, max(beyond - len(rising), 0)), "edge")
        return replace(plan, edits={name: Edit(given=values, lasts=True, is_shared=True)})

    def terms(self, price: object, limit: object) -> Terms:
        """Checked. With neither, the price is the model's usual one."""
        if price is None and limit is None and self.problem.harm:
            return float(self.problem.valuation.usual), None
        return (
            None if price is None else self._price(price),
            None if limit is None else self._limit(limit),
        )

    def _price(self, value: object) -> float:
        """In the model's own unit, from one that may be in money."""
        self._require(bool(self.problem.harm), "value_of_life", "harm with a price")
        number, words = checked_number("value_of_life", value, zero=True), self.problem.valuation
        if self.money and 0 < number < self.money / 10:
            raise InputError(
                f"with {option('consumption_per_person')}, the value of {words.one} is in money. "
                f"So {number:g} {words.unit} would be {number * self.money:,.0f}."
            )
        is_per_head = self.whole.observations.population and not self.money
        if is_per_head and number > MONEY_FROM * max(words.shown):
            raise InputError(
                f"the value of {words.one} is in {words.unit}, and {number:,.0f} looks like money. "
                f"For that, give {option('consumption_per_person')} too."
            )
        return number / (self.money or 1)

    def _limit(self, value: object) -> float:
        self._require(bool(self.problem.harm), "max_deaths", "harm with a limit")
        return checked_number("max_deaths", value)

    def aim(self, price: float | None, limit: float | None) -> Aim:
        harm = self.problem.harm
        most = math.inf if limit is None or not harm else limit / harm.scale
        return Aim(harm=(price or 0.0) / self.people, most_harm=most)

    @property
    def losses(self) -> dict[str, tuple[int, Loss]]:
        """By the names of their columns, each with its place among the totals."""
        harm = self.problem.harm
        named = {re.sub(r"\W+", "_", harm.label.lower()): (HARM, harm)} if harm else {}
        return named | {"cost": (COST, self.cost)}

    @property
    def shown(self) -> list[str]:
        """The variables that a figure shows beside the instrument and what a rule sees."""
        model, capped = self.whole.model, [self.problem.ceiling] * math.isfinite(self.ceiling)
        sums = (symbolic(model, x.label, x.each_period) for _, x in self.losses.values())
        summed = {name for each in sums for name, _ in datings(each)}
        return [name for name in self.whole.headline if name in summed] + capped

    @property
    def is_per_head(self) -> bool:
        return bool(self.problem.per and self.whole.observations.population)

    @property
    def for_each(self) -> float:
        """What turns a report into one for each `per` people."""
        return self.problem.per / self.people if self.is_per_head else 1.0

    @property
    def restatements(self) -> dict[str, Restatement]:
        there = ["", *self.whole.observations.present]
        return {name: x for name, x in self.problem.restatements.items() if x.needs in there}

    def restated(self, instrument: Floats) -> pd.DataFrame:
        """These values of it, and the median of each restatement over the draws."""
        batch, name = self.sample.batch, self.problem.instrument
        values = {PARAMETER + each: batch.value(each)[:, None] for each in batch.values}
        values[NOW + name], columns = instrument[None], {name: instrument}
        for key, each in self.restatements.items():
            restate = formula(symbolic(self.whole.model, each.label, each.formula))
            columns[key] = np.median(np.asarray(restate(values)), axis=0)
        return pd.DataFrame(columns)

    @property
    def is_forward(self) -> bool:
        return self.plan.window.start >= len(self.whole.calendar)

    @property
    def has_hindsight(self) -> bool:
        return self.options.form == "path" and not self.is_forward

    @property
    def baseline(self) -> str:
        is_past = self.plan.window.stop <= len(self.whole.calendar)
        return "What was done" if is_past else "Carrying on as before"

    @cached_property
    def rows(self) -> tuple[Ints, Ints]:
        """Of the training draws, which are spread over all chains, and of the others."""
        size = self.whole.size
        training = np.linspace(0, size - 1, min(size // 3, MOST_TRAINING)).astype(int)
        return training, np.setdiff1d(np.arange(size), training)

    @cached_property
    def training(self) -> Sample:
        return self.whole.part(self.rows[0], self.whole.seed + 1)

    @cached_property
    def sample(self) -> Sample:
        return self.whole.part(self.rows[1], self.whole.seed)

    def _closed(self, sample: Sample, more: int = 0) -> ClosedLoop:
        """With the policy and the horizon so many periods longer."""
        problem, model, stop = self.problem, sample.model, self.plan.counted.stop + more
        (future,) = futures(sample, max(stop - len(sample.calendar), 0), 1)
        periods = range(max(stop, self.plan.periods.stop))
        paths = changed_paths(sample, replace(self.plan, periods=periods))
        sums = [
            (symbolic(model, x.label, x.each_period), symbolic(model, x.label, x.to_come))
            for x in (self.cost, problem.harm or Loss("", lambda x, p: sympy.S.Zero))
        ]
        feedback = Feedback(
            problem.instrument,
            (problem.bounds.low, problem.bounds.high),
            problem.sees,
            problem.in_logs,
            range(self.plan.window.start, self.plan.window.stop + more),
            (*sums, (dated(problem.instrument), sympy.S.Zero)),
            problem.ceiling or problem.instrument,
        )
        history = sample.drawn.followed_by(future).until(stop)
        return sample.under({}, paths).closed_loop(history, feedback, sample.rng("reports"))

    @cached_property
    def loop(self) -> ClosedLoop:
        """Of the draws on which a policy is judged."""
        return self._closed(self.sample)

    @cached_property
    def done(self) -> Floats:
        """Their totals under the model's own equation for the instrument."""
        return self.loop.totals(OPEN)[0]

    @cached_property
    def _rules(self) -> Optimiser:
        problem, sample = self.problem, self.training
        spec = sample.model.variables[problem.sees]
        seen = signal(problem, sample.batch.paths(sample.states, [problem.sees]) + spec.origin)
        low, high = np.nanquantile(seen, [0.001, 0.999])
        form = Rules(problem, len(self.plan.window), (low + high) / 2, (high - low) or 1.0)
        return Optimiser(self._closed(sample), form, self.ceiling)

    @cached_property
    def _paths(self) -> Optimiser:
        """What the best rules do on average is a start for a path."""
        ends_last = self.plan.window.stop == self.plan.counted.stop
        form = Paths(self.problem, len(self.plan.window), self.problem.looks_past * ends_last)
        rules = self._rules

        def hints(aim: Aim) -> list[Floats]:
            policy = rules.form.policies(rules.best(aim).point[None])[0]
            return [form.nearest(rules.loop.instrument(policy).mean(axis=0))]

        return Optimiser(self._closed(self.training, form.held), form, self.ceiling, hints)

    def optimiser(self, form: str | None = None) -> Optimiser:
        return self._paths if (form or self.options.form) == "path" else self._rules
