"""The quotes of a past month: the user's own, or those of a rule that reads earlier prices alone."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pricegrid.calibration.quotes import agree, implied, means
from pricegrid.errors import InputError
from pricegrid.history.clock import WEEK, hour_numbers
from pricegrid.model import trades
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.trades import Trade

RECENT_WEEKS = 13
STORM = 3  # under the rule "recent", no week counts for more than so many times the median week
RULES = {
    "recent": f"The quotes are a rule, not a market: the same hours' mean over the last {RECENT_WEEKS} weeks.",
    "scenarios": "The quotes are a rule, not a market: the mean of the scenarios.",
}


def listed_quotes(on_sale: list[Trade], table: pd.DataFrame, month: pd.Period) -> np.ndarray:
    quotes = np.array([table.get(trade.name, {}).get(month, np.nan) for trade in on_sale])
    for missing in np.flatnonzero(np.isnan(quotes))[:1]:
        raise InputError(f"forward_prices: there is no price for {on_sale[missing].name!r} in this month. Add it.")
    return quotes


def ruled_quotes(on_sale: list[Trade], scenarios: Scenarios, premium: float, rule: str) -> np.ndarray:
    """Quotes from past prices alone: an expected payoff, plus the premium.

    Under the rule ``recent``, a plain swap expects the prices of the last 13 weeks. Options and shaped contracts
    expect what they pay in scenarios that are moved to those swaps.
    """
    plain = [trade for trade in on_sale if rule == "recent" and not (trade.option or trade.shape)]
    if plain:
        source: Any = scenarios.source
        curve = _recent_week(source.history.spot.tz_convert(source.hours.tz))[hour_numbers(source.hours) % WEEK]
        plain = [replace(swap, price=(mean := curve[swap.periods].mean()), bid=mean) for swap in plain]
        if len(plain) < len(on_sale):
            scenarios = agree(scenarios, plain, [], calibrate=True).scenarios
    ruled = {swap.name: swap.price for swap in plain}
    pairs = zip(on_sale, means(on_sale, scenarios), strict=True)
    expected = np.array([ruled.get(trade.name, mean) for trade, mean in pairs])
    return expected + premium * abs(expected)


def shifted_to(quotes: np.ndarray, on_sale: list[Trade], scenarios: Scenarios, premium: float) -> Scenarios:
    """The smallest shift of spot prices that gives every plain swap's quote its premium."""
    plain = [not (trade.option or trade.shape) for trade in on_sale]
    covered = trades.delivery_matrix(on_sale, len(scenarios.block))[plain]
    gaps = np.array([implied(quote, premium) for quote in quotes]) - means(on_sale, scenarios)
    shift = np.linalg.lstsq(covered / covered.sum(axis=1, keepdims=True), gaps[plain])[0]
    return replace(scenarios, spot=scenarios.spot + shift)


def _recent_week(spot: pd.Series) -> np.ndarray:
    """(168,): the mean price of each hour of the week, over the last weeks that are known."""
    spot = spot.dropna()
    weeks_ago = (spot.index.max() - spot.index) // pd.Timedelta(weeks=1)
    spot, weeks_ago = spot[weeks_ago < RECENT_WEEKS], weeks_ago[weeks_ago < RECENT_WEEKS]
    sizes = spot.abs().groupby(weeks_ago).mean()
    calmed = spot * (STORM * sizes.median() / sizes).clip(upper=1).fillna(1)[weeks_ago].to_numpy()
    return calmed.groupby(hour_numbers(spot.index) % WEEK).mean().reindex(range(WEEK)).fillna(calmed.mean()).to_numpy()
