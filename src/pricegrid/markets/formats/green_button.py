"""Green Button XML (NAESB ESPI), as a table with a row for each reading.

The file is an Atom feed. Links tie each block of readings to a meter reading, and that to its usage point and to
the reading type, which gives the unit and the direction.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from xml.etree.ElementTree import Element

from pricegrid.errors import InputError
from pricegrid.markets.formats import markup
from pricegrid.tables.table import Table

COLUMNS = ["Usage point", "Flow", "Unit", "Start", "Duration", "Quality", "Value"]
# The standard's codes. Of several units or directions for one interval, the earlier one here counts.
UNITS = {"72": "Wh", "38": "W"}
FLOWS = {"1": "import", "19": "export", "0": "consumption", "4": "net consumption"}  # 0 states no direction
ELECTRICITY = {"0", "1", "2"}  # commodities
WHOLE_INTERVAL = {"0", "2", "12", "26"}  # data qualifiers: none, average, normal, sum; others are maxima and the like
ESTIMATED = {"7", "8", "9", "11", "12"}  # edited by hand, estimated in two ways, derived, projected
RUNNING_TOTALS = {"1", "2", "3", "9"}  # kinds of accumulation
Reading = tuple[str, str, str, set[str]]  # start, duration, value, qualities


@dataclass
class Entry:
    """``facts`` are the texts of a reading type, a block or a usage point's service, by tag."""

    kinds: set[str] = field(default_factory=set)
    link: str = ""
    related: list[str] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    readings: list[Reading] = field(default_factory=list)
    steps: set[str] = field(default_factory=set)  # seconds, of readings that state no time

    @property
    def point(self) -> str:
        return found[1] if (found := re.search(r"UsagePoint/([^/]+)", self.link)) else ""


def table(data: bytes, place: str) -> Table:
    entries = list(_entries(data, place))
    other_services = {
        entry.point
        for entry in entries
        if "ServiceCategory" in entry.kinds and "ReadingType" not in entry.kinds and entry.facts.get("kind", "0") != "0"
    } - {""}
    blocks = [(block, facts) for block, facts in _typed(entries) if block.point not in other_services]
    rows = [row for block, facts in blocks for row in _rows(block, facts, place)]
    if not rows:
        cause = "this XML holds no Green Button readings of electricity by the hour or finer"
        if any(facts.get("dataQualifier", "0") not in WHOLE_INTERVAL for _, facts in blocks):
            cause = "these readings are each interval's maximum or the like, and not its energy"
        raise InputError(f"{place}: {cause}. Download the interval data, as XML or CSV.")
    return Table.of(place, COLUMNS, _preferred(rows), "Green Button")


def _typed(entries: list[Entry]) -> Iterator[tuple[Entry, dict[str, str]]]:
    """Each block of readings, with the facts of its reading type."""
    types = [entry for entry in entries if "ReadingType" in entry.kinds]
    by_link = {entry.link: entry for entry in types if entry.link}
    type_of = {
        each.link: by_link[link]
        for each in entries
        if "MeterReading" in each.kinds
        for link in each.related
        if link in by_link
    }
    latest, are_linked = None, bool(type_of) and len(types) > 1
    for entry in entries:
        latest = entry if "ReadingType" in entry.kinds else latest
        if entry.readings:
            owner = re.split(r"/IntervalBlock", entry.link)[0]
            beside = next((each for each in types if owner and each.link.startswith(f"{owner}/")), None)
            found = type_of.get(owner) or beside or (types[0] if len(types) == 1 else None if are_linked else latest)
            yield entry, (found or entry).facts


def _rows(block: Entry, facts: dict[str, str], place: str) -> list[tuple]:
    if "uom" not in facts:
        raise InputError(f"{place}: no reading type gives the unit of these readings. Download the data as CSV.")
    unit, flow = UNITS.get(facts["uom"]), FLOWS.get(facts.get("flowDirection", "1"))
    is_total = facts.get("accumulationBehaviour") in RUNNING_TOTALS and len(block.readings) < 24
    is_load = facts.get("commodity", "1") in ELECTRICITY and (facts.get("dataQualifier") or "0") in WHOLE_INTERVAL
    if not (unit and flow and is_load) or is_total:
        return []
    step = facts.get("intervalLength")
    if not all(reading[0] for reading in block.readings) or (step and block.steps - {step}):
        raise InputError(f"{place}: some readings state no time, and do not fill their block. Download it again.")
    point, usual = block.point, {facts.get("defaultQuality", "")}
    try:
        scale = 10.0 ** int(facts.get("powerOfTenMultiplier") or 0)
        return [
            (point, flow, unit, str(datetime.fromtimestamp(int(start), UTC)), duration,
             "estimated" * bool((qualities or usual) & ESTIMATED), float(value) * scale if value else "")
            for start, duration, value, qualities in block.readings
            if int(duration or 0) <= 3600  # days and bills come beside the intervals
        ]  # fmt: skip
    except (ValueError, OverflowError, OSError) as error:
        raise InputError(f"{place}: a reading's time or value is no number ({error}). Download it again.") from None


def _preferred(rows: list[tuple]) -> list[tuple]:
    """A usage point may give its use both as energy and as power, or both gross and net."""
    flows, units = list(FLOWS.values()), list(UNITS.values())
    best: dict[tuple[str, bool], tuple[int, int]] = {}
    ranks = {(point, flow, unit): (flows.index(flow), units.index(unit)) for point, flow, unit in {r[:3] for r in rows}}
    for (point, flow, _), rank in sorted(ranks.items(), key=lambda item: item[1]):
        best.setdefault((point, flow == "export"), rank)
    is_best = {kind: rank == best[kind[0], kind[1] == "export"] for kind, rank in ranks.items()}
    covered = {(row[0], row[1] == "export", row[3][:13]) for row in rows if is_best[row[:3]]}  # by the hour
    return [row for row in rows if is_best[row[:3]] or (row[0], row[1] == "export", row[3][:13]) not in covered]


def _entries(data: bytes, place: str) -> Iterator[Entry]:
    entry, done = Entry(), 0
    for element in markup.elements(data, place):
        tag = element.tag
        if tag == "IntervalReading":
            texts = markup.texts(element)
            if "powerOfTenMultiplier" in texts:
                raise InputError(f"{place}: a reading has a multiplier of its own. Download the data as CSV.")
            qualities = {(each.text or "").strip() for each in element.iter("quality")}
            entry.readings.append(
                (texts.get("start", ""), texts.get("duration", ""), texts.get("value", ""), qualities)
            )
            element.clear()
        elif tag == "link" and element.get("rel") == "related":
            entry.related.append(_path(element))
        elif tag == "link" and (element.get("rel") == "self" or (element.get("rel") == "up" and not entry.link)):
            entry.link = _path(element)
        elif tag in ("ReadingType", "MeterReading", "IntervalBlock", "ServiceCategory"):
            entry.kinds.add(tag)
            entry.facts |= markup.texts(element)
            if tag == "IntervalBlock":
                _share_out(element, entry, done)
                done = len(entry.readings)
        elif tag == "entry":
            yield entry
            entry, done = Entry(), 0
            element.clear()
    yield entry


def _share_out(block: Element, entry: Entry, first: int) -> None:
    """Readings that state no time divide their block's interval evenly. This block's begin at ``first``."""
    start, duration = (block.findtext(f"interval/{tag}", "").strip() for tag in ("start", "duration"))
    readings = entry.readings[first:]
    if readings and not any(reading[0] for reading in readings) and start.isdecimal() and duration.isdecimal():
        step, rest = divmod(int(duration), len(readings))
        if not rest:
            entry.steps.add(str(step))
            entry.readings[first:] = [(str(int(start) + k * step), str(step), *r[2:]) for k, r in enumerate(readings)]


def _path(link: Element) -> str:
    """Links to one thing are written both with and without the server's address."""
    return link.get("href", "").rpartition("/resource/")[2].strip("/")
