from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import invented
import pricegrid as pg
from pricegrid.cli import main

SPOT, LOAD = invented.history("2023-03-01")
ROLL = {"step": 28, "wait": 10, "scenarios": 20, "spread": 0.02, "customer_price": 80}


def futures(sizes=200):
    """Each day, this month and the next three, at a price that tells the day."""
    days = pd.date_range("2023-08-01", "2023-12-31")
    rows = [(day, day.to_period("M") + ahead) for day in days for ahead in range(4)]
    table = pd.DataFrame(rows, columns=["date", "delivery"]).astype(str)
    return table.assign(price=50 + np.arange(len(rows)) // 4 / 100, buy=sizes, sell=sizes)


def case_on(spot=SPOT, load=LOAD, quotes=None, **terms):
    scenarios = pg.History(spot, load).scenarios("2024-01-01", "2024-01-31", 5)
    market = pg.Market(quotes=futures() if quotes is None else quotes)
    blocks = {"all": pg.Block((50, 100), [[50, 1], [100, 0]], losses=0.02)}
    return pg.Case(scenarios, blocks, pg.Risk("cvar", 0.5, steady=True, **terms), market=market)


@pytest.fixture(scope="module")
def rolled():
    return pg.backtest(case_on(), "2023-10", "2023-11", **ROLL)


def test_profit_and_turnover_are_those_of_the_listed_trades_on_the_real_hours(rolled):
    assert [*rolled["strategy"][:5]] == ["steady", "plain", "no hedge", "expected volume", "price-weighted"]
    for row in rolled.itertuples():
        spot, load = SPOT[row.month], LOAD[row.month]
        profit, traded = ((80 - 1.02 * spot) * load).sum(), 0
        for trade in rolled.attrs["trades"]:
            hours = spot[str(trade["start"]) : str(trade["end"])] if trade["strategy"] == row.strategy else spot[:0]
            profit += trade["volume"] * (hours - trade["price"]).sum()
            traded += abs(trade["volume"]) * len(hours)
        assert (row.profit, row.turnover) == pytest.approx((profit, traded / 1.02 / load.sum()))
    assert 0.8 < rolled.attrs["summary"]["expected volume"]["turnover"] < 1.2  # what is held is not bought again


def test_a_trade_pays_the_spread_on_the_day_befores_quote_for_the_days_left(rolled):
    quotes, sides = futures().groupby("date")["price"].first(), set()
    for trade in rolled.attrs["trades"]:
        hours = SPOT[f"{trade['end']:%Y-%m}"]
        left, quote = hours[trade["day"] :], quotes[str(np.datetime64(trade["day"]) - 1)]
        mid = (quote * len(hours) - hours.sum() + left.sum()) / len(left)
        assert trade["price"] == pytest.approx(mid * (1 + 0.01 * np.sign(trade["volume"])))
        sides.add((trade["volume"] > 0, len(left) < len(hours)))
    assert sides >= {(True, False), (True, True), (False, True)}


def test_nothing_from_a_morning_on_leaks_into_its_trades(rolled):
    later, quotes = SPOT.index >= pd.Timestamp("2023-10-19", tz="Europe/Berlin"), futures()
    quotes.loc[quotes["date"] >= "2023-10-19", "price"] += 30
    case = case_on(SPOT.mask(later, 2 * SPOT), LOAD.mask(later, 2 * LOAD), quotes)
    ours, theirs = (
        pd.DataFrame(table.attrs["trades"]).query("day <= '2023-10-19'").reset_index(drop=True)
        for table in (rolled, pg.backtest(case, "2023-10", "2023-11", **ROLL))
    )
    assert ours["day"].max() == "2023-10-19" and ours.equals(theirs)


def test_customers_sign_for_a_term_at_an_optimised_price(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"price": SPOT, "load (MW)": LOAD}).rename_axis("time").to_csv("market.csv")
    days = pd.date_range("2023-09-01", periods=40).astype(str)
    pd.DataFrame({"date": days, "delivery": "2023-Q4", "bid": 49, "ask": 51, "buy": 99}).to_csv("q.csv", index=False)
    (tmp_path / "case.toml").write_text(
        'history.spot = { file = "market.csv", column = "price" }\n'
        'history.load = { file = "market.csv", column = "load (MW)" }\n'
        'horizon = { start = 2023-10-01, end = 2023-12-31, scenarios = 5, timezone = "Europe/Berlin" }\n'
        'market.quotes = "q.csv"\nrisk = { measure = "cvar", weight = 0.5 }\n'
        "blocks.all = { price = [50, 100], acceptance = [[50, 1], [100, 0]] }"
    )
    flags = "--start 2023-10 --end 2023-12 --step 100 --months 3 --scenarios 20 --grid 11 --out all.csv"
    assert main(["backtest", "case.toml", *flags.split()]) == 0
    assert "Turnover" in (out := capsys.readouterr().out) and "Plain plan's lead" in out
    table = pd.read_csv("all.csv", index_col="strategy")
    price, share = table.loc["plain", ["price all", "acceptance all"]]
    assert 70 <= price <= 85 and share == pytest.approx((100 - price) / 50)
    assert table.loc["no hedge", "profit"] == pytest.approx(share * ((price - SPOT) * LOAD)["2023-10":].sum())
    assert table["spread"].tolist() == pytest.approx(table["traded"].tolist())


def test_what_cannot_roll_is_refused():
    case = case_on()
    for changed, start, options, message in [
        (replace(case, market=pg.Market()), "2023-10", {}, "history of quotes, and this case has none"),
        (case, "2023-08", {}, "they run from 2023-08-01"),
        (case, "2023-10", {"months": 3}, "no whole terms of 3 months"),
        (case, "2023-10", {"step": None}, "for a rolling backtest"),
        (case, "2023-10", {"step": 0}, "step"),
        (case, "2023-10", {"rule": "recent"}, "Remove rule"),
        (case_on(quotes=futures().query("delivery > '2023-11'")), "2023-10", {}, "none of that day delivers"),
        (case_on(min_cvar=0), "2023-10", {}, "min_cvar"),
        (case_on(quotes=futures(0)), "2023-10", {}, "no row says how much"),
        (case_on(SPOT.drop(SPOT["2023-11"].index[5])), "2023-10", {}, "the first at 2023-11-01 05:00"),
    ]:
        with pytest.raises(pg.InputError, match=message):
            pg.backtest(changed, start, "2023-11", **ROLL | options)
