"""The checks that do not share the proposal's blind spots, on posteriors with exact answers."""

import io
from dataclasses import replace

import numpy as np
import posteriors
import pytest
from scipy import stats

import sirest
from sirest.inference.audit import Audit
from sirest.inference.blocks import Blocks
from sirest.inference.composite import combined
from sirest.inference.ensemble import Ensemble, pareto_k
from sirest.inference.mixture import Mixture
from sirest.inference.priors import JointPrior
from sirest.inference.sampler import sample
from sirest.inference.settings import SamplerSettings
from sirest.inference.tails import Tail
from sirest.inference.target import Target
from sirest.report.verdict import convergence
from sirest.runs.checkpoints import FolderCheckpoints
from tests.helpers import ERRORS, RARE, SAVED_RUN


def sampled(exact, checkpoints=None, cores=1, **settings):
    settings, mode = SamplerSettings(**settings), np.zeros(len(exact.priors))
    return sample(
        exact.prior, exact.log_likelihood, settings, cores, checkpoints=checkpoints, mode=mode
    )


def flat(posterior):
    return posterior.draws.reshape(-1, posterior.draws.shape[-1])


@pytest.mark.parametrize("name", ["far mode, 2", "ridge, 2", "unequal modes, 10", "funnel, 9"])
def test_a_hard_posterior_is_sampled_rightly(name):
    exact = posteriors.DEVELOPMENT[name]()
    found = sampled(exact)
    assert found.converged and not found.gaps
    assert not exact.is_wrong(flat(found), found.log_evidence, found.log_evidence_error)


def test_a_mode_that_sequential_monte_carlo_loses_gets_the_share_of_its_evidence():
    exact = posteriors.DEVELOPMENT["two narrow modes, 23"]()
    found = sampled(exact, particles=1200, walkers=64, min_ess=500, max_r_hat=1.02)
    share = np.interp(0, *exact.marginals[0])
    assert found.converged and (flat(found)[:, 0] < 0).mean() == pytest.approx(share, abs=0.04)
    assert found.log_evidence == pytest.approx(exact.log_evidence, abs=0.05)


def test_the_test_bed_notices_a_lost_mode_a_cut_tail_and_a_wrong_evidence():
    exact, levels = posteriors.ridge(), (np.arange(20_000) + 0.5) / 20_000
    grid, cdf = exact.marginals[0]
    draws = np.interp(levels, cdf, grid)[:, None]
    assert not exact.is_wrong(draws, exact.log_evidence)
    assert exact.is_wrong(draws[draws[:, 0] > 0]) and exact.is_wrong(draws[:-400])
    assert exact.is_wrong(draws, exact.log_evidence - 0.08, 0.01)


def test_a_budget_that_ends_before_a_gap_is_mended_is_no_convergence():
    found = sampled(
        posteriors.DEVELOPMENT["ridge, 2"](),
        max_calls=1,
        max_evidence_error=1,
        min_ess=100,
        max_r_hat=2,
    )
    assert not found.converged and found.gaps
    fit = sirest.load(SAVED_RUN)
    lacking = replace(fit.posterior, converged=False, gaps=found.gaps)
    assert found.gaps[0] in convergence(sirest.Fit(fit.problem, lacking).findings)


def test_a_mended_run_is_the_same_on_more_cores_and_when_resumed(tmp_path):
    exact, kept = posteriors.DEVELOPMENT["far mode, 2"](), FolderCheckpoints(tmp_path)
    small = {"particles": 600, "walkers": 32, "min_ess": 200, "components": 4}
    kept.begin({})
    first = sampled(exact, kept, **small)
    assert (flat(first)[:, 0] < 0).all() and (
        tmp_path / "checkpoint/round-1-ensemble-3.npz"
    ).exists()
    for file in tmp_path.glob("checkpoint/round-1-ensemble-[02].npz"):
        file.unlink()
    again = sampled(exact, kept, cores=3, **small)
    assert np.array_equal(first.draws, again.draws)
    assert first.likelihood_calls == again.likelihood_calls


def normal(centre, sd):
    return Mixture(np.ones(1), np.array([centre], dtype=float), sd * np.eye(len(centre))[None])


@pytest.mark.parametrize(("max_missed", "is_added"), [(0.003, True), (0.1, False)])
def test_a_slight_mode_is_measured_and_then_added_or_stated(max_missed, is_added):
    """The draws and their proposal know only the first of two modes, with 97% and 3%."""
    exact = posteriors.modes(2, (0.97, 0.03), (0.1, 0.1), 4)
    target, rng = Target(exact.prior, exact.log_likelihood), np.random.default_rng(0)
    centre = np.random.default_rng(4).normal(0, 1, 2) / 1.01
    z = centre + 0.1 * rng.standard_normal((64, 2))
    ensemble = Ensemble(normal(centre, 0.09), z[None], target(z)[None], np.full(3, -np.inf), 0)
    ensemble = ensemble.advanced(target, 50, 2, rng)
    gaps = Audit(target, [ensemble], 0.5, rng, 50_000, max_missed).gaps(mixed=True)
    assert bool(gaps.peaks) == is_added
    assert gaps.tolerated == pytest.approx(0 if is_added else 0.03 / 0.97, abs=0.006)


def test_a_peak_that_only_the_approximation_has_is_not_added():
    rough, exact = (posteriors.modes(2, x, (0.1, 0.1), 4) for x in ((0.5, 0.5), (0.5, 1e-30)))
    target, rng = Target(rough.prior, rough.log_likelihood), np.random.default_rng(0)
    centre = np.random.default_rng(4).normal(0, 1, 2) / 1.01
    z = centre + 0.1 * rng.standard_normal((64, 2))
    ensemble = Ensemble(normal(centre, 0.09), z[None], target(z)[None], np.full(3, -np.inf), 0)
    audit = Audit(target, [ensemble.advanced(target, 50, 2, rng)], 0.5, rng, 50_000)
    assert audit.missed_peaks().peaks
    assert not replace(audit, exact=Target(exact.prior, exact.log_likelihood)).missed_peaks()


def bent_and_widening(rng, count):
    u, noise = rng.standard_normal((2, count))
    return np.column_stack([u, u**2 + 0.05 * np.exp(u / 2) * noise])


def test_a_tail_drifts_only_if_it_is_cut():
    def log_likelihood(x):
        return stats.norm.logpdf(x[:, 1], x[:, 0] ** 2, 0.05 * np.exp(x[:, 0] / 2))

    prior = JointPrior({"u": sirest.Prior("normal", 0, 1), "v": sirest.Prior("normal", 0, 1e3)})
    target, rng = Target(prior, log_likelihood), np.random.default_rng(0)
    sure = [
        Tail(bent_and_widening(rng, 4000), 0, 1, 0.06, 1.0, 40).drift(target, rng)[1]
        for _ in range(30)
    ]
    assert np.median(sure) < 1.8 and np.mean(np.array(sure) > 3.5) < 0.1
    draws = bent_and_widening(rng, 4000)
    lacking, errors = Tail(draws[draws[:, 0] < 2.05], 0, 1, 0.06, 1.0, 40).drift(target, rng)
    assert errors > 5 and lacking == pytest.approx(stats.norm.sf(2.05), rel=0.7)


@pytest.mark.parametrize("shape", [0.3, 1.0])
def test_pareto_k_is_the_weights_own(shape):
    logs = np.sort(-shape * np.log(np.random.default_rng(0).random(200_000)))
    sums = np.array([np.log(len(logs)), 0.0, 0.0])
    ensemble = Ensemble(normal([0], 1), np.zeros((1, 1, 1)), sums, sums, 0, heaviest=logs[-2000:])
    assert pareto_k([ensemble]) == pytest.approx(shape, abs=0.25)


@pytest.fixture(scope="module")
def composite():
    rng = np.random.default_rng(0)
    z, even = rng.standard_normal((1000, 6)), np.full(1000, 1e-3)
    parts = [
        Blocks.fit(z, even, 500, rng),
        Blocks.fit(1 + z / 2, even, 500, rng),
        normal([-1] * 6, 1),
    ]
    return combined([combined(parts[:2], [2, 1]), parts[2]], [3, 1])


def test_a_composites_density_is_that_of_its_draws_and_its_move_is_reversible(composite):
    rng = np.random.default_rng(1)
    z = composite.sample(rng, 20_000)
    weights = np.exp(stats.norm.logpdf(z, 0.2, 0.8).sum(axis=1) - composite.log_density(z))
    assert weights.mean() == pytest.approx(1, abs=ERRORS * stats.sem(weights))
    for change in (composite.redrawn(z, 0.4, rng) - z).T:
        assert stats.binomtest((change > 1e-9).sum(), (np.abs(change) > 1e-9).sum()).pvalue > RARE


def test_a_checkpoint_keeps_a_composite(composite):
    z, file = composite.sample(np.random.default_rng(3), 16), io.BytesIO()
    np.savez(file, **Ensemble(composite, z[None], z[:, 0], z[0], 9).arrays())
    again = Ensemble.from_arrays(np.load(io.BytesIO(file.getvalue())))
    assert (again.mixture.log_density(z) == composite.log_density(z)).all()
