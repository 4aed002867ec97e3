import numpy as np
import pytest
from scipy import stats

import sirest
from sirest import Prior
from sirest.inference.priors import JointPrior
from tests.helpers import RARE
from tests.oracle import POINT, REFERENCE

SCIPY = {
    "inverse-gamma": lambda a, b: stats.invgamma(a, scale=b),
    "gamma": lambda a, b: stats.gamma(a, scale=b),
    "lognormal": lambda a, b: stats.lognorm(b, scale=np.exp(a)),
    "beta": stats.beta,
    "normal": stats.norm,
    "uniform": lambda a, b: stats.uniform(a, b - a),
}


def test_the_papers_prior_matches_the_reference(us):
    size, persistence = us.priors["sigma_V"], us.priors["rho_V"]
    assert us.parameters == list(POINT)
    assert [size.a, size.b] == pytest.approx(
        REFERENCE["prior"]["inverse_gamma_shape_scale"], rel=1e-6
    )
    assert [persistence.a, persistence.b] == pytest.approx(REFERENCE["prior"]["beta_a_b"], rel=1e-6)
    assert us.log_prior(POINT) == pytest.approx(REFERENCE["log_prior"], abs=1e-6)


@pytest.mark.parametrize("family", SCIPY)
def test_priors_have_the_stated_quantiles_moments_and_density(family):
    rng = np.random.default_rng(0)
    for low, high in np.sort(rng.uniform(0.001, 0.999, (25, 2))):
        low = min(low, 0.98 * high)  # quantiles that all but coincide are refused
        prior = Prior.from_quantiles(family, low, high)
        peer = SCIPY[family](prior.a, prior.b)
        assert peer.ppf([0.05, 0.95]) == pytest.approx([low, high], rel=1e-7)
        x = peer.ppf([0.01, 0.4, 0.99])
        assert prior.log_density(x) == pytest.approx(peer.logpdf(x), abs=1e-6)
        assert prior.quantile(prior.cdf(x)) == pytest.approx(x)
    prior = Prior.from_moments(family, 0.4, 0.15)
    assert stats.kstest(prior.sample(rng, 8000), SCIPY[family](prior.a, prior.b).cdf).pvalue > RARE
    assert SCIPY[family](prior.a, prior.b).stats() == pytest.approx((0.4, 0.15**2))


@pytest.mark.parametrize("family", SCIPY)
def test_the_unbounded_density_integrates_to_one(family):
    joint = JointPrior({"x": Prior.from_moments(family, 0.4, 0.15)})
    z = np.linspace(-25, 25, 50_001)[:, None]
    x, jacobian = joint.bound(z)
    assert np.trapezoid(np.exp(joint.log_density(x) + jacobian), z[:, 0]) == pytest.approx(1)
    assert joint.unbound(x[20_000:30_000]) == pytest.approx(z[20_000:30_000], abs=1e-9)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Prior.from_quantiles("beta", 0.5, 1.5),
        lambda: Prior.from_quantiles("gamma", 2, 1),
        lambda: Prior.from_moments("beta", 0.5, 0.6),
        lambda: Prior("uniform", 1, 1),
    ],
)
def test_impossible_priors_are_refused(make):
    with pytest.raises(sirest.InputError):
        make()
