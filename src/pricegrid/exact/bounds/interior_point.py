"""A primal-dual interior-point method for many small quadratic programs at once. No bound rests on its accuracy.

The programs differ only in the values at which the first coordinates of v are ``fixed``:

    maximise    gain·v − ½·vᵀ·curvature·v − cost·u
    subject to  offset + rows·v + u ≥ 0,  u ≥ 0        only the first rows are *elastic*, and have a u
                spare + slope·v − ½·vᵀ·bend·v ≥ use·u  the floor, if there is one

Each inequality has a slack and a dual, in this order: the rows, the u, the floor. A step solves the normal equations in
the free coordinates, where the floor is a term of rank one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

# For speed only.
TO_BOUNDARY = 0.95
CENTRING = 0.1  # of the gap, which a step aims for
RIDGE = 1e-13
MOST_STEPS = 80


@dataclass(frozen=True, eq=False)
class Floor:
    spare: float
    slope: np.ndarray
    bend: np.ndarray
    use: np.ndarray

    def value(self, v: np.ndarray) -> np.ndarray:
        return self.spare + np.vecdot(self.slope - v @ self.bend / 2, v)

    def gradient(self, v: np.ndarray) -> np.ndarray:
        return self.slope - v @ self.bend

    def in_basis(self, basis: np.ndarray) -> "Floor":
        return replace(self, slope=self.slope @ basis, bend=basis.T @ self.bend @ basis)


@dataclass(frozen=True, eq=False)
class Points:
    """A row for each program. ``length`` is its last step's, and ``residual`` the share of infeasibility left."""

    v: np.ndarray
    slack: np.ndarray
    dual: np.ndarray
    length: np.ndarray
    residual: np.ndarray

    @classmethod
    def starting(cls, v: np.ndarray, slack: np.ndarray, dual: np.ndarray) -> "Points":
        return cls(v, slack, dual, np.ones(len(v)), np.ones(len(v)))

    @cached_property
    def gap(self) -> np.ndarray:
        return np.vecdot(self.slack, self.dual)

    def __getitem__(self, which: np.ndarray | slice) -> "Points":
        return Points(self.v[which], self.slack[which], self.dual[which], self.length[which], self.residual[which])


@dataclass(frozen=True, eq=False)
class Programs:
    gain: np.ndarray
    curvature: np.ndarray
    rows: np.ndarray
    offset: np.ndarray
    cost: np.ndarray
    floor: Floor | None
    fixed: int = 0

    def in_basis(self, basis: np.ndarray) -> "Programs":
        floor, curvature = self.floor and self.floor.in_basis(basis), basis.T @ self.curvature @ basis
        return replace(self, gain=self.gain @ basis, curvature=curvature, rows=self.rows @ basis, floor=floor)

    def cold_start(self, v: np.ndarray, product: float) -> Points:
        """Near v, with this ``product`` of each slack and its dual."""
        k, values, unit = len(self.cost), self.offset + self.rows @ v, abs(self.rows).sum(axis=1) + 1e-9
        unit[:k] += 2 * product / (self.cost + (self.floor.use if self.floor else 0))
        slack = np.r_[values.clip(min=0) + unit, (-values.clip(max=0) + unit)[:k], [product] * bool(self.floor)]
        return Points.starting(v[None], slack[None], product / slack[None])

    def path(self, at: Points, gap: float) -> Iterator[Points]:
        """One program's steps to the point of its central path that has this gap."""
        for _ in range(MOST_STEPS):
            if not np.isfinite((at := self.step(at, gap)).v).all():
                raise np.linalg.LinAlgError("the path is lost")
            yield at
            if at.length[0] == 1 and at.gap[0] < 1.1 * gap:
                return

    def warm_start(self, fixed: np.ndarray, v: np.ndarray, slack: np.ndarray, dual: np.ndarray) -> Points:
        """At other ``fixed`` values. The free coordinates follow them so that the duals stay feasible."""
        free = v[:, self.fixed :] - (fixed - v[:, : self.fixed]) @ self._follow
        return Points.starting(np.hstack([fixed, free]), slack, dual)

    def gradient(self, at: Points) -> np.ndarray:
        """Of the Lagrangian in v."""
        gradient = self.gain - at.v @ self.curvature + at.dual[:, : len(self.rows)] @ self.rows
        return gradient + at.dual[:, -1:] * self.floor.gradient(at.v) if self.floor else gradient

    def is_feasible(self, at: Points) -> np.ndarray:
        """Whether v itself keeps the floor and the rows that are not elastic, whatever the slacks say."""
        k, values = len(self.cost), self.offset + at.v @ self.rows.T
        spare = self.floor.value(at.v) + values[:, :k].clip(max=0) @ self.floor.use if self.floor else 0
        return (values[:, k:] >= 0).all(axis=1) & (spare >= 0)

    def normal_equations(self, at: Points) -> tuple[np.ndarray, ...]:
        """The matrix; each row's weight in it; and the floor's shares of the u, its own row, and that row's weight."""
        m, k, free, ratio = len(self.rows), len(self.cost), self._free, at.slack / at.dual
        ratio[:, :k] += ratio[:, m : m + k]
        weight = 1 / ratio[:, :m]
        matrix = free.T * weight[:, None] @ free + self.curvature[self.fixed :, self.fixed :]
        np.einsum("nii->ni", matrix)[:] *= 1 + RIDGE
        if not self.floor:
            return matrix, weight
        passed = weight[:, :k] * ratio[:, m : m + k] * self.floor.use
        matrix += at.dual[:, -1, None, None] * self.floor.bend[self.fixed :, self.fixed :]
        row = self.floor.gradient(at.v)[:, self.fixed :] + passed @ free[:k]
        own = 1 / (ratio[:, -1] + (passed * at.slack[:, :k] / at.dual[:, :k]) @ self.floor.use)
        return matrix + row[:, :, None] * (row * own[:, None])[:, None], weight, passed, row, own

    def step(self, at: Points, least: float = 0) -> Points:
        """One Newton step towards a smaller gap, but not below ``least``. After a short step it centres instead."""
        m, k, free, floor = len(self.rows), len(self.cost), self._free, self.floor
        elastic, (matrix, weight, *of_floor) = slice(m, m + k), self.normal_equations(at)
        gap = np.maximum(at.gap * np.maximum(CENTRING, (1 - at.length) ** 2), least)
        centred, ratio = (gap / at.dual.shape[1])[:, None] / at.dual, at.slack / at.dual
        unpaid = self.cost - at.dual[:, :k] - at.dual[:, elastic] + (at.dual[:, -1:] * floor.use if floor else 0)
        next_u = centred[:, elastic] - ratio[:, elastic] * unpaid  # if no dual of a row or the floor moved
        pull = centred[:, :m] - self.offset - at.v @ self.rows.T
        pull[:, :k] -= next_u
        pull *= weight
        right = self.gradient(at)[:, self.fixed :] + pull @ free
        if floor:
            passed, row, own = of_floor
            used = (next_u + ratio[:, elastic] * pull[:, :k]) @ floor.use
            need = own * (centred[:, -1] - floor.value(at.v) + used)
            right += row * need[:, None]

        move, dual = np.linalg.solve(matrix, right[..., None])[..., 0], np.empty(at.dual.shape)
        dual[:, :m] = pull - weight * (move @ free.T)
        if floor:
            dual[:, -1] = need - own * np.vecdot(row, move)
            dual[:, :k] += passed * dual[:, -1:]
            unpaid += floor.use * dual[:, -1:]
        dual[:, elastic] = unpaid - dual[:, :k]
        slack = centred - at.slack - ratio * dual
        fall = -np.minimum(slack / at.slack, dual / at.dual).min(axis=1)
        length, v = TO_BOUNDARY / np.maximum(fall, TO_BOUNDARY)[:, None], at.v.copy()
        v[:, self.fixed :] += length * move
        return Points(
            v, at.slack + length * slack, at.dual + length * dual, length[:, 0], at.residual * (1 - length[:, 0])
        )

    @cached_property
    def _free(self) -> np.ndarray:
        return self.rows[:, self.fixed :].copy()

    @cached_property
    def _follow(self) -> np.ndarray:
        across, within = np.split(self.curvature[:, self.fixed :], [self.fixed])
        return across @ np.linalg.pinv(within, 1e-12, hermitian=True)
