import json

import numpy as np
import pytest
from scipy import stats

import sirest
from sirest import Prior
from sirest.inference import correction
from sirest.inference.priors import JointPrior
from sirest.inference.reweighting import draws_needed, reweight
from sirest.inference.sampler import sample
from sirest.inference.settings import SamplerSettings
from sirest.report.verdict import verdict
from sirest.statespace.nonlinear import counts
from tests.helpers import ERRORS
from tests.pandemic_oracle import count_density
from tests.statespace.test_counts import RATE, few

SETTINGS = SamplerSettings(min_ess=1500, particles=1200)


def rough(draws):
    return stats.norm.logpdf(draws, 1.3, 0.6).sum(axis=1)


@pytest.fixture(scope="module")
def approximate():
    prior = JointPrior({"a": Prior("normal", 0, 1), "b": Prior("normal", 0, 1)})
    return sample(prior, rough, SETTINGS, 1)


def test_noisy_weights_give_the_exact_posterior_and_evidence(approximate):
    """All is normal, so the answer is known. The rough posterior's mean is 0.96."""
    rng = np.random.default_rng(0)

    def log_weights(draws):
        noise = rng.normal(-0.125, 0.5, len(draws))
        return stats.norm.logpdf(draws, 1, 0.5).sum(axis=1) - rough(draws) + noise

    found = reweight(approximate, log_weights, 4000, SETTINGS)
    posterior, error = found.posterior, ERRORS / found.effective_draws**0.5
    assert posterior.corrected and found.pareto_k < 0.7 and 1500 < found.effective_draws < 3000
    assert posterior.draws.mean(axis=(0, 1)) == pytest.approx(0.8, abs=error * 0.2**0.5 * 1.3)
    assert posterior.draws.std(axis=(0, 1)) == pytest.approx(0.2**0.5, rel=error)
    assert posterior.log_evidence == pytest.approx(
        2 * stats.norm.logpdf(1, 0, 1.25**0.5), abs=ERRORS * posterior.log_evidence_error
    )
    assert posterior.diagnostics["ess_bulk"].max() < 4000  # copies do not count as draws


def test_weights_with_a_heavy_tail_or_lost_filters_are_not_trusted(approximate):
    rng = np.random.default_rng(0)
    heavy = reweight(approximate, lambda x: 1.5 * rng.exponential(size=len(x)), 8000, SETTINGS)
    assert heavy.posterior is None and heavy.pareto_k > 0.7
    assert (
        reweight(approximate, lambda x: np.full(len(x), -np.inf), 800, SETTINGS).posterior is None
    )
    assert draws_needed(approximate, 0.25, SETTINGS) == [4000, 12000]
    assert draws_needed(approximate, 0.001, SETTINGS) == []


def on_a_grid(events):
    """The posterior mean and standard deviation of log sigma, by quadrature."""
    logs, grid, totals = np.linspace(-3, 1, 41), np.linspace(-9, 6, 751), []
    densities = {n: np.exp(count_density(n, np.exp(grid) + counts.FLOOR, 0.1)) for n in set(events)}
    for sigma in np.exp(logs):
        moves = stats.norm.pdf(grid[:, None], grid, sigma) * 0.02
        mass, total = stats.norm.pdf(grid) * 0.02, 0.0
        for count in events:
            mass = mass * densities[count]
            total, mass = total + np.log(mass.sum()), moves @ mass / mass.sum()
        totals.append(total)
    weights = np.exp(np.array(totals) - max(totals)) * stats.norm.pdf(logs, -1, 0.5)
    mean = np.average(logs, weights=weights)
    return mean, np.average((logs - mean) ** 2, weights=weights) ** 0.5


def rate_problem(**sampler):
    events = few(30) * (np.arange(30) % 10 < 6)
    return events, sirest.Problem.from_series(
        RATE,
        {"events": events},
        priors={"sigma_e": Prior("lognormal", -1, 0.5)},
        sampler={"exact_below": 1, "min_ess": 400, "particles": 600, "walkers": 64} | sampler,
    )


@pytest.mark.parametrize("method", ["reweighting", "pseudo-marginal"])
def test_both_corrections_give_a_count_models_exact_posterior(method, monkeypatch):
    if method == "pseudo-marginal":
        monkeypatch.setattr(correction, "draws_needed", lambda *_: [])
    (events, problem), said = rate_problem(), []
    fit = sirest.estimate(problem, progress=said.append)
    assert fit.converged and fit.posterior.corrected and not fit.approximate
    assert bool(fit.exact_check.reweighted) == (method == "reweighting")
    (warning,) = [line for line in said if "exact_below = 0" in line]
    assert "seconds" in warning or "minutes" in warning
    (mean, sd), logs = on_a_grid(events), np.log(fit.draws["sigma_e"])
    error = ERRORS / fit.posterior.diagnostics["ess_bulk"].min() ** 0.5
    assert logs.mean() == pytest.approx(mean, abs=error * sd)
    assert logs.std() == pytest.approx(sd, rel=error)


def test_sampling_again_does_not_begin_beyond_the_budget(monkeypatch):
    monkeypatch.setattr(correction, "draws_needed", lambda *_: [])
    said = []
    fit = sirest.estimate(rate_problem(max_calls=500_000)[1], progress=said.append)
    assert not fit.posterior.corrected and "max_calls of at least 1,000,000" in said[-1]


def test_the_first_results_can_be_read_while_the_correction_runs(tmp_path, no_figures):
    def interrupt(message):
        if message.startswith("Reweighting"):
            raise KeyboardInterrupt

    problem = rate_problem()[1]
    with pytest.raises(KeyboardInterrupt):
        sirest.estimate(problem, out=tmp_path, progress=interrupt)
    first = sirest.load(tmp_path, RATE)
    assert first.converged and not first.posterior.corrected

    resumed = sirest.estimate(problem, out=tmp_path, resume=True)
    assert np.array_equal(resumed.posterior.draws, sirest.estimate(problem).posterior.draws)
    assert sirest.load(tmp_path, RATE).exact_check == resumed.exact_check
    assert json.loads((tmp_path / "run.json").read_text())["corrected"] is True
    assert "Pareto k of" in " ".join(verdict(resumed.findings))
