"""Columns of volumes and prices, whose cells may carry a unit, as ``5 MW``, or two prices, as ``83.7/84.0``."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pricegrid.blotters import units
from pricegrid.blotters.columns import NUMBERS, Column
from pricegrid.blotters.layout import Layout
from pricegrid.errors import InputError
from pricegrid.tables import numbers

_PAIR = re.compile(r"(?P<bid>-?[\d.,]+|-|n/a|)\s*(?:[/@|x]|(?<=\d)\s*[-–]|(?<=\s)[-–])\s*(?P<ask>-?[\d.,]+|-|n/a|)")
_UNQUOTED = re.compile(r"n/?q|n\.q\.|no (bid|offer|quote)|k\.a\.|tba", re.IGNORECASE)
_IN_CELL = re.compile(rf"{units.UNIT.pattern}|[$€£]|\blots?\b", re.IGNORECASE)


class Amounts(NamedTuple):
    """A row each, NaN where there is none. Of two prices in a cell, ``value`` is the ask."""

    value: np.ndarray
    bid: np.ndarray
    is_pair: np.ndarray
    unit: np.ndarray


def read_amounts(layout: Layout, is_held: bool) -> dict[int, Amounts]:
    """By column."""
    table, columns = layout.table, layout.having(*NUMBERS)
    cells, bids, marks = table.cells.copy(), table.cells.copy(), {}
    for column in columns:
        codes, distinct = pd.factorize(table.cells[:, column.index])
        parts = np.array([_parts(cell, _takes_pairs(column, is_held)) for cell in distinct], object).reshape(-1, 4)
        cells[:, column.index], bids[:, column.index], is_pair, unit = parts[codes].T
        marks[column.index] = is_pair.astype(bool), unit
    asks, found = replace(table, body=cells), {}
    for index, (is_pair, unit) in marks.items():
        try:
            value = asks.numbers(index, layout.hints.decimal)
            bid = replace(table, body=bids).numbers(index, layout.hints.decimal) if is_pair.any() else value * np.nan
        except InputError as error:
            remedy = f'Give {layout.hints.ask("decimal", ".")} or ",".'
            raise InputError(re.sub("Give decimal=.*", remedy, str(error))) from None
        for row in np.flatnonzero(table.coded.map(index, lambda cell: "%" in str(cell)))[:1]:
            raise InputError(f"{table.where(row, index)}: this is a percentage. Write it in MW, or money per MWh.")
        found[index] = Amounts(value, bid, is_pair, unit)
    return found


def _takes_pairs(column: Column, is_held: bool) -> bool:
    return not is_held and column.meaning in ("price", "premium")


def _parts(cell: object, takes_pairs: bool) -> tuple[object, object, bool, str]:
    """The fields of ``Amounts``, still as text."""
    if not isinstance(cell, str):
        return cell, "", False, ""
    unit = "".join(_IN_CELL.findall(cell))
    text = "" if _UNQUOTED.fullmatch(cell.strip()) else _IN_CELL.sub("", cell).strip()
    is_single = not takes_pairs or numbers.is_missing(text) or numbers.is_number(text)
    if is_single or not (pair := _PAIR.fullmatch(text)):
        return text, "", False, unit
    bid, ask = pair["bid"], pair["ask"]
    if (figure := re.fullmatch(r"(\d+)([.,])(\d+)", bid)) and ask.isdecimal():
        if len(ask) == len(figure[3]) and not 0 <= int(ask) - int(figure[1]) <= 0.05 * int(figure[1]) + 1:
            ask = f"{int(figure[1]) + (ask < figure[3])}{figure[2]}{ask}"  # 83.70/95 leaves out the big figure
        elif len(ask) == len(figure[3]):
            return text, "", False, unit  # 83.70/85 may be either, and is refused
    return ask, bid, True, unit
