"""``rf.reformulate``: keep what is convex, and replace each other part by mixed-integer linear constraints."""

from collections import defaultdict
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import nonneg_wrap, nonpos_wrap

from reformulations.nonconvex.atoms import RULES, dense, each, rule_for
from reformulations.nonconvex.lifting import SIDES, Lifting, brief, senses, sign_of
from reformulations.nonconvex.program import Locks, Program
from reformulations.nonconvex.ranges import propagate
from reformulations.nonconvex.refinement import nonconvex_arguments
from reformulations.nonconvex.relaxation import Grid, Relaxation, Step
from reformulations.nonconvex.terms import Box, Convex, Curves
from reformulations.nonconvex.tightening import tightened
from reformulations.solving.compile.deferred import completed

# Mixed-integer solvers take no exponential cone, so on a grid these atoms get tangents even where they are convex.
EXPONENTIAL = {"exp", "log", "log1p", "entr", "logistic", "xexp", "kl_div", "rel_entr", "log_sum_exp"}


class Reformulation(cp.Problem):
    """A problem on the user's variables, with an ``account`` of what was rewritten, which is also how it prints.

    Big-Ms rest on the parameters' values, so it rewrites itself when one of them has changed.
    """

    def __init__(self, original: cp.Problem, grid: int | None) -> None:
        with np.errstate(all="ignore"):
            objective, constraints, self.account, self.is_exact = _rewritten(completed(original), grid)
        super().__init__(objective, constraints)
        self._source = original, grid
        self._values = [(each, np.copy(dense(each.value))) for each in original.parameters()]

    def _refresh(self) -> None:
        if not all(np.array_equal(dense(each.value), value) for each, value in getattr(self, "_values", ())):
            self.__dict__ = Reformulation(*self._source).__dict__

    @property
    def objective(self) -> cp.Minimize | cp.Maximize:
        self._refresh()
        return self._objective

    @property
    def constraints(self) -> list[cp.Constraint]:
        self._refresh()
        return self._constraints[:]

    def solve(self, *arguments: Any, **options: Any) -> Any:
        self._refresh()
        return super().solve(*arguments, **options)

    def __str__(self) -> str:
        return self.account


def reformulate(problem: cp.Problem, grid: int | None = None) -> Reformulation:
    """Return a convex mixed-integer problem on the same variables, for any solver. Print it for an account.

    Absolute values, maxima, minima, 1- and ∞-norms and products with a bounded integer are rewritten exactly.
    What is convex stays as it is. Ranges come from the whole model.

    Args:
        grid: relax all else, on this many equal pieces of each argument's range. The result's optimum is then a
            bound on the problem's, and its solution need not be feasible.
    """
    if grid is not None and (isinstance(grid, bool) or not isinstance(grid, int | np.integer) or grid < 1):
        raise ValueError(f"grid must be a whole number of pieces, at least 1, not {grid!r}.")
    return Reformulation(problem, grid)


class _Parts:
    """The parts of a model that break the DCP rules. Each is lifted, and a new variable stands in for it."""

    def __init__(self, problem: cp.Problem, keeps_exponentials: bool) -> None:
        self.lifting = Lifting(problem, prefers_exact=True)
        self.found: dict[tuple[int, int], tuple[cp.Variable, np.ndarray, int]] = {}
        self._keeps_exponentials = keeps_exponentials

    def constraint(self, given: cp.Constraint) -> list[cp.Constraint]:
        if type(given).__name__ not in SIDES or (given.is_dcp() and all(map(self._is_kept, given.args))):
            return [given]
        sides = SIDES[type(given).__name__](given)
        return [self.expression(x, 1) <= 0 if sense else self.expression(x, 0) == 0 for x, sense in sides]

    def expression(self, x: cp.Expression, sense: int) -> cp.Expression:
        """x, convex for sense 1, concave for −1 and affine for 0."""
        if x.is_constant() or ((x.is_affine, x.is_convex, x.is_concave)[sense]() and self._is_kept(x)):
            return x
        is_summary = x.size < max(arg.size for arg in x.args) / 2 and self._keeps_no_atom(x, sense)
        if self._fits(x, sense) and not is_summary:  # one stand-in for a sum is cheaper than one for each entry
            return x.copy([self.expression(*pair) for pair in zip(x.args, senses(x, sense), strict=True)])
        if (id(x), sense) not in self.found:
            columns = each(self.lifting.algebra.column, self.lifting.entries(x)).astype(int)
            self.found[id(x), sense] = cp.Variable(x.shape, nonneg=x.is_nonneg()), columns, sense
        value = self.found[id(x), sense][0]
        return nonpos_wrap(value) if x.is_nonpos() else nonneg_wrap(value) if x.is_nonneg() else value

    def _fits(self, atom: cp.Expression, sense: int) -> bool:
        has_curvature = (atom.is_atom_convex() or sense < 0) and (atom.is_atom_concave() or sense > 0)
        return has_curvature and (self._keeps_exponentials or type(atom).__name__ not in EXPONENTIAL)

    def _keeps_no_atom(self, x: cp.Expression, sense: int) -> bool:
        """Is x a linear function of parts that are all to be lifted?"""
        if x.is_affine() or not self._fits(x, sense):
            return True
        is_linear = x.is_atom_affine() and rule_for(x, RULES) is not None
        return is_linear and all(self._keeps_no_atom(*pair) for pair in zip(x.args, senses(x, sense), strict=True))

    def _is_kept(self, x: cp.Expression) -> bool:
        return self._keeps_exponentials or not any(kind.__name__ in EXPONENTIAL for kind in x.atoms())


def _rewritten(problem: cp.Problem, pieces: int | None) -> tuple[Any, list[cp.Constraint], str, bool]:
    parts = _Parts(problem, keeps_exponentials=pieces is None or (problem.is_dcp() and not problem.is_mixed_integer()))
    objective = type(problem.objective)(parts.expression(problem.objective.expr, sign_of(problem)))
    constraints = [new for old in problem.constraints for new in parts.constraint(old)]
    if not parts.found:
        return objective, constraints, "Nothing was rewritten: the problem is convex as it is.", True

    lifting, own_rows = parts.lifting, len(parts.lifting.algebra.rows)
    lifting.add_what_has_rules(problem.constraints)
    whole = lifting.algebra.program(0.0)
    program, given = whole.with_only(np.arange(own_rows)), Locks(*np.zeros((2, len(whole.cost)), bool))
    for _, columns, sense in parts.found.values():
        given.add(columns.ravel(), np.full(columns.size, sense), np.array(True), np.array(False))
    box = _ranges(whole, program, given)
    if box is None:
        never = [cp.Variable(bounds=[0, 0]) == 1, *(variable == 0 for variable in problem.variables())]
        return objective, constraints + never, "The ranges of the variables show that there is no solution.", True

    locks = program.locks(box, given)
    relaxation = Relaxation(program, box, locks, _uniform(program, box, pieces or 1), is_exact=True)
    steps = relaxation.steps if pieces else [_kept(step) for step in relaxation.steps]
    if not pieces and (inexact := next((step for step in steps if step.gridded), None)):
        raise ValueError(
            f"{brief(program.origins[inexact.column])} has no exact mixed-integer form. Pass grid=16 for a "
            "relaxation, or call rf.solve(problem, nonconvex=True) for the global optimum."
        )
    is_exact = not any(step.gridded for step in steps)
    rows = _constraints(relaxation, parts, keeps_atoms=not pieces)
    return objective, constraints + rows, _account(relaxation, steps, pieces, is_exact), is_exact


def _constraints(relaxation: Relaxation, parts: _Parts, keeps_atoms: bool) -> list[cp.Constraint]:
    """The relaxation's rows on one new variable, and the equations that tie it to the user's."""
    scaled, program = relaxation.milp.scaled(), relaxation.program
    is_used = np.bincount(scaled.rows.indices, minlength=len(scaled.unit)) > 0
    is_used[: len(program.cost)] |= relaxation.locks.below | relaxation.locks.above
    ties = [(value, columns) for value, columns, _ in parts.found.values()]
    for variable, columns in parts.lifting.columns.items():
        if is_used[columns].any():
            is_used[columns], scaled.integer[columns] = True, False  # the user's variable is the integer
            ties.append((variable, columns))
    y, rows = scaled.only(is_used).in_cvxpy()

    def column(j: np.ndarray) -> cp.Expression:
        return scaled.centre[j] + cp.multiply(scaled.unit[j], y[np.cumsum(is_used)[j] - 1])

    rows += [cp.vec(value, order="C") == column(columns.ravel()) for value, columns in ties]
    kept = [step.column for step in relaxation.steps if step.has_atom and keeps_atoms]
    for block in program.nonlinear:
        if isinstance(block, Curves | Convex) and (atom := block.function.atom):
            curvature, args = block.curvature(relaxation.box), block.args[isinstance(block, Convex) :]
            for k in np.flatnonzero(np.isin(block.result, kept)):
                rows.append(curvature[k] * (column(block.result[[k]]) - atom(column(args[:, k]))) >= 0)
    return rows


def _ranges(whole: Program, program: Program, given: Locks) -> Box | None:
    """By propagation, and by linear programs for what that leaves open."""
    if (box := propagate(whole)) is None:
        return None
    for _ in range(2):
        needed = nonconvex_arguments(program, box, program.locks(box, given))
        if np.isinf(box.size[needed]).any():
            box = tightened(whole, box, np.flatnonzero(np.isinf(box.size)), Grid(), None, np.inf) or box
    return box


def _uniform(program: Program, box: Box, pieces: int) -> Grid:
    grid = Grid()
    points = np.linspace(box.lower, box.upper, pieces + 1).T
    for block in program.nonlinear:
        for j in np.unique([block.result, *block.args]):
            grid.breakpoints[j] = [*points[j, 1:-1]]
        if isinstance(block, Curves):
            grid.tangents.update(zip(block.result, points[block.args[0], :, None].tolist(), strict=True))
        elif isinstance(block, Convex):
            shares = np.random.default_rng(0).random((4 * pieces, len(block.args) - 1))
            for w, args in zip(block.result, block.args[1:].T, strict=True):
                grid.tangents[w] = [*(box.lower[args] + shares * (box.upper - box.lower)[args])]
    return grid


def _kept(step: Step) -> Step:
    """Without a grid, a convex term inside a rewritten one keeps its atom."""
    return Step(step.column, "convex: kept") if step.has_atom else step


def _account(relaxation: Relaxation, steps: list[Step], pieces: int | None, is_exact: bool) -> str:
    """A line for each of the user's atoms and the way in which it was written."""
    groups = defaultdict(list)
    for step in steps:
        groups[id(relaxation.program.origins[step.column]), step.method].append(step)
    table = [("expression", "terms", "method", "binaries", "big-M")]
    counted: set[int] = set()
    for (_, method), group in groups.items():
        on_grid = {j for step in group for j in step.gridded if j in relaxation.weighted} - counted
        counted |= on_grid
        binaries = sum(step.binaries for step in group) + relaxation.binaries(on_grid)
        big_m = max(step.big_m for step in group)
        origin = brief(relaxation.program.origins[group[0].column], 60)
        table.append((origin, str(len(group)), method, str(binaries), f"{big_m:.6g}" if big_m else "-"))
    widths = [max(map(len, cells)) for cells in zip(*table, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    title = "An exact reformulation." if is_exact else f"A relaxation on {pieces} pieces: its optimum is a bound."
    return "\n".join([f"{title} All that is not listed is convex, and was kept.", *lines])
