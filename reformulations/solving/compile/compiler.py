"""From a CVXPY problem to a ``Form`` and back. All use of CVXPY's internals is here.

CVXPY compiles for a solver that we declare. Its own solver interfaces are bypassed because they lose the
bound, drop empty rows and the bounds of binaries, and give one status for every limit.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import SOC, NonNeg, Zero
from cvxpy.reductions.cvx_attr2constr import lower_value
from cvxpy.reductions.solution import Solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from reformulations.encodings import NativeSets, Selector
from reformulations.solving.compile.quadratics import with_cones, with_squares
from reformulations.solving.form import Form, OrderedSet

WHOLE = 1e-9  # proof: an integer's bound this near a whole number is that number
MANY_PARAMETERS = 10_000  # speed: from this many entries, compiling anew beats CVXPY's map from parameters to arrays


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

    def invert(self, solution: tuple[np.ndarray, float, np.ndarray | None], inverse_data: Any) -> Solution:
        x, value, y = solution
        rows = [c for c in inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR] if not isinstance(c, SOC)]
        duals = {} if y is None else get_dual_values(y, extract_dual_value, rows)
        return Solution(cp.OPTIMAL, value, {inverse_data[self.VAR_ID]: x}, duals, {})


class _Copy(cp.Problem):
    """Variables keep their bounds, but those that CVXPY adds get none: it would derive them by ``get_bounds``."""

    def _construct_chain(self, *arguments: Any, **options: Any) -> Any:
        chain = super()._construct_chain(*arguments, **options)
        chain.solver_context.solver_supports_bounds = False
        return chain


_TARGET = _Target()
_copies: WeakKeyDictionary[cp.Problem, _Copy] = WeakKeyDictionary()  # each holds CVXPY's cache for its parameters


@dataclass(frozen=True)
class Compiled:
    """A problem as a minimisation in arrays, ``form``, and the way between its columns and its variables."""

    form: Form
    _problem: cp.Problem
    _first_column: dict[int, int]  # by a variable's id
    _invert: Callable[[np.ndarray, np.ndarray | None], Solution]

    def is_plain(self, variable: cp.Variable) -> bool:
        """Has each of its entries a column? Those of a symmetric, diagonal, sparse or complex one have not."""
        return variable.id in self._first_column and variable.is_real() and not variable._has_dim_reducing_attr

    def rows(self) -> dict[int, np.ndarray]:
        """By a constraint's id, the row of each of its entries."""
        duals = self._invert(np.zeros(len(self.form.cost)), np.arange(len(self.form.floor)) * 1.0).dual_vars
        return {key: abs(np.asarray(rows)).astype(int) for key, rows in duals.items() if np.isrealobj(rows)}

    def columns(self, variable: cp.Variable) -> np.ndarray:
        """The column of each of a plain variable's entries, in its shape."""
        return self._first_column[variable.id] + np.arange(variable.size).reshape(variable.shape, order="F")

    def write(self, x: np.ndarray, duals: np.ndarray | None = None) -> None:
        """Give the variables their values from a point, and the constraints theirs from the rows' duals."""
        with np.errstate(all="ignore"):  # CVXPY evaluates the objective, perhaps at the edge of its domain
            self._problem.unpack(self._invert(x, duals))

    def read(self) -> np.ndarray:
        """The variables' present values by column, with NaN where there is none."""
        x = np.full(len(self.form.cost), np.nan)
        for variable in self._problem.variables():
            if variable.value is not None and variable.is_real() and variable.id in self._first_column:
                values, first = np.ravel(lower_value(variable), order="F"), self._first_column[variable.id]
                x[first : first + len(values)] = values
        return np.where(np.isfinite(x), x, np.nan)

    @property
    def selectors(self) -> list[Selector]:
        return [each for each in self._problem.variables() if isinstance(each, Selector) and each.locate]

    def objective(self, x: np.ndarray) -> float:
        """The minimised objective as the user wrote it, without the columns that stand for its parts."""
        self.write(x)
        return float(self._problem.value) * (-1 if isinstance(self._problem.objective, cp.Maximize) else 1)

    def on_curves(self, x: np.ndarray) -> bool:
        """Does a point lie on the builders' curves? This writes it into the variables."""
        curve_checks = [each.curve_check for each in self._problem.constraints if hasattr(each, "curve_check")]
        if curve_checks:
            self.write(x)
        return all(curve_check.holds() for curve_check in curve_checks)


def compile_complete(problem: cp.Problem, spare: bool = True) -> Compiled:
    """Compile a problem in which no builder is deferred. A ``spare`` variable lets a constant problem compile."""
    plain = [each.args[0] >= 0 if isinstance(each, NativeSets) else each for each in problem.constraints]
    # A copy leaves the caller's compilation cache alone.
    copy = _Copy(problem.objective, [*plain, cp.Variable() == 0] if spare else plain)
    is_cached = spare and 0 < sum(each.size for each in copy.parameters()) < MANY_PARAMETERS and copy.is_dpp()
    data, chain, inverse = _problem_data(_copies.setdefault(problem, copy) if is_cached else copy, is_cached)
    form = _form(data, float(inverse[-1][cp.settings.OFFSET]))
    column, renamed = data["param_prob"].var_id_to_col, chain.compose_var_id_map()
    ids = {each.id: renamed.get(each.id, [each.id])[0] for each in problem.variables()}
    first = {old: column[new] for old, new in ids.items() if new in column}
    sets = _ordered_sets([each for each in problem.constraints if isinstance(each, NativeSets)], first)
    encoded = _ordered_sets([each.encodes for each in problem.constraints if hasattr(each, "encodes")], first)

    def invert(x: np.ndarray, duals: np.ndarray | None) -> Solution:
        return chain.invert((x[: len(data["c"])], form.objective(x), duals), inverse)

    return Compiled(replace(form, sets=sets, encoded=encoded), problem, first, invert)


def _problem_data(problem: _Copy, keeps_parameters: bool) -> tuple[dict[str, Any], Any, Any]:
    """CVXPY's arrays, by a way around three of its faults.

    It starts its own variables from the present values, and fails at that on ``cvar``. It cannot keep a parameter
    inside ``convolve``. And it takes ``quad_form`` of a ``cumsum`` only as a cone.
    """
    if unset := [each.name() for each in problem.parameters() if each.value is None]:
        raise cp.error.ParameterError(f"The parameter {unset[0]} has no value. Set its .value first.")
    values = [(each, each._value) for each in problem.variables()]
    try:
        for variable, _ in values:
            variable._value = None
        for ignore_dpp in (False, True) if keeps_parameters else (True,):
            with suppress(AssertionError, NotImplementedError):
                return problem.get_problem_data(_TARGET, ignore_dpp=ignore_dpp)
        return problem.get_problem_data(_TARGET, ignore_dpp=True, solver_opts={"use_quad_obj": False})
    except cp.SolverError:
        raise ValueError(
            "rf.solve takes linear, convex quadratic and second-order cone models. This one needs another "
            "cone (exp, log, a power or a matrix inequality): pass nonconvex=True, or model it with rf.piecewise."
        ) from None
    finally:
        for variable, value in values:
            variable._value = value


def _ordered_sets(constraints: list[NativeSets], first_column: dict[int, int]) -> tuple[OrderedSet, ...]:
    sets = []
    for each in constraints:
        columns = first_column[each.args[0].id] + np.arange(each.size)
        groups = np.split(columns, np.flatnonzero(np.diff(each.group)) + 1)
        sets += [OrderedSet(members, each.width) for members in groups if len(members) > each.width]
    return tuple(sets)


def clear_duals(problem: cp.Problem) -> None:
    for constraint in problem.constraints:
        for dual in constraint.dual_variables:
            dual.save_value(None)


def record(problem: cp.Problem, status: str, value: float | None) -> None:
    """Make ``problem.status`` and ``.value`` agree with the report, and clear values that are no solution."""
    problem._status = status if status in ("optimal", "infeasible", "unbounded") else cp.USER_LIMIT
    problem._value = value
    if value is None or status in ("infeasible", "unbounded"):
        for variable in problem.variables():
            variable.value = None
    problem._solution = Solution(problem._status, value, {each.id: each.value for each in problem.variables()}, {}, {})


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
    lower = np.where(integer, np.ceil(lower - WHOLE), lower)
    upper = np.where(integer, np.floor(upper + WHOLE), upper)
    floor = np.r_[right[: dims.zero], np.full(dims.nonneg, -np.inf)]
    form = Form(offset, cost, np.zeros(n), lower, upper, integer, matrix[:linear], floor, right[:linear])
    if "P" in data:
        form = with_squares(form, sp.csr_array(data["P"], dtype=float) / 2)
    return with_cones(form, -matrix[linear:], right[linear:], dims.soc) if dims.soc else form
