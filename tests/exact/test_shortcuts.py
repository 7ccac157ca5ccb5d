"""Each cut and relaxation that is there for speed, on cases that make it bite, against a brute force."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import pricegrid as pg
import truth
from pricegrid.exact.bounds.pricing import Subproblem
from pricegrid.exact.master.cells import point
from pricegrid.exact.reduced.lots import Lots
from pricegrid.exact.reduced.problem import Reduced
from pricegrid.exact.search import branching, master_solve
from pricegrid.exact.search.incumbent import polish
from pricegrid.exact.search.state import money_unit

MEASURES = ["exposure", "variance", "cvar"]
SOLVERS = ["SCIP", "HIGHS"]
HALVES, OVERLAPS = [(1, 8), (1, 4), (5, 8), (1, 2), (3, 4)], [(1, 4), (3, 6), (5, 8), (2, 7), (1, 8)]


def watch(monkeypatch, owner, name):
    """The results of a function's calls from now on: a test shows with them that it reached its shortcut."""
    results, function = [], getattr(owner, name)

    def recorded(*arguments):
        results.append(function(*arguments))
        return results[-1]

    monkeypatch.setattr(owner, name, recorded)
    return results


def in_lots(seed, measure, spans, lots, scenarios=6):
    """One block that only products can hedge. Each runs over a span of periods, in up to two lots."""
    case, rng = truth.random_case(seed, measure, blocks=1, scenarios=scenarios), np.random.default_rng(seed)
    fair = case.scenarios.probability @ case.scenarios.spot
    products = {
        f"p{j}": pg.Product(fair[a - 1 : b].mean() + rng.normal(0, 0.3), 2 * lot, periods=[*range(a, b + 1)], lot=lot)
        for j, ((a, b), lot) in enumerate(zip(spans, lots, strict=True))
    }
    return replace(case.changed("b0", max_forward=0), products=products)


def every_count(case):
    return [np.array(v) for v in itertools.product(*(np.arange(0, p.cap + 1, p.lot) for p in case.products.values()))]


def best_in_lots(case, levels):
    terms = case.blocks["b0"]
    choices = itertools.product(np.linspace(*terms.price, levels), every_count(case))
    return max(truth.objective(case, [p], [terms.supply_price], np.r_[0, volumes]) for p, volumes in choices)


def assert_proven(result, best):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert min(result.bound, result.continuous_bound) >= best - 1e-9 * abs(best)


@pytest.mark.parametrize("lots", [(20, 20, 20, 20, 20), (10, 20, 30, 10, 25)], ids=["equal", "unequal"])
@pytest.mark.parametrize("spans", [HALVES, OVERLAPS], ids=["nested", "overlapping"])
@pytest.mark.parametrize("measure", MEASURES)
def test_branching_on_totals_cuts_off_no_plan(measure, spans, lots):
    case = in_lots(1, measure, spans, lots)
    totals = Lots.of(case.trades, 8).first
    assert ((totals != 0).sum(axis=1) > 1).any()
    counts = np.array(every_count(case)) @ totals.T
    assert counts == pytest.approx(counts.round(), abs=1e-12)
    best = best_in_lots(case, 3)
    for solver in SOLVERS:
        assert_proven(pg.solve(case, 3, solver=solver), best)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("measure", MEASURES)
def test_whole_totals_do_not_pass_for_whole_lots(measure, solver, monkeypatch):
    """Three products that cover two of three periods each: half a lot of each would hedge one lot perfectly."""
    spot = np.random.default_rng(0).normal(40, 15, (12, 3))
    scenarios = pg.Scenarios(np.full((12, 3), 20), spot - spot.mean(axis=0) + 40, ["b0"] * 3)
    fee = pg.Fee([[50, 0], [60, 0]], 0)
    block = pg.Block((50, 60), [[50, 1], [60, 0.1]], 40, max_forward=0, benchmark=20, overuse=fee, underuse=fee)
    products = {f"p{a}{b}": pg.Product(40, 40, periods=[a, b], lot=20) for a, b in ((1, 2), (2, 3), (1, 3))}
    case = pg.Case(scenarios, {"b0": block}, pg.Risk(measure, 0.9 if measure == "cvar" else 0.01), products)
    were_whole = watch(monkeypatch, Lots, "are_whole")
    assert_proven(pg.solve(case, 2, solver=solver), best_in_lots(case, 2))
    assert not all(were_whole)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_scenario_left_out_of_the_tail_comes_back_when_it_matters(seed, solver, monkeypatch):
    case = in_lots(seed, "cvar", OVERLAPS[:3], (30, 45, 60), scenarios=100)
    case = replace(case, risk=replace(case.risk, level=0.9))
    monkeypatch.setattr("pricegrid.exact.reduced.outcome.FEWEST_ACTIVE", 1)
    monkeypatch.setattr("pricegrid.exact.reduced.outcome.ACTIVE_TAILS", 1.1)
    missed = watch(monkeypatch, master_solve.Program, "violated")
    assert_proven(pg.solve(case, 4, solver=solver), best_in_lots(case, 4))
    assert any(each.any() for each in missed)


@pytest.mark.parametrize("features", [(), ("continuous",), ("negotiated",)], ids="+".join)
@pytest.mark.parametrize("seed", [0, 1])
def test_a_curved_lagrangian_lies_above_the_variance_objective(seed, features):
    case, rng = truth.random_case(seed, "variance", features, scenarios=30), np.random.default_rng(seed)
    reduced, terms = Reduced.of(case), case.blocks.values()
    ends = np.array([[each.price, np.broadcast_to(each.supply_price, 2)] for each in terms]).T
    here = rng.uniform(*ends)
    lagrangian = polish(reduced, *here, money_unit(reduced), None).lagrangian
    assert lagrangian.curvature is not None
    scorers = [Subproblem.of(reduced, i, lagrangian) for i in range(len(terms))]
    for step in np.geomspace(0.01, 30, 20):
        there = np.clip(here + step * rng.normal(size=here.shape), *ends)
        cells = map(point, case.sales, *there)
        bound = lagrangian.constant + sum(scorer.ceiling(cell)[0] for scorer, cell in zip(scorers, cells, strict=True))
        assert bound >= truth.best_at(case, *there) - 1e-6


@pytest.mark.parametrize("seed", [0, 2, 3])
@pytest.mark.parametrize("measure", ["exposure", "variance"])
def test_cutting_a_supply_range_into_regions_loses_no_plan(measure, seed, monkeypatch):
    case = truth.random_case(seed, measure, ("negotiated",), blocks=1, scenarios=12)
    monkeypatch.setattr("pricegrid.exact.search.rounds.solve_root", lambda state: state)
    cuts = watch(monkeypatch, branching, "_cut")
    assert_proven(pg.solve(case, 15), truth.brute_force(case, 15))
    assert any(parts for _, parts in cuts)


@pytest.mark.parametrize("seed", range(3))
def test_a_curved_lagrangian_allows_for_fees_that_hedge_the_variance(seed):
    case = truth.random_case(seed, "variance", blocks=1, scenarios=8)
    terms = case.blocks["b0"]
    dearer = {side: replace(fee := getattr(terms, side), rate=10 * fee.rate) for side in ("overuse", "underuse")}
    case = case.changed("b0", **dearer)
    reduced, supply = Reduced.of(case), np.array([terms.supply_price])
    prices = np.linspace(*terms.price, 7)
    best = [truth.best_at(case, [price], supply) for price in prices]
    for here in prices[:, None]:
        lagrangian = polish(reduced, here, supply, money_unit(reduced), None).lagrangian
        cells = np.concatenate([point(case.sales[0], price, supply[0]) for price in prices])
        assert (
            lagrangian.constant + Subproblem.of(reduced, 0, lagrangian).ceiling(cells) >= np.array(best) - 1e-6
        ).all()
