"""Each rule spells out what CVXPY evaluates, and each relaxation holds the function that it relaxes."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from reformulations.nonconvex.algebra import matrix_of
from reformulations.nonconvex.atoms import RULES
from reformulations.nonconvex.functions import FUNCTIONS, power
from reformulations.nonconvex.lifting import Lifting
from reformulations.nonconvex.ranges import propagate
from reformulations.nonconvex.terms import Box

random = np.random.default_rng(0)
x, y, X, T = cp.Variable(3), cp.Variable(3), cp.Variable((2, 3)), cp.Variable((2, 2, 3))
a, b = cp.Variable(3, boolean=True), cp.Variable(3, boolean=True)
A, LONG = random.normal(size=(3, 3)), random.normal(size=(20, 3))
EXPRESSIONS = [
    x @ y, x @ (A @ x), x @ (A + A.T) @ x, cp.quad_form(x - 1, A @ A.T), cp.quad_form(x, -A @ A.T), X @ x, X @ X.T,
    y @ X.T, T @ X.T, A @ X.T, sp.csr_array(A) @ x, cp.multiply(sp.csr_array(A), cp.outer(x, y)),
    x[0] * (LONG - y[1]), X / y[None], 2 / x, cp.multiply(1 - x, 2 * x + 3), cp.multiply(x**2, x),
    cp.multiply(X, x[None]), cp.multiply(x, cp.log(x)), x[A[0] > 0],
    cp.kron(A, X), cp.convolve(A[0], x), cp.trace(X.T @ X), cp.diag(x), cp.diag(X.T @ X, 1), cp.upper_tri(X.T @ X),
    cp.reshape(X, (3, 2), order="F"), cp.reshape(X, 6, order="C"), cp.vstack([X, x]), cp.hstack([x, 1, y[0]]),
    cp.concatenate([T, T], axis=1), cp.transpose(T, (2, 0, 1)), cp.broadcast_to(x, (2, 3)), X[::-1, [2, 0]],
    cp.sum(T, axis=(0, 2)), cp.sum(X, axis=1, keepdims=True), cp.cumsum(X, axis=1), cp.cumprod(x), cp.cummax(X, axis=1),
    cp.prod(X, axis=0), cp.max(T, axis=1), cp.min(X), cp.maximum(X, y[None], 0.5), cp.minimum(x, y), cp.abs(x - y),
    cp.norm1(X - 0.5, axis=0), cp.norm(x - y, "inf"), cp.norm(X, 2, axis=1), cp.norm(X, "fro"), cp.pnorm(x - y, 3),
    cp.pnorm(x, 0.5), cp.harmonic_mean(x), cp.norm(LONG @ x - 1), cp.sum_squares(LONG @ x + y[0]), cp.std(x),
    cp.quad_over_lin(x, y[0]), cp.geo_mean(x, [1, 0, 3]), cp.geo_mean(X, axis=0), cp.inv_prod(x), cp.ptp(x),
    cp.log_sum_exp(X, axis=1), cp.sum_largest(X, 2.5), cp.sum_smallest(x, 2), cp.dotsort(x, [2, -1]), cp.tv(x),
    cp.huber(3 * x - 2, 0.7), cp.kl_div(x, y), cp.rel_entr(x, 2), cp.log1p(x), 2**x, x**0.3, x**-2, (-x) ** 4,
    cp.inv_pos(1 - x), cp.psd_wrap(X.T @ X), ~a, a & b, a | b, a ^ b, cp.multiply(2 * a - 1, x + y),
    *(getattr(cp.nlp if hasattr(cp.nlp, name) else cp, name)(x) for name in FUNCTIONS),
]  # fmt: skip


def test_every_rule_is_tried():
    tried = {base.__name__ for each in EXPRESSIONS for kind in each.atoms() for base in kind.__mro__}
    assert set(RULES) - tried <= {"conj", "real", "conv", "Trace"}


@np.errstate(all="ignore")
@pytest.mark.parametrize("prefers_exact", [False, True])
def test_lifted_expressions_equal_cvxpys_and_lie_within_their_ranges(prefers_exact):
    for variable in (x, y, X, T):
        variable.value = random.uniform(0.1, 0.9, variable.shape)
    a.value, b.value = np.array([0, 1, 1]), np.array([0, 0, 1])
    for expression in EXPRESSIONS:
        lifting = Lifting(cp.Problem(cp.Minimize(0)), prefers_exact)
        entries = lifting.entries(expression)
        program = lifting.algebra.program(0.0)
        z = program.completed(lifting.read(len(program.cost)))
        matrix, constant = matrix_of([*entries.flat], len(z))
        expected = expression.value.toarray() if sp.issparse(expression.value) else expression.value
        assert matrix @ z + constant == pytest.approx(np.ravel(expected), abs=1e-12), expression
        box = propagate(program, Box(*np.where(program.is_variable, [z - 0.09, z + 0.09], program.box)))
        assert ((box.lower <= z) & (z <= box.upper)).all(), expression


@pytest.mark.parametrize("function", [*FUNCTIONS.values(), *map(power, (-2, -1, -0.5, 0.5, 1.5, 2, 3, 4))])
def test_what_a_function_declares_of_its_shape_is_true(function):
    ends = np.sort(random.uniform(-8, 8, (2, 200)) * random.choice([0.1, 1], 200), axis=0)
    low, high = ends[:, (ends[0] > function.domain[0]) & (ends[1] < function.domain[1])]
    points = np.linspace(low, high, 101)
    values, slopes = function.value(points), function.slope(points)
    with np.errstate(all="ignore"):
        least, most = function.image(low, high)
        back = function.preimage(low, high, values[30] - 1e-9, values[30] + 1e-9)
    assert len(low) > 20
    assert ((least <= values + 1e-12) & (values - 1e-12 <= most)).all()
    assert ((back[0] <= points[30] + 1e-9) & (points[30] - 1e-9 <= back[1])).all()
    assert (function.direction(low, high) * slopes >= 0).all()
    assert (function.curvature(low, high) * np.diff(slopes, axis=0) >= -1e-12).all()
    step = 1e-7 * abs(points)
    differences = (function.value(points + step) - function.value(points - step)) / (2 * step)
    assert differences == pytest.approx(slopes, rel=1e-3, abs=1e-3)
