"""A whole likelihood on one core, beside statsmodels' filter alone and Dynare."""

import time
from typing import NamedTuple

import numpy as np
from peers import POINT, dynare, figure, seconds, show, statsmodels_filter
from threadpoolctl import threadpool_limits

import sirest
from sirest.kernels.threads import using_cores


def agree(name, theirs, ours):
    show(f"log likelihood, {name} and sirest", f"{theirs:.8f}  {ours:.8f}")
    if abs(theirs - ours) > 1e-6:
        raise SystemExit("The likelihoods differ, so their speeds cannot be compared.")


class Timing(NamedTuple):
    """Median seconds for a likelihood, and the median, 5% and 95% points of theirs over ours."""

    theirs: float
    ours: float
    ratio: float
    low: float
    high: float

    def ratio_with_spread(self):
        return f"{self.ratio:.1f} ({self.low:.1f} to {self.high:.1f})"


def beside(peer, problem, draws, repeats=40, discarded=5):
    """Time the peer's filter and a batch of our likelihoods in turn. The first repeats warm up."""
    theirs, ours = np.array([
        (seconds(peer.loglike, 60), seconds(lambda: problem.log_likelihood(draws)) / len(draws))
        for _ in range(repeats)
    ])[discarded:].T  # fmt: skip
    ratios = np.quantile(theirs / ours, [0.5, 0.05, 0.95])
    return Timing(np.median(theirs), np.median(ours), *ratios)


def pandemic():
    problem = sirest.Problem.preset("pandemic")
    peer = statsmodels_filter(sirest.Problem.preset("us"))
    problem.log_likelihood([prior.quantile(0.5) for prior in problem.priors.values()])
    start = time.perf_counter()
    fit = sirest.estimate(problem)
    calls = fit.posterior.likelihood_calls
    show(
        "sirest.estimate, with the exact check",
        f"{time.perf_counter() - start:.1f} s, {calls:,} likelihoods",
    )
    draws = fit.draws.sample(512, random_state=0).to_numpy()
    with threadpool_limits(1), using_cores(1):
        timing = beside(peer, problem, draws)
        show("a likelihood, all iterations", f"{timing.ours * 1e6:.0f} µs")
        show(
            "  times faster than statsmodels' filter of the linear model",
            timing.ratio_with_spread(),
        )
        longer = sirest.Problem.preset("pandemic", end="2021-09-18")
        weeks = len(longer.observations.weeks) / len(problem.observations.weeks)
        show(
            f"{weeks:.2f} times the weeks",
            f"{timing.ratio / beside(peer, longer, draws).ratio:.2f} times the time",
        )


@threadpool_limits.wrap(1)
@using_cores(1)
def run():
    problem = sirest.Problem.preset("us")
    last_week = sirest.Problem.preset(
        "us", timing={"consumption": "last-week", "hours": "last-week"}
    )
    peer, results = statsmodels_filter(problem), dynare("stochastic_sir")
    agree("statsmodels", peer.loglike(), problem.log_likelihood(POINT))
    agree(
        "statsmodels (last-week)",
        statsmodels_filter(last_week).loglike(),
        last_week.log_likelihood(POINT),
    )
    if results:
        agree(
            "Dynare (last-week)", figure(results, "log likelihood"), last_week.log_likelihood(POINT)
        )

    # Posterior draws, not one point over and over: a batch waits for its slowest solve.
    rng = np.random.default_rng(0)
    draws = sirest.estimate(problem).draws.sample(2048, random_state=rng).to_numpy()
    moving = sirest.Problem.preset(
        "us", priors={"phi": {"distribution": "beta", "mean": 0.8, "sd": 0.05}}
    )
    with_phi = np.column_stack([draws[:512], rng.uniform(0.7, 0.9, 512)])
    timing = beside(peer, problem, draws, repeats=200, discarded=10)
    show("statsmodels, filter alone", f"{timing.theirs * 1e6:.0f} µs")
    show("sirest, solve and filter, batched", f"{timing.ours * 1e6:.1f} µs")
    show("  times faster (median; 5% to 95% of repeats)", timing.ratio_with_spread())
    single = seconds(lambda: problem.log_likelihood(POINT), 200)
    show("sirest, one point at a time", f"{single * 1e6:.0f} µs")
    slow = beside(peer, moving, with_phi)
    show("sirest, with a steady state for each draw", f"{slow.ours * 1e6:.1f} µs")
    show("  times faster (median; 5% to 95% of repeats)", slow.ratio_with_spread())
    if results:
        microseconds = figure(results, "per evaluation")
        show("Dynare on Octave", f"{microseconds:,.0f} µs")
        show("  times faster", f"{microseconds / timing.ours / 1e6:,.0f}")
    else:
        show("Dynare on Octave", "not available")
