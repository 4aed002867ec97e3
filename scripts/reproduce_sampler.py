"""The sampler on posteriors with exact answers, beside emcee's default move and the DIME move.

The last of these runs only where `dime-sampler` is installed.
"""

import json
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module
from importlib.util import find_spec

import emcee
import numpy as np
import pandas as pd
from posteriors import DEVELOPMENT, KEPT_ASIDE
from threadpoolctl import threadpool_limits

from sirest.inference.diagnostics import diagnose
from sirest.inference.sampler import sample
from sirest.inference.settings import SamplerSettings
from sirest.inference.target import Target
from sirest.report.text import csv

OURS, DEFAULT, DIME = "sirest", "emcee's default move", "DIME"
SEEDS = {OURS: 10, DEFAULT: 1, DIME: 1}
MOST_CALLS = 3_000_000
WALKERS, STEPS, THIN = 128, 1000, 10  # in each of a peer's four ensembles
POSTERIORS = DEVELOPMENT | KEPT_ASIDE


def ours(exact, seed, **settings):
    settings = SamplerSettings(seed=seed, max_calls=MOST_CALLS, **settings)
    no_mode = np.full(len(exact.priors), np.nan)
    found = sample(exact.prior, exact.log_likelihood, settings, 1, mode=no_mode)
    draws = found.draws.reshape(-1, len(no_mode))
    return {
        "converged": found.converged,
        "wrong": exact.is_wrong(draws, found.log_evidence, found.log_evidence_error),
        "gap": exact.worst_gap(draws),
        "evidence_gap": found.log_evidence - exact.log_evidence,
        "calls": found.likelihood_calls,
    }


def peer(exact, seed, name):
    """The second halves of four runs from the prior, under our thresholds for R-hat and ESS."""
    prior, settings, chains = exact.prior, SamplerSettings(), []
    for index in range(settings.ensembles):
        rng = np.random.default_rng([seed, index])
        move = import_module("dime_sampler").DIMEMove() if name == DIME else None
        target = Target(prior, exact.log_likelihood)
        sampler = emcee.EnsembleSampler(
            WALKERS, len(exact.priors), target, moves=move, vectorize=True
        )
        seeded = np.random.RandomState(rng.integers(2**32)).get_state()
        start = emcee.State(prior.unbound(prior.sample(rng, WALKERS)), random_state=seeded)
        sampler.run_mcmc(start, STEPS // THIN, thin_by=THIN)
        by_walker = sampler.get_chain(discard=STEPS // THIN // 2).swapaxes(0, 1)
        chains.append(prior.bound(by_walker.reshape(-1, len(exact.priors)))[0])
    table, draws = diagnose(np.array(chains), list(prior.priors), 1), np.vstack(chains)
    ess = table[["ess_bulk", "ess_tail"]].min(axis=None)
    return {
        "converged": bool(table["r_hat"].max() < settings.max_r_hat and ess > settings.min_ess),
        "wrong": exact.is_wrong(draws),
        "gap": exact.worst_gap(draws),
        "calls": settings.ensembles * WALKERS * STEPS,
    }


def _row(store, case):
    name, sampler, seed = case
    file = store and store / f"{name} {sampler} {seed}.json"
    kind = "development" if name in DEVELOPMENT else "kept aside"
    if file and file.exists():
        return json.loads(file.read_text()) | {"posteriors": kind}
    exact = POSTERIORS[name]()
    with threadpool_limits(1), np.errstate(all="ignore"):
        found = ours(exact, seed) if sampler == OURS else peer(exact, seed, sampler)
    row = {"posteriors": kind, "posterior": name, "sampler": sampler, "seed": seed, **found}
    if file:
        file.write_text(json.dumps(row))
    return row


def hard_posteriors(where):
    seeds = {name: n for name, n in SEEDS.items() if name != DIME or find_spec("dime_sampler")}
    cases = [
        (name, sampler, seed)
        for seed in range(max(seeds.values()))
        for sampler, count in seeds.items()
        for name in POSTERIORS
        if seed < count
    ]
    if store := where["store"] and where["store"] / "sampler":
        store.mkdir(parents=True, exist_ok=True)
    rows = []
    with ProcessPoolExecutor(where["cores"]) as pool:
        for row in pool.map(partial(_row, store), cases):
            rows.append(row)
            where["progress"](f"{len(rows)} of {len(cases)} runs done")
    table = pd.DataFrame(rows).sort_values(["sampler", "posteriors", "posterior", "seed"])
    summary = (
        table.assign(misleading=table["converged"] & table["wrong"])
        .groupby(["sampler", "posteriors"])
        .agg(
            runs=("seed", "size"),
            converged=("converged", "sum"),
            wrong=("wrong", "sum"),
            wrong_while_converged=("misleading", "sum"),
            median_calls=("calls", "median"),
        )
    )
    return {"runs.csv": csv(table, 3), "summary.csv": csv(summary.reset_index(), 7)}
