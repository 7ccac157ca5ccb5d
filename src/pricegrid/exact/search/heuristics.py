"""Primal heuristics: better plans, from prices that a Lagrangian or a solver suggests."""

from dataclasses import replace

import numpy as np

from pricegrid.exact.bounds.pricing import score
from pricegrid.exact.master.cells import PRICE, SUPPLY
from pricegrid.exact.master.grid import Grid
from pricegrid.exact.master.program import Solution
from pricegrid.exact.reduced.problem import Reduced
from pricegrid.exact.search.fixing import fix_cells
from pricegrid.exact.search.incumbent import polish
from pricegrid.exact.search.state import State

# For speed only.
SEPARABLE = 0.9  # with less of its curvature proven, a Lagrangian suggests moves with all of it
REAL_GAIN = 1 / 50  # of the gap that is left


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
    price, supply = on_grid(state.reduced, state.options.grid, price, supply)
    if (key := choice_key(state.reduced, price, supply, proposal)) in state.tried:
        return state
    candidate = polish(state.reduced, price, supply, state.unit, state.active, proposal, state.objective)
    best = candidate if candidate and candidate.objective > state.objective else state.incumbent
    return replace(state, incumbent=best, tried=state.tried | {key})


def try_solution(state: State, solution: Solution, is_whole: bool) -> State:
    """Try the solution's mean prices, and the lowest prices of its cells, where fees are highest."""
    cells, proposal = solution.cells, solution if is_whole else None
    price = solution.price.clip(*cells[:, PRICE].T) if is_whole else solution.price
    state = try_prices(state, price, solution.supply, proposal)
    return try_prices(state, cells[:, PRICE, 0], solution.supply.clip(*cells[:, SUPPLY].T), proposal)


def local_search(state: State) -> State:
    """Move to each sale's best choice under the Lagrangian at the best plan, for as long as that is a real gain."""
    while state.options.seconds_left > 0:
        before, lagrangian = state.objective, state.incumbent.lagrangian
        if 0 < lagrangian.proven < SEPARABLE:
            tolerance = max(state.tolerance / 4, min(state.bound - before, abs(before)) / 1000)
            priced = score(state.reduced, state.options.grid, state.cells, lagrangian.for_moves(), tolerance)
            state, _ = fix_cells(state, lagrangian, 30 * tolerance)
        else:
            state, priced = fix_cells(state, lagrangian)
        state = try_prices(state, *priced.best_prices)
        if state.bound < state.elsewhere or state.objective - before <= max(
            state.tolerance / 10, REAL_GAIN * (state.bound - before)
        ):
            break
    return state
