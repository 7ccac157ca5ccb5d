"""The XML reports of Ontario's IESO, as a table. Each innermost record is a row, with the fields of those around it."""

import re
from collections import defaultdict
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from pricegrid.errors import InputError
from pricegrid.markets.formats import markup
from pricegrid.tables.table import Table

DEPTH = 8  # of the records that are looked at


def table(data: bytes, place: str) -> Table:
    root = markup.root(data, place)
    if (root.get("docID") or root.findtext("DocHeader/DocTitle") or "").casefold().startswith("pre"):
        raise InputError(f"{place}: pre-dispatch prices are forecasts. Download the day-ahead or real-time report.")
    kinds = defaultdict(list)
    for body in root.iterfind("DocBody"):
        for tag, record in _records(body, {}, DEPTH):
            kinds[tag.rstrip("0123456789")].append(_as_today(record))
    records = max(kinds.values(), key=len, default=[])  # an hour's average stands beside its intervals
    names = list(dict.fromkeys(name for record in records for name in record))
    if not {"ZonalPrice", "LmpCap", "LMP"} & set(names):
        raise InputError(f"{place}: of IESO's XML reports, only the zonal prices are read. Download this one as CSV.")
    return Table.of(place, names, [[record.get(name, "") for name in names] for record in records], "IESO")


def _as_today(record: dict[str, str]) -> dict[str, str]:
    """The first real-time reports, of 2025, have the hour in the date, and the interval's number in the price's tag."""
    if not (found := re.fullmatch(r"For (\S+) - Hour (\d+)", record.get("DeliveryDate", ""))):
        return record
    fields = {"DeliveryDate": found[1], "DeliveryHour": found[2], "PriceComponent": record.get("OntarioZonalPrice", "")}
    for tag, price in record.items():
        if number := re.fullmatch(r"Interval(\d+)", tag):
            fields |= {"Interval": number[1], "ZonalPrice": price}
    return fields


def _records(element: Element, outer: dict[str, str], depth: int) -> Iterator[tuple[str, dict[str, str]]]:
    fields = outer | markup.leaves(element)
    if not (depth and (inner := [child for child in element if len(child)])):
        yield element.tag, fields
        return
    for child in inner:
        yield from _records(child, fields, depth - 1)
