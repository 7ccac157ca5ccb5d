"""Which of a table's columns holds what, where each has several usual names."""

import re
from collections.abc import Mapping, Sequence

from pricegrid.errors import InputError
from pricegrid.tables.table import Table, key

_UNIT_OR_MARK = re.compile(r"\s*[(\[].*[)\]]$|[-?]", re.DOTALL)


def named_columns(table: Table, names: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """``names`` lists each meaning's names, the best first. Their unit, letter case and spacing do not count."""
    keys, found = [key(_UNIT_OR_MARK.sub("", name)) for name in table.header], {}
    for meaning, usual in names.items():
        if name := next((name for name in usual if name in keys), None):
            if keys.count(name) > 1:
                raise InputError(f"{table.place}: there are two columns for {meaning}. Remove one.")
            found[meaning] = keys.index(name)
    return found
