"""The vertices whose hull encloses every plan in a cell."""

from dataclasses import dataclass

import numpy as np

from pricegrid.exact.cells import FORWARD, PRICE, SUPPLY
from pricegrid.model.checks import Curve
from pricegrid.model.sales import Sale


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
