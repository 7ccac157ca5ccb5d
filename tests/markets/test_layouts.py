"""Markets' and meters' layouts, over both changes of the clock."""

import pytest

import pricegrid as pg
from publishers import MARKETS, METERS, assert_same

SAMPLES = MARKETS | METERS
CHANGES = {"America": ("2024-03-09", "2024-11-02"), "Pacific": ("2024-09-28", "2024-04-06")}


def read(sample, path, **options):
    return getattr(pg, f"read_{sample.kind}")(path, **sample.options | options)


@pytest.mark.parametrize("season", [0, 1], ids=["spring", "autumn"])
@pytest.mark.parametrize("name", SAMPLES)
def test_each_layout_gives_the_hours_that_were_written(write, name, season):
    sample = SAMPLES[name]
    text, expected = sample.written(CHANGES.get(sample.zone.split("/")[0], ("2024-03-30", "2024-10-26"))[season])
    series = read(sample, write(text))
    assert_same(series, expected)
    assert not series.attrs["warnings"]


@pytest.mark.parametrize("name", ["JEPX", "TEPCO"])
def test_japanese_files_may_be_in_shift_jis(write, name):
    text, expected = SAMPLES[name].written("2024-01-15")
    assert_same(read(SAMPLES[name], write(text.encode("cp932"))), expected)


def test_lines_that_a_spreadsheet_put_in_quotes_are_read_as_before(write):
    text, expected = MARKETS["ENTSO-E, prices"].written("2024-01-15")
    wrapped = "\n".join('"' + line.replace('"', '""') + '"' for line in text.splitlines())
    assert_same(pg.read_spot(write(wrapped)), expected)


@pytest.mark.parametrize(("name", "lines"), [("AEMO, typed records", 4), ("ERCOT, real time", 2)])
def test_each_interval_may_have_its_own_file(write, name, lines):
    text, expected = MARKETS[name].written("2024-01-15", days=1)
    head, *rows = (line for line in text.splitlines() if "END OF" not in line)
    starts = range(0, len(rows), lines)[-24:]
    files = [write("\n".join([head, *rows[k : k + lines]]), f"{k}.csv") for k in starts]
    assert_same(read(MARKETS[name], files), expected[-24 * MARKETS[name].minutes // 60 :])


def test_two_rows_for_one_interval_name_the_column_that_tells_them_apart(write):
    text, _ = MARKETS["ERCOT, real time"].written("2024-01-15")
    with pytest.raises(pg.InputError, match=r"row 2 has .*row 3 has .*where=\"SettlementPointType=LZ\""):
        pg.read_spot(write(text))
