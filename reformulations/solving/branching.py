"""Nodes, each with the solver's dual bounds on it, and branching. Together the nodes hold every solution."""

from dataclasses import dataclass, replace

import numpy as np

from reformulations.solving.feasibility import Checker, Solution
from reformulations.solving.form import Form

REFUTED = 1e-6  # proof: a dual bound this far above a solution in its node, relative to it, is discarded
SMALLEST_MOVE, FADING = 1e-12, 0.1  # speed: the scale of branching scores, and the part that passes along a row


@dataclass(frozen=True, eq=False)
class Node:
    """The problem within narrower bounds.

    Attributes:
        dual_bounds: values that no solution in the node is said to beat. Infinity says that it has none.
        solves: how often a solver has finished on it.
        is_exhausted: another solve would show no more.
        point: the solver's last answer, if that was sound within its own tolerances.
    """

    form: Form
    dual_bounds: tuple[float, ...] = ()
    solves: int = 0
    is_exhausted: bool = False
    point: np.ndarray | None = None

    def with_bounds(self, *dual_bounds: float) -> "Node":
        return replace(self, dual_bounds=(*self.dual_bounds, *dual_bounds))

    def bound(self, incumbent: Solution) -> float:
        """The highest dual bound that the incumbent does not refute."""
        inside = incumbent.x is not None and ((self.form.lower <= incumbent.x) & (incumbent.x <= self.form.upper)).all()
        ceiling = incumbent.value + REFUTED * incumbent.magnitude + incumbent.rounding if inside else np.inf
        return max((bound for bound in self.dual_bounds if bound <= ceiling), default=-np.inf)


def branch(node: Node, checker: Checker) -> tuple[Node, ...]:
    """Two nodes that part the discrete choice nearest to where the node's point goes wrong, or none.

    A solver takes 1e-7 for 0, and a coefficient of 1e9 turns that into 100. A choice that is fixed by its bounds
    leaks nothing. Every solution lies in one of the two nodes, so the lower of their bounds holds.
    """
    form, x = node.form, node.point
    if x is None:
        return ()
    scores = _branching_scores(form, x, checker)
    is_open = form.lower < form.upper
    choices = [(scores[j], _sides(form, j, x[j])) for j in _worst(scores, form.integer & is_open)]
    for members, width in (*form.sets, *form.encoded):
        live = np.flatnonzero(form.upper[members] > 0)
        if len(live) and live[-1] - live[0] >= width:
            choices.append((scores[members].max(), _halves(form, members[live[0] : live[-1] + 1], width)))
    if not choices:
        return ()
    return tuple(Node(part, node.dual_bounds) for part in max(choices, key=lambda choice: choice[0])[1])


def _branching_scores(form: Form, x: np.ndarray, checker: Checker) -> np.ndarray:
    """A score for each column: what snapping moves and the rows that then fail, fading with each step along a row."""
    snapped = form.snap(x)
    links = (form.rows != 0).astype(float)
    moved = abs(snapped - x) / np.where(form.integer | (checker.scaled.size == 0), 1, checker.scaled.size)
    scores = np.log1p(moved / SMALLEST_MOVE) + links.T @ np.log1p(checker.violations(snapped))
    for _ in range(2):
        scores += FADING * links.T @ (links @ scores / links.sum(axis=1).clip(1))
    return scores


def _worst(scores: np.ndarray, among: np.ndarray) -> np.ndarray:
    columns = np.flatnonzero(among)
    return columns[np.argsort(-scores[columns], kind="stable")[:1]]


def _sides(form: Form, j: int, value: float) -> tuple[Form, Form]:
    """An integer is at most some k, or at least k + 1."""
    k = np.clip(np.round(value), form.lower[j], form.upper[j] - 1)
    is_it = np.arange(len(form.cost)) == j
    return replace(form, upper=np.where(is_it, k, form.upper)), replace(form, lower=np.where(is_it, k + 1, form.lower))


def _halves(form: Form, members: np.ndarray, width: int) -> tuple[Form, Form]:
    """An ordered set's weight lies in its first half or its second. In an SOS2 they share a member."""
    middle = (len(members) - width + 1) // 2
    columns = np.arange(len(form.cost))
    after, before = (np.isin(columns, part) for part in (members[middle + width - 1 :], members[:middle]))
    return replace(form, upper=np.where(after, 0, form.upper)), replace(form, upper=np.where(before, 0, form.upper))
