"""A whole problem, checked once when it is built."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pricegrid import limits
from pricegrid.calibration.quotes import Agreement, agree
from pricegrid.case import meters, offers, warnings
from pricegrid.case.blocks import slots_of
from pricegrid.case.book import Book, Market, all_signed, cut_short, supply_quotes, undelivered, views, within_horizon
from pricegrid.case.contracts import Contracts
from pricegrid.case.parts import Part, Setting
from pricegrid.case.policy import SPANS, Limits
from pricegrid.case.sales import Sale, sales_of
from pricegrid.case.signed import SIGNED, SignedBook
from pricegrid.case.steady import Steady, steady_charge
from pricegrid.errors import InputError, listing, suggestion
from pricegrid.model import checks, trades
from pricegrid.model.measures import MEASURES, Measure
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.terms import Block, Held, Product, Risk, Signed, Tariff
from pricegrid.model.trades import Trade

COVARIANCES = ("full", "tridiagonal", "diagonal")


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """Scenarios, what is sold (blocks, tariffs, signed contracts), what is traded, and the risk policy.

    With customer classes, the key ``"class/block"`` gives one class's terms in a block, and the plain
    ``"block"`` serves every class that has none of its own. Results are then keyed ``"class/block"``.

    Once it is built, ``scenarios`` holds what is solved: moved to the quotes and to any ``expected_spot``. The rows of
    ``market.quotes`` have joined ``products``, those of ``book.trades`` ``held``, and those of ``book.contracts``
    ``signed``. ``settings`` are the command line's defaults for ``solve``. To vary a case, use ``dataclasses.replace``.
    """

    scenarios: Scenarios
    blocks: Mapping[str, Block]
    risk: Risk = field(default_factory=Risk)
    products: Mapping[str, Product] = field(default_factory=dict)
    _: KW_ONLY
    held: Mapping[str, Held] = field(default_factory=dict)
    tariffs: Mapping[str, Tariff] = field(default_factory=dict)
    signed: Mapping[str, Signed] = field(default_factory=dict)
    market: Market = field(default_factory=Market)
    book: Book = field(default_factory=Book)
    settings: Mapping[str, Any] = field(default_factory=dict)
    sales: tuple[Sale, ...] = field(init=False)
    parts: tuple[Part, ...] = field(init=False)
    trades: tuple[Trade, ...] = field(init=False)  # the products, then the held trades
    signed_book: SignedBook = field(init=False)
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
        risk = _checked_risk(checks.instance(self.risk, Risk, "risk"), given)
        sheet, unquoted, of_quotes = within_horizon(market.quotes, Product, "market.quotes", given, market.currency)
        book = checks.instance(self.book, Book, "book")
        rows, unheld, of_trades = within_horizon(book.trades, Held, "book.trades", given, market.currency)
        products, running = undelivered(checks.named(self.products, Product, "products") | sheet, given)
        held = checks.named(self.held, Held, "held") | rows
        signed = all_signed(self.signed, book.contracts, market.currency)
        slots = slots_of(blocks, given)
        limits.check(len(slots) + len(products), limits.BLOCKS, "blocks: blocks and products", "Merge some.")
        limits.check(len(held) * len(given.block), limits.SCENARIO_VALUES, "held: trades × periods", "Net some.")

        given = meters.joined(given, dict(meters.stated(blocks, signed)))
        contracts = Contracts.of(signed, getattr(book.contracts, "places", {}), given)
        signed_book = SignedBook.of(contracts, book.class_mwh, slots, given)
        offered = offers.offers_of(slots, blocks, tariffs, signed_book, bool(signed), given)

        on_offer = [trades.product(name, terms, given) for name, terms in products.items()]
        traded = (*on_offer, *(trades.held(name, terms, given) for name, terms in held.items()))
        quotes = [*supply_quotes([offer.slot for offer in offered]), *on_offer]
        remaining = [slot for each in slots if len((slot := each.remaining(given)).periods)]
        agreement = agree(given, quotes, views(remaining), market.calibrate, market.premium)
        mids = {trade.name: trade.mid for trade in on_offer}
        parts, sales = sales_of(Setting(agreement.scenarios, slots, offered, tariffs, mids))
        _check_names(parts, sales, traded, signed_book)
        _check_hedges(parts, traded, risk)

        notes = [*unquoted, *unheld, *running, *getattr(book.contracts, "notes", ()), *signed_book.notes]
        notes += offers.notes(offered, tariffs, given)
        said = [
            *of_quotes,
            *of_trades,
            *warnings.of_arbitrage(quotes, len(given.block)),
            *warnings.of_spreads(on_offer),
        ]
        said += [
            *warnings.of_held(traded[len(on_offer) :], agreement.scenarios),
            *warnings.of_balances(on_offer, products),
        ]
        said += warnings.of_signed(contracts, signed_book, blocks, tariffs, agreement.scenarios)
        if names := cut_short(held, given):
            notes.append(f"These held trades reach past the horizon, and count only inside it: {names}.")
        if names := cut_short(products, given):
            said.append(
                f"These products reach past the horizon: {names}. They count only inside it, as if their price were "
                "for that part alone. Lengthen the horizon, or remove them."
            )
        vars(self).update(scenarios=agreement.scenarios, blocks=blocks, risk=risk, products=products, held=held)
        vars(self).update(tariffs=tariffs, signed=signed, signed_book=signed_book, agreement=agreement)
        vars(self).update(market=market.without_quotes(), book=Book(class_mwh=book.class_mwh))
        vars(self).update(sales=sales, parts=parts, trades=traded, notes=tuple(notes), warnings=tuple(said))

    @property
    def measure(self) -> Measure:
        """The risk measure. With no weight on it, that is the expectation."""
        kind = MEASURES[self.risk.measure] if self.risk.weight else Measure
        return kind(self.scenarios.probability, self.risk.level, self.risk.weight)

    @cached_property
    def steady(self) -> Steady | None:
        """The charge of ``risk.steady``, if it is on and has a weight."""
        if not (self.risk.steady and self.risk.weight):
            return None
        return steady_charge(
            self.scenarios, self.parts, self.sales, self.signed_book, self.trades, self.measure, self.risk.no_trade_band
        )

    @cached_property
    def policy(self) -> Limits:
        return Limits.of(self.risk, self.scenarios, self.parts, self.signed_book, self.trades)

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

    def blocks_by_part(self) -> dict[str, Block]:
        """The same ``blocks``, with a key for each part first, so that its terms can be changed alone."""
        own = {part.name: part.terms for part in self.parts}
        return own | {key: terms for key, terms in self.blocks.items() if key not in own}

    def changed(self, name: str, **terms: Any) -> "Case":
        """This case with other terms in one block, as in ``case.changed("peak", supply_price=35)``."""
        blocks, known = self.blocks_by_part(), [part.name for part in self.parts]
        if name not in known:
            raise InputError(f"block: there is no {name!r}. {suggestion(name, known)}")
        return replace(self, blocks=blocks | {name: replace(blocks[name], **terms)})

    def facing(self, scenarios: Scenarios, shift: bool = True) -> "Case":
        """The same contracts under other scenarios. What this case took from its own stays as it is.

        That is the benchmarks, the caps, the tariffs' weights, the reference prices, and each class's MWh in a year.
        The scenarios are moved to the quotes and views as this case's were, unless ``shift`` is false.
        """
        for place in meters.stranded(self.blocks, self.signed, scenarios):
            raise InputError(
                f"{place}: this is a table by scenario, so it cannot follow other scenarios. Give the meter's "
                "readings, or make it a class or a shape of the scenarios."
            )
        blocks, tariffs = self.blocks_by_part(), dict(self.tariffs)
        for part in self.parts:
            fixed: dict[str, Any] = {"benchmark": part.benchmark} if part.charges else {}
            fixed |= {"reference": part.reference} if part.terms.reference is not None and part.is_priced else {}
            blocks[part.name] = replace(part.terms, max_forward=part.max_forward, **fixed)
        blocks = {key: terms if shift else replace(terms, expected_spot=None) for key, terms in blocks.items()}
        for sale in (sale for sale in self.sales if sale.is_tariff):
            weights = {part.name: float(weight) for part, weight in zip(sale.parts, sale.weights, strict=True)}
            tariffs[sale.name] = replace(tariffs[sale.name], weights=weights, reference=sale.parts[0].reference)
        market = self.market if shift else replace(self.market, calibrate=False)
        book = Book(class_mwh=self.signed_book.class_mwh)
        return replace(self, scenarios=scenarios, blocks=blocks, tariffs=tariffs, market=market, book=book)

    def __repr__(self) -> str:
        sold = [sale.name for sale in self.sales if sale.is_priced] + [f"{len(self.signed):,} signed"] * bool(
            self.signed
        )
        names = listing([*sold, *(trade.name for trade in self.trades)])
        size = f"{len(self.scenarios)} scenarios × {len(self.scenarios.block)} periods"
        return f"<Case: {names}; {size}; {self.risk.measure} with weight {self.risk.weight:g}>"


def _check_names(parts: Sequence[Part], sales: Sequence[Sale], trades: Sequence[Trade], book: SignedBook) -> None:
    """Results are keyed by name, and a grid or a plan can name a tariff in place of its blocks."""
    taken = dict.fromkeys((part.name for part in parts), "block")
    for sale in sales:
        if sale.is_tariff and sale.name in taken and [part.name for part in sale.parts] != [sale.name]:
            raise InputError(f"tariffs.{sale.name}: a block has this name too. Rename the tariff.")
    for trade in trades:
        section, kind = ("held", "trade") if trade.held else ("products", "product")
        if trade.name in taken:
            raise InputError(f"{section}.{trade.name}: a {taken[trade.name]} has this name too. Rename the {kind}.")
        taken[trade.name] = kind
    if book.size and SIGNED in taken:
        raise InputError(
            f"signed: a {taken[SIGNED]} has this name too, and results give it to the contracts. Rename it."
        )


def _check_hedges(parts: Sequence[Part], trades: Sequence[Trade], risk: Risk) -> None:
    """A forgotten ``supply_price`` must not pass as a decision to buy everything at the spot price."""
    supplied = {part.block for part in parts if part.has_supplier}
    covered = np.unique(np.concatenate([[], *(trade.periods for trade in trades)]))
    for part in (part for part in parts if part.is_priced):
        if part.block not in supplied and part.terms.max_forward is None and not np.isin(part.periods, covered).any():
            raise InputError(
                f"blocks.{part.name}.supply_price: missing, and no product covers this block. "
                "Add it, or set max_forward = 0 to buy everything at the spot price."
            )
    for trade in trades if MEASURES[risk.measure].reads_position else ():
        if trade.option:
            raise InputError(
                f"{'held' if trade.held else 'products'}.{trade.name}: an option has no linear position, so the "
                'measure "exposure" cannot weigh it. Set risk.measure to "cvar" or "variance".'
            )


def _checked_risk(risk: Risk, scenarios: Scenarios) -> Risk:
    measure = checks.choice(risk.measure, "risk.measure", MEASURES)
    weight, level = checks.number(risk.weight, "risk.weight", least=0), checks.number(risk.level, "risk.level")
    if MEASURES[measure].reads_tail and weight > 1:
        raise InputError(f"risk.weight: {weight:g} is above 1. For {measure}, give the tail's share, from 0 to 1.")
    if not 0 < level < 1:
        raise InputError(f"risk.level: {level:g} is not strictly between 0 and 1. For 95%, write 0.95.")
    floor = None if risk.min_cvar is None else checks.number(risk.min_cvar, "risk.min_cvar")
    band = None if risk.hedge_ratio is None else checks.interval(risk.hedge_ratio, "risk.hedge_ratio")
    if band and band[0] > 10:
        raise InputError(f"risk.hedge_ratio: {band[0]:g} is no ratio. For {band[0]:g}%, write {band[0] / 100:g}.")
    budget = None if risk.max_premium is None else checks.number(risk.max_premium, "risk.max_premium", least=0)
    checked: dict[str, Any] = {"min_cvar": floor, "hedge_ratio": band, "max_premium": budget}
    for name in ("steady", "no_trade_band", "count_caps", "never_short"):
        checked[name] = checks.flag(getattr(risk, name), f"risk.{name}")
    checked["curve_fall"] = checks.fraction(risk.curve_fall, "risk.curve_fall")
    by = _hedge_by(risk.hedge_by)
    for name in ("hedge_by",) * (by != "month") + ("count_caps",) * risk.count_caps if band is None else ():
        raise InputError(f"risk.{name}: this says how risk.hedge_ratio is held, and there is none. Add it.")
    return Risk(measure, weight, _covariance(risk.covariance, scenarios.delivered), level, hedge_by=by, **checked)


def _hedge_by(given: Any) -> str | tuple[str, ...]:
    words = given if isinstance(given, list | tuple) else [given]
    by = [*dict.fromkeys(checks.choice(word, "risk.hedge_by", (*SPANS, "block")) for word in words)]
    if not by or len({*by} - {"block"}) > 1:
        raise InputError('risk.hedge_by: give one span of time, with or without "block", like ["quarter", "block"].')
    return by[0] if len(by) == 1 else tuple(by)


def _covariance(given: Any, delivered: np.ndarray) -> Any:
    periods = len(delivered)
    if isinstance(given, str):
        return checks.choice(given, "risk.covariance", COVARIANCES)
    wanted = f"a symmetric matrix of {periods} × {periods} periods"
    matrix = checks.array(given, "risk.covariance", wanted)
    if matrix.shape != (periods, periods) or abs(matrix - matrix.T).max() > 1e-9 * abs(matrix).max():
        raise InputError(f"risk.covariance: give {wanted}, or one of {listing(COVARIANCES)}.")
    return matrix * np.outer(~delivered, ~delivered) if delivered.any() else matrix
