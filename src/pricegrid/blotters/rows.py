"""A row of a table as a held trade or a product."""

import re
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from pricegrid.blotters import units
from pricegrid.blotters.amounts import Amounts
from pricegrid.blotters.columns import Column
from pricegrid.blotters.layout import Layout
from pricegrid.blotters.setting import Setting
from pricegrid.blotters.spans import Dates
from pricegrid.blotters.statements import Statement, Statements, is_one_day
from pricegrid.blotters.words import squeezed
from pricegrid.dates import PARTS, months_from, period_named
from pricegrid.errors import InputError
from pricegrid.model import delivery
from pricegrid.model.terms import Held, Instrument, Product

FORMAT = 1
HOLIDAYS = 0.07  # the share by which a stated energy may differ, as public holidays are not off-peak here
AUSTRALIAN = {"NSW", "VIC", "QLD", "SA", "TAS"}


class Row:
    """One row, or in a sheet with base and peak side by side, one ``group`` of its columns."""

    def __init__(self, reader: "RowReader", row: int, group: str) -> None:
        self.reader, self.row, self.group = reader, row, group
        self.hints, self.setting = reader.layout.hints, reader.setting
        self.columns = reader.numeric[group]
        self.currencies: set[str] = set()

    @cached_property
    def said(self) -> Statement:
        return self.reader.statements.of(self.row, self.group)

    def number(self, meaning: str) -> float | None:
        value = self.reader.amounts[self.columns[meaning].index].value[self.row] if meaning in self.columns else np.nan
        return None if np.isnan(value) else float(value)

    def remark(self, text: str, warns: bool = False) -> None:
        self.reader.statements.remark(self.row, text, warns)

    def terms(self) -> Held | Product | None:
        """None if it does not count."""
        said, is_held = self.said, self.reader.is_held
        if self.group and is_held and all(self.number(key) is None for key in ("volume", "buy", "sell")):
            return None
        if said.get("status") == "dead" or said.get("commodity"):
            self.remark("are left out, as they are cancelled or are not for power")
            return None
        if not is_held and "relative" in said and not said.keys() & {"delivery", "dates", "spanned"}:
            self.remark("are left out, as their delivery depends on the day of the quote")
            return None
        is_by_zone = "zone" in self.hints.where and "zone" in said and not self.reader.layout.having("zone")
        if is_by_zone and said["zone"] not in np.char.upper(np.array(self.hints.where["zone"], str, ndmin=1)):
            return None
        if "currency" in said:
            self.currencies.add(units.currency_in(said["currency"]) or said["currency"].upper())
        return self._held() if is_held else self._product()

    def _held(self) -> Held:
        keys, price = self.instrument, self._price("price")
        if keys.get("option") and (premium := self._price("premium")) is not None:
            if price is not None and price != premium and "strike" not in keys:
                raise InputError("strike: the row has a price and a premium, but no strike. Add a column strike.")
            price = premium
        elif price is None and not keys.get("option") and self.number("premium") is None:
            price = keys.pop("strike", None)  # a swap's fixed price goes by that name too
        if price is None:
            raise InputError("price: the cell is empty. Fill it in, or remove the row.")
        if keys.get("strike") == price and not keys.get("option"):
            del keys["strike"]
        return Held(price, self._signed(self._size()), **keys)

    def _product(self) -> Product | None:
        ask, bid, side = self._price("ask"), self._price("bid"), self.said.get("side")
        mid = next((price for price in (self._price("price"), self._price("premium")) if price is not None), None)
        is_two_way = {"ask", "bid"} <= self.columns.keys()
        if "price" in self.columns and (pair := self.reader.amounts[self.columns["price"].index]).is_pair[self.row]:
            ask, bid, mid, is_two_way = mid, self._scaled("price", pair.bid[self.row]), None, True
        if side in ("buy", "sell"):
            remedy = self.hints.ask("words", "bid", side)
            raise InputError(f'side: it is unclear who would {side}. Write bid or ask, or give {remedy} or "ask".')
        if side:
            ask, bid, is_two_way = (mid, None, True) if side == "ask" else (None, mid, True)
        elif not is_two_way or (ask, bid) == (None, None):
            ask, is_two_way = mid if ask is None else ask, False
        if self.hints.spread and mid is not None and (ask, bid, is_two_way) == (mid, None, False):
            ask, bid = mid + self.hints.spread / 2, mid - self.hints.spread / 2
        if ask is None and bid is None:
            if not self.group:
                self.remark("are left out, as they have no price")
            return None
        if 0 in (ask, bid) and "option" not in self.instrument:
            self.remark("are quoted at 0. If that stands for no quote, empty the cell", True)
        limits = {key: value for key in ("buy", "cap", "sell", "lot") if (value := self._volume(key)) is not None}
        if (size := self._volume("volume")) is not None and not self.columns.keys() & {"buy", "cap", "sell"}:
            limits |= {"buy": size, "sell": size}
        if not limits.keys() & {"buy", "cap"} and not limits.get("sell"):
            limits["buy"] = 0.0
            if "sell" not in limits:
                remedy = self.hints.ask("defaults", 50, "buy")
                self.remark(f"cannot be traded, as they have no limit. Add a column buy, or give {remedy}", True)
        if ask is None or (bid is None and is_two_way):
            closed = ("buy", "cap") if ask is None else ("sell",)
            limits |= {key: 0.0 for key in closed if key in limits}
            self.remark("have one side only, and can be traded only on that side")
        return Product(bid if ask is None else ask, bid=bid, **limits, **self.instrument)  # type: ignore[arg-type]

    @cached_property
    def instrument(self) -> dict[str, Any]:
        """The keys that say what it pays, and when."""
        said, keys = self.said, dict(self.said["keys"])
        if self.number("format") not in (None, FORMAT):
            raise InputError("format: it is not known to this release. Upgrade pricegrid.")
        own: dict[str, Any] = {key: said[key] for key in ("days", "hours", "settle") if key in said}
        if said.keys() & {"start time", "end time"}:
            own |= self._daily_hours()
        profile = said.get("profile")
        if profile == "peak" and "hours" in own:  # as in Peak 08-20
            own = {"days": "mon-fri"} | own
        elif profile:
            own = self.setting.selectors(profile, self.hints) | own
        keys = own | keys | self.when
        if str(keys.get("months", "")).isdecimal() and self.when:
            self._refuse_count(int(keys["months"]))
        strike = self._price("strike") if self.number("strike") is not None else said.get("strike")
        if (option := said.get("option", "swap")) != "swap":
            keys["option"] = option
            if strike is None and "premium" not in self.columns:
                raise InputError(
                    f"strike: this is a {option}, and it has no strike. Add a column strike, or fill it in."
                )
        return keys | ({"strike": strike} if strike or (strike == 0 and option != "swap") else {})

    @cached_property
    def when(self) -> dict[str, Any]:
        """``delivery``, or ``start`` and ``end``."""
        said = self.said
        is_shaped = bool(said.keys() & {"profile", "hours"} or said["keys"].keys() & {"blocks", "hours"})
        start, end = self.reader.dates.span(self.row, self.setting.zone, is_shaped)
        name, days = self._named()
        if start and not end and said.get("tenor"):
            days = days or self._from(_day(start), said["tenor"])
        if days and (start or end):
            first, last = _day(start or days[0]), _day(end or days[1])
            if first < days[0] - timedelta(1) or last > days[1] + timedelta(1):
                raise InputError(f"delivery: it says {name or days[0]}, and start and end do not. Correct one of them.")
        named = period_named(said.get("named", ""))
        if named and (_day(start or (days or named)[0]) > named[1] or _day(end or (days or named)[1]) < named[0]):
            self.remark("have another delivery in their name than in their columns, and the columns count", True)
        if name and not (start or end):
            return {"delivery": name}
        start, end = (start or days[0], end or days[1]) if days else (start, end)
        return {key: value for key, value in (("start", start), ("end", end)) if value}

    def _refuse_count(self, months: int) -> None:
        first, last = np.array(delivery.days_of(Instrument(**self.when), "delivery")).tolist()
        spanned = 12 * (last.year - first.year) + last.month - first.month + 1
        if last == date.max or (spanned == months and (spanned, first.month) != (1, 1)):
            raise InputError(
                f"months: {months} may be a month, or how many there are. Write a month by its name. For a count, "
                f"give each row its end, and {self.hints.ask('columns', 'ignore', 'months')}."
            )

    def _named(self) -> tuple[str | None, tuple[date, date] | None]:
        """The name of its delivery, if that has one, and its days."""
        said, name = self.said, self.said.get("delivery")
        is_australian = (
            said.get("zone") in AUSTRALIAN or self._money() == "AUD" or "Australia" in str(self.setting.zone)
        )
        if "season" in said and (is_australian or self._money() in ("USD", "$") or "America" in str(self.setting.zone)):
            raise self._unclear(said["season"], "differs from market to market")
        if "fiscal" in said:
            if not is_australian:
                raise self._unclear(f"FY{said['fiscal'] % 100}", "differs from desk to desk")
            return None, months_from(said["fiscal"] - 1, 6, 12)
        if name is None and "relative" in said:
            raise self._unclear(said["relative"], "depends on the day of the trade")
        if name is None and "dates" in said:
            return self._dated([*map(self.reader.dates.day, said["dates"])])
        if name is None and "yearless" in said:
            return None, self._in_horizon(said["yearless"])
        days = period_named(name) if name else None
        is_month = days == months_from(days[0].year, days[0].month - 1, 1) if days else False
        if days and is_month and said.get("tenor") in ("3", "12"):  # an exchange names a quarter by its first month
            return None, self._from(days[0], said["tenor"])
        return name, days

    def _dated(self, days: list[date]) -> tuple[str | None, tuple[date, date]]:
        if len(days) > 1:
            if len(days) > 2 or days[1] < days[0]:
                raise InputError(
                    "delivery: its dates are no first and last day. Write it like 2026-01-01 to 2026-03-31."
                )
            return None, (days[0], days[1])
        [day], column = days, self.said.get("dated")
        if column and ":" in self.said["dates"][0]:
            raise InputError(f"{column.header}: it has a time of day, but no end. Give the columns start and end.")
        if "tenor" in self.said:
            return None, self._from(day, self.said["tenor"])
        is_day = "hours" in self.said or (column and re.search("date|day|tag|datum", squeezed(column.header)))
        if is_day or not column:
            return None, (day, day)
        every = self.reader.delivery_days(column)
        if day.day == 1 and (column.rank == 0 or all(each.day == 1 for each in every)):
            return f"{day:%Y-%m}", months_from(day.year, day.month - 1, 1)  # a spreadsheet made the month a date
        if all(each.day >= 20 for each in every) and len({each.year for each in every}) == 1:
            raise InputError(
                f"{column.header}: {day} may be one day, or what a spreadsheet made of {day:%b-%d}. Write a month "
                f"like 2026-01, or for days give {self.hints.ask('defaults', 'day', 'tenor')}."
            )
        return None, (day, day)

    def _from(self, first: date, tenor: str) -> tuple[date, date]:
        if not tenor.isdecimal():
            return first, first + timedelta(6 if tenor == "week" else 0)
        if first.day != 1:
            raise InputError(f"end: it starts on {first}, within a month, and has no end. Add a column end.")
        return months_from(first.year, first.month - 1, int(tenor))

    def _in_horizon(self, part: str) -> tuple[date, date]:
        """The one month or quarter of this name that the horizon touches."""
        first, last = self.setting.horizon or (date.max, date.min)
        spans = [months_from(year, *PARTS[part]) for year in range(first.year - 1, last.year + 1)]
        if len(inside := [days for days in spans if days[0] <= last and first <= days[1]]) != 1:
            raise self._unclear(part, "has no year")
        self.remark("name no year, and are taken to lie in the horizon")
        return inside[0]

    def _unclear(self, word: str, why: str) -> InputError:
        remedy = self.hints.ask("words", "Jan-Mar 26", word)
        return InputError(f"delivery: {word!r} {why}. Give start and end, or say what it means, as in {remedy}.")

    def _daily_hours(self) -> dict[str, str]:
        ends = [re.sub(r"^(\d+:\d\d):\d\d$", r"\1", self.said.get(key, "00:00")) for key in ("start time", "end time")]
        ends[1] = re.sub(r"^(\d+):59$", lambda found: f"{int(found[1]) + 1}:00", ends[1])
        if ends[0].lstrip("0") == ends[1].lstrip("0") != ":00":
            raise InputError("start time: it equals the end time. Put each time beside its date, under start and end.")
        return (
            {} if [end.lstrip("0") for end in ends] in ([":00", ":00"], [":00", "24:00"]) else {"hours": "-".join(ends)}
        )

    def _money(self) -> str | None:
        return self.setting.currency or units.currency_in(self.said.get("currency", "") or self._unit("price", True))

    def _unit(self, meaning: str, is_price: bool) -> str:
        """From the cell, the header, a column of units or a title. Where two of them differ, it is refused."""
        if (column := self.columns.get(meaning)) is None:
            return ""
        beside = [(other.header, text) for other, text in self.said.get("units", ())]
        for header, text in beside:
            if not units.size_of(text) and not units.UNIT.search(text):
                remedy = self.hints.ask("words", "MW", text)
                raise InputError(f"{header}: {text!r} is no known unit. Write MW or MWh, or give it as in {remedy}.")
        listed = [
            text for h, text in beside if bool(re.search("pr[ie]", h, re.I) or not units.size_of(text)) == is_price
        ]
        listed = [f"/{text}" if is_price and units.size_of(text) else text for text in listed]
        if column.unit and "energy" in self.columns and not is_price:
            listed = []  # they are those of the other column
        stated = [unit for unit in (self.reader.amounts[column.index].unit[self.row], column.unit, *listed) if unit]
        titled = [unit for unit in self.said.get("titled", ()) if bool(units.size_of(unit)) != is_price]
        if is_price:
            self.currencies |= {code for unit in stated or titled if (code := units.currency_in(unit))}
            return self._one(
                [u for u in stated if not re.fullmatch(r"\W|[A-Z]{3}", u)] or titled, column, units.price_factor
            )
        return self._one(stated or titled, column, lambda unit: units.size_of(unit) or unit)

    def _one(self, stated: list[str], column: Column, value: Any) -> str:
        if len({*map(value, stated)}) > 1:
            remedy = f"Keep one, or give {self.hints.ask('columns', f'{column.meaning} ({stated[0]})', column.header)}."
            if column.rank >= 0 or not column.unit:
                raise InputError(f"{column.header}: its unit is given as {' and as '.join(stated)}. {remedy}")
            return column.unit
        return stated[0] if stated else ""

    def _price(self, meaning: str) -> float | None:
        return None if (value := self.number(meaning)) is None else self._scaled(meaning, value)

    def _scaled(self, meaning: str, value: float) -> float | None:
        factor = units.price_factor(self._unit(meaning, True))
        return None if np.isnan(value) else float(value) if factor == 1 else round(float(value) * factor, 10)

    def _volume(self, meaning: str) -> float | None:
        """MWh a period."""
        if (value := self.number(meaning)) is None:
            return None
        column, unit, hours = self.columns[meaning], self._unit(meaning, False), self.setting.period_hours
        if (
            not unit
            and re.search("menge|energ|total|notional|nominal|amount", squeezed(column.header))
            and column.rank > 0
        ):
            remedy = self.hints.ask("columns", "volume (MWh)", column.header)
            raise InputError(f'{column.header}: this may be MW or MWh. Say which, as in {remedy} or "volume (MW)".')
        if not unit and column.rank == 0:
            if hours != 1:
                self.remark(
                    f"have no unit, so they are MWh in each period of {hours:g} hours. For MW, say so in the header"
                )
            return value
        if not (size := units.size_of(unit or "MW")):
            remedy = self.hints.ask("columns", f"{meaning} (MW)", column.header)
            raise InputError(
                f"{column.header}: {unit!r} is not MW or MWh. Convert it, or give its unit as in {remedy}."
            )
        value *= size.factor
        if size.per == "lot":
            return value * self._lot(meaning)
        if size.per in ("hour", "period"):
            return value * hours if size.per == "hour" else value
        if size.per == "day" and not self.instrument.keys() & {"blocks", "hours", "periods", "shape"}:
            return value * hours / 24
        if size.per == "day" or not self.instrument.keys() & {"delivery", "end"} or (count := self._count()) is None:
            raise InputError(f"{column.header}: the case cannot tell over how many hours these {unit} go. Give MW.")
        return value / count if count else 0.0

    def _count(self) -> float | None:
        return self.setting.periods_in(Instrument(**self.instrument))

    def _lot(self, meaning: str) -> float:
        if meaning != "lot" and (size := self._volume("lot")) is not None:
            return size
        if self._money() == "USD":
            remedy = self.hints.ask("defaults", 5, "lot (MW)")
            raise InputError(f"{self.columns[meaning].header}: lots differ in size. Give theirs, as in {remedy}.")
        self.remark("are in lots, each taken as 1 MW")
        return self.setting.period_hours

    def _size(self) -> float:
        """Negative if its sign, or its column, says sold."""
        volume, bought, sold = (self._volume(meaning) for meaning in ("volume", "buy", "sell"))
        if volume is None and (bought, sold) != (None, None):
            return (bought or 0.0) - abs(sold or 0.0)
        if volume is None and (volume := self._volume("energy")) is None:
            raise InputError("volume: the cell is empty. Fill it in, or remove the row.")
        if self.number("volume") is not None and (energy := self.number("energy")):
            size = units.size_of(self._unit("energy", False))
            if size and size.per == "delivery" and self.instrument.keys() & {"delivery", "end"}:
                self._compare(abs(volume), abs(energy) * size.factor)
            return -abs(volume) if energy < 0 else volume
        return -abs(volume) if sold and not bought else volume

    def _compare(self, volume: float, energy: float) -> None:
        """A row that gives both MW and MWh shows whether its hours were understood."""
        if (count := self._count()) and abs(volume * count - energy) > 1.5 * volume / self.setting.period_hours + 0.5:
            if abs(volume * count - energy) > HOLIDAYS * energy:
                header = self.columns["energy"].header
                raise InputError(
                    f"{header}: it says {energy:,.6g} MWh, but the row's MW and hours come to {volume * count:,.6g}. "
                    f"Give its hours, as in {self.hints.ask('words', 'mon-fri 08:00-20:00', 'peak')}, or if the column "
                    f"means something else, {self.hints.ask('columns', 'ignore', header)}."
                )
            self.remark("state a little more or less energy than their MW and hours give, which count", True)

    def _signed(self, volume: float) -> float:
        side, layout = self.said.get("side"), self.reader.layout
        if parties := self.said.get("parties"):
            ours = [
                party for party, name in parties.items() if self.reader.statements.glossary.translated(name) == "us"
            ]
            if len(ours) != 1:
                remedy = self.hints.ask("words", "us", next(iter(parties.values())))
                raise InputError(f"buyer: it is unclear which party is you. Give your own name, as in {remedy}.")
            side = ours[0].removesuffix("er")
        if side is None and layout.having("side") and not self.reader.is_signed and self.reader.has_sides:
            self.remark("have no side, and count as bought", True)
        if side not in (None, "buy", "sell"):
            raise InputError(f"side: {side!r} does not say whether you bought. Write buy or sell.")
        if volume < 0 and side == "buy":
            raise InputError(f"side: it says buy, and the volume {volume:g} says sold. Correct one of them.")
        return -abs(volume) if side == "sell" else volume


class RowReader:
    """What the rows of one table share."""

    def __init__(
        self, layout: Layout, amounts: dict[int, Amounts], dates: Dates, setting: Setting, is_held: bool
    ) -> None:
        self.layout, self.amounts, self.dates, self.setting = layout, amounts, dates, setting
        self.is_held = is_held
        numeric = [column for column in layout.columns if column.index in amounts]
        groups = [*dict.fromkeys(column.group for column in numeric if column.group)] or [""]
        self.numeric = {g: {c.meaning: c for own in ("", g) for c in numeric if c.group == own} for g in groups}
        volumes = layout.having("volume", "energy")
        self.is_signed = is_held and any((amounts[column.index].value < 0).any() for column in volumes)
        self.has_sides = any(layout.text[column.index].any() for column in layout.having("side"))
        self.statements = Statements(layout, setting, is_held, self.is_signed)
        self._days: dict[int, list[date]] = {}

    def delivery_days(self, column: Column) -> list[date]:
        if column.index not in self._days:
            texts = [text for text in dict.fromkeys(self.layout.text[column.index]) if is_one_day(text)]
            self._days[column.index] = [*map(self.dates.day, texts)]
        return self._days[column.index]


def _day(moment: date) -> date:
    return moment.date() if isinstance(moment, datetime) else moment
