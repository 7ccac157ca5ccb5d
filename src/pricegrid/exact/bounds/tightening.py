"""Bound tightening, for caps that are far off, as one that stands for "no limit" is. They swamp every tolerance.

Where a Lagrangian falls by m for each unit of a volume, a plan with more than (its bound − the incumbent) / m of that
volume cannot be the best.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import cvxpy as cp
import numpy as np

from pricegrid.exact.bounds.pricing import score
from pricegrid.exact.master.cells import point
from pricegrid.exact.master.continuous import solve_continuous
from pricegrid.exact.master.grid import Grid
from pricegrid.exact.master.program import build
from pricegrid.exact.reduced.lagrangian import Lagrangian
from pricegrid.exact.reduced.problem import Reduced
from pricegrid.model.checks import Curve

# For speed only.
TRIAL_CAP = 1e4  # typical volumes
BONUSES = 1e-1, 1e-2, 1e-3, 1e-4  # shares of the turnover
LOOSE = 20  # a cap of more than this many typical volumes


def loose_caps(reduced: Reduced) -> np.ndarray:
    """(2, amounts): whether each volume's cap on buying, and on selling, is far off."""
    most = np.array([reduced.layout.vector(1, reduced.caps, reduced.high[reduced.layout.trades]), -reduced.low])
    return (most > LOOSE * reduced.typical) & (reduced.low < reduced.high)


def within(reduced: Reduced, ceilings: np.ndarray) -> Reduced:
    """Apply (2, amounts) ceilings on buying and selling, widened to whole lots."""
    lot = reduced.layout.vector(trades=reduced.lots)
    buying, selling = np.where(
        lot > 0, np.ceil(ceilings / np.where(lot > 0, lot, 1)) * np.where(lot > 0, lot, 1), ceilings
    )
    return replace(reduced, low=np.maximum(reduced.low, -selling), high=np.minimum(reduced.high, buying))


def with_trial_caps(reduced: Reduced, times: float = LOOSE) -> Reduced:
    """With far-off caps brought near. This may cut off the optimum, so it serves only to find plans and Lagrangians."""
    loose = loose_caps(reduced)
    return within(reduced, np.where(loose, times * reduced.typical, np.inf)) if loose.any() else reduced


def tightened(reduced: Reduced, grid: Grid, cells: Sequence[np.ndarray], incumbent: float, unit: float) -> Reduced:
    """With ceilings that no plan in the ``cells`` passes if it beats the ``incumbent``."""
    loose = loose_caps(reduced)
    lowest = np.array([part.supply_price[0] for part in reduced.case.parts])
    for lagrangian in _overtraded(reduced, loose, unit) if loose.any() else ():
        room = score(reduced, grid, cells, lagrangian, reduced.turnover / 100).total - incumbent + unit
        loss = -np.array(reduced.gains(lagrangian, lowest))
        reduced = within(reduced, np.divide(room, loss, out=np.full(loss.shape, np.inf), where=loose & (loss > 0)))
    return reduced


def _overtraded(reduced: Reduced, loose: np.ndarray, unit: float) -> Iterator[Lagrangian]:
    """Lagrangians at plans with too much of each loose volume, found by paying a falling bonus for it."""
    sales, parts, typical = reduced.case.sales, reduced.case.parts, reduced.typical
    price = [_likeliest(sale.acceptance, sale.price) for sale in sales]
    supply = np.array([_likeliest(sale.supplier_acceptance, sale.supply_price) for sale in sales])
    discount = [
        (np.clip(q, *p.supply_price) - p.supply_price[0]) for p, q in zip(parts, supply[reduced.owner], strict=True)
    ]
    program = build(with_trial_caps(reduced, TRIAL_CAP), [*map(point, sales, price, supply)], unit)
    volumes, direction = program.model.amounts, loose[0] * 1.0 - loose[1]
    for size in BONUSES:
        bonus = size * reduced.turnover / len(typical[reduced.layout.volumes]) / typical
        bonus[reduced.layout.forwards] += discount * reduced.periods
        objective = cp.Maximize(program.goal.value + direction * bonus / unit @ volumes)
        if solve_continuous(cp.Problem(objective, program.problem.constraints)):
            yield program.goal.lagrangian().flat()


def _likeliest(acceptance: Curve, ends: tuple[float, float]) -> float:
    prices = np.r_[ends, acceptance.x.clip(*ends)]
    return prices[acceptance(prices).argmax()]
