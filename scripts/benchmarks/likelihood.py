"""A whole likelihood on one core, beside statsmodels' filter alone and Dynare."""

import time

import numpy as np
from peers import POINT, dynare, figure, seconds, show, statsmodels_filter
from threadpoolctl import threadpool_limits

import sirest
from sirest.kernels.threads import using_cores


def agree(name, theirs, ours):
    show(f"log likelihood, {name} and sirest", f"{theirs:.8f}  {ours:.8f}")
    if abs(theirs - ours) > 1e-6:
        raise SystemExit("The likelihoods differ, so their speeds cannot be compared.")


def beside(peer, problem, draws):
    """Seconds a draw, and how many times faster that is than the peer's filter."""
    timings = np.array([
        (seconds(peer.loglike, 60), seconds(lambda: problem.log_likelihood(draws)) / len(draws))
        for _ in range(40)
    ])[5:]  # fmt: skip
    return np.median(timings[:, 1]), np.median(timings[:, 0] / timings[:, 1])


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
        ours, ratio = beside(peer, problem, draws)
        show("a likelihood, all passes", f"{ours * 1e6:.0f} µs")
        show("  times faster than statsmodels' filter of the linear model", f"{ratio:.1f}")
        longer = sirest.Problem.preset("pandemic", end="2021-09-18")
        weeks = len(longer.observations.weeks) / len(problem.observations.weeks)
        show(
            f"{weeks:.2f} times the weeks",
            f"{ratio / beside(peer, longer, draws)[1]:.2f} times the time",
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
    timings = np.array([
        (seconds(peer.loglike, 60), seconds(lambda: problem.log_likelihood(draws)) / len(draws))
        for _ in range(200)
    ])[10:]  # fmt: skip
    theirs, ours = np.median(timings, axis=0)
    low, ratio, high = np.quantile(timings[:, 0] / timings[:, 1], [0.05, 0.5, 0.95])
    show("statsmodels, filter alone", f"{theirs * 1e6:.0f} µs")
    show("sirest, solve and filter, batched", f"{ours * 1e6:.1f} µs")
    show("  times faster (median; 5% to 95% of repeats)", f"{ratio:.1f} ({low:.1f} to {high:.1f})")
    single = seconds(lambda: problem.log_likelihood(POINT), 200)
    show("sirest, one point at a time", f"{single * 1e6:.0f} µs")
    slow, ratio = beside(peer, moving, with_phi)
    show(
        "sirest, with a steady state for each draw",
        f"{slow * 1e6:.1f} µs, {ratio:.1f} times faster",
    )
    if results:
        microseconds = figure(results, "per evaluation")
        show("Dynare on Octave", f"{microseconds:,.0f} µs")
        show("  times faster", f"{microseconds / ours / 1e6:,.0f}")
    else:
        show("Dynare on Octave", "not available")
