"""Files whose right values were worked out apart from the readers."""

import json
from pathlib import Path

import pandas as pd
import pytest

import pricegrid as pg

AWKWARD = Path(__file__).with_name("awkward")
FIRST, SECOND = (json.loads((AWKWARD / name).read_text()) for name in ("expected.json", "expected-2.json"))
# The files that leave something open, and the option that settles it.
OPEN = {
    "not-nord-pool.csv": {"decimal": "."},
    "unmarked-ends.csv": {"ending": True},
    "not-smard.csv": {"ending": True, "timezone": "Europe/Berlin"},
    "wem-balancing.csv": {"time": "Trading Interval"},
}


def read(folder, entry, **more):
    return getattr(pg, f"read_{entry['kind']}")(folder / entry["file"], **entry["options"] | more)


def assert_matches(series, entry):
    assert series.count() == entry["hours"], entry
    moments = [series.index[0], series.index[-1], series.idxmax()]
    assert moments == [pd.Timestamp(entry[key]) for key in ("first", "last", "max_at")], entry
    rounding = 5.1e-5 if entry["mean"] > 1 else 5.1e-10
    assert (series.mean(), series.max()) == pytest.approx((entry["mean"], entry["max"]), abs=rounding), entry


@pytest.mark.parametrize("entry", FIRST + SECOND, ids=lambda entry: entry["file"])
def test_an_awkward_file_is_read_rightly_or_refused_with_the_option_that_settles_it(entry):
    if entry["file"] == "off-grid-stamps.csv":  # the summary omits one row, which is 0.5 higher for 20 seconds
        entry = entry | {"mean": entry["mean"] + 0.5 * 20 / (24 * 3600)}
    settling = OPEN.get(entry["file"], {})
    if settling or entry.get("refusal") == "required":
        with pytest.raises(pg.InputError, match=f"{next(iter(settling), 'column')}=|maximum"):
            read(AWKWARD, entry)
    if "hours" in entry:
        assert_matches(series := read(AWKWARD, entry, **settling), entry)
        assert not series.attrs["warnings"] or entry not in SECOND  # the first list has ramps, and a CST


@pytest.mark.parametrize("listed", ["expected.json", "expected-more.json"])
def test_every_real_file_matches_its_independent_summary_and_raises_no_warning(market_data, listed):
    for entry in json.loads((market_data / listed).read_text()):
        series = read(market_data, entry)
        assert_matches(series, entry)
        assert not series.attrs["warnings"], entry
