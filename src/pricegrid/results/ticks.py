"""A plan's prices in whole ticks, where the proven ones are not: a tariff's blocks, or prices from another grid."""

from dataclasses import replace
from decimal import Decimal

import numpy as np

from pricegrid.case.case import Case
from pricegrid.case.sales import Sale
from pricegrid.results.evaluation import evaluate_plan
from pricegrid.results.plan import plan_of, shares
from pricegrid.results.records import Rounded
from pricegrid.results.results import Result

CENT = 0.01
ON_A_TICK = 1e-6  # of a tick
SMALL_LOSS = 1e-5  # of the objective. A rounding that loses no more is taken, and no other is tried
SIDES = 0, -1, 1  # each average price moves as little as it can: either way, down, or up


def with_ticks(case: Case, result: Result, tick: float | None = None) -> Result:
    """The result with ``rounded`` prices, if any that it offers lies between two ticks. The trades stay as they are."""
    plan, tick, tried = plan_of(case, result), tick or CENT, {}
    offered = shares(case, plan)
    for side in SIDES:
        prices = plan.price.copy()
        for sale in (sale for sale in case.sales if offered[sale.members[0]]):
            prices[sale.members] = _rounded(sale, plan.price[sale.members], tick, side)
        if prices.tobytes() in tried or np.array_equal(prices, plan.price):
            continue
        won = shares(case, replace(plan, price=prices))
        forward = np.divide(offered * plan.forward, won, out=np.zeros(len(won)), where=won > 0)
        value = evaluate_plan(case, replace(plan, price=prices, forward=forward))
        keeps_limits = not any(text.startswith("The plan breaks") for text in value.warnings)
        tried[prices.tobytes()] = Rounded(float(tick), value.prices, value.objective, keeps_limits)
        if keeps_limits and result.objective - value.objective <= SMALL_LOSS * abs(result.objective):
            break
    best = max(tried.values(), key=lambda each: (each.keeps_limits, each.objective), default=None)
    return result.changed(rounded=best) if best else result


def _rounded(sale: Sale, prices: np.ndarray, tick: float, side: int) -> np.ndarray:
    """Each price goes to a tick beside it, and equal prices stay equal. With none in their ranges, all stay as given.

    Prices are rounded up in the order of their remainders, so the average passes its own value in small steps.
    """
    below = np.floor(prices / tick + ON_A_TICK)
    remainder = (prices / tick - below).round(6)
    cuts = np.unique(np.r_[0, remainder[remainder > 0]])
    choices = ((below + (remainder > cuts[:, None])) * tick).round(-int(Decimal(repr(float(tick))).as_tuple().exponent))
    averages, slack = choices @ sale.weights, ON_A_TICK * tick
    allowed = (sale.price[0] - slack <= averages) & (averages <= sale.price[1] + slack)
    for part, column in zip(sale.parts, choices.T, strict=True):
        if part.terms.price is not None:
            allowed &= (part.price[0] - slack <= column) & (column <= part.price[1] + slack)
    if len(cuts) == 1 or not allowed.any():
        return prices
    moves = averages[allowed] - prices @ sale.weights
    return choices[allowed][np.lexsort([abs(moves), side * moves < 0])[0]]
