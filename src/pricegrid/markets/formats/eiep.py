"""New Zealand's EIEP13A and EIEP3, as a table. A record HDR names the kind of file, and each DET is a reading."""

import re
from dataclasses import dataclass, replace

import numpy as np

from pricegrid.errors import InputError
from pricegrid.tables import delimited, stamps
from pricegrid.tables.cells import EMPTY
from pricegrid.tables.clock import DAY, HOUR
from pricegrid.tables.table import Table, key, tidy

BEGINNING = re.compile(r'^"?hdr"?([;,\t]) ?"?(icpcons|icphh)', re.IGNORECASE | re.MULTILINE)
WIDTH = 16
FLOWS = {"x": "import", "i": "export"}


@dataclass(frozen=True)
class Fields:
    """Places in a record DET. The fields of ``circuit`` name a register or a data stream, and those add up."""

    columns: dict[int, str]
    flow: int
    circuit: list[int]
    status: int
    clock: int | None = None  # NZST if the times ignore daylight saving


KINDS = {
    "icpcons": Fields({2: "ICP", 9: "Start", 10: "End", 12: "kWh"}, flow=6, circuit=[5, 7, 8], status=11, clock=4),
    "icphh": Fields({1: "ICP", 4: "Date", 5: "Trading period", 6: "kWh"}, flow=9, circuit=[2, 10], status=3),
}


def table(text: str, place: str) -> Table:
    found = BEGINNING.search(text)
    assert found is not None
    separator, fields, skip = found[1], KINDS[found[2].lower()], text.count("\n", 0, found.start()) + 1
    body = delimited.parse(text, separator, skip, WIDTH, place)
    kinds, is_filled = body.map(0, key, object), body.codes[:, 4:].any(axis=1)  # a refused request has no more fields
    for row in np.flatnonzero(is_filled & ~np.isin(kinds, ["det", "des", "hdr"]))[:1]:
        raise InputError(f"{place}, row {row + skip + 1}: {kinds[row]!r} is no known type of record. Correct the row.")
    rows = np.flatnonzero(is_filled & (kinds == "det"))
    records = body[rows]

    def channel(flow: str, *circuit: str) -> str:
        return f"{FLOWS.get(key(flow), flow)} @ {'/'.join(filter(None, circuit))}"

    derived = {
        "Channel": ([fields.flow, *fields.circuit], channel),
        "Status": ([fields.status], lambda status: "estimated" * key(status).startswith("e")),
    }
    if fields.clock:
        derived["Time zone"] = [fields.clock], lambda clock: "+12:00" * (key(clock) == "nzst")
    cells = records[:, list(fields.columns)]
    for sources, name in derived.values():
        group, first = records.groups(sources)
        cells = cells.with_column(group, [name(*map(tidy, row)) for row in records[first][:, sources].array()])
    result = Table(place, [*fields.columns.values(), *derived], cells, rows + skip + 1, separator, [[found[2]]])
    return _without_totals(result) if fields.clock and len(rows) else result


def _without_totals(table: Table) -> Table:
    """A day's or a bill's total may stand among the half hours. It says nothing about the hour in which it starts."""

    def seconds(column: int) -> np.ndarray:
        days, times = stamps.read_stamps(table.column(column), lambda row: table.where(row, column), None, True)
        return days.astype(np.int64) * DAY + times.seconds

    start, end, energy = map(table.header.index, ("Start", "End", "kWh"))
    codes = table.coded.codes.copy()
    codes[seconds(end) - seconds(start) > 2 * HOUR, energy] = (
        EMPTY  # by the clock, spring has a half hour of 90 minutes
    )
    return replace(table, body=replace(table.coded, codes=codes))
