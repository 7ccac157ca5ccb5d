"""The prices that a solve may choose from."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from pricegrid import limits
from pricegrid.case.case import Case
from pricegrid.case.sales import Sale
from pricegrid.errors import InputError, suggestion
from pricegrid.model import checks


@dataclass(frozen=True, eq=False)
class Axis:
    """A range of prices: its ``levels``, or every price if that is None. Curves bend only at ``knots``."""

    low: float
    high: float
    knots: np.ndarray
    levels: np.ndarray | None

    @property
    def decimals(self) -> int:
        """Free prices get this many decimals: a billionth of the range, or what a float can tell apart."""
        width = max(self.high - self.low, 1e-5 * abs(self.high), 1e-9)
        return int(9 - np.floor(np.log10(width)))

    def nearest(self, price: float) -> float:
        if self.levels is None:
            return float(np.clip(round(price, self.decimals), self.low, self.high))
        return float(self.levels[abs(self.levels - price).argmin()])

    def intervals(self, parts: int) -> np.ndarray:
        """Cover the axis by at least ``parts`` intervals without a knot inside, as (intervals, 2)."""
        even = np.linspace(self.low, self.high, parts + 1).round(self.decimals)
        return self.cut(np.array([[self.low, self.high]]), np.r_[self.knots, even][None])[1]

    def cut(self, intervals: np.ndarray, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Cut each interval at its row of ``cuts``. Return the parent of each part, and the parts."""
        low, high = intervals[:, :1], intervals[:, 1:]
        edges = np.c_[low, np.sort(np.clip(cuts, low, high), axis=1), high]
        if self.levels is None:
            real = np.diff(edges) > 0
            real[:, 0] |= ~real.any(axis=1)
            return np.nonzero(real)[0], np.c_[edges[:, :-1][real], edges[:, 1:][real]]
        index = np.asarray(np.searchsorted(self.levels, edges))
        index[:, -1] = np.searchsorted(self.levels, high[:, 0], side="right")
        real = np.diff(index) > 0
        return np.nonzero(real)[0], self.levels[np.c_[index[:, :-1][real], index[:, 1:][real] - 1]]


@dataclass(frozen=True, eq=False)
class Grid:
    """An axis for each sale's customer price and supply price, and the whole in words.

    ``is_free``: every real price and supply price in the ranges is allowed.
    """

    axes: tuple[tuple[Axis, Axis], ...]
    words: str
    is_free: bool

    @property
    def sizes(self) -> list[int]:
        """The number of (price, supply price) pairs of each sale; 0 where a price is free."""
        return [0 if p.levels is None or q.levels is None else len(p.levels) * len(q.levels) for p, q in self.axes]


def make_grid(case: Case, grid: Any = None, tick: Any = None, supply_grid: Any = None) -> Grid:
    if grid is not None and tick is not None:
        raise InputError("grid and tick: each sets the price levels. Give only one of them.")
    step = checks.number(0.01 if tick is None else tick, "tick", least=1e-9)
    if isinstance(grid, str):
        checks.choice(grid, "grid", ["adaptive"])
    if isinstance(supply_grid, str):
        raise InputError(
            'supply_grid: give a number of levels, or {block: [prices]}. For any price, use grid="adaptive".'
        )
    names = [sale.name for sale in case.sales]
    for place, given in (("grid", grid), ("supply_grid", supply_grid)):
        for name in given.keys() - set(names) if isinstance(given, Mapping) else ():
            raise InputError(f"{place}: the case has no block or tariff {name!r}. {suggestion(name, names)}")

    is_free = isinstance(grid, str) and supply_grid is None
    words = "at any prices in the ranges" if isinstance(grid, str) else "on this grid"
    if grid is None:
        words = "at whole cents" if step == 0.01 else f"at multiples of {step:g}"
    if supply_grid is not None:
        words += " (with the given supply prices)"
    elif not isinstance(grid, Mapping):
        supply_grid = grid
    axes, count = [], 0
    for sale in case.sales:
        prices = _reachable(_levels(sale, sale.stated, grid, step, "grid", count), sale)
        supplies = _levels(sale, sale.supply_price, supply_grid, step, "supply_grid", count)
        count += sum(len(levels) for levels in (prices, supplies) if levels is not None)
        knots = np.concatenate([sale.acceptance.x, *(charge.band.x for part in sale.parts for charge in part.charges)])
        axes.append((Axis(*sale.price, knots, prices), Axis(*sale.supply_price, sale.supplier_acceptance.x, supplies)))
    return Grid(tuple(axes), words, is_free)


def check_levels(count: float) -> None:
    remedy = 'Use a coarser grid, or grid="adaptive" for any price.'
    limits.check(count, limits.LEVELS, "grid: the price levels", remedy)


def _reachable(levels: np.ndarray | None, sale: Sale) -> np.ndarray | None:
    """The levels of a tariff's average price that its blocks' own ranges can make up."""
    low, high = sale.price
    if levels is None:
        return None
    if not len(kept := levels[(low <= levels) & (levels <= high)]):
        raise InputError(
            f"grid: the blocks of {sale.name} allow an average from {low:g} to {high:g} only, and no level lies "
            "there. Use a finer grid."
        )
    return kept


def _levels(
    sale: Sale, ends: tuple[float, float], grid: Any, tick: float, place: str, so_far: int
) -> np.ndarray | None:
    low, high = ends
    if isinstance(grid, Mapping) and (sale.name in grid or low < high):
        levels = _listed(grid.get(sale.name), ends, f"{place}.{sale.name}")
        check_levels(so_far + len(levels))
        return levels
    if not isinstance(grid, str | Mapping | None):
        checks.whole(grid, place, least=2)
    if low == high:
        return np.array([low])
    if isinstance(grid, str):
        return None
    if grid is not None:
        check_levels(so_far + grid)
        levels = np.linspace(low, high, grid)
        levels[1:-1] = levels[1:-1].round(int(12 - np.log10(max(1, abs(low), abs(high)))))
        return np.unique(levels.clip(low, high))
    first, last = np.ceil(low / tick - 1e-7), np.floor(high / tick + 1e-7)
    if first > last:
        raise InputError(f"tick: no multiple of {tick:g} lies in {sale.name}'s range [{low:g}, {high:g}]. Lower it.")
    check_levels(so_far + last - first + 1)
    decimals = -int(Decimal(repr(tick)).as_tuple().exponent)
    return np.unique((np.arange(first, last + 1) * tick).round(decimals).clip(low, high)) + 0.0


def _listed(prices: Any, ends: tuple[float, float], place: str) -> np.ndarray:
    levels = np.unique(checks.array([] if prices is None else prices, place, "a list of prices"))
    if not len(levels):
        raise InputError(f"{place}: there are no prices for this block. List at least one.")
    for level in levels[(levels < ends[0] - 1e-9) | (levels > ends[1] + 1e-9)]:
        raise InputError(f"{place}: {level:g} is outside the range [{ends[0]:g}, {ends[1]:g}]. Remove it.")
    return np.unique(levels.clip(*ends))
