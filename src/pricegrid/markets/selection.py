"""Which rows of a table count, and whether a choice of the user's has kept only a part of a series."""

import re
from collections import defaultdict
from dataclasses import replace
from difflib import SequenceMatcher

import numpy as np

from pricegrid.errors import listing
from pricegrid.markets import columns, words
from pricegrid.markets.layouts import PLAIN
from pricegrid.markets.request import Request
from pricegrid.markets.source import Source
from pricegrid.markets.units import GAS_OR_WATER, unit_in
from pricegrid.tables.table import key

FEW_INTERVALS = 0.02  # that a series may lack, beside others in its table, without being only a part
MOST_NAMES = 12  # in a column that tells registers or rates apart


def filtered(source: Source, request: Request) -> Source:
    """Keep the rows that ``where`` asks for. Otherwise the layout says which count; of loads, only electricity."""
    table, asked = source.table, conditions(source, request)
    for column, values in asked.items():
        source = source.keeping(columns.matching(source.table, column, _any_of(values)))
    for name, pattern in {**source.layout.only, **source.layout.preferred}.items():
        for column in set(table.find(name)) - set(asked):
            if (counts := columns.matching(source.table, column, pattern)).any() or name in source.layout.only:
                source = _leaving_out(source, column, ~counts)
    if request.kind == "load" and (source.layout is PLAIN or source.layout.is_meter):
        for column in sorted(set(columns.worded(table)) & set(source.others) - set(asked)):
            source = _electricity(source, column, request)
    return source


def conditions(source: Source, request: Request) -> dict[int, list[str]]:
    """The values that ``where`` allows in each column."""
    table, found = source.table, defaultdict(list)
    for name, value in request.where:
        if columns.fitting(name, table.header) or not table.section:
            found[columns.pick(name, table.header, "column", f"{table.place}, where")].append(value)
    return found


def _electricity(source: Source, column: int, request: Request) -> Source:
    """Gas, water and heat come in the same downloads. Beside wind or coal, though, gas is a kind of power station."""
    table = source.table
    if len(table.coded.distinct(column)) > MOST_NAMES:
        return source
    names = columns.labels(table, column)
    if column in table.find(words.UNIT) and any(unit_in(f"({name})", "load") for name in names):
        others = [name for name in names if re.fullmatch(GAS_OR_WATER, name, re.IGNORECASE)]
    else:
        others = [name for name in names if re.match(words.OTHER_COMMODITY, key(name))]
        is_named = column in table.find(words.COMMODITY)
        if is_named and {key(name) for name in names} == {"e", "g"}:
            others = [name for name in names if key(name) == "g"]
        elif not any(re.match(words.ELECTRICITY, key(name)) for name in names):
            others = others if is_named and (len(others) == len(names) or columns.meter_columns(table)) else []
        elif unknown := [n for n in names if n not in others and not _shows_electricity(key(n))]:
            warning = f"{table.place}: the rows of {listing(map(repr, unknown), 3)} were read as electricity."
            warnings = (f"{warning} If they are not, choose with where=.",) * request.every_meter
            source = replace(source, warnings=source.warnings + warnings)
    if not others or (request.node is not None and columns.fitting(request.node, others)):
        return source
    return _leaving_out(source, column, columns.matching(table, column, _any_of(others)))


def _shows_electricity(name: str) -> bool:
    return bool(re.match(words.ELECTRICITY, name) or words.flow_of(name))


def _leaving_out(source: Source, column: int, rows: np.ndarray) -> Source:
    if not rows.any():
        return source
    names = listing(map(repr, columns.labels(source.table.keeping(rows), column)), 5)
    note = f"The rows whose {source.table.header[column]!r} is {names} are left out."
    return replace(source.keeping(~rows), notes=(*source.notes, note))


def condition_for(source: Source, column: int, name: str) -> str:
    """A ``where`` that keeps this name's series whole. Rates take turns, so the most alike fill its gaps."""
    table = source.table
    names = sorted(columns.labels(table, column), key=lambda other: -SequenceMatcher(None, name, other).ratio())
    moment, first = table.coded.groups(source.timing)
    is_covered, chosen = np.zeros(len(first), bool), []
    for other in names if len(names) <= MOST_NAMES else [name]:
        own = moment[columns.matching(table, column, _any_of([other]))]
        if not is_covered[own].any():
            is_covered[own] = True
            chosen.append(other)
    return ";".join(f"{table.header[column]}={each}" for each in chosen)


def with_warning_if_partial(whole: Source, kept: Source, request: Request) -> Source:
    """``kept`` is what ``where`` and ``node`` have left of the ``whole`` table."""
    table, chosen = whole.table, list(conditions(whole, request))
    if kept.node is not None and (kept.layout is not PLAIN or kept.has_meters):  # other nodes are other series
        table = table.keeping(np.isin(table.coded.codes[:, kept.node], kept.table.coded.codes[:, kept.node]))
    moment, first = table.coded.groups(whole.timing)
    is_kept = np.isin(table.rows, kept.table.rows)
    count = len(np.unique(moment[is_kept]))
    if count < (1 - FEW_INTERVALS) * len(first):
        warning = f"{table.place}: the chosen rows hold only {count:,} of the table's {len(first):,} intervals."
        for column in [*chosen, *(i for i in (kept.node, *kept.others) if i is not None)]:
            name, *more = columns.labels(kept.table, column)
            condition = condition_for(replace(whole, table=table), column, name) if _is_word(name) and not more else ""
            if ";" in condition:
                warning += f' If these take turns in one series, give where="{condition}" instead.'
                break
        return replace(kept, warnings=(*kept.warnings, warning))
    if request.kind == "load" and request.flow != "export" and kept.has_meters:
        for column in chosen:
            rest = set(columns.labels(table, column)) - set(columns.labels(kept.table, column))
            if loads := sorted(name for name in rest if words.flow_of(key(name)) in (None, "import")):
                warning = (
                    f"{table.place}: where= leaves out this meter's rows of {listing(map(repr, loads), 5)}. "
                    "If they are load too, read each and add them up."
                )
                return replace(kept, warnings=(*kept.warnings, warning))
    return kept


def _any_of(names: list[str]) -> str:
    return f"({'|'.join(re.escape(key(name)) for name in names)})$"


def _is_word(cell: object) -> bool:
    return isinstance(cell, str) and cell.strip()[:1].isalpha()
