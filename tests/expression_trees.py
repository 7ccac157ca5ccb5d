"""Random DCP models, each with its optimum from Clarabel on every choice of its integers."""

import itertools
import warnings

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import reformulations as rf

N = 3  # every node of a tree is a vector of this length
KINDS = ({}, {"nonneg": True}, {"nonpos": True}, {"bounds": [-2, 3]}, {"bounds": [1, None]}, {"bounds": [0.5, 4]})


def numbers(rng, *shape):
    return rng.integers(-4, 5, shape) / 2


def matrix(a, b):
    return cp.vstack([a, b, a - b])


AFFINE = (
    lambda r, a, b: a + b,
    lambda r, a, b: numbers(r, N) - a,
    lambda r, a, b: a / r.choice([-4, 0.5, 2]),
    lambda r, a, b: a / r.choice([-2, 1, 4], N),
    lambda r, a, b: r.choice([-2, 0, 0.5]) * a + b,
    lambda r, a, b: cp.multiply(numbers(r, N), a),
    lambda r, a, b: numbers(r, N, N) @ a / 2,
    lambda r, a, b: a @ numbers(r, N, N) - 1,
    lambda r, a, b: sp.csr_array(numbers(r, N, N)) @ a * 0.5,
    lambda r, a, b: cp.Parameter((N, N), value=numbers(r, N, N), bounds=[-2, 2]) @ a / 2,
    lambda r, a, b: cp.cumsum(a),
    lambda r, a, b: cp.hstack([a[1:], b[0]]),
    lambda r, a, b: cp.concatenate([cp.diff(a), b[:1]]),
    lambda r, a, b: a[r.integers(N, size=N)],
    lambda r, a, b: a[::-1] + cp.mean(b),
    lambda r, a, b: cp.sum(matrix(a, b), axis=int(r.integers(2))),
    lambda r, a, b: cp.vec(cp.diag(matrix(a, b).T), order="F") - cp.trace(cp.diag(b)),
    lambda r, a, b: cp.vec(cp.upper_tri(matrix(a, b)), order="F"),
    lambda r, a, b: cp.reshape(cp.bmat([[a], [b]]), (N, 2), order=str(r.choice(["C", "F"]))) @ numbers(r, 2),
    lambda r, a, b: cp.kron(numbers(r, 2, 1), cp.reshape(a, (1, N), order="C"))[1],
    lambda r, a, b: cp.convolve(numbers(r, 2), a)[1:],
    lambda r, a, b: cp.outer(a, numbers(r, 2))[:, 0] + cp.vdot(numbers(r, N), b),
    lambda r, a, b: cp.einsum("ij,j->i", numbers(r, N, N), a),
    lambda r, a, b: cp.broadcast_to(a, (2, N))[1] + cp.stack([a, b])[1],
)
POLYHEDRAL = (
    lambda r, a, b: cp.abs(a),
    lambda r, a, b: cp.pos(a) + cp.neg(b),
    lambda r, a, b: cp.maximum(a, b, -1),
    lambda r, a, b: -cp.minimum(a, b),
    lambda r, a, b: cp.max(a) - cp.min(b),
    lambda r, a, b: cp.max(matrix(a, b), axis=0),
    lambda r, a, b: cp.norm1(a),
    lambda r, a, b: cp.norm_inf(a),
    lambda r, a, b: cp.scalene(a, 1, 2),
    lambda r, a, b: cp.sum_largest(a, 2) - cp.sum_smallest(b, 2),
    lambda r, a, b: cp.cummax(a),
    lambda r, a, b: cp.dotsort(a, numbers(r, 2)),
    lambda r, a, b: cp.cvar(a, 0.5),
    lambda r, a, b: cp.ptp(a),
    lambda r, a, b: cp.tv(a),
)
SQUARES = (
    lambda r, a, b: cp.square(a),
    lambda r, a, b: cp.sum_squares(a),
    lambda r, a, b: cp.huber(a, 1.5),
    lambda r, a, b: cp.quad_form(a, np.eye(N) + 0.5),
    lambda r, a, b: cp.var(a),
)
CONIC = (
    *SQUARES,
    lambda r, a, b: cp.norm(a),
    lambda r, a, b: cp.norm(matrix(a, b), axis=1),
    lambda r, a, b: cp.norm(matrix(a, b), "fro"),
    lambda r, a, b: cp.mixed_norm(matrix(a, b), 2, 1),
    lambda r, a, b: cp.pnorm(a, 3),
    lambda r, a, b: cp.std(a),
    lambda r, a, b: cp.power(a, 4) / 16,
    lambda r, a, b: cp.power(a + 5, 1.5),
    lambda r, a, b: cp.inv_pos(a + 5),
    lambda r, a, b: cp.inv_prod(a[:2] + 5),
    lambda r, a, b: cp.quad_over_lin(a, b[0] + 5),
    lambda r, a, b: -cp.sqrt(a + 5),
    lambda r, a, b: -cp.geo_mean(a + 5),
    lambda r, a, b: -cp.harmonic_mean(a + 5),
    lambda r, a, b: -cp.pnorm(a + 5, 0.5) / 4,
)
INCREASING = (
    lambda r, f, g: f + g,
    lambda r, f, g: cp.maximum(f, g),
    lambda r, f, g: abs(numbers(r, N, N)) @ f / 2,
    lambda r, f, g: cp.pos(f - 1),
    lambda r, f, g: cp.cumsum(f) / 2,
    lambda r, f, g: cp.hstack([cp.max(f), g[1:]]),
)


def pick(rng, options):
    return options[rng.integers(len(options))]


def affine(rng, leaves, depth):
    if not depth:
        return pick(rng, leaves)
    return pick(rng, AFFINE)(rng, affine(rng, leaves, depth - 1), affine(rng, leaves, rng.integers(depth)))


def convex(rng, leaves, atoms, depth=0):
    if depth:
        return pick(rng, INCREASING)(rng, convex(rng, leaves, atoms, depth - 1), convex(rng, leaves, atoms))
    a, b = (affine(rng, leaves, rng.integers(1, 4)) + numbers(rng, N) for _ in range(2))
    return pick(rng, atoms)(rng, a, b) + np.zeros(N)


def model(seed, fixed=None):
    """The model with builders, or with the (switch, count) ``fixed`` the convex one that is left.

    Also return whether HiGHS takes it, and the choices to enumerate.
    """
    rng = np.random.default_rng(seed)
    family, builder = pick(rng, ("linear", "squares", "conic")), pick(rng, (None, None, *BUILDERS))
    on, count = fixed or (cp.Variable(boolean=True), cp.Variable(2, integer=True, bounds=[-1, 1])[0])
    boxed = cp.Variable(N, bounds=[-3, 2])
    leaves = [cp.Variable(N, **pick(rng, KINDS)), cp.Variable(N, **pick(rng, KINDS)), boxed]
    atoms = POLYHEDRAL + CONIC * 2 * (family == "conic")
    cost = cp.sum(convex(rng, leaves, atoms, rng.integers(2))) + sum(cp.norm1(x - 1) for x in leaves) * pick(
        rng, (0, 1, 1)
    )
    if family == "squares":
        cost += cp.sum(convex(rng, leaves, SQUARES))
    rows = [convex(rng, leaves, atoms) <= rng.integers(2, 20) for _ in range(rng.integers(3))]
    rows += [affine(rng, leaves, 2)[0] == 1 for _ in range(rng.random() < 0.3)]
    if builder:
        value, more = builder(on, count, affine(rng, [boxed], rng.integers(1, 4)) + numbers(rng, N), bool(fixed))
        cost, rows = cost + numbers(rng, N) @ (value + np.zeros(N)) + rng.integers(-3, 2) * on, rows + more
    choices = itertools.product((0, 1), (-1, 0, 1) if builder is BUILDERS[0] else (0,)) if builder else [(0, 0)]
    return cp.Problem(cp.Minimize(cost), rows), family != "conic", choices


BUILDERS = (
    lambda on, k, x, is_fixed: (k * x, []) if is_fixed else rf.product(k, x),
    lambda on, k, x, is_fixed: (on * x, []) if is_fixed else rf.product(on, x),
    lambda on, k, x, is_fixed: (0, [x <= 0] * on if is_fixed else rf.implies(on, x <= 0)),
    lambda on, k, x, is_fixed: (0, [x[0] == 0] * (1 - on) if is_fixed else rf.implies(~on, x[0] == 0)),
)


def optimum(seed):
    """The least of Clarabel's optima, or None if it is unsure of one."""
    values = []
    for fixed in model(seed)[2]:
        problem = model(seed, fixed)[0]
        try:
            problem.solve("CLARABEL", ignore_dpp=True, use_quad_obj=False)
            if problem.status == "unbounded":  # which says that there is a ray, and not that there is a solution
                anywhere = cp.Problem(cp.Minimize(0), [*problem.constraints, problem.objective.expr <= cp.Variable()])
                anywhere.solve("CLARABEL", ignore_dpp=True)
                problem = problem if anywhere.status == "optimal" else anywhere
            values.append(problem.solution.opt_val)  # its value can be NaN at the edge of a domain
        except cp.SolverError:
            return None
        if problem.status not in ("optimal", "infeasible", "unbounded"):
            return None
        if problem.status == "optimal" and max(abs(x.value).max() for x in problem.variables()) > 1e3:
            return None  # the optimum is not attained
    return min(values)


def outcomes(seed, time_limit=10):
    """For each solver that takes the model: ``right``, ``open`` (an honest limit), ``wrong`` or ``unknown``."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # CVXPY's, on its backends and its powers
        (problem, is_for_both, _), best = model(seed), optimum(seed)
        if best is None:
            return {"CLARABEL": "unknown"}
        is_for_both &= not rf.compile_problem(problem).form.cones  # as CVXPY makes of some quadratic forms
        solvers = ("SCIP", "HIGHS")[: 1 + is_for_both]
        return {solver: _outcome(rf.solve(problem, solver, time_limit=time_limit), best) for solver in solvers}


def _outcome(report, best):
    slack = 2e-5 * max(1, abs(best)) if np.isfinite(best) else 0
    value = {"unbounded": -np.inf}.get(report.status, np.inf if report.objective is None else report.objective)
    if report.bound > best + slack or value < best - slack or (report.status == "unbounded" and best > -np.inf):
        return "wrong"
    return "right" if report.status in ("optimal", "infeasible", "unbounded") else "open"
