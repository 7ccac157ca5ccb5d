"""What is traded: one payoff by scenario. A swap, an option, a shaped contract and a held trade are all values of it.

payoff[s] = Σ_t shape[s,t] · (f(spot[s,t]) − price),  f(x) = x,  max(x − strike, 0)  or  max(strike − x, 0)
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pricegrid.errors import InputError
from pricegrid.model import checks, delivery
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.terms import Held, Instrument, Product


@dataclass(frozen=True, eq=False)
class Trade:
    """A volume from ``low`` to ``high`` in each of ``periods``, bought at ``price`` or sold at ``bid``.

    ``lot`` is 0 if any volume will do; otherwise both ends are whole lots. A held trade's ends are equal.
    """

    name: str
    periods: np.ndarray
    price: float
    bid: float
    low: float = 0.0
    high: float = 0.0
    lot: float = 0.0
    option: str | None = None
    strike: float = 0.0
    settle: str = "period"
    shape: str | None = None
    held: bool = False

    @property
    def mid(self) -> float:
        return (self.price + self.bid) / 2

    @property
    def cap(self) -> float:
        """The older name of ``high``."""
        return self.high

    @property
    def underlying(self) -> tuple:
        """Trades with the same underlying and the same periods differ only in their prices."""
        return self.option, self.strike, self.settle, self.shape

    @property
    def kind(self) -> str:
        """In words, such as ``call at 300``."""
        words = f"{self.option} at {self.strike:g}" if self.option else "swap"
        words += " on the average" if self.settle == "average" else ""
        return f"{words}, shape {self.shape}" if self.shape else words

    def pays(self, spot: np.ndarray) -> np.ndarray:
        """The function f."""
        if self.option is None:
            return spot
        return np.maximum(spot - self.strike if self.option == "call" else self.strike - spot, 0)


def settlement(trades: Sequence[Trade], scenarios: Scenarios) -> tuple[np.ndarray, np.ndarray]:
    """For one unit of each trade, its value Σ shape·f(spot) and its energy Σ shape. Both are (scenarios, trades)."""
    delivered = delivery_matrix(trades, len(scenarios.block))
    value, energy = scenarios.spot @ delivered.T, np.tile(delivered.sum(axis=1), (len(scenarios), 1))
    for j, trade in enumerate(trades):
        if trade.option or trade.shape or trade.settle == "average":
            average = value[:, j, None] / len(trade.periods)
            paid = trade.pays(average if trade.settle == "average" else scenarios.spot.take(trade.periods, axis=1))
            if trade.shape:
                shape = scenarios.shapes[trade.shape].take(trade.periods, axis=1)
                value[:, j], energy[:, j] = (shape * paid).sum(axis=1), shape.sum(axis=1)
            else:
                value[:, j] = paid.mean(axis=1) * len(trade.periods)
    return value, energy


def delivery_matrix(items: Sequence[Any], periods: int) -> np.ndarray:
    """(items, periods): 1 in each item's own ``periods``."""
    matrix = np.zeros((len(items), periods))
    for row, item in zip(matrix, items, strict=True):
        row[item.periods] = 1
    return matrix


def product(name: str, terms: Product, scenarios: Scenarios) -> Trade:
    place = f"products.{name}"
    if terms.cap is not None and terms.buy is not None:
        raise InputError(f"{place}: buy and its older name, cap, are both given. Keep buy.")
    word, most = ("buy", terms.buy) if terms.cap is None else ("cap", terms.cap)
    sell = checks.number(terms.sell, f"{place}.sell", least=0)
    if most is None and not sell:
        raise InputError(f"{place}.buy: this key is missing. Give the most to buy, or 0 for a quote alone.")
    buy, lot = checks.number(0 if most is None else most, f"{place}.{word}", least=0), 0.0
    if terms.lot is not None:
        lot = checks.number(terms.lot, f"{place}.lot", least=1e-6)
        for side, cap in ((word, buy), ("sell", sell)):
            if 0 < cap < lot:
                raise InputError(f"{place}.lot: one lot of {lot:g} is above the cap of {cap:g}. Raise {side}.")
        buy, sell = (float(np.floor(cap / lot + 1e-9)) * lot for cap in (buy, sell))
    price = checks.number(terms.price, f"{place}.price")
    bid = price if terms.bid is None else checks.number(terms.bid, f"{place}.bid")
    if bid > price:
        raise InputError(
            f"{place}.bid: {bid:g} is above the price of {price:g}, so buying and selling would earn money for "
            "nothing. The price is what buying costs and the bid what selling earns: swap them."
        )
    whole = Trade(name, price=price, bid=bid, low=0 - sell, high=buy, lot=lot, **_payoff(terms, place, scenarios))
    return _balance(whole, scenarios)


def _balance(trade: Trade, scenarios: Scenarios) -> Trade:
    """A product in delivery as a trade for the periods that are left, with the same payoff.

    Its price P is that of the whole delivery, so the rest costs P + (P·delivered energy − delivered payoff) / energy
    left. An option on the average of N periods, of which n are left, is one on the average of those n, with the
    strike (N·strike − Σ delivered spot) / n and the premium P·N / n.
    """
    done = scenarios.delivered[trade.periods]
    if not done.any() or done.all():
        return trade
    past, rest = trade.periods[done], trade.periods[~done]
    spot, shape, strike = scenarios.spot[0, past], np.ones(len(done)), trade.strike
    if trade.shape and trade.settle == "period":
        shape = (scenarios.probability @ scenarios.shapes[trade.shape])[trade.periods]
    paid, left = float(shape[done] @ trade.pays(spot)), float(shape[~done].sum())
    if trade.option and trade.settle == "average":
        paid, strike = 0, float(len(done) * strike - spot.sum()) / len(rest)
    if not left:
        return replace(trade, periods=rest)
    price, bid = ((quote * float(shape.sum()) - paid) / left for quote in (trade.price, trade.bid))
    return replace(trade, periods=rest, price=price, bid=bid, strike=strike)


def held(name: str, terms: Held, scenarios: Scenarios) -> Trade:
    place = f"held.{name}"
    price, volume = checks.number(terms.price, f"{place}.price"), checks.number(terms.volume, f"{place}.volume")
    return Trade(name, price=price, bid=price, low=volume, high=volume, held=True, **_payoff(terms, place, scenarios))


def _payoff(terms: Instrument, place: str, scenarios: Scenarios) -> dict[str, Any]:
    """The fields of a ``Trade`` that say what it pays."""
    periods = np.flatnonzero(delivery.delivers(terms, place, scenarios))
    if not len(periods):
        days = "" if scenarios.time is None else ", {} to {}".format(*delivery.horizon_of(scenarios))
        raise InputError(f"{place}: it delivers in no period of the horizon{days}. Widen it, or remove it.")
    fields = {"periods": periods, "settle": checks.choice(terms.settle, f"{place}.settle", ("period", "average"))}
    if terms.option is not None:
        fields["option"] = checks.choice(terms.option, f"{place}.option", ("call", "put"))
        if terms.strike is None:
            raise InputError(f"{place}.strike: this key is missing, and an option needs it. Add it.")
        fields["strike"] = checks.number(terms.strike, f"{place}.strike")
    elif terms.strike is not None:
        raise InputError(f'{place}.strike: a swap has no strike. Add option = "call" or "put", or remove the strike.')
    if terms.shape is not None:
        if not scenarios.shapes:
            raise InputError(
                f"{place}.shape: {terms.shape!r} is unknown, as the scenarios have no shapes. Add "
                f"[history.shapes.{terms.shape}], or a column shape_{terms.shape} to the scenario table."
            )
        known = list(scenarios.shapes)
        fields["shape"] = terms.shape if terms.shape in known else checks.choice(terms.shape, f"{place}.shape", known)
    return fields
