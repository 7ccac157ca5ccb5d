"""The simple hedges that a plan is set against, on fresh scenarios and in a backtest."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pricegrid.case.case import Case
from pricegrid.case.parts import Part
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
    for name, weight in (("expected volume", np.broadcast_to(1.0, spot.shape)), ("price-weighted", spot)):
        levels, wanted, covered = np.zeros(len(case.parts)), np.zeros(len(held)), held.copy()
        for i, part in enumerate(case.parts):
            level = (1 + part.losses) * _monthly_mean(case.scenarios, part, weight, month)
            levels[i] = level.mean()
            wanted[part.periods] += share[i] * level
        forward = np.zeros(len(case.parts))
        for i, part in enumerate(case.parts):
            needed = wanted[part.periods].mean()
            still_open = 1 - held[part.periods].mean() / needed if needed else 1
            forward[i] = np.clip(still_open * levels[i], 0, part.max_forward)
            covered[part.periods] += share[i] * forward[i]
        yield name, replace(plan, forward=forward, volumes=_swaps_for(wanted - covered, case))


def _monthly_mean(scenarios: Scenarios, part: Part, weight: np.ndarray, month: np.ndarray) -> np.ndarray:
    """(the part's periods,): E[Σ weight·load] / E[Σ weight] in each one's month, or the plain mean if that has none."""
    span, own = slice(part.periods[0], part.periods[-1] + 1), month[part.periods]
    weighted = np.einsum("s,st,st->t", scenarios.probability, weight[:, span], scenarios.loads[part.customers][:, span])
    weights = np.einsum("s,st->t", scenarios.probability, weight[:, span])
    amount, total = (np.bincount(own, each[part.periods - span.start])[own] for each in (weighted, weights))
    return np.divide(amount, total, out=np.bincount(own, part.mean_load)[own] / np.bincount(own)[own], where=total > 0)


def _swaps_for(wanted: np.ndarray, case: Case) -> np.ndarray:
    """A volume for each trade, such that plain swaps deliver about ``wanted`` in each period."""
    from scipy.optimize import lsq_linear  # it takes longer to import than a small case takes to read

    volumes = np.zeros(len(case.trades))
    free = [j for j, trade in enumerate(case.trades) if trade.low < trade.high and not (trade.option or trade.shape)]
    if swaps := [case.trades[j] for j in free]:
        bounds = [swap.low for swap in swaps], [swap.high for swap in swaps]
        volumes[free] = lsq_linear(delivery_matrix(swaps, len(wanted)).T, wanted, bounds, method="bvls").x
    return case.purchasable(volumes)
