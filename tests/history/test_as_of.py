from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

import pricegrid as pg
from pricegrid.files.starter import example
from pricegrid.history.common_numbers import CommonNumbers

SPOT, LOAD = (column["2023-10":] for _, column in example.market()[0].items())
HISTORY = pg.History(SPOT, LOAD)
OFFER = {"all": pg.Block((90, 130), [[90, 1], [130, 0]], max_forward=0)}


def december(as_of, history=HISTORY, count=40, start="2025-12-01"):
    return history.scenarios(start, "2026-01-31", count, as_of=as_of)


@pytest.fixture(scope="module")
def midway():
    return december("2025-12-16")


def test_delivered_hours_are_what_happened_in_every_scenario(midway):
    assert midway.as_of == date(2025, 12, 16) and midway.delivered.sum() == 15 * 24
    for drawn, real in ((midway.spot, SPOT), (midway.source(3, 1).load, LOAD)):
        assert (drawn[:, :360] == real["2025-12-01":"2025-12-15"].to_numpy()).all()
        assert np.ptp(drawn[:, 360:], axis=0).all()


@pytest.mark.parametrize("method", ["levels", "weeks"])
def test_nothing_from_as_of_on_leaks_in(method):
    later = SPOT.index >= pd.Timestamp("2025-12-16", tz=example.ZONE)
    plain, altered = (
        december("2025-12-16", pg.History(SPOT + shift * later, LOAD + shift * later, method=method), 10)
        for shift in (0, 5000)
    )
    assert np.array_equal(plain.spot, altered.spot) and np.array_equal(plain.load, altered.load)
    assert altered.source.history.spot.max() < 5000


@pytest.mark.parametrize("method", ["levels", "weeks"])
def test_a_later_morning_or_a_later_start_redraws_few_weeks(method):
    history = replace(HISTORY, method=method)
    days = ("2025-12-16", "2025-12-01"), ("2025-12-19", "2025-12-10"), ("2025-12-23", "2025-12-01")
    first, same_week, next_week = (december(day, history, start=start) for day, start in days)
    assert np.array_equal(first.spot[:, -744:], same_week.spot[:, -744:])
    assert (first.source.past_hours() == next_week.source.past_hours())[:, -744:].mean() > 0.8
    assert np.corrcoef(first.spot[:, -744:].mean(axis=1), next_week.spot[:, -744:].mean(axis=1))[0, 1] > 0.8


def test_common_numbers_choose_by_the_chances():
    chances = np.array([[1.0, 0, 3, 4], [0, 0, 1, 1]])
    chosen = CommonNumbers(0).choices(chances, np.arange(2), np.arange(4), np.ones((20_000, 2), bool))
    shares = [np.bincount(each, minlength=4) / 20_000 for each in chosen.T]
    assert shares == pytest.approx(chances / [[8], [2]], abs=0.012)
    assert abs(np.corrcoef(chosen.T)[0, 1]) < 0.03


def test_dated_draws_spread_as_undated_ones_do():
    known = HISTORY.before(pd.Timestamp("2025-12-15", tz=example.ZONE))
    dated, plain = (known.scenarios("2026-01-05", "2026-01-18", 1000, as_of=day) for day in ("2025-12-15", None))
    for name in ("spot", "load"):
        ours, theirs = (getattr(each, name).mean(axis=1) for each in (dated, plain))
        assert ours.mean() == pytest.approx(theirs.mean(), rel=0.02)
        assert ours.std() == pytest.approx(theirs.std(), rel=0.12)


def test_calibration_moves_only_what_remains_to_the_price_that_the_quote_implies(midway):
    case = pg.Case(midway, OFFER, products={"dec": pg.Product(100, 50, delivery="2025-12")})
    moved, implied = case.scenarios, (100 * 744 - midway.spot[0, :360].sum()) / 384
    assert np.array_equal(moved.spot[:, :360], midway.spot[:, :360])
    assert moved.probability @ moved.spot[:, :744].mean(axis=1) == pytest.approx(100)
    ticket = pg.evaluate(case, {"all": 100}, products={"dec": 10}).trades["dec"]
    assert (ticket.price, ticket.energy, ticket.value) == pytest.approx((implied, 3840, 0), abs=1e-4)


@pytest.mark.parametrize(
    "kind", [{}, {"option": "call", "strike": 90}, {"option": "put", "strike": 99, "settle": "average"}]
)
def test_a_product_in_delivery_pays_as_the_whole_contract_does(midway, kind):
    terms, market = {"delivery": "2025-12", **kind}, pg.Market(calibrate=False)
    case = pg.Case(midway, OFFER, pg.Risk("cvar"), {"new": pg.Product(20, 5, **terms)}, market=market)
    held = replace(case, products={}, held={"old": pg.Held(20, 5, **terms)})
    assert pg.evaluate(case, [100], products=[5]).profits == pytest.approx(pg.evaluate(held, [100]).profits)


def test_a_delivered_product_is_left_out_with_a_note(midway):
    case = pg.Case(midway, OFFER, products={"week": pg.Product(80, 5, end="2025-12-07")})
    assert not case.products and "can no longer be traded: week" in case.notes[0]


@pytest.mark.parametrize("method", ["levels", "weeks"])
def test_a_history_that_overlaps_an_undated_horizon_names_the_key(method, midway):
    assert "horizon.as_of" in " ".join(december(None, replace(HISTORY, method=method), 2).warnings)
    assert "as_of" not in " ".join(midway.warnings)


def test_a_date_that_makes_no_sense_is_refused(midway):
    with pytest.raises(pg.InputError, match=r"horizon\.as_of: 2026-02-01 is past the horizon.*move horizon\.end"):
        december("2026-02-01")
    with pytest.raises(pg.InputError, match=r"history\.load: 1 delivered hour.*2025-12-03 05:00.*as_of to 2025-12-03"):
        december("2025-12-16", replace(HISTORY, load=LOAD.drop(pd.Timestamp("2025-12-03 05:00", tz=example.ZONE))))
    with pytest.raises(pg.InputError, match=r"history\.spot: 48 delivered hour"):
        december("2026-01-03")
    with pytest.raises(pg.InputError, match=r"horizon\.as_of: 2025-12-16T00:00 is delivered, yet its spot differs"):
        replace(midway, as_of="2025-12-17")
    with pytest.raises(pg.InputError, match="history: too little"):
        december("2020-01-01")
