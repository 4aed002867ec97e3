"""A proposal with a part for each region of the posterior."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from sirest.common.arrays import Floats, Ints
from sirest.inference.blocks import Blocks
from sirest.inference.mixture import Mixture


@dataclass(frozen=True, eq=False)
class Composite:
    """q = Σ weight × part. One product of `Blocks` cannot hold modes that differ in many blocks."""

    weights: Floats
    parts: tuple[Mixture | Blocks, ...]

    def _log_parts(self, z: Floats) -> Floats:
        return np.log(self.weights)[:, None] + [each.log_density(z) for each in self.parts]

    def log_density(self, z: Floats) -> Floats:
        return np.asarray(logsumexp(self._log_parts(z), axis=0))

    def component(self, z: Floats) -> Ints:
        """The part that most likely produced each draw."""
        return np.asarray(self._log_parts(z).argmax(axis=0))

    def sample(self, rng: np.random.Generator, draws: int) -> Floats:
        counts = rng.multinomial(draws, self.weights)
        pairs = zip(self.parts, counts, strict=True)
        return rng.permutation(np.vstack([each.sample(rng, count) for each, count in pairs]))

    def redrawn(self, z: Floats, share: float, rng: np.random.Generator) -> Floats:
        """Within a part that is drawn by its probability at z, which is reversible under q."""
        logs, moved = self._log_parts(z), z.copy()
        chosen = (logs + rng.gumbel(size=logs.shape)).argmax(axis=0)
        for index, part in enumerate(self.parts):
            if count := int((rows := chosen == index).sum()):
                moved[rows] = (
                    part.redrawn(z[rows], share, rng)
                    if isinstance(part, Blocks)
                    else part.sample(rng, count)
                )
        return moved

    def arrays(self) -> dict[str, Any]:
        """By the names that they have in a checkpoint."""
        return {"parts": self.weights} | {
            f"part{index}_{name}": array
            for index, part in enumerate(self.parts)
            for name, array in part.arrays().items()
        }


Proposal: TypeAlias = Mixture | Blocks | Composite


def combined(proposals: Sequence[Proposal], weights: Sequence[float] | Floats) -> Proposal:
    """Their weighted sum. That of mixtures alone is one mixture."""
    shares, parts = list[float](), list[Mixture | Blocks]()
    for each, weight in zip(proposals, np.divide(weights, np.sum(weights)), strict=True):
        shares += [*weight * each.weights] if isinstance(each, Composite) else [weight]
        parts += each.parts if isinstance(each, Composite) else [each]
    mixtures = [each for each in parts if isinstance(each, Mixture)]
    if len(mixtures) < len(parts):
        return parts[0] if len(parts) == 1 else Composite(np.array(shares), tuple(parts))
    return Mixture(
        np.concatenate(
            [share * each.weights for share, each in zip(shares, mixtures, strict=True)]
        ),
        np.vstack([each.centres for each in mixtures]),
        np.vstack([each.roots for each in mixtures]),
    )


def proposal_from(arrays: Mapping[str, NDArray[Any]]) -> Proposal:
    def single(prefix: str) -> Mixture | Blocks:
        own = {
            name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)
        }
        return (Blocks if "labels" in own else Mixture).from_arrays(own)

    if "parts" not in arrays:
        return single("")
    return Composite(
        arrays["parts"], tuple(single(f"part{i}_") for i in range(len(arrays["parts"])))
    )
