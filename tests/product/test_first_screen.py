"""What a trader reads first: the cash, the caps, each trade's effect on the tail, and prices that can be quoted."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pricegrid as pg
from pricegrid.cli import main
from pricegrid.results import display, terminal
from pricegrid.results.tables import orders, risks, sentences
from pricegrid.results.ticks import with_ticks

VOLUMES = {"swap": 6, "cap": 8, "floor": -2}


def book(as_of=None, **risk):
    """Half of the load is 5 MWh at 30 on 31 July. On 1 August it is 10 at 40, or 20 at 80, and then 5 at 30."""
    time = pd.to_datetime(["2025-07-31 23:00", "2025-08-01 00:00", "2025-08-01 01:00"])
    load, spot, august = [[10, 20, 10], [10, 40, 10]], [[30, 40, 30], [30, 80, 30]], {"start": "2025-08-01"}
    return pg.Case(
        pg.Scenarios(load, spot, ["all"] * 3, time=time, as_of=as_of),
        {"all": pg.Block((50, 90), 0.5)},
        pg.Risk("cvar", 0.5, level=0.5, **risk),
        {
            "swap": pg.Product(45, buy=30, sell=30, **august),
            "cap": pg.Product(8, buy=30, option="call", strike=50, **august),
            "floor": pg.Product(3, sell=9, bid=2, option="put", strike=35, **august),
        },
        held={"old": pg.Held(40, 4), "old cap": pg.Held(1, 3, option="call", strike=70)},
        market=pg.Market(currency="EUR"),
    )


def rows(table):
    return {row[0]: list(row[1:]) for row in table.rows}


def test_premiums_and_the_margin_call_are_what_arithmetic_gives():
    plan = pg.evaluate(book(curve_fall=0.2), [70], products=VOLUMES)
    # Premiums are 16·8 − 4·2 and 9·1. The curve is 30, 60 and 30, and a fifth of it is lost on 6 MW and on 4.
    assert rows(risks.cash(plan)) == {
        "Trades to place": pytest.approx([120, 0.2 * 6 * 90, 12 * 45]),
        "Held trades": pytest.approx([9, 0.2 * 4 * 120, 12 * 40]),
        "Total": pytest.approx([129, 204, 1020]),
    }
    assert sentences.cash_lines(plan) == [
        "The options to trade commit 120 EUR of premium.",
        "If the curve falls 20%, the futures held and planned call for 204 EUR of margin.",
    ]


def test_margin_follows_the_quotes_and_not_delivered_hours_and_a_short_book_fears_a_rise():
    case = book("2025-08-01")
    case = replace(case, products={"swap": replace(case.products["swap"], price=55)})
    plan = pg.evaluate(case, [70], products={"swap": -10})
    assert [plan.effects[name].margin_call for name in ("swap", "old")] == pytest.approx([-0.3 * 1100, 0.3 * 440])
    assert "rises 30%" in sentences.cash_lines(plan)[0] and "198 EUR" in sentences.cash_lines(plan)[0]
    with pytest.raises(pg.InputError, match=r"risk\.curve_fall: 30 is not a share"):
        book(curve_fall=30)


def test_a_trade_adds_to_cvar_what_the_plan_loses_without_it(cases):
    case = pg.read_case(cases / "held-and-options" / "case.toml")
    prices = {part.name: np.mean(part.price) for part in case.parts}
    forward, volumes = dict.fromkeys(prices, 30), dict.fromkeys(case.products, 5)
    plan = pg.evaluate(case, prices, forward, products=volumes)
    without = {name: pg.evaluate(case, prices, forward | {name: 0}, products=volumes) for name in forward}
    without |= {name: pg.evaluate(case, prices, forward, products=volumes | {name: 0}) for name in volumes}
    for name in case.held:
        others = replace(case, held={key: terms for key, terms in case.held.items() if key != name})
        without[name] = pg.evaluate(others, prices, forward, products=volumes)
    added = {name: effect.cvar for name, effect in plan.effects.items()}
    assert added == pytest.approx({name: plan.cvar - other.cvar for name, other in without.items()})


def test_caps_stand_against_the_peak_load_and_puts_do_not():
    july, august = orders.peaks(pg.evaluate(book(), [70], products=VOLUMES)).rows
    assert july[1:] == pytest.approx([5, 5, 4, 3, 3, 2, 7 / 5])
    assert august[1:] == pytest.approx([15, 10, 10, 3, 11, 11, 21 / 15])
    assert not pg.evaluate(replace(book(), held={}), [70], products=VOLUMES | {"cap": 0}).peaks


def test_each_limit_is_listed_with_the_plans_standing():
    case = book(hedge_ratio=(0.9, 1.1), hedge_by="quarter", max_premium=100)
    ratio, budget = orders.limits(pg.evaluate(case, [70], products=VOLUMES)).text()[1:]
    assert ratio == ["Hedge ratio", "2025-Q3", "96.0%", "90.0%", "110.0%", "met"]
    assert (budget[0], *budget[-2:]) == ("Premiums (EUR)", "100", "BROKEN")
    plan = pg.evaluate(book(never_short=True), [70], products=VOLUMES)
    assert [[row[2].value for row in orders.limits(plan, every).rows] for every in (True, False)] == [[4, 20], [4]]


def test_a_quote_and_the_build_up_split_one_profile_alike():
    load = np.array([[1.0, 2], [1, 4]])
    scenarios = pg.Scenarios(load, [[20.0, 40], [40, 100]], ["night", "day"])
    case = pg.Case(scenarios, {"night": pg.Block(60, 1, 25), "day": pg.Block(90, 1, 75)})
    parts = pg.evaluate(case, [60, 90]).build_up.values()
    blended = np.average([each[1:4] for each in parts], axis=0, weights=[each.sold for each in parts])
    assert [*blended] == pytest.approx([50, 10, 7.5]) == [*pg.quote(case, load).parts.values()][:3]


def tariff(ratio, price=(40, 90), **risk):
    rng = np.random.default_rng(1)
    scenarios = pg.Scenarios(rng.uniform(5, 15, (8, 3)), rng.uniform(20, 60, (8, 3)), [*"abc"])
    terms = pg.Tariff(price, [[40, 1], [90, 0]], ratio=dict(zip("abc", ratio, strict=True)))
    blocks, products = dict.fromkeys("abc", pg.Block()), {"swap": pg.Product(41, buy=30)}
    return pg.Case(scenarios, blocks, pg.Risk("cvar", 0.5, **risk), products, tariffs={"home": terms})


@pytest.mark.parametrize("tick", [0.01, 0.25])
def test_a_tariffs_blocks_are_offered_in_whole_ticks_and_the_proof_stays_with_the_unrounded_plan(tick, tmp_path):
    case = tariff([1.37, 1, 1])
    result = pg.solve(case, tick=tick)
    offered, proven = (np.array([*prices.values()]) for prices in (result.rounded.prices, result.prices))
    assert offered / tick == pytest.approx((offered / tick).round(), abs=1e-9) and offered[1] == offered[2]
    assert 0 < abs(offered - proven).max() < tick
    assert result.rounded.objective == pg.evaluate(case, offered, products=result.products).objective
    assert orders.offers(result).only("Price", "Unrounded").text()[1] == [f"{offered[0]:.2f}", f"{proven[0]:.4f}"]
    assert "for the unrounded prices" in display.text(terminal.brief(result, []))
    for name in ("plan.xlsx", "plan.json"):
        pg.save_result(result, tmp_path / name)
    assert pg.load_result(tmp_path / "plan.json").rounded == result.rounded
    assert pg.review(case, tmp_path / "plan.xlsx", time_limit=0).plan.objective == pytest.approx(
        result.objective, 1e-12
    )


def test_rounding_keeps_to_the_range_and_the_limits_or_says_that_it_cannot():
    assert pg.solve(tariff([1, 1, 1])).rounded is None
    assert pg.solve(tariff([1.37, 1, 1], price=(55, 55))).rounded is None
    capped = tariff([1.37, 1, 1], price=(40, 55))
    assert pg.evaluate(capped, pg.solve(capped).rounded.prices).tariffs["home"] <= 55
    for band, keeps in (((0.1, 0.2), True), ((2, 3), True), ((1, 1), False)):
        result = pg.solve(tariff([1.37, 1, 1], hedge_ratio=band))
        assert result.rounded.keeps_limits == keeps == ("past a limit" not in sentences.tick_lines(result)[0])


def test_a_price_just_below_a_fees_jump_is_not_rounded_over_it():
    fee = pg.Fee(band=[[50, 0], [70, 20]], rate=30)  # 10.007 MWh pass the band below a price of 60.007
    block = pg.Block((50, 70), 1, max_forward=0, benchmark=10, overuse=fee)
    case = pg.Case(pg.Scenarios([[20.007]], [[40]], ["all"]), {"all": block})
    result = with_ticks(case, pg.solve(case, "adaptive"))
    assert (result.prices["all"], result.rounded.prices["all"]) == (pytest.approx(60.007, abs=1e-4), 60)


def test_the_first_screen_has_the_fresh_risk_and_the_orders_and_details_has_the_rest(capsys):
    def printed(*flags):
        assert main(["demo", *flags]) == 0
        return capsys.readouterr().out

    first, rest = printed(), printed("--details")
    assert len(first.splitlines()) <= 24 and max(map(len, first.splitlines())) <= 100
    assert "fresh scenarios" in first.splitlines()[0] and "±" in first.splitlines()[0]
    assert all(text in first for text in ("42.40", "1,532.02", "price-weighted hedge", "Optimal"))
    assert "Settlement" in rest and "Settlement" not in first and "Risk charge" not in rest


def test_a_long_list_of_orders_says_how_many_are_not_on_the_first_screen():
    products = {f"p{i}": pg.Product(45, buy=9) for i in range(40)}
    plan = pg.evaluate(replace(book(), products=products), [70], products=[1] * 40)
    assert "and 15 more" in display.text(terminal.brief(plan, [])) and "p39" in str(plan)


@pytest.mark.parametrize("volume", [0, 5])
def test_the_first_screen_says_why_a_trade_in_delivery_is_not_at_its_quote(volume):
    case = replace(book("2025-08-01"), products={"strip": pg.Product(45, buy=9)})
    screen = " ".join(display.text(terminal.brief(pg.evaluate(case, [70], products=[volume]), [])).split())
    assert ("for the days left: strip (52.50 from 45.00)" in screen) == bool(volume)
