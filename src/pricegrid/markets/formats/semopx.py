"""SEMOpx's market results, as a table. A market's prices take three lines: names, starts and values."""

import csv
import re
from collections import defaultdict

from pricegrid.errors import InputError
from pricegrid.tables.table import Table, key

BEGINNING = re.compile(r'^"?market(?: area)?"?([;,\t]).*\n+"?index prices', re.IGNORECASE | re.MULTILINE)


def table(text: str, place: str) -> Table:
    found = BEGINNING.search(text)
    assert found is not None
    lines = [line for line in csv.reader(text[found.start() :].split("\n"), delimiter=found[1]) if any(line)]
    prices: dict[tuple[str, str, str], dict[str, str]] = defaultdict(dict)
    market = ""
    for at, (kind, *details) in enumerate(lines):
        if key(kind) in ("market", "marketarea") and details:
            market = details[0]
        elif key(kind) == "indexprices":
            starts, values = [*lines[at + 1 : at + 3], [], []][:2]
            if len(details) < 2 or not any(starts) or len(values) < len([*filter(None, starts)]):
                raise InputError(f"{place}: the prices of {market} are cut short. Download the file again.")
            for start, value in zip(filter(None, starts), values, strict=False):
                prices[start, details[0], market][f"Price ({details[1]}/MWh)"] = value
    names = list(dict.fromkeys(name for row in prices.values() for name in row))
    rows = [[*labels, *(row.get(name, "") for name in names)] for labels, row in prices.items()]
    return Table.of(place, ["Start", "Duration", "Market", *names], rows, "SEMOpx")
