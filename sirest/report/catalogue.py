"""Every figure of a run by name, and the options that each one takes."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from sirest.analysis.decomposition import members_of
from sirest.common.errors import InputError, NotMeaningful, require_known
from sirest.modelling.model import Model
from sirest.report import (
    data_figure,
    decomposition_figures,
    history_figures,
    posterior_figures,
    response_figures,
    scenario_figures,
    style,
)
from sirest.report.findings import Findings
from sirest.report.paper import figures as paper_figures
from sirest.report.paper.published import is_of_the_paper, reproduces
from sirest.report.typesetting import typeset
from sirest.report.view import View, crop
from sirest.statespace.engine import INITIAL

PLAIN, UNIT = View(), "unit_irf_"


class Kind(NamedTuple):
    """`draw` gives None if the run has nothing to show. It takes `variables` from among the
    `choices`, if it has any, and `groups` if it is `by_shock`. A `dated` one runs over the sample.
    """

    draw: Callable[..., Figure | None]
    choices: Callable[[Findings], Collection[str]] | None = None
    dated: bool = False
    by_shock: bool = False


def _variables(findings: Findings) -> Collection[str]:
    return findings.model.variables


def _parameters(findings: Findings) -> Collection[str]:
    return findings.priors


def _data(findings: Findings, variables: Sequence[str] | None = None) -> Figure:
    return data_figure.data(
        findings.observations, findings.model, findings.problem.title, variables
    )


def kinds(model: Model) -> dict[str, Kind]:
    """Every figure that a run of this model can have."""
    reports, parts, responses = model.reports, decomposition_figures, response_figures
    found = {"channels": Kind(parts.channels, lambda _: reports.channelled, True)}
    for name in reports.pictures:
        found[name] = Kind(partial(history_figures.picture, name=name), dated=True)
    for name in reports.scenarios:
        found[name] = Kind(partial(scenario_figures.scenario, name=name), dated=True)
    found |= {
        "data": Kind(_data, lambda each: each.observations.present, True),
        "prior_posterior": Kind(posterior_figures.prior_and_posterior, _parameters),
        "traces": Kind(posterior_figures.traces, _parameters),
        "decomposition": Kind(parts.by_shock, _variables, True, True),
        "decomposition_grouped": Kind(parts.grouped, _variables, True),
        "decomposition_by_mode": Kind(parts.by_mode, _variables, True, True),
        "smoothed": Kind(history_figures.smoothed, _variables, True),
        "filtered": Kind(history_figures.filtered, _variables, True),
        "shocks": Kind(history_figures.shocks, dated=True),
        "innovations": Kind(history_figures.innovations, lambda x: x.observations.variables, True),
        "variance": Kind(parts.variance, _variables, by_shock=True),
    }
    for prefix, draw in (("irf_", responses.responses), (UNIT, responses.unit_responses)):
        found |= {prefix + x: Kind(partial(draw, shock=x), _variables) for x in model.shocks}
    found |= {x: Kind(partial(scenario_figures.outlook, name=x)) for x in reports.forecasts}
    rule = "irf_policy_rule" if "policy" in model.shocks else "irf_policy"
    found[rule] = Kind(responses.policy, _variables)
    if is_of_the_paper(model):
        found |= {name: Kind(draw) for name, draw in paper_figures.FIGURES.items()}
    return found


def usual(findings: Findings) -> list[str]:
    """The names of those that a run's folder holds. The others are drawn only when asked for."""
    unasked = [UNIT + x for x in findings.model.shocks if x not in findings.of_unknown_size]
    unasked += [] if findings.posterior.given else ["filtered"]
    unasked += [] if reproduces(findings.problem) else paper_figures.FIGURES
    return [name for name in kinds(findings.model) if name not in unasked]


def _drawn(findings: Findings, kind: Kind, view: View) -> Figure | None:
    options: dict[str, Any] = {"variables": view.variables, "groups": view.groups}
    with style.styled(view.width):
        drawn = kind.draw(findings, **{key: x for key, x in options.items() if x is not None})
        if drawn is None:
            return None
        if view.has_dates:
            crop(drawn, findings.calendar, view.periods(findings.calendar))
        if view.title is not True:
            style.entitle(drawn, view.title or "")
        return typeset(drawn, findings.model)


def require_drawable(findings: Findings, view: View, choices: Iterable[str]) -> None:
    """Before anything is drawn, so that a mistake does not wait for the figures."""
    require_known("variable", view.variables or (), choices)
    if withheld := findings.support.withheld(view.variables or ()):
        raise NotMeaningful(withheld[0])
    if view.has_dates:
        view.periods(findings.calendar)
    if view.groups is True and not findings.model.groups:
        raise InputError(f"model {findings.model.name} has no groups of its own: name yours.")
    sources = [
        *findings.engine.shocks,
        *findings.model.instruments,
        findings.engine.own_source(INITIAL),
    ]
    members_of(sources, view.groups or False, findings.model)


def figure(findings: Findings, name: str, view: View = PLAIN) -> Figure:
    """It refuses an option that it cannot follow."""
    require_known("figure", [name], kinds(findings.model))
    kind = kinds(findings.model)[name]
    refused = {
        "variables": view.variables and not kind.choices,
        "start or end": view.has_dates and not kind.dated,
        "groups": view.groups is not None and not kind.by_shock,
    }
    if any(refused.values()):
        raise InputError(
            f'the figure "{name}" takes no {max(refused, key=lambda x: bool(refused[x]))}.'
        )
    require_drawable(findings, view, kind.choices(findings) if kind.choices else ())
    if (drawn := _drawn(findings, kind, view)) is None:
        raise NotMeaningful(f'this run has nothing to show in the figure "{name}".')
    return drawn


def figures(
    findings: Findings, names: Iterable[str] | None = None, view: View = PLAIN
) -> Iterator[tuple[str, Figure]]:
    """One at a time, so that each can be freed once it is saved. Each follows what it can of the
    `view`.
    """
    every = kinds(findings.model)
    for name in usual(findings) if names is None else names:
        kind = every[name]
        known = [x for x in view.variables or () if kind.choices and x in kind.choices(findings)]
        own = replace(view, variables=known or None, groups=view.groups if kind.by_shock else None)
        own = own if kind.dated else replace(own, start=None, end=None)
        if (drawn := _drawn(findings, kind, own)) is not None:
            yield name, drawn
