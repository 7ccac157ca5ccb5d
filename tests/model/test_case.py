import numpy as np
import pandas as pd
import pytest

import pricegrid as pg
from pricegrid.model.calendar import assign_blocks

SPOT = np.array([[-20.0, 10, 30], [0, 20, 50]])
WEEK = np.datetime64("2024-01-29T00") + np.arange(168)


def case(scenarios=None, risk=None, products=None, **terms):
    given = {"load": np.full((2, 3), 10), "spot": SPOT, "block": ["a"] * 3} | (scenarios or {})
    block = pg.Block(**{"price": (20, 40), "acceptance": [[20, 1], [40, 0]], "supply_price": 15} | terms)
    return pg.Case(pg.Scenarios(**given), {"a": block}, pg.Risk(**risk or {}), products or {})


def test_expected_spot_shifts_negative_prices_and_keeps_their_spread():
    assert case(expected_spot=-5).scenarios.spot == pytest.approx(SPOT - 20)


def test_defaults_come_from_the_scenarios():
    (offer,) = case({"load": [[1, 2, 9], [3, 4, 5]], "probability": [0.75, 0.25]}).offers
    assert (offer.max_forward, offer.benchmark.tolist()) == (9, [1.5, 2.5, 8])
    assert case(benchmark=[7, 8, 9]).offers[0].benchmark.tolist() == [7, 8, 9]


def test_a_case_does_not_change_with_the_arrays_it_was_built_from():
    spot = SPOT.copy()
    built = case({"spot": spot})
    spot[:] = np.nan
    assert (built.scenarios.spot == SPOT).all()


def test_a_plain_block_serves_every_class_without_terms_of_its_own():
    scenarios = pg.Scenarios({"home": SPOT, "shop": SPOT}, SPOT, ["a"] * 3)
    built = pg.Case(scenarios, {"a": pg.Block(1, 1, 1), "shop/a": pg.Block(2, 1, 1)})
    assert {offer.name: offer.price for offer in built.offers} == {"home/a": (1, 1), "shop/a": (2, 2)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"acceptance": [[20, 80], [40, 0]]}, r"blocks.a.acceptance: 80 is not a share.*write 0\.8"),
        ({"acceptance": [[20, 1], [20, 0]]}, "repeated or out of order"),
        ({"acceptance": [[20, 1], [30]]}, "differ in length"),
        ({"price": (40, 20)}, r"Write \[20, 40\]"),
        ({"price": "cheap"}, "other than numbers"),
        ({"supply_price": None}, "supply_price: missing"),
        ({"supply_price": np.nan}, "finite"),
        ({"max_forward": -1}, "at least 0"),
        ({"benchmark": [1, 2]}, "2 values for 3 periods"),
        ({"overuse": pg.Fee([[20, 9], [40, 1]], 1)}, "narrows"),
        ({"overuse": pg.Fee(1, -1)}, "overuse.rate"),
        ({"scenarios": {"probability": [0.5, 0.6]}}, "sum to 1.1"),
        ({"scenarios": {"probability": [1.5, -0.5]}}, "scenario 2 has -0.5"),
        ({"scenarios": {"load": [[1, 2, 3], [4, np.nan, 6]]}}, r"load: the entry at \[1, 1\] is nan"),
        ({"scenarios": {"load": [[1, 2, 3], [4, 5]]}}, "differ in length"),
        ({"scenarios": {"block": ["a", None, "a"]}}, "period 2 is in no block"),
        ({"scenarios": {"block": ["a", "b", "a"]}}, "blocks.b: .* no terms"),
        ({"scenarios": {"spot": np.broadcast_to(1.0, (10**6, 10**6))}}, "limit is 100,000,000"),
        ({"risk": {"measure": "var"}}, "Did you mean"),
        ({"risk": {"level": 95}}, "write 0.95"),
        ({"risk": {"measure": "cvar", "weight": 2}}, "above 1"),
        ({"risk": {"covariance": np.eye(2)}}, "3 × 3"),
        ({"products": {"x": pg.Product(1, 1, periods=[])}}, "delivers in no period"),
        ({"products": {"x": pg.Product(1, 1, periods=[0])}}, "no period 0"),
        ({"products": {"x": pg.Product(1, 1, months="jan")}}, "need the time"),
        ({"products": {"x": pg.Product(1, 1, lot=5)}}, "above the cap"),
        ({"products": {str(i): pg.Product(1, 1) for i in range(500)}}, "limit is 500"),
    ],
)
def test_bad_terms_name_the_place_and_the_remedy(changes, message):
    with pytest.raises(pg.InputError, match=message):
        case(**changes)


@pytest.mark.parametrize(
    ("calendar", "hours"),
    [
        (pg.Calendar(days="Mon-Fri", hours="07:00-23:00"), 80),
        (pg.Calendar(days="fri-mon"), 96),
        (pg.Calendar(days=["sat", "Sunday"], hours="22-6"), 16),
        (pg.Calendar(hours="6-9, 17:00–24:00"), 70),
        (pg.Calendar(months="nov-jan"), 72),
        (pg.Calendar(months=[2], days="weekdays", hours="0-24"), 48),
    ],
)
def test_a_calendar_covers_the_hours_that_it_names(calendar, hours):
    assert (assign_blocks(WEEK, {"in": calendar, "out": None}) == "in").sum() == hours


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ({"a": pg.Calendar(days="mon-wed"), "b": pg.Calendar(days="wed-sun")}, "Wednesday 2024-01-31T00:00 is in both"),
        ({"a": pg.Calendar(hours="0-23")}, "23:00 is in no block"),
        ({"a": None, "b": None}, "all blocks but one"),
        ({"a": pg.Calendar(hours="07:30-23:00")}, "whole hours"),
        ({"a": pg.Calendar(days="mo-fr")}, "mon-fri"),
    ],
)
def test_every_period_needs_exactly_one_block(blocks, message):
    with pytest.raises(pg.InputError, match=message):
        assign_blocks(WEEK, blocks)


def test_the_published_case_has_the_papers_moments_and_the_reference_terms(cases):
    drawn = pg.summer_week(2000, seed=1, odds=(0, 1, 0)).scenarios
    peak = drawn.block == "peak"
    assert peak.sum() == 80 and peak.argmax() == 7
    assert (drawn.spot[:, peak].mean(), drawn.spot[:, peak].std()) == pytest.approx((30.48, 11.39), rel=0.01)
    assert drawn.load[:, ~peak].mean() == pytest.approx((3818 + 4344 + 6842) / 3, rel=0.002)
    reference = pg.read_case(cases / "summer-week" / "case.toml")
    week = pg.summer_week()
    assert pg.solve(pg.Case(reference.scenarios, week.blocks, week.risk)).objective == pg.solve(reference).objective


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"price": (2, 4)}, "wholly outside"),
        ({"acceptance": [[20, 0], [40, 1]]}, "rises with the price"),
        ({"risk": {"level": 0.05}}, "write 0.95"),
        ({"risk": {"measure": "variance", "weight": 5}, "max_forward": 0}, "under 1%"),
    ],
)
def test_a_likely_slip_is_warned_about(changes, warning):
    assert any(warning in text for text in pg.solve(case(**changes)).warnings)


def test_data_frames_in_different_orders_are_not_paired():
    frame = pd.DataFrame(SPOT, columns=list("xyz"))
    with pytest.raises(pg.InputError, match="different orders"):
        case({"load": frame, "spot": frame[list("zyx")]})
