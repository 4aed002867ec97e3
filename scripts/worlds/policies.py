"""What a policy truly costs in an SEIR world, and the best path of one who knows that world."""

from types import SimpleNamespace

import numpy as np
from scipy.optimize import minimize

from worlds import seir
from worlds.design import WEEKS, day

HIGHEST, KNOT_WEEKS = 0.5, 4
REPORTS = 8  # sets of reporting errors, over which a rule's cost is averaged


class Trial:
    """A policy takes over on the day `first`, a Sunday. Its cost counts from then: the consumption
    lost, in years, plus the value of a life times the deaths of all who are infected by the end.
    """

    def __init__(self, world, first):
        self.p, self.first = SimpleNamespace(**world["design"]), day(first)
        self.constants, self.done = seir.constants(self.p), np.array(world["wedge"])
        self.weeks = WEEKS - self.first // 7

    def _losses(self, wedge, decide=None):
        found = seir.history(self.p, self.constants, wedge, decide)
        lost = (1 - found["hours"][self.first :]).sum() / 365.25
        return np.array([lost, found["deaths"][self.first :].sum() + found["to come"]])

    def of_what_was_done(self):
        return self._losses(self.done)

    def of_path(self, weekly):
        return self._losses(np.append(self.done[: self.first], np.repeat(weekly, 7)))

    def of_rule(self, rule):
        """It gets last week's reported cases and wedge."""

        def once(rng):
            def decide(week, found):
                if (today := 7 * week) >= self.first:
                    daily = seir.expected_cases(self.p, found["infections"])[today - 7 : today]
                    (cases,) = seir.reported(daily, seir.CASE_ERROR, rng)
                    wedge[today:] = rule(cases, wedge[today - 7 : today].mean())

            return self._losses(wedge := self.done.copy(), decide)

        return np.mean([once(np.random.default_rng(seed)) for seed in range(REPORTS)], axis=0)

    def least_cost(self, value):
        """Of a path with a knot every four weeks, from constant starts."""
        knots = np.linspace(0, self.weeks - 1, -(-(self.weeks - 1) // KNOT_WEEKS) + 1)

        def cost(x):
            return np.log(self.of_path(np.interp(range(self.weeks), knots, x)) @ [1, value])

        bounds, starts = [(0, HIGHEST)] * len(knots), np.outer([0, 0.1, 0.2, 0.35], knots**0)
        options = {"ftol": 1e-6}
        return np.exp(min(minimize(cost, x, bounds=bounds, options=options).fun for x in starts))
