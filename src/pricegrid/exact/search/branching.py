"""Spatial branching: where one Lagrangian is loose over a sale's range, give each region of it its own.

A negotiated supply price q multiplies a volume y. Then the incumbent's Lagrangian may be loose at a *rival* plan far
away, with a low q and a large y, say. Cutting the sale's range between the two gives two regions. Each is searched like
the whole, around its own best plan. Every plan lies in one of them, so the higher of their bounds holds for both.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pricegrid.exact.bounds.pricing import Priced, Subproblem, score
from pricegrid.exact.master.cells import PRICE, SUPPLY, halves, is_wide, point
from pricegrid.exact.master.grid import Axis
from pricegrid.exact.search.column_generation import solve_root
from pricegrid.exact.search.fixing import fix_cells
from pricegrid.exact.search.heuristics import local_search, on_grid
from pricegrid.exact.search.incumbent import polish
from pricegrid.exact.search.state import State

# For speed only.
MOST_CUTS, MOST_SETTLED = 60, 4
NEAR = 1 / 200  # of a range: a rival this near is left to the solver


def can_branch(state: State) -> bool:
    """Without curvature, a Lagrangian is loose at the ends of every volume's range, however small the region."""
    is_negotiated = any(supply.low < supply.high for _, supply in state.options.grid.axes)
    return is_negotiated and state.incumbent.lagrangian.curvature is not None and not state.is_finished


def settle_prices(state: State) -> State:
    """Before lots are branched on: where a sale's levels survive in separate runs, relax each side by itself.

    The relaxation mixes such runs across a kink of the acceptance curve, and that gap can dwarf what lots cost.
    """
    for _ in range(MOST_SETTLED):
        holes = [
            _widest_hole(cells, axes[PRICE]) for cells, axes in zip(state.cells, state.options.grid.axes, strict=True)
        ]
        i = max(range(len(holes)), key=lambda i: holes[i][0])
        if state.is_finished or not holes[i][0] or sum(width > 0 for width, _ in holes) > MOST_SETTLED:
            break
        sides = halves(state.cells[i], PRICE, state.options.grid.axes[i][PRICE], holes[i][1])
        regions = [_region(state, (*state.cells[:i], own, *state.cells[i + 1 :]), i) for own in sides]
        if regions[0] is None or regions[1] is None:
            break
        known = max(state.to_beat, regions[0].objective, regions[1].objective)
        before, state = (
            state.size,
            _joined(state, [solve_root(replace(each, elsewhere=known)) for each in regions if each]),
        )
        if _widest_hole(state.cells[i], state.options.grid.axes[i][PRICE])[0] or state.size >= before:
            break
    return state


def _widest_hole(cells: np.ndarray, axis: Axis) -> tuple[float, float]:
    """The share of the range between two runs of single levels, if it is not small, and its middle."""
    prices = np.unique(cells[:, PRICE])
    if axis.levels is None or is_wide(cells).any() or len(prices) < 2:
        return 0, 0
    at = np.diff(prices).argmax()
    width, skipped = (
        np.ptp(prices[at : at + 2]) / (axis.high - axis.low),
        np.ptp(np.searchsorted(axis.levels, prices[at : at + 2])) > 1,
    )
    return width * (skipped and width > NEAR), prices[at : at + 2].mean()


def _region(state: State, cells: tuple[np.ndarray, ...], i: int) -> State | None:
    """The state on these cells, with an incumbent in them if one is found."""
    own = state.incumbent
    if own.price[i] in cells[i][:, PRICE, 0]:
        return replace(state, cells=cells)
    prices = score(state.reduced, state.options.grid, cells, state.tightest, np.inf).best_prices
    found = polish(state.reduced, prices[PRICE], prices[SUPPLY], state.unit, state.active)
    return replace(state, cells=cells, incumbent=found) if found else None


def branch(state: State) -> State:
    """Cut the region with the highest bound, again and again. What stays open is joined, for the solver."""
    regions = [state]
    left: list[State] = []
    for _ in range(MOST_CUTS):
        if not regions or state.options.seconds_left <= 0:
            break
        known = max(region.objective for region in regions + left)
        *regions, highest = sorted((replace(each, elsewhere=known) for each in regions), key=lambda each: each.bound)
        highest, parts = _cut(highest)
        regions, left = [*regions, *parts], left if parts else [*left, highest]
    return _joined(state, regions + left)


def _cut(region: State) -> tuple[State, list[State]]:
    """The region after one more fixing, and its two parts, if there is a rival to cut off."""
    if region.is_closed:
        return region, []
    region, priced = fix_cells(region, region.incumbent.lagrangian, (region.bound - region.to_beat) / 30)
    here, there = np.array([region.incumbent.price, region.incumbent.supply]), priced.best_prices
    i = int(_looseness(region, priced).argmax())
    axes = region.options.grid.axes[i]
    distance = abs(there - here)[:, i] / [axis.high - axis.low or 1 for axis in axes]
    if region.is_closed or distance.max() < NEAR:
        return region, []
    k = SUPPLY if distance[SUPPLY] >= distance[PRICE] / 2 else PRICE
    price, supply = on_grid(region.reduced, region.options.grid, *np.where(np.arange(len(here.T)) == i, there, here))
    rival = polish(region.reduced, price, supply, region.unit, region.active)
    below, above = halves(region.cells[i], k, axes[k], (here[k, i] + there[k, i]) / 2)
    if rival is None or not (len(below) and len(above)):
        return region, []
    plans = (region.incumbent, rival) if here[k, i] < there[k, i] else (rival, region.incumbent)
    known = max(region.to_beat, rival.objective)
    return region, [
        local_search(
            replace(region, cells=(*region.cells[:i], own, *region.cells[i + 1 :]), incumbent=plan, elsewhere=known)
        )
        for own, plan in zip((below, above), plans, strict=True)
    ]


def _looseness(region: State, priced: Priced) -> np.ndarray:
    """(sales,): how far each one's highest score lies above its score in the region's best plan."""
    best = region.incumbent
    points = map(point, region.reduced.case.sales, best.price, best.supply)
    scores = [Subproblem.of(region.reduced, i, best.lagrangian).ceiling(own)[0] for i, own in enumerate(points)]
    return np.array([peak.ceiling for peak in priced.peaks]) - scores


def _joined(whole: State, regions: Sequence[State]) -> State:
    """One state for all the regions. One that is closed counts as dropped; the others' cells are pooled."""
    best = max((region.incumbent for region in (*regions, whole)), key=lambda plan: plan.objective)
    regions = [replace(region, elsewhere=best.objective) for region in regions]
    still_open = [region for region in regions if not region.is_closed]
    whole = replace(
        whole,
        incumbent=best,
        tightest=still_open[0].tightest if len(still_open) == 1 else best.lagrangian,
        lagrangian_bound=max(region.bound for region in regions),
        dropped=max(max(region.dropped, region.bound if region.is_closed else -np.inf) for region in regions),
    )
    pooled = [np.concatenate([own[:0], *(each.cells[i] for each in still_open)]) for i, own in enumerate(whole.cells)]
    return replace(whole, cells=whole.with_incumbent(pooled))
