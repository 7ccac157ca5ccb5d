from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pricegrid as pg

TIME = pd.date_range("2025-02-01", "2025-04-01", freq="h", tz="Europe/Berlin", inclusive="left")  # March lacks an hour
BY_DAY = (TIME.hour >= 8) & (TIME.hour < 20)
LOAD, SPOT = np.array([[1.0], [2.0]]) * (10 + 5 * BY_DAY), np.outer([40, 80], np.ones(len(TIME)))
MONTHS = pg.Scenarios(LOAD, SPOT, np.where(BY_DAY, "day", "night"), time=TIME, shapes={"sun": LOAD * BY_DAY / 3})
ENERGY = LOAD.sum(axis=1)


def selling(block=None, night=None, scenarios=MONTHS, **tariff):
    blocks = {"day": pg.Block(max_forward=0, **block or {}), "night": pg.Block(max_forward=0, **night or block or {})}
    return pg.Case(scenarios, blocks, tariffs={"t": pg.Tariff(**{"price": 70, "acceptance": 1} | tariff)})


def gain(case):
    return pg.evaluate(case, {"t": 70}).profits - pg.evaluate(selling(), {"t": 70}).profits


def test_a_fully_indexed_price_leaves_no_position_and_no_cost_of_energy():
    case = replace(
        selling({"cost": 4}, price=6, index=1), risk=pg.Risk("exposure", 1), products={"base": pg.Product(61, 50)}
    )
    result = pg.solve(case)
    assert result.products == {"base": 0} and result.profits == pytest.approx(2 * ENERGY)
    assert result.risk == pytest.approx(0, abs=1e-6) and not any(row.needed for row in result.position)
    assert result.build_up["day"][1:] == pytest.approx((0, 0, 0, 0, 4, 0, 2))


def test_an_index_shrinks_the_steady_hedge_in_proportion():
    terms = {"risk": pg.Risk("variance", 1, steady=True), "products": {"base": pg.Product(60, 50)}}
    flat = replace(MONTHS, load=LOAD[[0, 0]])
    fixed, half = (pg.solve(replace(selling({"losses": 0.1}, scenarios=flat, index=i), **terms)) for i in (0, 0.5))
    assert half.products["base"] / fixed.products["base"] == pytest.approx(0.6 / 1.1, rel=1e-4)


def test_a_standing_charge_is_due_once_a_day_however_many_blocks_there_are():
    assert gain(selling({"customers": 100, "standing_cost": 0.2}, standing_charge=0.5)) == pytest.approx(59 * 30)


def test_a_demand_charge_is_due_on_the_highest_hour_of_the_blocks_that_have_it():
    assert gain(selling(demand_charge=3)) == pytest.approx([2 * 3 * 15_000, 2 * 3 * 30_000])
    assert gain(selling({"cost": 0}, {"demand_cost": 3})) == pytest.approx([-2 * 3 * 10_000, -2 * 3 * 20_000])


def test_exports_earn_the_spot_price_less_their_own_and_cost_nothing_to_serve():
    case, exported = selling({"export": "sun", "cost": 4}, export_price=50), MONTHS.shapes["sun"].sum(axis=1)
    assert gain(case) == pytest.approx(exported * [-10, 30] - 4 * ENERGY)
    assert sum(row.needed for row in pg.evaluate(case, {"t": 70}).position) == pytest.approx((ENERGY - exported).mean())


def test_terms_of_two_lengths_stand_in_one_case():
    scenarios = replace(MONTHS, load={"short": LOAD, "long": LOAD})
    tariffs = {"short": pg.Tariff(70, 1, blocks="short", end="2025-02-28"), "long": pg.Tariff(65, 1, blocks="long")}
    for each in (None, "month"):
        blocks = dict.fromkeys(("day", "night"), pg.Block(max_forward=0, each=each))
        result = pg.solve(pg.Case(scenarios, blocks, tariffs=tariffs))
        assert result.profits == pytest.approx([30, -10] * LOAD[:, :672].sum(axis=1) + [25, -15] * ENERGY)
        assert result.tariffs == {"short": 70, "long": 65} and {*result.prices.values()} == {70, 65}


def test_terms_may_follow_one_another_and_may_not_overlap():
    tariffs = {"feb": pg.Tariff(70, 1, end="2025-02-14"), "rest": pg.Tariff(90, 0.5, start="2025-02-15")}
    case = replace(selling({"overuse": pg.Fee(1, 2)}), tariffs=tariffs)
    result = pg.solve(case)
    assert result.prices["day from 2025-02-15"] == 90 and result.acceptance["night from 2025-02-01"] == 1
    assert pg.solve(case.facing(MONTHS)).profits == pytest.approx(result.profits)
    with pytest.raises(pg.InputError, match=r"tariffs\.rest\.blocks: day is in tariffs\.feb too.*do not overlap"):
        replace(case, tariffs=tariffs | {"feb": pg.Tariff(70, 1, end="2025-02-15")})


@pytest.mark.parametrize("reference", ["market", "base"])
def test_a_curve_on_the_distance_from_the_market_moves_with_it(reference):
    def best(quote):
        terms = {"products": {"base": pg.Product(quote, 0)}, "market": pg.Market(calibrate=True)}
        tariffs = {"t": pg.Tariff(acceptance=[[0, 1], [40, 0]], reference=reference)}
        return pg.solve(replace(selling(scenarios=replace(MONTHS, load=LOAD[[0, 0]])), tariffs=tariffs, **terms))

    assert [best(quote).tariffs["t"] for quote in (60, 90)] == [80, 110]


def test_other_scenarios_leave_the_reference_price_as_it_was():
    case = selling(acceptance=[[0, 1], [40, 0]], reference="market").facing(replace(MONTHS, spot=2 * SPOT))
    assert pg.evaluate(case, {"t": 70}).acceptance["day"] == pytest.approx(0.75)


def test_a_fit_on_market_prices_is_written_on_distances():
    rng = np.random.default_rng(0)
    market, distance = rng.uniform(50, 90, 300), rng.uniform(0, 40, 300)
    quotes = pd.DataFrame(
        {"price": market + distance, "market_price": market, "won": rng.uniform(0, 40, 300) > distance}
    )
    fit = pg.fit_acceptance(quotes, market_price=60)
    assert "reference = 60.0" in repr(fit) and f"acceptance = {fit.distances}" in repr(fit)
    on_distances = selling(price=None, acceptance=fit.distances, reference=60).sales[0]
    assert np.c_[on_distances.acceptance.x, on_distances.acceptance.y] == pytest.approx(np.array(fit.points))
    assert on_distances.price == pytest.approx(fit.quoted)


@pytest.mark.parametrize(
    ("block", "tariff", "message"),
    [
        ({"index": 50}, {}, r"blocks\.day\.index: 50 is not a share.*write 0\.5"),
        ({}, {"start": "2025-03-02", "end": "2025-03-01"}, r"tariffs\.t\.end: 2025-03-01 is before the start"),
        ({}, {"start": "2026-01-01"}, r"tariffs\.t: its dates lie outside the horizon"),
        ({}, {"standing_charge": 1}, r"blocks\.day\.customers: this key is missing"),
        ({}, {"demand_charge": -1}, r"tariffs\.t\.demand_charge: -1 is too low"),
        ({"export": "sun"}, {}, r"blocks\.day\.export_price: this key is missing"),
        ({"export": "sin"}, {}, r"blocks\.day\.export: 'sin' is unknown\. Did you mean 'sun'"),
        ({"export": -LOAD}, {}, r"blocks\.day\.export: these exports are negative"),
        ({}, {"reference": "markt"}, r"tariffs\.t\.reference: 'markt' is unknown\. Did you mean 'market'"),
        ({"reference": 5}, {}, r"blocks\.day\.reference: customers accept tariffs\.t as a whole"),
        ({}, {"price": None}, r"tariffs\.t\.price: this key is missing"),
    ],
)
def test_terms_that_make_no_sense_are_refused(block, tariff, message):
    with pytest.raises(pg.InputError, match=message):
        selling(block, **tariff)
