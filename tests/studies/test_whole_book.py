"""Every study and output takes a book with tariffs, held trades, options, sales and limits."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot

import book_truth
import pricegrid as pg


@pytest.fixture(scope="module", params=[("exposure", 3), ("variance", 7), ("cvar", 14)], ids=lambda each: each[0])
def book(request):
    measure, seed = request.param
    case = book_truth.random_book(seed, measure, scenarios=20)
    case = replace(case, risk=replace(case.risk, hedge_ratio=(0.5, 1.3)))
    case = replace(case, risk=replace(case.risk, min_cvar=pg.solve(case, 5).cvar - 1))
    yield case, pg.solve(case, 5)
    pyplot.close("all")


def test_a_local_plan_keeps_the_limits_and_stays_below_the_bound(book):
    case, result = book
    local = pg.solve_local(case, starts=2)
    objective, cvar, (bought, needed) = book_truth.judged(case, local)
    assert local.objective == pytest.approx(objective) and objective <= result.continuous_bound
    assert cvar >= case.risk.min_cvar - 1e-6 and (0.5 * needed - 1e-6 <= bought).all()


def test_the_papers_model_refuses_by_name_what_it_cannot_take(book):
    with pytest.raises(pg.InputError, match=r"cannot take tariffs, risk\.min_cvar, risk\.hedge_ratio"):
        pg.compare(book[0], big_m=["SCIP"])


def test_the_grid_study_and_the_frontier_repeat_the_solve(book):
    case, result = book
    grids, frontier = pg.grid_sensitivity(case, [5, 9]), pg.frontier(case, [0, case.risk.weight], grid=5)
    assert grids["objective"].iloc[0] == pytest.approx(result.objective, rel=1e-6)
    assert result.objective - 1e-2 <= grids["objective"].iloc[1] <= result.continuous_bound
    assert frontier["objective"].iloc[1] == pytest.approx(result.objective, rel=1e-6)
    assert (frontier["cvar"] >= case.risk.min_cvar).all()


def test_a_tariffs_profit_curve_passes_through_the_plan(book):
    case, result = book
    curve = pg.profit_curve(case, result).query("block == 't'")
    at_the_plan = np.interp(result.tariffs["t"], curve["price"], curve["objective"])
    assert at_the_plan == pytest.approx(result.objective, rel=1e-6)


def test_the_value_of_scenarios_is_not_negative(book):
    case = replace(book[0], risk=replace(book[0].risk, min_cvar=None, hedge_ratio=None))
    assert (pg.stochastic_value(case, grid=5)["value"] >= -1e-2).all()


def test_a_saved_book_loads_whole_and_its_report_names_every_trade(book, tmp_path):
    case, result = book
    pg.save_result(result, tmp_path / "plan.json")
    loaded = pg.load_result(tmp_path / "plan.json")
    for name in ("prices", "products", "tariffs", "trades", "held", "position", "terms", "min_cvar"):
        assert getattr(loaded, name) == getattr(result, name)
    pg.write_report(case, loaded, tmp_path / "plan.html")
    assert all(name in (tmp_path / "plan.html").read_text() for name in case.held)
