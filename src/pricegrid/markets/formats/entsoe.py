"""The XML of ENTSO-E's Transparency Platform (IEC 62325-451), as a table with a row for each interval.

A period has a start, an end and a resolution, and its points are numbered from 1. In a curve of type A03, a point
holds until the next one. In any other, a point that is left out is missing.
"""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element

from pricegrid import limits
from pricegrid.errors import InputError
from pricegrid.markets.formats import markup
from pricegrid.tables.table import Table

COLUMNS = ["Start", "Duration", "Area", "Contract", "Sequence", "Product", "Unit"]
# By the type of the document, and of its process. Any other holds a "Quantity", which must be asked for by name.
VALUES = {("A44", ""): "Price", ("A65", "A16"): "Load", ("A65", "A01"): "Forecast"}
AREAS = ("in_Domain.mRID", "outBiddingZone_Domain.mRID", "inBiddingZone_Domain.mRID")
SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"


def table(data: bytes, place: str) -> Table:
    root = markup.root(data, place)
    if reason := root.findtext("Reason/text"):
        raise InputError(f"{place}: ENTSO-E sent no data, but this: {reason[:200]!r}. Change the request.")
    head = markup.leaves(root)
    kind = head.get("type", "")
    name = VALUES.get((kind, "")) or VALUES.get((kind, head.get("process.processType", "A16")), "Quantity")
    rows: list[list] = []
    for series in root.iterfind("TimeSeries"):
        if series.findtext("cancelledTS") != "A01":
            rows += _rows(series, place)
            limits.check(len(rows), limits.XML_TAGS, f"{place}: its intervals", "Download a shorter time.")
    return Table.of(place, [*COLUMNS, name], rows, "ENTSO-E")


def _rows(series: Element, place: str) -> Iterator[list]:
    facts = markup.leaves(series)
    unit = facts.get("quantity_Measure_Unit.name", "MAW").replace("MAW", "MW")
    if "currency_Unit.name" in facts:
        per = facts.get("price_Measure_Unit.name", "MWH").upper().replace("WH", "Wh")
        unit = f"{facts['currency_Unit.name']}/{per}"
    area = next((facts[tag] for tag in AREAS if tag in facts), "")
    labels = area, facts.get("contract_MarketAgreement.type", ""), facts.get(SEQUENCE, "")
    for period in series.iterfind("Period"):
        resolution = (period.findtext("resolution") or "").strip()
        product = series.findtext("MktPSRType/psrType") or resolution
        for start, value in _points(period, resolution, facts.get("curveType") == "A03", place):
            yield [str(start), resolution, *labels, product, unit, value]


def _points(period: Element, resolution: str, holds: bool, place: str) -> Iterator[tuple[datetime, str]]:
    if not (found := re.fullmatch(r"PT(5|10|15|30|60)M|PT1H", resolution)):
        raise InputError(f"{place}: its resolution is {resolution!r}. Download data by the hour or finer.")
    step = timedelta(minutes=int(found[1] or 60))
    try:
        times = markup.texts(period)
        start, end = datetime.fromisoformat(times["start"]), datetime.fromisoformat(times["end"])
        count = (end - start) // step
        points = [*map(markup.leaves, period.iterfind("Point"))]
        values = {int(point["position"]): point.get("price.amount", point.get("quantity", "")) for point in points}
        if len(values) < len(points) or not all(0 < position <= count for position in values):
            raise ValueError("its points do not fit it")
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(f"{place}: a period cannot be read ({error}). Download it again.") from None
    limits.check(count, limits.HOURS, f"{place}: the intervals of one period", "Check its years.")
    value = ""
    for position in range(1, count + 1):
        value = values.get(position, value if holds else "")
        yield start + (position - 1) * step, value
