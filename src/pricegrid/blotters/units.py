"""The units of volumes and prices, and currencies."""

import re
from typing import NamedTuple

from pricegrid.errors import InputError

CODES = "EUR USD GBP AUD NZD CAD CHF NOK SEK DKK PLN CZK HUF RON JPY SGD BRL INR ZAR TRY MXN".split()  # noqa: SIM905
SIGNS = {"€": "EUR", "euros?": "EUR", "£": "GBP", r"us\$": "USD", r"au?\$": "AUD", r"nz\$": "NZD", r"\$": "$"}
DOLLARS = {"USD", "AUD", "NZD", "CAD", "SGD"}
PREFIXES = {"k": 1e-3, "m": 1.0, "g": 1e3}
_MONEY = "|".join([*SIGNS, *CODES])
_CENTS = "ct|cents?|c|p|pence|øre|öre|ore|rp"
_ENERGY = r"[kmg]w(?:h|/h)?"
# A unit within a header, or after a number.
UNIT = re.compile(
    rf"(?<![a-z])(?:(?:(?:{_MONEY})[ _-]?)?(?:{_MONEY}|{_CENTS})[ _]?(?:/|per|pro|je)?[ _]?{_ENERGY}"
    rf"|(?:/|per )?{_ENERGY}(?:(?: ?/ ?| per | a )[a-z]+)?|{_MONEY})(?![a-z])",
    re.I,
)


class Size(NamedTuple):
    """``factor`` gives MW or MWh. ``per`` is ``hour`` for power, or the ``period``, ``day`` or ``delivery``."""

    factor: float
    per: str


def size_of(unit: str) -> Size | None:
    """None if it is no unit of volume. A lot is one MW, as on EEX and the ASX."""
    text = re.sub(r"[\s_]+", "", unit.casefold()).removeprefix("in")
    if re.fullmatch("lots?|contracts?|kontrakte?", text):
        return Size(1, "lot")
    if not (found := re.fullmatch(r"([kmg])w(h?)(?:(?:/|per|a)(h|hr|hour|period|d|day))?", text)):
        return None
    per = {"p": "period", "d": "day", "h": "hour"}[found[3][0]] if found[3] else "delivery" if found[2] else "hour"
    return Size(PREFIXES[found[1]], per)


def currency_in(text: str) -> str | None:
    for sign, code in (SIGNS | {code: code for code in CODES}).items():
        if re.search(rf"(?<![a-z]){sign}(?![a-z])", text, re.I):
            return code
    return "GBP" if re.match(r"(p|pence)/", text) else None


def same_money(one: str, other: str) -> bool:
    return one == other or ("$" in (one, other) and bool({one, other} & DOLLARS))


def price_factor(unit: str) -> float:
    """What turns a price in this unit into money per MWh."""
    energy = re.search(r"([kmg])w(h|/h)(?![a-z/])", unit, re.I)
    cents = re.search(rf"(?<![a-z])(?:eur|us)?(?:{_CENTS})(?![a-z$])", unit, re.I)
    if not energy and (cents or re.search(r"[kmg]w|wh|therm|btu|gj|/ ?t\b|%|total", unit, re.I)):
        raise InputError(f"{unit!r} is not money per MWh or kWh. Convert the prices to money per MWh.")
    return (0.01 if cents else 1) / PREFIXES[energy[1].lower()] if energy else 1.0
