"""Parameters that are given to a problem in place of a posterior: a point, or another run's."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from sirest.common.errors import InputError
from sirest.common.words import joined
from sirest.inference.correction import ExactCheck
from sirest.inference.sampler import Posterior
from sirest.inference.specification import Specification
from sirest.modelling.vocabulary import check_values
from sirest.runs.record import DIAGNOSTICS, Kind, Run
from sirest.runs.signature import first_difference, signature
from sirest.runs.structure import changed_equation, structure


def at_point(problem: Kind, point: Mapping[str, float]) -> Run[Kind]:
    """The point may change parameters that are not estimated, too."""
    check_values(problem.specs, point)
    if missing := [name for name in problem.priors if name not in point]:
        raise InputError(f"the point has no value for {', '.join(missing)}.")
    fixed = {name: float(x) for name, x in point.items() if name not in problem.priors}
    if any(problem.values[name] != x for name, x in fixed.items()):
        problem = replace(problem, values={**problem.values, **fixed}).checked()
    if not all(point[name] for name in problem.priors):  # a shock or an error may be gone
        replace(problem, priors={}, values={**problem.values, **point}).checked()
    draw = np.array([point[name] for name in problem.priors], dtype=float)
    diagnostics = pd.DataFrame(math.nan, problem.parameters, DIAGNOSTICS)
    results = True, math.nan, math.nan, 0, False
    return problem, Posterior(draw[None, None], draw, diagnostics, *results, given="point"), None


def _surge(problem: Specification) -> object:
    calendar, volatility = problem.observations.calendar, problem.observations.volatility
    if volatility is None or volatility.start is None:
        return None
    return calendar.named(volatility.start), sorted(volatility.shocks)


def _changes(old: Specification, new: Specification) -> list[str]:
    """In what the draws were conditional on, other than the data's values."""
    said = [
        f"{name} was {old.values[name]:.4g} and is {value:.4g}"
        for name, value in new.values.items()
        if name not in new.priors and not math.isclose(old.values.get(name, value), value)
    ]
    for series in new.observations.series:
        before = old.observations.of(series.variable)
        if before is None:
            said.append(f"{series.variable} was not observed")
        elif (before.transform, before.timing) != (series.transform, series.timing):
            said.append(f"{series.variable} had another transform or timing")
        elif not math.isclose(before.base, series.base):
            bases = f"{before.base:,.6g} and is from {series.base:,.6g}"
            said.append(f"{series.variable} was measured from {bases}")
    return said + ["the surge had another start or other shocks"] * (_surge(old) != _surge(new))


def at_draws(
    problem: Kind, earlier: Specification, posterior: Posterior, check: ExactCheck | None
) -> Run[Kind]:
    """The `posterior` and its `check` are those of the `earlier` problem."""
    if change := (
        first_difference(signature(earlier.model), problem.model)
        or changed_equation(structure(earlier.model), problem.model)
    ):
        raise InputError(f"the earlier run is of another model: {change}.")
    for these, others, kind in ((earlier, problem, "earlier run"), (problem, earlier, "problem")):
        if extra := [name for name in these.priors if name not in others.priors]:
            raise InputError(
                f"only the {kind} estimates {joined(extra)}. Give this problem the earlier run's "
                "settings, with the new data."
            )
    observations, changes = problem.observations, _changes(earlier, problem)
    calendar = earlier.observations.calendar
    note = f"parameters: those of the run {earlier.title}, on the {calendar}"
    doubts = [f"Not all is as in the earlier run: {'; '.join(changes)}."] * bool(changes)
    observations = replace(
        observations, notes=(*observations.notes, note), warnings=(*observations.warnings, *doubts)
    )
    columns = [earlier.parameters.index(name) for name in problem.parameters]
    posterior = Posterior(
        posterior.draws[..., columns], posterior.mode[columns], posterior.diagnostics.iloc[columns],
        posterior.converged, math.nan, math.nan, 0, False, given=posterior.given or "draws",
    )  # fmt: skip
    if check and check.approximate:  # that stays true of the draws, and the rest does not
        check = replace(check, log_evidence=math.nan, log_evidence_error=math.nan)
    priors = {name: earlier.priors[name] for name in problem.priors}
    kept = check if check and check.approximate else None
    return replace(problem, observations=observations, priors=priors), posterior, kept
