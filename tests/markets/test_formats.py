"""Formats that are no table: ENTSO-E's and IESO's XML, Green Button, MSCONS, EIEP and NEM12."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import pricegrid as pg
from publishers import green_button, nem12, nem12_day

NAN = np.nan
ENERGY = {"uom": 72, "flowDirection": 1}
EURO = "<currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name>"


def tags(**texts):
    return "".join(f"<{tag}>{text}</{tag}>" for tag, text in texts.items())


def curve(points, facts=EURO, kind="A03", minutes=60, sequence=1, value="price.amount"):
    """Three hours from midnight."""
    interval = tags(start="2025-10-01T00:00Z", end="2025-10-01T03:00Z")
    body = "".join(tags(Point=tags(position=k, **{value: x})) for k, x in points.items())
    period = tags(timeInterval=interval, resolution=f"PT{minutes}M") + body
    label = tags(**{"classificationSequence_AttributeInstanceComponent.position": sequence})
    return tags(TimeSeries=facts + label + tags(curveType=kind, Period=period))


def entsoe(*curves, head="<type>A44</type>"):
    return f'<Publication_MarketDocument xmlns="urn:iec62325">{head}{"".join(curves)}</Publication_MarketDocument>'


def entsoe_load(process):
    head = f"<type>A65</type><process.processType>{process}</process.processType>"
    return entsoe(curve({1: 4, 2: 6}, "", minutes=30, value="quantity"), head=head)


def ieso(name, body):
    return f'<Document docID="{name}" xmlns="http://www.ieso.ca/schema">{tags(DocBody=body)}</Document>'


def five_minutes(count):
    rows = "".join(tags(ZonalPrice=tags(Interval=k + 1, LmpCap=k)) for k in range(count))
    body = tags(DeliveryDate="2025-07-01", DeliveryHour=2) + rows + tags(AveragePrice=tags(LmpCap=99))
    return ieso("RealtimeOntarioZonalPrice", body)


DAY_AHEAD = tags(DeliveryDate="2025-07-01") + "".join(
    tags(HourlyPriceComponents=tags(PricingHour=hour, ZonalPrice=price, LossPriceCapped=0.1, Flag="DSO-RD"))
    for hour, price in ((1, 30), (2, ""), (3, -4))
)


def component(name, price):
    rows = (tags(**{f"OntarioZonalPriceInterval{k}": tags(**{f"Interval{k}": k * price})}) for k in range(1, 13))
    return tags(RealTimePriceComponents=tags(OntarioZonalPrice=name) + "".join(rows) + tags(AverageHeading=99))


OF_2025 = tags(DeliveryDate="For 2025-07-01 - Hour 2") + component("Zonal Price", 2) + component("Energy Loss Price", 1)
ZONES = tags(DeliveryDate="2025-07-01") + "".join(
    tags(
        TransactionZone=tags(ZoneName=zone, Components=tags(PriceComponent=part, DeliveryHour=tags(Hour=1, LMP=price)))
    )
    for zone, part, price in (("EAST:HUB", "Zonal Price", 7), ("EAST:HUB", "Loss", 1), ("WEST:HUB", "Zonal Price", 9))
)


def mscons(*channels, end="UNT+9+1'"):
    """Each is an OBIS code, and the quantities of half hours from midnight."""
    lines = (f"LIN+1'PIA+5+{code}:SRW'" + "".join(f"QTY+{each}'" for each in values) for code, values in channels)
    return f"UNH+1+MSCONS:D:04B'LOC+172+DE01'DTM+163:202401150000?+01:303'DTM+672:30:806'{''.join(lines)}{end}"


def eiep(*periods):
    rows = (f"DET,,ICP1,000,,S1,X,UN,24,{start},{end},RD,{kwh}," for start, end, kwh in periods)
    return "\n".join(["HDR,ICPCONS,1.4", *rows])


@pytest.mark.parametrize(
    ("text", "options", "first", "values"),
    [
        (entsoe(curve({1: 5, 2: 7})), {}, "2025-10-01 00:00", [5, 7, 7]),
        (entsoe(curve({1: 5, 3: 7}, kind="A01")), {}, "2025-10-01 00:00", [5, NAN, 7]),
        (entsoe(curve({1: 9}, minutes=15, sequence=2), curve({1: 5})), {}, "2025-10-01 00:00", [5, 5, 5]),
        (entsoe(curve({1: 9}, sequence=2), curve({1: 5})), {"where": "Sequence=2"}, "2025-10-01 00:00", [9, 9, 9]),
        (entsoe(curve({1: 9}, sequence=2)), {}, "2025-10-01 00:00", [9, 9, 9]),
        (ieso("DAHourlyOntarioZonalPrice", DAY_AHEAD), {}, "2025-07-01 05:00", [30, NAN, -4]),
        (ieso("DAHourlyZonal", ZONES), {"node": "east"}, "2025-07-01 05:00", [7]),
        (ieso("RealtimeOntarioZonalPrice", OF_2025), {}, "2025-07-01 06:00", [13]),
        (five_minutes(12), {}, "2025-07-01 06:00", [5.5]),
        (
            "CREATED AT 2025/07/02 00:08:18 FOR 2025/07/01\nDelivery Hour,Interval,Pricing Location,LMP\n"
            + "\n".join(f"24,{k + 1},A:LMP,{k}" for k in range(12)),
            {"timezone": "America/Toronto"},
            "2025-07-02 04:00",
            [5.5],
        ),
    ],
    ids=range(10),
)
def test_prices_land_on_their_hours(write, text, options, first, values):
    series = pg.read_spot(write(text), **options)
    assert series.index[0] == pd.Timestamp(first, tz="UTC") and not series.attrs["warnings"]
    assert series.tolist() == pytest.approx(values, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "kwh", "estimated"),
    [
        (entsoe_load("A16"), [5000, 6000, 6000], 0),
        (mscons(("1-1?:1.29.0", ["220:1", "67:2", "20:3", "220:4"]), ("1-1?:2.29.0", ["220:9"] * 4)), [3, NAN], 1),
        (mscons(("1-1?:1.5.0", ["220:1", "220:2"]), ("1-1?:1.6.0", ["220:9"]), ("1-1?:5.29.0", ["220:9"])), [1.5], 0),
        (green_button((1, ENERGY | {"defaultQuality": 8}, [1000, 2000])), [3], 2),
        (green_button((1, {"uom": 38, "dataQualifier": 8}, [7, 7]), (1, ENERGY, [1000, 2000])), [3], 0),
        (green_button((1, {"uom": 38}, [7, 7]), (1, ENERGY, [1000, 2000])), [3], 0),
        (green_button((1, {"uom": 72, "flowDirection": 4}, [7, 7]), (1, ENERGY, [1000, 2000])), [3], 0),
        (
            eiep(
                ("15/01/2024 00:00:01", "16/01/2024 00:00:00", 50),
                ("15/01/2024 00:00:01", "15/01/2024 00:30:00", 1),
                ("15/01/2024 00:30:01", "15/01/2024 01:00:00", 2),
            ),
            [3],
            0,
        ),
    ],
    ids=range(8),
)
def test_of_several_streams_only_the_load_is_read(write, text, kwh, estimated):
    series = pg.read_load(write(text))
    assert (1000 * series).tolist() == pytest.approx(kwh, nan_ok=True)
    assert series.attrs["estimated"] == estimated


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (pg.read_spot, entsoe(tags(Reason=tags(code=999, text="No matching data"))), "sent no data.*No matching"),
        (pg.read_spot, entsoe(curve({4: 1})), "points do not fit"),
        (pg.read_spot, entsoe(curve({1: 1}, minutes=1440)), "by the hour or finer"),
        (pg.read_load, entsoe_load("A01"), "no column seems to hold load.*'Forecast'"),
        (pg.read_spot, ieso("PredispHourlyOntarioZonalPrice", DAY_AHEAD), "forecasts"),
        (pg.read_spot, five_minutes(4), "no hour has all its values"),
        (pg.read_load, mscons(("1-1?:1.29.0", ["220:1", "220:2"]), end=""), "cut short"),
        (pg.read_load, mscons(("1-1?:1.8.0", ["220:1"])).replace("DTM+672:30:806'", ""), "Ask for the load profile"),
        (pg.read_load, mscons(("7-1?:3.1.0", ["220:1", "220:2"])), "no rows of data"),
        (pg.read_load, eiep(("15/01/2024 00:00", "15/01/2024 00:30", 1)).replace("DET", "DTE"), "no known type"),
        (pg.read_spot, "Market;ROI-DA\nIndex prices;30;EUR\n2026-01-01T23:00:00Z;2026-01-01T23:30:00Z\n1", "cut short"),
    ],
    ids=range(11),
)
def test_a_file_without_a_whole_series_is_refused_with_its_cause(write, read, text, message):
    with pytest.raises(pg.InputError, match=message):
        read(write(text))


def test_readings_that_a_meters_clock_moved_off_the_grid_keep_their_energy(write):
    times = ["0000", "0016", "0030", "0055", "0100", "0115", "0130", "0145", "0200"]
    rows = (f"QTY+220:1,5'DTM+163:20240115{a}?+01:303'DTM+164:20240115{b}?+01:303'" for a, b in pairwise(times))
    message = f"UNH+1+MSCONS'DTM+163:20240115:102'LOC+172+DE01'LIN+1'PIA+5+1-1?:1.10.0'{''.join(rows)}UNT+9+1'"
    assert pg.read_load(write(f"UNA:+,? '{message}\n{message}")).tolist() == pytest.approx([0.006, 0.006])


def test_a_channel_of_unknown_direction_is_not_left_out_in_silence(write):
    channels = [("4100000001", name, "kWh", nem12_day(value)) for name, value in (("E1", 1), ("BA", 5), ("11", 7))]
    series = pg.read_load(write(nem12(*channels)))
    assert series.iloc[0] == 0.002 and "channels 11 have no known direction" in series.attrs["warnings"][0]
