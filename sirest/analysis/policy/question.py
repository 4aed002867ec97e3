"""One question of policy, with the draws and the optimisers that answer it."""

import math
import re
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
import sympy

from sirest.analysis.policy.forms import Paths, Rules, signal
from sirest.analysis.policy.options import (
    PolicyOptions,
    checked_number,
    declared,
    option,
    require_declared,
    require_support,
    symbolic,
    timed_policy,
    with_rollout,
)
from sirest.analysis.policy.search import COST, HARM, Aim, Optimiser
from sirest.analysis.replay import changed_paths, futures
from sirest.analysis.sample import Sample
from sirest.common.arrays import Floats, Ints
from sirest.common.errors import InputError, require_known
from sirest.kernels.formulas import formula
from sirest.modelling.policy import Loss, Restatement
from sirest.modelling.symbols import NOW, PARAMETER, dated, datings
from sirest.statespace.engine import ClosedLoop, Feedback

FORMS = ("rule", "path")
MOST_TRAINING = 128  # draws, and at most a third of all
MONEY_FROM = 100  # times the highest price that a frontier shows: more is taken for a slip
OPEN = np.full((1, 2), np.nan)  # the policy that leaves the model as it is
Terms: TypeAlias = tuple[float | None, float | None]  # a price of harm, and a limit on it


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
            require_declared(
                self.whole, bool(problem.ceiling), "max_admissions", "variable with a ceiling"
            )
            self.ceiling = checked_number("max_admissions", options.max_admissions)
        if options.consumption_per_person is not None:
            require_declared(
                self.whole, bool(problem.harm), "consumption_per_person", "harm with a price"
            )
            self.money = checked_number("consumption_per_person", options.consumption_per_person)
        capped = [problem.ceiling] * math.isfinite(self.ceiling)
        require_support(whole, [*problem.needs, problem.sees, *capped])
        self.plan = with_rollout(
            whole, problem, timed_policy(whole, problem, options), options.vaccine_date
        )
        self.people = whole.observations.population or 1.0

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
        require_declared(self.whole, bool(self.problem.harm), "value_of_life", "harm with a price")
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
        require_declared(self.whole, bool(self.problem.harm), "max_deaths", "harm with a limit")
        return checked_number("max_deaths", value)

    def aim(self, price: float | None, limit: float | None) -> Aim:
        harm = self.problem.harm
        most = math.inf if limit is None or not harm else limit / harm.scale
        return Aim(harm=(price or 0.0) / self.people, most_harm=most)

    @property
    def losses(self) -> dict[str, tuple[int, Loss]]:
        """By the names of their columns, each with its place among the totals."""
        harm = self.problem.harm
        name = re.sub(r"\W+", "_", harm.label.lower()) if harm else ""
        named = {"harm" if name == "cost" else name: (HARM, harm)} if harm else {}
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

    def _restated(self, restatement: Restatement, instrument: Floats) -> Floats:
        """The median over the draws."""
        batch, model = self.sample.batch, self.whole.model
        values = {PARAMETER + each: batch.value(each)[:, None] for each in batch.values}
        values[NOW + self.problem.instrument] = instrument[None]
        restate = formula(symbolic(model, restatement.label, restatement.formula))
        return np.median(np.asarray(restate(values)), axis=0)

    @cached_property
    def restatements(self) -> dict[str, Restatement]:
        """Those that the run has, and that rise with the instrument in most draws."""
        there, bounds = ["", *self.whole.observations.present], self.problem.bounds
        return {
            name: each
            for name, each in self.problem.restatements.items()
            if each.needs in there
            if np.diff(self._restated(each, np.array([bounds.low, bounds.high])))[0] > 0
        }

    def restated(self, instrument: Floats) -> pd.DataFrame:
        """These values of it, beside each restatement."""
        others = {name: self._restated(x, instrument) for name, x in self.restatements.items()}
        return pd.DataFrame({self.problem.instrument: instrument, **others})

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
