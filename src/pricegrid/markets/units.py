"""The unit of a column: in its name, beside it on each row, or in a title."""

import re
from collections.abc import Sequence
from functools import lru_cache

from pricegrid.errors import InputError, listing
from pricegrid.markets import words
from pricegrid.tables import numbers
from pricegrid.tables.table import Table, key, tidy

LOAD_UNITS = {  # in MW, or in MWh
    prefix + kind: factor
    for prefix, factor in zip(["", *"kMGT"], (1e-6, 1e-3, 1, 1e3, 1e6), strict=True)
    for kind in ("W", "Wh")
}
LOAD_UNITS |= {"万kW": 10, "万kWh": 10}  # Japan's and China's grids count in tens of thousands
_SPELLED = {unit.casefold(): unit for unit in LOAD_UNITS}
_CYRILLIC = str.maketrans("кмгвч", "kmgwh", "т·⋅*")  # as in кВт·ч
GAS_OR_WATER = r"m[³3]|therms?|ccf"
_NO_LOAD = rf"[km]va(?:r?h|r)?|{GAS_OR_WATER}"
_PRICE = re.compile(r"(?:[a-zøö]{1,5}|[$€£¢¥円])\s?(?:/|[\s_]per[\s_])\s?[km]wh", re.IGNORECASE)
_CURRENCIES = "eur|usd|gbp|chf|nok|sek|dkk|pln|czk|huf|ron|aud|cad|nzd|jpy|cents?|ct|[øö]re"
_PRICE_WITHOUT_SLASH = re.compile(  # as in spot_price_eur_mwh
    rf"(?:(?<![a-z])({_CURRENCIES})[\s_-]?|(?<=price)[\s_]?)([km])wh(?![a-z])", re.IGNORECASE
)
_LOAD = re.compile(
    r"([kmg]w|(?<![a-z])tw|(?<=[(\[_])w|(?<![a-z])w(?=[\s.·]?h)|(?<=\sin\s)w|(?<=[a-z]{4}\s)w$)([\s.·]?h)?r?(/h)?(?![a-z])"
)
_THOUSANDS = re.compile(
    r"(千|([(\[]|\bin )(1[ ,.]?000|'000|thousands?( of)?))\s?[kmg]w|[kmg]wh?\W{0,2}[x×*]\s?1000\b", re.IGNORECASE
)


@lru_cache(maxsize=4096)
def unit_in(name: str, kind: str) -> str | None:
    name = re.sub(r"(?i)dollars\W?per\W?megawatt\W?hour", "$/MWh", name)
    if price := _PRICE.search(name):
        return re.sub(r"[\s_]per[\s_]", "/", price[0])[:-1] + "h" if kind == "spot" else None
    if price := _PRICE_WITHOUT_SLASH.search(name):
        currency = price[1].upper() if price[1] else "money"
        return f"{currency}/{_SPELLED[price[2].lower() + 'wh']}" if kind == "spot" else None
    text = re.sub(r"(?<=[a-z]{3})(?=Wh?$)", "_", name) if not re.search(r"[kmg]wh?$", name, re.IGNORECASE) else name
    text = re.sub(r"(?:kilo|mega|giga|tera)[\s-]?", lambda found: found[0][0], text.casefold())
    text = re.sub(r"([kmg]wh)(?=[a-z]{3}|s)", r"\1 ", text.translate(_CYRILLIC) if "вт" in text else text)
    text = re.sub(r"watts?[-\s]?(h)?(ours?)?", r"w\1", text)
    found = _LOAD.search(re.sub(r"(?<![a-z])([kmg])[\s_-](?=wh?(?![a-z]))", r"\1", text))
    if not found or kind != "load":
        return None
    return _multiple(_SPELLED[found[1] + "h" * bool(found[2] and not found[3])], name)


def _multiple(unit: str, name: str) -> str:
    """The unit that is meant by one like ``1000 kWh``."""
    if unit.startswith("k") and re.search(r"万\s?kw", name, re.IGNORECASE):
        return f"万{unit}"
    if _THOUSANDS.search(name):
        return {"k": "M", "M": "G", "G": "T"}.get(unit[0], unit[0]) + unit[1:]
    return unit


def own_unit(table: Table, column: int, kind: str) -> str | None:
    """The unit in the column's name, or in the next column if that is named like "Usage Unit" after "Usage"."""
    name, following = table.header[column], [key(each) for each in table.header[column + 1 : column + 2]]
    found = following and re.fullmatch(rf"(\w+?)-?{words.UNIT_ENDING}", following[0])
    if (unit := unit_in(name, kind)) or not found or found[1] not in key(name):
        return unit
    texts = [text for text in map(tidy, table.coded.distinct(column + 1)) if not numbers.is_missing(text)]
    units = {unit_in(f"({text})", kind) for text in texts}
    return units.pop() if len(units) == 1 else None


def _is_anothers(table: Table, units: int, column: int) -> bool:
    """In "Usage, Unit, Demand" the unit is that of the first alone."""
    before = units - 1
    if not 0 <= before < column - 1 or before not in table.find(f"{words.IMPORT}|{words.OWN['load']}|value|volume"):
        return False
    return any(map(numbers.is_number, table.sample(before)))


def unit_of(table: Table, column: int, labels: Sequence[int], kind: str) -> str | None:
    """The unit in the column's name, or else the one that a column of units, or of ``labels``, gives on every row."""
    if unit := own_unit(table, column, kind):
        return unit
    for other in [*table.find(words.UNIT), *labels]:
        is_label = other not in table.find(words.UNIT)
        texts = [text for text in map(tidy, table.coded.distinct(other)) if not numbers.is_missing(text)]
        if is_label:  # only as in "Import (kW)": a meter's number may spell anything
            texts = [text for text in texts if text.endswith((")", "]")) or text.casefold() == "kwh"]
        units = {unit_in(text if is_label else f"({text})", kind) for text in texts}
        if len(units) > 1:
            texts.sort(key=lambda text: unit_in(f"({text})", kind) is None)
            raise InputError(
                f"{table.place}: the column {table.header[other]!r} has several units: {listing(map(repr, texts), 5)}. "
                f'Convert to one, or keep one with where="{table.header[other]}={texts[0]}".'
            )
        if units - {None} and kind == "load" and not is_label and _is_anothers(table, other, column):
            raise InputError(
                f"{table.place}: the unit {texts[0]} seems to be that of {table.header[other - 1]!r}. "
                f'Give that of {table.header[column]!r}, like unit="kW".'
            )
        if units - {None}:
            return units.pop()
        if kind == "load" and texts and re.fullmatch(f"va(r?h|r)?|{_NO_LOAD}", texts[0], re.IGNORECASE):
            raise InputError(f"{table.place}: {texts[0]!r} is no unit of electric load. Choose other rows or files.")
    found = re.search(rf"(?:^(?!m3)|[(\[]|[\s_](?=k))({_NO_LOAD})\W*$", table.header[column], re.IGNORECASE)
    if found and kind == "load":
        remedy = 'Choose another column; or to read it all the same, give one like unit="kW".'
        raise InputError(f"{table.place}: {found[1]!r} is no unit of electric load. {remedy}")
    return None


def units_in_titles(table: Table, kind: str) -> tuple[set[str], set[str]]:
    """The units that titles state, as in ``UOM: kWh``; and those of some other figure, as in ``Peak: 5 kW``."""
    stated: set[str] = set()
    mentioned: set[str] = set()
    for line in table.titles:
        for k, cell in enumerate(line):
            if (unit := unit_in(f"({cell})" if len(cell) < 4 else cell.replace(": ", ": ("), kind)) is None:
                continue
            is_bare = len(cell) <= len(unit) + 2
            beside = line[k - 1 : k] if is_bare else line[k + 1 : k + 2]
            has_figure = re.search(r"\d\s?[kmg]?w|w\w*\W*[:=]\s?\d", cell, re.IGNORECASE) or any(
                map(numbers.is_number, beside)
            )
            if is_bare or re.search(r"(?<!\w)(?:[kmg]?wh?r?|\w*watts?)(?!\w)", cell, re.IGNORECASE | re.ASCII):
                (mentioned if has_figure else stated).add(unit)
    return stated, mentioned
