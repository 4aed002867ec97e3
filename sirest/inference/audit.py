"""Checks of the draws that do not share the proposal's blind spots.

Ensembles that fail alike agree with each other, so R-hat cannot show a mode that all of them lack,
or a tail that all of them cut.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp

from sirest.common.arrays import Bools, Floats
from sirest.inference import peaks
from sirest.inference.composite import combined
from sirest.inference.ensemble import LARGEST_K, Ensemble, pareto_k
from sirest.inference.mixture import Mixture
from sirest.inference.tails import CELLS, Tail
from sirest.inference.target import Target

SCREENING, CLIMBING, WALKING = (
    0.04,
    0.06,
    0.04,
)  # of the sampler's likelihoods, that each check may add
FEWEST_STARTS, MOST_STARTS, USUAL_CLIMB = 6, 200, 8  # the last is in steps
WAVES = 8
FEW, MOST_SCREENED = 7, 30_000
UNDERRATED = 10.0  # posterior over proposal, above which a point is not yet known
NEGLIGIBLE, HOPELESS = 0.002, 30.0  # a share of the posterior; and a log density, below the draws'
ABSURD = 200.0  # below the draws' log prior. A peak so far out is an artefact of rounding.
MOST_PEAKS, COMPARED = 8, 9
MEASURED_WITH = (300, 1000)  # draws
WALKERS, FEWEST_TAILS = 40, 2
DOUBTFUL, SURE = 2.3, 3.5  # standard errors of a tail's drift


@dataclass(frozen=True, eq=False)
class Gaps:
    """What the draws lack: `peaks`, as components; and `tails`, as (index, sign). If the
    importance weights are `heavy`, they lack something that cannot be named. `tolerated` is the
    mass that is missing, but too slight to be worth adding.
    """

    peaks: Mixture | None = None
    tails: list[tuple[int, int]] = field(default_factory=list)
    heavy: bool = False
    tolerated: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.peaks or self.tails or self.heavy)

    def in_words(self, names: list[str]) -> list[str]:
        cut = [
            f"the {'upper' if sign > 0 else 'lower'} tail of {names[i]}" for i, sign in self.tails
        ]
        said = ["the draws miss a region"] * bool(self.peaks) + [
            f"the draws cut off {x}" for x in cut
        ]
        return said + ["a few importance weights outweigh too many others"] * self.heavy


@dataclass(frozen=True, eq=False)
class Audit:
    """Of the `ensembles`, whose draws are each worth `efficiency` independent ones. Its budget is a
    part of so many `calls`. Gaps with less mass than `max_missed` are tolerated. If the target is
    only approximate, a peak must be there in the `exact` one too.
    """

    target: Target
    ensembles: list[Ensemble]
    efficiency: float
    rng: np.random.Generator
    calls: int = 0
    max_missed: float = NEGLIGIBLE
    exact: Target | None = None

    @cached_property
    def draws(self) -> Floats:
        return np.vstack([each.flat for each in self.ensembles])

    @cached_property
    def _log_posterior(self) -> Floats:
        return np.concatenate([each.log_posterior.ravel() for each in self.ensembles])

    @cached_property
    def _floor(self) -> float:
        return float(np.quantile(self._log_posterior, 0.01))

    @cached_property
    def _own_weights(self) -> Floats:
        """The log weight of each draw in its own ensemble, over the mean weight."""
        return np.concatenate(
            [
                x.log_posterior.ravel() - x.mixture.log_density(x.flat) - x.log_evidence
                for x in self.ensembles
            ]
        )

    @cached_property
    def _usual_weight(self) -> float:
        return max(float(np.quantile(self._own_weights, 0.99)), math.log(UNDERRATED))

    def _log_weights(self, z: Floats, log_posterior: Floats) -> Floats:
        """Under the proposal that underrates each point most, as a multiple of its mean weight."""
        expected = [x.mixture.log_density(z) + x.log_evidence for x in self.ensembles]
        return np.asarray(log_posterior - np.min(expected, axis=0))

    def _is_known(self, z: Floats, values: Floats) -> Bools:
        """As high as the draws are, in a place that every proposal reaches."""
        known = values > self._floor
        if known.any():
            known[known] = self._log_weights(z[known], values[known]) < self._usual_weight
        return known

    def _remembered(self, count: int) -> Floats:
        """Of the points that any stage held: the most underrated, and others at random."""
        z = np.vstack([each.landmarks for each in self.ensembles])
        values = self.target(z)
        z, values = z[fresh := np.isfinite(values) & ~self._is_known(z, values)], values[fresh]
        order = np.argsort(-self._log_weights(z, values)) if len(z) else np.empty(0, int)
        return z[np.append(order[: count // 2], self.rng.permutation(order[count // 2 :]))[:count]]

    def _overrated(self, peak: Mixture) -> float:
        """How much more the approximation adds to the log posterior here than at the draws.

        Far from any fit a linearised likelihood can be huge, and mean nothing.
        """
        if not self.exact:
            return 0.0
        z = np.vstack([peak.sample(self.rng, COMPARED), self.rng.choice(self.draws, COMPARED)])
        gaps = np.nan_to_num(self.target(z) - self.exact(z), nan=np.inf, posinf=np.inf)
        here, usual = np.median(gaps.reshape(2, -1), axis=1)
        return float(max(here - usual, 0)) if np.isfinite(usual) else 0.0

    def _missed_odds(self, peak: Mixture, count: int, overrated: float = 0.0) -> float:
        """The mass where this component far exceeds a proposal, less twice the draws' share there.

        The mass is by importance sampling from the component, over the ensemble's evidence.
        """
        z = peak.sample(self.rng, count)
        own, odds = peak.log_density(z), [0.0]
        log_weights = np.nan_to_num(self.target(z) - own, nan=-np.inf) - math.log(len(z))
        for each in self.ensembles:
            thin = own - each.mixture.log_density(z) > math.log(UNDERRATED)
            mass = logsumexp(log_weights, b=thin) - each.log_evidence - overrated
            if mass > math.log(NEGLIGIBLE):
                ratios = peak.log_density(each.flat) - each.mixture.log_density(each.flat)
                odds.append(math.exp(min(mass, 50)) - 2 * np.mean(ratios > math.log(UNDERRATED)))
        return max(odds)

    def _peaks(self) -> list[Mixture]:
        """Those that climbs reach, and the draws do not."""
        target, rng, size = self.target, self.rng, self.draws.shape[1]
        budget = CLIMBING * self.calls
        each_step = 2 * size + len(peaks.LENGTHS)
        count = int(np.clip(budget / (USUAL_CLIMB * each_step), FEWEST_STARTS, MOST_STARTS))
        dense = 1 + (FEW / size) ** 2  # only among few parameters can a screen find a needle
        screened = int(np.clip(dense * SCREENING * self.calls / 2, 4 * count, MOST_SCREENED))
        best = self.draws[self._log_posterior.argmax()]
        starts = [
            peaks.scanned_starts(target, best, rng)[: count // 2],
            self._remembered(count // 3),
            peaks.wide_starts(target, self.draws, self._log_posterior.max(), screened, rng),
        ]
        covariance = np.atleast_2d(np.cov(self.draws.T))
        root = np.linalg.cholesky(covariance + np.diag(1e-9 * np.diag(covariance) + 1e-14))
        budget = max(budget, 2 * USUAL_CLIMB * each_step * FEWEST_STARTS)
        every, last, ends = np.vstack(starts), target.calls + budget, list[tuple[Any, ...]]()
        for first in range(0, min(len(every), WAVES * count), count):  # short climbs leave room
            if (left := last - target.calls) > budget / 3:
                wave = every[first : first + count]
                ends += zip(*peaks.climbed(target, wave, root, self._is_known, left), strict=True)
        spread = target.prior.unbound(target.prior.sample(rng, 400)).std(axis=0)
        found, usual_prior = list[Mixture](), target.log_prior(best[None])[0]
        for z, value, scales in sorted(ends, key=lambda end: -end[1]):
            if value < self._floor - HOPELESS or len(found) == MOST_PEAKS:
                break
            is_absurd = target.log_prior(z[None])[0] < usual_prior - ABSURD
            if not (is_absurd or any(_is_near(z, each) for each in found)):
                found.append(peaks.laplace(target, z, value, scales[:, None] * root.T, spread))
        return found

    def missed_peaks(self) -> Gaps:
        """Each is measured twice, since one lucky weight may sway a measurement."""
        missed, total = [], 0.0
        for peak in self._peaks():
            if (odds := self._missed_odds(peak, MEASURED_WITH[0])) > NEGLIGIBLE:
                odds = min(odds, self._missed_odds(peak, MEASURED_WITH[1], self._overrated(peak)))
            if odds > NEGLIGIBLE:
                missed.append(peak)
                total += odds
        if total <= self.max_missed:
            return Gaps(tolerated=total)
        found = combined(missed, np.ones(len(missed)))
        assert isinstance(found, Mixture)
        return Gaps(found)

    def tail(self, index: int, sign: int, walkers: int = WALKERS) -> Tail:
        """One that holds about 250 effective draws."""
        share = float(np.clip(250 / (self.efficiency * len(self.draws)), 0.03, 0.25))
        return Tail(self.draws, index, sign, share, self.efficiency, walkers)

    def cut_tails(self) -> Gaps:
        """If not all can be tried, those are whose outermost draws have the highest weights. Once
        one is surely cut, the doubtful ones are mended with it.
        """
        logs = self._own_weights
        order, few = np.argsort(self.draws, axis=0), max(len(self.draws) // 200, 1)
        doubt = np.concatenate([logs[order[:few]].mean(axis=0), logs[order[-few:]].mean(axis=0)])
        count = max(int(WALKING * self.calls / (2 * WALKERS * CELLS)), FEWEST_TAILS)
        doubtful, mass = [], 0.0
        for side, index in (divmod(int(k), order.shape[1]) for k in np.argsort(-doubt)[:count]):
            tail = self.tail(index, 2 * side - 1)
            lacking, errors = tail.drift(self.target, self.rng)
            doubtful += [(index, 2 * side - 1)] * (errors > DOUBTFUL)
            mass += lacking * (errors > SURE)
        return Gaps(tails=doubtful) if mass > self.max_missed else Gaps(tolerated=mass)

    def has_heavy_weights(self) -> bool:
        """Chains that also redraw blocks do not rest on the weights, though their evidence does."""
        total = logsumexp([each.weight_sums[1] for each in self.ensembles])
        heaviest = max(each.heaviest.max(initial=-np.inf) for each in self.ensembles)
        matters = heaviest - total > math.log(NEGLIGIBLE) and self.ensembles[0].share == 1
        return bool(matters and pareto_k(self.ensembles) > LARGEST_K)

    def gaps(self, mixed: bool, climb: bool = True) -> Gaps:
        """The tails mean little while the chains have not `mixed`, or lack a mode."""
        with np.errstate(all="ignore"):
            if (found := self.missed_peaks() if climb else Gaps()) or not mixed:
                return found
            cut = self.cut_tails()
            tolerated = found.tolerated + cut.tolerated
            return replace(cut, heavy=self.has_heavy_weights(), tolerated=tolerated)


def _is_near(z: Floats, peak: Mixture) -> bool:
    """Inside the bulk of a component."""
    distance = np.linalg.solve(peak.roots[0], z - peak.centres[0])
    return bool(distance @ distance < 4 * len(z) + 10)
