"""Whole lots.

Months, quarters and the year overlap, so branching on one product only moves volume to another. An *atom* is a set of
periods in which the same products deliver. If they all trade in multiples of one lot, so does their total there, and
branching on that total really changes the position. The totals are implied integers: they cut off no plan.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pricegrid.model.trades import Trade, delivery_matrix

SAME_LOT = 1e-12  # the proof rests on it: a lot this near to a multiple of another counts as one
WHOLE = 1e-5  # for speed only: a solution this near to whole lots needs no more integers


@dataclass(frozen=True, eq=False)
class Lots:
    """Each row of these matrices, times the trades' volumes, is a whole number in every plan.

    Attributes:
        first: the atoms' totals, and the counts of products that no total stands for.
        rest: the counts of the other products. Where products nest, whole totals make them whole too. So a model may
            leave them out, which relaxes it, and put them in only if its solution needs them.
    """

    first: np.ndarray
    rest: np.ndarray

    @classmethod
    def of(cls, trades: Sequence[Trade], periods: int) -> "Lots":
        families = defaultdict(list)
        for j, trade in enumerate(trades):
            if trade.lot and trade.low < trade.high:
                families[trade.underlying].append(j)
        counts = np.diag([1 / (trade.lot or 1) for trade in trades]).reshape(len(trades), len(trades))
        first, rest = [counts[:0]], [counts[:0]]
        for family in map(np.array, families.values()):
            lots = np.array([trades[j].lot for j in family])
            multiple = lots / lots.min()
            joins = abs(multiple - multiple.round()) < SAME_LOT
            covers = delivery_matrix([trades[j] for j in family[joins]], periods).astype(bool)
            atoms = _distinct_columns(covers[:, covers.any(axis=0)]).T
            in_totals = np.zeros(len(family), bool)
            if atoms.sum(axis=1).max() > 1 and len(atoms) <= 2 * len(family):
                first.append(atoms * multiple[joins].round() @ counts[family[joins]])
                in_totals = joins & (multiple.round() == 1)
            first.append(counts[family[~in_totals]])
            rest.append(counts[family[in_totals]])
        return cls(np.concatenate(first), np.concatenate(rest))

    def are_whole(self, volumes: np.ndarray) -> bool:
        counts = self.rest @ volumes
        return bool((abs(counts - counts.round()) < WHOLE).all())


def _distinct_columns(matrix: np.ndarray) -> np.ndarray:
    packed = np.ascontiguousarray(np.packbits(matrix, axis=0).T)
    return matrix[:, np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True)[1]]
