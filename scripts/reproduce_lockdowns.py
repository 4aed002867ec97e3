"""The first lockdowns a week earlier, on the dates and questions of published studies.

The folder of lockdowns holds `england.csv` and `spain.csv`, which are not ours to publish. Each has
the columns date, new_cases, new_deaths and policy, which is Oxford's stringency index over 100.

Those studies move the whole fall in transmission, so "the wedge and precaution" asks their
question. Their figures are from the abstracts of Pei, Kandula and Shaman (2020) and of Knock et al.
(2021), whose code gives England's dates. That of Steinegger et al. (2021) is from a press report
(Ara, 19 February 2021), which gives 5,000 deaths against 28,000 and no last date.
"""

import sys

import cloudpickle
import numpy as np
import pandas as pd
from reproduce_counterfactuals import log_ratio
from validation import in_store, rows_of

import sirest
from sirest.estimation import sampled
from sirest.report.text import csv
from sirest.studies.tasks import Task, run_tasks, status

US_UNTIL = "2020-05-02"
# The population, the end of the first wave, and the first national survey: REACT-2 and ENE-COVID.
PLACES = {
    "England": (56_500_000, "2020-08-01", {"2020-07-01": 6.0}),
    "Spain": (47_300_000, "2020-05-23", {"2020-05-04": 5.0}),  # later deaths were revised away
}
ONLY_ITS_START = {"England": "2020-04-25"}  # Knock et al. (2021) ease it when it was eased
EARLIER = {
    "the wedge, with people reacting": {"shift": {"wedge": -1}},
    "the wedge, with behaviour held": {"shift": {"wedge": -1}, "hold": ["precaution"]},
    "the wedge and precaution": {"shift": {"wedge": -1, "precaution": -1}},
}


def a_week_earlier(problem, place, until):
    """The percent change in deaths."""
    fit, rows = sampled(problem, with_mode=False), []
    for name, asked in EARLIER.items():
        ratios = log_ratio(fit, "deaths", **asked, end=ONLY_ITS_START.get(place), until=until)
        rows.append({"place": place, "until": until, "earlier": name, "status": status(fit)})
        rows[-1] |= {band: 100 * np.expm1(x) for band, x in ratios.items()}
    return {"rows": rows}


def first_lockdowns(where, folder):
    tasks = [Task(a_week_earlier, (sirest.Problem.preset("whole-pandemic"),), ("US", US_UNTIL))]
    for place, (population, until, survey) in PLACES.items():
        file, percent = folder / f"{place.lower()}.csv", pd.Series(survey, name="percent")
        problem = sirest.Problem.preset(
            "whole-pandemic",
            cases=file,
            policy=file,
            antibodies=percent.set_axis(pd.to_datetime(percent.index)),
            population=population,
            end=until,
        )
        tasks.append(Task(a_week_earlier, (problem,), (place, until)))
    return {"earlier.csv": csv(rows_of(run_tasks(tasks, **in_store(where, "lockdowns"))), 3)}


cloudpickle.register_pickle_by_value(sys.modules[__name__])  # a cluster's workers lack this file
