"""The simple hedges that a plan is set against, on fresh scenarios and in a backtest."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pricegrid.case.case import Case
from pricegrid.case.offtake import Offtake
from pricegrid.model import delivery
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.trades import delivery_matrix
from pricegrid.results import position
from pricegrid.results.plan import Plan, shares


def simple_hedges(case: Case, plan: Plan) -> Iterator[tuple[str, Plan]]:
    """What practitioners do, at the plan's customer prices: a flat volume in each month and block, losses included.

    Held trades count towards it. What no supplier delivers comes from plain swaps, as near as least squares can.
    """
    spot, month = case.scenarios.spot, np.unique(delivery.labels(case.scenarios), return_inverse=True)[1]
    is_held = np.array([trade.held for trade in case.trades], bool)
    unhedged = replace(plan, forward=0 * plan.forward, volumes=plan.volumes * is_held)
    yield "no hedge", unhedged

    held, share = position.by_period(case, unhedged)[1], shares(case, plan)
    for name, weight in (("expected volume", None), ("price-weighted", spot)):
        levels, wanted, covered = np.zeros(len(case.parts)), np.zeros(len(held)), held.copy()
        for i, part in enumerate(case.parts):
            level = _monthly_mean(case.scenarios, replace(part.offtake, uptake=np.ones(len(spot))), weight, month)
            levels[i] = level.mean()
            wanted[part.periods] += share[i] * level
        for offtake in case.signed_book.offtakes:
            wanted[offtake.periods] += _monthly_mean(case.scenarios, offtake, weight, month)
        forward = np.zeros(len(case.parts))
        for i, part in enumerate(case.parts):
            needed = wanted[part.periods].mean()
            still_open = 1 - held[part.periods].mean() / needed if needed else 1
            forward[i] = np.clip(still_open * levels[i], 0, part.max_forward)
            covered[part.periods] += share[i] * forward[i]
        for i, part in enumerate(case.parts if case.signed else ()):  # suppliers cover the signed load too
            if share[i]:
                more = np.clip((wanted - covered)[part.periods].mean() / share[i], 0, part.max_forward - forward[i])
                forward[i] += more
                covered[part.periods] += share[i] * more
        yield name, replace(plan, forward=forward, volumes=_swaps_for(wanted - covered, case))


def _monthly_mean(scenarios: Scenarios, offtake: Offtake, weight: np.ndarray | None, month: np.ndarray) -> np.ndarray:
    """(its periods,): E[Σ weight·exposed load] / E[Σ weight] in each one's month, or else the plain mean."""
    own, is_open = month[offtake.periods], offtake.is_open
    plain = np.bincount(own, offtake.needed(scenarios)) / np.bincount(own, is_open).clip(min=1)
    if weight is None:
        return plain[own] * is_open
    weights = (scenarios.probability @ weight[:, offtake.periods[0] : offtake.periods[-1] + 1])[
        offtake.periods - offtake.periods[0]
    ]
    amount, total = np.bincount(own, offtake.needed(scenarios, weight)), np.bincount(own, weights * is_open)
    return np.divide(amount, total, out=plain, where=total > 0)[own] * is_open


def _swaps_for(wanted: np.ndarray, case: Case) -> np.ndarray:
    """A volume for each trade, such that plain swaps deliver about ``wanted`` in each period."""
    from scipy.optimize import lsq_linear  # it takes longer to import than a small case takes to read

    volumes = np.zeros(len(case.trades))
    free = [j for j, trade in enumerate(case.trades) if trade.low < trade.high and not (trade.option or trade.shape)]
    if swaps := [case.trades[j] for j in free]:
        bounds = [swap.low for swap in swaps], [swap.high for swap in swaps]
        volumes[free] = lsq_linear(delivery_matrix(swaps, len(wanted)).T, wanted, bounds, method="bvls").x
    return case.purchasable(volumes)
