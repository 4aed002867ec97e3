"""Runs independent ensembles, a round at a time, until they agree or the budget is spent."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from threading import Event
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from sirest.common.arrays import Floats
from sirest.inference.audit import Audit, Gaps
from sirest.inference.diagnostics import MOVED, diagnose, moved_share
from sirest.inference.ensemble import Ensemble, log_evidence, pareto_k
from sirest.inference.mode import find_mode
from sirest.inference.priors import JointPrior
from sirest.inference.rejections import Rejections
from sirest.inference.rounds import Checkpoints, Likelihoods, Rounds, Stage
from sirest.inference.settings import SamplerSettings
from sirest.inference.target import Likelihood, Target
from sirest.kernels.threads import available_cores

AUDITED_CALLS = 200_000  # the most of a first round's, of which each audit may add a part


@dataclass(frozen=True, eq=False)
class Posterior:
    """`draws` is chains x draws x parameters; a chain is one ensemble, walker after walker.

    If it is `corrected`, it comes from reweighting or pseudo-marginal sampling, so it is exact.
    `gaps` says what the last audit found the draws to lack. `pareto_k` is that of the importance
    weights, if it is known. `left_out` is the mass that the audit found missing, and tolerated.

    If it was not sampled on its problem's data, it was `given`: as a point, which is its only draw,
    or as the draws of another run. It then has no evidence.
    """

    draws: Floats
    mode: Floats
    diagnostics: pd.DataFrame
    converged: bool
    log_evidence: float
    log_evidence_error: float
    likelihood_calls: int
    updated: bool
    rejections: Rejections = field(default_factory=Rejections)
    corrected: bool = False
    gaps: tuple[str, ...] = ()
    pareto_k: float | None = None
    left_out: float = 0.0
    given: Literal["point", "draws"] | None = None

    @property
    def flat(self) -> Floats:
        """Draws x parameters."""
        chains, length, size = self.draws.shape
        return self.draws.reshape(chains * length, size)


def _chains(prior: JointPrior, ensembles: list[Ensemble]) -> Floats:
    by_walker = np.stack([ensemble.draws.swapaxes(0, 1) for ensemble in ensembles])
    return prior.bound(by_walker.reshape(len(ensembles), -1, by_walker.shape[-1]))[0]


class SamplerState(NamedTuple):
    """Between rounds: what the next is to do, and the last one's ensembles under their audit."""

    stage: Stage
    audit: Audit


class StepInfo(NamedTuple):
    """What a round gave. `calls` counts every likelihood so far."""

    draws: Floats
    diagnostics: pd.DataFrame
    gaps: Gaps
    calls: int
    converged: bool


def init(rounds: Rounds) -> SamplerState:
    forms = rounds.likelihoods
    checker = Target(rounds.prior, forms.for_checks or forms.usual, rounds.stop)
    return SamplerState(Stage(), Audit(checker, [], 1.0, np.random.default_rng(0)))


def step(rounds: Rounds, state: SamplerState, cores: int | None) -> tuple[SamplerState, StepInfo]:
    """A round, its diagnostics and, when one is due, its audit."""
    prior, settings, forms = rounds.prior, rounds.settings, rounds.likelihoods
    stage, checker, names = state.stage, state.audit.target, list(prior.priors)
    ensembles = rounds.run(*state)
    draws, sampled = _chains(prior, ensembles), sum(each.calls for each in ensembles)
    table, calls = diagnose(draws, names, cores), sampled + checker.calls
    r_hat, ess = table["r_hat"].max(skipna=False), table[["ess_bulk", "ess_tail"]].min(axis=None)
    rounds.progress(f"{calls:,} likelihoods: R-hat {r_hat:.4f}, effective draws {ess:,.0f}")
    agreed = r_hat < settings.max_r_hat and ess > settings.min_ess
    mixed = bool(agreed and moved_share(draws, settings.walkers) >= MOVED)

    audit = Audit(
        checker,
        ensembles,
        min(max(np.nan_to_num(ess), 100) / draws[..., 0].size, 1),
        np.random.default_rng([settings.seed, *b"audit", stage.round]),
        state.audit.calls or min(calls, AUDITED_CALLS),
        settings.max_missed,
        Target(prior, forms.exact, rounds.stop) if forms.exact else None,
    )
    gaps = stage.gaps if stage.cleared else Gaps()
    is_due = mixed or (not stage.doublings and calls < settings.max_calls)
    if is_due and not (stage.cleared or forms.is_noisy):
        # A refit for the tails leaves the peaks as the last audit found them.
        gaps = audit.gaps(mixed, climb=not stage.gaps.tails)
        for each in gaps.in_words(names):
            rounds.progress(f"A check finds that {each}")

    # A few huge importance weights betray a region that every proposal underrates.
    covered = log_evidence(ensembles)[1] < settings.max_evidence_error
    stage = replace(stage, gaps=gaps, mixed=mixed, cleared=stage.cleared or (mixed and not gaps))
    info = StepInfo(draws, table, gaps, sampled + checker.calls, mixed and covered and not gaps)
    return SamplerState(stage.following(), audit), info


def sample(
    prior: JointPrior,
    likelihood: Likelihood | Likelihoods,
    settings: SamplerSettings,
    cores: int | None = None,
    *,
    progress: Callable[[str], None] = lambda _: None,
    checkpoints: Checkpoints | None = None,
    earlier: Floats | None = None,
    mode: Floats | None = None,
) -> Posterior:
    """`earlier` holds the chains of a related posterior to start from, in place of the prior. A
    given `mode` is not searched for.
    """
    forms = likelihood if isinstance(likelihood, Likelihoods) else Likelihoods(likelihood)
    # Threads suffice because the kernels release the GIL, and none outlives a killed run.
    with threadpool_limits(1), ThreadPoolExecutor(cores or available_cores()) as pool:
        rounds = Rounds(prior, forms, settings, earlier, checkpoints, progress, pool, Event())
        try:
            state, info = step(rounds, init(rounds), cores)
            while not info.converged and info.calls < settings.max_calls:
                state, info = step(rounds, state, cores)
            ensembles = state.audit.ensembles
            if mode is None:
                mode = find_mode(Target(prior, forms.precise or forms.usual), ensembles[0])
            return Posterior(
                info.draws, mode, info.diagnostics, info.converged, *log_evidence(ensembles),
                info.calls, all(each.reused for each in ensembles), Rejections.of(ensembles),
                gaps=tuple(info.gaps.in_words(list(prior.priors))), pareto_k=pareto_k(ensembles),
                left_out=info.gaps.tolerated,
            )  # fmt: skip
        finally:
            rounds.stop.set()
