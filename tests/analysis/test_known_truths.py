"""Counterfactuals against those of a daily SEIR model, which shares no equation with ours."""

import numpy as np
import pytest
from reproduce_counterfactuals import answers, problem_of
from scipy.optimize import brentq
from worlds import agents, seir
from worlds.design import DAYS, QUESTIONS

SEED = 3  # the old are vaccinated first, and a new strain comes
QUICK = {"particles": 400, "walkers": 64, "min_ess": 100, "max_calls": 1, "exact_below": 0}
QUICK |= {"analysed_draws": 200}


def test_the_simulator_has_the_textbooks_growth_and_final_size(monkeypatch):
    """If all ages mix alike (Wallinga and Lipsitch 2007; Kermack and McKendrick 1927)."""
    for name in ("HOME", "OUTSIDE"):
        monkeypatch.setattr(seir, name, np.ones((3, 3)))
    p = seir._design(np.random.default_rng(0), ())
    p.waning, p.first_infected, p.visitors = 0, 1e-9, 0
    new = seir.history(p, seir.constants(p, vaccines=False), np.zeros(DAYS))["infections"]
    growth = new[41] / new[40] - 1
    assert (1 + growth * p.latent) * (1 + growth * p.infectious) == pytest.approx(
        p.reproduction, rel=1e-3
    )
    final = brentq(lambda share: share + np.expm1(-p.reproduction * share), 0.1, 1)
    assert new.sum() == pytest.approx(final, rel=1e-3)


@pytest.mark.parametrize("file", sorted(agents.FOLDER.glob("*.json")), ids=lambda x: x.stem)
def test_a_covasim_world_has_answers_of_the_right_sign(file):
    truth = agents.world(file.stem)["truth"]
    assert list(np.sign([truth[name] for name in QUESTIONS])) == [-1, -1, 1, 1]


def test_the_four_answers_come_true_in_one_world():
    world = seir.world(SEED)
    rows = answers(problem_of(world, SEED, sampler=QUICK), "deaths")["rows"]
    found = {row["question"]: row["median"] for row in rows}
    assert found == pytest.approx(world["truth"], abs=0.35)
    assert np.mean([abs(found[name] - x) for name, x in world["truth"].items()]) < 0.17
    assert found["earlier"] / world["truth"]["earlier"] > 0.8
