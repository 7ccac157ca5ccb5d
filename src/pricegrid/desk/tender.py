"""A tender as the customer sees it. It is made from ``Contract``s alone, which hold no cost, margin, risk or hedge."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pricegrid.desk.deal import FLAT
from pricegrid.desk.offer import Contract, Offer
from pricegrid.errors import InputError, listing
from pricegrid.results import display
from pricegrid.results.tables import exhibit as form
from pricegrid.results.tables.exhibit import Column, Exhibit, exhibit

MONEY = form.Form(lambda value: f"{round(value, 2) + 0.0:,.2f}", "#,##0.00", "{}")
ENERGY = form.Form(lambda mwh: f"{mwh:,.3f}", "#,##0.000", "MWh")


@dataclass(frozen=True)
class Tender:
    """``sites`` are each quoted alone, and ``groups`` are them together. ``unquoted`` sites have no price."""

    sites: Mapping[str, Contract]
    groups: Mapping[str, Contract]
    unquoted: tuple[str, ...]
    currency: str | None

    @classmethod
    def of(cls, quotes: Any) -> "Tender":
        if isinstance(quotes, Offer):
            return cls({"Your site": quotes.contract}, {}, (), quotes.currency)
        about = getattr(quotes, "attrs", {})
        if about.get("study") != "quotes":
            raise InputError(f"quotes: this is a {type(quotes).__name__}. Give what quote returned.")
        names = [*quotes["meter"]] if "meter" in quotes else []
        if {*about["offers"]} - {*names}:
            raise InputError(
                "quotes: rows were dropped, and the group's rates are for all. Quote the sites to be sent."
            )
        sites, groups = ({name: one.contract for name, one in about[key].items()} for key in ("offers", "groups"))
        return cls(sites, groups, tuple(name for name in names if name not in sites), about["currency"])

    def terms(self) -> Exhibit:
        own, unit = next(iter((self._flow(1) or self.sites).values())), f"{self.currency} " if self.currency else ""
        index = f"{display.percent(own.index)} of each period's spot price, on top of the rates"
        local = ". Times are local"
        rows = [
            ("Term", own.start and f"{own.start} to {own.end}, both days included"),
            ("Pricing", index if own.index else "Fixed for the term"),
            ("Hours", "; ".join(f"{name}: {hours}" for name, hours in own.hours.items()) + local * bool(own.hours)),
            (
                "Standing charge",
                own.standing_charge and f"{display.price(own.standing_charge)} {unit}a day for each site",
            ),
            (
                "Demand charge",
                own.demand_charge
                and f"{display.price(own.demand_charge)} {unit}a month for each kW of a site's highest hour in it",
            ),
        ]
        return Exhibit("Terms", [Column("Terms"), Column("Value")], [row for row in rows if row[1]])

    def tables(self) -> Iterator[Exhibit]:
        """For supply and then for exports: the rates, the energy at each if there are several, and the bill."""
        for sign, rates, energy, bill in ((1, "Rates", "Energy", "Bill"), (-1, "Export rates", "Exports", "Payment")):
            if not (own := self._flow(sign)):
                continue
            rows = [*own.items(), *((name, c) for name, c in self.groups.items() if _sign(c) == sign)]
            names = [*rows[0][1].rates]
            titles = ["Rate" if name == FLAT else name for name in names]
            columns = [Column("Site"), *(Column(title, form.MEAN_PRICE) for title in titles)]
            yield Exhibit(rates, columns, [[name, *c.rates.values()] for name, c in rows])
            if len(names) > 1:
                columns = [Column("Site"), *(Column(title, ENERGY) for title in titles)]
                mwh = [[name, *(sign * each for each in c.mwh.values())] for name, c in rows]
                yield Exhibit(f"Expected {energy.lower()}", columns, mwh)
            yield _bill(bill.lower(), sign, rows)

    def notes(self) -> Iterator[str]:
        own = next(iter(self.sites.values()))
        if self.groups:
            yield (
                f"A site's own rates hold if it signs alone. If all sign, those in the row {' or '.join(self.groups)} "
                "hold for each, so that row's money is not the sum of the others."
            )
        yield "Energy and money are estimates, from the load that is expected. You are billed for what is metered."
        if own.index:
            yield "The indexed part is an estimate too. It follows the spot price, and can be well above or below it."
        if own.years is not None and own.years < 1:
            yield "The term is under a year. The yearly figure extends its daily mean, and other seasons may differ."
        if self.unquoted:
            yield f"Not quoted, and in no total: {listing(self.unquoted, len(self.unquoted))}."

    def headline(self) -> Iterator[tuple[str, Contract]]:
        """What is signed if all sign, for supply and for exports, by the word for its money."""
        for sign, word in ((1, "bill"), (-1, "payment for exports")):
            sites = [*self._flow(sign).values()]
            whole = [c for c in self.groups.values() if _sign(c) == sign] or sites * (len(sites) == 1)
            yield from ((word, c) for c in whole)

    def _flow(self, sign: int) -> dict[str, Contract]:
        return {name: c for name, c in self.sites.items() if _sign(c) == sign}


def _sign(contract: Contract) -> int:
    return 1 if sum(contract.mwh.values()) > 0 else -1


def _bill(word: str, sign: int, rows: list[tuple[str, Contract]]) -> Exhibit:
    has_parts = any(c.indexed or c.standing or c.demand for _, c in rows)
    parts = ("At the rates", "Indexed part", "Standing charge", "Demand charge", "For the term", "A year")
    columns = [Column("Site"), Column("Energy", ENERGY), *(Column(title, MONEY, optional=True) for title in parts)]

    def cells(c: Contract) -> list[float]:
        yearly = c.bill / c.years if c.years else 0
        money = c.fixed * has_parts, c.indexed, c.standing, c.demand, c.bill, yearly
        return [sign * sum(c.mwh.values()), *(round(sign * each, 2) for each in money)]

    return exhibit(f"Expected {word}", columns, [[name, *cells(c)] for name, c in rows])
