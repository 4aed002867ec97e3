"""One emcee ensemble, moved by independent draws from a frozen mixture.

Such a move jumps between modes, which emcee's own moves do not. Its proposals are also an
importance sample of the posterior, so the evidence costs no further likelihood calls. With many
parameters few such draws are accepted, and most steps redraw only some blocks of them.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import emcee
import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from sirest.common.arrays import Bools, Floats, Ints
from sirest.inference.composite import Proposal, proposal_from
from sirest.inference.mixture import Mixture
from sirest.inference.target import Target
from sirest.inference.warmup import ProposalFit
from sirest.solve.outcomes import Rejection

BURN_IN = 6  # the walkers start as a weighted sample of the posterior, so a few steps do
JUMPS = 3  # with `Blocks`, one step in so many is an independent draw
BATCH = 8192
LARGEST_K = 0.7  # of importance weights that can be trusted
LANDMARKS = 32
HEAVIEST = 2000  # log weights that are kept, for the shape of their tail
MOST_WEIGHTS = 4  # times as many as before, which halves the evidence's error
Proposals: TypeAlias = tuple[Floats, Floats, Floats]


class MixtureMove(emcee.moves.Move):
    """A proposal z' replaces a walker's z with the probability min(1, w(z') / w(z)), where
    w = posterior / q. If z' is a draw from q, this is the independence sampler (Tierney 1994).

    From the walkers' positions `proposals` gives z' (walkers x parameters), log q and the log
    posterior there. `log_proposal` is log q at the walkers' first positions.
    """

    def __init__(self, proposals: Callable[[Floats], Proposals], log_proposal: Floats) -> None:
        self._proposals, self._log_proposal = proposals, log_proposal

    def propose(self, model: emcee.model.Model, state: emcee.State) -> tuple[emcee.State, Bools]:
        z, log_proposal, log_posterior = self._proposals(state.coords)
        ratio = (log_posterior - log_proposal) - (state.log_prob - self._log_proposal)
        accepted = np.log(model.random.rand(len(z))) < ratio
        self._log_proposal = np.where(accepted, log_proposal, self._log_proposal)
        return self.update(state, emcee.State(z, log_prob=log_posterior), accepted), accepted


class ImportanceWeights:
    """Independent draws from a proposal, and the record of their importance weights."""

    def __init__(self, target: Target, mixture: Proposal, rng: np.random.Generator) -> None:
        self._target, self._mixture, self._rng = target, mixture, rng
        self._calls, self._rejected = target.calls, target.rejected
        self._log_weights, self._log_missed = list[Floats](), list[Floats]()
        self._most_underrated: list[Floats] = []

    def draw(self, count: int) -> Proposals:
        z = self._mixture.sample(self._rng, count)
        log_proposal = self._mixture.log_density(z)
        log_posterior, _, unsettled = self._target.densities(z)
        self._log_weights.append(log_posterior - log_proposal)
        self._log_missed.append(unsettled - log_proposal)
        self._most_underrated.append(z[np.nan_to_num(self._log_weights[-1], nan=-np.inf).argmax()])
        return z, log_proposal, log_posterior

    def added_to(self, ensemble: Ensemble) -> Ensemble:
        """With every likelihood that the target has evaluated meanwhile."""
        weights = np.concatenate(self._log_weights)
        sums = [np.log(len(weights)), logsumexp(weights), logsumexp(2 * weights)]
        # A smoother that has not converged can give anything, so cap it at the best that has.
        missed = np.minimum(np.concatenate(self._log_missed), weights.max())
        unsettled = [np.log(max(np.isfinite(missed).sum(), 1e-300)), logsumexp(missed)]
        return replace(
            ensemble,
            rejected=ensemble.rejected + self._target.rejected - self._rejected,
            unsettled=np.logaddexp(ensemble.unsettled, unsettled),
            weight_sums=np.logaddexp(ensemble.weight_sums, sums),
            visited=np.vstack(
                [ensemble.visited.reshape(-1, ensemble.draws.shape[-1]), *self._most_underrated]
            ),
            heaviest=np.sort(np.append(ensemble.heaviest, weights))[-HEAVIEST:],
            calls=ensemble.calls + self._target.calls - self._calls,
        )


@dataclass(frozen=True, eq=False)
class Ensemble:
    """All there is to know about an ensemble between rounds of sampling.

    `draws` is steps x walkers x parameters, unbounded. `weight_sums` holds the logs of the sums
    of the importance weights to the powers 0, 1 and 2. `rejected` counts calls by `Rejection`.
    `unsettled` holds the logs of the number of proposals whose iterated smoother did not converge,
    and of the sum of the weights that its last iteration would have given them.
    `share`, `stride` and `visited` are as in `ProposalFit`. `heaviest` has the largest log weights.
    """

    mixture: Proposal
    draws: Floats
    log_posterior: Floats
    weight_sums: Floats
    calls: int
    reused: bool = False
    rejected: Ints = field(default_factory=lambda: np.zeros(len(Rejection), dtype=np.intp))
    unsettled: Floats = field(default_factory=lambda: np.full(2, -np.inf))
    share: float = 1.0
    stride: int = 1
    visited: Floats = field(default_factory=lambda: np.empty(0))
    heaviest: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def flat(self) -> Floats:
        return self.draws.reshape(-1, self.draws.shape[-1])

    @property
    def log_evidence(self) -> float:
        return float(self.weight_sums[1] - self.weight_sums[0])

    @property
    def landmarks(self) -> Floats:
        """Those of its warm-up and of any before that, and some of its own draws."""
        visited = self.visited.reshape(-1, self.draws.shape[-1])
        return np.vstack([visited, self.draws[-1, :LANDMARKS]])

    @classmethod
    def started(
        cls, target: Target, search: ProposalFit, walkers: int, rng: np.random.Generator
    ) -> Ensemble:
        """Burnt in, with only the walkers' present positions kept."""
        rows = np.arange(walkers)[None] % len(search.draws)
        fresh = cls(
            search.mixture,
            search.draws[rows],
            search.log_posterior[rows],
            np.full(3, -np.inf),
            0,
            search.reused,
            share=search.share,
            stride=search.stride,
            visited=np.vstack([search.draws[:0], *search.visited]),
        )
        burnt = fresh.advanced(target, 1, BURN_IN, rng)
        return replace(burnt, calls=target.calls, rejected=target.rejected)

    def advanced(self, target: Target, steps: int, thin: int, rng: np.random.Generator) -> Ensemble:
        """The next `steps * thin` steps, of which every `thin`th is kept."""
        walkers, size = self.draws.shape[1:]
        weighing = ImportanceWeights(target, self.mixture, rng)
        thin, jumps = thin * self.stride, JUMPS if self.share < 1 else 1
        independent = math.ceil(steps * thin / jumps)

        def draws() -> Iterator[Proposals]:
            """They do not depend on the walkers, so many steps' are evaluated in one batch."""
            most = max(BATCH // walkers, 1)
            for first in range(0, independent, most):
                some = min(most, independent - first)
                yield from zip(
                    *(np.split(each, some) for each in weighing.draw(some * walkers)), strict=True
                )

        ahead, step = draws(), itertools.count()

        def proposals(z: Floats) -> Proposals:
            if next(step) % jumps == 0 or isinstance(self.mixture, Mixture):
                return next(ahead)
            z = self.mixture.redrawn(z, self.share, rng)
            return z, self.mixture.log_density(z), target(z)

        move = MixtureMove(proposals, self.mixture.log_density(self.draws[-1]))
        sampler = emcee.EnsembleSampler(walkers, size, target, moves=move, vectorize=True)
        seeded = np.random.RandomState(rng.integers(2**32)).get_state()
        state = emcee.State(self.draws[-1], self.log_posterior[-1], random_state=seeded, copy=True)
        sampler.run_mcmc(state, steps, thin_by=thin, skip_initial_state_check=True)
        moved = replace(self, draws=sampler.get_chain(), log_posterior=sampler.get_log_prob())
        return weighing.added_to(moved)

    def weighed_further(self, target: Target, excess: float, rng: np.random.Generator) -> Ensemble:
        """With the same chains, and more independent draws for an evidence whose error is `excess`
        times too large. That falls with their root, and twice what this asks for leaves a margin.
        """
        weighing, count = ImportanceWeights(target, self.mixture, rng), np.exp(self.weight_sums[0])
        more = math.ceil((min(MOST_WEIGHTS, 2 * excess**2) - 1) * count)
        for first in range(0, more, BATCH):
            weighing.draw(min(BATCH, more - first))
        return weighing.added_to(self)

    def doubled(self, target: Target, thin: int, rng: np.random.Generator) -> Ensemble:
        """Run as long again and thin the whole to `thin`, so that memory stays the same."""
        more = self.advanced(target, len(self.draws) // 2, thin, rng)
        return replace(
            more,
            draws=np.concatenate([self.draws[1::2], more.draws]),
            log_posterior=np.concatenate([self.log_posterior[1::2], more.log_posterior]),
        )

    def arrays(self) -> dict[str, Any]:
        """By the names that they have in a checkpoint."""
        return {
            "draws": self.draws,
            "log_posterior": self.log_posterior,
            "weight_sums": self.weight_sums,
            "calls": self.calls,
            "reused": self.reused,
            "lost": self.rejected,
            "unsettled": self.unsettled,
            "share": self.share,
            "stride": self.stride,
            "visited": self.visited,
            "heaviest": self.heaviest,
            **self.mixture.arrays(),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Ensemble:
        # These are not in every checkpoint.
        optional = {"rejected": "lost", **{x: x for x in ("unsettled", "visited", "heaviest")}}
        return cls(
            proposal_from(arrays),
            arrays["draws"],
            arrays["log_posterior"],
            arrays["weight_sums"],
            int(arrays["calls"]),
            bool(arrays["reused"]),
            share=float(arrays.get("share", 1.0)),
            stride=int(arrays.get("stride", 1)),
            **{name: arrays[key] for name, key in optional.items() if key in arrays},
        )


def log_evidence(ensembles: list[Ensemble]) -> tuple[float, float]:
    """The log marginal likelihood by importance sampling (Geweke 1989), and its standard error.

    It is log(Σw / n) over all n proposals, with w = prior × likelihood / q. The error is the larger
    of what the weights imply, √(Σw² / (Σw)² - 1 / n), and what the ensembles' disagreement does.
    """
    sums = np.array([ensemble.weight_sums for ensemble in ensembles])
    count, total, squares = logsumexp(sums, axis=0)
    within = np.sqrt(max(np.exp(squares - 2 * total) - np.exp(-count), 0))
    between = np.std(sums[:, 1] - sums[:, 0], ddof=1) / np.sqrt(len(ensembles))
    return float(total - count), float(max(within, between))


def pareto_k(ensembles: list[Ensemble]) -> float:
    """The shape of the importance weights' tail (Vehtari et al. 2024). Above 0.7 they mislead."""
    from arviz_stats.base import array_stats as az

    count = round(np.exp(logsumexp([each.weight_sums[0] for each in ensembles])))
    logs = np.sort(np.concatenate([each.heaviest - each.log_evidence for each in ensembles]))
    logs = logs[np.isfinite(logs)][-HEAVIEST:]
    try:  # only the largest 3 √count matter, so the least that was kept stands in for the rest
        with np.errstate(all="ignore"):
            padded = np.pad(
                logs, (min(count, HEAVIEST**2 // 10) - min(count, len(logs)), 0), "edge"
            )
            return float(np.nan_to_num(az.psislw(-padded)[1], posinf=10))
    except ValueError:  # they are all the same
        return 0.0
