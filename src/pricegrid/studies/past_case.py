"""A case's terms, carried into a past month and priced at that month's quotes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pricegrid.case.book import Market
from pricegrid.case.case import Case
from pricegrid.case.parts import Part
from pricegrid.errors import InputError, inside, listing
from pricegrid.model import delivery, trades
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.terms import Block, Product, Tariff
from pricegrid.model.trades import Trade

PASSED_ON = ("index", "standing_charge", "demand_charge", "export_price")  # from a tariff to its blocks


@dataclass(frozen=True)
class Terms:
    """What is left of a case without its horizon: a block for each class and calendar block, and undated products."""

    case: Case
    parts: Mapping[str, Part]
    tariffs: Mapping[str, Tariff]
    products: Mapping[str, Product]
    notes: tuple[str, ...]

    @classmethod
    def of(cls, case: Case) -> "Terms":
        first, last = delivery.horizon_of(case.scenarios)
        if case.risk.min_cvar is not None and last - first > np.timedelta64(31, "D"):
            raise InputError(
                "risk.min_cvar: this floor is for the whole horizon, and a backtest plans one month at a time. "
                "Remove it, or give a horizon of one month and that month's floor."
            )
        left_out = []
        if case.signed or any((terms.start, terms.end) != (None, None) for terms in case.tariffs.values()):
            case, left_out = (
                _all_on_offer(case),
                ["Signed contracts and tariffs' dates are left out: each month offers all of its load."],
            )
        parts: dict[str, Part] = {}
        owners: dict[str, str | None] = {}
        for sale in case.sales:
            for part in sale.parts:
                name, tariff = _undated(part), sale.name if sale.is_tariff else None
                same_terms = repr(_timeless(parts.setdefault(name, part).terms)) == repr(_timeless(part.terms))
                if not same_terms or owners.setdefault(name, tariff) != tariff:
                    raise InputError(
                        f"blocks.{name}: its terms or its tariff change with the date, so a backtest cannot tell "
                        "which hold in a past month. Give the same for all dates."
                    )
        parts = {name: parts[name] for name in dict.fromkeys(map(_undated, case.parts))}
        tariffs = {
            name: replace(terms, blocks=[block for block in parts if owners[block] == name])
            for name, terms in case.tariffs.items()
        }
        products, notes = _undated_products(case.products)
        if dated := [name for name, terms in case.held.items() if delivery.days_of(terms, name) != delivery.FOREVER]:
            notes.append(f"These held trades count only in the months that they deliver in: {listing(dated)}.")
        return cls(case, parts, tariffs, products, (*left_out, *notes))

    def on_sale(self, scenarios: Scenarios) -> list[Trade]:
        """The supplied blocks and the products that deliver in these scenarios' month. Their prices are not yet set."""
        supplied = dict.fromkeys(part.block for part in self.parts.values() if part.has_supplier)
        swaps = [Trade(block, np.flatnonzero(scenarios.block == block), 0, 0) for block in supplied]
        products = _delivering(self.products, "products", scenarios)
        return [*(s for s in swaps if len(s.periods)), *(trades.product(*item, scenarios) for item in products.items())]

    def priced(self, scenarios: Scenarios, quotes: Mapping[str, float], market: Market) -> Case:
        """The case at these mid prices. A product keeps its spread between bid and price."""
        parts = {name: part for name, part in self.parts.items() if part.block in scenarios.block}
        blocks = {
            name: replace(_timeless(part.terms), supply_price=quotes[part.block] if part.has_supplier else None)
            for name, part in parts.items()
        }
        products = {}
        for name, terms in _delivering(self.products, "products", scenarios).items():
            half = 0 if terms.bid is None else (terms.price - terms.bid) / 2
            products[name] = replace(terms, price=quotes[name] + half, bid=quotes[name] - half)
        tariffs = {name: _among(terms, parts) for name, terms in self.tariffs.items() if parts.keys() & terms.blocks}  # type: ignore[operator]
        held = _delivering(self.case.held, "held", scenarios)
        return Case(scenarios, blocks, self.case.risk, products, held=held, tariffs=tariffs, market=market)


def _all_on_offer(case: Case) -> Case:
    tariffs = {name: replace(terms, start=None, end=None) for name, terms in case.tariffs.items()}
    with inside("backtest: it offers all of each month's load, without signed contracts and tariffs' dates"):
        return replace(case, signed={}, tariffs=tariffs)


def at_fixed_price(case: Case, price: float | str) -> Case:
    """The whole load is served at ``price``. With ``"cost"``, each block charges what it is expected to cost."""
    scenarios, blocks = case.scenarios, {}
    owner = {part.name: case.tariffs[sale.name] for sale in case.sales if sale.is_tariff for part in sale.parts}
    for part in case.parts:
        served = replace(part.offtake, uptake=np.ones(len(scenarios)))
        energy, bill = part.mean_load.sum(), served.needed(scenarios, scenarios.spot).sum()
        bill += scenarios.probability @ (served.network - served.charges)
        bill += 0 if served.export is None else (scenarios.probability @ served.export)[part.periods] @ served.feed_in
        cost = part.cost + (bill / energy if energy else 0)
        fixed = cost if isinstance(price, str) else price
        passed = {key: value for key in PASSED_ON if (value := getattr(owner.get(part.name), key, None)) is not None}
        blocks[part.name] = replace(
            part.terms, price=fixed, acceptance=1, supplier_acceptance=1, reference=None, **passed
        )
    return replace(case, blocks=blocks, tariffs={})


def _undated(part: Part) -> str:
    return f"{part.customers}/{part.block}" if part.customers else part.block


def _timeless(terms: Block) -> Block:
    return replace(terms, supply_price=None, expected_spot=None, each=None)


def _undated_products(given: Mapping[str, Product]) -> tuple[dict[str, Product], list[str]]:
    """Each dated product is offered for the month in hand. Of those that are then alike, the first is kept."""
    products, kinds, dated, dropped = {}, set(), [], []
    for name, terms in given.items():
        is_dated = delivery.days_of(terms, name) != delivery.FOREVER
        terms = replace(terms, start=None, end=None, delivery=None)
        kind = repr(replace(terms, price=0, bid=None, cap=None, buy=None, sell=0, lot=None))
        if is_dated and kind in kinds:
            dropped.append(name)
            continue
        products[name] = terms
        dated += [name] * is_dated
        kinds |= {kind} if terms.cap or terms.buy or terms.sell else set()
    notes = {
        f"These products were offered for each month, in place of their own dates: {listing(dated)}.": dated,
        f"Without their dates these are the same as another, and were left out: {listing(dropped)}.": dropped,
    }
    return products, [text for text, names in notes.items() if names]


def _delivering(given: Mapping[str, Any], place: str, scenarios: Scenarios) -> dict[str, Any]:
    """Those that deliver in this month, which may lack some blocks."""
    present, result = {block.casefold() for block in scenarios.block.tolist()}, {}
    for name, terms in given.items():
        if terms.blocks is not None:
            blocks = [terms.blocks] if isinstance(terms.blocks, str) else terms.blocks
            terms = replace(terms, blocks=[block for block in blocks if block.strip().casefold() in present])
        if delivery.delivers(terms, f"{place}.{name}", scenarios).any():
            result[name] = terms
    return result


def _among(tariff: Tariff, parts: Mapping[str, Part]) -> Tariff:
    """The tariff in a month that has only these of its ``parts``."""
    blocks = [name for name in tariff.blocks or () if name in parts]
    known = {key for name in blocks for key in (name, parts[name].block, parts[name].customers)}

    def within(table: Mapping[str, float] | None) -> dict[str, float] | None:
        return {name: value for name, value in (table or {}).items() if name in known} or None

    return replace(tariff, blocks=blocks, ratio=within(tariff.ratio), weights=within(tariff.weights))
