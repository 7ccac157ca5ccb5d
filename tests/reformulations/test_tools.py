"""Around a solve: duals, parameters, the log, conflicts and files."""

import cvxpy as cp
import highspy
import numpy as np
import pyscipopt
import pytest

import reformulations as rf

both = pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])


def dispatch(on, sign=1, curved=0):
    """Three plants serve a demand. The dearest stays off."""
    x, demand = cp.Variable(3, name="output"), cp.Parameter(value=130.0)
    cost = np.array([10, 20, 90]) @ x + np.array([100, 50, 900]) @ on + 7 + (cp.sum_squares(x) / 100 if curved else 0)
    rows = [(cp.sum(x) == demand).set_label("balance"), x <= cp.multiply([100, 80, 60], on), x >= 5 * on]
    return cp.Problem(cp.Minimize(cost) if sign > 0 else cp.Maximize(-cost), rows), demand


@both
@pytest.mark.parametrize(("sign", "curved"), [(1, 0), (-1, 0), (1, 1)])
def test_duals_are_cvxpys_with_the_integers_fixed(solver, sign, curved):
    problem, fixed = dispatch(cp.Variable(3, boolean=True), sign, curved)[0], dispatch(np.r_[1, 1, 0], sign, curved)[0]
    rf.solve(problem, solver, duals=True)
    fixed.solve("CLARABEL")
    for ours, theirs in zip(problem.constraints, fixed.constraints, strict=True):
        assert np.ravel(ours.dual_value)[:2] == pytest.approx(np.ravel(theirs.dual_value)[:2], abs=1e-5)


@both
def test_no_dual_is_left_from_an_earlier_solve(solver):
    problem, _ = dispatch(np.ones(3))
    problem.solve("CLARABEL")
    rf.solve(problem, solver)
    assert [row.dual_value for row in problem.constraints] == [None] * 3


def test_a_changed_parameter_counts_without_compiling_again(monkeypatch):
    x, cap, cost = cp.Variable(3, integer=True), cp.Parameter(value=2.0), cp.Parameter(3, value=np.ones(3))
    y = cp.Variable(bounds=[0, cap])
    problem = cp.Problem(cp.Maximize(cost @ x + y - cp.square(y - cap)), [x >= 0, cp.sum(x) <= cap])
    assert rf.solve(problem).objective == pytest.approx(4)
    monkeypatch.setattr("cvxpy.reductions.dcp2cone.dcp2cone.Dcp2Cone.apply", None)
    cap.value, cost.value = 5.5, np.array([1, 3, 2])
    assert rf.solve(problem, "HIGHS").objective == pytest.approx(20.5)


def test_atoms_that_cvxpy_compiles_only_in_some_ways_are_solved():
    x = cp.Variable(3, bounds=[1, 2])
    for cost, least in (
        (cp.cvar(x, 0.5), 1),
        (cp.quad_form(cp.cumsum(x), np.eye(3) + 0.5), 32),
        (cp.einsum("i->", cp.convolve([1, 2], cp.Parameter(value=2.0) * x)), 18),
    ):
        problem = cp.Problem(cp.Minimize(cost))
        assert [rf.solve(problem).objective for _ in range(2)] == pytest.approx([least] * 2)


@both
def test_the_log_is_printed_on_request(solver, capfd):
    rf.solve(dispatch(cp.Variable(3, boolean=True))[0], solver, verbose=True)
    assert solver in capfd.readouterr().out.upper()


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("HIGHS", {"solve_relaxation": True}),
        ("HIGHS", {"solve_relaxation": "on"}),
        ("HIGHS", {"dual_feasibility_tolerance": 1}),
        ("SCIP", {"numerics/infinity": 1e10}),
    ],
)
def test_an_option_that_would_void_the_bound_is_refused(solver, options):
    with pytest.raises(ValueError, match="bound would not hold"):
        rf.solve(dispatch(cp.Variable(3, boolean=True))[0], solver, options=options)


def test_integers_with_reciprocals_are_proven_without_endless_branching():
    x, z = cp.Variable(3, nonneg=True), cp.Variable(3, boolean=True)
    cost = np.array([300, 500, 400]) @ cp.inv_pos(x + 10) + np.array([5, 2, 3]) @ z
    report = rf.solve(cp.Problem(cp.Minimize(cost), [x <= 100 * z, cp.sum(x) <= 80]), node_limit=1000)
    assert (report.status, report.objective) == (
        "optimal",
        pytest.approx(10 + np.sqrt([300, 500, 400]).sum() ** 2 / 110),
    )


@pytest.mark.parametrize("plenty", [None, 1e14])
@pytest.mark.parametrize("cost", [1e-1, 1e-4, 1e-6])
def test_a_root_is_maximised_however_far_out_its_optimum_lies(cost, plenty):
    x = cp.Variable(bounds=[0, plenty])
    report = rf.solve(cp.Problem(cp.Maximize(cp.sqrt(x) - cost * x)), node_limit=1000)
    assert (report.status, report.objective) == ("optimal", pytest.approx(1 / 4 / cost))


def test_a_steep_parabola_is_not_taken_for_a_ray():
    x, y = cp.Variable(), cp.Variable()
    for slope in (1e6, 1e9):
        report = rf.solve(cp.Problem(cp.Maximize(slope * x - y), [cp.square(x) <= y]), node_limit=100)
        assert report.status != "unbounded" and report.bound >= (1 - 1e-6) * slope**2 / 4


def test_a_ray_inside_a_cone_is_found():
    x, n = cp.Variable(2), cp.Variable(integer=True, bounds=[0, 3])
    problem = cp.Problem(cp.Minimize(cp.norm(x - n) - x[0] - x[1]))
    assert rf.solve(problem, time_limit=20).status == "unbounded"


@both
def test_a_conflict_holds_only_what_takes_part(solver):
    x, n = cp.Variable(4, nonneg=True, name="x"), cp.Variable(integer=True)
    rows = [x <= [9, 9, 1.8, 9], n <= 7, x[2] == n, cp.sum(x) <= 30, 2 * n >= 3, x[0] >= 1]
    problem, x.value = cp.Problem(cp.Minimize(n), rows), np.ones(4)
    assert [row.id for row in rf.conflict(problem, solver)] == [rows[i].id for i in (0, 2, 4)]
    assert str(rf.conflict(problem, solver, entries=True)[0]) == "x[2] <= 1.8"
    assert x.value.tolist() == [1] * 4
    assert rf.conflict(cp.Problem(cp.Minimize(n), rows[1:]), solver) == []


def test_a_conflict_does_not_rest_on_a_big_m_from_constraints_outside_it():
    x, on = cp.Variable(), cp.Variable(boolean=True)
    rows = [x <= 10, x >= 12, *rf.implies(on, x <= 1)]
    assert [row.id for row in rf.conflict(cp.Problem(cp.Minimize(0), rows))] == [rows[0].id, rows[1].id]


@pytest.mark.parametrize("ending", ["lp", "mps"])
@pytest.mark.parametrize("kind", ["linear", "squares", "cones and sets"])
def test_a_written_model_has_the_users_names_and_optimum(tmp_path, ending, kind):
    problem, _ = dispatch(cp.Variable(3, boolean=True, name="in use"), -1, kind != "linear")
    twins = cp.Variable(name="end"), cp.Variable((1, 2), name="end")
    rows = [twins[0] <= 2, twins[1] <= 3]
    if kind == "cones and sets":
        rows += [cp.norm(twins[1]) <= 1, *rf.complementary(*twins)]
    problem = cp.Problem(cp.Maximize(problem.objective.expr + sum(map(cp.sum, twins))), problem.constraints + rows)
    rf.write(problem, path := tmp_path / f"model.{ending}")
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    assert {"output(2)", "in_use(0)", "_end", "_end_(0,1)"} <= {each.name for each in model.getVars()}
    assert {"balance", "c1(2)"} <= {each.name for each in model.getConss()}
    model.optimize()
    assert model.getObjVal() == pytest.approx(rf.solve(problem).objective)
    if kind == "linear":
        assert highspy.Highs().readModel(str(path)) == highspy.HighsStatus.kOk


def test_a_file_of_another_kind_or_in_no_folder_is_refused(tmp_path):
    problem = cp.Problem(cp.Minimize(cp.Variable(nonneg=True)))
    with pytest.raises(ValueError, match=r"\.lp, \.mps"):
        rf.write(problem, tmp_path / "model.txt")
    with pytest.raises(FileNotFoundError):
        rf.write(problem, tmp_path / "missing" / "model.lp")
