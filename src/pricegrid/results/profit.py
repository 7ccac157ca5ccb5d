"""Profit and open position by scenario, straight from the paper's equation (5) and its extensions.

This shares no algebra with the reduction in ``pricegrid.exact``, so that each checks the other.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from pricegrid.case.case import Case
from pricegrid.case.offtake import Offtake
from pricegrid.case.parts import Part
from pricegrid.model import risk
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.trades import Trade
from pricegrid.results.plan import Plan, averages, shares

REVENUE, SUPPLY, FEES, SETTLEMENT, COST, LOSSES = range(6)
_SIGNED: WeakKeyDictionary[Case, np.ndarray] = WeakKeyDictionary()  # a study values many plans in one case


def money_by_scenario(case: Case, plan: Plan) -> np.ndarray:
    """(parts, trades and then any signed customers; the six kinds of money; scenarios).

    A part earns  u·a·Σ_t (bill + fee − cost·load − spot·((1 + losses)·load − export)) + a·L·Σ_t (spot − q),
    and a trade   v·Σ_t shape·(f(spot) − price), at the bid if v is negative.

    The bill is (p + index·spot)·load − export_price·export, and the standing and demand charges. Signed customers earn
    as a part does with u·a = 1, no fees and no L.
    """
    scenarios, share, average = case.scenarios, shares(case, plan), averages(case, plan)
    money = np.zeros((len(case.parts) + len(case.trades) + case.signed_book.size, 6, len(scenarios)))
    for i, part in enumerate(case.parts):
        offtake, bought = part.offtake, share[i] * plan.forward[i]
        for rows in risk.chunks(len(scenarios), len(part.periods), risk.IN_CACHE):
            spot, load = (table[rows].take(part.periods, axis=1) for table in (scenarios.spot, offtake.load))
            own = _served(offtake, plan.price[i] * offtake.share, spot, load, rows)
            own[FEES] = _fees(part, average[i], load)
            money[i, :, rows] = share[i] * part.uptake[rows] * own
            money[i, SUPPLY, rows] = -plan.supply[i] * bought * len(part.periods)
            money[i, SETTLEMENT, rows] += bought * spot.sum(axis=1)
    money[len(case.parts) + len(case.trades) :] = signed_money(case).sum(axis=0)
    _trade_money(case.trades, plan.volumes, scenarios, money[len(case.parts) :])
    return money


def signed_money(case: Case) -> np.ndarray:
    """(portfolios, the six kinds of money, scenarios). No plan changes it."""
    if case not in _SIGNED:
        scenarios, portfolios = case.scenarios, case.signed_book.portfolios
        money = np.zeros((len(portfolios), 6, len(scenarios)))
        for out, portfolio in zip(money, portfolios, strict=True):
            for offtake, bill in zip(portfolio.offtakes, portfolio.bills, strict=True):
                for rows in risk.chunks(len(scenarios), len(offtake.periods), risk.IN_CACHE):
                    spot, load = (table[rows].take(offtake.periods, axis=1) for table in (scenarios.spot, offtake.load))
                    out[:, rows] += _served(offtake, bill, spot, load, rows)
        _SIGNED[case] = money
    return _SIGNED[case]


def book_profits(case: Case) -> np.ndarray:
    """(scenarios,): the profit of the signed customers and the held trades alone. Its mean is the book's value."""
    held = [trade for trade in case.trades if trade.held]
    money = np.zeros((len(held), 6, len(case.scenarios)))
    _trade_money(held, [trade.high for trade in held], case.scenarios, money)
    return money.sum(axis=(0, 1)) + signed_money(case).sum(axis=(0, 1))


def realised(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """What the delivered periods earned: for each portfolio of signed customers, and for each held trade.

    What hangs on an average that is not yet known is not realised. Demand charges count at the highest hour so far.
    """
    scenarios, first, held = case.scenarios, slice(1), [trade for trade in case.trades if trade.held]
    signed, traded = np.array([each.accrued for each in case.signed_book.portfolios]), np.zeros(len(held))
    for i, portfolio in enumerate(case.signed_book.portfolios):
        for offtake, bill in zip(portfolio.offtakes, portfolio.bills, strict=True):
            done, nothing = ~offtake.is_open, 0 * offtake.charges
            by_period = {name: getattr(offtake, name) * done for name in ("share", "indexed", "feed_in")}
            past = replace(offtake, **by_period, charges=nothing, network=nothing)
            spot, load = (table[first, offtake.periods] for table in (scenarios.spot, offtake.load))
            signed[i] += _served(past, bill * done, spot, load, first).sum()
    for j, trade in enumerate(held):
        done = scenarios.delivered[trade.periods]
        if done.all() or (done.any() and not (trade.settle == "average" and (trade.option or trade.shape))):
            (energy,), (paid,) = _delivered(replace(trade, periods=trade.periods[done]), scenarios, first)
            traded[j] = trade.high * (paid - trade.price * energy)
    return signed, traded


def _served(offtake: Offtake, bill: np.ndarray, spot: np.ndarray, load: np.ndarray, rows: slice) -> np.ndarray:
    """(the six kinds of money, rows), if all are won. ``bill`` is share·p, and the tables are those of its periods."""
    money, at_spot = np.zeros((6, len(load))), spot * load
    money[REVENUE] = load @ bill + at_spot @ offtake.indexed + offtake.charges[rows]
    money[SETTLEMENT] = -(at_spot @ offtake.share)
    money[COST] = -offtake.cost * (load @ offtake.share) - offtake.network[rows]
    money[LOSSES] = offtake.losses * money[SETTLEMENT]
    if offtake.export is not None:
        export = offtake.export[rows].take(offtake.periods, axis=1)
        money[REVENUE] -= export @ offtake.feed_in
        money[SETTLEMENT] += export * spot @ offtake.share
    return money


def _trade_money(trades: Sequence[Trade], volumes: Iterable[float], scenarios: Scenarios, money: np.ndarray) -> None:
    """Fill the first rows of ``money``."""
    delivered: dict[tuple, np.ndarray] = {}  # a book holds the same contract many times over
    for out, trade, volume in zip(money, trades, volumes, strict=False):
        if volume:
            if (contract := (trade.underlying, trade.periods.tobytes())) not in delivered:
                chunks = risk.chunks(len(scenarios), len(trade.periods), risk.IN_CACHE)
                delivered[contract] = np.hstack([_delivered(trade, scenarios, rows) for rows in chunks])
            energy, paid = delivered[contract]
            out[SUPPLY] = -volume * (trade.price if volume > 0 else trade.bid) * energy
            out[SETTLEMENT] = volume * paid


def exposures(case: Case, plan: Plan) -> np.ndarray:
    """(rows as in ``money_by_scenario``, scenarios): each one's share x_iᵀΣx in the risk of the position x = Σ x_i."""
    scenarios, share = case.scenarios, shares(case, plan)
    times_sigma = risk.times_covariance(scenarios.spot, scenarios.probability, case.risk.covariance)
    result = np.zeros((len(case.parts) + len(case.trades) + case.signed_book.size, len(scenarios)))
    for rows in risk.chunks(*scenarios.spot.shape):
        open_position, own = np.zeros(scenarios.spot[rows].shape), []
        for part, a, forward in zip(case.parts, share, plan.forward, strict=True):
            own.append((part.periods, a * (forward - part.uptake[rows, None] * _at_risk(part.offtake, rows))))
        for trade, volume in zip(case.trades, plan.volumes, strict=True):
            shape = scenarios.shapes[trade.shape][rows].take(trade.periods, axis=1) if trade.shape else 1
            x = np.broadcast_to(volume * shape, (len(open_position), len(trade.periods)))
            averaged = trade.settle == "average"
            own.append((trade.periods, np.broadcast_to(x.mean(axis=1, keepdims=True), x.shape) if averaged else x))
        if case.signed_book.size:
            own.append((np.arange(len(scenarios.block)), np.zeros(open_position.shape)))
            for offtake in case.signed_book.offtakes:
                own[-1][1][:, offtake.periods] -= _at_risk(offtake, rows)
        for periods, x in own:
            open_position[:, periods] += x
        pull = times_sigma(open_position)  # no delivered period has a variance
        result[:, rows] = [np.vecdot(pull.take(periods, axis=1), x) for periods, x in own]
    return result


def _at_risk(offtake: Offtake, rows: slice) -> np.ndarray:
    """What is bought at the spot price, less what is sold at it."""
    load = offtake.load[rows].take(offtake.periods, axis=1)
    export = 0 if offtake.export is None else offtake.export[rows].take(offtake.periods, axis=1)
    return offtake.share * ((1 + offtake.losses) * load - export) - offtake.indexed * load


def _fees(part: Part, price: float, load: np.ndarray) -> np.ndarray:
    total = np.zeros(len(load))
    for charge in part.charges:
        deviation = load - part.benchmark if charge.sign > 0 else part.benchmark - load
        charged = deviation - charge.band(price) if charge.continuous else deviation
        total += charge.rate * (charged * (deviation > charge.threshold(price)) @ part.offtake.share)
    return total


def _delivered(trade: Trade, scenarios: Scenarios, rows: slice) -> tuple[np.ndarray, np.ndarray]:
    """Σ_t shape and Σ_t shape·f(spot)."""
    spot = scenarios.spot[rows].take(trade.periods, axis=1)
    if trade.settle == "average":
        spot = np.broadcast_to(spot.mean(axis=1, keepdims=True), spot.shape)
    if trade.option:
        spot = np.maximum(spot - trade.strike if trade.option == "call" else trade.strike - spot, 0)
    if trade.shape is None:
        return np.full(len(spot), len(trade.periods)), spot.sum(axis=1)
    shape = scenarios.shapes[trade.shape][rows].take(trade.periods, axis=1)
    return shape.sum(axis=1), np.vecdot(shape, spot)
