"""Divide: where one tangent cannot see the whole of a sale's range, give each region of it a tangent of its own.

A negotiated supply price q multiplies a volume y. Then the best plan's tangent may flatter a *rival* far away, with a
low q and a large y, say. Cutting the sale's range between the two gives two regions. Each is searched like the whole,
around its own best plan. Every plan lies in one of them, so the higher of their bounds holds for both.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pricegrid.exact.cells import PRICE, SUPPLY, halves, point
from pricegrid.exact.improve import climb, on_grid
from pricegrid.exact.polish import polish
from pricegrid.exact.scores import Scorer
from pricegrid.exact.screening import Scored, rule_out
from pricegrid.exact.state import State

MOST_CUTS = 60
NEAR = 1 / 200  # of a range: a rival this near is left to the solver


def can_divide(state: State) -> bool:
    """Without curvature, a tangent flatters the ends of every volume's range, however small the region."""
    is_negotiated = any(supply.low < supply.high for _, supply in state.task.grid.axes)
    return is_negotiated and state.best.tangent.curvature is not None and not state.is_finished


def divide(state: State) -> State:
    """Cut the region with the highest bound, again and again. What stays open is joined, for the solver."""
    regions = [state]
    left: list[State] = []
    for _ in range(MOST_CUTS):
        if not regions or state.task.seconds_left <= 0:
            break
        known = max(region.objective for region in regions + left)
        *regions, highest = sorted((replace(each, elsewhere=known) for each in regions), key=lambda each: each.bound)
        highest, parts = _cut(highest)
        regions, left = [*regions, *parts], left if parts else [*left, highest]
    return _joined(state, regions + left)


def _cut(region: State) -> tuple[State, list[State]]:
    """The region after one more look, and its two parts, if there is a rival to cut off."""
    if region.is_closed:
        return region, []
    region, scored = rule_out(region, region.best.tangent, (region.bound - region.to_beat) / 30)
    here, there = np.array([region.best.price, region.best.supply]), scored.best_prices
    i = int(_flattery(region, scored).argmax())
    axes = region.task.grid.axes[i]
    distance = abs(there - here)[:, i] / [axis.high - axis.low or 1 for axis in axes]
    if region.is_closed or distance.max() < NEAR:
        return region, []
    k = SUPPLY if distance[SUPPLY] >= distance[PRICE] / 2 else PRICE
    price, supply = on_grid(region.reduced, region.task.grid, *np.where(np.arange(len(here.T)) == i, there, here))
    rival = polish(region.reduced, price, supply, region.unit, region.watched)
    below, above = halves(region.cells[i], k, axes[k], (here[k, i] + there[k, i]) / 2)
    if rival is None or not (len(below) and len(above)):
        return region, []
    plans = (region.best, rival) if here[k, i] < there[k, i] else (rival, region.best)
    known = max(region.to_beat, rival.objective)
    return region, [
        climb(replace(region, cells=(*region.cells[:i], own, *region.cells[i + 1 :]), best=plan, elsewhere=known))
        for own, plan in zip((below, above), plans, strict=True)
    ]


def _flattery(region: State, scored: Scored) -> np.ndarray:
    """(sales,): how far each one's highest score lies above its score in the region's best plan."""
    best = region.best
    points = map(point, region.reduced.case.sales, best.price, best.supply)
    scores = [Scorer.of(region.reduced, i, best.tangent).ceiling(own)[0] for i, own in enumerate(points)]
    return np.array([peak.ceiling for peak in scored.peaks]) - scores


def _joined(whole: State, regions: Sequence[State]) -> State:
    """One state for all the regions. One that is closed counts as dropped; the others' cells are pooled."""
    best = max((region.best for region in regions), key=lambda plan: plan.objective)
    regions = [replace(region, elsewhere=best.objective) for region in regions]
    still_open = [region for region in regions if not region.is_closed]
    whole = replace(
        whole,
        best=best,
        tightest=best.tangent,
        tangent_bound=max(region.bound for region in regions),
        dropped=max(max(region.dropped, region.bound if region.is_closed else -np.inf) for region in regions),
    )
    pooled = [np.concatenate([own[:0], *(each.cells[i] for each in still_open)]) for i, own in enumerate(whole.cells)]
    return replace(whole, cells=whole.with_best(pooled))
