"""Warnings on trades, quotes and contracts: a likely typo or unit, or a riskless profit. None changes a figure."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import scipy.sparse as sp

from pricegrid.case.contracts import Contracts
from pricegrid.case.signed import SignedBook
from pricegrid.errors import listing
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.terms import Block, Product, Tariff
from pricegrid.model.trades import Trade, delivery_matrix

PRICE_FACTOR = 5  # half of a misplaced decimal point
VOLUME_FACTOR = 10
WIDE_SPREAD, SPREAD_FACTOR = 0.05, 10
BALANCE_FACTOR = 2  # between the quote of a swap in delivery and the price that it implies for the rest
MOST_WARNINGS = 5  # for one underlying
_LAST: dict[tuple, list[str]] = {}


def of_held(trades: Sequence[Trade], scenarios: Scenarios) -> Iterator[str]:
    if not trades:
        return
    probability = scenarios.probability
    spot, load = probability @ scenarios.spot, sum(abs(probability @ each) for each in scenarios.loads.values())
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


def of_signed(
    contracts: Contracts,
    book: SignedBook,
    blocks: Mapping[str, Block],
    tariffs: Mapping[str, Tariff],
    scenarios: Scenarios,
) -> Iterator[str]:
    if not contracts.names:
        return
    mean = float((scenarios.probability @ scenarios.spot).mean())
    paid = contracts.price + contracts.index * mean
    far = np.flatnonzero(((paid < mean / PRICE_FACTOR) | (paid > mean * PRICE_FACTOR**2)) & (mean > 0))
    if names := listing((f"{contracts.names[i]} ({contracts.price[i]:,.2f})" for i in far), 5):
        yield f"These signed prices lie far from the expected spot price: {names}. Check that they are per MWh."
    is_sold = tariffs or any(terms.acceptance is not None for terms in blocks.values())
    for name, taken in book.taken.items():
        if is_sold and taken.max() > 1.001:
            yield (
                f"The signed contracts come to {taken.max():.0%} of the load{f' of {name}' * bool(name)}, which leaves "
                "none on offer then. Check that annual_mwh is in MWh, and that the load is that of all who could sign."
            )


def of_balances(trades: Sequence[Trade], quoted: Mapping[str, Product]) -> Iterator[str]:
    """A quote from before the delivered days implies a wild price for those that are left."""

    def is_wild(trade: Trade, quote: float) -> bool:
        return trade.price < 0 if trade.option else not quote / BALANCE_FACTOR <= trade.price <= quote * BALANCE_FACTOR

    if names := listing(t.name for t in trades if (quote := quoted[t.name].price) > 0 and is_wild(t, quote)):
        yield (
            f"These quotes imply a very different price for the days left: {names}. Check that they are today's, and "
            "for the whole delivery."
        )


def of_spreads(trades: Sequence[Trade]) -> Iterator[str]:
    """The scenarios are moved to the mid price, so a slip in either side moves the whole plan."""
    spreads = {t.name: 1 - t.bid / t.price for t in trades if not t.option and t.price > max(t.bid, 0)}
    wide = max(WIDE_SPREAD, SPREAD_FACTOR * float(np.median([*spreads.values()] or 0)))
    if names := listing(f"{name} ({spread:.0%})" for name, spread in spreads.items() if spread > wide):
        yield f"These quotes have a far wider spread than the others: {names}. Check their bid and price."


def of_arbitrage(quotes: Sequence[Trade], periods: int) -> list[str]:
    """The last answer is kept: stresses and fresh scenarios build a case with the same quotes again and again."""
    key = periods, *((q.name, q.underlying, q.price, q.bid, q.low, q.high, q.periods.tobytes()) for q in quotes)
    if (found := _LAST.get(key)) is None:
        _LAST.clear()
        found = _LAST[key] = [*_arbitrages(quotes, periods)]
    return found


def _arbitrages(quotes: Sequence[Trade], periods: int) -> Iterator[str]:
    """Plain swaps and options by period offset one another. Shaped or averaged ones offset only their own kind."""
    if not any(quote.low < 0 for quote in quotes):
        return
    kinds = defaultdict(list)
    for quote in quotes:
        plain = quote.shape is None and (quote.settle == "period" or quote.option is None)
        kinds[None if plain else (quote.shape, quote.settle, quote.periods.tobytes())].append(quote)
    for group in kinds.values():
        for _ in range(MOST_WARNINGS):
            volume = _riskless(group, periods)
            if not volume.any():
                break
            sides = {"buy": volume > 0, "sell": volume < 0}
            steps = [f"{side} {listing(q.name for q in np.array(group)[on])}" for side, on in sides.items() if on.any()]
            yield f"These quotes allow a riskless profit: {' and '.join(steps)}. The plan may take it. Check them."
            group = [*np.array(group)[volume == 0]]


def _riskless(quotes: Sequence[Trade], periods: int) -> np.ndarray:
    """Small volumes of the quotes whose payoff beats their cost at every spot price, or zeros.

    On each set of periods with the same quotes, the payoff is piecewise linear in the spot price. So it is at
    least a number t if it is so at every strike, and does not fall beyond the outer strikes. A linear program
    finds the most of Σ t − cost, for volumes whose energy adds up to 1.
    """
    from scipy.optimize import linprog  # it takes longer to import than a small case takes to read

    sides = [(j, sign) for j, q in enumerate(quotes) for sign, most in ((1, q.high), (-1, -q.low)) if most > 0]
    if len(sides) < 2:
        return np.zeros(len(quotes))
    index, sign = np.transpose(sides)
    atoms, hours = np.unique(delivery_matrix(quotes, periods).astype(bool), axis=1, return_counts=True)
    covers = atoms[index].T * sign
    strikes = np.unique([quote.strike for quote in quotes])
    pays = np.array([quotes[j].pays(np.r_[strikes[0] - 1, strikes, strikes[-1] + 1]) for j in index]).T
    at_strikes = [[-covers * row, sp.eye_array(len(hours))] for row in pays[1:-1]]
    beyond = [[covers * (inner - outer), None] for outer, inner in (pays[:2], pays[:-3:-1])]
    energy = atoms[index] @ hours
    rows = sp.block_array([*at_strikes, *beyond, [energy[None], None]])
    price = np.array([quotes[j].price if side > 0 else quotes[j].bid for j, side in sides])
    bounds = [(0, None)] * len(sides) + [(None, None)] * len(hours)
    best = linprog(
        np.r_[sign * price * energy, -hours], rows, np.arange(rows.shape[0]) == rows.shape[0] - 1, bounds=bounds
    )
    if not best.success or -best.fun <= 1e-7 * abs(price).max():
        return np.zeros(len(quotes))
    used = best.x[: len(sides)]
    return np.bincount(index, sign * used * (used * energy > 1e-9), len(quotes))
