"""The enumeration of lots, against the brute force and against the solver."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import book_truth
import pricegrid as pg
from pricegrid.exact.bounds.dual_ascent import Depth
from pricegrid.exact.search import branching, enumeration

TIME = np.datetime64("2025-01-31T12:00") + np.arange(24) * np.timedelta64(1, "h")
LIMITS = [{}, {"hedge_ratio": (0.9, 1.02)}, {"max_premium": 900, "never_short": True}, {"min_cvar": True}]


def desk_book(seed, measure="cvar"):
    """Nested swaps in small lots, with spreads, caps, fees, kinks and limits by the toss of a coin."""
    rng = np.random.default_rng(seed)
    shock = rng.normal(size=(80, 1)) + rng.normal(size=(80, 4)).repeat(6, axis=1) + rng.normal(size=(80, 24))
    spot, load = 40 * np.exp(0.3 * shock), 100 + 5 * shock + rng.normal(0, 6, shock.shape)
    scenarios = pg.Scenarios(load, spot, np.resize(["a", "b"], 24), rng.dirichlet(np.full(80, 9)), time=TIME)
    spans = [(1, 6), (7, 12), (13, 18), (19, 24), (1, 12), (13, 24), (1, 24), (4, 9), (1, 12), (13, 24)]
    products = {}
    for j, (first, last) in enumerate(spans):
        terms = {"option": "call", "strike": 60} if j > 7 and measure == "cvar" else {}
        paid = scenarios.probability @ (np.maximum(spot - 60, 0) if terms else spot)[:, first - 1 : last].mean(axis=1)
        price, lot = paid * rng.uniform(1, 1.03), rng.choice([4, 4, 4, 8, None] if seed % 3 == 0 else [4, 4, 4, 8])
        terms |= {"sell": 40, "bid": price * rng.uniform(0.96, 1)} if rng.random() < 0.5 else {}
        products[f"p{j}"] = pg.Product(price, buy=120, lot=lot, periods=[*range(first, last + 1)], **terms)
    fee = pg.Fee([[45, 3], [85, 12]], 20, bool(seed % 2)) if rng.random() < 0.5 else None
    offer = {"price": (45, 85), "acceptance": np.c_[[45, 60, 66, 85], [1, *np.sort(rng.uniform(0.3, 0.9, 2))[::-1], 0]]}
    in_tariff = rng.random() < 0.5
    blocks = dict.fromkeys("ab", pg.Block(overuse=fee, losses=0.03, **({} if in_tariff else offer)))
    risk = pg.Risk(measure, 0.5 if measure == "cvar" else 2e-4, level=0.9, steady=True, no_trade_band=False)
    held, tariffs = {"old": pg.Held(41, 11)}, {"t": pg.Tariff(**offer)} if in_tariff else {}
    case = pg.Case(scenarios, blocks, risk, products, held=held, tariffs=tariffs)
    limits = LIMITS[seed % len(LIMITS)]
    if "min_cvar" in limits:
        free = replace(case, products={name: replace(each, lot=None) for name, each in products.items()})
        limits = {"min_cvar": pg.solve(free, 9, gap=1e-3).cvar}
    return replace(case, risk=replace(risk, **limits))


@pytest.fixture
def passes(monkeypatch):
    """The state after each pass of the enumeration."""
    states, searched = [], enumeration._searched
    monkeypatch.setattr(enumeration, "_searched", lambda *given: states.append(searched(*given)) or states[-1])
    return states


@pytest.mark.parametrize(("seed", "measure"), [(12, "cvar"), (1, "cvar"), (14, "cvar"), (7, "cvar"), (10, "exposure")])
def test_the_enumeration_proves_the_solvers_optimum(seed, measure, passes, monkeypatch):
    case = desk_book(seed, measure)
    ours = pg.solve(case, 21)
    monkeypatch.setattr(enumeration, "FEWEST_PRODUCTS", 99)
    theirs = pg.solve(case, 21)
    assert passes[-1].is_closed and ours.status == theirs.status == "optimal"
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6)
    assert min(state.enumerated for state in passes) >= theirs.objective * (1 - 1e-9)


def test_what_a_narrow_beam_leaves_out_stays_in_the_bound(passes, monkeypatch):
    case = desk_book(1)
    best = pg.solve(case, 21).objective
    monkeypatch.setattr(enumeration, "BEAMS", (1, 1))
    monkeypatch.setattr(enumeration, "CHILDREN", 1)
    passes.clear()
    assert pg.solve(case, 21).objective == pytest.approx(best, rel=1e-6)
    assert passes[0].objective < best * (1 - 1e-5) and passes[0].enumerated >= best


@pytest.mark.parametrize(("seed", "measure"), [(6, "cvar"), (12, "cvar")])
def test_the_enumeration_agrees_with_the_brute_force(seed, measure, passes, monkeypatch):
    monkeypatch.setattr(enumeration, "FEWEST_PRODUCTS", 1)
    case = book_truth.random_book(seed, measure)
    case = replace(case, risk=replace(case.risk, steady=True))
    best = book_truth.brute_force(case, 3)
    assert pg.solve(case, 3).objective == pytest.approx(best, rel=2e-6)
    assert min(state.enumerated for state in passes) >= best - 1e-7 * abs(best)


def test_the_closed_form_is_accurate_where_lots_are_a_trillion_times_the_shares():
    rng, unit = np.random.default_rng(0), np.r_[1, 1, np.full(4, 1e12)]
    root, none = rng.normal(size=(9, 6)) / unit, np.zeros((0, 6))
    basis = np.c_[np.r_[np.zeros((2, 4)), 1e12 * np.linalg.inv(np.tri(4))], np.eye(6, 2)]
    program = SimpleNamespace(low=-unit, high=unit, constant=0, gain=1 / unit, curvature=root.T @ root, tail_gain=none)
    program.rows = SimpleNamespace(matrix=none)
    depth = Depth.of(program, basis, 0, 1e-3)
    best = program.gain @ np.linalg.solve(program.curvature, program.gain) / 4
    assert np.square(depth.gain @ depth.root).sum() == pytest.approx(best, rel=1e-11)


def test_settling_separate_runs_of_prices_loses_no_plan(monkeypatch):
    case, joins, joined = desk_book(22), [], branching._joined
    monkeypatch.setattr(branching, "_joined", lambda *given: joins.append(joined(*given)) or joins[-1])
    settled = pg.solve(case, 81)
    monkeypatch.setattr(branching, "MOST_SETTLED", 0)
    best = pg.solve(case, 81).objective
    assert settled.objective == pytest.approx(best, rel=1e-6) and joins[0].bound >= best
