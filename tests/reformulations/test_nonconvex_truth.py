"""The global search against independent truth: published optima, and a dense enumeration of random models."""

import pytest

import reformulations as rf
from nonconvex_trees import trial
from published_problems import PROBLEMS

QUICK = [
    "haverly_1", "ben_tal_4", "handbook_2_2", "handbook_2_6", "hs_44", "burer_letchford", "himmelblau_11", "hesse",
    "stephanopoulos_westerberg", "bard", "candler_townsley", "kocis_grossmann", "handbook_12_2_2", "yuan",
    "duran_grossmann", "branin", "rosenbrock", "mccormick", "x_sin_x",
]  # fmt: skip


@pytest.mark.parametrize("solver", ["SCIP", "HIGHS"])
@pytest.mark.parametrize("name", QUICK)
def test_published_optimum_is_found_and_proven(name, solver):
    build, optimum, _ = PROBLEMS[name]
    problem = build()
    report = rf.solve(problem, solver, nonconvex=True)
    assert report.status == problem.status == "optimal"
    assert [report.objective, report.bound, problem.objective.value] == pytest.approx([optimum] * 3, 2e-6, 2e-6)
    assert max((each.violation().max() for each in problem.constraints), default=0) < 1e-6


@pytest.mark.parametrize(("solver", "seeds"), [("SCIP", range(30)), ("HIGHS", range(30, 55)), ("grid", range(60, 80))])
def test_no_claim_on_a_random_tree_is_refuted_by_enumeration(solver, seeds):
    outcomes = {seed: trial(seed, solver, time_limit=60) for seed in seeds}
    assert {seed: faults for seed, (_, faults) in outcomes.items() if faults} == {}
    assert {status for status, _ in outcomes.values()} <= {"optimal", "infeasible", "no finite range"}
    assert sum(status == "optimal" for status, _ in outcomes.values()) > len(seeds) / 2
