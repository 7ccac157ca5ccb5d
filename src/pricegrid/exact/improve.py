"""Better plans, from prices that a tangent or a solver suggests."""

from dataclasses import replace

import numpy as np

from pricegrid.exact.cells import PRICE, SUPPLY
from pricegrid.exact.grid import Grid
from pricegrid.exact.polish import polish
from pricegrid.exact.program import Solution
from pricegrid.exact.reduction import Reduced
from pricegrid.exact.screening import rule_out, score
from pricegrid.exact.state import State


def on_grid(reduced: Reduced, grid: Grid, price: np.ndarray, supply: np.ndarray) -> np.ndarray:
    """(2, sales): the nearest prices and supply prices that the grid allows."""
    allowed = []
    for ledger, (prices, supplies), p, q in zip(reduced.ledgers, grid.axes, price, supply, strict=True):
        nearest = ledger.clear_of_jumps(p, prices.decimals) if prices.levels is None else prices.nearest(p)
        allowed.append((nearest, supplies.nearest(q)))
    return np.transpose(allowed)


def choice_key(reduced: Reduced, price: np.ndarray, supply: np.ndarray, proposal: Solution | None = None) -> bytes:
    """Equal for two polishes that would give the same plan."""
    volumes = np.zeros(len(reduced.lots)) if proposal is None else proposal.volumes
    discrete = np.r_[volumes[reduced.lots > 0].round(6), volumes[reduced.needs_side] < 0] + 0.0
    return np.r_[price, supply, [] if proposal is None else discrete].tobytes()


def try_prices(state: State, price: np.ndarray, supply: np.ndarray, proposal: Solution | None = None) -> State:
    """Polish the plan at these prices, and keep it if it is the best so far."""
    price, supply = on_grid(state.reduced, state.task.grid, price, supply)
    if (key := choice_key(state.reduced, price, supply, proposal)) in state.tried:
        return state
    candidate = polish(state.reduced, price, supply, state.unit, state.watched, proposal)
    best = candidate if candidate and candidate.objective > state.objective else state.best
    return replace(state, best=best, tried=state.tried | {key})


def try_solution(state: State, solution: Solution, is_whole: bool) -> State:
    """Try the solution's mean prices, and the lowest prices of its cells, where fees are highest."""
    cells, proposal = solution.cells, solution if is_whole else None
    price = solution.price.clip(*cells[:, PRICE].T) if is_whole else solution.price
    state = try_prices(state, price, solution.supply, proposal)
    return try_prices(state, cells[:, PRICE, 0], solution.supply.clip(*cells[:, SUPPLY].T), proposal)


def climb(state: State) -> State:
    """Move to each sale's best choice under the tangent at the best plan, for as long as that is a real gain."""
    while state.task.seconds_left > 0:
        before, tangent = state.objective, state.best.tangent
        if 0 < tangent.proven < 0.9:
            tolerance = max(state.tolerance / 4, min(state.bound - before, abs(before)) / 1000)
            scored = score(state.reduced, state.task.grid, state.cells, tangent.for_moves(), tolerance)
            state, _ = rule_out(state, tangent, 30 * tolerance)
        else:
            state, scored = rule_out(state, tangent)
        state = try_prices(state, *scored.best_prices)
        if state.bound < state.elsewhere or state.objective - before <= max(
            state.tolerance / 10, (state.bound - before) / 50
        ):
            break
    return state
