"""The choice of a cell for each sale, as weights on the cells' vertices."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

import reformulations as rf
from pricegrid.exact.master.cells import PRICE, Vertices, is_wide
from pricegrid.exact.reduced.problem import Reduced

# A row for each vertex of every cell, with the ends of the cell's price.
VERTEX = np.dtype(
    [("sale", int), ("cell", int), *((name, float) for name in ("share", "along", "price", "low", "high"))]
)
# A row for each vertex and each part of its sale: the supply price, the cell's forward loads, and the volumes a·L.
PURCHASE = np.dtype(
    [("vertex", int), ("part", int), *((name, float) for name in ("supply", "least", "most", "fewest", "largest"))]
)


@dataclass(frozen=True, eq=False)
class Choices:
    """The ``cells`` of all sales in one array, with their ``vertices`` and ``purchases`` as tables."""

    sizes: list[int]
    cells: np.ndarray
    vertices: np.ndarray
    purchases: np.ndarray

    @classmethod
    def of(cls, reduced: Reduced, cells: Sequence[np.ndarray]) -> "Choices":
        vertices: list[np.ndarray] = []
        purchases: list[np.ndarray] = []
        for i, (sale, own) in enumerate(zip(reduced.case.sales, cells, strict=True)):
            v = Vertices.of(sale, own)
            _, across, up = np.indices(v.share.shape)
            wide = is_wide(own).T[..., None, None]
            distinct = (wide[0] | (across == 0)) & (wide[1] | (up == 0))

            table = np.empty(v.share.shape, VERTEX)
            table["sale"], table["cell"] = i, sum(map(len, cells[:i])) + np.arange(len(own))[:, None, None]
            table["share"], table["along"], table["price"] = v.share, v.along, v.price
            table["low"], table["high"] = own[:, PRICE].T[..., None, None]

            bought = np.empty((*v.share.shape, len(sale.parts)), PURCHASE)
            bought["part"], bought["supply"], bought["least"], bought["most"] = sale.members, v.supply, v.least, v.most
            ceiling, largest = reduced.high[reduced.layout.forwards][sale.members], v.share[..., None] * v.most
            bought["fewest"] = np.minimum(v.share[..., None] * v.least, ceiling)
            bought["largest"] = np.where(largest.max(axis=(1, 2), keepdims=True) > 2 * ceiling, ceiling, largest)
            bought = bought[distinct]
            bought["vertex"] = sum(len(each) for each in vertices) + np.arange(len(bought))[:, None]
            vertices.append(table[distinct])
            purchases.append(bought.ravel())
        return cls([*map(len, cells)], *map(np.concatenate, (cells, vertices, purchases)))

    @cached_property
    def by_sale(self) -> list[np.ndarray]:
        """The numbers of each sale's vertices."""
        return np.split(np.arange(len(self.vertices)), np.flatnonzero(np.diff(self.vertices["sale"])) + 1)

    def weights(self, encoding: str | None) -> tuple[cp.Expression | np.ndarray, list[cp.Constraint]]:
        """Weights that sum to 1 in each sale. With an ``encoding`` they lie on one cell; without, cells may mix."""
        v = self.vertices
        if encoding is None:
            if len(v) == len(self.sizes):
                return np.ones(len(v)), []
            weights = cp.Variable(len(v), nonneg=True)
            return weights, [summing(v["sale"]) @ weights == 1]
        chosen, constraints = rf.sos1(self.sizes, encoding)
        if len(v) == len(self.cells):
            return chosen, constraints
        weights = cp.Variable(len(v), bounds=[0, 1])
        return weights, [*constraints, summing(v["cell"]) @ weights == chosen]

    def heaviest(self, weights: np.ndarray) -> np.ndarray:
        """Each sale's cell with the most weight."""
        on_cell, firsts = np.bincount(self.vertices["cell"], weights), np.cumsum(self.sizes) - self.sizes
        return self.cells[firsts + [each.argmax() for each in np.split(on_cell, firsts[1:])]]


def summing(group: np.ndarray, factor: ArrayLike = 1.0) -> sp.csr_array:
    """The matrix M with (M·x)[g] = Σ factor[i]·x[i] over the i with group[i] = g."""
    return sp.csr_array((np.broadcast_to(factor, len(group)), (group, np.arange(len(group)))))
