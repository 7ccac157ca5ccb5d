"""Each market's file layout, as data. To add a market, add an entry.

Columns are regular expressions, matched from the start of a name in lower case without spaces or
underscores.
"""

import re
from dataclasses import dataclass

from pricegrid.tables.table import Table


@dataclass(frozen=True)
class Layout:
    """A file has this layout if it has a ``time`` column and a ``mark`` column.

    Attributes:
        hour: the time of day, where it has a column of its own.
        repeated, offset, current: flags autumn's second hour; names each row's zone; is false on old rows.
        spot, load: the columns that are read unless the user names another. None: the file has no such data.
        clock: the zone of the stamps, if not ``zone``. Without either, the header or the user gives it.
        ending: whether a stamp is its interval's end. None: the file must show it.
        day_first, decimal: the publisher's habit, used only where the contents do not tell.
    """

    name: str
    time: str = ""
    mark: str = ""
    hour: str | None = None
    node: str | None = None
    repeated: str | None = r"repeatedhour|dstflag"
    offset: str | None = r".*timezone$|zeitzone"
    current: str | None = None
    spot: str | None = None
    load: str | None = None
    zone: str | None = None
    clock: str | None = None
    ending: bool | None = False
    day_first: bool | None = None
    decimal: str | None = "."
    price_unit: str = ""
    load_unit: str = "MW"


ANY = "."
# fmt: off
LAYOUTS = (
    Layout("ERCOT", time="deliverydate", mark="settlementpointprice", hour="hourending",
           node="settlementpoint(name)?$", spot="settlementpointprice",
           zone="America/Chicago", ending=True, day_first=False, price_unit="$/MWh"),
    Layout("ERCOT", time="hourend", mark="(coast|fwest|farwest|ncent|ercot)$", load=ANY,
           zone="America/Chicago", ending=True, day_first=False),
    Layout("PJM", time="datetimebeginningutc", mark="datetimebeginningept|pnode|loadarea|totallmp",
           node="pnodename|loadarea", current="rowiscurrent", spot="totallmp", load="mw$",
           zone="America/New_York", clock="UTC", day_first=False, price_unit="$/MWh"),
    Layout("NYISO", time="easterndatehour$", mark="zonename|.*lbmp", node="zonename",
           spot=".*lbmp", load=".*load", zone="America/New_York", day_first=False, price_unit="$/MWh"),
    Layout("AESO", time=r"date\(he\)", mark="price|aildemand", spot="price", load="aildemand",
           zone="America/Edmonton", ending=True, day_first=False, price_unit="$/MWh"),
    Layout("IESO", time="date$", mark="hoep|ontariodemand", hour="hour$", spot="hoep$", load="ontariodemand",
           zone="UTC-5", ending=True, price_unit="$/MWh"),
    Layout("AEMO", time="settlementdate", mark="rrp|totaldemand", node="region", spot="rrp$", load="totaldemand",
           zone="UTC+10", ending=True, day_first=True, price_unit="$/MWh"),
    Layout("SMARD", time="datum(von)?$", mark=r".*mwh\].*aufl|.*netzlast|deutschland/", hour="anfang|uhrzeit",
           spot=r".*/mwh\]", load=r"(netzlast|gesamt\(netzlast\))\[",
           zone="Europe/Berlin", day_first=True, decimal=","),
    Layout("SMARD", time="(start)?date$", mark=r".*mwh\].*resolution|germany/", hour="start$|timeofday",
           spot=r".*/mwh\]", load=r"(gridload|total\(gridload\))\[", zone="Europe/Berlin"),
    Layout("ENTSO-E", time=r"(mtu|time)\(", mark="day-aheadprice|actualtotalload", node="area$",
           spot="day-aheadprice", load="actualtotalload", day_first=True),
    Layout("Nord Pool", time="(date|dato|datum)?$", mark="hours$", hour="hours$", spot=ANY, load=ANY,
           ending=None, day_first=True, decimal=",", load_unit="MWh"),
)
# fmt: on
PLAIN = Layout("a plain table", spot=ANY, load=ANY, ending=None, decimal=None, load_unit="")

# Abbreviations that ENTSO-E uses for a clock with daylight saving, as in "MTU (CET/CEST)".
EUROPEAN_ZONES = {"cet": "Europe/Brussels", "eet": "Europe/Helsinki", "wet": "Europe/Lisbon"}


def zone_in(name: str) -> str | None:
    """The zone that a time column's name states. One such as EST is left open: it is often written for EDT too."""
    if found := re.search(r"(?:utc|gmt)(?![a-z])(\s?[-+]\s?\d[\d:]*)?|\(z\)", name, re.IGNORECASE):
        return "UTC" + (found[1] or "").replace(" ", "")
    if found := re.search(r"\(([cew]et)(/[cew]est)?\)", name.casefold()):
        return EUROPEAN_ZONES[found[1]]
    found = re.search(r"(Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[\w/-]+", name, re.IGNORECASE)
    return found[0] if found else None


def layout_of(table: Table) -> Layout:
    return next((each for each in LAYOUTS if table.find(each.time) and table.find(each.mark)), PLAIN)
