"""What is asked of the best policy, checked against one run and put on its calendar."""

import math
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import sympy

from sirest.analysis.horizons import HORIZONS
from sirest.analysis.plan import Edit, Plan, timed
from sirest.analysis.responses import starting_period
from sirest.analysis.sample import Sample
from sirest.common.errors import InputError, NotMeaningful, require_known
from sirest.common.words import joined, mid_sentence
from sirest.modelling.model import Model
from sirest.modelling.policy import Expression, PolicyProblem
from sirest.modelling.scenario import Scenario, When
from sirest.modelling.symbols import datings, written
from sirest.modelling.vocabulary import Eq

NEXT = "next"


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


def require_support(sample: Sample, names: list[str]) -> None:
    support = sample.support
    if lacking := list(dict.fromkeys(support.lacking[n] for n in names if n in support.lacking)):
        series = joined([joined(each, "or") for each in lacking], "and for")
        options = joined([joined([support.options[n] for n in each], "or") for each in lacking])
        raise NotMeaningful(
            f"the best policy is withheld: it rests on data for {series}, and this run has none. "
            f"Estimate it again with {options}."
        )


def require_declared(sample: Sample, holds: bool, name: str, what: str) -> None:
    if not holds:
        raise InputError(
            f"{option(name)} does not apply: model {sample.model.name} declares no {what}."
        )


def timed_policy(sample: Sample, problem: PolicyProblem, options: PolicyOptions) -> Plan:
    """A policy that begins after the sample runs for the model's horizon by default."""
    calendar = sample.calendar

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
        until = day(first - 1 + (sample.model.reports.horizon or HORIZONS[sample.period].response))
    plan = timed(sample, Scenario(start=start, end=options.end, until=until))[0]
    if options.end is not None and plan.window.stop > plan.counted.stop:
        raise InputError(
            "end (--to) is after until (--until), so its last periods would not count."
        )
    window = range(first, min(plan.window.stop, plan.counted.stop))
    if options.end is None and (share := sample.observations.paths.get(problem.ends_with)):
        reached = share.on(calendar.at(window)) >= 0.5
        window = window[: reached.argmax() + 1] if reached.any() and not reached[0] else window
    return replace(plan, window=window)


def with_rollout(sample: Sample, problem: PolicyProblem, plan: Plan, when: When) -> Plan:
    if when is None:
        return plan
    rollout, calendar = problem.rollout, sample.calendar
    require_declared(sample, bool(rollout), "vaccine_date", "path that can be given a date")
    assert rollout
    first, name = calendar.position_of(when, option("vaccine_date")), rollout.path
    label = mid_sentence(sample.label(name))
    if sample.observations.given[name].values.any():
        raise InputError(f"{option('vaccine_date')}: this run has its own {label} already.")
    if not len(calendar) <= first < plan.counted.stop:
        raise InputError(
            f"{option('vaccine_date')} must lie after the sample, which ends with "
            f"{calendar.named(len(calendar) - 1)}, and no later than until (--until)."
        )
    since = np.arange(first + rollout.delay + rollout.periods) - first - rollout.delay + 1
    rising = rollout.top * np.maximum(since, 0) / rollout.periods
    beyond = plan.periods.stop + problem.looks_past + 1
    values = np.pad(rising, (0, max(beyond - len(rising), 0)), "edge")
    return replace(plan, edits={name: Edit(given=values, lasts=True, is_shared=True)})
