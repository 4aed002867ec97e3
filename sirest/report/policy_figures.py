"""Figures of the best policy and of its frontier."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sirest.analysis.policy.advice import Advice
from sirest.analysis.policy.frontier import Frontier
from sirest.analysis.policy.search import COST, HARM
from sirest.analysis.sample import bands
from sirest.common.arrays import Floats
from sirest.common.words import mid_sentence
from sirest.report import style
from sirest.report.findings import Findings
from sirest.report.history_figures import finish
from sirest.report.path_figures import COLOURS
from sirest.report.policy_sentences import heading
from sirest.report.scenario_figures import BASELINE, first_shown, mark_periods

CLEAR = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
MARKS = "os^vDPX"  # so that lines differ in grey too
MARKED: Any = {"linewidth": 1.1, "markersize": 3, "markevery": 0.2}
WIDE_RANGE = 30  # times, from a count's usual low to its highest, for a scale in logs


def paths(findings: Findings, advice: Advice) -> Figure:
    question, first = advice.question, advice.policies[0]
    problem, plan = question.problem, question.plan
    names = list(dict.fromkeys([problem.instrument, problem.sees, *question.shown]))
    title = f"The best {first.form}" + ", with hindsight" * question.has_hindsight
    figure, axes = style.panels(len(names), 2, 1.9, style.titled(title, findings.problem.title))
    shown = slice(first_shown(plan), None)
    times = findings.period.on_axis(first.replay.calendar.dates)[shown]
    is_one = len(advice.policies) == 1
    for panel, name in zip(axes, names, strict=True):
        usual = np.nanmedian(first.replay.by_variable()[0][name], axis=0)[shown]
        panel.plot(times, usual, **BASELINE | {"label": question.baseline})
        medians = []
        for policy, colour, mark in zip(advice.policies, cycle(COLOURS), cycle(MARKS)):
            draws = policy.replay.by_variable()[1][name][policy.solved, shown]
            rows = pd.DataFrame(bands(draws))
            if is_one:
                style.band(panel, times, rows, style.ACCENT, f"{policy.label}, with its 90% band")
            else:
                line = {"color": colour, "marker": mark, "label": policy.label, **MARKED}
                panel.plot(times, rows["median"], **line)
            medians.append(rows["median"])
        low, high = np.quantile([usual, *medians], [0.25, 1])
        if problem.in_logs and name != problem.instrument and high > WIDE_RANGE * low > 0:
            panel.set_yscale("log")
            panel.set_ylim(bottom=max(panel.get_ylim()[0], 1))
        if name == problem.ceiling:
            panel.axhline(question.ceiling, color=style.GREY, linewidth=1, label="Ceiling")
        finish(panel, findings, name)
        mark_periods(panel, findings, plan, "Span of the policy")
    style.legend_below(
        figure, axes, remark="" if is_one else "Medians; best_policy.csv has the bands"
    )
    return figure


def _cross(panel: Axes, draws: Floats, colour: str, **mark: Any) -> tuple[float, float]:
    """A point with its two intervals."""
    across, up = (bands(each[np.isfinite(each)]) for each in draws.T)
    panel.hlines(up["median"], across["q05"], across["q95"], colour, linewidth=0.6, alpha=0.7)
    panel.vlines(across["median"], up["q05"], up["q95"], colour, linewidth=0.6, alpha=0.7)
    panel.plot(across["median"], up["median"], color=colour, linestyle="", zorder=3, **mark)
    return float(across["median"]), float(up["median"])


def frontier(findings: Findings, found: Frontier) -> Figure:
    question, harm, words = found.question, found.harm, found.question.problem.valuation
    form = question.options.form + "s" + ", with hindsight" * question.has_hindsight
    title = style.titled(f"The frontier of the best {form}", findings.problem.title)
    figure, (panel,) = style.panels(1, 1, 3.7, title)
    scales = question.cost.scale, harm.scale
    points, labels = [], dict[int, list[str]]()
    for policy in found.policies:
        is_priced = policy.price is not None
        kind = f"For a value of {words.one}" if is_priced else "For a limit"
        mark = {"marker": "o", "markerfacecolor": style.ACCENT if is_priced else "white"}
        draws = policy.totals[:, [COST, HARM]] * scales
        points.append(_cross(panel, draws, style.ACCENT, markersize=4.5, label=kind, **mark))
    panel.plot(*np.transpose(points), color=style.ACCENT, linewidth=0.9, zorder=2)
    done = question.done[:, [COST, HARM]] * scales
    _cross(panel, done, style.PALETTE[0], marker="D", markersize=6, label=question.baseline)
    # Policies that nearly coincide share one label.
    places = np.array(points) / [np.ptp(panel.get_xlim()), np.ptp(panel.get_ylim())]
    for index, policy in enumerate(found.policies):
        if policy.price is not None:
            near = (k for k in labels if np.abs(places[k] - places[index]).max() < 0.04)
            labels.setdefault(next(near, index), []).append(f"{policy.price:,.3g}")
    for index, prices in labels.items():
        panel.annotate(
            ", ".join(prices), points[index], (5, 5), textcoords="offset points", bbox=CLEAR
        )
    panel.set(xlabel=heading(question.cost), ylabel=heading(harm))
    style.plain_numbers(panel.yaxis)
    style.zero_line_if_near(panel)
    remark = (
        f"Medians, with 90% intervals. Numbers give the value of {words.one}, in "
        f"{mid_sentence(words.unit)}."
    )
    style.legend_below(figure, [panel], remark=remark)
    return figure
