"""The price at which signing a customer leaves the book's objective as it was.

V(P), the best objective with the customer at the price P, is concave and nearly straight. Each solve's duals give its
slope, so Newton's method needs one or two solves. A floor on CVaR can cut V off, and bisection then finds where.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

LAST_STEP = 1e-4  # of the usual price. A Newton step leaves an error far below its own size
LEFT = 1e-5  # of it: what a longer step may leave, if the slope bent as much as the whole customer bent it
CLOSE = 1e-6  # of the usual price, for bisection
MOST_STEPS, MOST_JUMPS = 60, 12


class Hedged(NamedTuple):
    """The best objective, and what one more unit of profit in each scenario would add to it."""

    objective: float
    weights: np.ndarray


def indifference(
    hedge_at: Callable[[float], Hedged | None], before: Hedged, energy: np.ndarray, start: float, usual: float
) -> float | None:
    """The lowest price that earns as much as the book did ``before``, if any does. The search begins at ``start``.

    Args:
        hedge_at: the best hedge with the customer at a price, or None if it breaks a limit.
        energy: (scenarios,), the customer's MWh, by which its profit grows with the price.
        usual: the size of prices in this market.
    """
    price, low, high, jumps = start, -np.inf, np.inf, 0
    for _ in range(MOST_STEPS):
        if (after := hedge_at(price)) is None:
            low, step, jumps = price, usual * 2.0 ** (jumps - 4), jumps + np.isinf(high)
        elif (slope := after.weights @ energy) <= 0:
            return None
        else:
            step = (before.objective - after.objective) / slope
            bend = abs(before.weights @ energy / slope - 1) + abs(step) / usual
            if (abs(step) <= LAST_STEP * usual and price + step > low) or 0 < step * bend <= LEFT * usual:
                return float(price + step)
            low, high = (price, high) if step > 0 else (low, price)
        if high - low <= CLOSE * usual:
            return float(high)
        if jumps > MOST_JUMPS:
            break
        price = price + step if low < price + step < high else (low + high) / 2
    return None
