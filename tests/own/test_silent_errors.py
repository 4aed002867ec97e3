"""Small models of one's own, on which a wrong number would pass without remark."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, stats

import sirest
from sirest import Eq, InitialState, Parameter, Prior, Problem, exp
from sirest.analysis.counterfactual import counterfactual
from sirest.analysis.exact import exact_check
from sirest.analysis.responses import responses
from sirest.analysis.sample import Sample
from sirest.inference.priors import JointPrior
from sirest.modelling.scenario import Scenario
from tests.helpers import ERRORS
from tests.own.models import SIZE, by_week, noise, small

SAMPLER = {"particles": 400, "walkers": 32, "components": 2, "min_ess": 400, "max_r_hat": 1.05}
WHITE_NOISE = small(lambda x, p: {"y": Eq(x.y, x.eps_e)})


def test_a_normal_prior_on_a_standard_deviation_is_truncated_and_its_evidence_rescaled(tmp_path):
    y = noise(12)
    problem = Problem.from_series(
        WHITE_NOISE, {"y": y}, {"sigma_e": Prior("normal", 0.2, 1)}, sampler=SAMPLER
    )
    assert "42% of its prior lies outside" in problem.observations.notes[-1]

    def joint(sigma):
        prior = stats.truncnorm.pdf(sigma, -0.2, np.inf, 0.2, 1)
        return prior * stats.norm.pdf(y, 0, sigma).prod()

    evidence = integrate.quad(joint, 0, 6, epsabs=0)[0]
    mean = integrate.quad(lambda sigma: sigma * joint(sigma), 0, 6, epsabs=0)[0] / evidence
    sirest.estimate(problem, out=tmp_path, figures=False)
    fit = sirest.load(tmp_path, WHITE_NOISE)
    assert fit.problem.priors == problem.priors
    assert fit.draws["sigma_e"].min() > 0
    assert fit.draws["sigma_e"].mean() == pytest.approx(mean, abs=ERRORS * 0.2 / 400**0.5)
    assert fit.log_evidence == pytest.approx(np.log(evidence), abs=0.05)
    json.loads((tmp_path / "run.json").read_text(), parse_constant=pytest.fail)


@pytest.mark.parametrize(("low", "high"), [(0.5, 2), (0.5, np.inf), (-np.inf, 2)])
def test_a_truncated_prior_is_scipys_also_through_the_samplers_transform(low, high):
    prior = Prior("normal", 1, 2).truncated(low, high)
    theirs = stats.truncnorm((low - 1) / 2, (high - 1) / 2, 1, 2)
    x, levels = np.array([0.6, 1.9]), np.array([0.01, 0.7])
    assert prior.log_density(x) == pytest.approx(theirs.logpdf(x))
    assert prior.cdf(x) == pytest.approx(theirs.cdf(x))
    assert prior.quantile(levels) == pytest.approx(theirs.ppf(levels))
    joint, z = JointPrior({"a": prior}), np.linspace(-25, 25, 20001)[:, None]
    values, jacobian = joint.bound(z)
    assert np.trapezoid(np.exp(joint.log_density(values) + jacobian), z[:, 0]) == pytest.approx(1)
    assert joint.bound(joint.unbound(x[:, None]))[0][:, 0] == pytest.approx(x)


def test_bounds_are_a_plain_pair_in_a_parameter_and_in_settings():
    model = small(lambda x, p: {"y": Eq(x.y, p.rho * x.y(-1) + x.eps_e)}, rho=0.5)
    bounded = replace(model, parameters={**model.parameters, "rho": Parameter(0.5, "Rho", (0, 1))})
    stated = {"distribution": "normal", "mean": 0.5, "sd": 1}
    for each, prior in ((bounded, stated), (model, stated | {"bounds": [0, 1]})):
        problem = Problem.from_series(each, {"y": noise()}, {"rho": prior})
        assert problem.priors["rho"] == Prior("normal", 0.5, 1, 0, 1)
    with pytest.raises(sirest.InputError, match="two rising bounds"):
        Parameter(0.5, "Rho", (1, 0))
    with pytest.raises(sirest.InputError, match="rho must lie from 0 to 1, but the prior uniform"):
        Problem.from_series(bounded, {"y": noise()}, {"rho": Prior("uniform", 2, 3)})


def with_a_constant(default):
    model = small(
        lambda x, p: {"z": Eq(x.z, p.c + p.rho * x.z(-1) + x.eps_e)}, "z", c=default, rho=0.5
    )
    model = replace(model, variables={"z": sirest.Variable("Z")})
    priors = {"c": Prior("normal", 0, 5), "rho": Prior("beta", 2, 2)}
    return Problem.from_series(model, {"z": noise() + 3}, priors)


def at(problem, constants):
    draws = {"c": np.array(constants), "rho": np.full(len(constants), 0.5)}
    return Sample(problem.engine, draws, len(constants))


@pytest.mark.parametrize("default", [0, 1])
def test_a_change_that_moves_the_draws_steady_state_is_refused(default):
    with pytest.raises(sirest.InputError, match=r"rho moves the steady state.*Allowed: sigma_e\.$"):
        counterfactual(at(with_a_constant(default), [1.4, 1.6]), Scenario({"rho": 0}))


@pytest.mark.parametrize(("default", "constants"), [(0, [0.025, 0, 1]), (1, [-0.025, 0.5, 1])])
def test_a_mean_that_may_be_zero_gives_every_draw_the_same_unit(default, constants):
    impact = responses(at(with_a_constant(default), constants), 1).iloc[0]
    assert impact["unit"] == "100 × the difference"
    assert list(impact[["q05", "q95"]]) == pytest.approx([100, 100])


@pytest.mark.parametrize(("mean", "slope"), [(2, 1), (-2, -1), (0, None)])
def test_abs_has_its_slope_unless_the_steady_state_is_at_its_kink(mean, slope):
    model = small(lambda x, p: {"y": Eq(x.y, mean + x.eps_e), "z": Eq(x.z, abs(x.y))}, "y z")
    if slope is None:
        with pytest.raises(sirest.InputError, match=r'equation "z".*kink at the steady state'):
            Problem.from_series(model, {"y": noise()}, SIZE)
    else:
        table = Problem.from_series(model, {"y": noise()}, SIZE).irf({"sigma_e": 1}, 0)
        assert list(table["value"]) == pytest.approx([1, slope])


def rollout(week, rearranged=False):
    def equations(x, p):
        jabs = 0.1 * x.y / (1 + exp(week - x.since))
        law = 0.9 * (x.y - jabs / 0.9) if rearranged else 0.9 * x.y - jabs
        return {"y": Eq(x.y(+1), law + x.eps_e(+1))}

    model = small(equations, instruments="since", stocks="y")
    return replace(model, initial_state=InitialState({"y": (0, 1)}))


def test_a_switch_that_moves_makes_another_model_for_runs_and_sweeps(tmp_path, no_figures):
    series = {"y": noise(), "since": by_week(np.arange(40))}
    for name, values in series.items():
        values.rename(name).rename_axis("date").to_csv(tmp_path / f"{name}.csv")
    problem = Problem.from_series(rollout(40), series, SIZE, errors={"y": 0.5}, sampler=SAMPLER)
    sirest.estimate(problem, out=tmp_path / "run", figures=False)
    assert sirest.load(tmp_path / "run", rollout(40.0, rearranged=True)).converged
    with pytest.raises(sirest.InputError, match='the equation "y" has changed'):
        sirest.load(tmp_path / "run", rollout(20))

    (tmp_path / "sweep.toml").write_text(
        '[series]\ny = { file = "y.csv", error = 0.5 }\nsince = "since.csv"\n'
        '[priors]\nsigma_e = { distribution = "lognormal", quantiles = [0.2, 5] }\n'
        "[sampler]\nparticles = 200\nwalkers = 16\nmin_ess = 100\n[grid]\nseed = [0]\n"
    )
    for week, finished in ((40, 0), (40, 1), (20, 0)):
        said, files = [], (tmp_path / "sweep.toml", tmp_path / "sweep")
        sirest.sweep(*files, model=rollout(week), progress=said.append)
        assert said[0] == f"{finished} of 1 tasks were finished already"


def test_measuring_lucky_draws_again_leaves_the_evidence_unbiased():
    """The two likelihoods are the same, and the filter's estimate is only noisy."""
    rng, draws = np.random.default_rng(0), 1000

    def measured(size, effort=1):
        variance = 0.6 / effort
        return SimpleNamespace(correction=rng.normal(-variance / 2, variance**0.5, size))

    def batch(_, size):
        return SimpleNamespace(sample_smoothed=lambda _, effort: measured(size, effort))

    engine = SimpleNamespace(exact=False, batch=batch)
    posterior = SimpleNamespace(log_evidence=0.0, log_evidence_error=0.0)
    evidence = [
        exact_check(
            SimpleNamespace(engine=engine, drawn=measured(draws), parameters={}, rng=str), posterior
        ).log_evidence
        for _ in range(200)
    ]
    assert np.mean(evidence) == pytest.approx(0, abs=ERRORS * np.std(evidence) / 200**0.5)


def test_a_script_needs_no_main_guard_to_sweep(tmp_path):
    noise().rename("y").rename_axis("date").to_csv(tmp_path / "y.csv")
    (tmp_path / "sweep.toml").write_text(
        '[series]\ny = "y.csv"\n[priors]\nsigma_e = { distribution = "gamma", mean = 1, sd = 1 }\n'
        "[sampler]\nparticles = 200\nwalkers = 16\nmin_ess = 100\n[grid]\nseed = [0, 1]\n"
    )
    Path(tmp_path, "script.py").write_text(
        "from sirest import *\n"
        "model = Model('noise', {'y': Variable('Y')}, {'sigma_e': Parameter(1, 'Size')},\n"
        "    lambda x, p: {'y': Eq(x.y, x.eps_e)}, {'e': Shock('E')})\n"
        "print(*sweep('sweep.toml', 'out', model=model, cores=2)['status'])\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("converged converged\n", "")
