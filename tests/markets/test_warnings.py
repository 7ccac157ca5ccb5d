"""What looks wrong is told: by the readers, by `pricegrid read`, and to the user of a case file."""

import pytest

import invented
import pricegrid as pg
from pricegrid.cli import main
from publishers import MARKETS, METERS

SPOT, LOAD = (series.rename_axis("time") for series in invented.history(end="2023-02-11 23:00"))
CASE = """
horizon = { start = 2023-02-13, end = 2023-02-14, timezone = "Europe/Berlin", scenarios = 4 }
blocks.all = { price = [20, 90], acceptance = [[20, 1], [90, 0]], supply_price = 50 }
[history]
method = "weeks"
spot = "spot.csv"
"""


def text(series, name):
    return series.rename(name).to_csv()


def printed(capsys, *arguments, status=0):
    assert main(["read", *map(str, arguments)]) == status
    return " ".join("".join(capsys.readouterr()).split())


def test_a_long_run_of_zeros_at_the_end_of_prices_is_a_warning(write):
    for zeros, expected in ((3, []), (30, ["The last 30 prices"])):
        prices = SPOT.mask(SPOT.index >= SPOT.index[-zeros], 0)
        assert [text[:18] for text in pg.read_spot(write(text(prices, "price"))).attrs["warnings"]] == expected


@pytest.mark.parametrize(
    ("load", "name", "words"),
    [
        (LOAD, "load (MW)", None),
        (LOAD * 1e5, "load (MW)", "too much for any grid"),
        (LOAD / 100, "Consumption", 'give unit="kWh"'),
        (LOAD.mask(LOAD.index.month == 2, LOAD * 1000), "load (MW)", "one unit throughout"),
        (LOAD.shift(12, "h"), "load (MW)", "check timezone="),
        (LOAD.shift(12, "h"), "wind (MW)", None),
        (-LOAD, "load (MW)", "reverse its sign"),
        (LOAD.mask(LOAD.index >= LOAD.index[-100], 0), "load (MW)", "The last 100 loads"),
        (LOAD.mask(LOAD.index == LOAD.index[5], -9999), "load (MW)", "row 7: -9999 was read as a value"),
        ((LOAD - 110).clip(0).where(LOAD.index.hour.isin(range(9, 17)), 0).shift(9, "h"), "solar", "check timezone="),
    ],
    ids=range(10),
)
def test_a_load_of_an_odd_size_or_shape_is_a_warning(write, load, name, words):
    warnings = pg.read_load(write(text(load, name)), timezone="Europe/Berlin").attrs["warnings"]
    assert [words in warning for warning in warnings] == [True] * bool(words)


def test_a_case_adds_up_meters_reads_a_profile_and_passes_on_every_warning(write):
    write(text(SPOT.mask(SPOT.index >= SPOT.index[-30], 0), "price (ct/kWh)"), "spot.csv")
    write(text(LOAD * 0 + 0.25, "wind"), "wind.csv")
    for k in (1, 2):
        write(text(LOAD * 0 + 1000 * k, "value"), f"meter-{k}.csv")
    load = 'load = { file = "meter-*.csv", meters = "sum", unit = "kWh", cumulative = false, flow = "import" }'
    path = write(f'{CASE}{load}\nshapes.wind = "wind.csv"', "case.toml")
    scenarios = pg.read_case(path).scenarios
    assert scenarios.load == pytest.approx(3) and scenarios.shapes["wind"] == pytest.approx(0.25)
    assert all(words in " ".join(scenarios.warnings) for words in ("The last 30 prices", "ct/kWh"))
    write(path.read_text().replace('"spot.csv"', '{ file = "spot.csv", scale = 10 }'), "case.toml")
    assert "ct/kWh" not in " ".join(pg.read_case(path).scenarios.warnings)


def test_the_command_tells_plots_and_writes_both_kinds_in_a_file(write, capsys, tmp_path):
    path = write(SPOT.rename("price (EUR/MWh)").to_frame().join(LOAD.shift(12, "h").rename("load (MW)")).to_csv())
    out, plot = tmp_path / "hours.csv", tmp_path / "plot.png"
    told = printed(capsys, path, "--timezone", "Europe/Berlin", "--out", out, "--plot", plot)
    assert all(part in told for part in ("Prices from", "Load from", "12 missing", "check --timezone and --clock"))
    assert pg.read_spot(out).equals(pg.read_spot(path)) and plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("content", "flags", "status", "present", "absent"),
    [
        (METERS["NEM12"].written("2024-01-15")[0], [], 0, "Load from", "rices"),
        (METERS["Britain, a row a day"].written("2024-01-15")[0], ["--timezone", "UTC"], 2, "--unit", "rices"),
        (MARKETS["ERCOT, daily load"].written("2024-01-15")[0], ["--column", "west"], 0, "Load from", "rices"),
        (MARKETS["ERCOT, daily report"].written("2024-01-15")[0], [], 0, "Prices from", "oad"),
        (MARKETS["CAISO, day ahead"].written("2024-01-15")[0], ["--column", "MW"], 0, "Prices from", "oad"),
        ("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP\nSA1,2024/01/15 01:00:00,5,6", [], 0, "Load from", "Nothing shows"),
        (text(SPOT, "value"), [], 0, "For load, give --kind load", "Load from"),
        (text(SPOT, "LMP"), ["--column", "lmp"], 0, "Prices from", "oad"),
        ("time,price\n03/04/2024 00:00,1", [], 2, "--day-first true", "case file"),
    ],
    ids=range(9),
)
def test_the_command_finds_the_kind_and_words_remedies_as_flags(write, capsys, content, flags, status, present, absent):
    path = write(content)
    told = printed(capsys, path, *flags, status=status).replace(str(path), "")
    assert present in told and absent not in told


def test_the_command_does_not_write_over_what_it_read(write, capsys):
    path = write(content := text(SPOT, "price"))
    assert "a file that was read" in printed(capsys, path, "--out", path, status=2)
    assert path.read_text() == content
