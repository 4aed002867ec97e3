import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import sirest
from sirest.inference.mixture import FREEDOM, Mixture
from sirest.inference.priors import JointPrior
from sirest.inference.sampler import sample
from sirest.inference.settings import SamplerSettings
from sirest.modelling.prior import Prior
from tests.helpers import ERRORS, QUICK
from tests.oracle import REFERENCE


def assert_matches_reference(fit, preset):
    reference, summary = REFERENCE["posterior"][preset], fit.summary()
    assert fit.converged
    assert summary["r_hat"].max() < 1.01
    assert summary[["ess_bulk", "ess_tail"]].min(axis=None) > 2000
    for name, quantiles in reference["quantiles_5_50_95"].items():
        shares = (fit.draws[name].to_numpy()[:, None] < quantiles).mean(axis=0)
        assert (np.abs(shares - [0.05, 0.5, 0.95]) < [0.02, 0.04, 0.02]).all(), name
    assert dict(fit.modes()[["shock", "probability"]].to_numpy()) == pytest.approx(
        reference["largest_wedge"], abs=0.04
    )
    assert fit.log_evidence == pytest.approx(reference["log_evidence"], abs=0.15)
    height = fit.problem.log_likelihood(fit.draws) + fit.problem.log_prior(fit.draws)
    assert (
        fit.problem.log_likelihood(summary["mode"].to_numpy())
        + fit.problem.log_prior(summary["mode"].to_numpy())
        > height.max()
    )


@pytest.mark.xdist_group("fit")
def test_us_posterior_matches_the_reference(fit):
    assert_matches_reference(fit, "us")
    assert fit.inference_data.posterior.sizes["chain"] == 4


def test_paper_posterior_matches_the_reference_and_table_2():
    fit = sirest.estimate(sirest.Problem.preset("paper"), seed=7)
    assert_matches_reference(fit, "paper")
    mode = fit.summary().set_index("parameter")["mode"]
    assert mode[["sigma_alpha", "rho_alpha", "xi"]].to_numpy() == pytest.approx(
        [0.0001, 0.0042, -0.0064], abs=1.5e-4
    )


def test_us_data_through_september_2021_converge():
    assert sirest.estimate(sirest.Problem.preset("us", end="2021-09-30")).converged


def test_two_far_modes_get_their_known_weights_and_evidence():
    centres, weights, spread = np.array([[4.0, 4, 0], [-4, -2, 1]]), np.array([0.25, 0.75]), 0.2

    def log_likelihood(x):
        return logsumexp(
            stats.norm.logpdf(x[:, None], centres, spread).sum(axis=2), b=weights, axis=1
        )

    masses = weights * stats.norm.pdf(centres, 0, np.hypot(5, spread)).prod(axis=1)
    prior = JointPrior(dict.fromkeys("abc", Prior("normal", 0, 5)))
    posterior = sample(prior, log_likelihood, SamplerSettings(particles=1000, components=8))
    assert (posterior.draws[..., 0] > 0).mean() == pytest.approx(
        masses[0] / masses.sum(), abs=0.015
    )
    assert posterior.log_evidence == pytest.approx(
        np.log(masses.sum()), abs=ERRORS * posterior.log_evidence_error
    )
    assert posterior.mode == pytest.approx(centres[1] * 25 / (25 + spread**2), abs=1e-3)


def test_mixture_density_is_scipys_student_t():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(500, 3)) @ rng.normal(size=(3, 3)) + 7
    mixture = Mixture.fit(z, np.full(500, 1 / 500), 3, rng)
    parts = [
        stats.t.logpdf(np.linalg.solve(root, (z - centre).T), FREEDOM).sum(axis=0)
        - np.log(np.linalg.det(root))
        for centre, root in zip(mixture.centres, mixture.roots, strict=True)
    ]
    assert mixture.log_density(z) == pytest.approx(
        logsumexp(parts, b=mixture.weights[:, None], axis=0)
    )


def test_the_seed_alone_decides_the_draws(small_fit):
    one, other = (
        sirest.estimate(small_fit.problem, seed, cores=1).posterior.draws for seed in (0, 1)
    )
    assert np.array_equal(one, small_fit.posterior.draws)
    assert np.array_equal(one, sirest.estimate(small_fit.problem, cores=3).posterior.draws)
    assert not np.array_equal(one, other)


def test_a_run_goes_on_until_the_budget_is_spent_and_then_says_so():
    sampler = QUICK["sampler"] | {"max_r_hat": 1 + 1e-9, "max_calls": 150_000}
    messages = []
    fit = sirest.estimate(
        sirest.Problem.preset("us", fixed=QUICK["fixed"], sampler=sampler), progress=messages.append
    )
    assert not fit.converged
    assert fit.posterior.likelihood_calls >= 150_000
    assert sum("R-hat" in message for message in messages) > 3


@pytest.mark.xdist_group("fit")
def test_an_update_agrees_with_a_fresh_run_at_a_fraction_of_the_calls(fit):
    problem = sirest.Problem.preset("us", end="2021-05-01")
    fresh, updated = sirest.estimate(problem, seed=1), sirest.estimate(problem, start=fit)
    assert updated.posterior.updated and updated.converged
    # The share is 0.45 to 0.59 by seed. A warm-up from the prior would make it over 0.8.
    assert updated.posterior.likelihood_calls < 0.7 * fresh.posterior.likelihood_calls
    assert ((updated.draws < fresh.draws.median()).mean() - 0.5).abs().max() < 0.04
    assert updated.log_evidence == pytest.approx(fresh.log_evidence, abs=0.05)


def test_an_update_from_too_far_away_falls_back(small_fit):
    updated = sirest.estimate(sirest.Problem.preset("paper", **QUICK), start=small_fit)
    assert not updated.posterior.updated
    assert updated.draws["sigma_V"].median() == pytest.approx(38.3, rel=0.05)


def test_a_parameter_that_moves_the_steady_state_can_be_estimated():
    priors = {"work_share": {"distribution": "uniform", "bounds": [0, 0.5]}}
    fit = sirest.estimate(sirest.Problem.preset("us", priors=priors, **QUICK))
    point = fit.draws.iloc[0]
    fixed = sirest.Problem.preset("us", fixed=QUICK["fixed"] | {"work_share": point["work_share"]})
    assert fit.converged
    assert fit.problem.log_likelihood(point) == pytest.approx(
        fixed.log_likelihood(point.drop("work_share"))
    )
    assert fit.draws["work_share"].max() < 1 - 1 / 6 - 0.00095304 / 0.00187  # or pi3 < 0


def test_bayes_factor_equals_the_savage_dickey_ratio(small_fit):
    nested = sirest.estimate(
        sirest.Problem.preset("us", **QUICK | {"fixed": QUICK["fixed"] | {"xi": 0}})
    )
    density = stats.gaussian_kde(small_fit.draws["xi"], 0.15)(0)[0]
    # By seed the gap has a mean of 0.03, from the kernel's smoothing, and a spread of 0.05.
    assert sirest.compare([small_fit, nested])["log_bayes_factor"][1] == pytest.approx(
        np.log(density * 20), abs=0.26
    )
