import numpy as np
import pytest

import sirest
from sirest import Prior
from sirest.inference.laplace import approximation
from sirest.inference.priors import JointPrior
from sirest.inference.target import Target
from tests.helpers import ERRORS, QUICK


def test_scoring_finds_a_regressions_estimates_and_their_covariance():
    """Under flat priors those are least squares', and log σ has the variance 1 / 2n."""
    rng, size = np.random.default_rng(0), 400
    regressors = np.column_stack([np.ones(size), rng.normal(2, 1, size)])
    y = regressors @ [1, -3] + rng.normal(0, 0.5, size)

    def forecast_errors(draws):
        return y - draws[:, :2] @ regressors.T, np.repeat(draws[:, 2:] ** 2, size, axis=1)

    def log_likelihood(draws):
        errors, variances = forecast_errors(draws)
        return -(np.log(variances) + errors**2 / variances).sum(axis=1) / 2

    flat = Prior("normal", 0, 10)
    prior = JointPrior({"a": flat, "b": flat, "sigma": Prior("lognormal", 0, 3)})
    found = approximation(Target(prior, log_likelihood), forecast_errors, rng)

    estimates, (squares,), *_ = np.linalg.lstsq(regressors, y)
    expected = np.diag([0, 0, 1 / (2 * size)])
    expected[:2, :2] = squares / size * np.linalg.inv(regressors.T @ regressors)
    assert found.centres[0] == pytest.approx([*estimates, np.log(squares / size) / 2], abs=0.01)
    assert found.roots[0] @ found.roots[0].T == pytest.approx(expected, rel=0.05, abs=3e-5)


def test_a_start_from_the_mode_gives_the_same_posterior_and_evidence(small_fit):
    sampler = QUICK["sampler"] | {"start": "mode"}
    fit = sirest.estimate(sirest.Problem.preset("us", fixed=QUICK["fixed"], sampler=sampler))
    assert fit.converged and not fit.posterior.updated
    assert not np.array_equal(fit.posterior.draws, small_fit.posterior.draws)
    effective = min(each.posterior.diagnostics["ess_bulk"].min() for each in (fit, small_fit))
    below = (fit.draws < small_fit.draws.median()).mean()
    assert below.to_numpy() == pytest.approx(0.5, abs=ERRORS * (0.5 / effective) ** 0.5)
    error = np.hypot(fit.log_evidence_error, small_fit.log_evidence_error)
    assert fit.log_evidence == pytest.approx(small_fit.log_evidence, abs=ERRORS * error)
