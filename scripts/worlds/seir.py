"""Worlds of a daily SEIR model of 10 million people, with three ages and two strains.

People of each age fall into five classes of susceptibility. They meet at home and outside it, and
only the second kind of contact responds to the wedge or to their own caution. A seed draws every
constant, and a `KIND` says which features are on.
"""

from collections import namedtuple
from functools import cache
from types import SimpleNamespace

import numba
import numpy as np
from scipy.stats import gamma

from worlds.design import DAYS, QUESTIONS, Government, day, weekly

PEOPLE = 10_000_000
KINDS = {
    "plain": (),
    "caution": ("caution",),
    "uneven, with seasons": ("uneven", "seasons"),
    "old first, new strain": ("old first", "strain"),
    "all of these": ("caution", "uneven", "seasons", "old first", "strain"),
    "weak policy": ("weak",),
}
AGES = np.array([0.24, 0.58, 0.18])  # shares of the young, of adults and of the old
FATALITY, ADMITTED = np.array([0.003, 0.3, 5.0]), np.array([0.06, 0.7, 3.2])  # relative risks
# Contacts a day between two ages, for each pair of people. Both are symmetric.
HOME = np.array([[1.6, 1.1, 0.4], [1.1, 1.0, 0.5], [0.4, 0.5, 1.8]])
OUTSIDE = np.array([[2.4, 0.8, 0.4], [0.8, 1.3, 0.6], [0.4, 0.6, 0.8]])
CLASSES, BETWEEN_DOSES, TO_PROTECTION = 5, 21, 10
MEAN_FATALITY, CASE_ERROR = AGES @ FATALITY, 0.06
NUMBERS = ("latent", "infectious", "strength", "waning", "caution", "caution_in_hours")
FOUND = ("infections", "first", "severe", "hours", "deaths")
Constants = namedtuple(
    "Constants", "risk home outside rates visitors left_open severity dying vaccinated numbers"
)


def _design(rng, features):
    def when(feature, low, high):
        return rng.uniform(low, high) * (feature in features)

    return SimpleNamespace(
        reproduction=rng.uniform(2.2, 3.2),
        latent=rng.uniform(2, 4),  # days
        infectious=rng.uniform(3, 5),
        at_home=rng.uniform(0.1, 0.24),  # its share of contacts
        strength=rng.uniform(4.5, 7) - when("weak", 1.5, 2),  # outside: exp(−strength × wedge)
        first_infected=np.exp(rng.uniform(np.log(3e-6), np.log(4e-5))),
        visitors=np.exp(rng.uniform(np.log(2e-8), np.log(3e-7))),  # infections a day
        fatality=rng.uniform(0.005, 0.011),
        to_death=rng.uniform(17, 24),
        to_report=rng.uniform(6, 10),
        found=(rng.uniform(0.05, 0.15), rng.uniform(0.25, 0.5)),  # at first, and later
        waning=rng.choice([0, 1 / 700, 1 / 400]),
        caution=when("caution", 0.05, 0.12),  # as a wedge, at 1 death a day for each 100,000
        caution_in_hours=rng.uniform(0.5, 1),  # the rest, such as masks, costs nothing
        unevenness=when("uneven", 0.5, 1),  # the coefficient of variation of susceptibility
        season=when("seasons", 0.08, 0.2),
        strain=when("strain", 0.3, 0.6),  # how much more it transmits
        strain_day=day("2020-10-15") + rng.integers(75),
        old_first="old first" in features,
        first_doses=day("2020-12-14") + rng.integers(35),
        doses_a_day=rng.uniform(0.0025, 0.005),
        efficacy=rng.uniform(0.65, 0.93),  # the share that a whole course makes immune
        by_first_dose=rng.choice([0, rng.uniform(0.5, 0.9)]),  # the part of that which one gives
        against_death=rng.uniform(0.5, 0.85),  # for those who are infected all the same
    )


@cache
def _delay(mean):
    return np.diff(gamma.cdf(np.arange(81), 5, scale=mean / 5))


def _lagged(values, mean):
    """After a gamma delay with this mean in days."""
    return np.convolve(values, _delay(mean))[: len(values)]


def _first_doses(p):
    """Days x ages: the share that has had one."""
    pace = p.doses_a_day * np.clip((np.arange(DAYS) - p.first_doses) / 45, 0, 1)
    everyone = np.minimum(pace.cumsum(), 0.7)[:, None]
    if not p.old_first:
        return everyone * np.ones(3)
    before = np.array([0.76, 0.18, 0]) * 0.88
    return np.clip((everyone - before) / AGES, 0, 0.88)


def _later(shares, days):
    return np.vstack([np.zeros((days, 3)), shares[:-days]])


def constants(p, vaccines=True):
    """All that no wedge changes."""
    risk = np.ones(CLASSES)
    if p.unevenness:
        risk = gamma.ppf((np.arange(CLASSES) + 0.5) / CLASSES, p.unevenness**-2)
        risk /= risk.mean()
    home, outside = (
        share * x / (AGES @ x @ AGES) for share, x in ((p.at_home, HOME), (1 - p.at_home, OUTSIDE))
    )
    rate = p.reproduction / p.infectious / max(np.linalg.eigvals((home + outside) * AGES).real)
    doses, days = _first_doses(p) * vaccines, np.arange(DAYS)
    once, twice = _later(doses, TO_PROTECTION), _later(doses, BETWEEN_DOSES)
    covered = p.by_first_dose * once + (1 - p.by_first_dose) * twice
    season = 1 + p.season * np.cos(2 * np.pi * (days - day("2021-01-15")) / 365)
    return Constants(
        risk=risk,
        home=home,
        outside=outside,
        rates=np.outer(rate * season, [1, 1 + p.strain]),
        visitors=p.visitors * np.c_[np.ones(DAYS), bool(p.strain) & (days >= p.strain_day)],
        left_open=np.exp(np.diff(np.log1p(-p.efficacy * covered), axis=0, prepend=0)),
        severity=1 - p.against_death * (1 - p.efficacy) * covered / (1 - p.efficacy * covered),
        dying=p.fatality * np.diff(gamma.cdf(np.arange(DAYS + 1), 5, scale=p.to_death / 5)),
        vaccinated=twice @ AGES,
        numbers=np.array([getattr(p, name) for name in NUMBERS], dtype=float),
    )


@numba.njit
def _advance(c, people, carriers, found, wedge, first, last):
    """Through these days. `people` has the susceptible and the never infected, by age and class.
    `carriers` has the exposed and the infectious, by strain and age.
    """
    latent, lasts, strength, waning, wariness, caution_in_hours = c.numbers
    susceptible, never_infected, exposed, infectious = (
        people[0],
        people[1],
        carriers[0],
        carriers[1],
    )
    infections, firsts, severe, hours, deaths = found[0], found[1], found[2], found[3], found[4]
    force = np.empty((2, 3))
    for today in range(first, last):
        caution = wariness * np.log2(1 + deaths[max(today - 7, 0) : today].sum() / 7e-5)
        going_out, doomed = np.exp(-strength * (wedge[today] + caution)), 0.0
        for strain, age in np.ndindex(2, 3):
            force[strain, age] = c.visitors[today, strain]
            for other in range(3):
                contacts = c.home[other, age] + c.outside[other, age] * going_out
                force[strain, age] += c.rates[today, strain] * infectious[strain, other] * contacts
        for age in range(3):
            whole, new = force[0, age] + force[1, age], 0.0
            for k in range(CLASSES):
                chance = -np.expm1(-whole * c.risk[k])
                new += chance * susceptible[age, k]
                first_time = chance * min(susceptible[age, k], never_infected[age, k])
                never_infected[age, k] -= first_time
                firsts[today] += first_time
                susceptible[age, k] *= (1 - chance) * c.left_open[today, age]
                susceptible[age, k] += waning * (AGES[age] / CLASSES - susceptible[age, k])
            for strain in range(2):
                onsets = exposed[strain, age] / latent
                exposed[strain, age] += new * force[strain, age] / whole - onsets
                infectious[strain, age] += onsets - infectious[strain, age] / lasts
            infections[today] += new
            severe[today] += 0.03 * new * c.severity[today, age] * ADMITTED[age]
            doomed += new * c.severity[today, age] * FATALITY[age] / MEAN_FATALITY
        for later in range(DAYS):
            deaths[today + later] += doomed * c.dying[later]
        hours[today] = np.exp(-(wedge[today] + caution_in_hours * caution) / 2)


def history(p, c, wedge, decide=None):
    """Each day's infections, deaths, admissions and hours, for each person; and the deaths still to
    come. Before each week, `decide` gets its number and all that, and may change the `wedge`.
    """
    people = np.tile(AGES[:, None] / CLASSES, (2, 1, CLASSES))
    carriers = np.tile(np.outer([1, 0], AGES * p.first_infected), (2, 1, 1))
    rows = np.zeros((len(FOUND), 2 * DAYS))
    found = dict(zip(FOUND, rows[:, :DAYS], strict=True))
    for first in range(0, DAYS, step := 7 if decide else DAYS):
        if decide:
            decide(first // 7, found)
        _advance(c, people, carriers, rows, wedge, first, first + step)
    return found | {"to come": rows[-1, DAYS:].sum(), "vaccinated": c.vaccinated}


def expected_cases(p, infections):
    found = np.interp(np.arange(DAYS), [day("2020-03-10"), day("2020-09-01")], p.found)
    return found * _lagged(infections, p.to_report)


def reported(daily, error, rng):
    expected = PEOPLE * weekly(daily)
    return rng.poisson(expected * rng.lognormal(0, error, len(expected))).tolist()


def world(seed):
    """The seed's remainder by six chooses its kind."""
    rng, kind = np.random.default_rng([seed, *b"seir"]), list(KINDS)[seed % len(KINDS)]
    p = _design(rng, KINDS[kind])
    neutral = np.log((1 - p.at_home) / (1.1 / p.reproduction - p.at_home)) / p.strength
    government = Government(rng, neutral, rng.uniform(1e-5, 4e-5))

    def decide(week, found):
        government.decide(week, found["deaths"][max(7 * week - 7, 0) : 7 * week].sum())

    seen, truth = history(p, constants(p), government.wedge, decide), {}
    for name, question in QUESTIONS.items():
        other = history(p, constants(p, question.vaccines), question.changed(government.wedge))
        totals = (each["deaths"][: question.days].sum() for each in (other, seen))
        truth[name] = float(np.log(np.divide(*totals)))
    return {
        "design": {"kind": kind, **vars(p)},
        "people": PEOPLE,
        "counted": "deaths",
        "truth": truth,
        "wedge": government.wedge.tolist(),
        "activity": seen["hours"].tolist(),
        "cases": reported(expected_cases(p, seen["infections"]), CASE_ERROR, rng),
        "deaths": reported(seen["deaths"], 0.06, rng),
        "admissions": reported(_lagged(seen["severe"], 11), 0.04, rng),
        "infections": (PEOPLE * weekly(seen["infections"])).tolist(),
        "ever_infected": weekly(seen["first"]).cumsum().tolist(),
        "vaccinated": seen["vaccinated"][6::7].tolist(),
    }
