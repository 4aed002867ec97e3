import numpy as np
import pytest
from scipy import stats

from sirest import Prior
from sirest.inference.priors import JointPrior
from sirest.inference.pseudo_marginal import sample_pseudo_marginal
from sirest.inference.sampler import sample
from sirest.inference.settings import SamplerSettings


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
