"""The way to a proof on SCIP: hand it the expressions, in good units, for its spatial branch and bound."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import cos, exp, log, quicksum, sin, sqrt
from pyscipopt.scip import Expr, ExprCons, buildGenExprObj

from reformulations.nonconvex.incumbents import Incumbent
from reformulations.nonconvex.program import Program
from reformulations.nonconvex.relaxation import RangeError, is_complementary, maximum_big_m
from reformulations.nonconvex.terms import Box, Convex, Curves, Maxima, Products, Quotients, Sums
from reformulations.solving.solvers import scip
from reformulations.solving.solvers.run import Limits, Run

Scaled = tuple[float, Any]  # a unit, and an expression of about size 1 or more that it multiplies

WIDEST = 2**12  # the most units that a range spans, unless a solution is known to be small
LARGEST_BIG_M = 1e5  # in a column's units. Beyond it, SCIP branches on an SOS1 instead.
SHORT = 3  # speed: the most terms of a sum that is written out where it is used
DEEPEST = 6  # speed: the most nonlinear steps in one expression, whose shared parts are copied
HUGE = 1e17  # proof: SCIP cuts off the points at which a term nears its infinity, 1e20
FAR = 1e9  # proof: a solution this many units out is taken for a run to infinity
LARGEST_NLP = 3000  # variables and constraints: on more, Ipopt costs more than it finds
SETTINGS = {
    "expr/pow/expandmaxexponent": 1,  # a square of a sum that is multiplied out loses its convexity and its sign
    "misc/usesymmetry": 0,  # SCIP 10's search for symmetry has crashed on a nonlinear model of two variables
}
STRICT = {"presolving/maxrounds": 0}


def _is_linear(value: Scaled) -> bool:
    return isinstance(value[1], Expr) and value[1].degree() <= 1


def _softplus(x: Any, low: float, high: float) -> Any:
    """log(1 + eˣ), written so that no exponential grows huge."""
    if high <= 15:
        return log(1 + exp(x))
    return x + log(1 + exp(-x)) if low >= -15 else (x + abs(x)) / 2 + log(1 + exp(-abs(x)))


def _tanh(x: Any, low: float, high: float) -> Any:
    return 1 - 2 / (1 + exp(2 * x)) if high <= 7 else 2 * exp(-_softplus(-2 * x, -2 * high, -2 * low)) - 1


FORMULAS: dict[str, Callable[[Any, float, float], Any]] = {
    "sin": lambda x, *_: sin(x),
    "cos": lambda x, *_: cos(x),
    "tan": lambda x, *_: sin(x) / cos(x),
    "xexp": lambda x, *_: x * exp(x),
    "logistic": _softplus,
    "tanh": _tanh,
    "sinh": lambda x, *_: (exp(x) - exp(-x)) / 2,
    "asinh": lambda x, *_: log(x + sqrt(x * x + 1)),
    "atanh": lambda x, *_: (log(1 + x) - log(1 - x)) / 2,
}


def suits_scip(program: Program, box: Box) -> bool:
    """Can SCIP 10 be trusted with the expressions?

    It has no normcdf and does not see that rel_entr is convex. It corrupts its memory on an entropy that reaches 0.
    Its bounds are false near a pole and towards infinity, so no denominator may change sign, and a nonconvex term
    needs a finite range. Maxima and complementary pairs do not.
    """
    locks, spelt = program.locks(box), program.locks(box, spells_out=True)
    for block in program.nonlinear:
        w, function = block.result, getattr(block, "function", None)
        name = getattr(function, "name", "")
        is_at_zero = box.lower[block.args[0]] < 1e-6 * np.minimum(box.upper[block.args[0]], 1)
        is_unsuited = (name in ("normcdf", "rel_entr")) | ((name == "entr") & is_at_zero)
        if isinstance(block, Quotients) or getattr(function, "exponent", 0) == -1:
            is_unsuited = box.sign(block.args[-1]) == 0
        is_open = np.isinf(box.size[block.args]).any(axis=0)
        is_open |= (locks.below[w] & np.isinf(box.lower[w])) | (locks.above[w] & np.isinf(box.upper[w]))
        is_open &= locks.side(w, -block.curvature(box)) & (box.size[w] > 0) & (not isinstance(block, Maxima))
        if is_open.any() or (is_unsuited & spelt.side(w, 0)).any():
            return False
    return True


class Spatial:
    """One run of SCIP. ``magnified`` multiplies every nonlinear row, which is the way to a tighter tolerance."""

    def __init__(self, program: Program, box: Box, incumbent: Incumbent, magnified: float = 1.0) -> None:
        self.program, self.box, self.incumbent, self.magnified = program, box, incumbent, magnified
        self.locks = program.locks(box, spells_out=True)
        self.model = pyscipopt.Model()
        self.model.hideOutput()
        self._values: dict[int, Scaled] = {}
        self._variables: dict[int, tuple[float, Any]] = {}  # by column: its centre and SCIP's variable
        self._start: list[tuple[Any, float]] = []
        self._depth = np.zeros(len(program.cost), int)
        self._z = np.full(len(program.cost), np.nan) if incumbent.z is None else incumbent.z

        for j in np.flatnonzero(program.is_variable).tolist():
            self._values[j] = self._variable(j)
        for block in program.blocks:
            for k in np.flatnonzero(self.locks.side(block.result, 0)).tolist():
                self._define(block, k)
        has_floor, has_ceiling = program.binding(program.natural(box))
        for i in np.flatnonzero(has_floor | has_ceiling):
            entries = slice(*program.rows.indptr[i : i + 2])
            self._row(program.rows.indices[entries], program.rows.data[entries], program.floor[i], program.ceiling[i])
        for members, width in program.sets:
            add = self.model.addConsSOS1 if width == 1 else self.model.addConsSOS2
            add([*map(self._own_variable, members)], list(range(len(members))))
        self._objective()

    def run(self, limits: Limits, is_strict: bool) -> Run:
        """A convex term may have an infinite range, unless the solution runs off along it."""
        model, money = self.model, self.money
        self.size = model.getNVars(), model.getNBinVars() + model.getNIntVars(), model.getNConss()
        if np.isfinite([value for _, value in self._start]).all():
            solution = model.createSol()
            for variable, value in self._start:
                model.setSolVal(solution, variable, value)
            model.addSol(solution)
        own = replace(
            limits,
            gap=limits.gap / 2,
            gap_unit=(self.incumbent.gap_unit if self.incumbent.z is not None else min(money, 1)) / money,
            options={**self._settings(), **(STRICT if is_strict else {}), **limits.options},
            progress=limits.progress and (lambda value, bound: limits.show(value * money, bound * money)),
        )
        columns = np.flatnonzero(self.program.is_variable).tolist()
        run = scip.run_model(model, [self._variables[j][1] for j in columns], own)
        is_far = run.x is not None and abs(run.x).max(initial=0) > FAR and np.isinf(self.box.size[columns]).any()
        if (run.reason == "unbounded" or is_far) and np.isinf(self.box.size).any():
            raise RangeError.of_first(self.program, self.box)
        if run.x is None:
            return Run(run.reason, None, run.bound * money)
        z = np.zeros(len(self._z))
        z[columns] = [self._variables[j][0] for j in columns] + self.units[columns] * run.x
        return Run(run.reason, z, run.bound * money)

    @property
    def overflows(self) -> bool:
        """Can a nonconvex term grow beyond what SCIP takes for finite?"""
        locks = self.program.locks(self.box)
        return any(
            HUGE < self.box.size[w] / self._values[w][0] < np.inf
            for block in self.program.nonlinear
            for w in block.result[locks.side(block.result, -block.curvature(self.box))].tolist()
            if w in self._values
        )

    def _settings(self) -> dict[str, object]:
        """Only the speed rests on those that are chosen here."""
        variables, integers, constraints = self.size
        return {
            **SETTINGS,
            "nlp/disable": variables + constraints > LARGEST_NLP,
            **({} if integers else {"separating/aggregation/freq": -1}),
            **({} if self.incumbent.z is None else {"heuristics/multistart/freq": -1}),
        }

    @cached_property
    def centres(self) -> np.ndarray:
        """0, except for a narrow range far from it."""
        box = self.box
        return np.where(box.size > 2**4 * (box.upper - box.lower), np.clip(0, *box), 0) * (box.lower < box.upper)

    @cached_property
    def units(self) -> np.ndarray:
        """Powers of 2. A column of ordinary size keeps its unit, so a well-scaled model reaches SCIP as written."""
        size = np.maximum(abs(self.box.lower - self.centres), abs(self.box.upper - self.centres))
        size = np.maximum(size, 1e-4 * abs(self.centres))
        known = np.fmax(abs(self._z - self.centres), 1)
        coarse = np.where(np.isnan(self._z), size / WIDEST, np.minimum(size / WIDEST, known))
        unit = np.minimum(np.maximum(1, np.where(np.isfinite(coarse), coarse, 1)), size)
        return np.where(self.program.whole | (unit < 1e-100), 1, 2 ** np.floor(np.log2(unit)))

    @cached_property
    def money(self) -> float:
        """The objective's unit, small enough for SCIP's absolute tolerance to lie well within the gap."""
        terms = abs(self.program.cost) * self.units
        largest = terms.max(initial=0) or 1.0
        worth = self.incumbent.worth if self.incumbent.z is not None else largest
        return float(2 ** np.floor(np.log2(max(min(worth / 4, largest) / self.magnified, largest / 2**20))))

    def _variable(self, j: int, is_centred: bool = True) -> Scaled:
        unit, centre = self.units[j], self.centres[j] * is_centred
        low, high = ((end[j] - centre) / unit for end in self.box)
        kind = "C" if not self.program.integer[j] else "B" if (low, high) == (0, 1) else "I"
        variable = self._new(low, high, (self._z[j] - centre) / unit, kind)
        self._variables[j] = centre, variable
        return unit, variable + centre / unit if centre else variable

    def _new(self, low: float, high: float, start: float, kind: str = "C") -> Any:
        variable = self.model.addVar(vtype=kind, lb=low if low > -1e15 else None, ub=high if high < 1e15 else None)
        self._start.append((variable, start))
        return variable

    def _own_variable(self, j: int) -> Any:
        """A variable that is 0 where the column is."""
        if j not in self._variables or self._variables[j][0]:
            kept = self._variables.get(j)
            own = self._variable(j, is_centred=False)
            self._constrain([own, self._values[j]], [1, -1], 0, 0)
            if kept:
                self._variables[j] = kept
                return own[1]
            self._values[j], self._depth[j] = own, 0
        return self._variables[j][1]

    def _define(self, block: Any, k: int) -> None:
        w = block.result[k]
        if isinstance(block, Sums):
            entries = slice(*block.matrix.indptr[k : k + 2])
            args, unit = block.matrix.indices[entries], self.units[w]
            value = unit, self._sum([self._values[j] for j in args], block.matrix.data[entries] / unit)
            self._values[w] = unit, value[1] + block.constant[k] / unit
            is_long = len(args) > SHORT and all(isinstance(self._values[j][1], Expr) for j in args)
        else:
            args, is_long = block.args[:, k], False
            self._values[w] = RULES[type(block)](self, block, w, args)
        self._depth[w] = 0 if w in self._variables else self._depth[args].max(initial=0) + (not isinstance(block, Sums))
        if is_long or self._depth[w] > DEEPEST:
            spelt, self._values[w], self._depth[w] = self._values[w], self._variable(w), 0
            is_linear = _is_linear(spelt)
            floor = 0 if is_linear or self.locks.below[w] else -np.inf
            self._constrain([self._values[w], spelt], [1, -1], floor, 0 if is_linear or self.locks.above[w] else np.inf)

    def product(self, block: Products, w: int, args: np.ndarray) -> Scaled:
        if is_complementary(block, self.box, w):
            self.model.addConsSOS1([*map(self._own_variable, args)])
            return 1.0, Expr()
        (first, a), (second, b) = (self._values[j] for j in args)
        is_small = isinstance(a, Expr) and isinstance(b, Expr) and len(a.terms) * len(b.terms) <= 16
        return first * second, a * b if is_small else buildGenExprObj(a) * buildGenExprObj(b)

    def quotient(self, block: Quotients, w: int, args: np.ndarray) -> Scaled:
        (first, a), (second, b) = (self._values[j] for j in args)
        return first / second, buildGenExprObj(a) / buildGenExprObj(b)

    def curve(self, block: Curves, w: int, args: np.ndarray) -> Scaled:
        (unit, x), name, p = self._values[args[0]], block.function.name, block.function.exponent
        if name == "power":
            is_monomial = isinstance(x, Expr) and len(x.terms) == 1 and p > 0 and p % 1 == 0
            return unit**p, x ** int(p) if is_monomial else buildGenExprObj(x) ** p
        if name == "exp":
            return self.units[w], exp(unit * x - np.log(self.units[w]))
        if name == "log":
            return 1.0, log(x) + np.log(unit)
        if name == "entr":
            x = self._own_variable(args[0])  # SCIP knows x·log(x) for entropy only in this shape
            unit = self.units[args[0]]
            return unit, -(x * log(x)) - np.log(unit) * x
        return 1.0, FORMULAS[name](unit * x, self.box.lower[args[0]], self.box.upper[args[0]])

    def maximum(self, block: Maxima, w: int, args: np.ndarray) -> Scaled:
        """At least each argument. If it is locked above, also at most one of them, which binaries choose."""
        box, unit = self.box, self.units[w]
        leader = args[box.lower[args].argmax()]
        args = args[(box.upper[args] > box.lower[leader]) | (args == leader)]
        if len(args) == 1:
            return self._values[leader]
        value = self._variable(w)
        for j in args if self.locks.below[w] else ():
            self._constrain([value, self._values[j]], [1, -1], 0, np.inf)
        if not self.locks.above[w]:
            return value
        starts = np.arange(len(args)) == self._z[args].argmax()
        chosen = [self._new(0, 1, float(start), "B") for start in starts]
        self.model.addCons(quicksum(chosen) == 1)
        for j, on, big_m in zip(args, chosen, maximum_big_m(box, w, args), strict=True):
            if big_m <= LARGEST_BIG_M * unit:
                excess = unit, (1 - on) * (big_m / unit)
            else:
                excess = unit, self._new(0, np.inf, (self._z[w] - self._z[j]) / unit)
                self.model.addConsSOS1([excess[1], on])
            self._constrain([value, self._values[j], excess], [1, -1, -1], -np.inf, 0)
        return value

    def convex(self, block: Convex, w: int, args: np.ndarray) -> Scaled:
        return self._values[args[0]]

    def _sum(self, parts: list[Scaled], factors: Any) -> Any:
        terms = [float(factor * unit) * x for (unit, x), factor in zip(parts, factors, strict=True)]
        return sum((x for x in terms if not isinstance(x, Expr)), quicksum(x for x in terms if isinstance(x, Expr)))

    def _row(self, columns: np.ndarray, factors: np.ndarray, floor: float, ceiling: float) -> None:
        self._constrain([self._values[j] for j in columns], factors, floor, ceiling)

    def _constrain(self, parts: list[Scaled], factors: Any, floor: float, ceiling: float, scale: float = 0) -> None:
        """Unless it is given, the row's scale is the nearest to 1 that leaves no factor tiny or huge."""
        is_linear = all(map(_is_linear, parts))
        if not scale:
            sizes = abs(np.array([unit for unit, _ in parts]) * factors)
            largest = sizes.max(initial=0) or 1
            side = min((abs(end) for end in (floor, ceiling) if 0 < abs(end) < np.inf), default=np.inf)
            scale = np.clip(min(1, np.sqrt(largest * sizes.min(initial=largest)), side), largest / 2**14, largest)
            scale = 2 ** np.floor(np.log2(scale / (1 if is_linear else self.magnified)))
        expression = self._sum(parts, np.divide(factors, scale))
        sides = [float(end / scale) if abs(end / scale) < 1e19 else None for end in (floor, ceiling)]
        if sides != [None, None]:
            self.model.addCons(ExprCons(expression, *sides))

    def _objective(self) -> None:
        """SCIP's objective is linear, so one variable lies above all the nonlinear terms.

        Their arguments' linear terms go with them: only then does SCIP see which variables are best at a bound.
        """
        cost, used = self.program.cost, np.flatnonzero(self.program.cost)
        is_linear = np.array([_is_linear(self._values[j]) for j in used.tolist()], np.bool_)
        if not is_linear.all():
            is_linear &= ~np.isin(used, np.concatenate([block.args.ravel() for block in self.program.nonlinear]))
        linear, curved = used[is_linear], used[~is_linear]
        objective = self._sum([self._values[j] for j in linear], cost[linear] / self.money)
        if len(curved):
            above = self._new(-np.inf, np.inf, cost[curved] @ self._z[curved] / self.money)
            parts = [(self.money, above), *(self._values[j] for j in curved)]
            self._constrain(parts, np.r_[-1, cost[curved]], -np.inf, 0, self.money)
            objective += above
        self.model.setObjective(objective + self.program.offset / self.money)


RULES: dict[type, Callable[..., Scaled]] = {
    Products: Spatial.product,
    Quotients: Spatial.quotient,
    Curves: Spatial.curve,
    Maxima: Spatial.maximum,
    Convex: Spatial.convex,
}
