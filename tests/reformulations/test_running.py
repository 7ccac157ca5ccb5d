"""A solve from outside: its start, its progress, its limits and Ctrl-C."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from threading import Event, current_thread
from time import process_time

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import reformulations as rf
from reformulations.solving.solvers.interrupts import run_interruptibly

both = pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])


@pytest.fixture(autouse=True)
def quick_pulse(monkeypatch):
    monkeypatch.setattr("reformulations.solving.solvers.interrupts.PULSE", 0.02)


def planted():
    """Four equality rows over 40 binaries, with one known solution that no solver finds soon."""
    rng = np.random.default_rng(0)
    rows, secret = rng.integers(0, 100, (4, 40)), rng.integers(0, 2, 40)
    head, tail = cp.Variable((6, 6), boolean=True), cp.Variable(4, boolean=True)
    miss = rows @ (cp.hstack([cp.vec(head, order="C"), tail]) - secret)
    return miss, head, tail, secret


def endless():
    """Solutions are easy to find, and none is worth more than 1000. The proof would take hours."""
    rows = np.random.default_rng(0).integers(0, 100, (6, 50))
    x = cp.Variable(50, boolean=True)
    return cp.Problem(cp.Maximize(1000 - cp.norm1(rows @ x - rows.sum(axis=1) // 2)))


@both
@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("penalty", [cp.norm1, cp.sum_squares])
def test_a_whole_or_partial_start_is_used(solver, whole, penalty):
    miss, head, tail, secret = planted()
    head.value, tail.value = secret[:36].reshape(6, 6), secret[36:] if whole else None
    report = rf.solve(cp.Problem(cp.Minimize(penalty(miss) + 7)), solver, node_limit=1, start=True)
    assert report.objective == pytest.approx(7)


@both
@pytest.mark.parametrize("values", [(9, 9, 9), (9, None, None), (0, 0, None), (0, None, -4), (None, None, None)])
def test_a_poor_or_infeasible_start_does_no_harm(solver, values):
    a, b, c = variables = cp.Variable(integer=True), cp.Variable(integer=True), cp.Variable()
    for variable, value in zip(variables, values, strict=True):
        variable.value = value
    problem = cp.Problem(cp.Maximize(5 * a + 4 * b + c), [3 * a + 2 * b + c <= 7.5, a >= 0, b >= 0, c >= 0])
    report = rf.solve(problem, solver, start=True)
    assert (report.status, report.objective, report.bound) == ("optimal", pytest.approx(13.5), pytest.approx(13.5))


@both
def test_ctrl_c_leaves_the_best_solution_and_a_report(solver):
    problem, seen = endless(), []

    def progress(objective, bound):
        seen.append((objective, bound))
        if objective is not None and bound < np.inf:
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            rf.solve(problem, solver, time_limit=60, progress=progress)
    finally:
        signal.signal(signal.SIGINT, before)
    report, (objective, bound) = caught.value.report, seen[-1]
    assert (report.status, report.stopped_by) == ("interrupted", "interrupted")
    assert report.objective == pytest.approx(problem.objective.value)
    assert objective - 1e-6 <= report.objective < report.bound == pytest.approx(bound) == pytest.approx(1000)


def test_ctrl_c_does_not_wait_for_a_solver_that_ignores_it(monkeypatch):
    monkeypatch.setattr("reformulations.solving.solvers.interrupts.GRACE", 0.05)
    has_begun, is_released = Event(), Event()

    def press():
        if has_begun.is_set():
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_interruptibly(lambda: (has_begun.set(), is_released.wait(30)), stop=lambda: None, poll=press)
    is_released.set()


@pytest.mark.skipif(os.name == "nt", reason="needs SCIP's symbols")
def test_ctrl_c_stops_scip_inside_one_long_lp():
    rng, x, began = np.random.default_rng(0), cp.Variable(1500, bounds=[0, 9]), []
    rows = sp.random_array((1500, 1500), density=0.02, rng=rng, data_sampler=rng.standard_normal)
    problem = cp.Problem(cp.Maximize(rng.normal(size=1500) @ x), [rows @ x <= 1])

    def progress(*_):
        began.append(process_time())
        if began[-1] > began[0] + 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        rf.solve(problem, progress=progress, options={"presolving/maxrounds": 0})
    assert len(caught.value.report.rounds) == 1  # SCIP came back, and was not left to run


@both
def test_an_error_in_progress_stops_the_solver_and_is_raised(solver):
    with pytest.raises(ZeroDivisionError):
        rf.solve(endless(), solver, progress=lambda *_: 1 / 0)


@pytest.mark.parametrize(
    ("solver", "options", "reason"),
    [
        ("SCIP", {"limits/nodes": 3}, "node_limit"),
        ("SCIP", {"limits/stallnodes": 3}, "node_limit"),
        ("SCIP", {"limits/solutions": 2}, "solution_limit"),
        ("SCIP", {"limits/bestsol": 2}, "solution_limit"),
        ("SCIP", {"limits/primal": -500}, "objective_limit"),
        ("SCIP", {"limits/time": 0.2}, "time_limit"),
        ("HIGHS", {"mip_max_nodes": 1.0}, "node_limit"),
        ("HIGHS", {"mip_max_improving_sols": 1}, "solution_limit"),
        ("HIGHS", {"objective_target": -500}, "objective_limit"),
    ],
)
def test_a_limit_among_the_options_is_reported_by_its_name(solver, options, reason):
    report = rf.solve(endless(), solver, time_limit=60, options=options)
    assert (report.stopped_by, len(report.rounds)) == (reason, 1)
    assert report.bound >= 1000 - 1e-6
    assert report.status == ("no_solution" if report.objective is None else reason)


@both
def test_limits_may_be_floats_of_any_size(solver):
    n = cp.Variable(integer=True)
    for limit in (1e3, 1e30, np.inf):
        report = rf.solve(cp.Problem(cp.Maximize(n), [2 * n <= 5]), solver, time_limit=limit, node_limit=limit)
        assert (report.status, report.objective) == ("optimal", 2)


@both
def test_a_solve_runs_and_ends_while_another_thread_is_solving(solver):
    """Neither the GIL nor a lock is held, so a Dask worker's heartbeat goes on and no time is spent waiting."""
    is_running, is_done, n = Event(), Event(), cp.Variable(integer=True)

    def until_done(*_):
        is_running.set()
        if is_done.is_set():
            raise TimeoutError

    with ThreadPoolExecutor(1) as pool:
        long = pool.submit(rf.solve, endless(), solver, time_limit=60, progress=until_done)
        assert is_running.wait(30)
        report = rf.solve(cp.Problem(cp.Maximize(n), [2 * n <= 5]), solver)
        is_done.set()
    assert report.objective == 2
    assert isinstance(long.exception(), TimeoutError)


@both
def test_a_solve_prints_nothing(solver, capfd):
    rf.solve(endless(), solver, node_limit=1)
    assert capfd.readouterr() == ("", "")


def test_many_runs_share_a_few_threads():
    """SCIP's nonlinear code crashes the process when it meets a 65th thread."""
    threads = set()
    for _ in range(70):
        run_interruptibly(lambda: threads.add(current_thread()), stop=print, poll=lambda: None)
    assert len(threads) <= 8
