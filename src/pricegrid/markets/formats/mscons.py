"""MSCONS, the EDIFACT message for load profiles in Germany and its neighbours, as a table with a row for each reading.

A segment LOC names the metering point, and PIA the channel, by its OBIS code. Each QTY is a reading. The segments DTM
after it give its start (163) and end (164); or those before the first give a start and a step (672) for all.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone

from pricegrid.errors import InputError
from pricegrid.tables.table import Table

BEGINNING = re.compile(r"\A\s*UN[ABH][\s\S]{0,500}?MSCONS")
COLUMNS = ["Metering point", "OBIS", "Unit", "Start", "End", "Status", "Value"]
UNITS = {"KWH": "kWh", "MWH": "MWh", "KWT": "kW", "MAW": "MW", "K3": "kVArh", "KVR": "kVAr", "MTQ": "m3"}
ESTIMATED = {"67", "99", "187", "201", "Z18"}  # substitute, estimate, forecast, proposed, provisional
LONGEST = timedelta(minutes=75)  # by a clock that goes forward, a quarter of an hour
UNUSABLE = "20"
MEAN_POWER = r"1-\d+:\d+\.[45]\."  # where no unit is given, any other OBIS code is energy
_STAMP = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)?(\d\d)?(?:\d\d)?([-+]\d\d)?(?:00)?")


@dataclass(slots=True)
class Reading:
    point: str
    code: str
    quantity: list[str]  # status, value, unit
    start: datetime | None
    end: datetime | None


def table(text: str, place: str) -> Table:
    rows = []
    for each in _readings(text.lstrip(), place):
        status, value, unit, *_ = *each.quantity, "", ""
        if each.start and each.end and each.end.replace(tzinfo=None) - each.start.replace(tzinfo=None) <= LONGEST:
            unit = UNITS.get(unit.upper(), unit) or ("kW" if re.match(MEAN_POWER, each.code) else "kWh")
            value = "" if status == UNUSABLE else value.replace(",", ".")
            quality = "estimated" * (status in ESTIMATED)
            rows.append([each.point, each.code, unit, str(each.start), str(each.end), quality, value])
    if not rows:
        raise InputError(f"{place}: this MSCONS holds no readings by the hour or finer. Ask for the load profile.")
    return Table.of(place, COLUMNS, rows, "MSCONS")


def _readings(text: str, place: str) -> list[Reading]:
    readings: list[Reading] = []
    point, code, count = "", "", 0  # ``count`` readings of this channel have been seen
    first, step, is_open = None, None, False
    for number, (tag, *fields) in enumerate(_segments(text), 1):
        try:
            name, qualifier = tag[0], fields[0][0] if fields else ""
            is_open = name == "UNH" or (is_open and name != "UNT")
            if name == "LOC" and (qualifier in ("172", "237") or not point):
                point, code, count, first, step = next(filter(None, fields[1][::3]), ""), "", 0, None, None
            elif name in ("UNH", "LIN"):
                code, count = "", 0
            elif name == "PIA" and qualifier == "5":
                code = fields[1][0] if ":" in fields[1][0] else ":".join(fields[1][:2])
            elif name == "QTY":
                times = (first + count * step, first + (count + 1) * step) if first and step else (None, None)
                readings.append(Reading(point, code, fields[0], *times))
                count += 1
            elif name == "DTM" and qualifier == "672" and fields[0][2] == "806":
                step = timedelta(minutes=int(fields[0][1]))
            elif name == "DTM" and qualifier in ("163", "164") and count:
                setattr(readings[-1], "start" if qualifier == "163" else "end", _stamp(fields[0][1]))
            elif name == "DTM" and qualifier == "163":
                first = _stamp(fields[0][1])
        except (IndexError, ValueError, OverflowError):
            raise InputError(f"{place}, segment {number}: this {tag[0]} is faulty. Ask for the file again.") from None
    if is_open:
        raise InputError(f"{place}: the message is cut short, as it has no segment UNT. Ask for the file again.")
    return readings


def _segments(text: str) -> Iterator[list[list[str]]]:
    """Each segment's elements, and each element's components. A segment UNA may change the separators."""
    marks, text = (text[3:9], text[9:]) if text.startswith("UNA") else (":+.? '", text)
    component, element, _, release, _, end = list(marks.ljust(6))
    separators = {component: "\x1f", element: "\x1e", end: "\x1d"}
    pattern = f"{re.escape(release)}(.)|[{re.escape(''.join(separators))}]"
    plain = re.sub(pattern, lambda found: found[1] or separators[found[0]], text.replace("\n", "\n" * (end == "\n")))
    for segment in plain.split("\x1d"):
        yield [each.split("\x1f") for each in segment.strip(" \t").split("\x1e")]


def _stamp(text: str) -> datetime:
    if not (found := _STAMP.fullmatch(text)):
        raise ValueError(text)
    year, month, day, hour, minute = (int(part or 0) for part in found.groups()[:5])
    moment = datetime(year, month, day) + timedelta(hours=hour, minutes=minute)  # the hour may be 24
    return moment.replace(tzinfo=timezone(timedelta(hours=int(found[6])))).astimezone(UTC) if found[6] else moment
