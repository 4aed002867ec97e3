"""Whole estimations: against statsmodels' clock, emcee's default move, and an earlier posterior."""

import time
from concurrent.futures import ThreadPoolExecutor

import emcee
import numpy as np
from peers import seconds, show, statsmodels_filter
from threadpoolctl import threadpool_limits

import sirest
from sirest.inference.diagnostics import diagnose
from sirest.inference.target import Target

WALKERS, STEPS = 128, 2000


def worst_ess(table):
    return table[["ess_bulk", "ess_tail"]].min(axis=None)


def timed(problem, **options):
    start = time.perf_counter()
    return sirest.estimate(problem, **options), time.perf_counter() - start


def default_move(problem, seed):
    """The second half of a run from the prior, as walkers x steps x parameters."""
    target, rng = Target(problem.prior, problem.log_likelihood), np.random.default_rng(seed)
    start = problem.prior.unbound(problem.prior.sample(rng, 4 * WALKERS))
    start = start[np.isfinite(target(start))][:WALKERS]
    sampler = emcee.EnsembleSampler(WALKERS, start.shape[1], target, vectorize=True)
    sampler.run_mcmc(
        emcee.State(start, random_state=np.random.RandomState(seed).get_state()), STEPS
    )
    return sampler.get_chain(discard=STEPS // 2, thin=5).swapaxes(0, 1)


def run():
    problem = sirest.Problem.preset("us")
    peer = statsmodels_filter(problem)
    fit = sirest.estimate(problem)  # the warm start
    rows = []
    for seed in range(1, 6):
        before = seconds(peer.loglike, 1500)
        fit, two = timed(problem, seed=seed, cores=2)
        unit = (before + seconds(peer.loglike, 1500)) / 2
        one = timed(problem, seed=seed, cores=1)[1] if seed < 4 else np.nan
        ess = worst_ess(fit.posterior.diagnostics) * fit.converged
        rows.append((two, two / unit, one / two, ess / two, fit.posterior.likelihood_calls))
    two, units, scaling, rate, calls = np.nanmedian(rows, axis=0)
    show(
        "sirest.estimate on two cores, median of five seeds",
        f"{two:.1f} s, {calls:,.0f} likelihoods",
    )
    show("  in statsmodels likelihoods", f"{units:,.0f}")
    show("  speed-up from one core to two", f"{scaling:.2f}")
    show("  effective draws a second, worst parameter", f"{rate:,.0f}")

    start = time.perf_counter()
    with threadpool_limits(1), ThreadPoolExecutor(2) as pool:
        chains = np.stack(list(pool.map(default_move, [problem] * 4, range(4))))
    elapsed, size = time.perf_counter() - start, chains.shape[-1]
    for how, shape in (
        ("ensembles as chains, as above", (4, -1)),
        ("walkers as chains", (4 * WALKERS, -1)),
    ):
        table = diagnose(chains.reshape(*shape, size), problem.parameters)
        theirs = worst_ess(table) / elapsed
        show(
            f"emcee's default move, {how}",
            f"{theirs:.1f} a second, R-hat {table['r_hat'].max():.2f}",
        )
        show("  times more for sirest", f"{rate / theirs:,.0f}")
    scenarios = seconds(
        lambda: (fit.forecast(26), fit.counterfactual({"xi": 0.1}), fit.trade_off())
    )
    show("forecast, counterfactual and trade-off, over the estimation", f"{scenarios / two:.2f}")


def modes():
    fits = [sirest.estimate(sirest.Problem.preset("us"), seed=seed) for seed in range(20)]
    calls = [fit.posterior.likelihood_calls for fit in fits]
    shares = np.array([fit.modes()["probability"] for fit in fits])
    show("of 20 seeds, converged", sum(fit.converged for fit in fits))
    show("likelihoods, least and most", f"{min(calls):,} and {max(calls):,}")
    show("the modes' shares, mean", shares.mean(axis=0).round(3))
    show("  standard deviation across seeds", shares.std(axis=0, ddof=1).round(4))


def update():
    earlier = sirest.estimate(sirest.Problem.preset("us"))
    for end in ("2021-05-01", "2021-09-18"):
        problem = sirest.Problem.preset("us", end=end)
        fresh, updated = sirest.estimate(problem, seed=1), sirest.estimate(problem, start=earlier)
        share = updated.posterior.likelihood_calls / fresh.posterior.likelihood_calls
        gap = ((updated.draws < fresh.draws.median()).mean() - 0.5).abs().max()
        show(f"to {end}: share of a fresh run's likelihoods", f"{share:.2f}")
        show("  largest gap in the share of draws below a median", f"{gap:.3f}")
        show("  gap in log evidence", f"{updated.log_evidence - fresh.log_evidence:+.3f}")
