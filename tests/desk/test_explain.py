import json
from dataclasses import replace
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure

import invented
import pricegrid as pg
from pricegrid.cli import main

SPOT, LOAD = invented.history("2023-06-01", "2023-12-31 23:00")
TIME = np.arange("2026-01-27", "2026-02-04", 6, dtype="datetime64[h]")
SWAP = pg.Held(60, 80)


def tables(seed=0, count=12):
    rng = np.random.default_rng(seed)
    return 100 + 10 * rng.normal(size=(count, len(TIME))), 60 * rng.lognormal(0, 0.4, (count, len(TIME)))


def on_tables(load, spot, as_of=None, held=None, signed=None, **more):
    done = np.datetime64(as_of or "2000-01-01") > TIME
    load, spot = (np.where(done, table[0], table) for table in (load, spot))
    scenarios = pg.Scenarios(load, spot, ["all"] * len(TIME), time=TIME, as_of=as_of)
    book = {"held": held or {"swap": SWAP}, "signed": signed or {"homes": pg.Signed(90, share=0.8)}}
    return pg.Case(scenarios, {"all": pg.Block(cost=5)}, **book, **more)


def on_history(
    as_of="2023-12-05", quote=55, load=LOAD, spot=SPOT, seed=0, count=20, held=(), signed=(), cost=4, **settings
):
    history = pg.History(spot, load, invented.PEAK, shapes={"sun": SPOT.clip(0, 60) / 60}, **settings)
    first = "2023-12-01" if as_of else "2023-12-20"
    scenarios = (history if as_of else history.before(history.midnight(first))).scenarios(
        first, "2023-12-31", count, seed, as_of=as_of
    )
    blocks = dict.fromkeys(invented.PEAK, pg.Block(cost=cost, losses=0.03, export="sun", export_price=20))
    book = {
        "swap": pg.Held(50, 40, blocks="peak"),
        "cap": pg.Held(3, 10, option="call", strike=70, settle="average"),
        "solar": pg.Held(45, 5, shape="sun", start=datetime(2023, 12, 2, 17), end="2023-12-30"),
    }
    customers = {
        "homes": pg.Signed(80, share=0.3, churn=0.2, demand_charge=0.01),
        "works": pg.Signed(10, end="2023-12-28", annual_mwh=90_000, index=1, standing_charge=2),
    }
    products = {"base": pg.Product(quote, 100, start=first, end="2023-12-31")}
    return pg.Case(
        scenarios, blocks, pg.Risk("cvar"), products, held=book | dict(held), signed=customers | dict(signed)
    )


def only(step, change):
    assert abs(change.after - change.before) > 1
    return change.steps == dict.fromkeys(change.steps, 0) | {step: pytest.approx(change.after - change.before)}


@pytest.fixture(scope="module")
def monday():
    return on_history()


def test_each_step_is_what_a_full_revaluation_by_hand_gives():
    load, spot = tables()
    new = {"held": {"swap": SWAP, "more": pg.Held(58, -7, start="2026-02-01")}}
    new["signed"] = {"homes": pg.Signed(90, share=0.8), "shop": pg.Signed(99, "2026-02-01", share=0.1)}
    done, february = np.datetime64("2026-01-30") > TIME, np.datetime64("2026-02-01") <= TIME
    real_load, real_spot = (np.where(done, table[0], table) for table in (load, spot))
    dearer, more = np.where(done, 1, 1.3) * real_spot, np.where(done, 1, 0.9) * real_load
    change = pg.explain(on_tables(load, spot), on_tables(more, dearer, "2026-01-30", **new))

    def value(load, spot, traded=0, signed=0):
        money = 0.8 * (85 - spot) * load + 80 * (spot - 60)
        return (money + february * (traded * (spot - 58) + signed * (94 - spot) * load)).sum(axis=1).mean()

    path = [value(load, spot), value(real_load, real_spot), value(real_load, dearer), value(more, dearer)]
    path += [value(more, dearer, -7), *[value(more, dearer, -7, 0.1)] * 2]
    assert [*change.steps] == ["delivery", "curve", "load", "trades", "customers", "other"]
    assert [change.before, *change.steps.values(), change.after] == pytest.approx([path[0], *np.diff(path), path[-1]])
    assert np.sum([month[5:] for month in change.months], axis=0) == pytest.approx(np.diff(path)[:5])
    assert change.sides["curve"][1] == pytest.approx(80 * (dearer - real_spot).sum(axis=1).mean())


@pytest.mark.parametrize(
    ("step", "changed"),
    [
        ("delivery", {"as_of": "2023-12-13"}),
        ("delivery", {"spot": SPOT.mask(SPOT.index.date == datetime(2023, 12, 2).date(), 200)}),
        ("curve", {"quote": 70}),
        ("load", {"load": 1.1 * LOAD}),
        ("load", {"load": LOAD**1.05}),
        ("load", {"load": LOAD.mask(LOAD.index.date == datetime(2023, 12, 2).date(), 200)}),
        ("trades", {"held": {"put": pg.Held(1, 30, option="put", strike=50)}}),
        ("trades", {"held": {"swap": pg.Held(50, 45, blocks="peak")}}),
        ("customers", {"signed": {"shop": pg.Signed(95, share=0.1, demand_charge=0.02)}}),
        ("customers", {"signed": {"mill": pg.Signed(95, load=LOAD / 50)}}),
        ("other", {"seed": 1}),
        ("other", {"count": 25}),
        ("other", {"cost": 6}),
        ("other", {"season_days": 50}),
    ],
)
def test_one_changed_input_gives_its_step_the_whole_change(monday, step, changed):
    assert only(step, pg.explain(monday, on_history(**changed)))


def test_that_holds_without_a_date_too():
    yesterday = on_history(None)
    assert only("curve", pg.explain(yesterday, on_history(None, quote=70)))
    assert only("load", pg.explain(yesterday, on_history(None, load=LOAD**1.05)))
    assert only("other", pg.explain(on_history(None, seed=3), yesterday))
    scaled = replace(yesterday.scenarios, load=yesterday.scenarios.load**1.05)
    assert only("load", pg.explain(yesterday, replace(yesterday, scenarios=scaled)))


@pytest.mark.parametrize("is_timed", [True, False])
def test_that_holds_on_tables_that_are_drawn_anew(is_timed):
    def case(load, spot):
        own = on_tables(load, spot, products={"base": pg.Product(70, 1)}, market=pg.Market(calibrate=True))
        return own if is_timed else replace(own, scenarios=pg.Scenarios(load, spot, ["all"] * len(TIME)))

    (load, spot), (other_load, other_spot) = tables(), tables(1)
    assert only("curve", pg.explain(case(load, spot), case(load, other_spot)))
    assert only("load", pg.explain(case(load, spot), case(other_load, spot)))


def test_a_new_date_alone_is_delivery_though_it_moves_the_price_of_the_days_left():
    quoted = {"products": {"base": pg.Product(70, 1)}, "market": pg.Market(calibrate=True)}
    old, new = (on_tables(*tables(), day, **quoted) for day in ("2026-01-28", "2026-01-31"))
    assert only("delivery", change := pg.explain(old, new))
    assert [*change.causes] == ["delivery"] and "the mean price of what is left" in change.causes["delivery"]


def test_another_seed_and_other_costs_leave_the_steps_of_a_week_as_they_were(monday):
    week = {"as_of": "2023-12-12", "quote": 62}
    plain, noisy = (pg.explain(monday, on_history(**week, **more)).steps for more in ({}, {"seed": 5, "cost": 9}))
    assert plain["other"] == 0 > noisy["other"]
    assert noisy | {"other": 0} == pytest.approx(plain)


def test_days_that_leave_the_horizon_are_delivery_and_those_that_join_it_are_other():
    whole = on_tables(*tables())

    def part(days):
        kept = {"block": whole.scenarios.block[days], "time": TIME[days]}
        return replace(whole, scenarios=whole.scenarios.map(lambda table: table[:, days], None, **kept))

    assert only("delivery", pg.explain(whole, part(slice(8, None))))
    assert only("other", pg.explain(part(slice(-8)), whole))


def test_a_customer_whose_meter_is_gone_leaves_at_yesterdays_value():
    homes = {"homes": pg.Signed(90, share=0.8)}
    old, new, larger = (
        on_tables(*tables(), signed=homes | ({"mill": pg.Signed(95, load=load)} if load else {})) for load in (2, 0, 3)
    )
    assert only("customers", pg.explain(old, new)) and only("load", pg.explain(old, larger))


def test_a_saved_result_explains_as_its_case_does(tmp_path):
    old = on_history(signed={"mill": pg.Signed(95, load=LOAD / 50)})
    new = on_history("2023-12-12", 62, seed=2, cost=5, held={"more": SWAP}, signed=old.signed)
    pg.save_result(result := pg.evaluate(old), path := tmp_path / "monday.json")
    direct, saved = pg.explain(old, new), pg.explain(path, new)
    assert saved.steps == pytest.approx(direct.steps) and str(saved) == str(direct)
    assert saved.before == pytest.approx(result.book_value) and saved.after == pytest.approx(
        pg.evaluate(new).book_value
    )
    assert saved.causes["trades"] == "1 new (more)" and "customers" not in saved.causes
    assert set(pg.explain(path, old).steps.values()) == {0}

    stored = json.loads(path.read_text())
    path.write_text(json.dumps(stored | {"marks": stored["marks"] | {"spot": [1]}}))
    with pytest.raises(pg.InputError, match="damaged"):
        pg.explain(path, new)
    path.write_text(json.dumps(stored | {"marks": {"format": 2}}))
    with pytest.raises(pg.InputError, match=r"monday\.json: another release saved"):
        pg.explain(path, new)


def test_cases_that_cannot_be_compared_are_refused(monday):
    early, late = (on_tables(*tables(), day, market=pg.Market(currency="EUR")) for day in ("2026-01-28", "2026-01-31"))
    for old, new, message in [
        (late, early, "Give the earlier one first"),
        (early, replace(late, market=pg.Market(currency="NOK")), "it was EUR, and is NOK"),
        (monday, late, "no day in common"),
        (pg.summer_week(), pg.summer_week(), "no book to value"),
        (3, late, "yesterday: this is a"),
    ]:
        with pytest.raises(pg.InputError, match=message):
            pg.explain(old, new)


def test_the_waterfall_leads_from_one_value_to_the_other():
    change = pg.explain(on_tables(*tables()), on_tables(*tables(1), "2026-01-30"))
    bars = change.plot(Figure().subplots()).patches
    assert [bar.get_height() for bar in bars] == pytest.approx([*change.steps.values()])
    assert [bars[0].get_y(), bars[-1].get_y()] == pytest.approx([change.before, change.after])


def test_the_command_gives_the_same_steps_in_every_output(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pg.write_scenarios(on_tables(*tables()).scenarios, "table.csv", time=True)
    case = 'scenarios.file = "table.csv"\nsigned.homes.price = 90\n'
    (tmp_path / "old.toml").write_text(case)
    (tmp_path / "new.toml").write_text(case + 'held."<b>=x" = { price = 50, volume = 10 }')
    files = ["--out", "a.xlsx", "--out", "a.json", "--out", "a.csv", "--report", "a.html"]
    assert main(["explain", "old.toml", "new.toml", *files]) == 0
    gain = 10 * (tables()[1] - 50).sum(axis=1).mean()
    assert json.loads((tmp_path / "a.json").read_text())["steps"]["trades"] == pytest.approx(gain, rel=1e-5)
    assert pd.read_csv("a.csv", index_col=0).loc["Trades", "Book"] == pytest.approx(gain, rel=1e-5)
    assert openpyxl.load_workbook("a.xlsx")["Change"]["B6"].value == pytest.approx(gain, rel=1e-5)
    page = (tmp_path / "a.html").read_text()
    assert f"{gain:,.0f}" in page and "&lt;b&gt;=x" in page and f"rose by {gain:,.0f}" in capsys.readouterr().out
    assert main(["explain", "a.xlsx", "new.toml"]) == main(["explain", "old.toml", "a.json"]) == 2
