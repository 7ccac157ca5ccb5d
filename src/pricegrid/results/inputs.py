"""What a result remembers of its case, so that it can be read without it. Days are ISO text, or None without a time."""

from collections.abc import Mapping
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pricegrid.case.case import Case
from pricegrid.case.parts import Charge, Part
from pricegrid.model.calendar import Calendar
from pricegrid.model.checks import Curve
from pricegrid.model.delivery import period_hours
from pricegrid.model.scenarios import HistorySource
from pricegrid.model.terms import Instrument, Tariff

Points = list[list[float]]
ALL_HOURS = "all"
WORDS = {
    "index": "On top of the price, {:.0%} of the spot price is passed through.",
    "standing_charge": "Standing charge: {:g} a day.",
    "standing_cost": "Standing cost: {:g} a day.",
    "demand_charge": "Demand charge: {:g} a kW and month.",
    "demand_cost": "Demand cost: {:g} a kW and month.",
    "export_price": "Exports are paid {:g}.",
}
_DESCRIBED: WeakKeyDictionary[Case, "Inputs"] = WeakKeyDictionary()  # a study values many plans in one case


class Delivery(NamedTuple):
    """When a block or a trade delivers. ``hours`` is in words, such as ``mon-fri, 08:00-20:00``."""

    first_day: str | None
    last_day: str | None
    hours: str
    periods: int


class SaleInput(NamedTuple):
    """A tariff or a lone block: the range of its price, and the points (price, share who accept)."""

    lowest: float
    highest: float
    acceptance: Points


class BlockInput(NamedTuple):
    """A block's own terms. ``load`` is the expected MWh on offer, and ``spot`` the mean price of its periods.

    ``price`` is the range of a block that is free within its tariff. ``fees`` holds in words each fee, and any
    index, charge, export price or reference price.
    """

    load: float
    spot: float
    cost: float
    losses: float
    acceptance_error: float
    price: list[float] | None
    supply_price: list[float] | None
    supplier_acceptance: Points
    max_forward: float
    fees: list[str]


class ProductInput(NamedTuple):
    """A product's two prices, and its limits in MWh a period."""

    price: float
    bid: float
    buy: float
    sell: float
    lot: float


class Inputs(NamedTuple):
    """The case in brief. ``deliveries`` has every block, product and held trade."""

    horizon: Delivery
    period_hours: float
    premium: float
    covariance: str
    deliveries: dict[str, Delivery]
    sales: dict[str, SaleInput]
    blocks: dict[str, BlockInput]
    products: dict[str, ProductInput]


def inputs_of(case: Case) -> Inputs:
    if case not in _DESCRIBED:
        _DESCRIBED[case] = _describe(case)
    return _DESCRIBED[case]


def _describe(case: Case) -> Inputs:
    scenarios, covariance = case.scenarios, case.risk.covariance
    time, mean_spot = scenarios.time, scenarios.probability @ scenarios.spot
    calendars = scenarios.source.calendars if isinstance(scenarios.source, HistorySource) else {}
    instruments: dict[str, Instrument] = {**case.products, **case.held}
    deliveries = {p.name: _delivery(time, p.periods, block_hours(p.block, calendars)) for p in case.parts}
    deliveries |= {t.name: _delivery(time, t.periods, trade_hours(instruments[t.name])) for t in case.trades}
    blocks: dict[str, BlockInput] = {}
    for sale in case.sales:
        tariff = case.tariffs[sale.name] if sale.is_tariff else None
        blocks |= {part.name: _block(part, mean_spot, tariff) for part in sale.parts}
    return Inputs(
        horizon=_delivery(time, np.arange(len(mean_spot)), ALL_HOURS),
        period_hours=period_hours(time),
        premium=float(case.market.premium),
        covariance=covariance if isinstance(covariance, str) else "given",
        deliveries=deliveries,
        sales={sale.name: SaleInput(*sale.stated, _points(sale.acceptance)) for sale in case.sales if sale.is_priced},
        blocks={part.name: blocks[part.name] for part in case.parts},
        products={t.name: ProductInput(t.price, t.bid, t.high, abs(t.low), t.lot) for t in case.contracts},
    )


def _delivery(time: np.ndarray | None, periods: np.ndarray, hours: str) -> Delivery:
    if time is None:
        return Delivery(None, None, hours, len(periods))
    return Delivery(str(time[periods].min())[:10], str(time[periods].max())[:10], hours, len(periods))


def block_hours(block: str, calendars: Mapping[str, Calendar | None]) -> str:
    if block not in calendars:
        return block
    own = _selectors(calendars[block] or Calendar())
    return ", ".join(own) or (ALL_HOURS if len(calendars) == 1 else "all others")


def trade_hours(terms: Instrument) -> str:
    words = [*([_joined(terms.blocks)] if terms.blocks is not None else []), *_selectors(terms)]
    if terms.periods is not None:
        words.append(f"periods {_runs(np.unique(terms.periods).astype(int))}")
    return ", ".join(words) or ALL_HOURS


def _selectors(calendar: Calendar | Instrument) -> list[str]:
    return [_joined(spans) for spans in (calendar.months, calendar.days, calendar.hours) if spans is not None]


def _joined(value: Any) -> str:
    return " + ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def _runs(numbers: np.ndarray) -> str:
    """Sorted numbers as ``1-3 + 7``."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return " + ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


def _block(part: Part, mean_spot: np.ndarray, tariff: Tariff | None) -> BlockInput:
    return BlockInput(
        load=float(part.mean_load.sum()),
        spot=float(mean_spot[part.periods].mean()),
        cost=part.cost,
        losses=part.losses,
        acceptance_error=float(stated("acceptance_error", part, tariff)),
        price=[*part.price] if tariff and part.terms.price is not None else None,
        supply_price=[*part.supply_price] if part.has_supplier else None,
        supplier_acceptance=_points(part.supplier_acceptance),
        max_forward=part.max_forward,
        fees=[*(_fee(charge, part.benchmark.mean()) for charge in part.charges), *_other_terms(part, tariff)],
    )


def stated(name: str, part: Part, tariff: Tariff | None) -> Any:
    """The tariff's term if it has one, and else the block's."""
    value = getattr(tariff, name, None)
    return getattr(part.terms, name) if value is None else value


def _other_terms(part: Part, tariff: Tariff | None) -> list[str]:
    said = [
        form.format(value) for name, form in WORDS.items() if part.is_priced and (value := stated(name, part, tariff))
    ]
    return said + [f"Acceptance counts from a reference price of {part.reference or 0:,.2f}."] * (
        part.reference is not None
    )


def _fee(charge: Charge, benchmark: float) -> str:
    points = _points(charge.band)
    band = ", ".join(f"{y:g} at {x:g}" for x, y in points) if len(points) > 1 else f"{points[0][1]:g}"
    return (
        f"{'Overuse' if charge.sign > 0 else 'Underuse'}: {charge.rate:g} on the "
        f"{'excess' if charge.continuous else 'whole deviation'}, past a band of {band} "
        f"around a mean benchmark of {benchmark:,.2f} MWh."
    )


def _points(curve: Curve) -> Points:
    return np.transpose([curve.x, curve.y]).tolist()
