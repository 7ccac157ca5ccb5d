"""Which days are drawn from Sundays: the legal holidays, or those on which the load has been more like a Sunday's."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd

from pricegrid.errors import InputError, suggestion
from pricegrid.history.clock import DAY, MONDAY, WEEK, hour_numbers
from pricegrid.tables.stamps import read_date

RULES = ("legal", "learned")
# Days that are quiet in many countries, whatever the law says.
CUSTOMARY = ("01-01", "01-02", "01-06", "05-01", "08-15", "11-01", *(f"12-{day}" for day in range(24, 32)))
UNOFFICIAL = {"bank", "government", "half_day", "optional", "unofficial"}  # categories of the library `holidays`
FROM_EASTER = (-3, -2, 1, 39, 50, 60)  # Maundy Thursday to Corpus Christi
NEARBY = 35  # days, among which a day is compared with working days
FEWEST_SUNDAYS = 26
WIDEST_SPREAD = 0.5  # of the scores; past it, the load hardly tells a Sunday from a working day
RIDGE = 0.01  # of the mean variance, added to that of each hour
FIRST_DAY = MONDAY.astype("datetime64[D]")


@dataclass(frozen=True)
class DaysOff:
    """A country's legal holidays, the user's ``added`` days, and what the history says to either side.

    Args:
        added: each like ``2026-05-15``, or ``12-24`` for every year.
        overruled: the names of legal holidays that do not count, and of other days that do.
    """

    country: str | None = None
    added: tuple[str, ...] = ()
    overruled: frozenset[str] = frozenset()

    def cover(self, numbers: np.ndarray) -> np.ndarray:
        """Whether each hour lies in a day off that is not a Sunday anyway."""
        if not (self.country or self.added or self.overruled):
            return np.zeros(numbers.shape, bool)
        days = FIRST_DAY + numbers // DAY
        years = _years(days)
        off = {day for name, own in _legal(self.country, years).items() if name not in self.overruled for day in own}
        if self.overruled:
            off |= {day for name, own in _others(self.country, years).items() if name in self.overruled for day in own}
        off |= {day for text in self.added for day in _dates(text, years)}
        return np.isin(days, np.array([*off], "datetime64[D]")) & (numbers % WEEK < 6 * DAY)

    def among(self, hours: pd.DatetimeIndex) -> set[str]:
        """The dates of those from Monday to Friday."""
        numbers = hour_numbers(hours)
        return {*map(str, np.unique(FIRST_DAY + numbers[self.cover(numbers) & (numbers % WEEK < 5 * DAY)] // DAY))}

    def learned(self, load: pd.Series) -> "DaysOff":
        """A day counts if its load has been nearer a Sunday's than a working day's, by a standard error or more."""
        if (load := load.dropna()).empty:
            return self
        day, hour = np.divmod(hour_numbers(load.index), DAY)
        days = np.arange(day.min(), day.max() + 1)
        profiles = load.groupby([day, hour]).mean().unstack().reindex(index=days, columns=range(DAY))
        dates, years = FIRST_DAY + days, _years(FIRST_DAY + days)
        legal = _legal(self.country, years)
        named = legal | _others(self.country, years)
        falls = {name: np.isin(dates, np.array(own, "datetime64[D]")) for name, own in named.items()}
        is_ordinary = ~np.any([*falls.values()], axis=0) & ~DaysOff(added=self.added).cover(DAY * days)
        score, spread = _sunday_scores(profiles, is_ordinary & (days % 7 < 5), days % 7 == 6)
        if spread > WIDEST_SPREAD:
            return self
        overruled = set()
        for name, is_own in falls.items():
            seen = score[is_own & (days % 7 < 5) & np.isfinite(score)]
            if len(seen) and (np.median(seen) - 0.5) * (-1 if name in legal else 1) > spread / np.sqrt(len(seen)):
                overruled.add(name)
        return DaysOff(self.country, self.added, frozenset(overruled))


def _sunday_scores(profiles: pd.DataFrame, is_working: np.ndarray, is_sunday: np.ndarray) -> tuple[np.ndarray, float]:
    """Fisher's discriminant of each day's 24 loads, 0 for a working day and 1 for a Sunday, and its standard deviation.

    It weighs the hours by what tells the two apart, such as the morning's rise, and so mostly ignores the weather.
    """
    usual = profiles[is_working].reindex(profiles.index).rolling(NEARBY, min_periods=5, center=True).mean()
    size = usual.abs().mean(axis=1)
    excess = (profiles - usual).div(size.where(size > 0), axis=0).to_numpy()
    working, sundays = (excess[kind & np.isfinite(excess).all(axis=1)] for kind in (is_working, is_sunday))
    if min(len(working), len(sundays)) < FEWEST_SUNDAYS or not (gap := sundays.mean(0) - working.mean(0)).any():
        return np.full(len(excess), np.nan), np.inf
    covariance = np.cov(np.vstack([working - working.mean(0), sundays - sundays.mean(0)]).T)
    weights = np.linalg.solve(covariance + (RIDGE * np.trace(covariance) / DAY + 1e-12) * np.eye(DAY), gap)
    weights /= weights @ gap
    return (excess - working.mean(0)) @ weights, float(np.sqrt(weights @ covariance @ weights))


def added_days(given: object) -> tuple[str, ...]:
    """The user's days, checked, each as ``2026-05-15`` or ``12-24``."""
    found = []
    for day in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        if not re.fullmatch(r"\d\d-\d\d", text := str(day).strip()):
            text = str(read_date(day, "history.days_off"))
        elif not _dates(text, range(2000, 2001)):
            raise InputError(f'history.days_off: {day!r} is no day of the year. Write the month first, like "12-24".')
        found.append(text)
    return tuple(found)


def region_of(country: object) -> tuple[str, str | None]:
    """``country`` is an ISO 3166 code, with a region after a hyphen if it has holidays of its own."""
    import holidays  # slow to load, and seldom wanted

    regions = holidays.list_supported_countries()
    code, _, region = re.sub(r"[\s_/]+", "-", str(country).strip().upper()).partition("-")
    if not isinstance(country, str) or code not in regions:
        raise InputError(f'history.country: {country!r} is no country code. Write it like "DE", "US-TX" or "AU-NSW".')
    known = {name.upper(): name for name in regions[code]}
    if region and region not in known:
        remedy = suggestion(region, known) if known else "Give the country alone."
        raise InputError(f"history.country: {code} has no region {region!r}. {remedy}")
    return code, known.get(region)


@lru_cache(maxsize=64)
def _legal(country: str | None, years: range) -> dict[str, list[date]]:
    return _by_name(_listed(*region_of(country), years)) if country else {}


@lru_cache(maxsize=64)
def _others(country: str | None, years: range) -> dict[str, list[date]]:
    """Days that may be off too: customary and unofficial ones, bridges to a weekend, and those of most regions."""
    legal = _legal(country, years)
    found = [(text, day) for text in CUSTOMARY for day in _dates(text, years)]
    easters = [(pd.Timestamp(year, 1, 1) + pd.offsets.Easter()).date() for year in years]
    found += [(f"Easter {days:+}", easter + timedelta(days)) for days in FROM_EASTER for easter in easters]
    bridges = {1: timedelta(-1), 3: timedelta(1)}  # from a Tuesday, and from a Thursday
    for name, own in legal.items():
        found += [(f"Bridge at {name}", day + bridges[day.weekday()]) for day in own if day.weekday() in bridges]
    if country:
        import holidays

        code, region = region_of(country)
        library = holidays.country_holidays(code)
        for category in UNOFFICIAL & set(library.supported_categories):
            found += [(f"{name} ({category})", day) for name, day in _listed(code, region, years, category)]
        regions = () if region else library.subdivisions
        counts = Counter(each for other in regions for each in _listed(code, other, years))
        found += [(f"{name} (regional)", day) for (name, day), count in counts.items() if 2 * count >= len(regions)]
    taken = {day for own in legal.values() for day in own}
    return _by_name((name, day) for name, day in found if day not in taken)


def _listed(code: str, region: str | None, years: range, category: str | None = None) -> list[tuple[str, date]]:
    import holidays

    listed = holidays.country_holidays(code, subdiv=region, years=years, categories=category)
    return [(name, day) for day in listed for name in listed.get_list(day)]


def _by_name(days: Iterable[tuple[str, date]]) -> dict[str, list[date]]:
    found = defaultdict(list)
    for name, day in days:
        found[name].append(day)
    return dict(found)


def _dates(text: str, years: range) -> list[date]:
    found = []
    for whole in [text] if len(text) > 5 else (f"{year}-{text}" for year in years):
        with suppress(ValueError):  # 29 February
            found.append(date.fromisoformat(whole))
    return found


def _years(days: np.ndarray) -> range:
    first, last = (int(day.astype("datetime64[Y]").astype(int)) + 1970 for day in (days.min(), days.max()))
    return range(first, last + 1)
