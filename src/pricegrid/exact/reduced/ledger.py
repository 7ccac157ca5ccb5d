"""A sale with its periods summed out. At share a, group prices t, average price P and forward volumes y = a·L:

profit[s] = a·(load[s]·t − cost[s] + fees[s](P))  +  Σ_parts y·(spot[s] − q·periods)
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pricegrid.case.offtake import Offtake
from pricegrid.case.parts import Part
from pricegrid.case.sales import Sale
from pricegrid.case.signed import SignedBook
from pricegrid.exact.reduced.fees import FeeTable, Schedule
from pricegrid.model import risk
from pricegrid.model.scenarios import Scenarios


@dataclass(frozen=True, eq=False)
class Ledger:
    """The sums over a sale's periods. Those that come with customers include the factor u on the customers won.

    Attributes:
        load: (scenarios, parts), u·Σ load.
        cost: (scenarios,), u·Σ (cost + (1 + losses − index)·spot)·load over all parts, less what charges and
            exports earn.
        spot: (scenarios, parts), Σ spot.
        periods: (parts,), how many there are.
    """

    sale: Sale
    load: np.ndarray
    cost: np.ndarray
    spot: np.ndarray
    periods: np.ndarray
    fees: tuple[FeeTable, ...]
    probability: np.ndarray

    @classmethod
    def of(cls, sale: Sale, scenarios: Scenarios) -> "Ledger":
        load, cost, spot, fees = zip(*(_sums(part, sale.price, scenarios) for part in sale.parts), strict=True)
        periods = np.array([len(part.periods) for part in sale.parts])
        return cls(
            sale,
            np.transpose(load),
            np.sum(cost, axis=0),
            np.transpose(spot),
            periods,
            sum(fees, ()),
            scenarios.probability,
        )

    @cached_property
    def group_load(self) -> np.ndarray:
        """(scenarios, groups): the revenue from one unit of each group's price."""
        return self.load @ self.sale.split.direction

    @cached_property
    def expected_fees(self) -> list[Schedule]:
        return [table.weighted(self.probability) for table in self.fees]

    def weighted_fees(self, weights: np.ndarray) -> list[Schedule]:
        return self.expected_fees if weights is self.probability else [t.weighted(weights) for t in self.fees]

    def clear_of_jumps(self, price: float, decimals: int) -> float:
        """Round a price, keeping to its side of any jump and far enough from it for any arithmetic to agree."""
        step = 10.0**-decimals
        options = (price + step * np.array([0, -1, 1, -2, 2])).round(decimals).clip(*self.sale.price)
        safe = np.ones(len(options), bool)
        for table in self.fees:
            for nudge in (-step / 4, step / 4):
                safe &= table.charge.continuous | (table.cut(options + nudge) == table.cut(price))
        return float(options[safe.argmax()])


def signed_profit(book: SignedBook, scenarios: Scenarios) -> np.ndarray:
    """(scenarios, 0 or 1): a ledger with acceptance 1 and its prices set, which is a constant."""
    total = np.zeros(len(scenarios))
    for portfolio in book.portfolios:
        for offtake, bill in zip(portfolio.offtakes, portfolio.bills, strict=True):
            revenue, cost, _ = _totals(offtake, scenarios, bill)
            total += revenue - cost
    return np.tile(total[:, None], book.size)


def _sums(part: Part, prices: tuple[float, float], scenarios: Scenarios) -> tuple:
    offtake, charges = part.offtake, [charge for charge in part.charges if charge.rate]
    deviation = offtake.load.take(part.periods, axis=1) - part.benchmark if charges else np.zeros(0)
    fees = tuple(FeeTable.of(c, c.sign * deviation, prices, part.uptake, offtake.share) for c in charges)
    load, cost, spot = _totals(offtake, scenarios, offtake.share)
    return part.uptake * load, part.uptake * cost, spot, fees


def _totals(offtake: Offtake, scenarios: Scenarios, weights: np.ndarray) -> np.ndarray:
    """(3, scenarios): Σ weights·load; all that the fixed price must earn back; and Σ spot."""
    totals, exposed = np.empty((3, len(scenarios))), (1 + offtake.losses) * offtake.share - offtake.indexed
    for rows in risk.chunks(len(scenarios), len(offtake.periods), risk.IN_CACHE):
        load, spot = (table[rows].take(offtake.periods, axis=1) for table in (offtake.load, scenarios.spot))
        cost = offtake.cost * (load @ offtake.share) + spot * load @ exposed
        if offtake.export is not None:
            export = offtake.export[rows].take(offtake.periods, axis=1)
            cost += np.vecdot(export, offtake.feed_in - offtake.share * spot)
        totals[:, rows] = load @ weights, cost, spot.sum(axis=1)
    totals[1] += offtake.network - offtake.charges
    return totals
