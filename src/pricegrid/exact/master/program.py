"""The one model builder: choose a cell for each sale, and volumes, under any risk measure and limits.

On grid levels the model is exact. On wider cells it is a relaxation, so its bound holds for every price
in them. Without an ``encoding``, a sale may mix its cells, which is the continuous relaxation.

With w the weights on the vertices, all that the objective reads is linear:

    share      a = Σ w·a                          revenue    Σ_groups weight·r = Σ w·a·P,   a·low ≤ r ≤ a·high
    forward    Σ w·a·least ≤ y ≤ Σ w·a·most       profit[s] = load[s]·r − cost[s]·a + fees[s] + hedges[s]
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from pricegrid.exact.master.cells import PRICE, is_wide
from pricegrid.exact.master.choices import Choices, summing
from pricegrid.exact.master.fees import expected_fees, fees_by_scenario
from pricegrid.exact.reduced.objective import Goal
from pricegrid.exact.reduced.outcome import Ellipsoid, Model, Outcome, Profit
from pricegrid.exact.reduced.problem import Reduced

WELL_SCALED = 1e6  # the proof rests on it: past so many typical volumes, a solver's dual bound is not believed

Linear: TypeAlias = cp.Expression | np.ndarray  # what is known stays an array, and needs no compiling


@dataclass(frozen=True)
class Solution:
    """By sale: the heaviest ``cells``, and the mean ``price`` and ``supply`` price. The rest is as in a ``Plan``.

    ``groups`` holds each sale's group prices t.
    """

    cells: np.ndarray
    price: np.ndarray
    supply: np.ndarray
    groups: list[np.ndarray]
    forward: np.ndarray
    volumes: np.ndarray


@dataclass(frozen=True, eq=False)
class Program:
    """A CVXPY ``problem`` that maximises ``goal``, with money in the ``model``'s unit."""

    reduced: Reduced
    choices: Choices
    weights: Linear
    revenue: Linear
    model: Model
    goal: Goal
    problem: cp.Problem

    @property
    def is_well_scaled(self) -> bool:
        """Solvers have been seen to prove wrong bounds once a cap is about 1e8 times the load."""
        purchases, typical = self.choices.purchases, self.reduced.typical[self.reduced.layout.forwards]
        return bool((purchases["largest"] <= WELL_SCALED * typical[purchases["part"]]).all())

    def solution(self) -> Solution:
        reduced, v, purchases = self.reduced, self.choices.vertices, self.choices.purchases
        weights = np.maximum(_value(self.weights), 0)
        z, layout = self.model.amounts.value, reduced.layout
        supply = np.bincount(purchases["part"], purchases["supply"] * weights[purchases["vertex"]])
        revenue = np.split(_value(self.revenue), np.cumsum([len(s.split.weight) for s in reduced.case.sales[:-1]]))
        share = np.maximum(z[layout.shares], 1e-12)
        return Solution(
            self.choices.heaviest(weights),
            np.bincount(v["sale"], v["price"] * weights),
            supply[[sale.members[0] for sale in reduced.case.sales]],
            [r / a for r, a in zip(revenue, share, strict=True)],
            z[layout.forwards] / share[reduced.owner],
            z[layout.trades],
        )

    def violated(self) -> np.ndarray:
        """After a solve: the scenarios that belong in the tail and have no row."""
        return self.model.tail.violated() if self.reduced.has_tail else np.zeros(len(self.reduced.probability), bool)


def build(
    reduced: Reduced,
    cells: Sequence[np.ndarray],
    unit: float,
    active: np.ndarray | None = None,
    encoding: str | None = None,
    whole: np.ndarray | None = None,
    near: Outcome | None = None,
    within: Ellipsoid | None = None,
) -> Program:
    """``active`` scenarios get a row in the tail. Each row of ``whole`` @ the trades' volumes must be an integer."""
    choices, probability = Choices.of(reduced, cells), reduced.probability
    v, (weights, constraints) = choices.vertices, choices.weights(encoding)
    share = _defined(summing(v["sale"], v["share"]) @ weights, constraints)
    revenue = _revenue(reduced, share, summing(v["sale"], v["share"] * v["price"]) @ weights, constraints)
    forward, supply_cost = _forwards(reduced, choices, weights, unit, constraints)
    traded, sold = _trades(reduced, whole, constraints)

    sales, size, layout = reduced.ledgers, reduced.typical, reduced.layout
    terms: list[tuple[np.ndarray, Linear]] = [  # money by scenario, and what multiplies it
        (np.hstack([ledger.group_load for ledger in sales]), revenue),
        (-np.transpose([ledger.cost for ledger in sales]), share),
        (reduced.spot * size[layout.forwards], forward),
        (np.full((len(probability), 1), -unit), supply_cost),
        (reduced.payoff * size[layout.trades], traded),
        (-reduced.spread * size[layout.trades], sold),
        (reduced.signed, signed := size[layout.signed]),
    ]
    fees = v["share"] * expected_fees(sales, choices)
    mean = _joined([*((probability[None] @ table, x) for table, x in terms), (fees[None], weights)], unit)
    amounts = cp.multiply(size, cp.hstack([share, forward, traded, signed]))

    def profit() -> Profit:
        return _joined([*terms, _fees(reduced, choices, weights, unit, constraints)], unit)

    model = Model(
        mean.table[0] @ mean.factors, amounts, unit, profit, probability, reduced.case.risk.level, active, near, within
    )
    goal = reduced.goal(model)
    problem = cp.Problem(cp.Maximize(goal.value), constraints + goal.constraints)
    return Program(reduced, choices, weights, revenue, model, goal, problem)


def _revenue(reduced: Reduced, share: Linear, average: Linear, constraints: list[cp.Constraint]) -> Linear:
    """r = a·t for each group's price t. ``average`` is a·P, which settles r unless a tariff's split is free."""
    splits = [sale.split for sale in reduced.case.sales]
    if not any(split.is_free for split in splits):
        return _defined(average, constraints)
    sale = np.repeat(np.arange(len(splits)), [len(split.weight) for split in splits])
    weight, low, high = np.concatenate([(split.weight, split.low, split.high) for split in splits], axis=1)
    revenue, free = cp.Variable(len(sale)), np.array([split.is_free for split in splits])[sale]
    constraints += [
        summing(sale, weight) @ revenue == average,
        cp.multiply(low[free], share[sale[free]]) <= revenue[free],
        revenue[free] <= cp.multiply(high[free], share[sale[free]]),
    ]
    return revenue


def _forwards(
    reduced: Reduced, choices: Choices, weights: Linear, unit: float, constraints: list[cp.Constraint]
) -> tuple[Linear, Linear]:
    """Each part's y = a·L in typical volumes, and the cost of all. y is split by supply price, so q·y is linear."""
    rows, size = choices.purchases, reduced.typical[reduced.layout.forwards]
    keys, piece = np.unique(
        np.c_[rows["part"], rows["supply"], rows["least"], rows["most"]], axis=0, return_inverse=True
    )
    part, at, shape = keys[:, 0].astype(int), (piece.ravel(), rows["vertex"]), (len(keys), len(choices.vertices))
    if not rows["largest"].any():
        return np.zeros(len(reduced.caps)), np.zeros(1)
    fewest, largest = (sp.csr_array((rows[end] / size[rows["part"]], at), shape) for end in ("fewest", "largest"))
    bought = cp.Variable(len(keys))
    constraints += [bought >= (fewest @ weights if rows["fewest"].any() else 0), bought <= largest @ weights]
    cost = (keys[:, 1] * size[part] * reduced.periods[part] / unit)[None] @ bought
    if len(keys) == len(reduced.caps):
        return bought, cost
    return _defined(summing(part) @ bought, constraints), _defined(cost, constraints)


def _trades(reduced: Reduced, whole: np.ndarray | None, constraints: list[cp.Constraint]) -> tuple[Linear, Linear]:
    """Each trade's volume v in typical volumes, and the part max(−v, 0) that pays the spread."""
    trades = reduced.layout.trades
    size = reduced.typical[trades]
    low, high = reduced.low[trades] / size, reduced.high[trades] / size
    if not (free := low < high).any():
        return low, np.maximum(-low, 0)
    each = sp.eye_array(len(free), format="csc")
    volume = each[:, free] @ cp.Variable(free.sum(), bounds=[low[free], high[free]]) + np.where(free, 0, low)
    if whole is not None and len(whole):
        constraints.append(whole * size @ volume == cp.Variable(len(whole), integer=True))
    if not (two_way := free & (low < 0) & reduced.spread.any(axis=0)).any():
        return volume, np.where(free, 0, np.maximum(-low, 0))
    sold = cp.Variable(two_way.sum(), bounds=[0 * low[two_way], -low[two_way]])
    bought, sides = volume[two_way] + sold, reduced.needs_side[two_way]
    constraints.append(bought >= 0)
    if (one_way := high[two_way] <= 0).any():
        constraints.append(bought[one_way] <= 0)
    if sides.any():
        sells = cp.Variable(sides.sum(), integer=whole is not None, bounds=[0, 1])
        constraints.append(sold[sides] <= cp.multiply(-low[two_way][sides], sells))
        constraints.append(bought[sides] <= cp.multiply(high[two_way][sides], 1 - sells))
    return volume, each[:, two_way] @ sold + np.where(free, 0, np.maximum(-low, 0))


def _fees(
    reduced: Reduced, choices: Choices, weights: Linear, unit: float, constraints: list[cp.Constraint]
) -> tuple[np.ndarray, Linear]:
    """On a wide cell, the most that fees can be. A measure that may prefer less gets any value between the extremes."""
    table, charged, linking = fees_by_scenario(reduced.ledgers, choices, weights, highest=True)
    constraints += linking
    if reduced.objective.measure.is_monotone or not table.size or not is_wide(choices.cells)[:, PRICE].any():
        return table, charged
    lowest, least_charged, linking = fees_by_scenario(reduced.ledgers, choices, weights, highest=False)
    fees = cp.Variable(len(table))
    constraints += [*linking, lowest / unit @ least_charged <= fees, fees <= table / unit @ charged]
    return unit * np.eye(len(table)), fees


def _joined(terms: Sequence[tuple[np.ndarray, Linear]], unit: float) -> Profit:
    """Σ table @ factors / unit as one product. All that is known goes into a single column."""
    known = sum((table @ x for table, x in terms if isinstance(x, np.ndarray)), np.zeros(len(terms[0][0])))
    unknown = [(table, x) for table, x in terms if not isinstance(x, np.ndarray)]
    table = np.column_stack([*(table for table, _ in unknown), known]) / unit
    return Profit(table, cp.hstack([*(x for _, x in unknown), np.ones(1)]))


def _defined(expression: Linear, constraints: list[cp.Constraint]) -> Linear:
    """A variable equal to a long sum, so that the sum enters the model only once."""
    if isinstance(expression, np.ndarray):
        return expression
    variable = cp.Variable(expression.shape)
    constraints.append(variable == expression)
    return variable


def _value(expression: Linear) -> np.ndarray:
    return expression if isinstance(expression, np.ndarray) else expression.value
