"""A whole problem, checked once when it is built."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from pricegrid import limits
from pricegrid.errors import InputError, listing, suggestion
from pricegrid.model import arbitrage, checks, consistency, slips, trades
from pricegrid.model.book import cut_short, supply_quotes, views, within_horizon
from pricegrid.model.market import Agreement, Market, agree
from pricegrid.model.parts import Part
from pricegrid.model.sales import Sale, sales_of
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.slots import slots_of
from pricegrid.model.terms import Block, Book, Held, Product, Risk, Tariff
from pricegrid.model.trades import Trade


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """Scenarios, what is sold (blocks and tariffs), what is traded (products and held trades), and the risk policy.

    With customer classes, the key ``"class/block"`` gives one class's terms in a block, and the plain
    ``"block"`` serves every class that has none of its own. Results are then keyed ``"class/block"``.

    Once it is built, ``scenarios`` holds what is solved: moved to the quotes and to any ``expected_spot``. The rows of
    ``market.quotes`` have joined ``products``, and those of ``book.trades`` have joined ``held``. ``settings`` are
    the command line's defaults for ``solve``. To vary a case, use ``dataclasses.replace``.
    """

    scenarios: Scenarios
    blocks: Mapping[str, Block]
    risk: Risk = field(default_factory=Risk)
    products: Mapping[str, Product] = field(default_factory=dict)
    _: KW_ONLY
    held: Mapping[str, Held] = field(default_factory=dict)
    tariffs: Mapping[str, Tariff] = field(default_factory=dict)
    market: Market = field(default_factory=Market)
    book: Book = field(default_factory=Book)
    settings: Mapping[str, Any] = field(default_factory=dict)
    sales: tuple[Sale, ...] = field(init=False)
    parts: tuple[Part, ...] = field(init=False)
    trades: tuple[Trade, ...] = field(init=False)  # the products, then the held trades
    agreement: Agreement = field(init=False)
    notes: tuple[str, ...] = field(init=False)
    warnings: tuple[str, ...] = field(init=False)

    @limits.within_memory
    def __post_init__(self) -> None:
        given, market = (
            checks.instance(self.scenarios, Scenarios, "scenarios"),
            checks.instance(self.market, Market, "market"),
        )
        blocks, tariffs = checks.named(self.blocks, Block, "blocks"), checks.named(self.tariffs, Tariff, "tariffs")
        risk = consistency.checked_risk(checks.instance(self.risk, Risk, "risk"), len(given.block))
        sheet, unquoted = within_horizon(market.quotes, Product, "market.quotes", given, market.currency)
        book = checks.instance(self.book, Book, "book")
        rows, unheld = within_horizon(book.trades, Held, "book.trades", given, market.currency)
        products = checks.named(self.products, Product, "products") | sheet
        held = checks.named(self.held, Held, "held") | rows
        slots = slots_of(blocks, given)
        limits.check(len(slots) + len(products), limits.BLOCKS, "blocks: blocks and products", "Merge some.")
        limits.check(len(held) * len(given.block), limits.SCENARIO_VALUES, "held: trades × periods", "Net some.")

        on_offer = [trades.product(name, terms, given) for name, terms in products.items()]
        traded = (*on_offer, *(trades.held(name, terms, given) for name, terms in held.items()))
        quotes = [*supply_quotes(slots), *on_offer]
        agreement = agree(given, market, quotes, views(slots))
        parts, sales = sales_of(slots, tariffs, agreement.scenarios)
        consistency.check_names(parts, sales, traded)
        consistency.check_hedges(parts, traded, risk)

        notes, warnings = [*unquoted, *unheld], [*arbitrage.warnings(quotes, len(given.block))]
        warnings += [*slips.in_quotes(on_offer), *slips.in_held(traded[len(on_offer) :], agreement.scenarios)]
        if names := cut_short(held, given):
            notes.append(f"These held trades reach past the horizon, and count only inside it: {names}.")
        if names := cut_short(products, given):
            warnings.append(
                f"These products reach past the horizon: {names}. They count only inside it, as if their price were "
                "for that part alone. Lengthen the horizon, or remove them."
            )
        vars(self).update(scenarios=agreement.scenarios, blocks=blocks, risk=risk, products=products, held=held)
        vars(self).update(tariffs=tariffs, market=replace(market, quotes=None), book=Book(), agreement=agreement)
        vars(self).update(sales=sales, parts=parts, trades=traded, notes=tuple(notes), warnings=tuple(warnings))

    @property
    def offers(self) -> tuple[Part, ...]:
        """The older name of ``parts``."""
        return self.parts

    @property
    def contracts(self) -> tuple[Trade, ...]:
        """The ``trades`` that are products."""
        return self.trades[: len(self.products)]

    def terms(self, offer: Part) -> Block:
        return offer.terms

    def purchasable(self, volumes: np.ndarray) -> np.ndarray:
        """The nearest volumes that respect caps and lots: of all ``trades``, or of the products alone."""
        pairs = zip(self.contracts if len(volumes) == len(self.products) else self.trades, volumes, strict=True)
        return np.array([np.clip(round(v / t.lot) * t.lot if t.lot else v, t.low, t.high) for t, v in pairs], float)

    def changed(self, name: str, **terms: Any) -> "Case":
        """This case with other terms in one block, as in ``case.changed("peak", supply_price=35)``."""
        blocks = {part.name: part.terms for part in self.parts}
        if name not in blocks:
            raise InputError(f"block: there is no {name!r}. {suggestion(name, blocks)}")
        return replace(self, blocks=blocks | {name: replace(blocks[name], **terms)})

    def facing(self, scenarios: Scenarios, shift: bool = True) -> "Case":
        """The same contracts under other scenarios: benchmarks, caps and tariffs' weights stay as this case fixed them.

        The scenarios are moved to the quotes and views as this case's were, unless ``shift`` is false.
        """
        blocks, tariffs = {}, dict(self.tariffs)
        for part in self.parts:
            terms = replace(part.terms, benchmark=part.benchmark, max_forward=part.max_forward)
            blocks[part.name] = terms if shift else replace(terms, expected_spot=None)
        for sale in (sale for sale in self.sales if sale.is_tariff):
            weights = {part.name: float(weight) for part, weight in zip(sale.parts, sale.weights, strict=True)}
            tariffs[sale.name] = replace(tariffs[sale.name], weights=weights)
        market = self.market if shift else replace(self.market, calibrate=False)
        return replace(self, scenarios=scenarios, blocks=blocks, tariffs=tariffs, market=market)

    def __repr__(self) -> str:
        names = listing([*(sale.name for sale in self.sales), *(trade.name for trade in self.trades)])
        size = f"{len(self.scenarios)} scenarios × {len(self.scenarios.block)} periods"
        return f"<Case: {names}; {size}; {self.risk.measure} with weight {self.risk.weight:g}>"
