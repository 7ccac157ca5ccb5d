"""The plans at the leaves of the enumeration's trees, each given by its prices and its amounts."""

from dataclasses import replace

import numpy as np

from pricegrid.exact.bounds.pricing import score
from pricegrid.exact.master.cells import point
from pricegrid.exact.master.program import Solution
from pricegrid.exact.reduced.problem import PlanOutcome
from pricegrid.exact.search.incumbent import polish, with_lots
from pricegrid.exact.search.state import State
from pricegrid.results.plan import Plan


def outcome_at(state: State, price: np.ndarray, amounts: np.ndarray) -> PlanOutcome:
    reduced, layout = state.reduced, state.reduced.layout
    prices = reduced.by_part([sale.split.prices(p) for sale, p in zip(reduced.case.sales, price, strict=True)])
    forward = amounts[layout.forwards] / np.maximum(amounts[reduced.owner], 1e-12)
    volumes = reduced.case.purchasable(amounts[layout.trades])
    return PlanOutcome(reduced, Plan(prices, state.incumbent.plan.supply, forward, volumes))


def valued(state: State, price: np.ndarray, amounts: np.ndarray) -> tuple[State, float]:
    """A leaf that is one plan: the state with it, and its objective."""
    reduced, outcome = state.reduced, outcome_at(state, price, amounts)
    objective = reduced.objective.value(outcome) if reduced.policy.admits(outcome) else -np.inf
    if objective > state.objective:
        state = replace(state, incumbent=replace(state.incumbent, price=price, outcome=outcome, objective=objective))
    return state, objective


def polished(state: State, price: np.ndarray, amounts: np.ndarray) -> tuple[State, float]:
    """A leaf that has continuous volumes: the state with its best plan, and the Lagrangian bound there."""
    reduced, supply, sales = state.reduced, state.incumbent.supply, state.reduced.case.sales
    cells, volumes = [*map(point, sales, price, supply)], reduced.case.purchasable(amounts[reduced.layout.trades])
    proposal = Solution(np.concatenate(cells), price, supply, [*price[:, None]], 0 * reduced.caps, volumes)
    if (found := polish(reduced, price, supply, state.unit, state.active, proposal)) is None:
        return state, np.inf
    bound = score(with_lots(reduced, volumes), state.options.grid, cells, found.lagrangian, 0).total
    return replace(state, incumbent=found) if found.objective > state.objective else state, bound
