"""Fees by scenario in a model, without a dense scenarios × levels matrix.

A fee's deviations are sorted, and a price charges all of them from its *cut* on. Let the cuts of the vertices be
c₁ < c₂ < …, and let bin b hold the deviations from c_b up to the next cut. Bin b is charged by every vertex whose cut
is at most c_b. So with w the vertices' weights and a their shares,

    charged[b] = charged[b − 1] + Σ_{vertices with cut c_b} a·w        fees[s] = rate · Σ_b amount[s, b]·charged[b]

A continuous fee leaves the band free. That takes off rate · Σ_b count[s, b]·free[b], where free sums a·band·w
as charged sums a·w.
"""

from collections.abc import Iterator, Sequence

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from pricegrid.exact.master.choices import Choices
from pricegrid.exact.reduced.fees import FeeTable, Mix
from pricegrid.exact.reduced.ledger import Ledger

Chain = tuple[np.ndarray, sp.csr_array]  # the money in each bin (scenarios, bins); what enters it (bins, vertices)


def fees_by_scenario(
    ledgers: Sequence[Ledger], choices: Choices, weights: cp.Expression | np.ndarray, highest: bool
) -> tuple[np.ndarray, cp.Expression | np.ndarray, list[cp.Constraint]]:
    """Return (table, charged, constraints): the fees are ``table @ charged``.

    On a wide cell they are the ``highest``, or else the lowest, that any price in it earns.
    """
    chains: list[Chain] = []
    for ledger, own in zip(ledgers, choices.by_sale, strict=True):
        v = choices.vertices[own]
        for table in ledger.fees:
            mix = (table.ceiling if highest else table.floor)(v["low"], v["high"], v["along"])
            chains += _chains(table, mix, v["share"], own, len(choices.vertices))
    if not chains:
        return np.zeros((len(ledgers[0].cost), 0)), np.zeros(0), []
    money, entering = np.hstack([each for each, _ in chains]), sp.vstack([each for _, each in chains])
    if isinstance(weights, np.ndarray):
        return money, np.concatenate([np.cumsum(each @ weights) for _, each in chains]), []
    differences = sp.block_diag([sp.eye_array(e.shape[0]) - sp.eye_array(e.shape[0], k=-1) for _, e in chains])
    charged = cp.Variable(money.shape[1])
    return money, charged, [differences @ charged == entering @ weights]


def expected_fees(ledgers: Sequence[Ledger], choices: Choices) -> np.ndarray:
    """(vertices,): the most that each is expected to earn in fees, per unit of share."""
    total = np.zeros(len(choices.vertices))
    for ledger, own in zip(ledgers, choices.by_sale, strict=True):
        v = choices.vertices[own]
        for table, fee in zip(ledger.fees, ledger.expected_fees, strict=True):
            mix = table.ceiling(v["low"], v["high"], v["along"])
            total[own] += sum(part * fee(decided, price) for decided, price, part in mix)
    return total


def _chains(table: FeeTable, mix: list[Mix], share: np.ndarray, own: np.ndarray, vertices: int) -> Iterator[Chain]:
    decided, price = (np.concatenate([term[k] for term in mix]) for k in (0, 1))
    share = np.concatenate([part * share for _, _, part in mix])
    cuts, bin_of = np.unique(table.cut(decided), return_inverse=True)
    amount, count = table.bins(cuts)
    at, shape = (bin_of, np.tile(own, len(mix))), (len(cuts), vertices)
    yield table.rate[:, None] * amount, sp.csr_array((share, at), shape)
    if table.charge.continuous:
        band = table.charge.band(price)
        widest = band.max() or 1  # keeps free[b] between 0 and 1
        yield -widest * table.rate[:, None] * count, sp.csr_array((share * band / widest, at), shape)
