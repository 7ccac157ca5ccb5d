"""The model that an expert would write for HiGHS, if told the optimal prices. It uses none of pricegrid's solver.

The integers are the totals in each atom, and only the worst scenarios have rows: those of the relaxation, and any that
turn out to bind.
"""

import highspy
import numpy as np
import scipy.sparse as sp

import pricegrid as pg

INFINITY = highspy.kHighsInf


def money(case: pg.Case, result: pg.Result) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By scenario, the profit before new trades and the payoff of a lot of each product; and where each delivers."""
    spot = case.scenarios.spot
    profit = np.zeros(len(spot))
    for part in case.parts:
        load, own = case.scenarios.loads[part.customers].take(part.periods, axis=1), spot.take(part.periods, axis=1)
        margin = (result.prices[part.name] - part.cost) * load.sum(axis=1) - (1 + part.losses) * np.vecdot(load, own)
        profit += result.acceptance[part.name] * margin
    delivers = np.zeros((len(case.trades), spot.shape[1]))
    for row, trade in zip(delivers, case.trades, strict=True):
        row[trade.periods] = 1
    payoff = spot @ delivers.T
    for j, trade in enumerate(case.trades):
        if trade.option:
            payoff[:, j] = np.maximum(spot.take(trade.periods, axis=1) - trade.strike, 0).sum(axis=1)
    payoff -= [trade.price * len(trade.periods) for trade in case.trades]
    new = len(case.products)
    profit += payoff[:, new:] @ [trade.high for trade in case.trades[new:]]
    return profit, payoff[:, :new] * [trade.lot for trade in case.trades[:new]], delivers[:new]


def solve(case: pg.Case, result: pg.Result, gap: float = 1e-6) -> float:
    """The optimal objective at the result's prices."""
    profit, payoff, delivers = money(case, result)
    products, odds, risk = case.trades[: len(case.products)], case.scenarios.probability, case.risk
    unit = abs(result.objective) / 1000
    profit, payoff, is_cap = profit / unit, payoff / unit, np.array([bool(trade.option) for trade in products])
    atoms = np.unique((delivers * ~is_cap[:, None]).astype(bool), axis=1).T * 1.0

    def run(rows: np.ndarray, whole: bool) -> tuple[float, np.ndarray, float]:
        """Columns: lots, the atoms' totals, the edge of the tail, and the shortfall in each row."""
        tail = np.r_[np.zeros(len(products) + len(atoms)), 1, -odds[rows] / (1 - risk.level)]
        cost = risk.weight * tail
        cost[: len(products)] = (1 - risk.weight) * odds @ payoff
        matrix = sp.block_array(
            [
                [payoff[rows], None, -np.ones((len(rows), 1)), sp.eye_array(len(rows))],
                [atoms, -sp.eye_array(len(atoms)), None, None],
            ]
        )
        matrix = sp.vstack([matrix, sp.csr_array(tail[None])], format="csr")
        floor = np.r_[-profit[rows], np.zeros(len(atoms)), -INFINITY if risk.min_cvar is None else risk.min_cvar / unit]
        ceiling = np.r_[np.full(len(rows), INFINITY), np.zeros(len(atoms)), INFINITY]
        fewest = [trade.low / trade.lot for trade in products]
        lower = np.r_[fewest, atoms @ fewest, -INFINITY, np.zeros(len(rows))]
        upper = np.r_[[trade.high / trade.lot for trade in products], np.full(len(cost) - len(products), INFINITY)]
        integer = whole * np.r_[is_cap, np.ones(len(atoms)), np.zeros(1 + len(rows))].astype(np.int32)
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("mip_rel_gap", gap)
        highs.passModel(
            len(cost), len(floor), matrix.nnz, 2, -1, (1 - risk.weight) * odds @ profit, cost, lower, upper,
            floor, ceiling, matrix.indptr, matrix.indices, matrix.data, integer,
        )  # fmt: skip
        highs.run()
        x = np.array(highs.getSolution().col_value)
        return highs.getObjectiveValue() * unit, profit + payoff @ x[: len(products)], x[len(products) + len(atoms)]

    _, relaxed, _ = run(np.arange(len(odds)), whole=False)
    rows = np.argsort(relaxed)[: round(3 * (1 - risk.level) * len(odds))]
    while True:
        objective, outcome, edge = run(rows, whole=True)
        if not len(missed := np.setdiff1d(np.flatnonzero(outcome < edge - 1e-9), rows)):
            return objective
        rows = np.r_[rows, missed]
