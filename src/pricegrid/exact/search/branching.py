"""Spatial branching: where one Lagrangian is loose over a sale's range, give each region of it its own.

A negotiated supply price q multiplies a volume y. Then the incumbent's Lagrangian may be loose at a *rival* plan far
away, with a low q and a large y, say. Cutting the sale's range between the two gives two regions. Each is searched like
the whole, around its own best plan. Every plan lies in one of them, so the higher of their bounds holds for both.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pricegrid.exact.bounds.pricing import Priced, Subproblem
from pricegrid.exact.master.cells import PRICE, SUPPLY, halves, point
from pricegrid.exact.search.fixing import fix_cells
from pricegrid.exact.search.heuristics import local_search, on_grid
from pricegrid.exact.search.incumbent import polish
from pricegrid.exact.search.state import State

# For speed only.
MOST_CUTS = 60
NEAR = 1 / 200  # of a range: a rival this near is left to the solver


def can_branch(state: State) -> bool:
    """Without curvature, a Lagrangian is loose at the ends of every volume's range, however small the region."""
    is_negotiated = any(supply.low < supply.high for _, supply in state.options.grid.axes)
    return is_negotiated and state.incumbent.lagrangian.curvature is not None and not state.is_finished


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
    best = max((region.incumbent for region in regions), key=lambda plan: plan.objective)
    regions = [replace(region, elsewhere=best.objective) for region in regions]
    still_open = [region for region in regions if not region.is_closed]
    whole = replace(
        whole,
        incumbent=best,
        tightest=best.lagrangian,
        lagrangian_bound=max(region.bound for region in regions),
        dropped=max(max(region.dropped, region.bound if region.is_closed else -np.inf) for region in regions),
    )
    pooled = [np.concatenate([own[:0], *(each.cells[i] for each in still_open)]) for i, own in enumerate(whole.cells)]
    return replace(whole, cells=whole.with_incumbent(pooled))
