"""What a table says about its values, in its titles and other columns: their quality, direction and scale."""

import re

import numpy as np

from pricegrid.errors import InputError, listing
from pricegrid.markets import columns, words
from pricegrid.markets.request import Request
from pricegrid.markets.source import Source
from pricegrid.tables import numbers
from pricegrid.tables.table import Table, key, tidy


def warnings(source: Source, request: Request) -> tuple[str, ...]:
    return _direction(source, request) + _multiplier(source, request)


def _direction(source: Source, request: Request) -> tuple[str, ...]:
    """Some networks write import and export files alike, and tell them apart only above the table."""
    if request.kind == "spot" or request.flow == "export" or source.channel is not None:
        return ()
    marks = [cell for line in source.table.titles for cell in line if re.match(words.EXPORT_TITLE, key(cell))]
    return tuple(f"{source.table.place}: a title says {cell!r}, so this may be export, not load." for cell in marks[:1])


def _multiplier(source: Source, request: Request) -> tuple[str, ...]:
    """A meter behind a transformer shows a fraction of the use. Files do not say whether they have allowed for it."""
    table = source.table
    cells = [line[1] for line in table.titles if len(line) > 1 and re.match(words.MULTIPLIER, key(line[0]).strip(":"))]
    cells += [cell for i in table.find(words.MULTIPLIER) for cell in table.coded.distinct(i)]
    factors = [tidy(cell) for cell in cells if request.kind == "load" and np.fmin(*numbers.readings(cell)) > 1]
    return tuple(
        f"{table.place}: the multiplier {each} was not applied. Check that it has been." for each in factors[:1]
    )


def check_currency(table: Table, request: Request) -> None:
    for column in table.find(words.CURRENCY) if request.kind == "spot" else ():
        if len(names := [name for name in columns.labels(table, column) if name]) > 1:
            raise InputError(
                f"{table.place}: the prices are in several currencies: {listing(names, 5)}. "
                f'Keep one with where="{table.header[column]}={names[0]}".'
            )


def without_placeholders(table: Table, values: np.ndarray) -> np.ndarray:
    """A 0 whose status says that there was no reading is a hole."""
    for column in table.find(words.QUALITY):
        values = np.where((values == 0) & columns.matching(table, column, words.NO_READING), np.nan, values)
    return values


def with_no_use_as_zero(table: Table, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """An empty cell whose status says that nothing was used is no hole. ``values`` are those of the ``rows``."""
    for column in table.find(words.QUALITY) if np.isnan(values).any() else ():
        values = np.where(np.isnan(values) & columns.matching(table, column, words.NO_USE)[rows], 0, values)
    return values


def untraded(table: Table, column: int, prices: np.ndarray) -> np.ndarray:
    """Where nothing was traded, an index has no price, and exchanges write 0."""
    volumes = [i for i in table.find(words.TRADED) if i != column and i not in table.find(words.PRICE)]
    is_zero = [table.coded.map(i, lambda cell: 0 in numbers.readings(cell)) for i in volumes]
    return (prices == 0) & (np.all(is_zero, axis=0) if volumes else False)


def estimated(table: Table, source: Source) -> int:
    for column in table.find(words.ESTIMATED_COUNT):
        return int(np.nansum(table.numbers(column, ".")))
    flagged = [i for i in table.find(words.QUALITY) if i not in source.timing]
    marks = [table.coded.map(i, lambda cell: bool(re.match(words.ESTIMATED, key(tidy(cell))))) for i in flagged]
    marks += [
        table.coded.map(i, lambda cell: key(tidy(cell)) in ("y", "yes", "true", "1"))
        for i in table.find("(is)?estimated?$")
    ]
    if not marks:
        return 0
    if source.across and len(flagged) >= len(source.across.columns):
        return int(np.sum(marks))
    return int(np.any(marks, axis=0).sum()) * (len(source.across.columns) if source.across else 1)
