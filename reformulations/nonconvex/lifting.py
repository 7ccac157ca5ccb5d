"""From CVXPY's variables, expressions and constraints to a factorable program.

A *sense* says which error of an expression is harmless: 1 for too high a value, as in a minimised objective,
−1 for too low a value, and 0 for neither.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np

from reformulations.encodings import NativeSets
from reformulations.nonconvex.algebra import Affine, Algebra, affine, total
from reformulations.nonconvex.atoms import EPIGRAPHS, RULES, dense, each, is_constant, rule_for
from reformulations.nonconvex.program import Program

Side = tuple[cp.Expression, int]  # an expression that is ≤ 0 (sense 1) or = 0 (sense 0)


class UnsupportedError(ValueError):
    """The model holds something that has no rule."""


def _power_cones(cone: cp.PowCone3D) -> list[Side]:
    x, y, z = (cp.vec(part, order="F") for part in cone.args)
    alphas = np.broadcast_to(np.ravel(cone.alpha.value, order="F"), x.shape)
    means = [cp.geo_mean(cp.hstack([x[k], y[k]]), [a, 1 - a], approx=False) for k, a in enumerate(alphas)]
    return [(cp.abs(z) - cp.hstack(means), 1)]


SIDES: dict[str, Callable[[Any], list[Side]]] = {
    "Inequality": lambda c: [(c.expr, 1)],
    "NonPos": lambda c: [(c.expr, 1)],
    "NonNeg": lambda c: [(-c.expr, 1)],
    "Equality": lambda c: [(c.expr, 0)],
    "Zero": lambda c: [(c.expr, 0)],
    "SOC": lambda c: [(cp.norm(c.args[1], 2, axis=c.axis if c.args[1].ndim > 1 else None) - c.args[0], 1)],
    "ExpCone": lambda c: [(c.x + cp.rel_entr(c.y, c.z), 1)],
    "PowCone3D": _power_cones,
}


def senses(atom: cp.Expression, sense: int) -> list[int]:
    """The sense of each argument. Too high a value is not harmless where it could fake the atom's domain."""
    if not sense or not (atom.is_atom_convex() or atom.is_atom_concave()):
        return [0] * len(atom.args)
    passed = [sense if atom.is_incr(k) else -sense if atom.is_decr(k) else 0 for k in range(len(atom.args))]
    is_limited = bool(atom._domain())
    return [0 if is_limited and s > 0 and not x.is_nonneg() else s for s, x in zip(passed, atom.args, strict=True)]


def sign_of(problem: cp.Problem) -> int:
    return -1 if isinstance(problem.objective, cp.Maximize) else 1


class Lifting:
    """A program in the making, and how it belongs to the user's model. Parameters count at their present values.

    Attributes:
        columns: by variable, the column of each entry.
        sides: the user's expressions behind the rows, each with the number of its first row.
    """

    def __init__(self, problem: cp.Problem, prefers_exact: bool = False) -> None:
        self.algebra = Algebra(prefers_exact)
        self.columns: dict[cp.Variable, np.ndarray] = {}
        self.sides: list[tuple[Side, int]] = []
        self._has_epigraphs = any(kind.__name__ in EPIGRAPHS for kind in problem.atoms())
        self._seen: dict[tuple[int, int], tuple[cp.Expression, Any]] = {}

    def entries(self, expression: cp.Expression, sense: int = 0) -> np.ndarray:
        return each(affine, self._lift(expression, sense if self._has_epigraphs else 0))

    def add(self, constraint: cp.Constraint) -> None:
        if isinstance(constraint, NativeSets):
            members = np.array([*map(self.algebra.column, self.entries(constraint.args[0]).flat)])
            groups = np.split(members, np.flatnonzero(np.diff(constraint.group)) + 1)
            self.algebra.sets += [(group, constraint.width) for group in groups if len(group) > constraint.width]
        elif isinstance(constraint, cp.FiniteSet):
            self._add_finite_set(constraint)
        elif type(constraint).__name__ in SIDES:
            for expression, sense in SIDES[type(constraint).__name__](constraint):
                entries = self.entries(expression, sense)
                self.sides.append(((expression, sense), len(self.algebra.rows)))
                for entry in entries.flat:
                    self.algebra.require(entry, -np.inf if sense else 0.0, 0.0)
        else:
            raise UnsupportedError(
                f"A nonconvex model cannot hold a {type(constraint).__name__} constraint: {brief(constraint)}."
            )

    def add_what_has_rules(self, constraints: list[cp.Constraint]) -> None:
        """A relaxation, which is enough for ranges."""
        for constraint in constraints:
            with suppress(UnsupportedError):
                self.add(constraint)

    def write(self, z: np.ndarray) -> None:
        for variable, columns in self.columns.items():
            variable.save_value(np.array(z[columns] + 0.0))

    def clear(self) -> None:
        for variable in self.columns:
            variable.save_value(None)

    def read(self, width: int) -> np.ndarray:
        """The variables' present values by column, with NaN where there is none."""
        z = np.full(width, np.nan)
        for variable, columns in self.columns.items():
            if variable.value is not None:
                z[columns] = dense(variable.value)
        return z

    def _add_finite_set(self, constraint: cp.FiniteSet) -> None:
        values = [x.constant for x in self.entries(constraint.vec).flat]
        for entry in self.entries(constraint.expre).flat:
            self.algebra.origin = constraint
            chosen = [self.algebra.variable(0, 1, whole=True) for _ in values]
            self.algebra.require(total(chosen), 1, 1)
            self.algebra.require(entry - total(chosen, values), 0, 0)
            self.algebra.require(entry, min(values), max(values))

    def _lift(self, x: cp.Expression, sense: int) -> Any:
        key = id(x), sense if x.args else 0
        if key not in self._seen:
            if x.is_complex() and (x.args or x.variables()) and not x.is_constant():
                raise UnsupportedError(f"{brief(x)} is complex. In a nonconvex model, write out its two parts.")
            self._seen[key] = x, self._atom(x, sense) if x.args else self._leaf(x)
        return self._seen[key][1]

    def _atom(self, atom: cp.Expression, sense: int) -> Any:
        rule = (sense > 0 and rule_for(atom, EPIGRAPHS)) or rule_for(atom, RULES)
        args = [self._lift(*pair) for pair in zip(atom.args, senses(atom, sense), strict=True)]
        if all(map(is_constant, args)):
            value = atom.numeric(args)
            return value if hasattr(value, "nnz") else np.reshape(value, atom.shape)
        if rule is None:
            raise UnsupportedError(
                f"The atom {type(atom).__name__} is not supported in a nonconvex model: {brief(atom)}. "
                "Write it with other atoms, or model it with rf.piecewise."
            )
        self.algebra.origin = atom
        return np.asarray(rule(self.algebra, atom, *args), object).reshape(atom.shape)

    def _leaf(self, leaf: cp.Expression) -> Any:
        if isinstance(leaf, cp.Variable):
            return self._variable(leaf)
        if leaf.value is None:
            raise ValueError(f"The parameter {leaf} has no value.")
        return leaf.value * 1.0 if hasattr(leaf.value, "nnz") else np.asarray(leaf.value * 1.0)

    def _variable(self, variable: cp.Variable) -> np.ndarray:
        shape, attributes = variable.shape, variable.attributes
        if variable not in self.columns:
            lower, upper = (np.array(np.broadcast_to(dense(end), shape), float) for end in variable.get_bounds())
            for end, given, tighter in zip(
                (lower, upper), variable.bounds or (), (np.maximum, np.minimum), strict=False
            ):
                if isinstance(given, cp.Expression):
                    end[...] = tighter(end, dense(self._lift(given, 0)))
            binary, integer = _marked(shape, variable.boolean_idx), _marked(shape, variable.integer_idx)
            lower, upper = np.where(binary, lower.clip(0), lower), np.where(binary, upper.clip(max=1), upper)
            is_stored = np.eye(shape[0], dtype=bool) if attributes["diag"] else np.ones(shape, bool)
            if variable.sparse_idx is not None:
                is_stored = _marked(shape, variable.sparse_idx)
            self.algebra.origin = variable
            ends = np.where(is_stored, lower, 0), np.where(is_stored, upper, 0)
            entries = each(self.algebra.variable, *ends, binary | integer)
            if attributes["symmetric"] or attributes["PSD"] or attributes["NSD"]:
                for difference in (entries - np.swapaxes(entries, -1, -2))[..., *np.triu_indices(shape[-1], 1)].flat:
                    self.algebra.require(difference, 0, 0)
            self.columns[variable] = each(self.algebra.column, entries).astype(int)
        return each(lambda j: Affine({j: 1.0}), self.columns[variable])


def lift(problem: cp.Problem) -> tuple[Lifting, Program]:
    """The whole problem, as a minimisation."""
    lifting, sign = Lifting(problem), sign_of(problem)
    for variable in problem.variables():
        if variable.attributes["PSD"] or variable.attributes["NSD"]:
            raise UnsupportedError(f"{variable} is semidefinite, which a nonconvex model does not support.")
        lifting.entries(variable)
    objective = lifting.entries(problem.objective.expr, sign).item() * sign
    for constraint in problem.constraints:
        lifting.add(constraint)
    return lifting, lifting.algebra.program(objective)


def _marked(shape: tuple[int, ...], index: Any) -> np.ndarray:
    marks = np.zeros(shape or 1, bool)
    marks[tuple(index) if np.ndim(index) > 1 else index] = True
    return marks.reshape(shape)


def brief(item: object, length: int = 100) -> str:
    """How an expression prints, on one short line."""
    text = " ".join(str(item).split()).replace("Approx(", "(")
    return text if len(text) <= length else f"{text[: length - 24]} ... {text[-19:]}"
