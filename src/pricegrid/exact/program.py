"""The one model builder: choose a cell for each offer, and volumes, under any risk measure.

On grid levels the model is exact. On wider cells it is a relaxation, so its bound holds for every price
in them. Without an ``encoding``, an offer may mix its cells, which is the continuous relaxation.
"""

from functools import cached_property

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import reformulations as rf
from pricegrid.exact.cells import FORWARD, PRICE, Vertices, is_wide
from pricegrid.exact.reduction import Ledger, Reduced
from pricegrid.exact.sparse import summing

# A row for each vertex of every cell.
VERTEX = np.dtype(
    [(name, int) for name in ("offer", "cell")]
    + [(name, float) for name in ("share", "along", "price", "supply", "low", "high", "least", "most")]
    + [(name, float) for name in ("least_volume", "most_volume")]
)


class Program:
    """The CVXPY ``problem``, with money in ``unit``s. ``lots`` fixes the volume of products sold in lots."""

    def __init__(
        self,
        reduced: Reduced,
        cells: list[np.ndarray],
        unit: float,
        encoding: str | None = None,
        lots: np.ndarray | None = None,
    ) -> None:
        self.reduced, self.cells, self.unit = reduced, np.concatenate(cells), unit
        self.vertices = v = _vertices(reduced, cells)
        self.constraints: list[cp.Constraint] = []
        self.weights = self._choose([len(each) for each in cells], encoding)
        self.share = self._defined(summing(v["offer"], v["share"]) @ self.weights)
        self.volume, self.supply_cost = self._buy_forward()
        self.products = self._buy_products(encoding is not None, lots)
        self.legs = cp.hstack([self.share, self.volume, self.products])
        self.objective = reduced.measure.model(self, unit)
        self.problem = cp.Problem(cp.Maximize(self.objective.value), self.constraints + self.objective.constraints)

    @cached_property
    def mean(self) -> cp.Expression:
        """The expected profit."""
        v, probability = self.vertices, self.reduced.measure.probability
        margin = np.empty(len(v))
        for ledger, own in self._by_offer():
            margin[own] = v["price"][own] * (probability @ ledger.load) - probability @ ledger.cost
            for table, fee in zip(ledger.fees, ledger.expected_fees, strict=True):
                mix = table.ceiling(v["low"][own], v["high"][own], v["along"][own])
                margin[own] += sum(part * fee(decided, price) for decided, price, part in mix)
        return (v["share"] * margin @ self.weights + self._hedges(probability[None])[0]) / self.unit

    @cached_property
    def profit(self) -> cp.Expression:
        """The profit in each scenario. On a wide cell its fees are the most that any price there earns."""
        v, ledgers = self.vertices, self.reduced.ledgers
        load, cost = np.transpose([each.load for each in ledgers]), np.transpose([each.cost for each in ledgers])
        revenue = self._defined(summing(v["offer"], v["share"] * v["price"]) @ self.weights)
        fees = self._fees(highest=True)
        if not self.reduced.measure.monotone and is_wide(self.cells)[:, PRICE].any():
            highest, fees = fees, self.unit * cp.Variable(len(load))
            self.constraints += [(highest - fees) / self.unit >= 0, (fees - self._fees(False)) / self.unit >= 0]
        return (load @ revenue - cost @ self.share + fees + self._hedges(sp.eye_array(len(load)))) / self.unit

    @property
    def is_well_scaled(self) -> bool:
        """Solvers have been seen to prove wrong bounds once a cap is about 1e8 times the load."""
        v, typical = self.vertices, self.reduced.typical_load
        return bool((v["most_volume"] <= 1e6 * typical[v["offer"]]).all())

    def mixture(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """After a solve: each offer's heaviest cell, its mean price, and its mean supply price."""
        v, weights = self.vertices, np.maximum(self.weights.value, 0)
        price, supply = (summing(v["offer"], v[name]) @ weights for name in ("price", "supply"))
        on_cell = summing(v["cell"]) @ weights
        heaviest = [v["cell"][own][on_cell[v["cell"][own]].argmax()] for _, own in self._by_offer()]
        return self.cells[heaviest], price, supply

    def _choose(self, sizes: list[int], encoding: str | None) -> cp.Expression:
        v = self.vertices
        if encoding is None:
            if len(v) == len(sizes):
                return cp.Constant(np.ones(len(v)))
            weights = cp.Variable(len(v), nonneg=True)
            self.constraints.append(summing(v["offer"]) @ weights == 1)
            return weights
        chosen, constraints = rf.sos1(sizes, encoding)
        self.constraints += constraints
        if len(v) == len(self.cells):
            return chosen
        weights = cp.Variable(len(v), bounds=[0, 1])
        self.constraints.append(summing(v["cell"]) @ weights == chosen)
        return weights

    def _buy_forward(self) -> tuple[cp.Expression, cp.Expression]:
        """The volume y = a·L of each offer, and the cost of all. y is split by supply price, so q·y is linear."""
        v = self.vertices
        keys = np.c_[v["offer"], v["supply"], v["least"], v["most"]]
        parts, part = np.unique(keys, axis=0, return_inverse=True)
        owner, part = parts[:, 0].astype(int), part.ravel()
        typical, periods = self.reduced.typical_load, np.array([each.periods for each in self.reduced.ledgers])
        bought = cp.Variable(len(parts))
        least, most = (summing(part, v[end] / typical[v["offer"]]) for end in ("least_volume", "most_volume"))
        self.constraints += [least @ self.weights <= bought, bought <= most @ self.weights]
        cost = parts[:, 1] * (typical * periods)[owner]
        if len(parts) == len(typical):
            return cp.multiply(typical, bought), cost @ bought
        volume = cp.multiply(typical, self._defined(summing(owner) @ bought))
        return volume, self.unit * self._defined(cost / self.unit @ bought)

    def _buy_products(self, whole: bool, fixed: np.ndarray | None) -> cp.Expression:
        reduced = self.reduced
        if not len(reduced.caps):
            return cp.Constant(np.zeros(0))
        in_lots, typical = reduced.lots > 0, reduced.typical_load.max()
        volume = typical * cp.Variable(len(in_lots), bounds=[0 * reduced.caps, reduced.caps / typical])
        if in_lots.any() and (whole or fixed is not None):
            lot = reduced.lots[in_lots]
            count = cp.Variable(len(lot), integer=True) if fixed is None else fixed[in_lots] / lot
            self.constraints.append(volume[in_lots] / lot == count)
        return volume

    def _hedges(self, rows: np.ndarray) -> cp.Expression:
        """What forward purchases and products earn against the spot price, for weightings of scenarios."""
        spot = np.transpose([ledger.spot for ledger in self.reduced.ledgers])
        gain = rows @ spot @ self.volume - self.supply_cost
        return gain + rows @ self.reduced.payoff @ self.products if self.products.size else gain

    def _fees(self, highest: bool) -> cp.Expression:
        """Fees by scenario, sparsely: each bin of deviations times the share of the vertices that charge it."""
        bins, entering, first = [], [], []
        for ledger, own in self._by_offer():
            v = self.vertices[own]
            for table in ledger.fees:
                terms = (table.ceiling if highest else table.floor)(v["low"], v["high"], v["along"])
                decided, price = (np.concatenate([term[k] for term in terms]) for k in (0, 1))
                share = np.concatenate([part * v["share"] for _, _, part in terms])
                cuts, bin_of = np.unique(table.cut(decided), return_inverse=True)
                amount, count = table.bins(cuts)
                widest = table.charge.band(price).max() or 1
                free = [(-widest * count, share * table.charge.band(price) / widest)]
                for matrix, mass in [(amount, share), *(free if table.charge.continuous else [])]:
                    at = bin_of, np.tile(own, len(terms))
                    bins.append(table.charge.rate * matrix)
                    entering.append(sp.csr_array((mass, at), (len(cuts), len(self.vertices))))
                    first.append(np.arange(len(cuts)) == 0)
        if not bins:
            return cp.Constant(np.zeros(len(self.reduced.payoff)))
        follows = ~np.concatenate(first)
        charged = cp.Variable(len(follows))
        later = np.flatnonzero(follows)
        step = sp.eye_array(len(follows)) - sp.csr_array((np.ones(len(later)), (later, later - 1)), charged.shape * 2)
        self.constraints.append(step @ charged == sp.vstack(entering) @ self.weights)
        return sp.hstack(bins) @ charged

    def _defined(self, expression: cp.Expression) -> cp.Expression:
        """A variable equal to a long sum, so that the sum enters the model only once."""
        if expression.is_constant():
            return cp.Constant(expression.value)
        variable = cp.Variable(expression.shape)
        self.constraints.append(variable == expression)
        return variable

    def _by_offer(self) -> list[tuple[Ledger, np.ndarray]]:
        return [(each, np.flatnonzero(self.vertices["offer"] == i)) for i, each in enumerate(self.reduced.ledgers)]


def _vertices(reduced: Reduced, cells: list[np.ndarray]) -> np.ndarray:
    tables, before = [], 0
    for i, (ledger, own) in enumerate(zip(reduced.ledgers, cells, strict=True)):
        v = Vertices.of(ledger.offer, own)
        table = np.empty(v.share.shape, VERTEX)
        table["offer"], table["cell"] = i, before + np.arange(len(own))[:, None, None]
        table["share"], table["along"], table["price"], table["supply"] = v.share, v.along, v.price, v.supply
        table["low"], table["high"] = own[:, PRICE].T[..., None, None]
        table["least"], table["most"] = own[:, FORWARD].T[..., None, None]
        reach, least, most = reduced.reach[i], v.share * table["least"], v.share * table["most"]
        table["least_volume"] = np.minimum(least, reach)
        table["most_volume"] = np.where(most.max(axis=(1, 2), keepdims=True) > 2 * reach, reach, most)
        _, across, up = np.indices(table.shape)
        wide = is_wide(own).T[..., None, None]
        tables.append(table[(wide[0] | (across == 0)) & (wide[1] | (up == 0))])
        before += len(own)
    return np.concatenate(tables)
