"""Files in publishers' layouts, with invented numbers, and the hourly series that each must give."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

HOUR, MINUTE = pd.Timedelta(hours=1), pd.Timedelta(minutes=1)
CENTRAL, EASTERN, PACIFIC = "America/Chicago", "America/New_York", "America/Los_Angeles"
LONDON, NEM = "Europe/London", "Etc/GMT-10"


@dataclass
class Sample:
    """``row`` gives the text for an interval's start, end and value; or with ``daily``, for a day and its values."""

    zone: str
    minutes: int
    unit: str  # empty for prices
    head: str
    row: Callable
    options: dict = field(default_factory=dict)
    daily: bool = False
    foot: str = ""

    @property
    def kind(self):
        return "load" if self.unit else "spot"

    def written(self, first, days=3):
        """The text, and the hourly series."""
        end = pd.Timestamp(first) + pd.Timedelta(days=days)
        starts = pd.date_range(first, end, freq=f"{self.minutes}min", tz=self.zone, inclusive="left")
        values = pd.Series(np.random.default_rng(0).integers(100, 9000, len(starts)) / 100, starts)
        if self.daily:
            rows = [self.row(day, own.tolist()) for day, own in values.groupby(starts.date)]
        else:
            rows = [self.row(t, t + self.minutes * MINUTE, value) for t, value in values.items()]
        hours = values.tz_convert("UTC").resample("h")
        scale = {"": 1, "M": 1, "k": 1e-3, "W": 1e-6}[self.unit[:1]]
        text = "\n".join([self.head, *rows, self.foot])
        return text, scale * (hours.sum() if self.unit.endswith("h") else hours.mean())


def assert_same(series, expected):
    assert series.index.tz_convert("UTC").equals(expected.index.tz_convert("UTC"))
    np.testing.assert_allclose(series, expected, rtol=1e-9)


def nem12(*channels, minutes=30):
    """Each channel is its NMI, its suffix, its unit, and its records 300 and 400."""
    blocks = (f"200,{nmi},E1,1,{suffix},N1,7,{unit},{minutes},\n{days}" for nmi, suffix, unit, days in channels)
    return "\n".join(["100,NEM12,202412010000,MDP,RETAILER", *blocks, "900"])


def nem12_day(value, date=20240115, quality="A", count=48):
    return f"300,{date},{joined([value] * count)},{quality},,,,"


def green_button(*streams):
    """Each stream is its usage point, the contents of its reading type, and its values: half hours of 15 January."""
    types, blocks = [], []
    for k, (point, facts, values) in enumerate(streams):
        link = f"https://utility.example/espi/1_1/resource/UsagePoint/{point}/MeterReading/{k}"
        readings = "".join(
            f"<e:IntervalReading><e:timePeriod><e:duration>1800</e:duration><e:start>{1705276800 + 1800 * n}</e:start>"
            f"</e:timePeriod><e:value>{value}</e:value></e:IntervalReading>"
            for n, value in enumerate(values)
        )
        tags = "".join(f"<e:{tag}>{value}</e:{tag}>" for tag, value in facts.items())
        types += [f'<link rel="self" href="ReadingType/{k}"/><content><e:ReadingType>{tags}</e:ReadingType></content>']
        blocks += [
            f'<link rel="self" href="{link}"/><link rel="related" href="ReadingType/{k}"/><e:MeterReading/>',
            f'<link rel="self" href="{link}/IntervalBlock/1"/><e:IntervalBlock>{readings}</e:IntervalBlock>',
        ]
    entries = "".join(f"<entry>{entry}</entry>\n" for entry in types + blocks)
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">\n{entries}</feed>'


def period(t, minutes):
    return (t - t.normalize()) // (minutes * MINUTE) + 1


def flag(t):
    return "NY"[t.hour == (t - HOUR).hour]


def utc(t):
    return t.tz_convert("UTC")


def comma(*values):
    return ";".join(str(value).replace(".", ",") for value in values)


def joined(values):
    return ",".join(map(str, values))


def clock_times(minutes, first=0):
    return [f"{k // 60 % 24:02}:{k % 60:02}" for k in range(first, first + 1440, minutes)]


def labelled(t):
    """ENTSO-E names the zone only next to a change of the clock."""
    return f"{t:%d/%m/%Y %H:%M:%S}" + f" ({t:%Z})" * ((t - HOUR).dst() != (t + HOUR).dst())


# fmt: off
MARKETS = {
    "ERCOT, real time": Sample(
        CENTRAL, 15, "",
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,SettlementPointPrice,DSTFlag",
        lambda t, e, v: "\n".join(f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1},LZ_WEST,{x},{flag(t)}"
                                  for x in (f"LZ,{v}", "LZEW,1.5")),
        {"node": "LZ_WEST", "where": "SettlementPointType=LZ"}),
    "ERCOT, daily report": Sample(
        CENTRAL, 60, "", "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag",
        lambda t, e, v: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,HB_NORTH, {v},{flag(t)}"),
    "ERCOT, buses": Sample(
        CENTRAL, 60, "", "DeliveryDate,HourEnding,BusName,LMP,DSTFlag",
        lambda t, e, v: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,BUS_1,{v},{flag(t)}"),
    "ERCOT, daily load": Sample(
        CENTRAL, 60, "MW", "OperDay,HourEnding,NORTH,SOUTH,WEST,HOUSTON,TOTAL,DSTFlag",
        lambda t, e, v: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,1,2,{v},3,9,{flag(t)}", {"column": "WEST"}),
    "NYISO, five minutes": Sample(
        EASTERN, 5, "", '"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Losses ($/MWHr)"',
        lambda t, e, v: f'"{e:%m/%d/%Y %H:%M:%S}","WEST",61752,{v},0.5'),
    "NYISO, day ahead": Sample(
        EASTERN, 60, "", "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)",
        lambda t, e, v: f"{t:%m/%d/%Y %H:%M},WEST,61752,{v},0.5\n{t:%m/%d/%Y %H:%M},NORTH,61755,1,0", {"node": "WEST"}),
    "NYISO, load": Sample(
        EASTERN, 5, "MW", '"Time Stamp","Time Zone","Name","PTID","Load"',
        lambda t, e, v: f'"{t:%m/%d/%Y %H:%M:%S}","{t:%Z}","WEST",61752,{v}'),
    "ISO New England, prices": Sample(
        EASTERN, 60, "",
        '"C","Day-Ahead Energy Market Hourly LMP Report"\n"C","Report generated: 03/16/2024 13:07:54 EDT"\n'
        '"H","Date","Hour Ending","Location ID","Location Name","Location Type","Locational Marginal Price",'
        '"Energy Component"\n"H","Date","HE","String","String","String","Number","Number"',
        lambda t, e, v: f'"D","{t:%m/%d/%Y}","{t.hour + 1:02}{"X" * (flag(t) == "Y")}","4001",".Z.MAINE","ZONE",{v},1',
        {"node": "4001"}, foot='"T","72 lines"'),
    "ISO New England, load": Sample(
        EASTERN, 60, "MWh",
        '"C","Real-Time Hourly System Load Report"\n"H","Date","Hour Ending","Total Load"\n"H","Date","HE","MWh"',
        lambda t, e, v: f'"D","{t:%m/%d/%Y}","{max(t.hour + 1, e.hour):02}{"X" * (flag(t) == "Y")}",{v}'),
    "MISO, a year": Sample(
        "Etc/GMT+5", 60, "", "MARKET_DAY,NODE,TYPE,VALUE," + joined(f"HE{k + 1}" for k in range(24)),
        lambda d, v: f"{d:%m/%d/%Y},MINN.HUB,Hub,LMP,{joined(v)}\n{d:%m/%d/%Y},MINN.HUB,Hub,MCC,{joined([1] * 24)}",
        daily=True),
    "CAISO, day ahead": Sample(
        PACIFIC, 60, "",
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,NODE_ID_XML,NODE_ID,NODE,MARKET_RUN_ID,"
        "LMP_TYPE,XML_DATA_ITEM,PNODE_RESMRID,GRP_TYPE,POS,MW,GROUP",
        lambda t, e, v: "\n".join(
            f"{utc(t):%FT%T}-00:00,{utc(e):%FT%T}-00:00,{t:%F},{t.hour + 1},0,NP15,NP15,NP15,DAM,{x},1"
            for x in (f"LMP,LMP_PRC,NP15,ALL,1,{v}", "MCC,LMP_CONG_PRC,NP15,ALL,1,0.5"))),
    "CAISO, load": Sample(
        PACIFIC, 60, "MW",
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,LOAD_TYPE,OPR_DT,OPR_HR,OPR_INTERVAL,MARKET_RUN_ID,TAC_AREA_NAME,"
        "LABEL,XML_DATA_ITEM,POS,MW,EXECUTION_TYPE,GROUP",
        lambda t, e, v: f"{utc(t):%FT%T}-00:00,{utc(e):%FT%T}-00:00,0,{t:%F},{t.hour + 1},0,ACTUAL,PGE-TAC,"
                        f"Total Actual Hourly Integrated Load,SYS_FCST_ACT_MW,3.8,{v},ACTUAL,1"),
    "SPP": Sample(
        CENTRAL, 60, "", "Interval,GMTIntervalEnd,Settlement Location,Pnode,LMP,MLC,MCC,MEC",
        lambda t, e, v: f"{e:%m/%d/%Y %T},{utc(e):%m/%d/%Y %T},SPPNORTH_HUB,SPPNORTH_H,{v},0.1,0.2,3"),
    "SPP, load in parts": Sample(
        CENTRAL, 60, "MW", "Market Hour,Balancing Area Name,Control Zone Name,Forecast Area Type,Load MW",
        lambda t, e, v: "\n".join(f"{utc(e):%m/%d/%Y %T},SPP,{x}"
                                  for x in (f"LES,CF,{v - 1:.2f}", "LES,NC,1", "WR,CF,2")),
        {"node": "LES"}),
    "PSE": Sample(
        "Europe/Warsaw", 15, "", "dtime;period;rce_pln;dtime_utc;business_date",
        lambda t, e, v: f"{e:%F %T};{t:%R} - {e:%R};{v};{utc(e):%F %T};{t:%F}"),
    "WEM": Sample(
        "Australia/Perth", 30, "", "Trading Date,Interval Number,Trading Interval,Final Price ($/MWh),Extracted At",
        lambda t, e, v: f"{t - 8 * HOUR:%F},{period(t - 8 * HOUR, 30)},{t:%F %T},{v},"),
    "EIA": Sample(
        CENTRAL, 60, "MW",
        "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour,"
        "Demand Forecast (MW),Demand (MW),Net Generation (MW),Demand (MW) (Adjusted)",
        lambda t, e, v: f"AECI,{t:%m/%d/%Y},{period(t, 60)},{e:%m/%d/%Y %r},{utc(e):%m/%d/%Y %r},1,{v},2,3"),
    "NESO": Sample(
        LONDON, 30, "MW", "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD,ENGLAND_WALES_DEMAND",
        lambda t, e, v: f"{t:%d-%b-%Y},{period(t, 30)},{v},1,2".upper()),
    "NESO, with days still to come": Sample(
        LONDON, 30, "MW", "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,FORECAST_ACTUAL_INDICATOR,TSD",
        lambda t, e, v: f"{t:%F},{period(t, 30)},{v},A,1", foot="2024-12-01,1,0,F,0"),
    "Elexon, system prices": Sample(
        LONDON, 30, "",
        "SettlementDate,SettlementPeriod,StartTime,CreatedDateTime,SystemSellPrice,SystemBuyPrice,NetImbalanceVolume",
        lambda t, e, v: f"{t:%F},{period(t, 30)},{utc(t):%FT%TZ},{utc(e):%FT%TZ},{v},{v},-3.5"),
    "Elexon, market index": Sample(
        LONDON, 30, "",
        "Settlement Date,Settlement Period,Market Index Data Provider Id,Market Index Volume(MWh),"
        "Market Index Price(£/MWh)",
        lambda t, e, v: "\n".join(f"{t:%d %B %Y},{period(t, 30)},{x}" for x in (f"APXMIDP,5,{v}", "N2EXMIDP,0,0")),
        {"node": "APX"}),
    "AEMO, typed records": Sample(
        NEM, 5, "", "C,NEMP.WORLD,TRADINGIS,AEMO,PUBLIC,2024/12/03,13:30:11,1,TRADINGIS,1",
        lambda t, e, v: "I,TRADING,INTERCONNECTORRES,2,SETTLEMENTDATE,RUNNO,INTERCONNECTORID,PERIODID,MWFLOW\n"
                        f'D,TRADING,INTERCONNECTORRES,2,"{e:%Y/%m/%d %T}",1,V-SA,{period(t, 5)},-2.5\n'
                        "I,TRADING,PRICE,3,SETTLEMENTDATE,RUNNO,REGIONID,PERIODID,RRP,EEP,LASTCHANGED,RAISEREGRRP\n"
                        f'D,TRADING,PRICE,3,"{e:%Y/%m/%d %T}",1,SA1,{period(t, 5)},{v},0,"{t:%Y/%m/%d %T}",1',
        foot='C,"END OF REPORT",9'),
    "JEPX": Sample(
        "Asia/Tokyo", 30, "", "受渡日,時刻コード,約定総量(kWh),システムプライス(円/kWh),エリアプライス東京(円/kWh)",
        lambda t, e, v: f"{t:%Y/%m/%d},{period(t, 30)},11414250,9.5,{v}", {"node": "東京"}),
    "OMIE": Sample(
        "Europe/Madrid", 15, "", "MARGINALPDBC;",
        lambda t, e, v: f"{t:%Y;%m;%d};{period(t, 15)};1.5;{v};", {"column": "Spain"}, foot="*"),
    "ENTSO-E, prices": Sample(
        "Europe/Brussels", 15, "",
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)",'
        '"Intraday Price (EUR/MWh)"',
        lambda t, e, v: f'"{labelled(t)} - {labelled(e)}","BZN|NL","Without Sequence","{v}","",""'),
    "ENTSO-E, load": Sample(
        "Europe/Helsinki", 15, "MW",
        '"MTU (EET/EEST)","Area","Actual Total Load (MW)","Day-ahead Total Load Forecast (MW)"',
        lambda t, e, v: f'"{labelled(t)} - {labelled(e)}","BZN|FI","{v}","1"'),
    "ENTSO-E, file library": Sample(
        "Europe/Berlin", 15, "MW",
        "DateTime\tResolutionCode\tAreaCode\tAreaTypeCode\tAreaName\tMapCode\tTotalLoadValue\tUpdateTime",
        lambda t, e, v: f"{utc(t):%F %T}.000\tPT15M\t10Y\tBZN\tDE-LU BZN\tDE_LU\t{v}\t2024-12-01 00:00:00",
        {"timezone": "Europe/Berlin"}),
    "EIA, from its API": Sample(
        CENTRAL, 60, "MWh", "period,respondent,respondent-name,type,type-name,value,value-units",
        lambda t, e, v: "\n".join(f"{utc(e):%FT%H},ERCO,Texas,{x},megawatthours" for x in (f"D,Demand,{v}", "DF,F,1")),
        {"timezone": CENTRAL}),
    "MISO, five minutes": Sample(
        "Etc/GMT+5", 5, "", "MKTHOUR_EST,PNODENAME,LMP,CON_LMP,LOSS_LMP",
        lambda t, e, v: f"{t:%m/%d/%Y %R},MINN.HUB,{v},0,0", {"timezone": CENTRAL}),
    "Hour 25 where it happens": Sample(
        PACIFIC, 60, "MW", "Date,HR,Load", lambda t, e, v: f"{t:%F},{25 if flag(t) == 'Y' else t.hour + 1},{v}",
        {"timezone": PACIFIC}),
    "Fingrid, a local column named UTC+02:00": Sample(
        "Europe/Helsinki", 60, "MW", "Start time UTC,End time UTC,Start time UTC+02:00,End time UTC+02:00,Load",
        lambda t, e, v: f"{utc(t):%F %T},{utc(e):%F %T},{t:%F %T},{e:%F %T},{v}"),
    "The date only once a day": Sample(
        "Europe/Berlin", 60, "", "Date,Hour,Price",
        lambda t, e, v: f"{f'{t:%F}' * (t.hour == 0)},{period(t, 60)},{v}", {"timezone": "Europe/Berlin"}),
    "The time before the date": Sample(
        "Europe/Berlin", 60, "", "Time,Price", lambda t, e, v: f"{t:%R %d.%m.%Y},{v}", {"timezone": "Europe/Berlin"}),
    "Nord Pool, data portal": Sample(
        "Europe/Oslo", 60, "", "Delivery Start (CET);Delivery End (CET);SE1 Price (EUR);SE2 Price (EUR)",
        lambda t, e, v: f"{t:%d.%m.%Y %T};{e:%d.%m.%Y %T};1.5;{v}", {"node": "SE2"}),
    "Energinet": Sample(
        "Europe/Copenhagen", 60, "", "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR",
        lambda t, e, v: f"{utc(t):%F %R};{t:%F %R};DK1;{comma(7.5, v)}", {"column": "EUR"}),
    "GME": Sample(
        "Europe/Rome", 60, "", "Data;Ora;PUN;NORD", lambda t, e, v: f"{t:%Y%m%d};{period(t, 60)};{comma(v, 1.5)}",
        {"column": "PUN", "timezone": "Europe/Rome"}),
    "EPEX SPOT": Sample(
        "Europe/Berlin", 60, "",
        "# Prices\nDelivery day," + joined(f"Hour {k}" for k in (1, 2, "3A", "3B", *range(4, 25))) + ",Minimum",
        lambda d, v: f"{d:%d.%m.%Y},{joined(v[:len(v) - 21] + [''] * (25 - len(v)) + v[-21:])},1",
        {"timezone": "Europe/Berlin"}, daily=True),
    "RTE, empty rows between": Sample(
        "Europe/Paris", 30, "MW", "Périmètre\tDate\tHeures\tConsommation\tPrévision J-1",
        lambda t, e, v: f"France\t{t:%F\t%R}\t{v}\t5\nFrance\t{t + 15 * MINUTE:%F\t%R}\t\t5",
        {"timezone": "Europe/Paris", "column": "Consommation", "unit": "MW"}),
    "TEPCO": Sample(
        "Asia/Tokyo", 60, "MW", "2024/12/1 5:40 UPDATE\n\nDATE,TIME,実績(万kW)",
        lambda t, e, v: f"{t.year}/{t.month}/{t.day},{t.hour}:00,{v / 10}", {"timezone": "Asia/Tokyo"}),
    "AEMO, operational demand": Sample(
        NEM, 30, "MW",
        "C,NEMP.WORLD,ACTUAL_OPERATIONAL_DEMAND_HH,AEMO,PUBLIC,2024/12/01,04:40:01,1,,1\n"
        "I,OPERATIONAL_DEMAND,ACTUAL,3,REGIONID,INTERVAL_DATETIME,OPERATIONAL_DEMAND,OPERATIONAL_DEMAND_ADJUSTMENT",
        lambda t, e, v: f'D,OPERATIONAL_DEMAND,ACTUAL,3,NSW1,"{e:%Y/%m/%d %T}",{v},0',
        {"timezone": "Australia/Sydney"}),
    "New Zealand": Sample(
        "Pacific/Auckland", 30, "", "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour",
        lambda t, e, v: f"{t:%F},{period(t, 30)},OTA2201,{v}"),
    "Singapore": Sample(
        "Asia/Singapore", 30, "", '"INFORMATION TYPE","DATE","PERIOD","USEP ($/MWh)","LCP ($/MWh)","DEMAND (MW)"',
        lambda t, e, v: f'"USEP","{t:%d %b %Y}","{period(t, 30)}","{v}","0.00","5000.1"',
        {"column": "USEP", "timezone": "Asia/Singapore"}),
}
METERS = {
    "NEM12": Sample(
        NEM, 30, "kWh", "100,NEM12,202412010000,MDP,RETAILER",
        lambda d, v: "\n".join(
            f"200,4100000001,E1B1Q1,1,{channel},N1,7,{unit},30,\n300,{d:%Y%m%d},{joined(own)},A,,,,"
            for channel, unit, own in (("E1", "KWH", v), ("B1", "KWH", v[::-1]), ("Q1", "KVARH", v))),
        daily=True, foot="900"),
    "Green Button, import and export": Sample(
        PACIFIC, 15, "kWh",
        'Name,A\nAddress,"1 A ST, B CA"\nAccount Number,123\nService,Service 1\n\n'
        "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES",
        lambda t, e, v: f"Electric usage,{t:%F,%R},{e - MINUTE:%R},{v},0.25,$0.03,", {"timezone": PACIFIC}),
    "Green Button, a column of units": Sample(
        EASTERN, 60, "kWh", "Name,A\nAccount Number,123\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
        lambda t, e, v: f"Electric usage,{t:%F,%R},{e - MINUTE:%R},{v},kWh,$0.15", {"timezone": EASTERN}),
    "Green Button, unit in the titles": Sample(
        PACIFIC, 15, "kWh",
        "Name,A\nTitle,CSV Export Electric Meter(s)\nMeter Number,0555\nInterval UOM,Minute(s)\n"
        "Reading Start,1/1/2024 00:00\nReading End,12/31/2024 23:00\nTotal Duration,30 Days\nTotal Usage,817.415\n"
        "UOM,kWh\nMeter Number,Date,Start Time,Duration,Consumption,Generation,Net",
        lambda t, e, v: f'"0555","{t.month}/{t.day}/{t.year}","{t:%I:%M %p}","15","{v}","0.5","{v - 0.5:.2f}"',
        {"timezone": PACIFIC}),
    "Green Button, delivered and received": Sample(
        PACIFIC, 15, "kWh",
        "Energy Usage Information\nFor location: 1 A ST\n\nDetailed Usage\n\n"
        "Date,Energy Consumption time Period Start,Energy Consumption time Period End,Delivered,Received",
        lambda t, e, v: f'"{t:%m/%d/%Y}\xa0","{t:%m/%d/%Y %I:%M%p}\xa0","{e:%m/%d/%Y %I:%M%p}\xa0","{v}","0.000"',
        {"timezone": PACIFIC}),
    "Green Button, a header a day": Sample(
        PACIFIC, 60, "kWh", "Energy Usage Information\nFor location: 1 A ST",
        lambda t, e, v: (f"\nData for period starting: {t:%F %T}  for 24 hours\nEnergy consumption time period,"
                         "Usage(Real energy in kilowatt-hours),Reading quality\n") * (t.hour == 0)
                        + f'"{t:%F %T}\xa0to\xa0{e:%F %T}","{v}",""',
        {"timezone": PACIFIC}),
    "MSCONS": Sample(
        "Europe/Berlin", 15, "kWh",
        "UNA:+,? 'UNH+1+MSCONS:D:04B:UN:2.4c'LOC+172+51238696781'LIN+1'PIA+5+1-1?:1.29.0:SRW'",
        lambda t, e, v: f"QTY+220:{comma(v)}'DTM+163:{t:%Y%m%d%H%M?%z}"[:-2]
                        + f":303'DTM+164:{e:%Y%m%d%H%M?%z}"[:-2] + ":303'",
        foot="UNT+9+1'"),
    "EIEP3": Sample(
        "Pacific/Auckland", 30, "kWh", "HDR,ICPHH,11.0,AAAA,AAAA,BBBB,20/12/2024,10:00:00,1,96,202401,E,I",
        lambda t, e, v: "\n".join(f"DET,0000000001AA001,S1,F,{t:%d/%m/%Y},{period(t, 30)},{x},"
                                  for x in (f"{v},0.3,,X", "0.5,,,I"))),
    "Smart Meter Texas, from the old clock to the new": Sample(
        CENTRAL, 15, "kWh", "ESIID,USAGE_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH",
        lambda t, e, v: f"1044,{t:%m/%d/%Y},{(t - MINUTE).tz_localize(None) + MINUTE:%R},{e:%R},{v}"),
    "Smart Meter Texas": Sample(
        CENTRAL, 15, "kWh",
        "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,"
        "CONSUMPTION_SURPLUSGENERATION",
        lambda t, e, v: "\n".join(f"'10443720000000001,{t:%m/%d/%Y},12/02/2024 07:40:29, {t:%R}, {e:%R},{x}"
                                  for x in (f"{v},A,Consumption", "0.1,A,Surplus Generation"))),
    "ESB Networks": Sample(
        "Europe/Dublin", 30, "kW", "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        lambda t, e, v: "\n".join(f"10000000001,0007,{x} Interval (kW),{e:%d-%m-%Y %R}"
                                  for x in (f"{v},Active Import", "0.1,Active Export"))),
    "Fluvius": Sample(
        "Europe/Brussels", 15, "kWh",
        "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Meter;Metertype;Register;Volume;Eenheid;"
        "Validatiestatus;Omschrijving",
        lambda t, e, v: "\n".join(
            f'{t:%d-%m-%Y;%T};{e:%d-%m-%Y;%T};="541448800000000001";1SAG1;Digitale meter;'
            f'{way} {"Dag" if 7 <= t.hour < 22 else "Nacht"};{comma(x)};kWh;Uitgelezen;'
            for way, x in (("Afname", v), ("Injectie", 0.1)))),
    "Enedis": Sample(
        "Europe/Paris", 30, "W",
        "Identifiant PRM;Type de donnees;Date de debut;Date de fin;Grandeur physique;Grandeur metier;Etape metier;"
        "Unite;Pas en minutes\n00000000000001;Courbe de charge;01/01/2024;31/12/2024;Energie active;Consommation;"
        "Comptage Brut;W;\nHorodate;Valeur",
        lambda t, e, v: f"{e.isoformat()};{v}"),
    "Enedis, a row a reading": Sample(
        "Europe/Paris", 10, "W",
        "Identifiant PRM;Date de début;Date de fin;Grandeur physique;Grandeur métier;Etape métier;Unité;Horodate;"
        "Valeur;Nature;Pas",
        lambda t, e, v: "\n".join(f"30000000000001;2024-01-01;2024-12-31;{x};CONS;BRUT;{unit};{t:%F %T};{y};R;PT10M"
                                  for x, unit, y in (("PA", "W", v), ("PRI", "VAr", 3)))),
    "Spain": Sample(
        "Europe/Madrid", 60, "kWh", "CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO",
        lambda t, e, v: f"ES0000000000000001AA;{t:%d/%m/%Y};{period(t, 60)};{comma(v, 0.1, 0.2)};R",
        {"timezone": "Europe/Madrid"}),
    "Fingrid": Sample(
        "Europe/Helsinki", 15, "kWh",
        "Mittauspisteen tunnus;Tuotteen tyyppi;Resoluutio;Yksikkötyyppi;Lukeman tyyppi;Alkuaika;Määrä;Laatu",
        lambda t, e, v: f"643000000000000001;8716867000030;PT15M;kWh;BN01;{utc(t):%FT%TZ};{comma(v)};OK"),
    "Octopus": Sample(
        LONDON, 30, "kWh", "Consumption (kwh), Estimated Cost Inc. Tax (p), Standing Charge Inc. Tax (p), Start, End",
        lambda t, e, v: f"{v}, 3.5, 1.25, {t.isoformat()}, {e.isoformat()}"),
    "AGL": Sample(
        NEM, 30, "kWh",
        "AccountNumber,NMI,DeviceNumber,DeviceType,RegisterCode,RateTypeDescription,StartDate,EndDate,"
        "ProfileReadValue,RegisterReadValue,QualityFlag",
        lambda t, e, v: "\n".join(
            f"70,31200000001,ED9,COMMS4D,9#{x},{t:%d/%m/%Y %r},{e - MINUTE / 60:%d/%m/%Y %r},{y},0,A"
            for x, y in (("E1,Generalusage", v - 0.5), ("E2,Controlledload", 0.5), ("B1,Solar", 2))),
        {"timezone": "UTC+10"}),
    "Victoria, a row a day": Sample(
        NEM, 30, "kWh",
        "NMI,METER SERIAL NUMBER,CON/GEN,DATE,ESTIMATED?,"
        + joined(map(" - ".join, zip(clock_times(30), clock_times(30, 30), strict=True))),
        lambda d, v: "\n".join(f"6000000001,55,{way},{d},No,{joined(own)}" for way, own in (
            ("Consumption", [x - 0.5 for x in v]), ("Controlled Load Consumption", [0.5] * 48),
            ("Generation", v[::-1]))),
        {"timezone": "UTC+10", "unit": "kWh"}, daily=True),
    "Britain, a row a day": Sample(
        "UTC", 30, "kWh", "MPAN,Date,Total kWh," + joined(f"{each},Flag" for each in clock_times(30, 30)),
        lambda d, v: f"1200000000001,{d:%d/%m/%Y},{sum(v):.2f}," + joined(f"{x},A" for x in v),
        {"timezone": "UTC", "unit": "kWh"}, daily=True),
    "Britain, periods to 50": Sample(
        LONDON, 30, "kWh", "MPAN,Date,Measurement,UOM," + joined(f"HH{k + 1:02}" for k in range(50)),
        lambda d, v: "\n".join(f"1200000000001,{d:%d/%m/%Y},{way},kWh,{joined(own + [''] * (50 - len(v)))}"
                               for way, own in (("AI", v), ("AE", v[::-1]))),
        {"timezone": LONDON}, daily=True),
    "Ausgrid, numbered customers": Sample(
        NEM, 30, "kWh", "Customer,Generator Capacity,Consumption Category,date," + joined(clock_times(30, 30)),
        lambda d, v: "\n".join(f"{who},3.78,{way},{d:%d/%m/%Y},{joined(v if (who, way) == (1, 'GC') else v[::-1])}"
                               for who in (1, 2) for way in ("GC", "GG")),
        {"timezone": "UTC+10", "unit": "kWh", "node": "1"}, daily=True),
    "Twelve-hour clock, a row a day": Sample(
        "Etc/GMT+7", 60, "kWh", "Date," + joined(f"{(k - 1) % 12 + 1} {'ap'[k // 12]}m kWh" for k in range(24)),
        lambda d, v: f"{d},{joined(v)}", {"timezone": "UTC-7"}, daily=True),
    "Austria": Sample(
        "Europe/Vienna", 15, "kWh", "Datum von;Datum bis;Energiemenge in kWh;Ersatzwert",
        lambda t, e, v: f"{t:%d.%m.%Y %R};{e:%d.%m.%Y %R};{comma(v, '')}", {"timezone": "Europe/Vienna"}),
    "Austria, times apart": Sample(
        "Europe/Vienna", 15, "kWh", "Datum;Zeit von;Zeit bis;AT0010000000000000001000000000001 - Verbrauch [kWh];;",
        lambda t, e, v: f"{t:%d.%m.%Y;%T};{e:%T};{comma(v)};;", {"timezone": "Europe/Vienna"}),
    "Netz NÖ": Sample(
        "Europe/Vienna", 15, "kWh", "Messzeitpunkt;Gemessener Verbrauch (kWh);Ersatzwert;",
        lambda t, e, v: f"{e:%d.%m.%Y %R};{comma(v)};;"),
    "Energy beside power": Sample(
        "Europe/Vienna", 15, "kWh", "Datum;kWh;kW;Status", lambda t, e, v: f"{t:%d.%m.%Y %R};{comma(v, 4 * v)};VALID",
        {"timezone": "Europe/Vienna"}),
    "Days beside quarter hours": Sample(
        "Europe/Vienna", 15, "kWh", "kWh;;;kWh;;\nDATE_FROM;DATE_TO;VALUE;DATE_FROM;DATE_TO;VALUE",
        lambda t, e, v: (f"{t:%F %T};{t:%F} 23:59:59;1,5" if t == t.normalize() else ";;")
                        + f";{t:%F %T};{e - MINUTE / 60:%F %T};{comma(v)}",
        {"timezone": "Europe/Vienna", "time": "DATE_FROM [2]", "column": "VALUE [2]"}),
    "A column of units for each value": Sample(
        PACIFIC, 15, "kWh", "Agreement,Start Date Time,End Date Time,Usage,Usage Unit,Peak Demand,Demand Unit",
        lambda t, e, v: f"123456,{t:%F %R},{e:%F %R},{v},KWH,{5 * v},KW", {"timezone": PACIFIC}),
    "Unix time beside text": Sample(
        LONDON, 30, "kWh", "epochTimestamp,kWh,dateTime", lambda t, e, v: f"{t.timestamp():.0f},{v},{utc(t):%FT%T}",
        {"timezone": LONDON}),
    "Britain, rows of kWh and kVArh": Sample(
        "UTC", 30, "kWh", "MPAN,Type,Date," + joined(clock_times(30)),
        lambda d, v: f"1200000000001,kWh,{d},{joined(v)}\n1200000000001,kVArh,{d},{joined(v[::-1])}",
        {"timezone": "UTC"}, daily=True),
    "EIEP13A": Sample(
        "Pacific/Auckland", 30, "kWh", "HDR,ICPCONS,1.1,ABCD,ABCD,CUST,20/12/2024,,432,01/01/2024,01/12/2024",
        lambda t, e, v: "\n".join(
            f"DET,,0000012345AB123,000,,7,{way},24,{t + MINUTE / 60:%d/%m/%Y %T},{e:%d/%m/%Y %T},RD,{x},"
            for way, x in (("X,UN", v - 0.5), ("X,CN", 0.5), ("I,EG", 2)))),
    "Norway": Sample(
        "Europe/Oslo", 60, "kWh", "Fra;Til;KWH 60 Forbruk;Kvalitet",
        lambda t, e, v: f"{t:%d.%m.%Y %R};{e:%d.%m.%Y %R};{comma(v)};Avlest", {"timezone": "Europe/Oslo"}),
    "Denmark": Sample(
        "Europe/Copenhagen", 60, "kWh", "Målepunkt id;Fra dato;Til dato;Mængde;Måleenhed;Kvalitet;Type",
        lambda t, e, v: f"571313100000000001;{t:%F %T};{e:%F %T};{comma(v)};KWH;Målt;Tidsserie",
        {"timezone": "Europe/Copenhagen"}),
    "Italy, a row a day": Sample(
        "Etc/GMT-1", 15, "kWh",
        "Giorno;" + ";".join(map("-".join, zip(clock_times(15), clock_times(15, 15), strict=True))),
        lambda d, v: f'"{d:%d/%m/%Y}";{comma(*v)};', {"timezone": "UTC+1", "unit": "kWh"}, daily=True),
}
# fmt: on
