import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import invented
import pricegrid as pg
from pricegrid.studies.comparing import comparison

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
    quotes = write("Month;Peak;Offpeak;Remarks\nOct 2023;61,5;44;checked\n")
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
        (
            ("2023-05", "2023-05"),
            {"forward_prices": pd.DataFrame({"peak": [50], "Peak": [60]}, ["2023-05"])},
            "'peak' has two columns",
        ),
    ],
)
def test_a_backtest_that_cannot_run_says_why(months, options, message):
    with pytest.raises(pg.InputError, match=message):
        pg.backtest(case_on(), *months, **options)


def test_a_wait_hides_the_days_before_delivery_and_years_the_distant_past():
    day = SPOT.index.strftime("%Y-%m-%d")
    changed = case_on(SPOT.mask((day >= "2023-09-21") | (day < "2023-03-01"), 9 * SPOT))
    options = OPTIONS | {"wait": 10, "years": 0.5, "customer_price": "cost"}
    one, other = (pg.backtest(case, "2023-10", "2023-10", **options) for case in (case_on(), changed))
    assert one.drop(columns=["profit", "spot"]).equals(other.drop(columns=["profit", "spot"]))
    sooner = pg.backtest(changed, "2023-10", "2023-10", **options | {"wait": 9})
    assert sooner["quote peak"][0] > one["quote peak"][0]
    assert one["expected_profit"].to_numpy() == pytest.approx(0, abs=1e-4)


def test_the_rule_quotes_the_last_thirteen_weeks_and_a_fixed_price_serves_the_whole_load():
    table = pg.backtest(case_on(), "2023-10", "2023-10", premium=0.02, customer_price=70, **OPTIONS)
    recent, row = SPOT[:"2023-09-30"][-13 * 168 :], table.set_index("strategy").loc["no hedge"]
    by_weekday = recent.between_time("07:00", "22:00").groupby(lambda hour: hour.day_of_week).mean()
    working_days = pd.bdate_range("2023-10-01", "2023-10-31").day_of_week
    assert row["quote peak"] == pytest.approx(1.02 * by_weekday[working_days].mean())
    assert row["profit"] == pytest.approx(((70 - SPOT) * LOAD)["2023-10"].sum())
    assert table.attrs["notes"][0].startswith("The quotes are a rule, not a market")


def test_a_whole_book_settles_by_its_formula():
    sun = pd.Series(np.sin((SPOT.index.hour.to_numpy() - 6) * np.pi / 12).clip(0), SPOT.index)
    scenarios = pg.History(SPOT, LOAD, invented.PEAK, shapes={"sun": sun}).scenarios("2024-06-01", "2024-07-31", 20)
    products = {
        "june": pg.Product(51, buy=200, sell=200, bid=49, delivery="2024-06"),
        "july": pg.Product(52, buy=200, sell=200, bid=50, delivery="2024-07"),
        "cap": pg.Product(2, 30, option="call", strike=80),
    }
    case = pg.Case(
        scenarios,
        dict.fromkeys(invented.PEAK, pg.Block(cost=4, losses=0.05)),
        pg.Risk("cvar", 0.5, hedge_ratio=(0.9, 1.1)),
        products,
        held={"ppa": pg.Held(40, 20, shape="sun"), "long": pg.Held(45, 90), "later": pg.Held(1, 5, delivery="2024-07")},
        tariffs={"flat": pg.Tariff((50, 100), [[50, 1], [100, 0]])},
    )
    table = pg.backtest(case, "2023-10", "2023-10", **OPTIONS)
    spot, load = SPOT["2023-10"], LOAD["2023-10"]
    for _, row in table.iterrows():
        price, base = row["price flat"], row["volume june"]
        customers = (100 - price) / 50 * (price - 4 - 1.05 * spot) * load
        trades = (
            base * (spot - row["quote june"] - np.sign(base)) + 20 * sun["2023-10"] * (spot - 40) + 90 * (spot - 45)
        )
        cap = row["volume cap"] * ((spot - 80).clip(0) - row["quote cap"])
        assert row["profit"] == pytest.approx((customers + trades + cap).sum())
    assert (np.sign(table["volume june"]) == [-1, 0, -1, -1]).all()  # more is held than the customers need
    assert [note.rpartition(": ")[2] for note in table.attrs["notes"][1:]] == ["june.", "july.", "later."]


@pytest.mark.parametrize(
    ("terms", "risk", "message"),
    [
        ({}, {"min_cvar": 0}, "risk.min_cvar: this floor is for the whole horizon"),
        ({"each": "month", "cost": {"2024-06": 1, "2024-07": 2}}, {}, "blocks.all: its terms or its tariff change"),
    ],
)
def test_terms_that_have_no_meaning_in_a_past_month_are_refused_by_name(terms, risk, message):
    scenarios = pg.History(SPOT, LOAD).scenarios("2024-06-01", "2024-07-31", 5)
    case = pg.Case(scenarios, {"all": pg.Block(70, 1, 50, **terms)}, pg.Risk(**risk))
    with pytest.raises(pg.InputError, match=message):
        pg.backtest(case, "2023-10", "2023-10")


def test_the_worst_tenth_and_the_interval_of_the_lead():
    rng = np.random.default_rng(0)
    ours = np.r_[-30, -10, -6, np.arange(22)]
    noise = rng.normal(size=25)
    summary = comparison(pd.DataFrame({"ours": ours, "always less": ours - 2, "luck": ours + noise - noise.mean()}))
    assert summary["ours"]["worst_tenth"] == pytest.approx((-30 - 10 - 6 / 2) / 2.5)
    assert [summary["always less"][f"worst_tenth_lead{end}"] for end in ("", "_low", "_high")] == pytest.approx([2] * 3)
    half = 1.645 * noise.std() / 5
    assert (summary["luck"]["mean_lead_low"], summary["luck"]["mean_lead_high"]) == pytest.approx(
        (-half, half), rel=0.35
    )
    assert np.isnan(comparison(pd.DataFrame({"ours": ours[:5], "other": 0}))["other"]["mean_lead_low"])
