"""The XML reports of Ontario's IESO, as a table. Each innermost record is a row, with the fields of those around it."""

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
            kinds[tag].append(record)
    records = max(kinds.values(), key=len, default=[])  # an hour's average stands beside its intervals
    names = list(dict.fromkeys(name for record in records for name in record))
    if not {"ZonalPrice", "LmpCap", "LMP"} & set(names):
        raise InputError(f"{place}: of IESO's XML reports, only the zonal prices are read. Download this one as CSV.")
    return Table.of(place, names, [[record.get(name, "") for name in names] for record in records], "IESO")


def _records(element: Element, outer: dict[str, str], depth: int) -> Iterator[tuple[str, dict[str, str]]]:
    fields = outer | markup.leaves(element)
    if not (depth and (inner := [child for child in element if len(child)])):
        yield element.tag, fields
        return
    for child in inner:
        yield from _records(child, fields, depth - 1)
