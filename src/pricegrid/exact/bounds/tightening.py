"""Bound tightening, for caps that are far off, as one that stands for "no limit" is. They swamp every tolerance.

Where a Lagrangian falls by m for each unit of a volume, a plan with more than (its bound − the incumbent) / m of that
volume cannot be the best.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import cvxpy as cp
import numpy as np

from pricegrid.exact.bounds.pricing import best_scores, score
from pricegrid.exact.master.cells import Vertices, point
from pricegrid.exact.master.continuous import solve_continuous
from pricegrid.exact.master.grid import Grid
from pricegrid.exact.master.program import build
from pricegrid.exact.reduced.lagrangian import Lagrangian
from pricegrid.exact.reduced.lots import WHOLE
from pricegrid.exact.reduced.outcome import Ellipsoid
from pricegrid.exact.reduced.problem import Reduced
from pricegrid.model.checks import Curve

# For speed only.
ROOM_TOLERANCE = 1e-6  # of the turnover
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


def narrowed(
    reduced: Reduced, grid: Grid, cells: Sequence[np.ndarray], lagrangian: Lagrangian, incumbent: float
) -> tuple[Reduced, Ellipsoid | None]:
    """The ranges of the trades, and an ellipsoid, that hold each plan in the ``cells`` worth ``incumbent`` or more.

    Such a plan loses no more than (the bound − the incumbent) against a flat Lagrangian's best. That holds for each
    trade's reduced cost. It holds for the quadratic charge on the step from the centre too, as the Lagrangian has only
    its tangent there.
    """
    flat, trades, quadratic = lagrangian.flat(), reduced.layout.trades, reduced.objective.quadratic
    room = max(score(reduced, grid, cells, flat, ROOM_TOLERANCE * reduced.turnover).total - incumbent, 0)
    low, high = _by_reduced_cost(reduced, flat, room)
    inside = None
    if quadratic is not None and flat.centre is not None:
        inside = Ellipsoid(flat.centre, room)
        low, high = _in_ellipsoid(reduced, cells, inside, quadratic.factor, low, high)
    lot, whole = np.where(reduced.lots > 0, reduced.lots, 1), reduced.lots > 0
    ends = reduced.low.copy(), reduced.high.copy()
    ends[0][trades] = np.where(whole, np.ceil(low / lot - WHOLE) * lot, low).clip(ends[0][trades], ends[1][trades])
    ends[1][trades] = np.where(whole, np.floor(high / lot + WHOLE) * lot, high).clip(ends[0][trades], ends[1][trades])
    return replace(reduced, low=ends[0], high=ends[1]), inside


def _by_reduced_cost(reduced: Reduced, flat: Lagrangian, room: float) -> tuple[np.ndarray, np.ndarray]:
    """A trade's score is buying·v for v ≥ 0 and selling·(−v) for v ≤ 0, and must be within ``room`` of its best."""
    trades = reduced.layout.trades
    buying, selling = (gain[trades] for gain in reduced.gains(flat, 0 * reduced.caps))
    low, high = reduced.low[trades], reduced.high[trades]
    needed = best_scores(buying, selling, low, high) - room
    most, least = (
        np.divide(needed, gain, out=np.full(len(gain), np.inf), where=gain < 0).clip(min=0)
        for gain in (buying, selling)
    )
    return np.maximum(low, np.minimum(-least, high)), np.minimum(high, np.maximum(most, low))


def _in_ellipsoid(
    reduced: Reduced,
    cells: Sequence[np.ndarray],
    inside: Ellipsoid,
    root: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """For any matrix P, a step δ is P·root·δ + (I − P·root)·δ. The ellipsoid bounds the first term, and the ranges of
    the amounts the second. With P the pseudo-inverse on the free trades, little of that is left but the shares."""
    layout, shares = (
        reduced.layout,
        [Vertices.of(sale, own).share for sale, own in zip(reduced.case.sales, cells, strict=True)],
    )
    most = np.array([share.max() for share in shares])
    ends = np.array(
        [
            layout.vector([share.min() for share in shares], 0, low, 1),
            layout.vector(most, most[reduced.owner] * reduced.caps, high, 1),
        ]
    )
    inverse = np.linalg.pinv(root[:, layout.trades] * (low < high), 1e-8)
    rest = np.eye(layout.size)[layout.trades] - inverse @ root
    terms = rest * (ends - inside.centre)[:, None]
    reach = np.linalg.norm(inverse, axis=1) * np.sqrt(inside.room / reduced.objective.measure.weight)
    centre = inside.centre[layout.trades]
    return np.maximum(low, centre - reach + terms.min(axis=0).sum(axis=1)), np.minimum(
        high, centre + reach + terms.max(axis=0).sum(axis=1)
    )
