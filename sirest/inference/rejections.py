"""How many draws had no likelihood and why, and whether that could have cut the posterior."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.special import logsumexp

from sirest.inference.ensemble import Ensemble
from sirest.solve.outcomes import REASONS, Rejection

NOTABLE_WEIGHT = 0.01  # of the posterior, in proposals whose smoother did not converge
NOTABLE_FAILURES = 0.001  # of all calls, in which no steady state was found


@dataclass(frozen=True)
class Rejections:
    """`calls` counts all likelihood calls that gave nothing, by the reason's name in lower case.

    Of the `proposals` that were made after the warm-up, the iterated smoother did not converge for
    `unsettled`. Judged by its last iteration, they would hold `unsettled_weight` of the posterior.
    """

    calls: Mapping[str, int] = field(default_factory=dict)
    proposals: int = 0
    unsettled: int = 0
    unsettled_weight: float = 0.0

    @classmethod
    def of(cls, ensembles: list[Ensemble]) -> "Rejections":
        rejected = np.sum([ensemble.rejected for ensemble in ensembles], axis=0)
        proposals, weight, _ = logsumexp([ensemble.weight_sums for ensemble in ensembles], axis=0)
        unsettled, missed = logsumexp([ensemble.unsettled for ensemble in ensembles], axis=0)
        return cls(
            {
                rejection.name.lower(): int(rejected[rejection])
                for rejection in REASONS
                if rejected[rejection]
            },
            round(np.exp(proposals)),
            round(np.exp(unsettled)),
            float(np.exp(missed - np.logaddexp(missed, weight))),
        )

    def described(self, total: int) -> list[str]:
        """One sentence, if any draw was rejected."""
        parts = [f"{n:,} had {REASONS[Rejection[name.upper()]]}" for name, n in self.calls.items()]
        return [f"Of {total:,} draws that were tried, {'; '.join(parts)}."] if parts else []

    def warnings(self, total: int) -> list[str]:
        messages = []
        if self.unsettled_weight > NOTABLE_WEIGHT:
            messages.append(
                f"The smoother did not converge for {self.unsettled:,} of {self.proposals:,} "
                f"proposals. They count as impossible, which may have cut about "
                f"{self.unsettled_weight:.0%} of the posterior."
            )
        failures = self.calls.get(Rejection.STEADY_STATE_NOT_FOUND.name.lower(), 0)
        if failures > NOTABLE_FAILURES * total:
            messages.append(
                f"No steady state was found for {failures:,} of {total:,} draws. They count as "
                "impossible; if they do have one, the posterior is cut. Give the model a guess."
            )
        return messages
