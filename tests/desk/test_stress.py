from dataclasses import replace

import numpy as np
import pytest

import invented
import pricegrid as pg

BOOKS = ["held-and-options", "tariff-ratio", "tariff-split", "cvar-floor", "variance", "three-blocks"]
BLOCK = pg.Block((60, 120), [[60, 0.9], [120, 0]], 55, cost=4, losses=0.05)


def some_plan(case):
    """A plan that uses every decision, with no solve."""
    prices = {sale.name: np.mean(sale.price) for sale in case.sales}
    forward = {part.name: 0.4 * part.max_forward for part in case.parts}
    supply = {part.name: part.supply_price[1] for part in case.parts}
    products = {trade.name: (trade.high if i % 2 else trade.low) / 2 for i, trade in enumerate(case.contracts)}
    return pg.evaluate(case, prices, forward, supply_prices=supply, products=products)


def valued(case, plan, scenarios):
    """The three columns, each from the evaluator alone."""
    facing = case.facing(scenarios, shift=False)
    bare = replace(facing, held={name: replace(terms, volume=0) for name, terms in case.held.items()})
    return {
        "plan": pg.evaluate(
            facing, plan.prices, plan.forward, supply_prices=plan.supply_prices, products=plan.products
        ),
        "held": pg.evaluate(facing, plan.prices, supply_prices=plan.supply_prices),
        "unhedged": pg.evaluate(bare, plan.prices, supply_prices=plan.supply_prices),
    }


def assert_row(row, truth):
    for column, evaluation in truth.items():
        assert row[column] == pytest.approx(evaluation.expected_profit, rel=1e-9)
        assert row[f"{column}_cvar"] == pytest.approx(evaluation.cvar, rel=1e-9)


@pytest.mark.parametrize("name", BOOKS)
def test_each_shock_is_what_the_evaluator_gives_on_shocked_scenarios(cases, name):
    case = pg.read_case(cases / name / "case.toml")
    plan, given = some_plan(case), case.scenarios
    table = pg.stress(case, plan).set_index("stress")
    shocks = {
        "As planned": (1, 1),
        "Prices -30%": (0.7, 1),
        "Load +10%": (1, 1.1),
        "Prices +30%, load -10%": (1.3, 0.9),
    }
    for label, (price, load) in shocks.items():
        spot = np.where(given.spot > 0, price * given.spot, given.spot)
        shocked = replace(given, spot=spot, load={name: load * each for name, each in given.loads.items()})
        assert_row(table.loc[label], valued(case, plan, shocked))
    assert table["change"].to_numpy() == pytest.approx(table["plan"] - plan.expected_profit, abs=1e-6)
    assert table["kind"].value_counts().to_dict() == {"both": 4, "price": 2, "load": 2, "acceptance": 2, "none": 1}


def test_acceptance_moves_the_customers_up_to_all_of_them_and_not_the_hedge():
    scenarios = pg.Scenarios([[10.0, 10.0]], [[40.0, 60.0]], ["all", "all"])
    case = pg.Case(scenarios, {"all": pg.Block(80, 0.8, 55)})
    table = pg.stress(case, pg.evaluate(case, [80], [10]), prices=[], loads=[], acceptance=[-0.5, 0.5])
    assert table["unhedged"].tolist() == pytest.approx([0.8 * 600, 0.4 * 600, 600])
    assert (table["plan"] - table["unhedged"]).tolist() == pytest.approx([8 * (100 - 110)] * 3)


@pytest.fixture(scope="module")
def stormy():
    spot, load = invented.history("2022-01-01")
    spot["2022-02-14":"2022-02-20"] = 3000.0
    load["2022-02-14":"2022-02-20"] *= 1.3
    return pg.History(spot, load, invented.PEAK, shapes={"wind": load / 100})


def test_a_shock_is_not_undone_by_the_quotes_or_a_view(stormy):
    blocks = {"peak": replace(BLOCK, expected_spot=58), "offpeak": BLOCK}
    case = pg.Case(stormy.scenarios("2024-06-01", "2024-06-14", 20), blocks)
    plan = some_plan(case)
    table = pg.stress(case, plan, prices=0.5, loads=[], acceptance=[], weeks=0)
    assert table["plan"][0] == pytest.approx(plan.expected_profit)
    spot = np.maximum(1.5 * case.scenarios.spot, case.scenarios.spot)
    assert_row(table.loc[1], valued(case, plan, replace(case.scenarios, spot=spot)))


def test_the_worst_week_is_replayed_at_its_own_prices_and_with_its_excess_of_load(stormy):
    blocks = dict.fromkeys(invented.PEAK, replace(BLOCK, each="month", acceptance_error=0.1))
    held = {"cap": pg.Held(5, 20, option="call", strike=300), "wind": pg.Held(50, 5, shape="wind")}
    case = pg.Case(stormy.scenarios("2024-06-20", "2024-07-10", 30), blocks, pg.Risk("cvar", 0.5), held=held)
    plan = some_plan(case)
    table = pg.stress(case, plan, weeks=1)
    weeks = table[table["kind"] == "week"].set_index("stress")
    assert weeks["unhedged"].idxmin() == "Week of 2022-02-14" and weeks["plan"].is_monotonic_increasing
    assert "mean price 3,000.00, highest 3,000.00; replayed on 2024-06-20 to 2024-06-26" in table.attrs["notes"][-1]

    spot, load = case.scenarios.spot.copy(), case.scenarios.load.copy()
    real = np.roll(stormy.load["2022-02-14":"2022-02-20"], -3 * 24)  # the horizon starts on a Thursday
    spot[:, :168], load[:, :168] = 3000, real / 100 * (case.scenarios.probability @ load)[:168].mean()
    truth = valued(case, plan, replace(case.scenarios, spot=spot, load=load))["unhedged"]
    assert weeks.loc["Week of 2022-02-14", "unhedged"] == pytest.approx(truth.expected_profit, rel=0.03)


def test_a_horizon_shorter_than_a_week_takes_the_same_weekdays(stormy):
    case = pg.Case(stormy.scenarios("2024-06-04", "2024-06-05", 5), dict.fromkeys(invented.PEAK, BLOCK))
    table = pg.stress(case, weeks=1, grid=5)
    assert "Week of 2022-02-14" in table["stress"].tolist()
    assert [label.get_text() for label in table.plot().get_yticklabels()] == table["stress"].tolist()


def test_a_percentage_in_place_of_a_share_is_refused():
    with pytest.raises(pg.InputError, match=r"For 30%, write 0\.3"):
        pg.stress(pg.summer_week(), prices=[30])
