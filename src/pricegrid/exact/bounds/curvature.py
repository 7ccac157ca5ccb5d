"""Curvature for a Lagrangian of the variance, so that it sees what a sale's own hedge does to the risk.

A Lagrangian at a plan P⁰ leaves out N·Var[P − P⁰]. With δ the change in the amounts and f a sale's fees by scenario,

    P − P⁰ = A·δ + B·η + Σ_sales e,        e = a·(f(price) − f(price⁰)).

A holds the money by scenario of each amount at the prices of P⁰, and η is the change in revenues and in spreads paid.
Let R be what is left of A after a regression on B. For any θ between 0 and 1, and n sales with fees,

    Var[P − P⁰] ≥ (1 − θ)·Var[R·δ] − (1/θ − 1)·n·Σ_sales E[e²].

The first term is at least a term for each sale, as the exposure is. The second is a ``FeeAllowance`` for each sale.
"""

from dataclasses import replace

import numpy as np

from pricegrid.exact.reduced.lagrangian import FeeAllowance, Lagrangian
from pricegrid.exact.reduced.ledger import Ledger
from pricegrid.exact.reduced.problem import Reduced
from pricegrid.exact.reduced.quadratic import own_curvature
from pricegrid.model.measures import Variance

# For speed only: any values give a valid bound.
NOISE = 1e-7  # a residual below this share of its column is dropped
THETA = 0.1
LADDER = np.r_[0, 2.0 ** np.arange(-14, 1)]  # distances from a price, as shares of its range


def curved(reduced: Reduced, lagrangian: Lagrangian, price: np.ndarray, amounts: np.ndarray) -> Lagrangian:
    """``Lagrangian`` must touch the variance at the plan with these prices by sale and these ``amounts``."""
    measure, ledgers = reduced.objective.measure, reduced.ledgers
    if not isinstance(measure, Variance):
        return lagrangian
    has_fees = [any(table.charge.band.y.min() < table.charge.band.y.max() for table in each.fees) for each in ledgers]
    theta = THETA if any(has_fees) else 0
    residual = _residual(reduced, price)
    steady = reduced.objective.quadratic.matrix if reduced.objective.quadratic else 0
    own, proven = own_curvature(residual.T @ residual + steady, reduced.layout.own)
    lagrangian = replace(lagrangian, centre=amounts, own=measure.weight * own, proven=(1 - theta) * proven)
    if not (proven and theta):
        return lagrangian
    factor = measure.weight * (1 / THETA - 1) * sum(has_fees)
    allowances = tuple(_allowance(ledger, p, factor) for ledger, p in zip(ledgers, price, strict=True))
    return replace(lagrangian, allowances=allowances)


def _residual(reduced: Reduced, price: np.ndarray) -> np.ndarray:
    """R, centred and weighted so that Var[R·δ] = ‖R·δ‖². An amount that cannot change gets a column of zeros."""
    ledgers, probability = reduced.ledgers, reduced.probability
    shares = [sum(t.by_scenario(p) for t in each.fees) - each.cost for each, p in zip(ledgers, price, strict=True)]
    can_change = np.array([trade.low < trade.high for trade in reduced.case.trades], bool)
    money = np.column_stack(
        [*shares, reduced.spot * (reduced.caps > 0), reduced.payoff * can_change, 0 * reduced.signed]
    )
    others = np.column_stack([np.ones(len(money)), *(each.group_load for each in ledgers), reduced.spread * can_change])
    others = np.c_[others[:, 0], others[:, np.ptp(others, axis=0) > 0]]
    root = np.sqrt(probability)[:, None]
    basis = np.linalg.qr(root * others)[0]
    residual = root * money - basis @ (basis.T @ (root * money))
    is_noise = np.linalg.norm(residual, axis=0) <= NOISE * np.linalg.norm(root * money, axis=0)
    return residual * ~is_noise


def _allowance(ledger: Ledger, price: float, factor: float) -> FeeAllowance:
    """factor·E[(f(rung) − f(price))²] on a ladder of prices. Fees fall with the price, so it grows outwards."""
    low, high = ledger.sale.price
    rungs = np.unique(np.clip(price + (high - low) * np.r_[-LADDER, LADDER, -2, 2], low, high))
    fees = sum((table.over_prices(rungs) for table in ledger.fees), np.zeros((len(ledger.cost), len(rungs))))
    change = fees - fees[:, [np.searchsorted(rungs, price)]]
    return FeeAllowance(rungs, factor * ledger.probability @ change**2)
