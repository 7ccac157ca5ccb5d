from pathlib import Path

import pytest

from pricegrid.cli import main

DESKS = Path(__file__).parent / "desks"


def shown(capsys, *arguments):
    assert main(["read", *map(str, arguments)]) == 0
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("german.csv", ["'Richtung' as side", "b 2026-03-01 2026-03-31 all swap sold 2 1,488 72.25"]),
        ("hours-in-stamps.csv", ["evening 2026-01-05 17:00 2026-01-05 19:00 all swap bought 50 100 81.00"]),
        ("cancelled.csv", ["as cancelled or skipped: b."]),
        ("delivery-in-name.csv", ["Cal-27 2027-01-01 2027-12-31"]),
    ],
)
def test_read_shows_how_trades_were_understood(capsys, name, parts):
    text = shown(capsys, DESKS / name)
    assert [part for part in parts if part not in text] == []


def test_read_knows_a_quote_sheet_and_takes_flags(capsys, write):
    path = write("start,end,zone,price\n01/02/2026,01/02/2026,DE,83.7/84\n01/02/2026,01/02/2026,FR,60/61\n")
    text = shown(capsys, path, "--day-first", "true", "--where", "zone=DE")
    assert "holds quotes" in text and "2026-02-01 2026-02-01 all swap 83.70 84.00" in text


def test_read_shows_a_cases_tables_in_its_own_terms(capsys, write):
    write(
        "scenario,period,block,load,spot,time\n1,1,peak,9,80,2026-01-01 00:00\n1,2,night,9,70,2026-01-01 00:30\n",
        "s.csv",
    )
    write("name,delivery,profile,MW,price\na,2026-01-02,Base,1,70\nb,,Off-Peak,4,70\n", "trades.csv")
    blocks = "".join(
        f"blocks.{name} = {{ price = 90, acceptance = 1, max_forward = 0 }}\n" for name in ("peak", "night")
    )
    text = shown(capsys, write('scenarios.file = "s.csv"\nbook.trades = "trades.csv"\n' + blocks, "case.toml"))
    assert "b night swap bought 4 2 70.00" in text and "outside the horizon: a." in text
