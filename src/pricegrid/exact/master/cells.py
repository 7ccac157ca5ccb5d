"""Cells: boxes of a sale's decisions, and the vertices whose hull encloses every plan in one.

An array of cells is (cells, 3, 2): the low and high end of the price, the supply price and the forward
load. A grid level is a cell whose two prices have no width. No cell has a knot inside.
The forward load of each part is also held to that part's own cap.
"""

from dataclasses import dataclass

import numpy as np

from pricegrid.case.sales import Sale
from pricegrid.exact.master.grid import Axis, check_levels
from pricegrid.exact.reduced.ledger import Ledger
from pricegrid.model.checks import Curve

PRICE, SUPPLY, FORWARD = range(3)
# For speed only.
FIRST_CELLS = 8, 4  # across the range of a price, and of a supply price
FEW_TO_GROUP = 16
MANY_PAIRS = 20_000  # beyond this, pairs of a price and a supply price start out grouped in cells


def forward_range(sale: Sale) -> tuple[float, float]:
    return 0, max(part.max_forward for part in sale.parts)


def boxes(sale: Sale, prices: np.ndarray, supplies: np.ndarray) -> np.ndarray:
    """Cells from matching rows of intervals, each with the whole range of the forward load."""
    return np.stack([prices, supplies, np.broadcast_to(forward_range(sale), prices.shape)], axis=1)


def point(sale: Sale, price: float, supply: float) -> np.ndarray:
    return boxes(sale, np.full((1, 2), price), np.full((1, 2), supply))


def cover(sale: Sale, axes: tuple[Axis, Axis], every_level: bool) -> np.ndarray:
    """Cells that together hold every choice. Of those with no acceptance at all, one stands for the rest."""
    price, supply = axes
    parts = price.intervals(FIRST_CELLS[PRICE]), supply.intervals(FIRST_CELLS[SUPPLY])
    if price.levels is not None and supply.levels is not None:
        pairs = len(price.levels) * len(supply.levels)
        if every_level or pairs <= MANY_PAIRS or len(supply.levels) == 1:
            check_levels(pairs)
            parts = np.c_[price.levels, price.levels], np.c_[supply.levels, supply.levels]
    cells = boxes(sale, np.repeat(parts[0], len(parts[1]), axis=0), np.tile(parts[1], (len(parts[0]), 1)))
    customers, supplier = sale.acceptance(cells[:, PRICE]), sale.supplier_acceptance(cells[:, SUPPLY])
    useful = customers.max(axis=1) * supplier.max(axis=1) > 0
    useful[useful.argmin()] = True
    return cells[useful]


def grouped(cells: np.ndarray, axes: tuple[Axis, Axis]) -> np.ndarray:
    """Replace many single levels by a few cells around them."""
    if is_wide(cells).any() or len(cells) <= FEW_TO_GROUP:
        return cells
    edges = [axis.intervals(FIRST_CELLS[PRICE])[:, 0] for axis in axes]
    places = [np.searchsorted(edges[k], cells[:, k, 0], side="right") for k in (PRICE, SUPPLY)]
    group = np.unique(places[0] * (len(edges[1]) + 1) + places[1], return_inverse=True)[1]
    low, high = np.full((group.max() + 1, 3), np.inf), np.full((group.max() + 1, 3), -np.inf)
    np.minimum.at(low, group, cells[..., 0])
    np.maximum.at(high, group, cells[..., 1])
    return np.stack([low, high], axis=2)


def is_wide(cells: np.ndarray) -> np.ndarray:
    """(cells, 2): whether the price and the supply price have width."""
    return cells[:, :FORWARD, 1] > cells[:, :FORWARD, 0]


def distinct(cells: np.ndarray) -> np.ndarray:
    """The cells without repeats, by supply price, forward load, then price: the order to branch in."""
    rows = cells.reshape(len(cells), 6)
    rows = rows[np.lexsort(rows.T[[1, 0, 5, 4, 3, 2]])]
    return rows[np.r_[True, (rows[1:] != rows[:-1]).any(axis=1)]].reshape(-1, 3, 2)


def corners(cells: np.ndarray) -> np.ndarray:
    """The real choices at the corners, as cells without width: (corners, cells, 3, 2)."""
    result = cells[None]
    for axis in np.flatnonzero(is_wide(cells).any(axis=0)):
        ends = np.stack([result, result])
        ends[0, ..., axis, 1], ends[1, ..., axis, 0] = cells[:, axis, 0], cells[:, axis, 1]
        result = ends.reshape(-1, *cells.shape)
    return result


def can_split(ledger: Ledger, cells: np.ndarray, axes: tuple[Axis, Axis]) -> np.ndarray:
    """(cells, 2): whether splitting the price, or the supply price, still gives smaller cells."""
    finest = [0 if axis.levels is not None else 3 * 10.0**-axis.decimals for axis in axes]
    result = np.diff(cells[:, :FORWARD])[..., 0] > finest
    narrow = np.flatnonzero(~result[:, PRICE])
    for table in ledger.fees if len(narrow) else ():
        result[narrow[table.middle_jumps(*cells[narrow, PRICE].T)[0]], PRICE] = True
    return result


def split_price(ledger: Ledger, cells: np.ndarray, axis: Axis, parts: int = 4) -> np.ndarray:
    """Cut exactly at a jump where few are left, so that fees are certain on both sides; elsewhere in ``parts``."""
    done = []
    for table in ledger.fees:
        which, size = table.middle_jumps(*cells[:, PRICE].T)
        if not len(which):
            continue
        left, right = table.around_jump(size, *cells[which, PRICE].T)
        if axis.levels is None:
            below, above = cells[which], cells[which]
            below[:, PRICE, 1], above[:, PRICE, 0] = left, right
            done += [below, above]
        else:
            done.append(_cut(cells[which], PRICE, axis, right[:, None]))
        cells = np.delete(cells, which, axis=0)
    cuts = cells[:, PRICE, :1] + np.diff(cells[:, PRICE]) * np.arange(1, parts) / parts
    return np.concatenate([*done, _cut(cells, PRICE, axis, cuts)])


def split_supply(ledger: Ledger, cells: np.ndarray, axis: Axis) -> np.ndarray:
    """Halve the supply price, and with it the forward load that it multiplies."""
    if not len(cells):
        return cells
    cells = _cut(cells, SUPPLY, axis, cells[:, SUPPLY].mean(axis=1, keepdims=True))
    nearby = 2 * np.maximum(
        cells[:, FORWARD, 0], abs(ledger.sale.parts[0].mean_load).max() or np.inf
    )  # a cap may be far
    middle = np.where(is_wide(cells)[:, SUPPLY], np.minimum(cells[:, FORWARD].mean(axis=1), nearby), 0)
    return _cut(cells, FORWARD, Axis(0, np.inf, np.empty(0), None), middle[:, None])


def halves(cells: np.ndarray, dimension: int, axis: Axis, at: float) -> tuple[np.ndarray, np.ndarray]:
    """The parts of the cells below a price or supply price, and those from it on."""
    parts = _cut(cells, dimension, axis, np.full((len(cells), 1), at))
    is_below = parts[:, dimension, 0] < at
    return parts[is_below], parts[~is_below]


def _cut(cells: np.ndarray, dimension: int, axis: Axis, cuts: np.ndarray) -> np.ndarray:
    parent, parts = axis.cut(cells[:, dimension], cuts)
    result = cells[parent]
    result[:, dimension] = parts
    return result


@dataclass(frozen=True)
class Vertices:
    """Bézier control points. The arrays broadcast to (cells, price points, supply points).

    Across a cell, acceptance × anything linear in a price is quadratic, and so lies in the hull of three
    control points. Each acts like a plan with a ``share`` off the curve, at the fraction ``along`` of the
    way through the cell's prices. ``supply``, and the ``least`` and ``most`` forward load, have a last axis for
    the sale's parts.
    """

    share: np.ndarray
    along: np.ndarray
    price: np.ndarray
    supply: np.ndarray
    least: np.ndarray
    most: np.ndarray

    @classmethod
    def of(cls, sale: Sale, cells: np.ndarray) -> "Vertices":
        customers, along, price = _controls(sale.acceptance, cells[:, PRICE])
        supplier, _, supply = _controls(sale.supplier_acceptance, cells[:, SUPPLY])
        share, caps = customers[:, :, None] * supplier[:, None], [part.max_forward for part in sale.parts]
        least, most = np.minimum(cells[:, FORWARD].T[..., None, None, None], caps)
        return cls(share, along[:, :, None], price[:, :, None], sale.supply_prices(supply[:, None]), least, most)


def _controls(curve: Curve, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The curve, the fraction along the interval, and the price, at each control point: (cells, 1 or 3) each."""
    low, high = ends[:, :1], ends[:, 1:]
    if (low == high).all():
        return curve(low), np.zeros(low.shape), low
    first, last = curve(low), curve(high)
    middle = np.divide(first, first + last, out=np.zeros(low.shape), where=first > 0)
    along = np.c_[0 * low, middle, np.ones(low.shape)]
    return np.c_[first, (first + last) / 2, last], along, np.c_[low, low + middle * (high - low), high]
