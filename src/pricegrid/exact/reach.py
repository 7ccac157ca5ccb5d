"""Ceilings on volumes whose caps are far off, as one that stands for "no limit" is. Such caps swamp every tolerance.

Where a tangent falls by m for each unit of a volume, a plan with more than (its total − the best plan) / m of that
volume cannot be the best.
"""

from collections.abc import Iterator
from dataclasses import replace

import cvxpy as cp
import numpy as np

from pricegrid.exact.cells import point
from pricegrid.exact.polish import solve_continuous
from pricegrid.exact.program import build
from pricegrid.exact.reduction import Reduced
from pricegrid.exact.screening import score
from pricegrid.exact.state import State
from pricegrid.exact.tangent import Tangent
from pricegrid.model.checks import Curve

LOOSE = 20  # a cap of more than this many typical volumes


def loose_caps(reduced: Reduced) -> np.ndarray:
    """(2, parts + trades): whether each volume's cap on buying, and on selling, is far off."""
    most = np.array([np.r_[reduced.caps, reduced.high[reduced.trades]], -reduced.low])
    return (most > LOOSE * reduced.typical_volume) & (reduced.low < reduced.high)


def within(reduced: Reduced, ceilings: np.ndarray) -> Reduced:
    """Apply (2, parts + trades) ceilings on buying and selling, widened to whole lots."""
    lot = np.r_[0 * reduced.caps, reduced.lots]
    buying, selling = np.where(
        lot > 0, np.ceil(ceilings / np.where(lot > 0, lot, 1)) * np.where(lot > 0, lot, 1), ceilings
    )
    return replace(reduced, low=np.maximum(reduced.low, -selling), high=np.minimum(reduced.high, buying))


def moderated(reduced: Reduced, times: float = LOOSE) -> Reduced:
    """With far-off caps brought near. This may cut off the optimum, so it serves only to find plans and tangents."""
    loose = loose_caps(reduced)
    return within(reduced, np.where(loose, times * reduced.typical_volume, np.inf)) if loose.any() else reduced


def prove_ceilings(state: State) -> State:
    loose = loose_caps(state.reduced)
    lowest = np.array([part.supply_price[0] for part in state.reduced.case.parts])
    for tangent in _overtraded(state.reduced, loose, state.unit) if loose.any() else ():
        reduced = state.reduced
        total = score(reduced, state.task.grid, state.cells, tangent, reduced.turnover / 100).total
        loss = -np.array(reduced.gains(tangent, lowest))
        room = total - state.objective + state.unit
        ceilings = np.divide(room, loss, out=np.full(loss.shape, np.inf), where=loose & (loss > 0))
        state = replace(state, reduced=within(reduced, ceilings))
    return state


def _overtraded(reduced: Reduced, loose: np.ndarray, unit: float) -> Iterator[Tangent]:
    """Tangents at plans with too much of each loose volume, found by paying a falling bonus for it."""
    sales, parts, typical = reduced.case.sales, reduced.case.parts, reduced.typical_volume
    price = [_likeliest(sale.acceptance, sale.price) for sale in sales]
    supply = np.array([_likeliest(sale.supplier_acceptance, sale.supply_price) for sale in sales])
    discount = [
        (np.clip(q, *p.supply_price) - p.supply_price[0]) for p, q in zip(parts, supply[reduced.owner], strict=True)
    ]
    program = build(moderated(reduced, 1e4), [*map(point, sales, price, supply)], unit)
    volumes, direction = program.model.amounts[len(sales) :], loose[0] * 1.0 - loose[1]
    for size in (1e-1, 1e-2, 1e-3, 1e-4):
        bonus = size * reduced.turnover / len(typical) / typical + np.r_[discount * reduced.periods, 0 * reduced.lots]
        objective = cp.Maximize(program.goal.value + direction * bonus / unit @ volumes)
        if solve_continuous(cp.Problem(objective, program.problem.constraints)):
            yield program.goal.tangent().flat()


def _likeliest(acceptance: Curve, ends: tuple[float, float]) -> float:
    prices = np.r_[ends, acceptance.x.clip(*ends)]
    return prices[acceptance(prices).argmax()]
