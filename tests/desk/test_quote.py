from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, brentq, milp

import pricegrid as pg
import truth


def book(cases, name, **risk):
    case = pg.read_case(cases / name / "case.toml")
    return replace(case, risk=replace(case.risk, **risk))


def customer(case, size=0.1, follows=1.0, seed=0):
    """A load that rises with the price, or with a negative ``follows`` falls."""
    spot, total = case.scenarios.spot, sum(case.scenarios.loads.values())
    noise = np.random.default_rng(seed).lognormal(0, 0.2, spot.shape)
    return size * total.mean() * noise * (1 + 0.5 * np.tanh(follows * (spot - spot.mean()) / spot.std()))


def lowest_price(case, plan, load):
    """For CVaR, as one linear model in which the price is a variable. The book's profits are the evaluator's."""
    scenarios, risk, count = case.scenarios, case.risk, len(case.scenarios)
    cost, losses = np.zeros((2, len(scenarios.block)))
    for part in case.parts if load.sum() > 0 else ():  # exports have neither
        cost[part.periods], losses[part.periods] = part.cost, part.losses
    nothing = dict.fromkeys(plan.forward, 0), dict.fromkeys(plan.products, 0)

    def outcome(forward, products):
        each = pg.evaluate(
            case, plan.prices, nothing[0] | forward, supply_prices=plan.supply_prices, products=nothing[1] | products
        )
        return np.r_[each.profits, sum(row.after for row in each.position), sum(row.needed for row in each.position)]

    base = outcome({}, {})
    steps = [(outcome({p.name: 1}, {}), p.max_forward, 0) for p in case.parts if p.has_supplier]
    for trade in case.contracts:
        unit = trade.lot or 1
        ends = ((unit, trade.high), (-unit, -trade.low))
        steps += [(outcome({}, {trade.name: step}), most / unit, trade.lot > 0) for step, most in ends]
    gains, caps, whole = np.transpose([s[0] - base for s in steps]), [s[1] for s in steps], [s[2] for s in steps]

    def model(load):
        """Variables: the hedges, the price, the tail's edge, and the shortfall in each scenario."""
        fixed = base[:count] - (((1 + losses) * scenarios.spot + cost) * load).sum(axis=1)
        profit = np.c_[gains[:count], load.sum(axis=1), np.zeros((count, 1 + count))]
        edge, shortfall = np.split(np.eye(profit.shape[1])[-count - 1 :], [1])
        cvar = edge[0] - scenarios.probability @ shortfall / (1 - risk.level)
        rows = [LinearConstraint(profit - edge + shortfall, -fixed)]
        if risk.min_cvar is not None:
            rows.append(LinearConstraint(cvar, risk.min_cvar))
        if risk.hedge_ratio is not None:
            needed = base[-1] + scenarios.probability @ load @ (1 + losses)
            rows.append(
                LinearConstraint(np.pad(gains[-2], (0, count + 2)), *np.multiply(risk.hedge_ratio, needed) - base[-2])
            )
        odds = (1 - risk.weight) * scenarios.probability
        return odds @ profit + risk.weight * cvar, odds @ fixed, rows

    bounds = Bounds([*0 * np.array(caps), -np.inf, -np.inf, *[0] * count], [*caps, *[np.inf] * (count + 2)])
    settings = {"bounds": bounds, "integrality": np.pad(whole, (0, count + 2)), "options": {"mip_rel_gap": 1e-10}}
    value, constant, rows = model(0 * load)
    before = constant - milp(-value, constraints=rows, **settings).fun
    value, constant, rows = model(load)
    rows.append(LinearConstraint(value, before - constant))
    sign = np.sign(load.sum())
    return sign * milp(sign * np.eye(len(value))[len(caps)], constraints=rows, **settings).fun


@pytest.mark.parametrize(
    ("name", "risk", "size"),
    [
        ("held-and-options", {}, 0.1),
        ("held-and-options", {}, -0.05),
        ("held-and-options", {"hedge_ratio": (0.9, 1.0)}, 0.2),
        ("tariff-ratio", {}, 0.02),
        ("tariff-split", {}, 0.3),
        ("cvar-floor", {}, 0.1),
        ("cvar-floor", {}, 0.001),
        ("cvar-floor", {"weight": 0}, 0.4),
    ],
)
def test_the_price_is_the_lowest_that_a_model_with_a_free_price_finds(cases, name, risk, size):
    case = book(cases, name, **risk)
    plan, load = pg.solve(case, grid=11), customer(case, size)
    offer = pg.quote(case, load, plan)
    assert offer.price == pytest.approx(lowest_price(case, plan, load), abs=5e-4)
    assert sum(offer.parts.values()) == pytest.approx(offer.price, rel=1e-12)
    assert ("expected load is negative" in " ".join(offer.warnings)) == (size < 0)


@pytest.mark.parametrize("measure", ["exposure", "variance", "cvar"])
@pytest.mark.parametrize("features", [("classes", "products"), ("negotiated", "continuous")])
def test_signing_at_the_price_leaves_the_brute_force_objective_unchanged(measure, features):
    case = truth.random_case(3, measure, features)
    plan, load = pg.solve(case, grid=5), customer(case, 0.05)
    prices, supplies = [*plan.prices.values()], [*plan.supply_prices.values()]
    own = pg.Block(0, 1, 0, max_forward=0, benchmark=0, overuse=pg.Fee(0, 0), underuse=pg.Fee(0, 0))
    scenarios = replace(case.scenarios, load=case.scenarios.loads | {"new": load})
    signed = replace(case, scenarios=scenarios, blocks={**case.blocks, "new/b0": own, "new/b1": own})
    before = truth.best_at(case, prices, supplies)
    offer = pg.quote(case, load, grid=5)

    def surplus(price):
        return truth.best_at(signed, [*prices, price, price], [*supplies, 0, 0]) - before

    assert offer.price == pytest.approx(brentq(surplus, offer.price - 1, offer.price + 1, xtol=1e-5), abs=5e-4)


def test_uncertain_acceptance_of_a_tariff_stays_in_the_book(cases):
    case = book(cases, "tariff-ratio")
    case = replace(case, tariffs={name: replace(terms, acceptance_error=0.3) for name, terms in case.tariffs.items()})
    plan, load = pg.solve(case, grid=5), customer(case)
    assert pg.quote(case, load, plan).price == pytest.approx(lowest_price(case, plan, load), abs=5e-4)


def test_the_parts_of_a_customer_worked_by_hand():
    scenarios = pg.Scenarios(np.full((2, 2), 50.0), [[20.0, 40.0], [40.0, 100.0]], ["night", "day"])
    blocks = {"night": pg.Block(60, 1, 25, cost=2), "day": pg.Block(90, 1, 75, cost=6, losses=0.1)}
    offer = pg.quote(pg.Case(scenarios, blocks), [[1, 2], [1, 4]])
    expected = {"energy": 50, "shape": 10, "volume": 7.5, "losses": 6, "cost": 5, "risk": 0}
    assert offer.parts == pytest.approx(expected, abs=1e-6)
    assert (offer.break_even, offer.price, offer.mwh) == pytest.approx((78.5, 78.5, 4))


def test_a_customer_who_offsets_the_book_pays_less_than_break_even():
    rng = np.random.default_rng(0)
    weather = rng.normal(size=(60, 1)) + 0.3 * rng.normal(size=(60, 6))
    scenarios = pg.Scenarios(100 + 20 * weather, 50 + 20 * weather, ["all"] * 6)
    case = pg.Case(scenarios, {"all": pg.Block(55, 1, scenarios.spot.mean())}, pg.Risk("variance", 1e-4))
    table = pg.quote(case, {"with": 5 + weather, "against": 5 - weather}).set_index("meter")
    assert table.loc["against", "risk"] < -0.1 and table.loc["with", "risk"] > 0.1


def test_a_tiny_customer_pays_its_marginal_share_of_the_variance(cases):
    case = book(cases, "variance")
    plan, load = pg.solve(case, grid=11), customer(case, 1e-9)
    odds = plan.probability * (1 - 2 * plan.weight * (plan.profits - plan.expected_profit))
    offer = pg.quote(case, load, plan)
    marginal = odds @ (case.scenarios.spot * load).sum(axis=1) / (odds @ load.sum(axis=1))
    assert offer.price == pytest.approx(marginal, abs=0.005)
    assert offer.mwh == pytest.approx(plan.probability @ load.sum(axis=1))


def test_a_tiny_customer_is_not_lost_in_the_solves_gap(cases):
    case = book(cases, "cvar")
    plan = pg.solve(case, grid=11)
    small = lowest_price(case, plan, customer(case, 2e-4))
    assert pg.quote(case, customer(case, 1e-9), plan).price == pytest.approx(small, abs=0.005)


def test_a_risk_that_no_price_makes_up_for_is_refused():
    scenarios = pg.Scenarios(np.ones((3, 1)), [[20.0], [20.0], [80.0]], ["all"])
    case = pg.Case(scenarios, {"all": pg.Block(70, 1, max_forward=0)}, pg.Risk("variance", 1))
    with pytest.raises(pg.InputError, match="no flat price makes up for its risk"):
        pg.quote(case, [[1.0], [30.0], [30.0]])


def test_a_default_cap_makes_room_for_the_customer_and_a_stated_one_does_not():
    spot = np.array([[20.0], [80.0]])
    case = pg.Case(pg.Scenarios([[9.0], [10.0]], spot, ["all"]), {"all": pg.Block(20, 0.5, 51)}, pg.Risk("variance", 1))
    case = case.changed("all", price=70)
    assert pg.quote(case, [3.0]).price == pytest.approx(51, abs=1e-3)  # a certain load, bought forward
    assert pg.quote(case.changed("all", max_forward=10), [3.0]).price > 100


def test_cost_and_losses_follow_the_month_and_the_class():
    time = np.array(["2025-01-31T23:00", "2025-02-01T00:00"], "datetime64[m]")
    scenarios = pg.Scenarios({"homes": [[30.0, 30.0]], "shops": [[10.0, 10.0]]}, [[40.0, 60.0]], ["all"] * 2, time=time)
    homes = pg.Block(90, 1, 50, each="month", cost={"2025-01": 4, "2025-02": 8}, losses={"2025-01": 0, "2025-02": 0.1})
    case = pg.Case(scenarios, {"homes/all": homes, "shops/all": pg.Block(90, 1, 50, cost=2)})
    assert pg.quote(case, [1, 3], like="homes").price == pytest.approx((44 + 3 * 74) / 4)
    assert pg.quote(case, [1, 3], like="shops").price == pytest.approx(55 + 2)
    assert pg.quote(case, [1, 3], cost=1, losses=0.2).price == pytest.approx(1.2 * 55 + 1)
    unnamed = pg.quote(case, [1, 3])
    assert unnamed.price == pytest.approx(0.75 * 66.5 + 0.25 * 57)
    assert "classes differ" in unnamed.warnings[0]


def test_a_customer_that_cannot_be_priced_keeps_its_row_with_the_reason(cases):
    case = book(cases, "held-and-options", hedge_ratio=(0.9, 1.0))
    table = pg.quote(case, {"fine": customer(case), "idle": customer(case, 0), "huge": customer(case, 50)}, grid=3)
    assert table["price"].isna().tolist() == [False, True, True]
    assert "idle: its expected load is 0" in table["refused"][1]
    assert "huge: with this customer, risk.hedge_ratio" in table["refused"][2]


def test_a_plan_whose_own_prices_break_a_limit_is_blamed_and_not_the_customer(cases):
    free = book(cases, "held-and-options")
    plan = pg.solve(free, grid=3)
    with pytest.raises(pg.InputError, match=r"^plan: .* without a new customer.* risk\.min_cvar"):
        pg.quote(replace(free, risk=replace(free.risk, min_cvar=1e9)), customer(free), plan)


@pytest.mark.parametrize(
    ("load", "options", "message"),
    [
        (np.ones((3, 4)), {}, r"the shape is \(3, 4\).* 20 scenarios × 168 periods"),
        ("meter.csv", {}, "read_load"),
        (np.full(168, np.nan), {}, "none missing"),
        ({}, {}, "no customers"),
        (np.ones(168), {"like": "homes"}, "no customer classes"),
        (np.ones(168), {"losses": 5}, r"For 5%, write 0\.05"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(load, options, message):
    with pytest.raises(pg.InputError, match=message):
        pg.quote(pg.summer_week(), load, **options)
