"""The zone of a table's stamps. The user's ``timezone`` never overrules what the file states; ``clock`` does."""

import re
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np

from pricegrid.errors import InputError
from pricegrid.markets.layouts import CENTRAL, EASTERN, PACIFIC
from pricegrid.markets.request import Request
from pricegrid.markets.source import Source
from pricegrid.tables import clock, stamps
from pricegrid.tables.clock import SEASONS
from pricegrid.tables.stamps import Times
from pricegrid.tables.table import Table

# Abbreviations that are written for a clock with daylight saving, as in "MTU (CET/CEST)".
EUROPEAN_ZONES = {"cet": "Europe/Brussels", "mez": "Europe/Berlin", "eet": "Europe/Helsinki", "wet": "Europe/Lisbon"}
PREVAILING = {"e": EASTERN, "c": CENTRAL, "m": "America/Denver", "p": PACIFIC}  # as in EPT
REGION = r"(eastern|central|mountain|pacific)(?=\)|\W?(prevailing\W?)?time)"
NO_SUMMER = r"(standard|nem|winter)\W?time|normalzeit|winterzeit"
ALSO_MEANS = {"cst": 8, "pst": 8, "est": 10, "bst": 6}  # hours ahead in China, the Philippines, Australia, Bangladesh
STANDARD = ("est", "cst", "mst", "pst", "aest", "acst", "cet", "mez", "eet")
IN_TITLE = r"time\s?zone|zeitzone|all (times|hours|dates)|(times|stamps) (are )?in\b"
REMEDY = 'Give the zone of the stamps with clock=, like clock="{}".'


def zone_in(name: str) -> str | None:
    """The zone that a time column's name states. One such as EST is left open: it is often written for EDT too."""
    if re.search(r"gmt\W{1,3}bst|bst\W{1,3}gmt", name, re.IGNORECASE):
        return "Europe/London"
    if found := re.search(r"(?<![a-z])([ecmp])pt(?![a-z])", name.casefold()):
        return PREVAILING[found[1]]
    if found := re.search(r"(Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[\w/-]+", name, re.IGNORECASE):
        return found[0]
    if found := re.search(r"(?:utc|gmt)(?![a-z])(\s?[-+]\s?\d[\d:]*)?|\(z\)", name, re.IGNORECASE):
        return "UTC" + (found[1] or "").replace(" ", "")
    found = re.search(r"\(([cew]et|mez)(/\w{4})?\)|(?<![a-z])([cew]et|mez)/\w{4}", name.casefold())
    return EUROPEAN_ZONES[found[1] or found[3]] if found else None


def zones(source: Source, request: Request, days: np.ndarray, times: Times) -> tuple[Times, tzinfo, tzinfo, list[str]]:
    """The times with their offsets settled; the zone of the others; that of the result; and any warnings."""
    table, layout = source.table, source.layout
    times, warnings = _abbreviations(table, request, days, times)
    stamped = request.clock or (_stated(source, request, days, warnings) if np.isnan(times.offset).any() else None)
    stamped = stamped or request.timezone
    is_open = layout.clock and not layout.zone and not (request.timezone or request.clock)
    if is_open or (stamped is None and np.isnan(times.offset).any()):
        raise InputError(
            f"{table.place}: the time zone of {table.header[source.time]!r} is not certain. "
            'Give it, like timezone="Europe/Oslo", or timezone="UTC+1" for a clock without daylight saving.'
        )
    local = layout.zone or (None if stamped else zone_in(table.header[source.time]))
    if layout.is_meter and request.clock:  # such as a NEM12 file from Western Australia
        local = None
    zone = request.timezone or (clock.zone_named(local, table.place) if local else stamped or UTC)
    return times, stamped or UTC, zone, warnings


def _stated(source: Source, request: Request, days: np.ndarray, warnings: list[str]) -> tzinfo | None:
    """The zone in a time column's name, the publisher's, the one in a column of zones, or the one in a title."""
    table, layout = source.table, source.layout
    names = [table.header[i] for i in (source.time, source.hour) if i is not None]
    is_own_column = not layout.time or source.time in table.find(layout.time)
    published = (layout.clock if is_own_column else None) or layout.zone
    if not published:
        titles = [" ".join(line) for line in table.titles]
        described = rf"(?<!\w){re.escape(names[0] or 'time')} (?:is )?in (\S+)"  # as in "time in UTC"
        names += [*re.findall(described, " ".join(titles), re.IGNORECASE), *_in_column(source)]
        names += [text for text in titles if re.search(IN_TITLE, text, re.IGNORECASE)]
    if stated := next(filter(None, map(zone_in, names)), None):
        return clock.zone_named(stated, table.place)
    if published:
        _check_publisher(source, request, clock.zone_named(published, table.place), days)
        return clock.zone_named(published, table.place)
    if request.timezone:
        _check_words(table, " ".join(names).casefold().replace("_", " "), request.timezone, days, warnings)
    for word in (word for name in names for word in re.findall(r"(?<![a-z])[a-z]{2,3}t(?![a-z])", name.casefold())):
        if request.timezone and word != "west" and not np.isnan(offset := stamps.zone_offset(word)):
            if _meaning(word, request.timezone, days) is None or _is_only_summers(word, request.timezone, days):
                cause = f"the stamps are in {word.upper()}, which is not {request.timezone}"
                raise InputError(f"{table.place}: {cause}. {REMEDY.format(timezone(timedelta(seconds=offset)))}")
            is_paired = word in EUROPEAN_ZONES or re.search(r"[a-z]st\W+\w+dt", " ".join(names), re.IGNORECASE)
            warnings += [] if is_paired else _all_year(table, word, request.timezone, days, f"in {request.timezone}")
    return None


def _check_words(table: Table, text: str, asked: tzinfo, days: np.ndarray, warnings: list[str]) -> None:
    """Words such as "Eastern Time" or "standard time" name no one zone, but they can contradict the user's."""
    seasons = clock.offsets(days[0] + SEASONS, asked)
    if (found := re.search(REGION, text)) and seasons.max() < 0:  # Australia and Europe use these words too
        named = clock.zone_named(PREVAILING[found[1][0]], table.place)
        if clock.offsets(days[0] + SEASONS, named).min() != seasons.min():
            cause = f"the stamps are in {found[1].title()} Time, which is not {asked}"
            raise InputError(f"{table.place}: {cause}. {REMEDY.format(named)}")
    if (found := re.search(NO_SUMMER, text)) and (clock.offsets(days, asked) > seasons.min()).any():
        warnings.append(
            f"{table.place}: the stamps are marked {found[0]!r}, but were read with the daylight saving of {asked}. "
            f'If they have none, give clock="{clock.standard_time(days[0], asked)}".'
        )


def _in_column(source: Source) -> list[str]:
    """The name of a zone, such as Europe/Paris, that stands on every row."""
    if source.zone is None:
        return []
    table = source.table
    names = [str(cell) for cell in table.coded.distinct(source.zone) if np.isnan(stamps.zone_offset(cell)) and cell]
    if len(names) > 1 and any(map(zone_in, names)):
        remedy = f'Keep one with where="{table.header[source.zone]}={names[0]}".'
        raise InputError(f"{table.place}: the rows are in several time zones. {remedy}")
    return names[:1]


def _check_publisher(source: Source, request: Request, published: tzinfo, days: np.ndarray) -> None:
    """A table that only resembles a publisher's is not moved to that publisher's clock against the user's word."""
    table, layout, asked = source.table, source.layout, request.timezone
    is_certain = (
        not layout.signature
        or table.find(layout.signature)
        or any("elspot" in str(line).casefold() for line in table.titles)
    )
    if layout.name == "NEM12":  # Western Australia uses the format too, on its own clock
        is_western = any(str(nmi).startswith(("8001", "8002", "WAAA")) for nmi in table.coded.distinct(0))
        if is_western or (asked and (clock.offsets(days[:1], asked) == 8 * clock.HOUR).all()):
            raise InputError(
                f"{table.place}: NEM12 is in UTC+10, but in UTC+8 in Western Australia. {REMEDY.format('UTC+8')}"
            )
    if not is_certain and asked and (clock.offsets(days, asked) != clock.offsets(days, published)).any():
        raise InputError(
            f"{table.place}: this looks like a file from {layout.name}, whose clock is {published} and not {asked}. "
            + REMEDY.format(published)
        )


def _abbreviations(table: Table, request: Request, days: np.ndarray, times: Times) -> tuple[Times, list[str]]:
    """A name such as CST beside each stamp means what it means in the user's zone."""
    names = set(np.unique(times.zone)) - {"", "z", "utc"}
    if len(names) != 1:  # a pair such as CST and CDT leaves no doubt
        return times, []
    name, rows = str(next(iter(names))), times.zone != ""
    if request.clock:
        return times._replace(offset=np.where(rows, np.nan, times.offset)), []
    if request.timezone and (offset := _meaning(name, request.timezone, days)) is not None:
        warnings = _all_year(table, name, request.timezone, days, "as that fixed offset")
        return times._replace(offset=np.where(rows, offset, times.offset)), warnings
    if name == "cst" and not (request.timezone and clock.offsets(days[:1], request.timezone)[0] < 0):
        has_summer = (clock.offsets(days, clock.zone_named("America/Chicago", "")) != -6 * clock.HOUR).any()
        words = f"{table.place}: CST is UTC-6 in America and UTC+8 in China."
        if has_summer:
            raise InputError(f"{words} {REMEDY.format('Asia/Shanghai')}")
        return times, [f"{words} It was read as the first; if that is wrong, give clock=."]
    return times, []


def _meaning(name: str, zone: tzinfo, days: np.ndarray) -> float | None:
    """The offset for which ``name`` stands, if the zone has it in winter or in summer."""
    seasons = clock.offsets(days[0] + SEASONS, zone)
    meanings = stamps.zone_offset(name), ALSO_MEANS.get(name, np.nan) * clock.HOUR
    return next((offset for offset in meanings if offset in seasons), None)


def _is_only_summers(name: str, zone: tzinfo, days: np.ndarray) -> bool:
    """Chicago has the offset of EST in summer, but its clock is never called so."""
    winter = clock.offsets(days[0] + SEASONS, zone).min()
    return name in STANDARD and _meaning(name, zone, days) != winter


def _all_year(table: Table, name: str, zone: tzinfo, days: np.ndarray, read: str) -> list[str]:
    if (clock.offsets(days, zone) != _meaning(name, zone, days)).mean() < 0.02:
        return []
    return [
        f"{table.place}: the stamps are marked {name.upper()}, also on days when {zone} is not. They were read {read}; "
        "if they are an hour off, give clock=."
    ]
