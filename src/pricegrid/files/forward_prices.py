"""Forward prices by month, for a backtest."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pricegrid.errors import InputError
from pricegrid.tables.disk import PathLike
from pricegrid.tables.stamps import read_date
from pricegrid.tables.table import Table, read_tables


def read_month(value: object, place: str) -> pd.Period:
    """A month as ``2024-03`` or ``Mar 2024``, or as any day in it."""
    text = str(value).strip()
    text = re.sub(r"^(\d{4})[-/](\d\d?)$", r"\1-\2-01", text)
    text = re.sub(r"^(\d\d?)[-/.](\d{4})$", r"\2-\1-01", text)
    text = re.sub(r"^([^\W\d]+\W+\d+)$", r"1 \1", text)
    try:
        return pd.Period(read_date(text, place), "M")
    except InputError:
        raise InputError(f"{place}: {value!r} is no month. Write it like 2024-03.") from None


def read_quotes(source: pd.DataFrame | PathLike, names: Iterable[str]) -> pd.DataFrame:
    """A row a month, and a column for each of the ``names`` that the table has. A missing quote is NaN."""
    if isinstance(source, pd.DataFrame):
        frame = source if "month" in source else source.rename_axis("month").reset_index()
        cells = np.where(frame.isna(), "", frame.to_numpy(dtype=object))
        table = Table("forward_prices", [*map(str, frame.columns)], cells, np.arange(len(frame)) + 1, ",")
    else:
        table = read_tables(source)[0]
    column = next(iter(table.find("month$")), 0)
    months = pd.PeriodIndex(
        [read_month(cell, table.where(row, column)) for row, cell in enumerate(table.cells[:, column])], freq="M"
    )
    for row in np.flatnonzero(months.duplicated())[:1]:
        raise InputError(f"{table.where(row)}: {months[row]} is listed twice. Keep one row a month.")
    wanted = {name.casefold(): name for name in names}
    quotes = {}
    for i, title in enumerate(table.header):
        if i != column and (name := wanted.get(title.casefold())):
            if name in quotes:
                raise InputError(f"{table.place}: {name!r} has two columns. Keep one.")
            quotes[name] = table.numbers(i)
    return pd.DataFrame(quotes, months)
