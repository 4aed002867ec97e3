"""Models with many parameters: Smets and Wouters (2007), and independent autoregressions."""

import os
import re
import shutil
import sys
import tempfile
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from estimation import timed, worst_ess
from likelihood import agree, beside
from peers import dynare_in, figure, seconds, show
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter
from threadpoolctl import threadpool_limits

import sirest
from sirest.inference.diagnostics import diagnose
from sirest.kernels.threads import using_cores

SAMPLE = {"first_obs": 71, "presample": 0, "lik_init": 1}  # 1965Q1 to 2004Q4
SMETS_WOUTERS = "Smets_Wouters_2007/Smets_Wouters_2007_45.mod"
CHAINS, STEPS, THIN = 16, 20_000, 10
TIMING = """
estimation(datafile=usmodel_data, mode_file=usmodel_mode, mode_compute=0, mh_replic=0,
           first_obs=71, presample=0, lik_init=1, plot_priors=0, nograph, cova_compute=0);
options_.qz_criterium = 1 - 1e-6;
point = get_all_parameters(estim_params_, M_); bounds = prior_bounds(bayestopt_, 1e-10);
tic;
for repeat = 1:200
  dsge_likelihood(point, dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, ...
                  bounds, oo_);
end
printf('RESULT microseconds per evaluation %.0f\\n', toc / 200 * 1e6);
"""


def peer_filter(problem, point):
    """statsmodels on the same states, already solved at this point."""
    space = problem.engine.space(dict(zip(problem.parameters, point, strict=True)), 1)
    (states, shocks), data = space.solution.impact.shape[1:], space.data[0]
    peer = KalmanFilter(data.shape[1], states, shocks)
    peer.bind(np.ascontiguousarray(data))
    peer["design"], peer["transition"] = space.design[0], space.solution.transition[0]
    peer["selection"], peer["state_cov"] = space.solution.impact[0], np.eye(shocks)
    if space.sizes is not None:  # its period t holds the shocks of t + 1
        peer["selection"], variances = space.solution.unit_impact[0], space.sizes[0] ** 2
        peer["state_cov"] = np.eye(shocks)[..., None] * np.roll(variances, -1, axis=0).T
    peer.initialize_known(np.zeros(states), space.covariance[0])
    return peer


def dynare_microseconds(file):
    """The file's model and priors, with our own estimation command in place of its ending."""
    text = file.read_text(encoding="latin-1")
    with tempfile.TemporaryDirectory() as folder:
        for name in ("usmodel_data.mat", "usmodel_mode.mat"):
            shutil.copy(file.with_name(name), folder)
        start = text[: re.search(r"(?m)^varobs[^;]*;", text).end()]
        Path(folder, "timing.mod").write_text(start + TIMING, encoding="latin-1")
        results = dynare_in(folder, "timing")
    return figure(results, "per evaluation") if results else None


def random_walk_draws_per_effective(problem, draws):
    """Dynare's sampler, on our likelihood and at its best: started in the posterior, with the
    posterior's own covariance and the optimal scale (Roberts, Gelman and Gilks 1997).
    """
    rng, size = np.random.default_rng(0), draws.shape[1]
    root = np.linalg.cholesky(np.cov(draws.T)) * 2.38 / np.sqrt(size)

    def log_posterior(x):
        values = problem.log_prior(x)
        if (inside := np.isfinite(values)).any():
            values[inside] += problem.log_likelihood(x[inside])
        return values

    now, kept = draws[:CHAINS].copy(), []
    density = log_posterior(now)
    for step in range(STEPS):
        proposed = now + rng.standard_normal(now.shape) @ root.T
        new = log_posterior(proposed)
        accepted = np.log(rng.random(CHAINS)) < new - density
        now[accepted], density[accepted] = proposed[accepted], new[accepted]
        if step % THIN == 0:
            kept.append(now.copy())
    return CHAINS * STEPS / worst_ess(diagnose(np.stack(kept, axis=1), problem.parameters))


def python_peers(problem, file, point):
    """The likelihood of each that is installed, as a function of nothing. `dsgelab` reads the same
    file. `puremacro` has its own form of the model, and adds the log prior.
    """
    data = {each.variable: each.source(each.values) for each in problem.observations.series}
    if find_spec("dsgelab"):
        peer = (
            import_module("dsgelab")
            .from_mod(file)
            .estimation_problem(data, first_obs=1, presample=0)
        )
        agree("dsgelab", peer.log_likelihood(point), problem.log_likelihood(point))
        yield "dsgelab", partial(peer.log_likelihood, point)
    if find_spec("puremacro"):
        theirs = import_module("puremacro.dsge.sw07_marginal").sw07_log_posterior
        table = import_module("puremacro.dsge.sw07_data").load_sw07_data(
            "authors", first_obs="1965Q1", last_obs="2004Q4"
        )
        values = {
            n.removeprefix("sigma_"): x for n, x in zip(problem.parameters, point, strict=True)
        }
        call = partial(theirs, values, data=table, presample=0, lik_init="stationary")
        assert np.isfinite(call())
        yield "puremacro", call


def smets_wouters():
    if not (folder := os.environ.get("SIREST_DYNARE_FILES")):
        return show("Set SIREST_DYNARE_FILES to a copy of JohannesPfeifer/DSGE_mod", "")
    file = Path(folder, SMETS_WOUTERS)
    problem = sirest.Problem.from_dynare(file, **SAMPLE)
    point = np.array([prior.quantile(0.5) for prior in problem.priors.values()])
    peer = peer_filter(problem, point)
    agree("statsmodels", peer.loglike(), problem.log_likelihood(point))

    with threadpool_limits(1), using_cores(1):
        before = seconds(peer.loglike, 1000)
        fit, elapsed = timed(problem, cores=1)
        unit = (before + seconds(peer.loglike, 1000)) / 2
        draws = fit.draws.sample(8192, random_state=0).to_numpy()
        timing = beside(peer_filter(problem, draws[0]), problem, draws[:1024])
        others = {name: seconds(call, 20) for name, call in python_peers(problem, file, draws[0])}
        length = random_walk_draws_per_effective(problem, draws)
    ess, calls = worst_ess(fit.posterior.diagnostics), fit.posterior.likelihood_calls
    show(f"statsmodels, filter alone, {peer.k_states} states", f"{timing.theirs * 1e6:,.0f} µs")
    show("sirest, solve and filter, batched", f"{timing.ours * 1e6:.0f} µs")
    show("  times faster (median; 5% to 95% of repeats)", timing.ratio_with_spread())
    for name, each in others.items():
        show(
            f"{name}, solve and filter",
            f"{each * 1e6:,.0f} µs, {each / timing.ours:.0f} times ours",
        )
    show("sirest.estimate on one core", f"{elapsed:.0f} s, {calls:,} likelihoods")
    show("  in statsmodels likelihoods", f"{elapsed / unit:,.0f}")
    show("  converged; effective draws of the worst parameter", f"{fit.converged}; {ess:,.0f}")
    show("  log evidence", f"{fit.log_evidence:.2f} ± {fit.log_evidence_error:.2f}")
    show("sirest.estimate on two cores", f"{timed(problem, seed=1, cores=2)[1]:.0f} s")
    show("a random walk's draws for each effective one", f"{length:,.0f}")
    if not (microseconds := dynare_microseconds(file)):
        return show("Dynare on Octave", "not available")
    show("Dynare on Octave, solve and filter", f"{microseconds:,.0f} µs")
    return show("  for the same effective sample", f"{microseconds * length * ess / 6e7:,.0f} min")


@threadpool_limits.wrap(1)
@using_cores(1)
def surge():
    """It starts in 1979Q4, so that the variances change in nearly two thirds of the sample."""
    if not (folder := os.environ.get("SIREST_DYNARE_FILES")):
        return show("Set SIREST_DYNARE_FILES to a copy of JohannesPfeifer/DSGE_mod", "")
    file, rng = Path(folder, SMETS_WOUTERS), np.random.default_rng(0)
    for label, volatility in (("constant variances", None), ("a surge", {"start": "1979Q4"})):
        problem = sirest.Problem.from_dynare(
            file, first_date="1947Q3", volatility=volatility, **SAMPLE
        )
        levels = rng.uniform(0.3, 0.7, (len(problem.priors), 1024))
        draws = np.column_stack(
            [prior.quantile(x) for prior, x in zip(problem.priors.values(), levels, strict=True)]
        )
        peer = peer_filter(problem, draws[0])
        agree("statsmodels", peer.loglike(), problem.log_likelihood(draws[0]))
        timing = beside(peer, problem, draws, repeats=20)
        show(f"with {label}: statsmodels, filter alone", f"{timing.theirs * 1e6:,.0f} µs")
        show("  sirest, solve and filter, batched", f"{timing.ours * 1e6:.0f} µs")
        show("  times faster (median; 5% to 95% of repeats)", timing.ratio_with_spread())
    return None


def sixty_parameters():
    sys.path.append(str(Path(__file__).parents[2]))
    from tests import autoregressions

    data = autoregressions.simulated(20)
    fit, elapsed = timed(autoregressions.problem(data))
    exact = sum(autoregressions.quadrature(data[name].to_numpy())[0] for name in data)
    show("20 AR(1) series", f"{elapsed:.0f} s, {fit.posterior.likelihood_calls:,} likelihoods")
    show("  converged", fit.converged)
    gap = f"{fit.log_evidence - exact:+.3f} ± {fit.log_evidence_error:.3f}"
    show("  log evidence, less that by quadrature", gap)
