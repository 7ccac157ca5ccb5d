"""The market's quotes and the book of held trades, and which of their rows bear on the horizon."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from pricegrid import limits
from pricegrid.case.blocks import Slot
from pricegrid.errors import InputError, inside, listing
from pricegrid.model import checks, delivery
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.terms import Held, Product, Signed
from pricegrid.model.trades import Trade, held, product

IN_DELIVERY = "These products are in delivery"


def within_horizon(
    rows: Any, kind: type, place: str, scenarios: Scenarios, currency: str | None
) -> tuple[dict[str, Any], list[str], list[str]]:
    """The rows of a table that bear on the horizon, and the notes and warnings on it.

    A held trade counts as far as it lies inside. A quote that reaches past the horizon is left out, as its price is
    that of other hours too.
    """
    given: Any = {} if rows is None else rows
    reading: Any = given.read(scenarios, currency) if hasattr(given, "sheets") else (given, {}, [], [], [])
    terms, places, outside, notes, warnings = reading
    table, (opens, closes), near = checks.named(terms, kind, place), delivery.horizon_of(scenarios), {}
    for name, each in table.items():
        with inside(places.get(name, place)):
            first, last = delivery.days_of(each, name)
        if first <= closes and opens <= last and (kind is Held or not delivery.reaches_past(each, name, scenarios)):
            near[name] = each
            limits.check_trades(len(near), kind is Held, len(scenarios.block), place)

    def counts(name: str, each: Any) -> bool:
        with inside(places.get(name, place)):
            if not delivery.delivers(each, name, scenarios).any():
                return False
            (held if kind is Held else product)(name, each, scenarios)  # a fault is reported with its row
            return True

    kept = {name: each for name, each in near.items() if counts(name, each)}
    left = [*(name for name in table if name not in kept), *outside]
    how = "outside" if kind is Held else "wholly or partly outside"
    if left and not kept and kind is Product:
        days = f"{opens} to {closes}"
        raise InputError(f"{place}: every row delivers {how} the horizon, {days}. Move the horizon, or add quotes.")
    note = [f"Left out of {place}, as they deliver {how} the horizon: {listing(left)}."] if left else []
    return kept, [*notes, *note], warnings


def _as_table(given: Any, kind: type, place: str) -> Any:
    """A table, read. What is given by name stays as it is."""
    source = given.get("file") if isinstance(given, dict) else given
    if not (isinstance(source, str | os.PathLike) or hasattr(source, "columns")):
        return given
    from pricegrid.blotters.blotter import Blotter  # these load pandas
    from pricegrid.blotters.contracts import ContractTable

    return ContractTable(given, place) if kind is Signed else Blotter(given, kind, place)


def undelivered(products: Mapping[str, Product], scenarios: Scenarios) -> tuple[dict[str, Product], list[str]]:
    """The products that can still be traded, and notes on the others and on those in delivery."""
    if not scenarios.delivered.any():
        return dict(products), []
    done = {
        n: scenarios.delivered[delivery.delivers(terms, f"products.{n}", scenarios)] for n, terms in products.items()
    }
    over = [name for name, periods in done.items() if len(periods) and periods.all()]
    notes = [f"These products are delivered, and can no longer be traded: {listing(over)}."] if over else []
    if running := [
        f"{name} ({product(name, products[name], scenarios).price:,.2f} from {products[name].price:,.2f})"
        for name, periods in done.items()
        if periods.any() and not periods.all()
    ]:
        notes.append(
            f"{IN_DELIVERY}, and are traded from {scenarios.as_of} on, at the price that their quote "
            f"implies for the days left: {listing(running)}. If a quote is for those days alone, give it that start."
        )
    return {name: terms for name, terms in products.items() if name not in over}, notes


def all_signed(own: Any, rows: Any, currency: str | None) -> dict[str, Signed]:
    """The case's own signed contracts, and then the rows of its table."""
    signed, table = (
        checks.named(own, Signed, "signed"),
        checks.named({} if rows is None else rows, Signed, "book.contracts"),
    )
    for name in (name for name in signed if table.get(name, signed[name]) is not signed[name]):
        raise InputError(f"signed.{name}: book.contracts has this name too. Keep one of the two.")
    if hasattr(rows, "check_currency"):
        rows.check_currency(currency)
    return signed | table


def cut_short(terms: Mapping[str, Product] | Mapping[str, Held], scenarios: Scenarios) -> str:
    """The names of those that reach past the horizon."""
    return listing(name for name, each in terms.items() if delivery.reaches_past(each, name, scenarios))


def supply_quotes(slots: Sequence[Slot]) -> Iterator[Trade]:
    """Each fixed supply price, as a swap that can be bought."""
    for slot in slots:
        if slot.terms.supply_price is not None:
            low, high = checks.interval(slot.terms.supply_price, f"{slot.place}.supply_price")
            if low == high:
                yield Trade(
                    slot.name, slot.periods, low, low, high=0 if np.all(slot.terms.max_forward == 0) else np.inf
                )


def views(slots: Sequence[Slot]) -> list[Trade]:
    """Each ``expected_spot``, as a swap at that price. No two share a period."""
    found: list[tuple[Slot, Trade]] = []
    for slot in (slot for slot in slots if slot.terms.expected_spot is not None):
        place = f"{slot.place}.expected_spot"
        price = checks.number(slot.terms.expected_spot, place)
        same_block = (view for other, view in found if other.block == slot.block)
        if (view := next((v for v in same_block if np.isin(v.periods, slot.periods).any()), None)) is None:
            found.append((slot, Trade(slot.name, slot.periods, price, price)))
        elif view.price != price or not np.array_equal(view.periods, slot.periods):
            raise InputError(f"{place}: another class has {view.price:g}. All face one spot price.")
    return [view for _, view in found]


@dataclass(frozen=True)
class Market:
    """What the quotes mean for the scenarios.

    Args:
        calibrate: move the scenarios to the quotes. By default, only ``levels`` scenarios are moved.
        premium: the share by which quotes lie above the expected spot price.
        quotes: a table with a product in each row, as ``Book.trades`` is given, or {name: Product}. A case adds those
            that deliver within its horizon to its own.
        currency: a label for money in every output.
    """

    calibrate: bool | None = None
    premium: float = 0.0
    quotes: Any = None
    currency: str | None = None
    dated_quotes = None  # no field: a built case keeps its history of quotes here, for a rolling backtest

    def __post_init__(self) -> None:
        if not isinstance(self.calibrate, bool | None):
            raise InputError(f"market.calibrate: {self.calibrate!r} cannot be used. Write true or false.")
        if abs(checks.number(self.premium, "market.premium")) >= 1:
            raise InputError(f"market.premium: {self.premium:g} is no share of the spot price. For 5%, write 0.05.")
        if not isinstance(self.currency, str | None):
            raise InputError(f'market.currency: {self.currency!r} is no label. Write it in quotes, like "EUR".')
        vars(self).update(quotes=_as_table(self.quotes, Product, "market.quotes"))

    def without_quotes(self) -> "Market":
        """As a case keeps it, once the day's quotes have joined its products."""
        market, is_history = replace(self, quotes=None), len(getattr(self.quotes, "days", ())) > 1
        vars(market)["dated_quotes"] = self.quotes if is_history else self.dated_quotes
        return market


@dataclass(frozen=True)
class Book:
    """What is already held.

    Args:
        trades: a CSV or xlsx file or a DataFrame with a trade in each row; or a dict with one of those under ``file``,
            and keys such as ``columns`` and ``words``; or {name: Held}. Those that deliver wholly outside the
            horizon are left out, with a note.
        contracts: a table of signed contracts in the same ways, or {name: Signed}.
        class_mwh: a year's MWh of the whole load, or {class: MWh}. A contract's ``annual_mwh`` is a share of that.
            By default it is the history's last year before the horizon.
    """

    trades: Any = None
    _: KW_ONLY
    contracts: Any = None
    class_mwh: Any = None

    def __post_init__(self) -> None:
        vars(self).update(trades=_as_table(self.trades, Held, "book.trades"))
        vars(self).update(contracts=_as_table(self.contracts, Signed, "book.contracts"))
