"""The names of days, months and delivery periods, whatever the machine's locale."""

import re
from contextlib import suppress
from datetime import date, timedelta
from functools import lru_cache

DAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
MONTHS = ["january", "february", "march", "april", "may", "june"]
MONTHS += ["july", "august", "september", "october", "november", "december"]
_ABROAD = (
    "januar jän jänner janv janvier januari enero ene gennaio",
    "februar févr fév fevr fev février fevrier februari febrero febbraio",
    "märz mär mrz maerz mars maart mrt marzo marts",
    "avril avr abril abr aprile",
    "mai mei mayo maggio mag maj",
    "juni juin junio giugno giu",
    "juli juil juillet julio luglio lug",
    "août aout augustus agosto ago augusti",
    "septembre septiembre settembre",
    "oktober okt octobre octubre ottobre ott",
    "novembre noviembre",
    "dezember dez déc décembre decembre diciembre dic dicembre desember",
)

# The parts of a year, each as its first month (from 0) and its length in months.
MONTH_NAMES = {name[:length]: (i, 1) for i, name in enumerate(MONTHS) for length in range(3, 10)}
MONTH_NAMES |= {name: (i, 1) for i, names in enumerate(_ABROAD) for name in names.split()}
SEASONS = dict.fromkeys(("sum", "summer", "som", "sommer"), (3, 6)) | dict.fromkeys(("win", "winter"), (9, 6))
PARTS = {
    **MONTH_NAMES,
    **SEASONS,
    **{text: (i - 1, 1) for i in range(1, 13) for text in (f"m{i}", f"m{i:02}")},
    **{
        text: (3 * i - 3, 3)
        for i in range(1, 5)
        for text in (f"q{i}", f"{i}q", f"q0{i}", f"qtr{i}", f"quarter{i}", f"quartal{i}")
    },
    **{text: (6 * i - 6, 6) for i in range(1, 3) for text in (f"h{i}", f"{i}h")},
    **dict.fromkeys(("cal", "calendar", "cy", "year", "yr", "y", "jahr"), (0, 12)),
}
_NUMBERED = {text: (i - 1, 1) for i in range(1, 13) for text in (f"{i}", f"{i:02}")} | {"": (0, 12)}
_WEEKS = dict.fromkeys(("w", "wk", "week", "kw", "cw"), 1) | dict.fromkeys(("we", "wknd", "wkend", "weekend"), 6)

_GAP, _YEAR = r"[-/ .'’_]*", r"(?P<year>[0-9]{4}|[0-9]{2})"
_WEEK = rf"(?P<part>{'|'.join(_WEEKS)}){_GAP}(?P<week>[0-9]{{1,2}})"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_WEEK}[-/ .'’_]+{_YEAR}",
        rf"(?P<year>[0-9]{{4}}){_GAP}{_WEEK}",
        r"(?P<year>[0-9]{4})(?![0-9]$)[-/ ._]?(?P<part>[^\W_]*)",  # five digits are a spreadsheet's day
        r"(?P<year>[0-9]{2})[-/ ]?(?P<part>q[1-4])",
        rf"(?P<part>[^\W\d_]+|[qh][1-4]|[1-4][qh]|(?:m|q|(?:qtr|quarter|quartal) ?)[0-9]{{1,2}}(?![0-9])){_GAP}{_YEAR}",
        rf"(?P<part>win|winter){_GAP}{_YEAR}[-/](?P<next>[0-9]{{4}}|[0-9]{{2}})",
        r"(?P<part>[0-9]{1,2})[-/.](?P<year>[0-9]{4})",
    )
]


@lru_cache(maxsize=4096)
def period_named(name: str) -> tuple[date, date] | None:
    """The first and the last day of 2026-07, Jul-26, 3Q26, Wk02-26, Win-26 or Cal-26, or of a strip like Jan-Mar 26."""
    text = re.sub(r"^([1-4])\. ?quartal", r"q\1", " ".join(name.casefold().replace("–", "-").split()))
    if days := _period(text):
        return days
    for dash in re.finditer(r" ?- ?| to | bis ", text[:40]):
        left, right = text[: dash.start()], text[dash.end() :]
        first, last = _period(left), _period(right)
        if first and not last and re.fullmatch(r"cal\W?[0-9]+", left):
            last = _period(f"cal {right}")
        elif last and left in PARTS and PARTS[left][1] == (last[1] - last[0]).days // 27:  # the year is written once
            first = _period(f"{left} {last[0].year - (PARTS[left][0] >= last[0].month)}")
        if first and last and first[1] < last[0]:
            return first[0], last[1]
    return None


def name_of(first: date, last: date) -> str:
    """The usual name of these days, such as 2026-07, 2026-Q3, 2026 or 2026-W02."""
    year, week, _ = first.isocalendar()
    names = f"{first:%Y-%m}", f"{first.year}-Q{(first.month + 2) // 3}", f"{first.year}", f"{year}-W{week:02}"
    name = next((name for name in names if _period(name.lower()) == (first, last)), None)
    return name or (f"{first}" if first == last else f"{first} to {last}")


def months_from(year: int, month: int, count: int) -> tuple[date, date]:
    """The first and the last day of ``count`` months. ``month`` counts from 0."""
    first, after = (date(year + each // 12, each % 12 + 1, 1) for each in (month, month + count))
    return first, after - timedelta(1)


def _period(text: str) -> tuple[date, date] | None:
    for found in (match.groupdict() for form in _FORMS if (match := form.fullmatch(text))):
        part, year = found["part"].replace(" ", ""), int(found["year"].rjust(3, "0").rjust(4, "2"))
        with suppress(ValueError):  # there is no such year, or week
            if "week" in found:
                monday = date.fromisocalendar(year, int(found["week"]), 1)
                return monday + timedelta(_WEEKS[part] - 1), monday + timedelta(6)
            if (months := PARTS.get(part) or _NUMBERED.get(part)) and (
                "next" not in found or int(found["next"]) % 100 == (year + 1) % 100
            ):
                return months_from(year, *months)
    return None
