"""The simple hedges that a plan is set against, on fresh scenarios and in a backtest."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pricegrid.case.case import Case
from pricegrid.model.trades import delivery_matrix
from pricegrid.results import position
from pricegrid.results.plan import Plan, shares


def simple_hedges(case: Case, plan: Plan) -> Iterator[tuple[str, Plan]]:
    """What practitioners do, at the plan's customer prices: a flat volume in each block, losses included.

    Held trades count towards it. What no supplier delivers comes from plain swaps, as near as least squares can.
    """
    scenarios, probability = case.scenarios, case.scenarios.probability
    is_held = np.array([trade.held for trade in case.trades], bool)
    unhedged = replace(plan, forward=0 * plan.forward, volumes=plan.volumes * is_held)
    yield "no hedge", unhedged

    held, share = position.by_period(case, unhedged)[1], shares(case, plan)
    for name, weight in (("expected volume", np.ones_like(scenarios.spot)), ("price-weighted", scenarios.spot)):
        levels, wanted, covered = np.zeros(len(case.parts)), np.zeros(len(held)), held.copy()
        for i, part in enumerate(case.parts):
            load, own = scenarios.loads[part.customers][:, part.periods], weight[:, part.periods]
            total = (probability @ own).sum()
            level = (probability @ (own * load)).sum() / total if total > 0 else part.mean_load.mean()
            levels[i] = (1 + part.losses) * level
            wanted[part.periods] += share[i] * levels[i]
        forward = np.zeros(len(case.parts))
        for i, part in enumerate(case.parts):
            needed = wanted[part.periods].mean()
            still_open = 1 - held[part.periods].mean() / needed if needed else 1
            forward[i] = np.clip(still_open * levels[i], 0, part.max_forward)
            covered[part.periods] += share[i] * forward[i]
        yield name, replace(plan, forward=forward, volumes=_swaps_for(wanted - covered, case))


def _swaps_for(wanted: np.ndarray, case: Case) -> np.ndarray:
    """A volume for each trade, such that plain swaps deliver about ``wanted`` in each period."""
    from scipy.optimize import lsq_linear  # it takes longer to import than a small case takes to read

    volumes = np.zeros(len(case.trades))
    free = [j for j, trade in enumerate(case.trades) if trade.low < trade.high and not (trade.option or trade.shape)]
    if swaps := [case.trades[j] for j in free]:
        bounds = [swap.low for swap in swaps], [swap.high for swap in swaps]
        volumes[free] = lsq_linear(delivery_matrix(swaps, len(wanted)).T, wanted, bounds, method="bvls").x
    return case.purchasable(volumes)
