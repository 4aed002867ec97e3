"""The best policy: in the worlds that made its data, and for the US beside two papers' own.

The search was settled on the `DEVELOPMENT` worlds. The others were first simulated after that.
"""

import sys
from datetime import timedelta

import cloudpickle
import numpy as np
import pandas as pd
from reproduce_counterfactuals import DEVELOPMENT, KEPT_ASIDE
from reproduce_models import run
from reproduce_places import SAMPLER
from validation import in_store, rows_of
from worlds import seir
from worlds.data import options
from worlds.design import FIRST_DAY
from worlds.policies import Trial

import sirest
from sirest.analysis.policy.advice import Advice
from sirest.analysis.policy.options import PolicyOptions
from sirest.analysis.policy.question import Question
from sirest.estimation import sampled
from sirest.modelling.experiment import Panel
from sirest.report import rendering, style
from sirest.report.path_figures import lines
from sirest.report.policy_page import policy_outputs
from sirest.report.text import csv
from sirest.studies.tasks import Task, run_tasks, status

SEEDS = {DEVELOPMENT: range(12), KEPT_ASIDE: range(402, 426)}
VALUES, UNTIL = (15, 30, 60, 160), "2021-07-03"
STARTS = {"backward": "2020-03-15", "forward": "2020-06-28"}
WEEKS_SHOWN = 93


def one_rule(cases, _):
    """For all worlds: the best of six that were tried on the development worlds, at 60 years."""
    return np.clip(0.2 + 0.15 * np.log((1 + cases) / 600), 0, 0.5)


def problem_of(world, seed, direction, sampler=SAMPLER):
    """Looking forward, the data end before the policy starts, and hold no survey or vaccines."""
    given = options(world, seed) | {"sampler": sampler}
    del given["mobility"]
    if direction == "forward":
        del given["antibodies"], given["vaccinated"]
        given["end"] = "2020-06-27"
    return sirest.Problem.preset("whole-pandemic", **given)


def tried(problem, seed, direction, values=VALUES):
    """Each policy's true cost, over that of the world's own best path."""
    world, fit = seir.world(int(seed)), sampled(problem, with_mode=False)
    trial, asked, rows = Trial(world, STARTS[direction]), {"start": STARTS[direction]}, []
    if direction == "forward":
        asked["vaccine_date"] = FIRST_DAY + timedelta(int(world["design"]["first_doses"]))
    for value in values:
        path = fit.best_policy(value, form="path", until=UNTIL, **asked)
        losses = {
            "rule": trial.of_rule(path.rival.rule),
            "path": trial.of_path(path.path["median"]),
            "one_rule": trial.of_rule(one_rule),
            "done": trial.of_what_was_done(),
        }
        least = trial.least_cost(value)
        row = {"seed": int(seed), "direction": direction, "value_of_life": value}
        row |= {"status": status(fit), "warned": "jump" in " ".join(path.rival.warnings)}
        rows.append(row | {name: x @ [1, value] / least for name, x in losses.items()})
    return {"rows": rows}


def policy_in_worlds(where):
    tasks = [
        Task(tried, (problem_of(seir.world(seed), seed, direction),), (str(seed), direction))
        for seeds in SEEDS.values()
        for seed in seeds
        for direction in STARTS
    ]
    table = rows_of(run_tasks(tasks, **in_store(where, "policy")))
    table.insert(0, "worlds", np.where(table["seed"].isin(SEEDS[DEVELOPMENT]), *SEEDS))
    values = table["value_of_life"].map(lambda x: "15 and 30" if x < 60 else "60 and 160")
    groups = table.groupby(["worlds", "direction", values], sort=False)
    summary = groups[["rule", "path", "one_rule", "done"]].agg(["mean", "max"])
    summary.columns = map("_".join, summary.columns)
    return {"costs.csv": csv(table, 4), "summary.csv": csv(summary.reset_index(), 4)}


def _beside_papers(fit):
    """Weeks count from each epidemic's start, or from the US policy's."""
    paths = {}
    for label, model in (("Eichenbaum et al.", "sir-macro"), ("Jones et al.", "shopper-worker")):
        outcome = run(model, (), "optimal").outcome
        paths[label] = 100 * (outcome.consumption - 1), 100 * outcome.infected, 100 * outcome.dead
    people = fit.problem.observations.population
    for label, asked in (("60 years", {}), ("34 years, utility", {"cost": "utility"})):
        best = fit.best_policy(float(label.split()[0]), **asked)
        rows = best.table.pivot(index="week_ending", columns="variable", values="median")
        rows = rows.assign(dead=rows["deaths"].cumsum())[best.path["week_ending"].iloc[0] :]
        shares = (100 * rows[name].to_numpy() / people for name in ("infections", "dead"))
        paths[f"US rule, a life at {label}"] = rows["C"].to_numpy(), *shares
    titles = {"Consumption": "% from normal", "Infectious": "% of population"}
    titles["Deaths so far"] = "% of population"
    panels = [
        Panel(*title, {label: each[i] for label, each in paths.items()})
        for i, title in enumerate(titles.items())
    ]
    table = pd.DataFrame(
        {
            "policy": label,
            "trough": consumption[:WEEKS_SHOWN].min(),
            "trough_week": consumption[:WEEKS_SHOWN].argmin(),
            "peak_infectious": infectious[:WEEKS_SHOWN].max(),
            "dead": dead[WEEKS_SHOWN - 1],
        }
        for label, (consumption, infectious, dead) in paths.items()
    )
    with style.styled():
        figure = lines("The US rule beside two papers' optimal policies", panels, WEEKS_SHOWN)
    return rendering.rendered([("papers", figure)]) | {"papers.csv": csv(table, 3)}


def us_policy(fit):
    advice = Advice.of(Question(fit.findings, PolicyOptions()), None, None)
    files = policy_outputs(fit.findings, advice)
    del files["best_policy.csv"], files["best_policy_losses.csv"]
    return files | _beside_papers(fit)


cloudpickle.register_pickle_by_value(sys.modules[__name__])  # a cluster's workers lack this file
