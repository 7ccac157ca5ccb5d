"""Warnings on trades whose figures look like slips of the hand or of the unit. None changes a figure."""

from collections.abc import Iterator, Sequence

import numpy as np

from pricegrid.errors import listing
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.trades import Trade

PRICE_FACTOR = 5  # half of a misplaced decimal point
VOLUME_FACTOR = 10
WIDE_SPREAD, SPREAD_FACTOR = 0.05, 10


def in_held(trades: Sequence[Trade], scenarios: Scenarios) -> Iterator[str]:
    if not trades:
        return
    odds = scenarios.probability
    spot, load = odds @ scenarios.spot, sum(abs(odds @ each) for each in scenarios.loads.values())
    swaps = [(trade, spot[trade.periods].mean()) for trade in trades if not trade.option and trade.price > 0]
    if names := listing(
        f"{trade.name} ({trade.price:,.2f} against {mean:,.2f})"
        for trade, mean in swaps
        if mean > 0 and not mean / PRICE_FACTOR <= trade.price <= mean * PRICE_FACTOR
    ):
        yield f"These held trades' prices lie far from the expected spot price: {names}. Check that they are per MWh."
    if names := listing(trade.name for trade in trades if abs(trade.high) > VOLUME_FACTOR * np.max(load)):
        yield (
            f"These held trades are over {VOLUME_FACTOR} times the greatest expected load on offer: {names}. Check "
            "that each volume is that of one period, and not of the whole delivery."
        )


def in_quotes(trades: Sequence[Trade]) -> Iterator[str]:
    """The scenarios are moved to the mid price, so a slip in either side moves the whole plan."""
    spreads = {t.name: 1 - t.bid / t.price for t in trades if not t.option and t.price > max(t.bid, 0)}
    wide = max(WIDE_SPREAD, SPREAD_FACTOR * float(np.median([*spreads.values()] or 0)))
    if names := listing(f"{name} ({spread:.0%})" for name, spread in spreads.items() if spread > wide):
        yield f"These quotes have a far wider spread than the others: {names}. Check their bid and price."
