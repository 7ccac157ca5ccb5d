"""The columns of dates: the first and last moment of each row's delivery, and the day of each quote."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pricegrid.blotters.columns import Column
from pricegrid.blotters.layout import Layout
from pricegrid.dates import period_named
from pricegrid.errors import InputError
from pricegrid.tables import stamps

ONE_DAY = timedelta(1)
_NUMERIC = re.compile(r"(?:[a-z]+[.,]* )?(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(?:\d{4}|\d\d)(?!\d)", re.IGNORECASE)
_OPEN = re.compile(r"9999-12-31.*|31[./]12[./]9999|12/31/9999|open|evergreen|unbefristet", re.IGNORECASE)


class Stamp(NamedTuple):
    """``at`` has a zone if the cell or the header gives one. ``is_timed`` says whether a time of day is written."""

    at: datetime
    is_timed: bool

    @property
    def is_midnight(self) -> bool:
        return self.at.time() == time()


class Dates:
    """A table's dates. The order of day and month, and whether an end is included, are settled for all rows at once."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.hints = layout, layout.hints
        self.day_first = self._day_first()
        self.starts, self.ends = self._column("start"), self._column("end")
        pairs = {(start, end) for start, end in zip(self.starts, self.ends, strict=True) if start and end}
        self._shown = {_includes_end(start.at, end.at) for start, end in pairs if end.is_midnight} - {None}
        self._has_times = any(not stamp.is_midnight for pair in pairs for stamp in pair)

    def days(self, column: Column) -> np.ndarray:
        """As datetime64, and NaT where a cell is empty."""
        codes, distinct = self._read(column)
        return np.array([stamp and stamp.at.date() for stamp in distinct], "datetime64[D]")[codes]

    def day(self, text: str) -> date:
        """A date within a phrase. An error has no place."""
        order = True if self.day_first is None and "." in text else self.day_first
        days, _ = stamps.read_stamps(np.array([text], object), lambda _: "delivery", order, None, self._remedy())
        return days[0].item()

    def span(self, row: int, zone: tzinfo | None, is_shaped: bool) -> tuple[date | None, date | None]:
        """The first and the last day. Where a time of day matters, the moment of the start or the end, as a datetime.

        Args:
            zone: the case's clock, if it is known.
            is_shaped: whether the row says by itself in which hours it delivers.
        """
        start, end = self.starts[row], self.ends[row]
        if not end or end.at.time() == time(23, 59) or (end.is_midnight and self._is_included(start, end)):
            if not start or start.is_midnight:  # these are days, whatever zone they were written in
                return start.at.date() if start else None, end.at.date() if end else None
            until = end and datetime.combine(end.at.date() + ONE_DAY, time(), end.at.tzinfo)
        elif end.at.minute in (14, 29, 44, 59):
            until = end.at + timedelta(minutes=1)
        else:
            until = end.at + timedelta(hours=bool(self.hints.end_included) and not end.is_midnight)
        first, after = start and self._local(start.at, row, zone), until and self._local(until, row, zone)
        if first and after:
            if after <= first:
                raise InputError(f"end: {after} is not after the start, {first}. Correct one of them.")
            if after - first > ONE_DAY and first.time() < after.time() and not is_shaped:
                self._refuse_odd_ends(first, after)
        return (
            first.date() if first and first.time() == time() else first,
            after.date() - ONE_DAY if after and after.time() == time() else after,
        )

    def _refuse_odd_ends(self, first: datetime, after: datetime) -> None:
        if first.time() == time() and after.hour == 23 and self.hints.end_included is None:
            raise InputError(
                f"end: {after} may be the start or the end of the last hour. If that hour is delivered, give "
                f"{self.hints.ask('end_included', True)}, and if not, false."
            )
        if first.time() != time() and after - first > 2 * ONE_DAY and first.utcoffset() is None:
            hours = f"{first:%H:%M}-{after:%H:%M}"
            if after.hour - first.hour > 1:  # one hour apart is a change of the clocks
                raise InputError(
                    f"end: this may deliver {hours} on each day, or without a break. Give a column hours with "
                    f"{hours}, or a column profile with base."
                )

    def _is_included(self, start: Stamp | None, end: Stamp) -> bool:
        """Whether an end at midnight names the last day, or the moment at which delivery stops."""
        if self.hints.end_included is not None:
            return self.hints.end_included
        own = _includes_end(start.at, end.at) if start else None
        if end.is_timed and start and not start.is_midnight and start.at < end.at:
            return False
        if end.is_timed and own is not None:
            return own
        if end.is_timed and (self._shown == {False} or self._has_times) and True not in self._shown:
            return False
        if own is False and self._shown == {False} and end.at.day == 1:
            raise InputError(
                f"end: {end.at:%Y-%m-%d} may be the last day of delivery, or the day after it. If it is the day "
                f"after, give {self.hints.ask('end_included', False)}, and if not, true."
            )
        return not (end.is_timed and start and end.at - start.at == ONE_DAY and True not in self._shown)

    def _local(self, at: datetime, row: int, zone: tzinfo | None) -> datetime:
        for column in self.layout.having("timezone"):
            if at.tzinfo is None and (name := self.layout.text[column.index][row]):
                at = at.replace(tzinfo=_zone(name))
        if at.tzinfo is None:
            return at
        zone = ZoneInfo(self.hints.timezone) if self.hints.timezone else zone
        if zone is None and at.tzinfo is UTC:
            remedy = self.hints.ask("timezone", "Europe/Berlin")
            raise InputError(f"start: it is in UTC, and the local clock is not known. Give it, as in {remedy}.")
        return (at.astimezone(zone) if zone else at).replace(tzinfo=None)

    def _column(self, meaning: str) -> list[Stamp | None]:
        for column in self.layout.having(meaning):
            codes, distinct = self._read(column)
            return [distinct[code] for code in codes]
        return [None] * len(self.layout.table.rows)

    def _read(self, column: Column) -> tuple[np.ndarray, list[Stamp | None]]:
        """Each row's code, and the stamp of each code. A month or a quarter gives its first or its last day."""
        codes, texts = pd.factorize(self.layout.text[column.index])
        found: list[Stamp | None] = [None] * len(texts)
        written = []
        for k, text in enumerate(texts):
            if days := period_named(text):
                found[k] = Stamp(datetime.combine(days[column.meaning == "end"], time()), False)
            elif text and not (column.meaning == "end" and _OPEN.fullmatch(text)):
                written.append(k)
        if written:

            def where(k: int) -> str:
                return self.layout.table.where(int((codes == written[k]).argmax()), column.index)

            days_, times = stamps.read_stamps(texts[written], where, self.day_first, None, self._remedy())
            of_header = UTC if column.unit.casefold() in ("utc", "gmt") else None
            for k, day, seconds, offset in zip(written, days_.tolist(), times.seconds, times.offset, strict=True):
                zone = of_header if np.isnan(offset) else timezone(timedelta(seconds=int(offset))) if offset else UTC
                at = datetime.combine(day, time(), zone) + timedelta(seconds=int(seconds))
                if seconds == 86_400 and column.meaning != "start":  # 24:00 closes the day that it names
                    found[k] = Stamp(at - timedelta(minutes=1), True)
                else:
                    found[k] = Stamp(at, ":" in texts[k])
        return codes, found

    def _day_first(self) -> bool | None:
        """What any date of the table proves. Dates with points have the day first."""
        if self.hints.day_first is not None:
            return self.hints.day_first
        table, orders, dotted = self.layout.table, set(), False
        for column in self.layout.having("start", "end", "date", "delivery"):
            cells = table.coded.distinct(column.index)
            written = [found for cell in cells if isinstance(cell, str) for found in _NUMERIC.finditer(cell)]
            written = [found for found in written if not found.string[: found.start()][-1:].isdecimal()]
            orders |= {int(found[1]) > 12 for found in written if max(int(found[1]), int(found[3])) > 12}
            dotted |= any(found[2] == "." for found in written)
        self._refuse_half_converted()
        return orders.pop() if len(orders) == 1 else True if dotted and not orders else None

    def _refuse_half_converted(self) -> None:
        """A spreadsheet in another locale converts only the dates that it can, with day and month swapped."""
        table = self.layout.table
        cells = [cell for column in self.layout.having("start", "end") for cell in table.coded.distinct(column.index)]
        typed = [cell for cell in cells if isinstance(cell, date)]
        written = [found for cell in cells if isinstance(cell, str) and (found := _NUMERIC.match(cell))]
        is_split = all(max(int(f[1]), int(f[3])) > 12 for f in written) and all(cell.day <= 12 for cell in typed)
        if written and is_split and (odd := [cell for cell in typed if cell.day not in (1, cell.month)]):
            raise InputError(
                f"{table.place}: some dates are text, like {written[0][0]!r}, and a spreadsheet may have swapped day "
                f"and month in the others, like {odd[0]:%Y-%m-%d}. Correct them, or if they are right give "
                f"{self.hints.ask('day_first', int(written[0][1]) > 12)}."
            )

    def _remedy(self) -> str:
        return f"Write it like 2025-07-31, or give {self.hints.ask('day_first', True)} or false."


def _includes_end(start: datetime, end: datetime) -> bool | None:
    """What whole days, weeks and months show about an end at midnight."""
    if start.date() == end.date() or (end + ONE_DAY).day == 1:
        return True
    if start.weekday() in (0, 5) and end.weekday() in (4, 6) and (end.date() - start.date()).days < 7:
        return True
    return False if start.day == end.day == 1 or start.weekday() == end.weekday() == 0 else None


def _zone(name: str) -> tzinfo | None:
    """None for a name such as CET or EPT, which desks use for the market's own clock in all seasons."""
    if name.casefold() in ("utc", "gmt", "z"):
        return UTC
    if re.fullmatch(r"(?i)local|[a-z]{2,4}(/[a-z]{3,4})?", name):
        return None
    if not np.isnan(offset := stamps.zone_offset(name)):
        return timezone(timedelta(seconds=offset))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"timezone: {name!r} is unknown. Write it like Europe/Berlin or UTC.") from None
