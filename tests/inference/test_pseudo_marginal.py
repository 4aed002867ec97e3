import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

import sirest
from sirest import Prior
from sirest.inference import correction
from sirest.inference.priors import JointPrior
from sirest.inference.pseudo_marginal import sample_pseudo_marginal
from sirest.inference.sampler import sample
from sirest.inference.settings import SamplerSettings
from tests.helpers import ERRORS


def test_a_noisy_but_unbiased_likelihood_gives_the_exact_posterior_and_evidence():
    """The rough likelihood is a standard deviation off. All is normal, so the answer is known."""
    prior = JointPrior({"a": Prior("normal", 0, 1), "b": Prior("normal", 0, 1)})
    settings, rng = SamplerSettings(min_ess=1500, particles=1200), np.random.default_rng(0)

    def noisy(draws):
        noise = rng.normal(-0.32, 0.8, len(draws))
        return stats.norm.logpdf(draws, 1, 0.5).sum(axis=1) + noise

    rough = sample(prior, lambda x: stats.norm.logpdf(x, 1.4, 0.4).sum(axis=1), settings, 1)
    found = sample_pseudo_marginal(prior, noisy, rough, settings, 1, lambda _: None, None)
    assert found.converged and found.corrected
    assert found.draws.mean(axis=(0, 1)) == pytest.approx(0.8, abs=0.04)
    assert found.draws.std(axis=(0, 1)) == pytest.approx(0.2**0.5, rel=0.06)
    assert found.log_evidence == pytest.approx(2 * stats.norm.logpdf(1, 0, 1.25**0.5), abs=0.08)


def test_on_the_pandemic_model_it_agrees_with_the_exact_likelihood_on_a_grid(pandemic, monkeypatch):
    """Twenty weeks of about one death each, where linearising is least exact."""
    monkeypatch.setattr(correction, "draws_needed", lambda *_: [])
    weeks, rng = pd.date_range("2020-03-21", periods=20, freq="7D"), np.random.default_rng(0)
    means = 40 * np.exp(np.sin(np.arange(20) / 3))
    counts = {
        name: pd.Series(rng.poisson(share * means), weeks, name=f"new_{name}")
        for name, share in (("cases", 1), ("deaths", 0.02))
    }
    fixed = {name: prior.quantile(0.5) for name, prior in pandemic.priors.items()}
    del fixed["sigma_V"]
    sampler = {"exact_below": 1, "min_ess": 200, "particles": 400, "walkers": 32, "max_r_hat": 1.05}
    problem = sirest.Problem.preset(
        "pandemic",
        **counts,
        population=640_000,
        fixed=fixed | dict.fromkeys(["sigma_A", "sigma_mu"], 0),
        sampler=sampler,
    )
    fit = sirest.estimate(problem)
    assert fit.converged and fit.posterior.corrected and not fit.exact_check.reweighted

    grid = problem.priors["sigma_V"].quantile((np.arange(300) + 0.5) / 300)
    exact = problem.evaluate_exactly(grid[:, None]).values
    assert fit.log_evidence == pytest.approx(logsumexp(exact) - np.log(len(grid)), abs=0.15)
    below = softmax(exact)[grid < fit.draws["sigma_V"].median()].sum()
    effective = fit.posterior.diagnostics["ess_bulk"].min()
    assert below == pytest.approx(0.5, abs=0.03 + ERRORS * 0.5 / effective**0.5)
