"""A factorable program: linear rows over columns, some of which are simple functions of earlier ones."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from reformulations.nonconvex.terms import Box, Convex, Curves, Sums, Terms, activity


class Locks(NamedTuple):
    """For each column, whether the model would gain from a value ``below`` or ``above`` its true one.

    Only such a side of a term needs constraints. On the convex side they cost no binary.
    """

    below: np.ndarray
    above: np.ndarray

    def side(self, columns: np.ndarray, curvature: np.ndarray | int) -> np.ndarray:
        """Is the side locked that a term of this curvature bounds by its tangents? For 0, is either?"""
        return (self.below[columns] & (curvature >= 0)) | (self.above[columns] & (curvature <= 0))

    def add(self, columns: np.ndarray, directions: np.ndarray, below: np.ndarray, above: np.ndarray) -> None:
        """Lock the columns on which something depends that is itself locked ``below`` or ``above``."""
        self.below[columns[(below & (directions >= 0)) | (above & (directions <= 0))]] = True
        self.above[columns[(above & (directions >= 0)) | (below & (directions <= 0))]] = True

    def add_rows(self, matrix: sp.csr_array, below: np.ndarray, above: np.ndarray) -> None:
        count = np.diff(matrix.indptr)
        self.add(matrix.indices, matrix.data, below.repeat(count), above.repeat(count))


@dataclass(frozen=True)
class Program:
    """Minimise ``offset + cost·z`` over ``floor ≤ rows·z ≤ ceiling``, where ``blocks`` define the columns in turn.

    Attributes:
        box: the declared bounds of the variables, and the signs of some terms.
        whole: the columns that take whole values only.
        sets: special ordered sets, as (columns, how many neighbours may differ from 0).
        is_domain: the rows that keep an argument in its atom's domain.
        origins: for each column, the variable or the atom that it came from.
    """

    offset: float
    cost: np.ndarray
    rows: sp.csr_array
    floor: np.ndarray
    ceiling: np.ndarray
    box: Box
    whole: np.ndarray
    blocks: tuple[Sums | Terms, ...]
    sets: tuple[tuple[np.ndarray, int], ...]
    is_domain: np.ndarray
    origins: tuple[object, ...]

    @cached_property
    def is_variable(self) -> np.ndarray:
        """The columns that no term defines."""
        marks = np.ones(len(self.cost), bool)
        for block in self.blocks:
            marks[block.result] = False
        return marks

    @cached_property
    def integer(self) -> np.ndarray:
        return self.whole & self.is_variable

    @cached_property
    def nonlinear(self) -> list[Terms]:
        return [block for block in self.blocks if isinstance(block, Terms)]

    @cached_property
    def curved(self) -> list[int]:
        """The columns that several functions take, or one that changes its curvature."""
        counts = np.zeros(len(self.cost))
        for block in self.blocks:
            if isinstance(block, Curves):
                np.add.at(counts, block.args[0], 1 + np.isfinite(block.function.inflections.offset))
        return np.flatnonzero(counts > 1).tolist()

    @cached_property
    def linear(self) -> tuple[sp.csr_array, np.ndarray, np.ndarray]:
        """The rows, then the definitions of the sums, with their floors and ceilings."""
        sums = [block for block in self.blocks if isinstance(block, Sums)]
        identity = sp.eye_array(len(self.cost), format="csr")
        matrix = sp.vstack([self.rows, *(identity[each.result] - each.matrix for each in sums)], format="csr")
        floor, ceiling = (
            np.concatenate([end, *(each.constant for each in sums)]) for end in (self.floor, self.ceiling)
        )
        return matrix, floor, ceiling

    def with_rows(self, rows: sp.csr_array, floor: np.ndarray, ceiling: np.ndarray) -> "Program":
        return replace(
            self,
            rows=sp.vstack([self.rows, rows], format="csr"),
            floor=np.r_[self.floor, floor],
            ceiling=np.r_[self.ceiling, ceiling],
            is_domain=np.r_[self.is_domain, np.zeros(len(floor), bool)],
        )

    def with_only(self, rows: np.ndarray) -> "Program":
        """A relaxation that keeps some rows, and no ordered set."""
        floor, ceiling, is_domain = self.floor[rows], self.ceiling[rows], self.is_domain[rows]
        return replace(self, rows=self.rows[rows], floor=floor, ceiling=ceiling, is_domain=is_domain, sets=())

    def no_worse_than(self, cutoff: float) -> "Program":
        if cutoff == np.inf:
            return self
        return self.with_rows(sp.csr_array(self.cost[None]), np.array([-np.inf]), np.array([cutoff - self.offset]))

    def completed(self, z: np.ndarray) -> np.ndarray:
        """A point, or a matrix with a point in each column, with every term at its true value."""
        z = z.copy()
        for block in self.blocks:
            z[block.result] = block.value(z)
        return z

    def jacobian(self, z: np.ndarray, variables: np.ndarray) -> np.ndarray:
        """The derivative of every column by some variables, at a completed point."""
        slopes = np.zeros((len(z), len(variables)))
        slopes[variables, np.arange(len(variables))] = 1
        for block in self.blocks:
            if isinstance(block, Sums):
                slopes[block.result] = block.matrix @ slopes
            else:
                slopes[block.result] = (finite(block.partials(z))[..., None] * slopes[block.args]).sum(axis=0)
        return slopes

    def natural(self, box: Box) -> Box:
        """The ranges that follow from those of the variables alone, whether or not the rows hold."""
        box = box.copy()
        for block in self.blocks:
            low, high = block.image(box)
            box.lower[block.result] = np.fmax(low, self.box.lower[block.result])
            box.upper[block.result] = np.fmin(high, self.box.upper[block.result])
        return box

    def binding(self, natural: Box) -> tuple[np.ndarray, np.ndarray]:
        """The floors and the ceilings that some point within the variables' ranges may miss."""
        least, most = activity(self.rows, natural)
        return ~(least >= self.floor), ~(most <= self.ceiling)

    def locks(self, box: Box, given: Locks | None = None, spells_out: bool = False) -> Locks:
        """Pass the locks of the objective, the rows and the sets, and any that are given, down to the variables.

        The terms that spell out a convex function are locked for its nonconvex side, or if the caller ``spells_out``.
        """
        natural = self.natural(box)
        locks = Locks(self.cost > 0, self.cost < 0)
        if given:
            locks = Locks(locks.below | given.below, locks.above | given.above)
        has_floor, has_ceiling = self.binding(natural)
        locks.add_rows(self.rows, has_ceiling, has_floor)
        for members, _ in self.sets:
            locks.below[members] = locks.above[members] = True
        for block in reversed(self.blocks):
            below, above = locks.below[block.result], locks.above[block.result]
            if isinstance(block, Sums):
                locks.add_rows(block.matrix, below, above)
            elif isinstance(block, Convex):
                is_spelt = locks.side(block.result, -block.function.curvature) | spells_out
                locks.add(block.args[0], np.ones(len(below)), below & is_spelt, above & is_spelt)
                locks.add(block.args[1:], block.directions(natural)[1:], below, above)
            else:
                locks.add(block.args, block.directions(natural), below, above)
        return locks


def finite(slopes: np.ndarray) -> np.ndarray:
    """Slopes for a local step: 0 where there is none, and large where a root or a pole makes them infinite."""
    return slopes if np.isfinite(slopes).all() else np.nan_to_num(slopes, posinf=1e8, neginf=-1e8)
