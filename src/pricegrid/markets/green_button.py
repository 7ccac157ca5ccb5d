"""Green Button XML (NAESB ESPI), as a table with a row for each reading.

The file is an Atom feed. Links tie each block of readings to a meter reading, and that to its usage point and to
the reading type, which gives the unit and the direction.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from pricegrid import limits
from pricegrid.errors import InputError
from pricegrid.tables.table import Table

COLUMNS = ["Usage point", "Flow", "Unit", "Start", "Duration", "Quality", "Value"]
UNITS = {"72": "Wh", "38": "W"}
FLOWS = {"1": "import", "19": "export", "4": "net consumption"}
ESTIMATED = {"7", "8", "9", "11", "12"}  # edited by hand, estimated in two ways, derived, projected
RUNNING_TOTALS = {"1", "2", "3", "9"}  # kinds of accumulation
Reading = tuple[str, str, str, bool]  # start, duration, value, estimated


@dataclass
class Entry:
    """``facts`` are the texts of a reading type or of a block, by tag."""

    kinds: set[str] = field(default_factory=set)
    link: str = ""
    related: list[str] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    readings: list[Reading] = field(default_factory=list)


def table(data: bytes, place: str) -> Table:
    try:
        entries = list(_entries(data.lstrip(), place))
    except DefusedXmlException:
        raise InputError(
            f"{place}: XML that declares entities is not read. Ask for a plain Green Button file."
        ) from None
    except InputError:
        raise
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"{place}: this XML or HTML cannot be read ({error}). Download it again, or as CSV.") from None
    rows = []
    latest = None
    by_link = {entry.link: entry for entry in entries if "ReadingType" in entry.kinds and entry.link}
    types = [entry for entry in entries if "ReadingType" in entry.kinds]
    type_of = {
        each.link: by_link[link]
        for each in entries
        if "MeterReading" in each.kinds
        for link in each.related
        if link in by_link
    }
    are_linked = bool(type_of) and len(types) > 1
    for entry in entries:
        latest = entry if "ReadingType" in entry.kinds else latest
        if entry.readings:
            owner = re.split(r"/IntervalBlock", entry.link)[0]
            beside = next((each for each in types if owner and each.link.startswith(f"{owner}/")), None)
            found = type_of.get(owner) or beside or (types[0] if len(types) == 1 else None if are_linked else latest)
            rows += _rows(entry, (found or entry).facts, place)
    if not rows:
        cause = "this XML holds no Green Button readings of electricity by the hour or finer"
        raise InputError(f"{place}: {cause}. Download the interval data, as XML or CSV.")
    return Table(place, COLUMNS, np.array(rows, dtype=object), np.arange(len(rows)) + 1, titles=[["Green Button"]])


def _rows(block: Entry, facts: dict[str, str], place: str) -> list[tuple]:
    if "uom" not in facts:
        raise InputError(f"{place}: no reading type gives the unit of these readings. Download the data as CSV.")
    flow = FLOWS.get(facts.get("flowDirection", "1"))
    is_total = facts.get("accumulationBehaviour") in RUNNING_TOTALS and len(block.readings) < 24
    if facts["uom"] not in UNITS or facts.get("commodity", "1") not in ("0", "1", "2") or not flow or is_total:
        return []
    point = found[1] if (found := re.search(r"UsagePoint/([^/]+)", block.link)) else ""
    try:
        scale = 10.0 ** int(facts.get("powerOfTenMultiplier") or 0)
        return [
            (point, flow, UNITS[facts["uom"]], str(datetime.fromtimestamp(int(start), UTC)), duration,
             "estimated" * estimated, float(value) * scale if value else "")
            for start, duration, value, estimated in block.readings
            if int(duration or 0) <= 3600  # days and bills come beside the intervals
        ]  # fmt: skip
    except (ValueError, OverflowError, OSError) as error:
        raise InputError(f"{place}: a reading's time or value is no number ({error}). Download it again.") from None


def _entries(data: bytes, place: str) -> Iterator[Entry]:
    limits.check(data.count(b"<"), limits.XML_TAGS, f"{place}: its tags", "Download a shorter time.")
    entry = Entry()
    for _, element in ElementTree.iterparse(io.BytesIO(data)):
        tag = _tag(element)
        if tag == "IntervalReading":
            texts = _texts(element)
            is_estimated = any(_tag(e) == "quality" and (e.text or "").strip() in ESTIMATED for e in element.iter())
            if "powerOfTenMultiplier" in texts:
                raise InputError(f"{place}: a reading has a multiplier of its own. Download the data as CSV.")
            entry.readings.append(
                (texts.get("start", ""), texts.get("duration", ""), texts.get("value", ""), is_estimated)
            )
            element.clear()
        elif tag == "link" and element.get("rel") == "related":
            entry.related.append(_path(element))
        elif tag == "link" and (element.get("rel") == "self" or (element.get("rel") == "up" and not entry.link)):
            entry.link = _path(element)
        elif tag in ("ReadingType", "MeterReading", "IntervalBlock"):
            entry.kinds.add(tag)
            entry.facts |= _texts(element)
        elif tag == "entry":
            yield entry
            entry = Entry()
            element.clear()
    yield entry


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _texts(element: Element) -> dict[str, str]:
    return {_tag(each): (each.text or "").strip() for each in element.iter()}


def _path(link: Element) -> str:
    """Links to one thing are written both with and without the server's address."""
    return link.get("href", "").rpartition("/resource/")[2].strip("/")
