"""The flat price at which signing a customer leaves the book's objective as it was.

V(P), the best objective with the customer at the price P, is concave and nearly straight. Its slope is known from the
plan alone, so Newton's method needs about two solves. A floor on CVaR makes V steeper than that, and can cut it off.
Newton's steps then overshoot, and Brent's method finishes between the two sides.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq

from pricegrid.errors import InputError
from pricegrid.model.measures import MEASURES
from pricegrid.results.results import Result

LAST_STEP = 1e-4  # of the usual price. A Newton step leaves an error far below its own size
CLOSE = 1e-6  # of the usual price, for a step whose slope may be wrong
MOST_STEPS = 20
FLOOR = "risk.min_cvar"  # how a solve's error starts if the floor cannot be met


def indifference(
    solve_at: Callable[[float], Result], before: Result, energy: np.ndarray, start: float, usual: float
) -> tuple[float, float]:
    """The price, and how far the solves' gaps could move it. The search begins at ``start``.

    Args:
        solve_at: the best plan with the customer at a price.
        before: the best plan without it.
        energy: (scenarios,), the customer's MWh. For one who exports they are negative, and a lower price is better.
        usual: the size of prices in this market.
    """
    expected = float(before.probability @ energy)
    tolerance = usual * (LAST_STEP if before.min_cvar is None else CLOSE)
    measure = MEASURES[before.measure](before.probability, before.level, before.weight)
    plans: dict[float, Result] = {}

    def error_bound(after: Result) -> float:
        return (before.bound - before.objective + after.bound - after.objective) / abs(expected)

    @cache
    def surplus(price: float) -> float:
        """(V(price) − the objective before) a MWh. It is 0 if it is too small to tell, and −∞ below the floor."""
        try:
            plans[price] = after = solve_at(price)
        except InputError as error:
            if not str(error).startswith(FLOOR):
                raise
            return -np.inf
        value = (after.objective - before.objective) / abs(expected)
        return 0.0 if before.min_cvar is not None and abs(value) <= tolerance else value

    price, sides = start, {}
    for attempt in range(MOST_STEPS):
        sides[surplus(price) >= 0] = price
        if price not in plans:
            step = np.sign(expected) * usual * 2.0 ** (attempt - 4)
        elif (slope := measure.dual_weights(plans[price].profits) @ energy) * expected <= 0:
            break
        elif abs(step := -surplus(price) * abs(expected) / slope) <= tolerance:
            return float(price + step), error_bound(plans[price])
        if len(sides) == 2:
            root = brentq(lambda p: max(surplus(p), -1e3 * usual), *sides.values(), xtol=CLOSE * usual)
            price = min((p for p in plans if surplus(p) >= 0), key=lambda p: abs(p - root))
            return float(price), error_bound(plans[price])
        price += step
    raise InputError(
        "no flat price makes up for its risk, because its revenue is uncertain too. Check its unit and its size "
        f"against the book, or lower risk.weight{f' or {FLOOR}' * (before.min_cvar is not None)}."
    )
