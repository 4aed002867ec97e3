"""The whole-pandemic model in other places, against antibody surveys that it was not given.

The folder of places holds three files, which are not ours to publish:

    us-states.csv   state, population, week_ending, new_cases, new_deaths, new_admissions,
                    percent_fully_vaccinated
    countries.csv   the same by country, without admissions
    us-surveys.csv  state, date, percent

The runs have too small a budget to sample on the exact likelihood, so one that fails its exact
check stays approximate.
"""

import numpy as np
import pandas as pd
from validation import in_store, smoothed_band

import sirest
from sirest.report import rendering, style
from sirest.report.study_figures import MARKS
from sirest.report.text import csv
from sirest.studies.tasks import Task, run_tasks

# Enough for a median and a 90% band. These studies do not use the evidence.
SAMPLER = {"particles": 600, "walkers": 80, "min_ess": 200, "max_r_hat": 1.05}
SAMPLER |= {"max_evidence_error": 0.5, "exact_below": 0.5, "max_calls": 200_000}
SAMPLER |= {"analysed_draws": 400}
# By their middle dates: RKI-SOEP-2; REACT-2, in England; the ICMR's third round; and blood donors
# (Kinoshita et al. 2023).
COUNTRY_SURVEYS = [
    ("Germany", "2022-01-15", 11.3),
    ("United Kingdom", "2020-11-15", 5.6),
    ("India", "2020-12-15", 24.1),
    ("Japan", "2022-11-15", 28.6),
]
VARIANT_DATES = {"United Kingdom": "2021-12-18"}
VARIANT_DATES |= dict.fromkeys(["Germany", "India", "Japan"], "2022-01-01")
NAMED = 4  # points in a figure, the furthest off
LAG = pd.Timedelta(days=sirest.WHOLE_PANDEMIC.observes["antibodies"].lag)


def _problems(file, options):
    """By place. `options` gives a place its own, or None to leave it out."""
    table = pd.read_csv(file)
    return {
        place: sirest.Problem.preset(
            "whole-pandemic",
            cases=file,
            region=place,
            population=population,
            **{"sampler": SAMPLER} | own,
        )
        for place, population in table.groupby(table.columns[0])["population"].first().items()
        if (own := options(place)) is not None
    }


def _figure(table, title):
    figure, (panel,) = style.panels(1, 1, 3.6, title)
    top = 1.05 * max(table["q95"].max(), table["survey"].max())
    panel.plot([0, top], [0, top], color=style.GREY, linewidth=0.8, label="Agreement")
    for status, rows in table.groupby("status", sort=False):
        colour = style.ACCENT if status == "converged" else style.PALETTE[0]
        label = "Median, 90% interval" if status == "converged" else status.capitalize()
        panel.vlines(rows["survey"], rows["q05"], rows["q95"], colour, linewidth=0.6)
        panel.plot(
            rows["survey"], rows["median"], MARKS[status], color=colour, markersize=4, label=label
        )
    for row in table.nlargest(NAMED, "error").itertuples():
        panel.annotate(
            row.place, (row.survey, row.median), (4, -2), textcoords="offset points", size=6
        )
    panel.set(xlim=(0, top), ylim=(0, top), xlabel="Survey, % ever infected", ylabel="Estimate, %")
    style.legend_below(figure, [panel])
    return figure


def _compared(problems, surveys, title, where):
    """What became of each place, and how far from each survey it was, a fortnight before that."""
    tasks = [Task(smoothed_band, (problem,), ("ever_infected",)) for problem in problems.values()]
    places, rows = [], []
    for place, result in zip(problems, run_tasks(tasks, **in_store(where, "places")), strict=True):
        if "error" in result:
            places.append({"place": place, "status": f"failed: {result['error']}"})
            continue
        band = pd.DataFrame(result.pop("band")).astype({"date": "datetime64[ns]"}).set_index("date")
        places.append({"place": place, **result, **band.iloc[-1].add_prefix("last_")})
        for _, day, percent in surveys[surveys["place"] == place].itertuples(index=False):
            estimate = band[pd.Timestamp(day) - LAG :].iloc[0]
            rows.append({"place": place, "date": day, "survey": percent, **estimate})
            rows[-1]["status"] = result["status"]
    table = pd.DataFrame(rows)
    table["error"] = np.abs(table["median"] / table["survey"] - 1)
    with style.styled():
        figures = rendering.rendered([("surveys", _figure(table, title))])
    table["covered"] = table.pop("survey").between(table["q05"], table["q95"])
    return figures | {"places.csv": csv(pd.DataFrame(places), 3), "surveys.csv": csv(table, 3)}


def _state_surveys(folder):
    return pd.read_csv(folder / "us-surveys.csv").rename(columns={"state": "place"})


def countries(where, folder):
    def options(place):
        return {"variant_date": VARIANT_DATES[place]} if place in VARIANT_DATES else {}

    surveys = pd.DataFrame(COUNTRY_SURVEYS, columns=["place", "date", "percent"])
    problems = _problems(folder / "countries.csv", options)
    return _compared(problems, surveys, "Countries, given no survey", where)


def states_without_surveys(where, folder):
    """Uncorrected, to save time: an approximate posterior is marked as such."""
    sampler = SAMPLER | {"exact_below": 0}
    problems = _problems(folder / "us-states.csv", lambda _: {"sampler": sampler})
    return _compared(problems, _state_surveys(folder), "US states, given no survey", where)


def states_given_a_survey(where, folder):
    """Those that have later ones."""
    surveys = _state_surveys(folder).sort_values("date")
    is_later = surveys.duplicated("place")

    def options(place):
        if place not in set(surveys.loc[is_later, "place"]):
            return None
        first = surveys[~is_later & (surveys["place"] == place)]
        return {"antibodies": first.set_index(pd.to_datetime(first["date"]))["percent"]}

    problems = _problems(folder / "us-states.csv", options)
    title = "Later surveys in US states, given that of January 2021"
    return _compared(problems, surveys[is_later], title, where)
