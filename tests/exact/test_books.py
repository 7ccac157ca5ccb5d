from dataclasses import replace

import numpy as np
import pytest

import book_truth
import pricegrid as pg

MEASURES = ["exposure", "variance", "cvar"]
WAYS = [{}, {"solver": "HIGHS"}, {"screen": False, "solver": "HIGHS"}, {"screen": False}]


def with_floor(case, floor):
    return replace(case, risk=replace(case.risk, min_cvar=floor))


def check_against_brute_force(case, levels, rng):
    best = book_truth.brute_force(case, levels)
    between = [[rng.uniform(*terms.price) for terms, _ in book_truth.sold(case).values()] for _ in range(2)]
    off_grid = book_truth.best_of(case, between)
    for options in WAYS[rng.integers(2) :: 2]:
        if best == -np.inf:
            with pytest.raises(pg.InputError, match=r"risk\.(min_cvar|hedge_ratio): there is no plan"):
                pg.solve(case, levels, **options)
            continue
        result = pg.solve(case, levels, **options)
        objective, cvar, (bought, needed) = book_truth.judged(case, result)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(objective, rel=1e-9)
        assert result.objective == pytest.approx(best, rel=1e-6, abs=1e-4)
        assert result.continuous_bound >= max(best, off_grid) - 1e-7 * abs(best)
        assert result.cvar == pytest.approx(cvar, rel=1e-9) and result.cvar >= (case.risk.min_cvar or -np.inf)
        if case.risk.hedge_ratio:
            low, high = case.risk.hedge_ratio
            assert (low * needed - 1e-6 <= bought).all() and (bought <= high * needed + 1e-6).all()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("measure", MEASURES)
def test_a_random_book_matches_the_brute_force(measure, seed):
    case = book_truth.random_book(seed + 5 * MEASURES.index(measure), measure)
    check_against_brute_force(case, 3 if case.tariffs else 2, np.random.default_rng(seed))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("measure", MEASURES)
def test_a_running_book_with_every_term_of_sale_matches_the_brute_force(measure, seed):
    case = book_truth.running_book(seed + 1 + 4 * MEASURES.index(measure), measure)
    check_against_brute_force(case, 3 if len(case.sales) == 1 else 2, np.random.default_rng(seed))


@pytest.mark.parametrize("seed", [21, 23])
@pytest.mark.parametrize("measure", MEASURES)
def test_a_floor_that_binds_matches_the_brute_force(measure, seed):
    case = book_truth.random_book(seed + 5 * MEASURES.index(measure), measure)
    case = replace(case, risk=replace(case.risk, weight=case.risk.weight / 20))
    usual = pg.solve(case, 3).cvar
    safest = pg.solve(replace(case, risk=replace(case.risk, measure="cvar", weight=1)), 3).cvar
    assert safest > usual + 1
    check_against_brute_force(with_floor(case, (usual + safest) / 2), 3, np.random.default_rng(seed))


@pytest.mark.parametrize("seed", range(1, 5))
@pytest.mark.parametrize("measure", MEASURES)
def test_no_price_beats_the_bound_on_a_book_at_any_price(measure, seed):
    case, rng = book_truth.random_book(40 + seed, measure), np.random.default_rng(seed)
    free = pg.solve(case, "adaptive", gap=1e-4)
    assert free.status == "optimal"
    assert book_truth.judged(case, free)[0] == pytest.approx(free.objective, rel=1e-9)
    chosen = np.array([(free.prices | free.tariffs)[name] for name in book_truth.sold(case)])
    nearby = (chosen + rng.normal(size=(3, len(chosen))) * [[0.05], [0.5], [5]]).clip(36, 66)
    assert book_truth.best_of(case, nearby) <= min(free.bound, pg.solve(case, 3).continuous_bound) + 1e-3


def test_a_floor_out_of_reach_names_the_best_that_can_be_reached():
    case = book_truth.random_book(2, "cvar")
    best = book_truth.brute_force(replace(case, risk=replace(case.risk, weight=1)), 3)
    with pytest.raises(pg.InputError, match=r"risk\.min_cvar: there is no plan .* Lower the floor") as error:
        pg.solve(with_floor(case, best + 1), 3)
    reached = float(str(error.value).split("can be reached is ")[1].split(". ")[0].replace(",", ""))
    assert reached == pytest.approx(best, abs=0.02)
    assert pg.solve(with_floor(case, reached), 3).cvar >= reached


def test_a_hedge_ratio_out_of_reach_names_the_month_and_the_nearest():
    scenarios = pg.Scenarios(np.full((2, 12), 100), [[30] * 12, [50] * 12], ["all"] * 12, time=book_truth.TIME)
    block = pg.Block((50, 60), [[50, 1], [60, 0.5]], max_forward=0)
    products = {"jan": pg.Product(40, 100, delivery="2025-01"), "feb": pg.Product(40, 20, delivery="2025-02")}
    case = pg.Case(scenarios, {"all": block}, pg.Risk(hedge_ratio=(0.9, 1.1)), products)
    with pytest.raises(pg.InputError, match=r"risk\.hedge_ratio: there is no plan .* 40\.0% in 2025-02"):
        pg.solve(case)


@pytest.mark.parametrize("seed", [31, 33])
def test_polishing_by_the_simplex_method_matches_the_brute_force(seed, monkeypatch):
    monkeypatch.setattr("pricegrid.exact.master.continuous.LARGE_TABLE", 0)
    case = book_truth.random_book(seed, "cvar")
    check_against_brute_force(with_floor(case, pg.solve(case, 3).cvar + 5), 3, np.random.default_rng(seed))


@pytest.mark.parametrize("seed", [5, 13])
def test_a_floor_that_lies_inside_the_gap_is_still_reached(seed):
    case = book_truth.random_book(seed, "cvar")
    case = replace(case, risk=replace(case.risk, weight=0.01))
    highest = pg.solve(replace(case, risk=replace(case.risk, weight=1)), 40).cvar
    assert pg.solve(with_floor(case, highest - 0.01), 40, gap=0.2).cvar >= highest - 0.01


def hedged_by_lots(price, **risk):
    scenarios = pg.Scenarios(np.full((2, 12), 100), [[30] * 12, [50] * 12], ["all"] * 12, time=book_truth.TIME)
    block = pg.Block(price, [[price[0], 1], [price[1], 0.5]], max_forward=0)
    return pg.Case(scenarios, {"all": block}, pg.Risk(weight=0, **risk), {"base": pg.Product(41, 60, lot=60)})


def test_a_plan_right_on_the_floor_is_not_ruled_out():
    # At 55, 75 MW are won. With one lot, the dear scenario earns 12 × (75 × 5 + 60 × 9); at 60, the cheap one less.
    result = pg.solve(hedged_by_lots((50, 60), min_cvar=10_980), 3)
    assert (result.prices, result.products, result.status) == ({"all": 55}, {"base": 60}, "optimal")
    assert result.objective == pytest.approx(12 * (75 * 15 - 60))


def test_a_hedge_ratio_is_met_although_every_plan_loses_money():
    result = pg.solve(hedged_by_lots((10, 20), hedge_ratio=(0.79, 0.81)), 11)
    assert (result.prices, result.products, result.status) == ({"all": 15}, {"base": 60}, "optimal")


def test_a_hedge_ratio_needs_nothing_to_trade():
    case = replace(hedged_by_lots((50, 60), hedge_ratio=(0.79, 0.81)), products={}, held={"old": pg.Held(40, 60)})
    assert pg.solve(case, 11).prices == {"all": 55}
