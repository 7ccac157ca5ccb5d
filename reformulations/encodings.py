"""Ways to keep each group's weights on one piece. Each maps a ``Layout`` to weights and constraints.

A group's weights sum to its ``total``: 1, or a binary that can switch the group off.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from reformulations.codes import Code
from reformulations.formulation import Formulation
from reformulations.layout import Layout, ranges, summing

Total: TypeAlias = cp.Expression | float
Encoding = Callable[[Layout, Total], Formulation]


class Selector(cp.Variable):
    """``spell`` maps each group's piece to this variable's value. ``locate`` gives the pieces at x's value.

    ``solve`` uses the two to turn the relaxation's x into a first solution.
    """

    locate: Callable[[], np.ndarray] | None = None

    def __init__(self, size: int, spell: Callable[[np.ndarray], np.ndarray], **attributes: Any) -> None:
        super().__init__(size, **attributes)
        self.spell = spell

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"spell": None, "locate": None}  # closures cannot be pickled, and only save time


class NativeSets(cp.Constraint):
    """In each group of ``weights``, at most ``width`` neighbours are above 0.

    CVXPY has no such constraint. So that its own ``solve`` cannot ignore this one, it is declared not convex.
    """

    def __init__(self, weights: cp.Variable, group: np.ndarray, width: int) -> None:
        super().__init__([weights])
        self.group, self.width = group, width

    def name(self) -> str:
        return f'SOS{self.width}({self.args[0]}) from method="native", which needs rf.solve with SCIP'

    def is_dcp(self, dpp: bool = False) -> bool:
        return False

    is_dgp = is_dqcp = is_dcp

    @property
    def residual(self) -> np.ndarray | None:
        """For each group, the weight that lies outside its heaviest neighbours."""
        if (weights := self.args[0].value) is None:
            return None
        groups = np.split(weights, np.flatnonzero(np.diff(self.group)) + 1)
        return np.array([each.sum() - np.convolve(each, np.ones(self.width)).max() for each in groups])


def simplex(layout: Layout, total: Total) -> Formulation:
    """Weights on any pieces: no integer variable."""
    weights = cp.Variable(len(layout), bounds=[0, 1])
    return Formulation(weights, [summing(layout.group) @ weights == total])


def native(layout: Layout, total: Total) -> Formulation:
    """The solver's own SOS2, or SOS1 if every piece is a point. A member fixed at 0 parts the sides of a jump."""
    if (layout.pieces == 1).all():
        return simplex(layout, total)
    width = 1 if layout.pieces.sum() == len(layout) and not layout.shared.any() else 2
    after_jump = (np.diff(layout.group, prepend=-1) == 0) & (layout.first != np.roll(layout.last, 1)) & (width == 2)
    place = np.arange(len(layout)) + np.cumsum(after_jump)
    members = cp.Variable(place[-1] + 1, bounds=[0, np.bincount(place)])
    weights, group = members[place], np.repeat(layout.group, 1 + after_jump)
    return Formulation(weights, [summing(layout.group) @ weights == total, NativeSets(members, group, width)])


def one_hot(layout: Layout, total: Total) -> Formulation:
    """A binary for each piece. A point has weight only if one of its pieces is chosen."""
    chosen, one_each = _one_piece_each(layout, total)
    if chosen.size == len(layout) and not layout.shared.any():
        return Formulation(chosen, [one_each])
    on_first = summing(layout.offset + layout.first, height=chosen.size)
    if not layout.shared.any():
        weights = cp.Variable(len(layout), bounds=[0, 1])
        return Formulation(weights, [one_each, on_first @ weights == chosen])
    on_either = on_first + summing(layout.offset + layout.last, layout.shared * 1.0)
    weights, constraints = simplex(layout, total)
    return Formulation(weights, [*constraints, one_each, weights <= on_either.T @ chosen])


def multiple_choice(layout: Layout, total: Total) -> Formulation:
    """A binary for each piece, and how far along that piece x lies. No point may be shared."""
    chosen, one_each = _one_piece_each(layout, total)
    piece = layout.offset + layout.first
    ends = np.flatnonzero(np.diff(piece, prepend=-1) == 0)
    at_start = summing(np.flatnonzero(np.diff(piece, prepend=-1)), height=len(layout)) @ chosen
    if not len(ends):
        return Formulation(at_start, [one_each])
    along = cp.Variable(len(ends), bounds=[0, 1])
    moved = summing(ends, height=len(layout)) - summing(ends - 1, height=len(layout))
    return Formulation(at_start + moved @ along, [one_each, along <= chosen[piece[ends]]])


def incremental(layout: Layout, total: Total) -> Formulation:
    """Pieces fill from the left: a binary says that the weight has passed each piece.

    The variables are the tails, the weight on each point and all after it. A group's first tail is its total.
    """
    opens = np.diff(layout.group, prepend=-1) > 0
    later = np.flatnonzero(~opens)
    if (layout.pieces == 1).all():
        return simplex(layout, total)
    tail = cp.Variable(len(later), bounds=[0, 1])
    moved = summing(later, height=len(layout)) - summing(later - 1, height=len(layout))
    reaches = np.flatnonzero(layout.last[later] > layout.last[later - 1])
    lies_past = np.flatnonzero(layout.first[later] > layout.first[later - 1])
    group, k = ranges(layout.pieces - 1)
    passed = Selector(len(k), lambda piece: k < piece[group], boolean=True)
    constraints = [tail[lies_past] <= passed, passed <= tail[reaches]]
    # The chain above orders the tails around a shared point, and the bounds do so at a group's ends.
    unordered = np.flatnonzero(~opens & ~np.roll(opens, -1) & ~layout.shared)
    if len(unordered):
        constraints.append(moved[unordered] @ tail >= 0)
    if not isinstance(total, cp.Expression):
        return Formulation(total * opens + moved @ tail, constraints)
    weights = summing(np.flatnonzero(opens), height=len(layout)) @ total + moved @ tail
    return Formulation(weights, [*constraints, weights[opens] >= 0])


def coded(code: Code, layout: Layout, total: Total) -> Formulation:
    """About log2(pieces) integers z spell the chosen piece in ``code``.

    For each digit: Σ weight·(lowest digit among the point's pieces) ≤ z ≤ Σ weight·(highest).
    Every vertex of the relaxation is integral.
    """
    weights, constraints = simplex(layout, total)
    digits = np.ceil(np.log2(layout.pieces)).astype(int)
    if not digits.any():
        return Formulation(weights, constraints)
    point, k = ranges(digits[layout.group])
    row = (np.cumsum(digits) - digits)[layout.group[point]] + k
    ends = code.digit(layout.first[point], k), code.digit(layout.last[point], k)
    lowest, highest = (sp.csr_array((pick(*ends) * 1.0, (row, point)), (digits.sum(), len(layout)))
                       for pick in (np.minimum, np.maximum))  # fmt: skip
    spelled = _spelled(code, layout.pieces, digits)
    if layout.shared.any():
        constraints += [lowest @ weights <= spelled, spelled <= highest @ weights]
    else:
        constraints.append(lowest @ weights == spelled)
    # No single row holds a weight at 0. If one leaks through the solver's tolerance, rf.solve branches on this set.
    constraints[-1].encodes = NativeSets(weights, layout.group, 2)
    return Formulation(weights, constraints)


def _spelled(code: Code, pieces: np.ndarray, digits: np.ndarray) -> cp.Expression:
    """The digits of every group's chosen piece, in integer variables."""
    group, k = ranges(digits)
    if not code.binary:
        highest = code.digit(pieces[group] - 1, k)
        return Selector(len(k), lambda piece: code.digit(piece[group], k), integer=True, bounds=[0 * k, highest])
    row, distance = ranges(digits[group] - k)
    factors = np.array([1.0, *map(code.carry, range(1, digits.max()))])
    carries = sp.csr_array((factors[distance], (row, row + distance)))
    return carries @ Selector(len(k), lambda piece: spsolve(carries, code.digit(piece[group], k)), boolean=True)


def _one_piece_each(layout: Layout, total: Total) -> tuple[cp.Variable, cp.Constraint]:
    group, k = ranges(layout.pieces)
    chosen = Selector(len(k), lambda piece: k == piece[group], boolean=True)
    return chosen, summing(group) @ chosen == total
