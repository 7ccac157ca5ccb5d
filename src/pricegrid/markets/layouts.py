"""Each publisher's file layout, as data. To add a market, add an entry.

Columns are regular expressions, matched from the start of a name in lower case without spaces or
underscores.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from pricegrid.tables.table import Table, key


@dataclass(frozen=True)
class Layout:
    """A table has this layout if it has a ``time`` column and one for each of the ``required``.

    Attributes:
        time: None if the date is in a title, or in several columns.
        title: must be found in the lines above the header, too.
        signature: a column that settles it. Without, a plain table could look the same, so a ``timezone`` that
            conflicts with the publisher's clock is an error.
        hour: the time of day, where it has a column of its own.
        circuit: the column that names the parts of a node's load, which add up.
        only: the rows to keep, as a column and its value.
        preferred: the same, but only if the table has such rows.
        spot, load: the columns that are read unless the user names another. None: the file has no such data.
        clock: the zone of the stamps, if not ``zone``. Without either, the header or the user gives it.
        ending: whether a stamp is its interval's end. None: the file must show it.
        minutes: the length of a numbered period.
        day_first, decimal: the publisher's convention, used only where the contents do not tell.
        is_meter: whether its nodes are customers' meters.
    """

    name: str
    time: str | None = None
    required: tuple[str, ...] = ()
    title: str = ""
    signature: str | None = None
    hour: str | None = None
    node: str | None = None
    circuit: str | None = None
    only: Mapping[str, str] = field(default_factory=dict)
    preferred: Mapping[str, str] = field(default_factory=dict)
    spot: str | None = None
    load: str | None = None
    zone: str | None = None
    clock: str | None = None
    ending: bool | Literal["below an hour"] | None = False
    minutes: int | None = None
    day_first: bool | None = None
    decimal: str | None = "."
    price_unit: str = ""
    load_unit: str = "MW"
    is_meter: bool = False


ANY = "."
CENTRAL, EASTERN, PACIFIC, LONDON = "America/Chicago", "America/New_York", "America/Los_Angeles", "Europe/London"
NORDIC_AREAS = r"(sys|se[1-4]?|fi|dk[12]|no[1-5]?|oslo|kr\.sand|bergen|molde|tr\.heim|tromsø|ee|lv|lt)$"
# fmt: off
MARKETS = (
    Layout("ERCOT", "deliverydate", ("settlementpointprice",), hour="hourending|deliveryhour",
           node="settlementpoint(name)?$", spot="settlementpointprice", minutes=15,
           zone=CENTRAL, ending=True, day_first=False, price_unit="$/MWh"),
    Layout("ERCOT", "deliverydate", ("hourending", "busname", "lmp$", "dstflag"), hour="hourending", node="busname",
           spot="lmp$", zone=CENTRAL, ending=True, day_first=False, price_unit="$/MWh"),
    Layout("ERCOT", "operday", ("hourending", "dstflag|farwest|houston"), hour="hourending", load=ANY,
           zone=CENTRAL, ending=True, day_first=False),
    Layout("ERCOT", "hourend", ("(coast|fwest|farwest|ncent|ercot)$",), signature="(fwest|farwest|ncent|ercot)$",
           load=ANY, zone=CENTRAL, ending=True, day_first=False),
    Layout("PJM", "datetimebeginningutc", ("datetimebeginningept|pnode|loadarea|totallmp",),
           node="pnodename|loadarea", only={"rowiscurrent": "(y|yes|true|t|1|wahr|)$"}, spot="totallmp", load="mw$",
           zone=EASTERN, clock="UTC", day_first=False, price_unit="$/MWh"),
    Layout("NYISO", "easterndatehour$", ("zonename|.*lbmp",), node="zonename",
           spot=".*lbmp", load=".*load", zone=EASTERN, day_first=False, price_unit="$/MWh"),
    Layout("NYISO", "(rtdend)?timestamp$", ("(zone)?name$", "(zone)?ptid$", ".*lbmp"), node="(zone)?name$",
           spot=".*lbmp", zone=EASTERN, ending="below an hour", day_first=False, price_unit="$/MWh"),
    Layout("NYISO", "timestamp$", ("timezone$", "name$", "ptid$", "(integrated)?load$"), node="name$",
           load="(integrated)?load$", zone=EASTERN, day_first=False),
    Layout("ISO New England", "date$", ("h$", "hourending$"),
           signature="location(id|almarginalprice)|totalload|day-ahead",
           hour="hourending$", node="locationname", spot="locationalmarginalprice|.*lmp", load=".*(load|demand)",
           zone=EASTERN, ending=True, day_first=False, price_unit="$/MWh"),
    Layout("ISO New England", "date$", ("hrend$", "dademand", "rtdemand"), hour="hrend$", spot="(da|rt)lmp",
           load="rtdemand", zone=EASTERN, ending=True, day_first=False, price_unit="$/MWh"),
    Layout("MISO", None, ("node$", "type$", "value$", "he0?1$", "he24$"), node="node$", only={"value$": "lmp$"},
           spot=ANY, zone="UTC-5", day_first=False, price_unit="$/MWh"),
    Layout("MISO", "mkthourest$", ("pnodename$", "lmp$"), node="pnodename$", spot="lmp$",
           zone="UTC-5", day_first=False, price_unit="$/MWh"),
    Layout("SPP", "gmtinterval(end)?$", ("settlementlocation|pnode", "lmp$"), node="settlementlocation|pnode",
           spot="lmp$", zone=CENTRAL, clock="UTC", ending=True, day_first=False, price_unit="$/MWh"),
    Layout("SPP", "markethour$", ("csws$|okge$|kcpl$|nppd$",), load=ANY,
           zone=CENTRAL, clock="UTC", ending=True, day_first=False),
    Layout("SPP", "markethour$", ("controlzonename$", "loadmw$"), node="controlzonename$", circuit="forecastareatype$",
           load="loadmw$", zone=CENTRAL, clock="UTC", ending=True, day_first=False),
    Layout("EIA-930", "utctimeatendofhour", ("balancingauthority", r"demand\(mw\)$"), node="balancingauthority",
           load=r"demand\(mw\)$", ending=True, day_first=False),
    Layout("EIA-930", "period$", ("respondent$", "respondent-name$", "type-name$", "value-units$"), node="respondent$",
           only={"type$": "d$"}, load="value$", clock="UTC", ending=True),
    Layout("CAISO", "intervalstarttimegmt", ("lmptype", "node"), node="node(id)?$", only={"lmptype": "lmp$"},
           spot="(mw|value|(lmp)?prc)$", zone=PACIFIC, clock="UTC", price_unit="$/MWh"),
    Layout("CAISO", "intervalstarttimegmt", ("tacareaname", "mw$"), node="tacareaname", load="mw$",
           zone=PACIFIC, clock="UTC"),
    Layout("AESO", r"date\(he\)", ("price|aildemand",), signature="30ravg|aildemand", spot="price", load="aildemand",
           zone="America/Edmonton", ending=True, day_first=False, price_unit="$/MWh"),
    Layout("IESO", "date$", ("hoep|ontariodemand",), hour="hour$", spot="hoep$", load="ontariodemand",
           zone="UTC-5", ending=True, price_unit="$/MWh"),
    Layout("IESO", None, ("deliveryhour$", "pricinglocation$", "lmp$"), hour="deliveryhour$", node="pricinglocation$",
           spot="lmp$", zone="UTC-5", ending=True, minutes=5, price_unit="$/MWh"),
    Layout("IESO", "deliverydate$", title="ieso$", hour="(pricing|delivery)?hour$", node="zonename$",
           only={"pricecomponent$": "zonalprice$"}, spot="(zonalprice|lmpcap|lmp)$",
           zone="UTC-5", ending=True, minutes=5, price_unit="$/MWh"),
    Layout("NESO", "settlementdate", ("settlementperiod", "nd$", "tsd$|englandwalesdemand"), load="nd$",
           only={"forecastactualindicator": "a?$"}, zone=LONDON, minutes=30, day_first=True),
    Layout("Elexon", "settlementdate", ("settlementperiod", "system(sell|buy)price"), spot="system(sell|buy)price",
           zone=LONDON, minutes=30, day_first=True, price_unit="£/MWh"),
    Layout("Elexon", "settlementdate", ("settlementperiod", "(marketindex)?dataprovider", "(marketindex)?price"),
           node="(marketindex)?dataprovider", spot="(marketindex)?price",
           zone=LONDON, minutes=30, day_first=True, price_unit="£/MWh"),
    Layout("AEMO", "settlementdate", ("rrp|totaldemand|regionid",), signature="region|rrp$", node="region(id)?$",
           only={"intervention$": "0?$"}, spot="rrp$", load="totaldemand",
           zone="UTC+10", ending=True, day_first=True, price_unit="$/MWh"),
    Layout("AEMO", "intervaldatetime", ("regionid", "operationaldemand$"), node="regionid", load="operationaldemand$",
           zone="UTC+10", ending=True, day_first=True),
    Layout("AEMO's WEM", "tradinginterval$", ("tradingdate$", "intervalnumber$", "extractedat$"),
           node="facilitycode$", spot="(final)?price", load=ANY, zone="Australia/Perth", day_first=True),
    Layout("New Zealand's EMI", "tradingdate", ("tradingperiod$", "pointofconnection", "dollarspermegawatthour$"),
           node="pointofconnection", spot="dollarspermegawatthour$", zone="Pacific/Auckland", minutes=30),
    Layout("JEPX", "受渡日|年月日", ("時刻コード", "システムプライス|エリアプライス"), spot="システムプライス",
           zone="Asia/Tokyo", minutes=30),
    Layout("OMIE", None, ("1$|h1q1$",), title="om(ie|el)-mercado", node="$", spot=ANY, load=ANY,
           zone="Europe/Madrid", day_first=True, decimal=",", load_unit=""),
    Layout("OMIE", None, ("period$", "portugal$", "spain$"), title="marginalpdbc", spot=ANY,
           zone="Europe/Madrid", price_unit="EUR/MWh"),
    Layout("SMARD", "datum(von)?$", (r".*mwh\].*aufl|.*netzlast\)?\[mwh\]|deutschland/.*mwh\]",),
           signature=r".*mwh\].*aufl|residuallast|deutschland/", hour="anfang|uhrzeit", spot=r".*/mwh\]",
           load=r"(netzlast|gesamt\(netzlast\))\[", zone="Europe/Berlin", ending=None, day_first=True, decimal=","),
    Layout("SMARD", "(start)?date$", (r".*mwh\].*resolution|germany/.*mwh\]",), hour="start$|timeofday",
           spot=r".*/mwh\]", load=r"(gridload|total\(gridload\))\[", zone="Europe/Berlin", ending=None),
    Layout("ENTSO-E", r"mtu|time\(", ("day-aheadprice|actualtotalload",), node="area$",
           spot="day-aheadprice", load="actualtotalload", ending=None, day_first=True),
    Layout("ENTSO-E", "datetime", ("resolutioncode$", "areacode$", "areatypecode$", "(area)?mapcode$"),
           node="area(display)?name$", spot="price", load="totalload", clock="UTC"),
    Layout("ENTSO-E", "start$", ("area$", "sequence$"), title="entso-e$", node="area$",
           preferred={"contract$": "(a01)?$", "sequence$": "1?$"}, spot="price$", load="load$"),
    Layout("SEMOpx", "start$", ("market$",), title="semopx$", node="market$", spot=r"price\(eur",
           zone="Europe/Dublin", decimal=","),
    Layout("PSE", "dtimeutc$", ("businessdate$",), spot="(rce|csdac)pln$", load="loadactual$",
           zone="Europe/Warsaw", clock="UTC", ending=True, price_unit="PLN/MWh"),
    Layout("PSE", "dtime$", ("businessdate$", "(rce|csdac)pln$|loadactual$"), spot="(rce|csdac)pln$",
           load="loadactual$", zone="Europe/Warsaw", ending=True, price_unit="PLN/MWh"),
    Layout("Nord Pool", "(date|dato|datum)?$", ("hours$", NORDIC_AREAS), signature="sys$", hour="hours$", spot=ANY,
           load=ANY, clock="Europe/Oslo", ending=None, day_first=True, decimal=",", load_unit=""),
)
METERS = (
    Layout("NEM12", "date$", ("nmi$",), title="nem12$", node="nmi$", load=ANY, zone="UTC+10",
           load_unit="", is_meter=True),
    Layout("Green Button", "start$", ("usagepoint$",), title="greenbutton$", node="usagepoint$", load="value$",
           load_unit="", is_meter=True),
    Layout("Green Button", "date$", ("type$", "starttime$", "endtime$", "usage|import", "notes$"), hour="starttime$",
           load=ANY, day_first=False, load_unit="", is_meter=True),
    Layout("Green Button", "date$", ("meternumber$", "starttime$", "duration$", "consum", "net$"), hour="starttime$",
           node="meternumber$", load=ANY, day_first=False, load_unit="", is_meter=True),
    Layout("Green Button", "energyconsumptiontimeperiod(start)?$", ("usage|delivered",), load=ANY,
           day_first=False, load_unit="kWh", is_meter=True),
    Layout("Smart Meter Texas", "usagedate", ("esiid", "usagestarttime", "usagekwh"), hour="usagestarttime",
           node="esiid", load="usagekwh", zone=CENTRAL, day_first=False, is_meter=True),
    Layout("ESB Networks", "readdateandendtime", ("mprn", "readvalue", "readtype"), node="mprn", load="readvalue",
           zone="Europe/Dublin", ending=True, day_first=True, load_unit="", is_meter=True),
    Layout("Fluvius", r"(van|from)\(?dat(um|e)", (r"(van|from)\(?(tijdstip|time)", "ean", "register", "volume"),
           hour=r"(van|from)\(?(tijdstip|time)", node="ean", load="volume",
           zone="Europe/Brussels", day_first=True, decimal=",", load_unit="", is_meter=True),
    Layout("Enedis", "horodate", ("valeur$",), title="identifiantprm", load="valeur$",
           zone="Europe/Paris", ending=True, day_first=True, load_unit="", is_meter=True),
    Layout("Enedis", "horodate", ("identifiantprm", "valeur$"), node="identifiantprm", load="valeur$",
           only={"grandeurphysique": "(pa|ea|([ée]nergie|puissance)active)$"},
           zone="Europe/Paris", ending=None, day_first=True, load_unit="", is_meter=True),
    Layout("Fingrid Datahub", "alkuaika", ("mittauspisteentunnus", "määrä"), node="mittauspisteentunnus", load="määrä",
           zone="Europe/Helsinki", day_first=True, decimal=",", load_unit="", is_meter=True),
    Layout("Netz NÖ", "messzeitpunkt$", (r".*\(kwh\)$", "ersatzwert$|qualität$"), load=ANY,
           zone="Europe/Vienna", ending=True, day_first=True, decimal=",", load_unit="", is_meter=True),
    Layout("EIEP13A", "start$", ("icp$",), title="icpcons$", node="icp$", load="kwh$",
           zone="Pacific/Auckland", day_first=True, is_meter=True),
    Layout("EIEP3", "date$", ("icp$",), title="icphh$", node="icp$", load="kwh$",
           zone="Pacific/Auckland", minutes=30, day_first=True, is_meter=True),
    Layout("MSCONS", "start$", ("obis$",), title="mscons$", node="meteringpoint$", load="value$",
           zone="Europe/Berlin", load_unit="", is_meter=True),
    Layout("EDF", None, ("dateetheurederel", "puissanceatteinte"), hour="dateetheurederel", load="puissanceatteinte",
           zone="Europe/Paris", ending=True, day_first=True, load_unit="W", is_meter=True),
    Layout("AGL", "startdate", ("nmi$", "registercode", "profilereadvalue"), node="nmi$", load="profilereadvalue",
           day_first=True, load_unit="kWh", is_meter=True),
    Layout("a Spanish meter file", "fecha$", ("cups$", "hora$", "consumo|ae"), hour="hora$", node="cups$", load=ANY,
           ending=True, day_first=True, decimal=",", load_unit="", is_meter=True),
)
# fmt: on
PLAIN = Layout("a plain table", spot=ANY, load=ANY, ending=None, decimal=None, load_unit="")


def layout_of(table: Table) -> Layout:
    titles = [key(cell) for line in table.titles for cell in line]
    for layout in (*METERS, *MARKETS):
        has_columns = all(table.find(mark) for mark in (*layout.required, layout.time) if mark)
        if has_columns and (not layout.title or any(re.match(layout.title, title) for title in titles)):
            return layout
    return PLAIN
