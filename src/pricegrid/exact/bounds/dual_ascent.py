"""Lagrangian bounds for many nodes at once, by accelerated projected gradients on their multipliers.

A node fixes the first coordinates x of a ``Dense`` program. At any multipliers, the highest value over the other
coordinates is that of a concave quadratic, and so has a closed form. It is a bound however far the gradients got.
"""

from dataclasses import dataclass, replace

import numpy as np

from pricegrid.exact.bounds.dense import Dense

# For speed only: any values give valid bounds.
STEPS, CHECK_EVERY, MOST_STRESS = 40, 5, 100
STIFFEST = 0.01  # of the room: the least curvature that the tail's steps allow for
FLAT = 1e-3  # of the room: a direction with less curvature than this across its range gets some
ADDED = 0.1  # of the room: the most that the added curvature can raise a bound


@dataclass(frozen=True, eq=False)
class Nodes:
    """A row for each node: its fixed coordinates, their corrections, its multipliers, and the bound at those.

    ``stress`` is the factor on the tail's ``weights``, which a floor on CVaR may raise above 1.
    """

    x: np.ndarray
    correction: np.ndarray
    weights: np.ndarray
    multipliers: np.ndarray
    stress: np.ndarray
    bound: np.ndarray

    def __len__(self) -> int:
        return len(self.bound)

    def __getitem__(self, which: np.ndarray | slice) -> "Nodes":
        return Nodes(*(values[which] for values in vars(self).values()))

    @classmethod
    def joined(cls, parts: list["Nodes"]) -> "Nodes":
        return cls(*map(np.concatenate, zip(*(vars(each).values() for each in parts), strict=True)))


@dataclass(frozen=True, eq=False)
class Depth:
    """A ``Dense`` program in coordinates x with δ = ``basis``·x, of which the first ``fixed`` are.

    With h the gain of the free coordinates, they add at most ‖h·``root``‖².
    """

    dense: Dense
    fixed: int
    constant: float
    gain: np.ndarray
    curvature: np.ndarray
    tail_gain: np.ndarray
    rows: np.ndarray
    root: np.ndarray
    room: float

    @classmethod
    def of(cls, dense: Dense, basis: np.ndarray, fixed: int, room: float) -> "Depth":
        """A flat direction has no highest value. There, ε·(δ − low)·(high − δ) is added, which is nowhere negative."""
        width, free = np.where(dense.high > dense.low, dense.high - dense.low, 1), basis[:, fixed:]
        orthonormal, triangle = np.linalg.qr(free / width[:, None])  # in widths, so that no unit swamps another
        span = orthonormal * width[:, None]
        values, vectors = np.linalg.eigh(span.T @ dense.curvature @ span)
        is_flat = np.linalg.norm(span @ vectors[:, values < FLAT * room], axis=1) > FLAT * width
        added = is_flat * 4 * ADDED * room / max(is_flat.sum(), 1) / width**2
        curvature, gain = dense.curvature + np.diag(added), dense.gain + added * (dense.low + dense.high)
        root = np.linalg.solve(triangle, np.linalg.inv(np.linalg.cholesky(4 * span.T @ curvature @ span)).T)
        terms = gain @ basis, basis.T @ curvature @ basis, dense.tail_gain @ basis, dense.rows.matrix @ basis
        return cls(dense, fixed, dense.constant - added @ (dense.low * dense.high), *terms, root, room)

    def next_range(self, nodes: Nodes, cutoff: float) -> tuple[np.ndarray, np.ndarray]:
        """The next coordinate's best value, and how far from it each node's bound falls to the cutoff."""
        k, spread = self.fixed, self.root @ self.root[0]
        gain = self.gain[k:] - 2 * nodes.x @ self.curvature[:k, k:]
        gain += nodes.stress * nodes.weights @ self.tail_gain[:, k:] - nodes.multipliers @ self.rows[:, k:]
        return 2 * gain @ spread, np.sqrt(4 * spread[0] * np.maximum(nodes.bound - cutoff, 0))

    def bounded(self, nodes: Nodes, cutoff: float, steps: int = STEPS) -> Nodes:
        """With better multipliers and their bounds. A node gets no more steps once it is at the cutoff."""
        k, x, dense, count = self.fixed, nodes.x, self.dense, len(self.dense.caps)
        low, high, penalty = dense.rows.low, dense.rows.high, dense.rows.penalty
        constant = self.constant + nodes.correction[:, 0] + np.vecdot(x, self.gain[:k] - x @ self.curvature[:k, :k])
        linear = np.c_[dense.tail + nodes.correction[:, 1:] + x @ self.tail_gain[:, :k].T, -x @ self.rows[:, :k].T]
        free = (self.gain[k:] - 2 * x @ self.curvature[:k, k:]) @ self.root
        pull = np.r_[self.tail_gain[:, k:], -self.rows[:, k:]] @ self.root
        sizes, sides = self._step_sizes(pull), np.nan_to_num([low, high], posinf=0, neginf=0)

        best, bound = np.c_[nodes.weights, nodes.multipliers], np.full(len(nodes), np.inf)
        open_, duals, ahead = np.arange(len(nodes)), best.copy(), best.copy()
        stress = (
            np.ones(best.shape)
            if dense.floor is None
            else np.c_[np.tile(nodes.stress, count), np.ones(nodes.multipliers.shape)]
        )
        best_stress = nodes.stress.copy()
        for step in range(steps):
            at = ahead if dense.floor is None else ahead * stress
            gradient = linear + 2 * (free + at @ pull) @ pull.T
            moved = ahead - sizes * (gradient if dense.floor is None else gradient / stress)
            mu, y = moved[:, :count], moved[:, count:]
            mu[:] = _projected(mu, duals[:, :count], dense.caps, rounds=1 if step else 3)
            y[:] = np.clip(y - np.clip(y, sizes[count:] * low, sizes[count:] * high), -penalty, penalty)
            duals, ahead = moved, moved + step / (step + 3) * (moved - duals)
            if step % CHECK_EVERY < CHECK_EVERY - 1:
                continue
            mu = _repaired(mu if len(self.root) else _tail(linear[:, :count], dense.caps), dense.caps)
            rest, by_tail, tail = free + y @ pull[count:], mu @ pull[:count], np.vecdot(mu, linear[:, :count])
            value = (
                constant + tail + np.vecdot(y, linear[:, count:]) + y.clip(max=0) @ sides[0] + y.clip(min=0) @ sides[1]
            )
            more = np.zeros(len(mu))
            if dense.floor is not None:  # the bound is a parabola in the floor's multiplier
                slope = tail - dense.floor + 2 * np.vecdot(rest + by_tail, by_tail)
                more = (-slope / (2 * np.vecdot(by_tail, by_tail) + FLAT * self.room)).clip(0, MOST_STRESS)
                value, stress[:, :count] = value + more * (tail - dense.floor), 1 + more[:, None]
            value += np.square(rest + (1 + more[:, None]) * by_tail).sum(axis=1)
            better = value < bound[open_]
            at = open_[better]
            best[at], bound[at], best_stress[at, 0] = np.c_[mu, y][better], value[better], 1 + more[better]
            still = bound[open_] > cutoff
            open_, duals, ahead, stress = open_[still], duals[still], ahead[still], stress[still]
            constant, linear, free = constant[still], linear[still], free[still]
        return replace(nodes, weights=best[:, :count], multipliers=best[:, count:], stress=best_stress, bound=bound)

    def _step_sizes(self, pull: np.ndarray) -> np.ndarray:
        """A diagonal preconditioner, scaled to the dual's largest curvature."""
        caps, rows = self.dense.caps, self.dense.rows.matrix
        tail = pull[: len(caps)] - caps @ pull[: len(caps)] / (caps.sum() or 1)  # the weights' sum does not move
        width = abs(rows) @ (self.dense.high - self.dense.low)
        own = np.vecdot(pull[len(caps) :], pull[len(caps) :]) + FLAT**2 * width**2 / self.room
        blocks = (tail, caps), (pull[len(caps) :], 1 / np.where(own > 0, own, 1))
        sizes = np.concatenate(
            [
                size / max(_norm(part, size), least)
                for (part, size), least in zip(blocks, (STIFFEST * self.room, 1), strict=True)
            ]
        )
        return sizes / (2 * max(_norm(np.r_[tail, pull[len(caps) :]], sizes), 1))


def _norm(pull: np.ndarray, sizes: np.ndarray) -> float:
    return float(np.linalg.eigvalsh(pull.T * sizes @ pull).max(initial=0))


def _projected(point: np.ndarray, last: np.ndarray, caps: np.ndarray, rounds: int) -> np.ndarray:
    """Nearly onto 0 ≤ μ ≤ caps with Σμ = 1, by Newton's method on a shift. It starts from the ``last`` one's edge."""
    if not len(caps):
        return point
    edge = (last > 0) & (last < caps)
    edge |= ~edge.any(axis=1, keepdims=True) & (last > 0)
    shift = np.vecdot(edge, point - last) / np.maximum(edge @ caps, 1e-12)
    for _ in range(rounds):
        mu = np.clip(point - shift[:, None] * caps, 0, caps)
        shift += (mu.sum(axis=1) - 1) / np.maximum(((mu > 0) & (mu < caps)) @ caps, 0.1)
    return np.clip(point - shift[:, None] * caps, 0, caps)


def _tail(profits: np.ndarray, caps: np.ndarray) -> np.ndarray:
    """The best weights, where nothing is free."""
    order, weights = np.argsort(profits, axis=1), np.empty(profits.shape)
    np.put_along_axis(
        weights, order, np.diff(caps[order].cumsum(axis=1).clip(max=1), prepend=0).clip(0, caps[order]), 1
    )
    return weights


def _repaired(mu: np.ndarray, caps: np.ndarray) -> np.ndarray:
    """Weights within their caps, moved until they sum to 1. The proof rests on this."""
    total = mu.sum(axis=1, keepdims=True)
    missing = np.maximum(1 - total, 0) / np.maximum(caps.sum() - total, 1e-300)
    return mu / np.maximum(total, 1) + missing * (caps - mu)
