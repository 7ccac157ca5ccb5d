"""Terms, quotes, held trades and signed contracts of a size that suits the scenarios, for the user to replace."""

from dataclasses import replace
from math import floor, log10
from typing import NamedTuple

import numpy as np
import pandas as pd

from pricegrid.model import delivery
from pricegrid.model.scenarios import Scenarios

LOSSES = 0.03
MARGINS = np.array([0.05, 0.2, 0.45])  # of the price scale, at the three points of the acceptance curve
HALF_SPREAD = 0.002  # of the price scale
SPIKE = 10  # times the median price


class Placeholders(NamedTuple):
    """``low``, ``middle`` and ``high`` are the prices of the acceptance curve. ``limit`` is the MW of any trade."""

    cost: float
    losses: float
    low: int
    middle: int
    high: int
    strike: float
    premium: float
    limit: float


def calm(scenarios: Scenarios) -> Scenarios:
    """Without their spikes, if those more than double the mean: no market quotes one storm as the usual price."""
    ordinary = np.minimum(scenarios.spot, SPIKE * np.median(abs(scenarios.spot)))
    return replace(scenarios, spot=ordinary) if scenarios.spot.mean() > 2 * ordinary.mean() > 0 else scenarios


def terms(scenarios: Scenarios) -> Placeholders:
    scale, strike = _price_scale(scenarios), _rounded(np.quantile(scenarios.spot, 0.95), 2)
    cost = _rounded(0.1 * scale, 1)
    break_even = max((1 + LOSSES) * _cost_of_supply(scenarios).mean(), 0) + cost
    low, middle, high = (round(break_even) + np.ceil(MARGINS * scale).astype(int) + [0, 1, 2]).tolist()
    premium = _rounded(np.maximum(scenarios.spot - strike, 0).mean(), 3)
    return Placeholders(cost, LOSSES, low, middle, high, strike, premium, _limit(scenarios))


def quotes(scenarios: Scenarios) -> pd.DataFrame:
    """Base and peak for each month, around the scenarios' own mean. Part of a month is given by its days."""
    months, mean, rows = delivery.labels(scenarios), scenarios.spot.mean(axis=0), []
    spread, limit = max(HALF_SPREAD * _price_scale(scenarios), 0.01), _limit(scenarios)
    opens, closes = delivery.horizon_of(scenarios)
    for month in np.unique(months):
        first, last = delivery.span(month, month)
        whole = opens <= first and last <= closes
        when = {"delivery": month} if whole else {"start": max(first, opens), "end": min(last, closes)}
        for name, block in (("base", None), ("peak", "peak")):
            if (own := (months == month) & ((scenarios.block == block) if block else True)).any():
                prices = {"bid": round(mean[own].mean() - spread, 2), "price": round(mean[own].mean() + spread, 2)}
                rows.append({"name": f"{month} {name}", **when, "blocks": block, **prices, "buy": limit, "sell": limit})
    table = pd.DataFrame(rows)
    return table.filter(["name", "delivery", "start", "end", "blocks", "bid", "price", "buy", "sell"])


def trades(scenarios: Scenarios) -> pd.DataFrame:
    """One purchase of a fifth of the load on offer, a little below today's level."""
    start, end = delivery.horizon_of(scenarios)
    price = round(scenarios.spot.mean() - 0.02 * _price_scale(scenarios), 2)
    row = {"name": "example purchase", "start": start, "end": end, "blocks": None, "side": "buy"}
    return pd.DataFrame([row | {"volume": _rounded(0.2 * abs(scenarios.load).mean(), 1), "price": price}])


def contracts(scenarios: Scenarios) -> pd.DataFrame:
    """Three customers with a third of the load. One has an index, and one ends halfway through the horizon."""
    (start, end), offer = delivery.horizon_of(scenarios), terms(scenarios)
    year = _rounded(0.1 * 8760 * abs(scenarios.load).mean(), 2)
    rows = [
        {"name": "example homes", "price": offer.middle, "end": end, "share": 0.2, "churn": 0.1},
        {"name": "example factory", "price": offer.low, "end": start + (end - start) // 2, "annual_mwh": year},
        {"name": "example dynamic", "price": 2 * offer.cost, "end": end, "share": 0.05, "index": 1},
    ]
    columns = ["name", "price", "start", "end", "share", "annual_mwh", "churn", "index"]
    return pd.DataFrame([{"start": start} | row for row in rows], columns=columns)


def _cost_of_supply(scenarios: Scenarios) -> np.ndarray:
    """(scenarios,): the mean spot price, weighted by the load."""
    return np.average(scenarios.spot, axis=1, weights=abs(scenarios.load) + 1e-9)


def _price_scale(scenarios: Scenarios) -> float:
    """The size of a price, also where prices are near zero or mostly come from spikes."""
    supply = _cost_of_supply(scenarios)
    return float(max(abs(supply.mean()), supply.std(), np.median(abs(scenarios.spot)), 1))


def _limit(scenarios: Scenarios) -> float:
    return _rounded(2 * abs(scenarios.load).max(), 1)


def _rounded(value: float, digits: int) -> float:
    """To so many significant digits. A whole number is written without a point."""
    number = round(float(value), digits - 1 - floor(log10(abs(value)))) if value else 0.0
    return int(number) if number.is_integer() else number
