"""From a CVXPY problem to a ``Form`` and back. All use of CVXPY's internals is here.

CVXPY compiles for a solver that we declare. Its own solver interfaces are bypassed because they lose the
bound, drop empty rows and the bounds of binaries, and give one status for every limit.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import SOC, NonNeg, Zero
from cvxpy.reductions.cvx_attr2constr import lower_value
from cvxpy.reductions.solution import Solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from reformulations.selector import Selector
from reformulations.solving.form import Form


class _Target(ConicSolver):
    MIP_CAPABLE = BOUNDED_VARIABLES = True
    SUPPORTED_CONSTRAINTS = MI_SUPPORTED_CONSTRAINTS = [Zero, NonNeg, SOC]  # noqa: RUF012

    def name(self) -> str:
        return "REFORMULATIONS"

    def supports_quad_obj(self) -> bool:
        return True

    def import_solver(self) -> None:
        """There is nothing to import."""

    def cite(self, data: Any) -> str:
        return ""

    def solve_via_data(self, *arguments: Any, **options: Any) -> None:
        raise NotImplementedError("This target only compiles. Call reformulations.solve.")

    def invert(self, solution: tuple[np.ndarray, float], inverse_data: Any) -> Solution:
        x, value = solution
        return Solution(cp.OPTIMAL, value, {inverse_data[self.VAR_ID]: x}, {}, {})


@dataclass(frozen=True)
class Compiled:
    """A minimisation, a way to ``write`` a solution into the variables, and each selector's first column.

    ``read`` gives the variables' present values by column, with NaN for those that have none.
    """

    form: Form
    write: Callable[[np.ndarray], None]
    read: Callable[[], np.ndarray]
    selectors: list[tuple[Selector, int]]


def compile_problem(problem: cp.Problem, products: cp.Variable | None = None) -> Compiled:
    """Compile through CVXPY's own reductions.

    ``products`` is a plain variable (3, count) of the problem: row 2 is to be the product of rows 0 and 1.
    """
    # A copy leaves the caller's compilation cache alone. The spare variable lets a constant problem compile.
    copy = cp.Problem(problem.objective, [*problem.constraints, cp.Variable() == 0])
    try:
        data, chain, inverse = copy.get_problem_data(_Target(), ignore_dpp=True)
    except cp.SolverError:
        raise ValueError(
            "rf.solve takes linear, convex quadratic and second-order cone models. This one needs another "
            "cone (exp, log, a power or a matrix inequality): model that function with rf.piecewise."
        ) from None
    form = _form(data, float(inverse[-1][cp.settings.OFFSET]))
    column = data["param_prob"].var_id_to_col
    if products is not None:
        first = column[products.id]
        form = replace(form, products=tuple((j, j + 1, j + 2) for j in range(first, first + products.size, 3)))

    def write(x: np.ndarray) -> None:
        problem.unpack(chain.invert((x[: len(data["c"])], form.objective(x)), inverse))

    renamed = chain.compose_var_id_map()
    first_of = {each.id: column.get(renamed.get(each.id, [each.id])[0]) for each in problem.variables()}

    def read() -> np.ndarray:
        x = np.full(len(form.cost), np.nan)
        for variable in problem.variables():
            if variable.value is not None and (first := first_of[variable.id]) is not None and variable.is_real():
                values = np.ravel(lower_value(variable), order="F")
                x[first : first + len(values)] = values
        return np.where(np.isfinite(x), x, np.nan)

    located = [each for each in problem.variables() if isinstance(each, Selector) and each.locate]
    return Compiled(form, write, read, [(each, first_of[each.id]) for each in located])


def record(problem: cp.Problem, status: str, value: float | None) -> None:
    """Make ``problem.status`` and ``.value`` agree with the report, and clear values that are no solution."""
    problem._status = status if status in ("optimal", "infeasible", "unbounded") else cp.USER_LIMIT
    problem._value = value
    if value is None or status in ("infeasible", "unbounded"):
        for variable in problem.variables():
            variable.value = None


def _form(data: dict[str, Any], offset: float) -> Form:
    matrix, right, cost, dims = sp.csr_array(data["A"]), data["b"], data["c"], data["dims"]
    matrix.eliminate_zeros()
    if not np.isfinite(np.r_[matrix.data, cost, offset]).all() or np.isnan(right).any():
        raise ValueError("The problem holds NaN or an infinite coefficient. Check its constants.")
    n, linear = len(cost), dims.zero + dims.nonneg
    lower = np.full(n, -np.inf) if data["lower_bounds"] is None else data["lower_bounds"]
    upper = np.full(n, np.inf) if data["upper_bounds"] is None else data["upper_bounds"]
    binary, integer = np.zeros((2, n), bool)
    binary[np.array(data["param_prob"].x.boolean_idx, int).ravel()] = True
    integer[np.array(data["param_prob"].x.integer_idx, int).ravel()] = True
    integer |= binary
    lower, upper = np.where(binary, np.maximum(lower, 0), lower), np.where(binary, np.minimum(upper, 1), upper)
    lower = np.where(integer, np.ceil(lower - 1e-9), lower)
    upper = np.where(integer, np.floor(upper + 1e-9), upper)
    floor = np.r_[right[: dims.zero], np.full(dims.nonneg, -np.inf)]
    form = Form(offset, cost, np.zeros(n), lower, upper, integer, matrix[:linear], floor, right[:linear])
    if dims.soc:
        cones = np.split(n + np.arange(sum(dims.soc)), np.cumsum(dims.soc)[:-1])
        form = replace(form.defining(-matrix[linear:], right[linear:]), cones=tuple(cones))
    return _with_squares(form, sp.csr_array(data["P"]) / 2) if "P" in data else form


def _with_squares(form: Form, quadratic: sp.csr_array) -> Form:
    """Add xᵀ·quadratic·x to the objective as a sum of squares of single variables."""
    if not np.isfinite(quadratic.data).all():
        raise ValueError("The quadratic objective holds NaN or an infinite coefficient.")
    diagonal = quadratic.diagonal()
    coupled = np.unique((quadratic - sp.diags_array(diagonal)).nonzero()[0])
    values, vectors = np.linalg.eigh(quadratic[coupled][:, coupled].toarray())
    if min(diagonal.min(), values.min(initial=0)) < -1e-12 * abs(diagonal).max():
        raise ValueError("The quadratic objective is not convex, so no bound on it would be valid.")
    diagonal[coupled] = 0
    kept = values > 1e-15 * values.max(initial=0)
    mixed = np.zeros((kept.sum(), len(diagonal)))
    mixed[:, coupled] = (vectors[:, kept] * np.sqrt(values[kept])).T
    # Every square gets the coefficient 1: SCIP takes a tiny one for 0, and then proves a wrong bound.
    scaled = sp.diags_array(np.sqrt(diagonal.clip(0)), format="csr")[(diagonal > 0) & (diagonal != 1)]
    factor = sp.vstack([scaled, sp.csr_array(mixed)])
    form = replace(form, squares=np.r_[diagonal == 1, form.squares[len(diagonal) :]])
    return form.defining(factor, np.zeros(factor.shape[0]), square=1) if factor.shape[0] else form
