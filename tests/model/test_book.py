from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pricegrid as pg

TIME = pd.date_range("2025-06-29", "2025-08-01", freq="12h")  # 4 periods in June, 62 in July and 1 in August
OFFER = {"price": (50, 70), "acceptance": [[50, 1], [70, 0]]}


def small(**changes):
    rng = np.random.default_rng(0)
    spot, wind = rng.normal(40, 10, (20, len(TIME))), rng.random((20, len(TIME)))
    blocks = np.resize(["night", "day"], len(TIME))
    scenarios = pg.Scenarios(
        np.where(blocks == "day", 30, 10) + 0 * spot, spot, blocks, time=TIME, shapes={"wind": wind}
    )
    terms = dict.fromkeys(["night", "day"], pg.Block(**OFFER, max_forward=0))
    return pg.Case(**{"scenarios": scenarios, "blocks": terms, "risk": pg.Risk("cvar", 0.5)} | changes)


def with_tariff(blocks=None, **terms):
    plain = dict.fromkeys(["night", "day"], pg.Block(max_forward=0))
    return small(blocks=plain | (blocks or {}), tariffs={"home": pg.Tariff(**OFFER, **terms)})


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"sell": 5, "bid": 41}, r"products\.x\.bid: 41 is above the price of 40.*swap them"),
        ({"strike": 50}, r"products\.x\.strike: a swap has no strike\. Add option"),
        ({"option": "call"}, r"products\.x\.strike: this key is missing"),
        ({"option": "cal", "strike": 50}, r"products\.x\.option: .*call"),
        ({"delivery": "2026-Q1"}, r"products\.x: it delivers in no period of the horizon.*2025-06-29.*Widen"),
        ({"delivery": "summer"}, r"products\.x\.delivery: 'summer' is no month.*2025-Q3"),
        ({"delivery": "2025-07", "end": "2025-07-09"}, r"products\.x\.delivery: .*one or the other"),
        ({"start": "2025-07-09", "end": "2025-07-01"}, r"products\.x\.end: .*before the start"),
        ({"shape": "wnd"}, r"products\.x\.shape: .*wind"),
        ({"cap": 3}, r"products\.x: buy and its older name"),
        ({"sell": -1}, r"products\.x\.sell"),
        ({"lot": 6}, r"products\.x\.lot: .*Raise buy"),
    ],
)
def test_a_product_that_makes_no_sense_is_refused_with_its_place(terms, message):
    with pytest.raises(pg.InputError, match=message):
        small(products={"x": pg.Product(40, buy=5, **terms)})


def test_a_block_is_in_one_tariff_only_and_has_no_acceptance_there():
    blocks = dict.fromkeys(["night", "day"], pg.Block(max_forward=0))
    with pytest.raises(pg.InputError, match=r"tariffs\.b\.blocks: day is in tariffs\.a too\. Keep it in one"):
        small(blocks=blocks, tariffs={"a": pg.Tariff(**OFFER), "b": pg.Tariff(**OFFER, blocks="day")})
    with pytest.raises(pg.InputError, match=r"blocks\.\w+\.acceptance: .*tariff"):
        small(tariffs={"a": pg.Tariff(**OFFER)})


def test_exposure_refuses_an_option_and_names_the_other_measures():
    with pytest.raises(pg.InputError, match=r'products\.cap: .*"cvar" or "variance"'):
        small(risk=pg.Risk(weight=1e-4), products={"cap": pg.Product(2, 5, option="call", strike=50)})


@pytest.mark.parametrize(
    ("when", "periods"),
    [
        ({"delivery": "2025-07"}, 62),
        ({"delivery": "2025-Q3"}, 63),
        ({"delivery": "2025"}, 67),
        ({"start": "2025-06-30", "end": "2025-07-01"}, 4),
        ({"delivery": "2025-07", "blocks": "day"}, 31),
    ],
)
def test_a_held_trade_counts_in_its_own_days_within_the_horizon(when, periods):
    result = pg.evaluate(small(held={"old": pg.Held(38, -2, **when)}), [60, 60])
    assert result.held["old"].energy == -2 * periods
    assert any("past the horizon" in note for note in result.notes) == (periods in (63, 67))


def test_a_held_trade_is_worth_its_payoff_in_todays_scenarios():
    case = small(held={"put": pg.Held(3, 2, option="put", strike=45, settle="average", shape="wind")})
    spot, wind = case.scenarios.spot, case.scenarios.shapes["wind"]
    payoff = 2 * wind.sum(axis=1) * (np.maximum(45 - spot.mean(axis=1), 0) - 3)
    with_it, without = pg.evaluate(case, [60, 60]), pg.evaluate(small(), [60, 60])
    assert with_it.profits - without.profits == pytest.approx(payoff)
    assert with_it.held["put"].value == pytest.approx(payoff.mean())


def test_a_sale_is_negative_and_earns_the_bid():
    result = pg.solve(small(risk=pg.Risk(), products={"x": pg.Product(60, 5, sell=4, bid=55)}))
    assert (result.products["x"], result.trades["x"].price) == (-4, 55)


@pytest.mark.parametrize(
    ("bid", "riskless"), [(40.5, ["buy days, nights and sell base"]), (39.5, [])], ids=["crossed", "fair"]
)
def test_quotes_with_a_riskless_profit_are_named(bid, riskless):
    products = {f"{name}s": pg.Product(40, 5, blocks=name) for name in ("day", "night")}
    products |= {"base": pg.Product(42, 5, sell=5, bid=bid), "july": pg.Product(41, 5, delivery="2025-07")}
    case = small(products=products)
    found = [text for text in case.warnings if "riskless" in text]
    assert [text.split(": ")[1].split(".")[0] for text in found] == riskless


def test_a_call_below_what_it_must_pay_is_riskless_against_a_sale():
    products = {"swap": pg.Product(50, 0, sell=5), "call": pg.Product(9, 5, option="call", strike=40)}
    assert "buy call and sell swap" in small(products=products).warnings[0]
    assert not small(products=products | {"call": replace(products["call"], price=11)}).warnings


def test_costs_and_losses_are_terms_of_their_own():
    plain = small()
    case = plain.changed("day", cost=4, losses=0.1)
    result, day = pg.evaluate(case, [60, 60]), case.scenarios.block == "day"
    assert result.terms["day"].cost == pytest.approx(-4 * 0.5 * 30 * day.sum())
    assert result.terms["day"].losses == pytest.approx(-0.1 * 0.5 * 30 * case.scenarios.spot[:, day].mean(axis=0).sum())
    assert sum(map(sum, result.terms.values())) == pytest.approx(result.objective)


def test_a_tariff_keeps_its_proportions_and_reads_the_load_weighted_average():
    result = pg.solve(with_tariff(ratio={"day": 1.5, "night": 1}))
    day, night = result.prices["day"], result.prices["night"]
    assert day == pytest.approx(1.5 * night)
    assert result.tariffs["home"] == pytest.approx((33 * 30 * day + 34 * 10 * night) / (33 * 30 + 34 * 10))
    assert result.acceptance["day"] == result.acceptance["night"] == pytest.approx((70 - result.tariffs["home"]) / 20)


def test_a_tariffs_levels_are_given_by_its_name():
    assert pg.solve(with_tariff(), {"home": [51, 57.5, 69]}).prices == {"night": 57.5, "day": 57.5}


def test_a_tariff_whose_blocks_cannot_reach_its_average_is_refused():
    with pytest.raises(pg.InputError, match=r"tariffs\.home\.price: .* from 10 to 20 only"):
        with_tariff(dict.fromkeys(["night", "day"], pg.Block((10, 20), max_forward=0)))


def test_uncertain_acceptance_has_mean_one_and_the_stated_spread():
    certain, uncertain = (pg.evaluate(with_tariff(acceptance_error=e), {"home": 60}) for e in (0, 0.2))
    factor = uncertain.profits / certain.profits
    assert (factor.mean(), factor.std()) == pytest.approx((1, 0.2))


def test_one_set_of_terms_serves_every_month():
    monthly = pg.Block(**OFFER, each="month", supply_price={"2025-06": 39, "2025-Q3": 41})
    result = pg.solve(small(blocks={"night": pg.Block(**OFFER, max_forward=0), "day": monthly}))
    assert result.supply_prices == {"day 2025-06": 39, "day 2025-07": 41}
    with pytest.raises(pg.InputError, match=r"blocks\.night\.supply_price: there is no value for 2025-07"):
        small(blocks=dict.fromkeys(["day", "night"], replace(monthly, supply_price={"2025-06": 39})))
