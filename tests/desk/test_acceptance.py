import numpy as np
import pandas as pd
import pytest

import invented
import pricegrid as pg

KINKED = [[60, 0.95], [80, 0.85], [88, 0.3], [120, 0.05]]
PRICES = np.linspace(60.2, 119.8, 300)


def at(points, prices=PRICES):
    return np.interp(prices, *np.transpose(points))


def simulated(count=8000, seed=0, curve=KINKED, low=60, high=120):
    rng = np.random.default_rng(seed)
    price = rng.uniform(low, high, count).round(2)
    return pd.DataFrame({"price": price, "won": rng.random(count) < at(curve, price)})


@pytest.mark.parametrize("seed", range(4))
def test_a_kinked_curve_is_found_on_few_points_and_never_rises(seed):
    fit = pg.fit_acceptance(simulated(seed=seed))
    assert abs(at(fit.points) - at(KINKED)).max() < 0.08
    assert len(fit.points) <= 10
    assert all((np.diff(at(curve)) <= 0).all() for curve in (fit.points, fit.low, fit.high))
    assert (at(fit.low) <= at(fit.points) + 1e-3).all() and (at(fit.points) <= at(fit.high) + 1e-3).all()
    assert fit.warnings == ()


def test_the_band_holds_the_truth_about_as_often_as_it_says():
    fits = [pg.fit_acceptance(simulated(600, seed)) for seed in range(12)]
    assert 0.85 < np.mean([(at(fit.low) <= at(KINKED)) & (at(KINKED) <= at(fit.high)) for fit in fits]) < 0.99


def test_the_table_shows_the_band_between_the_curves_points_too():
    fit = pg.fit_acceptance(simulated(600, curve=[[60, 1], [120, 0]]))
    table = fit.table()
    assert table["price"].diff().max() < 6 and {price for price, _ in fit.points} <= {*table["price"]}
    assert table["high"].to_numpy() == pytest.approx(at(fit.high, table["price"]))


def test_quotes_count_by_their_volume():
    table = pd.DataFrame({"price": [50] * 10 + [70] * 10, "won": [1, 0] * 10, "volume": [3, 1] * 5 + [1, 4] * 5})
    assert pg.fit_acceptance(table).points == [[50, 0.75], [70, 0.2]]


def test_with_a_market_price_the_curve_moves_to_todays():
    table = simulated()
    table["market_price"] = np.random.default_rng(1).uniform(30, 200, len(table))
    table["price"] += table["market_price"] - 70
    fit = pg.fit_acceptance(table, market_price=100)
    assert abs(at(fit.points, PRICES + 30) - at(KINKED)).max() < 0.08
    assert "give today's" in pg.fit_acceptance(table).warnings[0]


def test_a_stray_price_is_named_and_does_not_bend_the_curve():
    table = simulated()
    table.loc[0] = 9000, False
    fit = pg.fit_acceptance(table)
    assert "such as 9000" in fit.warnings[0]
    assert abs(at(fit.points) - at(KINKED)).max() < 0.08


def test_swapped_outcomes_are_warned_of():
    table = simulated(500)
    assert "does not fall" in pg.fit_acceptance(table.assign(won=~table["won"])).warnings[0]


def test_a_file_is_read_as_people_write_it(write):
    rows = [["Customer", "Price (EUR/MWh)", "Status"]]
    rows += [[f"c{i}", 50.5 + 20 * (i % 2), "Won" if i % 4 == 0 else "lost"] for i in range(20)] + [["x", None, "open"]]
    text = "\n".join(";".join(str(cell or "").replace(".", ",") for cell in row) for row in rows)
    for path in (write(text), write(invented.workbook(rows), "quotes.xlsx")):
        fit = pg.fit_acceptance(path)
        assert fit.points == [[50.5, 0.5], [70.5, 0]]
        assert "1 quote(s) are open" in fit.warnings[0]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"price": range(12)}, "no column won"),
        ({"price": range(12), "won": [2] * 12}, r"row 1, column 'won': '2' is no outcome"),
        ({"price": range(12), "won": [1] * 12}, "every quote was won"),
        ({"price": [5] * 12, "won": [0, 1] * 6}, "one price"),
        ({"price": [1, 2], "won": [1, 0]}, "at least 10"),
        ({"price": [np.nan, *range(11)], "won": [0, 1] * 6}, "row 1, column 'price': the cell is empty"),
        ({"price": range(12), "won": [0, 1] * 6, "volume": range(12)}, "0 is no volume"),
        ({"price (ct/kWh)": range(12), "won": [0, 1] * 6}, "not per MWh"),
    ],
)
def test_a_table_that_shows_no_curve_is_refused(columns, message):
    with pytest.raises(pg.InputError, match=message):
        pg.fit_acceptance(pd.DataFrame(columns))


def one_block(acceptance, price=(60, 120)):
    scenarios = pg.Scenarios([[10.0], [10.0]], [[30.0], [70.0]], ["all"])
    return pg.Case(scenarios, {"all": pg.Block(price, acceptance, 50)}, pg.Risk("variance", 0.01))


def test_each_edge_of_the_band_gets_its_own_plan_and_the_fitted_plan_keeps_its_volume():
    fit = pg.fit_acceptance(simulated(300))
    table = fit.plans(one_block(1), tick=1).set_index("curve")
    price, volume = table.loc["fitted", ["price all", "volume all"]]
    for name, points in {"low": fit.low, "fitted": fit.points, "high": fit.high}.items():
        prices, sold = np.arange(60, 121), 10 * at(points, price)
        assert table.loc[name, "objective"] == pytest.approx((10 * at(points, prices) * (prices - 50)).max())
        kept = sold * (price - 50) - 0.01 * (20 * (sold - volume)) ** 2
        assert table.loc[name, "fitted_plan"] == pytest.approx(kept)


def test_a_price_above_all_that_were_quoted_is_warned_of():
    fit = pg.fit_acceptance(simulated(1000, high=78))
    assert "outside the prices ever quoted" in fit.plans(one_block(1), tick=1).attrs["warnings"][1]
    assert "outside the acceptance curve" in pg.solve(one_block(fit.points), tick=1).warnings[0]
    assert pg.solve(one_block(fit.points, fit.quoted)).warnings == ()


def test_the_curve_can_go_to_a_tariff_and_must_be_told_where(cases):
    case, fit = pg.read_case(cases / "tariff-ratio" / "case.toml"), pg.fit_acceptance(simulated(300))
    table = fit.plans(case, "home", grid=3)
    assert table["acceptance home"][1] == pytest.approx(at(fit.points, table["price home"][1]))
    with pytest.raises(pg.InputError, match="Name those that the curve is for"):
        fit.plans(case)
