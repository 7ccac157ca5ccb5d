"""A mixed-integer linear relaxation of a program on a grid. It holds every point of the program within the box.

A column on the grid has SOS2 weights on its breakpoints, which all its terms share. Only a term's locked sides are
bounded, and its convex side needs no grid.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import reduce
from operator import and_
from typing import Any, NamedTuple

import numpy as np

from reformulations.nonconvex.functions import ConvexFunction, Function, inside
from reformulations.nonconvex.lifting import brief
from reformulations.nonconvex.milp import Milp
from reformulations.nonconvex.program import Locks, Program
from reformulations.nonconvex.terms import Box, Convex, Curves, Maxima, Products, Quotients, Sums, Terms
from reformulations.sos import SHORT

MOST_BREAKPOINTS = 10_000  # of inflection, on one column
FEW_LEVELS = 256  # an integer with no more values than this can have a breakpoint at each


class RangeError(ValueError):
    """A term has no finite range."""

    def __init__(self, origin: object) -> None:
        super().__init__(
            f"{brief(origin)} has no finite range. Bound its variables, by bounds= or by constraints, "
            "and keep any denominator or argument of a logarithm away from 0."
        )

    @classmethod
    def of_first(cls, program: Program, box: Box) -> "RangeError":
        is_open = [np.isinf(box.size[np.array([b.result, *b.args])]).any(axis=0) for b in program.nonlinear]
        terms = [w for block, marks in zip(program.nonlinear, is_open, strict=True) for w in block.result[marks]]
        return cls(program.origins[terms[0]] if terms else "The objective")


@dataclass
class Grid:
    """By column: inner ``breakpoints``, and for the result of a convex term, the arguments at its ``tangents``."""

    breakpoints: dict[int, list[float]] = field(default_factory=lambda: defaultdict(list))
    tangents: dict[int, list[np.ndarray]] = field(default_factory=lambda: defaultdict(list))


class Step(NamedTuple):
    """How the term of a column was written, for the account. ``gridded`` are the columns whose grid it rests on."""

    column: int
    method: str
    binaries: int = 0
    big_m: float = 0.0
    gridded: tuple[int, ...] = ()
    has_atom: bool = False  # is it convex, and does one of CVXPY's atoms say so?


class Relaxation:
    """Build ``milp`` term by term. Its first columns are the program's.

    Args:
        is_exact: write every term with an integer argument exactly, however many binaries that takes.
        is_linear: it is to be solved without integers. What needs a finite range and has none is then left out.
    """

    def __init__(
        self, program: Program, box: Box, locks: Locks, grid: Grid, is_exact: bool = False, is_linear: bool = False
    ) -> None:
        self.program, self.box, self.locks, self.grid = program, box, locks, grid
        self.is_exact, self.is_linear = is_exact, is_linear
        self.milp = Milp(box, program.integer)
        self.steps: list[Step] = []
        self.weighted: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._digits: dict[int, np.ndarray] = {}
        self._kinks: dict[int, list[float]] = defaultdict(list)

        self.milp.add_matrix(program.rows, program.floor, program.ceiling)
        for block in program.blocks:
            if isinstance(block, Curves):
                self._mark_kinks(block)
        for block in program.blocks:
            used = np.flatnonzero(locks.side(block.result, 0))
            if isinstance(block, Sums):
                definition = self.milp.identity(block.result[used], block.matrix.shape[1]) - block.matrix[used]
                self.milp.add_matrix(definition, block.constant[used], block.constant[used])
            elif len(used):
                RULES[type(block)](self, block, used)
        _multiplied_equations(self)
        for members, width in program.sets:
            ordered_set(self, members, width)

    def is_bounded(self, term: int, *columns: int) -> bool:
        if np.isfinite(self.box.size[list(columns)]).all():
            return True
        if self.is_linear:
            return False
        raise RangeError(self.program.origins[term])

    def breakpoints(self, j: int) -> np.ndarray:
        """The ends of a column's range, and between them the grid's points and its functions' inflections."""
        low, high = self.box.lower[j], self.box.upper[j]
        inner = np.array([*self.grid.breakpoints.get(j, ()), *self._kinks.get(j, ())])
        if self.program.whole[j]:
            inner = np.arange(low, high) if self.has_few_levels(j) else np.r_[np.floor(inner), np.ceil(inner)]
        return np.r_[low, np.unique(inner[(inner > low) & (inner < high)]), high]

    def has_few_levels(self, j: int) -> bool:
        count = self.box.upper[j] - self.box.lower[j]
        return bool(self.program.whole[j] and count <= (FEW_LEVELS if self.is_exact else 8))

    def weights(self, j: int) -> tuple[np.ndarray, np.ndarray]:
        """A column's breakpoints, and the columns of the SOS2 weights that place it among them."""
        if j not in self.weighted:
            points = self.breakpoints(j)
            weights = self.milp.ordered_weights(len(points))
            self.milp.add([j, *weights], [1, *(points[0] - points)], points[0], points[0])
            self.weighted[j] = points, weights
        return self.weighted[j]

    def binaries(self, columns: set[int]) -> int:
        """How many the weights on these columns take."""
        pieces = [len(self.weighted[j][0]) - 1 for j in columns]
        is_short = all(len(points) <= SHORT for points, _ in self.weighted.values())
        return sum(n - 1 if is_short else (n - 1).bit_length() for n in pieces)

    def digits(self, j: int) -> np.ndarray:
        """The binary digits of a whole column, less its lower bound."""
        if j not in self._digits:
            low, high = self.box.lower[j], self.box.upper[j]
            self._digits[j] = digits = self.milp.columns(int(high - low).bit_length(), 0, 1, integer=True)
            self.milp.add([j, *digits], [1, *-(2.0 ** np.arange(len(digits)))], low, low)
        return self._digits[j]

    def _mark_kinks(self, block: Curves) -> None:
        inflections = block.function.inflections
        for w, j in zip(block.result, block.args[0], strict=True):
            low, high = self.box.lower[j], self.box.upper[j]
            if self.locks.side(w, 0) and np.isfinite(high - low) and not _is_endless(block.function, low, high):
                self._kinks[j] += [*inflections.between(low, high)]


def _is_endless(function: Function, low: float, high: float) -> bool:
    return high - low > MOST_BREAKPOINTS * (function.inflections.period or np.inf)


def maxima(relaxation: Relaxation, block: Maxima, used: np.ndarray) -> None:
    """The result is at least each argument. If it is locked above, it is also at most one that binaries choose."""
    milp, box = relaxation.milp, relaxation.box
    results = np.broadcast_to(block.result[used], block.args[:, used].shape)
    milp.add_each([results.ravel(), block.args[:, used].ravel()], [1, -1], 0, np.inf)
    for k in used:
        w, args = block.result[k], block.args[:, k]
        if not relaxation.locks.above[w]:
            relaxation.steps.append(Step(w, "convex: linear inequalities"))
            continue
        leader = args[box.lower[args].argmax()]
        args = args[(box.upper[args] > box.lower[leader]) | (args == leader)]
        if len(args) == 1:
            milp.add([w, leader], [1, -1], -np.inf, 0)
            relaxation.steps.append(Step(w, "linear within its range"))
            continue
        big_m = maximum_big_m(box, w, args)
        if not np.isfinite(big_m).all() and not relaxation.is_bounded(w, *args):
            continue
        if len(args) == 2:
            (first,) = milp.columns(1, 0, 1, integer=True)
            milp.add([w, args[0], first], [1, -1, -big_m[0]], -np.inf, 0)
            milp.add([w, args[1], first], [1, -1, big_m[1]], -np.inf, big_m[1])
        else:
            off = milp.columns(len(args), 0, 1, integer=True)
            milp.add(off, 1, len(args) - 1, len(args) - 1)
            milp.add_each([np.full(len(args), w), args, off], [1, -1, -big_m], -np.inf, 0)
        relaxation.steps.append(Step(w, "big-M", len(args) if len(args) > 2 else 1, big_m.max()))


def maximum_big_m(box: Box, w: int, args: np.ndarray) -> np.ndarray:
    """By how much each argument can lie below the largest."""
    second, first = np.sort(box.upper[args])[-2:]
    return (np.minimum(np.where(box.upper[args] == first, second, first), box.upper[w]) - box.lower[args]).clip(0)


def products(relaxation: Relaxation, block: Products | Quotients, used: np.ndarray) -> None:
    """McCormick's inequalities, which are exact for a binary factor. Then more, if the factors allow or ask for it."""
    box, whole = relaxation.box, relaxation.program.whole
    triples = block.triple[:, used]
    _mccormick(relaxation.milp, triples, box.at(triples[0]), box.at(triples[1]))
    for w, (u, v, uv) in zip(block.result[used], triples.T, strict=True):
        if is_complementary(block, box, w):
            either_zero(relaxation, w, u, v)
            continue
        if not relaxation.is_bounded(w, u, v):
            continue
        spans = box.upper[[u, v]] - box.lower[[u, v]]
        can_be_exact = not isinstance(block, Quotients) or box.lower[v] * box.upper[v] > 0
        levels = np.where((whole[[u, v]] | (spans == 0)) & can_be_exact, spans, np.inf)
        count, other = (u, v) if levels[0] <= levels[1] else (v, u)
        if levels.min() <= 1:
            relaxation.steps.append(Step(w, "McCormick with a binary", 0, box.size[other]))
        elif levels.min() < (2**30 if relaxation.is_exact else 2**10):
            _binary_expansion(relaxation, w, count, other, uv)
        else:
            if not relaxation.is_linear and max(len(relaxation.breakpoints(j)) for j in (u, v)) > 2:
                _piecewise_mccormick(relaxation, u, v, uv)
            relaxation.steps.append(Step(w, "piecewise McCormick", gridded=(u, v)))


def _multiplied_equations(relaxation: Relaxation) -> None:
    """Σ a·v = b gives Σ a·(u·v) = b·u, a linear row wherever all those products are terms (Sherali and Adams's RLT)."""
    program = relaxation.program
    product: dict[int, dict[int, int]] = defaultdict(dict)  # by the one factor and the other
    for block in program.nonlinear:
        is_square = isinstance(block, Curves) and block.function.exponent == 2
        if is_square or isinstance(block, Products):
            for w, u, v in zip(block.result, block.args[0], block.args[-1], strict=True):
                product[u][v] = product[v][u] = w
    rows, floor, ceiling = program.linear
    for i in np.flatnonzero(floor == ceiling) if product else ():
        columns, factors = (part[rows.indptr[i] : rows.indptr[i + 1]] for part in (rows.indices, rows.data))
        for u in reduce(and_, (product[v].keys() for v in columns)) if len(columns) > 1 else ():
            relaxation.milp.add([u, *(product[u][v] for v in columns)], [-floor[i], *factors], 0, 0)


def is_complementary(block: Terms, box: Box, w: int) -> bool:
    """Is this a product that must be 0?"""
    return isinstance(block, Products) and box.lower[w] == box.upper[w] == 0


def _mccormick(milp: Milp, triples: Any, u_ends: Any, v_ends: Any) -> None:
    """(u − a)·(v − b) has a known sign if a and b are bounds. An infinite bound gives no row."""
    for i, a in enumerate(u_ends):
        for j, b in enumerate(v_ends):
            sides = (-a * b, np.inf) if i == j else (-np.inf, -a * b)
            milp.add_each(triples, [-b, -a, 1], *sides)


def _binary_expansion(relaxation: Relaxation, w: int, count: int, other: int, product: int) -> None:
    milp, box, digits = relaxation.milp, relaxation.box, relaxation.digits(count)
    low, high = box.lower[other], box.upper[other]
    parts = milp.columns(len(digits), min(low, 0), max(high, 0))
    _mccormick(milp, [digits, np.full(len(digits), other), parts], (0, 1), (low, high))
    milp.add([product, other, *parts], [-1, box.lower[count], *2.0 ** np.arange(len(parts))], 0, 0)
    relaxation.steps.append(Step(w, "binary expansion", len(digits), box.size[other]))


def _piecewise_mccormick(relaxation: Relaxation, u: int, v: int, uv: int) -> None:
    """Weights on the grid's corners, whose margins are those of u and of v: the convex hull of the chosen cell."""
    milp = relaxation.milp
    (us, u_weights), (vs, v_weights) = relaxation.weights(u), relaxation.weights(v)
    corners = milp.columns(len(us) * len(vs), 0, 1).reshape(len(us), len(vs))
    milp.add_each([u_weights, *corners.T], [-1] + [1] * len(vs), 0, 0)
    milp.add_each([v_weights, *corners], [-1] + [1] * len(us), 0, 0)
    heights = np.outer(us - us[0], vs - vs[0]).ravel()
    milp.add([uv, u, v, *corners.flat], [1, -vs[0], -us[0], *-heights], -us[0] * vs[0], -us[0] * vs[0])


def either_zero(relaxation: Relaxation, w: int, u: int, v: int) -> None:
    if relaxation.is_bounded(w, u, v):
        milp, (low, high) = relaxation.milp, relaxation.box.at(np.array([u, v]))
        (on,) = milp.columns(1, 0, 1, integer=True)
        for ends, sign in ((low, -1), (high, 1)):
            milp.add([u, on], [sign, -sign * ends[0]], -np.inf, 0)
            milp.add([v, on], [sign, sign * ends[1]], -np.inf, sign * ends[1])
        relaxation.steps.append(Step(w, "one factor is 0: big-M", 1, relaxation.box.size[[u, v]].max()))


def ordered_set(relaxation: Relaxation, members: np.ndarray, width: int) -> None:
    """A binary for each run of ``width`` neighbours. The members are not negative."""
    if all(relaxation.is_bounded(j, j) for j in members):
        milp = relaxation.milp
        chosen = milp.columns(len(members) - width + 1, 0, 1, integer=True)
        milp.add(chosen, 1, 1, 1)
        for k, j in enumerate(members):
            runs = chosen[max(k - width + 1, 0) : k + 1]
            milp.add([j, *runs], [1, *np.full(len(runs), -relaxation.box.upper[j])], -np.inf, 0)


def curves(relaxation: Relaxation, block: Curves, used: np.ndarray) -> None:
    """Tangents on a convex side, and an enclosure on any other."""
    box, locks, function = relaxation.box, relaxation.locks, block.function
    for w, j, curvature in zip(block.result[used], block.args[0, used], block.curvature(box)[used], strict=True):
        low, high = box.lower[j], box.upper[j]
        if curvature:
            points = np.r_[_spread(low, high), np.ravel(relaxation.grid.tangents.get(w, []))]
            points = points[(points >= low) & (points <= high)]
            slope = function.slope(points)
            level = curvature * (function.value(points) - slope * points)
            columns = [np.full(len(points), w), np.full(len(points), j)]
            relaxation.milp.add_each(columns, [curvature, -curvature * slope], level, np.inf)
        has_atom = function.atom is not None and (low >= 0 or function.inflections.offset != 0)
        if not locks.side(w, -curvature) and (has_atom or not relaxation.has_few_levels(j)):
            relaxation.steps.append(Step(w, "convex: tangents", gridded=(j,), has_atom=has_atom))
        elif relaxation.is_bounded(w, j):
            if function.exponent == -1 and low < 0 < high:
                _across_pole(relaxation, w, j)
            elif not np.isfinite(function.image(np.array(low), np.array(high))).all():
                if not relaxation.is_linear:
                    raise RangeError(relaxation.program.origins[w])
            elif _is_endless(function, low, high):
                relaxation.steps.append(Step(w, "its range alone", gridded=(j,)))
            else:
                _enclosure(relaxation, function, w, j)


def _across_pole(relaxation: Relaxation, w: int, j: int) -> None:
    """w = 1/x for x of either sign is the product w·x = 1."""
    if relaxation.is_bounded(w, w):
        _piecewise_mccormick(relaxation, w, j, relaxation.milp.columns(1, 1, 1)[0])
        relaxation.steps.append(Step(w, "piecewise McCormick", gridded=(w, j)))


def _spread(low: float, high: float) -> np.ndarray:
    """A few points across a range, with some near its ends, where a slope may be infinite."""
    if np.isfinite(high - low):
        return low + (high - low) * np.array([0, 0.02, 0.25, 0.5, 0.75, 0.98, 1])
    return np.r_[low, high, inside(np.array(low), np.array(high)) + np.array([-10, -0.9, 0, 0.9, 10])]


def _enclosure(relaxation: Relaxation, function: Function, w: int, j: int) -> None:
    """Each piece is convex or concave, so it lies in the triangle of its chord and the tangents at its ends.

    A weight on the triangle's apex takes its share from the weights on the two ends.
    """
    milp, (points, weights) = relaxation.milp, relaxation.weights(j)
    values, slopes, widths = function.value(points), function.slope(points), np.diff(points)
    left, right = slopes[:-1] * widths - np.diff(values), np.diff(values) - slopes[1:] * widths
    is_bent = (left * right > 0) & ~(relaxation.program.whole[j] & (widths == 1))
    height = np.where(is_bent, 1 / (1 / left + 1 / right), 0)  # of the apex above the chord
    along = np.where(is_bent, height / left, 0)
    apexes = milp.columns(len(widths), 0, 1)
    shares = [1, -np.r_[0, along], -np.r_[1 - along, 0]]
    milp.add_each([weights, np.r_[apexes[0], apexes], np.r_[apexes, apexes[0]]], shares, 0, np.inf)
    base = values[abs(values).argmin()]
    milp.add([w, *weights, *apexes], [1, *(base - values), *-height], base, base)
    if relaxation.has_few_levels(j):
        relaxation.steps.append(Step(w, "a breakpoint at each integer", relaxation.binaries({j})))
    else:
        relaxation.steps.append(Step(w, "enclosure by chords and tangents", gridded=(j,)))


def convex(relaxation: Relaxation, block: Convex, used: np.ndarray) -> None:
    """Tangent planes on the convex side. For the other, the result equals the terms that spell it out."""
    milp, box, function = relaxation.milp, relaxation.box, block.function
    for k in used:
        w, spelt, args = block.result[k], block.args[0, k], block.args[1:, k]
        if relaxation.locks.side(w, -function.curvature):
            milp.add([w, spelt], [1, -1], 0, 0)
        else:
            relaxation.steps.append(Step(w, "convex: tangent planes", gridded=tuple(args), has_atom=True))
        middle = inside(*box.at(args))
        reach = np.nan_to_num(box.upper[args] - middle, posinf=1.0)
        axes = np.diag(reach)[:8]
        for point in (middle, *(middle + axes), *(middle - axes), *relaxation.grid.tangents.get(w, ())):
            _tangent_plane(milp, function, w, args, point, reach)


def _tangent_plane(
    milp: Milp, function: ConvexFunction, w: int, args: np.ndarray, point: np.ndarray, reach: np.ndarray
) -> None:
    """The function has no gradient on the edge of its domain, so a point there moves in by several distances."""
    is_on_edge = (point[function.positive] <= 1e-7 * reach[function.positive]).any()
    for distance in (1e-1, 1e-3, 1e-5) if is_on_edge else (0,):
        moved = point.copy()
        moved[function.positive] = np.maximum(point, distance * reach)[function.positive]
        value, gradient = function.tangent(moved)
        sign = function.curvature
        milp.add([w, *args], [sign, *(-sign * gradient)], sign * (value - gradient @ moved), np.inf)


RULES: dict[type, Any] = {Maxima: maxima, Products: products, Quotients: products, Curves: curves, Convex: convex}
