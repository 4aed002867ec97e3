"""Whether the draws in a parameter's tail drift outward, under a move that ignores the proposal.

The move carries a draw along a curve that is fitted to the tail, so it can follow a bent ridge or
the neck of a funnel. With u the parameter, the others z, and residuals r that stay as they are,

    z(u) = mean(u) + exp(widening × u) r

The tail is cut into cells. The draw stands for its own cell, a uniform point for each other one,
and one of them is chosen in proportion to posterior × Jacobian × the cell's width. That is a Gibbs
step on an extended space (Andrieu, Doucet and Holenstein 2010), so it leaves the posterior within
the tail as it is. If the draws are right, as many stay beyond each cell's edge as were there.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from sirest.common.arrays import Floats
from sirest.inference.target import Target

INNER_EDGES = np.array([0.0, 0.3, 0.55, 0.75, 0.87, 0.95])  # quantiles of the tail
OUTER_EDGES = (1.12, 1.27, 1.45, 1.7, 2.1, 2.8, 4.0)  # times the depth of the last of those
CELLS = len(INNER_EDGES) + len(OUTER_EDGES) - 1
FITTED = 2  # times the tail's share of the draws, to which the curve is fitted
EVIDENT = 12.0  # χ² of a dependence on the parameter, above which the curve follows it


@dataclass(frozen=True, eq=False)
class Curve:
    """`mean` holds each parameter's coefficients of 1, u and u², and u is `sign` times the one
    with this `index`, in units of `scale` from `origin`.
    """

    index: int
    sign: int
    origin: float
    scale: float
    mean: Floats
    widening: Floats

    @classmethod
    def fit(cls, z: Floats, index: int, sign: int, effective: float) -> "Curve":
        """To draws that are worth so many `effective` ones."""
        origin, scale = float(z[:, index].mean()), float(z[:, index].std()) or 1.0
        u = sign * (z[:, index] - origin) / scale
        powers = np.vander(u, 3, increasing=True)
        mean = np.linalg.lstsq(powers, z, rcond=None)[0]
        explained = 1 - (z - powers @ mean).var(axis=0) / (z.var(axis=0) + 1e-300)
        is_flat = explained * effective < EVIDENT
        mean[:, is_flat] = np.outer([1, 0, 0], z[:, is_flat].mean(axis=0))
        sizes = np.log(np.abs(z - powers @ mean) + 1e-300)
        widening = u @ (sizes - sizes.mean(axis=0)) / len(u)
        widening[widening**2 * effective < EVIDENT * sizes.var(axis=0)] = 0.0
        mean[:, index], widening[index] = [origin, sign * scale, 0.0], 0.0
        return cls(index, sign, origin, scale, mean, widening)

    def position(self, z: Floats) -> Floats:
        return self.sign * (z[..., self.index] - self.origin) / self.scale

    def carried(self, z: Floats, u: Floats) -> tuple[Floats, Floats]:
        """Each draw at each of its own row of positions, and the log Jacobians."""
        own = self.position(z)
        residuals = z - own[:, None] ** np.arange(3) @ self.mean
        logs = np.clip((u - own[:, None])[..., None] * self.widening, -50, 50)
        points = u[..., None] ** np.arange(3) @ self.mean + np.exp(logs) * residuals[:, None]
        return points, logs.sum(axis=-1)


class Tail:
    """The outermost `share` of the draws, on one side of a parameter. Evenly spaced ones among them
    are the `walkers`. Each is worth `efficiency` independent draws.
    """

    def __init__(
        self, draws: Floats, index: int, sign: int, share: float, efficiency: float, walkers: int
    ) -> None:
        ordered = draws[np.argsort(-sign * draws[:, index], kind="stable")]
        count = max(int(share * len(draws)), 2)
        self._near = ordered[: FITTED * count]
        self._curve = Curve.fit(self._near, index, sign, efficiency * len(self._near))
        half = ordered[: len(draws) // 2]
        broad = Curve.fit(half, index, sign, efficiency * len(half))
        self._slow_widening = broad.widening / broad.scale
        self._share, self._effective = share, efficiency * count
        self.walkers = ordered[((np.arange(walkers) + 0.5) * count / walkers).astype(int)]
        inner = np.quantile(sign * ordered[:count, index], INNER_EDGES)
        self._edges = sign * np.append(inner, inner[0] + np.multiply(OUTER_EDGES, np.ptp(inner)))

    @property
    def _curves(self) -> tuple[Curve, Curve]:
        """A slow change in spread shows only over half of all draws, and a quick one only near."""
        curve = self._curve
        return replace(curve, widening=self._slow_widening * curve.scale), curve

    def step(self, target: Target, curve: Curve, rng: np.random.Generator) -> Floats:
        """Move the walkers. The result is each one's probability of ending beyond each edge."""
        z = self.walkers
        edges = curve.sign * (self._edges - curve.origin) / curve.scale
        own, rows, widths = curve.position(z), np.arange(len(z)), np.diff(edges)
        cell = np.searchsorted(edges, own, side="right") - 1
        is_inside = (cell >= 0) & (cell < CELLS)
        u = edges[:-1] + widths * rng.random((len(z), CELLS))
        u[rows[is_inside], cell[is_inside]] = own[is_inside]
        points, log_jacobians = curve.carried(z, u)
        logs = np.nan_to_num(target(points.reshape(-1, z.shape[1])), nan=-np.inf).reshape(u.shape)
        logs = np.maximum(logs + log_jacobians + np.log(widths + 1e-300), -1e300)
        chosen = points[rows, (logs + rng.gumbel(size=u.shape)).argmax(axis=1)]
        self.walkers = np.where(is_inside[:, None], chosen, z)
        beyond = 1 - softmax(logs, axis=1).cumsum(axis=1)[:, : len(INNER_EDGES) - 1]
        return np.where(is_inside[:, None], beyond, (cell >= CELLS)[:, None])

    def drift(self, target: Target, rng: np.random.Generator) -> tuple[float, float]:
        """After a step on each curve: the least mass that the draws lack, and how sure that is.

        That is the largest rise beyond an edge, in standard errors. These cover the draws and the
        move, whose noise shows in the differences between neighbouring walkers.
        """
        *_, beyond = (self.step(target, curve, rng) for curve in self._curves)
        inside, noise = INNER_EDGES[1:], np.mean(np.diff(beyond, axis=0) ** 2, axis=0) / 2
        rise = beyond.mean(axis=0) - (1 - inside)
        errors = rise / np.sqrt(noise / len(beyond) + inside * (1 - inside) / self._effective)
        at = errors.argmax()
        return float(self._share * rise[at] / max(inside[at] - rise[at], 0.1)), float(errors[at])

    def explored(self, target: Target, rounds: int, rng: np.random.Generator) -> Floats:
        """The walkers' states in so many rounds. After each, the curve follows where they went."""
        states, count = [], len(self.walkers)
        for _ in range(rounds):
            for curve in self._curves:
                self.step(target, curve, rng)
                states.append(self.walkers)
            near = np.vstack([self._near[:: max(len(self._near) // count, 1)], *states])
            self._curve = Curve.fit(near, self._curve.index, self._curve.sign, count)
        return np.vstack(states)
