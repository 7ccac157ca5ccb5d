"""Sets of periods by weekday, hour and month, on the local clock."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pricegrid.dates import DAYS, MONTHS
from pricegrid.errors import InputError, listing

_SHORTHANDS = {"weekdays": "mon-fri", "weekday": "mon-fri", "weekends": "sat-sun", "weekend": "sat-sun"}

Spans = str | int | Sequence[str | int] | None


@dataclass(frozen=True)
class Calendar:
    """The hours that match all three fields. A field left out matches everything.

    Each field is a name, a span, or a list of them: ``days="mon-fri"``, ``hours="22:00-06:00"`` (up to
    but not including 06:00), ``months=["dec-feb", 7]``.
    """

    days: Spans = None
    hours: Spans = None
    months: Spans = None

    def covers(self, time: np.ndarray, place: str) -> np.ndarray:
        """Whether each local time (datetime64) lies in this calendar."""
        hours = time.astype("datetime64[h]").astype(int)
        return (
            _named(self.days, DAYS, f"{place}.days")[weekday(time)]
            & _hours(self.hours, f"{place}.hours")[hours % 24]
            & _named(self.months, MONTHS, f"{place}.months")[time.astype("datetime64[M]").astype(int) % 12]
        )


def weekday(time: np.ndarray) -> np.ndarray:
    """0 for Monday."""
    return (time.astype("datetime64[D]").astype(int) + 3) % 7


def assign_blocks(time: np.ndarray, blocks: Mapping[str, Calendar | None]) -> np.ndarray:
    """Name the block of each local time. The one block without a calendar takes what the others leave."""
    names = np.array(list(blocks))
    rest = np.array([calendar in (None, Calendar()) for calendar in blocks.values()])
    if rest.sum() > 1:
        raise InputError(
            f"blocks: {listing(names[rest])} have no days, hours or months, so each would take the same "
            "periods. Give them to all blocks but one."
        )
    taken = np.array([(c or Calendar()).covers(time, f"blocks.{name}") for name, c in blocks.items()])
    taken[rest] = ~taken[~rest].any(axis=0)
    for period in np.flatnonzero(taken.sum(axis=0) != 1)[:1]:
        when = f"{DAYS[weekday(time)[period]].title()} {time[period].astype('datetime64[m]')}"
        if taken[:, period].any():
            owners = " and ".join(names[taken[:, period]])
            raise InputError(f"blocks: {when} is in both {owners}. Narrow their days, hours or months.")
        raise InputError(f"blocks: {when} is in no block. Add a block without days, hours or months to take the rest.")
    return names[taken.argmax(axis=0)]


def _spans(value: Spans) -> list[list[str]]:
    items = value if isinstance(value, list | tuple) else [value]
    parts = [part.strip().lower() for item in items for part in re.split("[,;]", str(item))]
    return [re.split(r"\s*(?:[-–—]|\bto\b)\s*", _SHORTHANDS.get(part, part)) for part in parts]


def _named(value: Spans, names: list[str], place: str) -> np.ndarray:
    if value is None or value == "all":
        return np.ones(len(names), bool)
    known = {name[:length]: i for i, name in enumerate(names) for length in range(3, len(name) + 1)}
    if names is MONTHS:
        known |= {text: i for i in range(12) for text in (f"{i + 1}", f"{i + 1:02}")}
    chosen = np.zeros(len(names), bool)
    for span in _spans(value):
        if len(span) > 2 or not set(span) <= known.keys():
            example = f"{names[0][:3]}-{names[4][:3]}"
            raise InputError(f'{place}: {"-".join(span)!r} is not understood. Write it like "{example}".')
        first, last = known[span[0]], known[span[-1]]
        chosen |= (np.arange(len(names)) - first) % len(names) <= (last - first) % len(names)
    return chosen


def _hours(value: Spans, place: str) -> np.ndarray:
    if value is None or value == "all":
        return np.ones(24, bool)
    chosen = np.zeros(24, bool)
    for span in _spans(value):
        ends = [int(match[1]) for end in span if (match := re.fullmatch(r"([0-9]{1,2})([:.]00)?", end))]
        if len(span) != 2 or len(ends) != 2 or max(ends) > 24 or ends[0] == ends[1]:
            raise InputError(f'{place}: {"-".join(span)!r} is not a span of whole hours. Write it like "07:00-23:00".')
        chosen |= (np.arange(24) - ends[0]) % 24 < ((ends[1] - ends[0]) % 24 or 24)
    return chosen
