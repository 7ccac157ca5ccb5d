import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import invented
import pricegrid as pg

SPOT, LOAD = invented.history()
OPTIONS = {"scenarios": 40, "grid": 11}


def case_on(spot=SPOT, load=LOAD, supply_price=50, products=None):
    scenarios = pg.History(spot, load, invented.PEAK).scenarios("2024-06-01", "2024-06-30", 20)
    block = pg.Block((50, 100), [[50, 1], [100, 0]], supply_price, expected_spot=55)
    return pg.Case(scenarios, dict.fromkeys(invented.PEAK, block), pg.Risk("cvar", 0.5), products or {})


def test_no_later_data_leaks_into_a_plan():
    later = SPOT.index >= pd.Timestamp("2023-06-01", tz="Europe/Berlin")
    one = pg.backtest(case_on(), "2023-05", "2023-06", premium=0.03, **OPTIONS)
    changed = case_on(SPOT.mask(later, 9 * SPOT), LOAD.mask(later, 3 * LOAD))
    other = pg.backtest(changed, "2023-05", "2023-06", premium=0.03, **OPTIONS)
    assert one.drop(columns=["profit", "spot"]).equals(other.drop(columns=["profit", "spot"]))
    assert ((one["profit"] == other["profit"]) == (one["month"] == "2023-05")).all()


def test_each_strategy_settles_on_the_real_month_at_the_quoted_prices(write):
    quotes = write("Month;Peak;Offpeak\nOct 2023;61,5;44\n")
    table = pg.backtest(case_on(), "2023-10", "2023-10", forward_prices=quotes, **OPTIONS).set_index("strategy")
    spot, load = SPOT["2023-10"], LOAD["2023-10"]
    peak = (spot.index.day_of_week < 5) & (spot.index.hour >= 7) & (spot.index.hour < 23)
    for _, row in table.iterrows():
        price, forward = (np.where(peak, row[f"{kind} peak"], row[f"{kind} offpeak"]) for kind in ("price", "forward"))
        by_hour = (100 - price) / 50 * (price * load - np.where(peak, 61.5, 44) * forward + spot * (forward - load))
        assert row["profit"] == pytest.approx(by_hour.sum())
    hedges = table["forward peak"]
    assert hedges["no hedge"] == 0 and hedges["price-weighted"] > hedges["expected volume"]
    assert hedges["expected volume"] == pytest.approx(load[peak].mean(), rel=0.05)
    assert table["expected_profit"].std() == pytest.approx(0, abs=1e-6)  # the quotes are taken as fair


def test_simple_hedges_use_products_where_there_is_no_supplier():
    products = {"base": pg.Product(50, 300, lot=5), "top": pg.Product(50, 300, blocks="peak")}
    case = case_on(supply_price=None, products=products | {"june": pg.Product(1, 1, months="jun")})
    row = pg.backtest(case, "2023-10", "2023-10", **OPTIONS).set_index("strategy").loc["expected volume"]
    assert row["volume base"] % 5 == 0
    assert row["volume base"] == pytest.approx((100 - row["price offpeak"]) / 50 * 93, abs=5)


def test_a_month_with_a_hole_is_skipped_and_named():
    table = pg.backtest(case_on(SPOT.drop(SPOT["2023-05"].index[7])), "2023-05", "2023-06", **OPTIONS)
    assert (table.attrs["skipped"], set(table["month"])) == (["2023-05"], {"2023-06"})
    assert len(table.plot(Figure().subplots()).get_legend().texts) == 4


@pytest.mark.parametrize(
    ("months", "options", "message"),
    [
        (("2023-01", "2023-02"), {}, "backtest of 2023-01, history: too little"),
        (("2030-01", "2030-02"), {}, "lacks hours in every month"),
        (("2023-06", "2023-05"), {}, "before the start"),
        (("soon", "2023-05"), {}, "no month"),
        (("2023-05", "2023-05"), {"premium": 5}, "write 0.05"),
        (
            ("2023-05", "2023-05"),
            {"forward_prices": pd.DataFrame({"peak": [50]}, ["2023-05"])},
            "no price for 'offpeak'",
        ),
    ],
)
def test_a_backtest_that_cannot_run_says_why(months, options, message):
    with pytest.raises(pg.InputError, match=message):
        pg.backtest(case_on(), *months, **options)
