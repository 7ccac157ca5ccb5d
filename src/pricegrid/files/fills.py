"""A plan's orders, and which of them the book already holds."""

import hashlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from pricegrid.case.case import Case
from pricegrid.model import delivery
from pricegrid.model.terms import Held, Instrument
from pricegrid.model.trades import Trade
from pricegrid.results.records import DUST, Figures, Ticket

ROUNDING = 1e-3  # the share of an order that may be missing from a fill that was typed in


class Order(NamedTuple):
    """A product, or a block's supply, to trade.

    Attributes:
        terms: as it would be held. None if the case no longer has the product.
        label: its name in the book, which bears the plan's mark.
        fills, open_share: the held trades that fill it, and the share of it that they leave.
        twins: other held trades with its very delivery and volume. They may be this order, entered by hand.
    """

    terms: Held | None
    label: str
    fills: list[str]
    open_share: float
    twins: list[str]


def orders(
    volumes: Mapping[str, float], case: Case, saved: Figures | None, supply_prices: Mapping[str, float]
) -> dict[str, Order]:
    """``volumes`` are the plan's, by product and by block.

    A held trade fills an order if it bears the plan's mark. A ``saved`` result knows what was held when it was made,
    so any trade that is new since then fills an order with the same delivery, kind and side.
    """
    dust = DUST * max([1, *map(abs, volumes.values())])
    placed = {name: volume for name, volume in volumes.items() if abs(volume) > dust}
    digest = hashlib.sha256(repr(sorted((name, f"{volume:.2f}") for name, volume in placed.items())).encode())
    labels = {name: f"{name} (plan {digest.hexdigest()[:6]})" for name in placed}
    new = _new_since(saved.held if saved else {}, case)
    marked = {name: [new.pop(each) for each in [*new] if each.startswith(label)] for name, label in labels.items()}
    found = {}
    for name, volume in placed.items():
        offered, fills = _on_offer(name, case, supply_prices), marked[name]
        alike = [trade for trade in new.values() if offered and _is_like(trade, offered, volume, case)]
        twins = [trade for trade in alike if np.isclose(trade.high, volume, rtol=ROUNDING)]
        for trade in (twins or alike) if saved else ():
            if _open_share(volume, fills):
                fills.append(new.pop(trade.name))
        terms = _as_held(offered, volume, case, saved) if offered else None
        doubted = [] if fills else [trade.name for trade in twins]
        found[name] = Order(terms, labels[name], [trade.name for trade in fills], _open_share(volume, fills), doubted)
    return found


def _new_since(then: Mapping[str, Ticket], case: Case) -> dict[str, Trade]:
    """An older trade is known by its name, or if rows have moved or were renamed, by its volume and price."""
    now = {trade.name: trade for trade in case.trades if trade.held}
    same = {name for name in now.keys() & then.keys() if "(row " not in name}
    left, new = Counter((ticket.volume, ticket.price) for name, ticket in then.items() if name not in same), {}
    for name in (name for name in now if name not in same):
        left[now[name].high, now[name].price] -= 1
        if left[now[name].high, now[name].price] < 0:
            new[name] = now[name]
    return new


def _open_share(volume: float, fills: list[Trade]) -> float:
    share = 1 - sum(trade.high for trade in fills) / volume
    return min(share, 1.0) if share > ROUNDING else 0.0


def _is_like(held: Trade, offered: Trade, volume: float, case: Case) -> bool:
    """Whether they have the same side and kind, and deliver in the same periods from now on."""
    left = held.periods[~case.scenarios.delivered[held.periods]]
    return held.high * volume > 0 and held.underlying == offered.underlying and np.array_equal(left, offered.periods)


def _on_offer(name: str, case: Case, supply_prices: Mapping[str, float]) -> Trade | None:
    for part in (part for part in case.parts if part.name == name and part.has_supplier):
        price = supply_prices.get(name, part.supply_price[0])
        return Trade(name, part.periods, price, price)
    return next((trade for trade in case.contracts if trade.name == name), None)


def _as_held(offered: Trade, volume: float, case: Case, saved: Figures | None) -> Held:
    """At the plan's price, and with dates, so that it means the same under a later horizon."""
    name, time = offered.name, case.scenarios.time
    keys: dict[str, Any]
    if name in case.products:
        keys = {field.name: getattr(case.products[name], field.name) for field in fields(Instrument)}
    else:
        part = next(part for part in case.parts if part.name == name)
        keys = {"blocks": [part.block]}
        if time is None and (case.scenarios.block == part.block).sum() != len(part.periods):
            keys = {"periods": (part.periods + 1).tolist()}
    price = saved.trades[name].price if saved and name in saved.trades else offered.price if volume > 0 else offered.bid
    terms = replace(Held(price, volume, **keys), strike=offered.strike if offered.option else None)
    if time is None:
        return terms
    first, last = delivery.days_of(terms, name)
    days = time[offered.periods].astype("datetime64[D]")
    planned = saved and saved.inputs and saved.inputs.deliveries.get(name)
    start = np.datetime64(planned.first_day) if planned and planned.first_day else days.min()
    is_running = (time[delivery.delivers(terms, name, case.scenarios)].astype("datetime64[D]") < start).any()
    if not is_running and first != delivery.FOREVER[0] and last != delivery.FOREVER[1]:
        return terms
    start = start if is_running or first == delivery.FOREVER[0] else first
    end = days.max() if last == delivery.FOREVER[1] else last
    return replace(terms, delivery=None, start=str(start), end=str(end))
