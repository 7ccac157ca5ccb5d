"""The enumeration of lots, against the brute force and against the solver."""

from dataclasses import replace

import numpy as np
import pytest

import book_truth
import pricegrid as pg
from lot_books import desk_book, tied_book
from pricegrid.exact.bounds.interior_point import Points, Programs
from pricegrid.exact.bounds.pricing import score
from pricegrid.exact.reduced.problem import Reduced
from pricegrid.exact.search import branching, enumeration, regions
from pricegrid.exact.search.rounds import all_cells, begin, first_plan
from pricegrid.exact.solving import options_of


@pytest.fixture
def passes(monkeypatch):
    """The state after each pass of the enumeration."""
    states, searched = [], enumeration._searched
    monkeypatch.setattr(enumeration, "_searched", lambda *given: states.append(searched(*given)) or states[-1])
    return states


@pytest.mark.parametrize(
    ("seed", "measure", "steady"),
    [(12, "cvar", True), (1, "cvar", False), (19, "cvar", False), (7, "cvar", True), (10, "exposure", False)],
)
def test_the_enumeration_proves_the_solvers_optimum(seed, measure, steady, passes, monkeypatch):
    case = desk_book(seed, measure, steady)
    ours = pg.solve(case, 21)
    monkeypatch.setattr(enumeration, "FEWEST_PRODUCTS", 99)
    theirs = pg.solve(case, 21)
    assert passes[-1].is_closed and ours.status == theirs.status == "optimal"
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6)
    assert min(state.enumerated for state in passes) >= theirs.objective * (1 - 1e-9)


def test_many_prices_are_proven_with_the_lots_and_no_solver():
    case, rng = desk_book(4, steady=False), np.random.default_rng(0)
    loads = {f"c{i}": case.scenarios.load * rng.uniform(0.1, 0.3, 24) for i in range(5)}
    kinked = {"price": (45, 85), "acceptance": [[45, 1], [58, 0.85], [64, 0.5], [85, 0]]}
    blocks = {f"{name}/{block}": pg.Block(cost=rng.uniform(0, 9), **kinked) for name in loads for block in "ab"}
    result = pg.solve(replace(case, scenarios=replace(case.scenarios, load=loads), blocks=blocks, tariffs={}))
    assert result.status == "optimal" and result.model.variables == 0


@pytest.mark.parametrize(("cap", "lot", "steady"), [(120, 0.1, True), (5000, 5, True), (1e4, 0.1, False)])
def test_products_that_tie_over_thousands_of_lots_are_proven_at_the_optimum_of_near_caps(cap, lot, steady):
    far, near = (pg.solve(tied_book(each, lot, steady=steady), 21, time_limit=60) for each in (cap, 50))
    assert far.status == "optimal" and far.model.variables == 0
    assert far.bound >= near.objective - 1e-6 and far.objective == pytest.approx(near.objective, rel=2e-6)


def first_state(case, grid):
    reduced, options = Reduced.of(case), options_of(case, grid)
    cells = all_cells(reduced, options)
    return begin(reduced, options, cells, first_plan(reduced, options, cells))


@pytest.fixture(scope="module")
def poor_start():
    """The state at the first plan, and the best objective."""
    case = desk_book(20, steady=False)
    return first_state(case, 21), pg.solve(case, 21, gap=1e-9).objective


def lost(*_):
    raise np.linalg.LinAlgError


def not_a_number(programs, fixed, v, slack, dual):
    return Points.starting(v * np.nan, slack, dual)


SHORTCUTS = {
    "no tree": (enumeration, "BEAMS", (0, 99)),
    "a core of the products": (enumeration, "CORE", 1),
    "too many counts": (enumeration, "MOST_COUNTS", 2),
    "no region": (regions, "MOST_REGIONS", 0),
    "a lost path": (Programs, "path", lost),
    "a node that is not a number": (Programs, "warm_start", not_a_number),
}


@pytest.mark.parametrize("shortcut", SHORTCUTS)
def test_what_a_shortcut_leaves_out_stays_in_the_bound(shortcut, poor_start, monkeypatch):
    state, best = poor_start
    monkeypatch.setattr(*SHORTCUTS[shortcut])
    after = enumeration._searched(state, enumeration.BEAMS[0])
    assert after.objective < best * (1 - 1e-5) and after.enumerated >= best


@pytest.mark.parametrize(("levels", "most"), [(9, 64), (999, 1), (999, 64)])
def test_every_pair_of_levels_is_in_a_region_or_in_the_bound_on_the_rest(levels, most, monkeypatch):
    monkeypatch.setattr(regions, "MOST_LEVELS", levels)
    monkeypatch.setattr(regions, "MOST_REGIONS", most)
    offer = pg.Block(price=(45, 85), acceptance=[[45, 1], [60, 0.9], [66, 0.55], [85, 0.3]])
    reduced = Reduced.of(case := replace(desk_book(4), blocks=dict.fromkeys("ab", offer), tariffs={}))
    cells = all_cells(reduced, options := options_of(case, 41))
    priced = score(reduced, options.grid, cells, reduced.objective.neutral, 0)
    found, left = regions.regions(case.sales, cells, priced, -np.inf)
    pairs = np.stack(np.meshgrid(*(own[:, 0, 0] for own in cells), indexing="ij"), axis=-1)
    held = [np.where(((r.lowest <= pairs) & (pairs <= r.highest)).all(axis=-1), r.bound, left) for r in found]
    assert (np.max(held, axis=0) >= np.add.outer(*priced.bounds) - priced.total - 1e-9).all()
    assert (left == -np.inf) == (levels > 82 and most > 1)


def test_any_real_price_is_not_enumerated_even_when_single_prices_are_left(poor_start):
    state, _ = poor_start
    anywhere = options_of(state.reduced.case, "adaptive")
    assert enumeration.can_enumerate(state) and not enumeration.can_enumerate(replace(state, options=anywhere))


@pytest.mark.parametrize(("seed", "measure"), [(6, "cvar"), (12, "cvar")])
def test_the_enumeration_agrees_with_the_brute_force(seed, measure, passes, monkeypatch):
    monkeypatch.setattr(enumeration, "FEWEST_PRODUCTS", 1)
    case = book_truth.random_book(seed, measure)
    case = replace(case, risk=replace(case.risk, steady=True))
    best = book_truth.brute_force(case, 3)
    assert pg.solve(case, 3).objective == pytest.approx(best, rel=2e-6)
    assert min(state.enumerated for state in passes) >= best - 1e-7 * abs(best)


def test_settling_separate_runs_of_prices_loses_no_plan(monkeypatch):
    monkeypatch.setattr(enumeration, "FEWEST_PRODUCTS", 99)
    case, joins, joined = desk_book(22), [], branching._joined
    monkeypatch.setattr(branching, "_joined", lambda *given: joins.append(joined(*given)) or joins[-1])
    settled = pg.solve(case, 81)
    monkeypatch.setattr(branching, "MOST_SETTLED", 0)
    best = pg.solve(case, 81).objective
    assert settled.objective == pytest.approx(best, rel=1e-6) and joins[0].bound >= best
