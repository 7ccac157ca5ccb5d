"""The decisions, and how they are read from what a user gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pricegrid.case.case import Case
from pricegrid.errors import InputError, listing, suggestion
from pricegrid.model import checks
from pricegrid.results.records import Figures

Values = Mapping[str, float] | Sequence[float] | np.ndarray


@dataclass(frozen=True)
class Plan:
    """p, q and L in the order of ``case.parts``, and a volume for each of ``case.trades``, held ones included."""

    price: np.ndarray
    supply: np.ndarray
    forward: np.ndarray
    volumes: np.ndarray


def averages(case: Case, plan: Plan) -> np.ndarray:
    """(parts,): the price that acceptance and fee bands read. It is the part's own, or its tariff's average."""
    result = np.empty(len(case.parts))
    for sale in case.sales:
        result[sale.members] = sale.average(plan.price)
    return result


def shares(case: Case, plan: Plan) -> np.ndarray:
    """(parts,): the share a of the load on offer that the plan expects to win."""
    return np.array(
        [part.share(p, q) for part, p, q in zip(case.parts, averages(case, plan), plan.supply, strict=True)]
    )


def plan_of(case: Case, result: Figures) -> Plan:
    if not isinstance(result, Figures):
        raise InputError(f"result: this is a {type(result).__name__}. Give what solve or evaluate returned.")
    return stated_plan(case, result.prices, result.forward, result.supply_prices, result.products)


def stated_plan(case: Case, prices: Any, forward: Any, supply_prices: Any, products: Any) -> Plan:
    """The arguments of ``evaluate``, checked."""
    parts = case.parts
    loads = {p.name: None if p.has_supplier and forward is not None else 0.0 for p in parts}
    volumes = _values(products, "products", dict.fromkeys(case.products, 0.0 if products is None else None))
    plan = Plan(
        _values(_by_block(case, prices), "prices", {p.name: None if p.is_priced else 0.0 for p in parts}),
        _values(supply_prices, "supply_prices", {p.name: None if p.negotiated else p.supply_price[0] for p in parts}),
        _values(forward, "forward", loads),
        np.r_[volumes, [trade.high for trade in case.trades if trade.held]],
    )
    for part, price, load in zip(parts, plan.price, plan.forward, strict=True):
        if price and not part.is_priced:
            raise InputError(f"prices.{part.name}: this block has nothing on offer. Leave it out.")
        if load and not part.has_supplier:
            raise InputError(f"forward.{part.name}: this block has no supply_price to buy at. Give 0.")
    return plan


def _by_block(case: Case, prices: Any) -> Any:
    """A tariff's average price may stand for the prices of its blocks."""
    if not hasattr(prices, "items"):
        priced = [part.name for part in case.parts if part.is_priced]
        return dict(zip(priced, prices, strict=True)) if np.shape(prices) == (len(priced),) else prices
    named = dict(prices.items())
    for sale in case.sales:
        names = [part.name for part in sale.parts]
        if sale.is_tariff and sale.name in named and not named.keys() & names:
            average = checks.number(named.pop(sale.name), f"prices.{sale.name}")
            if sale.split.is_free and not sale.price[0] <= average <= sale.price[1]:
                raise InputError(f"prices.{sale.name}: {average:g} is outside its range. Give each block's price.")
            named |= zip(names, sale.split.prices(average).tolist(), strict=True)
    return named


def _values(given: Any, place: str, defaults: Mapping[str, float | None]) -> np.ndarray:
    """The numbers in the order of ``defaults``, where None marks a name that must be given."""
    if given is None or hasattr(given, "items"):
        named = {} if given is None else dict(given.items())
    elif np.shape(given) == (len(defaults),):
        named = dict(zip(defaults, given, strict=True))
    else:
        raise InputError(f"{place}: give a dict with a number for each of: {listing(defaults)}.")
    for name in named.keys() - defaults.keys():
        raise InputError(f"{place}: the case has no {name!r}. {suggestion(name, defaults)}")
    if missing := [name for name, default in defaults.items() if default is None and name not in named]:
        raise InputError(f"{place}: there is no value for {listing(missing)}. Give one for each.")
    return np.array([checks.number(named.get(name, d), f"{place}.{name}") for name, d in defaults.items()])
