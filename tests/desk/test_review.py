import json
from dataclasses import replace

import pytest

import pricegrid as pg


@pytest.fixture(scope="module")
def case(cases):
    return pg.read_case(cases / "tariff-split" / "case.toml")


@pytest.fixture(scope="module")
def best(case):
    return pg.solve(case, grid=5)


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_a_saved_optimum_gives_up_nothing(case, best, tmp_path, suffix):
    pg.save_result(best, tmp_path / f"plan.{suffix}")
    review = pg.review(case, tmp_path / f"plan.{suffix}", grid=5)
    assert review.plan.profits == pytest.approx(best.profits, rel=1e-9)
    assert "gives up nothing" in repr(review)


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_a_block_that_is_not_offered_and_a_negotiated_supply_price_come_back(tmp_path, suffix):
    scenarios = pg.Scenarios([[10.0, 10.0], [12.0, 9.0]], [[30.0, 90.0], [70.0, 95.0]], ["=a", "b"])
    curve = [[40, 1], [80, 0]]
    blocks = {
        "=a": pg.Block((40, 80), curve, (40, 50), supplier_acceptance=[[40, 0.2], [50, 1]]),
        "b": pg.Block((40, 80), curve, 93),
    }
    best = pg.solve(case := pg.Case(scenarios, blocks, pg.Risk("variance", 0.01)), grid=5)
    assert best.acceptance["b"] == 0
    pg.save_result(best, tmp_path / f"plan.{suffix}")
    assert pg.review(case, tmp_path / f"plan.{suffix}", grid=5).gives_up == pytest.approx(0, abs=1e-9)


def test_yesterdays_plan_pays_todays_quotes(case, best):
    traded = next(name for name, volume in best.products.items() if volume > 0)
    idle = {name for name, volume in best.products.items() if not volume}
    products = {name: terms for name, terms in case.products.items() if name not in idle}
    products |= {traded: replace(products[traded], price=products[traded].price + 2), "new": pg.Product(99, buy=5)}
    today = replace(case, products=products).changed("b2", supply_price=case.blocks["b2"].supply_price + 1)
    review = pg.review(today, best, grid=5)
    dearer = 2 * best.trades[traded].energy + best.volume["b2"] * len(case.parts[2].periods)
    assert review.plan.expected_profit == pytest.approx(best.expected_profit - dearer)
    assert review.gives_up == pytest.approx(pg.solve(today, grid=5).objective - review.plan.objective)
    assert "supply price replaces the plan's for: b2" in review.plan.notes[0]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("p.json", '{"prices": {"home": 70, "b2": 74}, "forward": {"b2": 10}, "products": {"base": -15}}'),
        ("p.toml", '[Prices]\nHome = 70\nb2 = "74,0"\n[volume]\nb2 = 7.8\n[products]\nbase = -15'),
        ("p.csv", "name,price,volume\nhome,70,\nb2,74,7.8\nbase,,-15\n"),
        ("p.csv", "name,price,volume\n,EUR/MWh,MWh\nhome,70,\nb2,74,7.8\nbase,,-15\n"),
        ("p.csv", "Name;Side;Price (EUR/MWh);MW\nhome;;70;\nB2;;74;7,8\nBase;sell;39,86;15\n"),
    ],
)
def test_a_plan_written_by_hand_trades_only_what_it_names(case, write, name, text):
    products = dict.fromkeys(case.products, 0) | {"base": -15}
    expected = pg.evaluate(case, {"home": 70, "b2": 74}, {"b0": 0, "b1": 0, "b2": 10}, products=products)
    review = pg.review(case, write(text, name), grid=2)
    assert review.plan.profits == pytest.approx(expected.profits)
    assert f"gives up {round(review.gives_up):,}" in repr(review)


def test_a_plan_is_valued_even_if_none_can_keep_the_limits(case, best):
    review = pg.review(replace(case, risk=replace(case.risk, min_cvar=1e9)), best, grid=2)
    assert (review.best, review.gives_up) == (None, None)
    assert review.plan.objective == pytest.approx(best.objective)
    assert "breaks risk.min_cvar" in repr(review) and "no best plan to compare" in repr(review)


PRICES = {"home": 70, "b2": 74}


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"prices": {"home": 70}}, "no value for b2"),
        ({"prices": PRICES, "products": {"bse": 5}}, "no 'bse'. Did you mean 'base'"),
        ({"prices": PRICES, "products": {"old": 5}}, "It is held now"),
        ({"prices": PRICES, "product": {"base": 5}}, "Did you mean 'products'"),
        ({"prices": PRICES | {"b0": 60}}, "Give the average, or each block's"),
        ({"prices": PRICES, "forward": {"b2": 1}, "volume": {"b2": 1}}, "one or the other"),
        ({"prices": PRICES | {"b2": None}}, "even at its highest price"),
        ({"prices": PRICES | {"b2": "high"}}, "is not a number"),
        ({"prices": PRICES, "format": 2}, "Upgrade"),
        ({"prices": 70}, "has no names"),
        ([70, 74], "this is no plan"),
        ('{"prices": {"b2": 1, "b2": 2}}', "given twice"),
        ('{"prices": ', "not valid JSON"),
        ("name,price,qty\nhome,70,\nb2,74,\nbase,,5", "no column gives volumes"),
        ("name,price,volume\nhome,70,\nb2,74,\nb2,75,", "row 4: 'b2' is given twice"),
        ("name,side,price,volume\nhome,,70,\nb2,,74,\nbase,buy,,-5", "row 4: a negative volume sells"),
        ("name,price,volume\nbase,,about 5\nhome,70,\nb2,74,", "row 2, column 'volume': 'about 5' is not a number"),
        ("name,price,volume\nhome,70,\nb2,74,\nbase,5,", "row 4: 'base' has no volume"),
    ],
)
def test_a_plan_that_does_not_fit_is_refused_by_name(case, write, plan, message):
    text = plan if isinstance(plan, str) else json.dumps(plan)
    with pytest.raises(pg.InputError, match=f"plan.*{message}"):
        pg.review(case, write(text, "plan.csv" if text.startswith("name") else "plan.json"))
