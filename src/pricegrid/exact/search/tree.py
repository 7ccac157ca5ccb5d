"""Branch and bound on the counts of a ``Relaxation``, breadth first: the nodes of a depth are solved together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from pricegrid.exact.bounds.relaxation import Relaxation

# For speed only.
CENTRE, PULL = 10, 0.2  # a child starts this share of the way from its parent to a centre, whose gap is so many scales
OF_MARGIN, OF_LOSS, RESIDUAL, NODE_STEPS = 0.5, 0.1, 0.01, 30  # how well a node is solved: see ``Tree._solved``
CHUNK = 400_000  # numbers in the rows of the nodes that are solved together
MOST_ROUNDS = 40  # of children at one depth
FEW_PARENTS = 16  # then each makes twice as many children in each round


@dataclass(frozen=True, eq=False)
class Nodes:
    """A row for each node: its point of the interior-point method, and a bound on its plans."""

    v: np.ndarray
    slack: np.ndarray
    dual: np.ndarray
    bound: np.ndarray

    def __len__(self) -> int:
        return len(self.bound)

    def __getitem__(self, which: np.ndarray | slice) -> "Nodes":
        return Nodes(self.v[which], self.slack[which], self.dual[which], self.bound[which])

    @classmethod
    def joined(cls, parts: list["Nodes"]) -> "Nodes":
        return cls(*map(np.concatenate, zip(*(vars(each).values() for each in parts), strict=True)))

    def without(self, rows: np.ndarray) -> "Nodes":
        return replace(self, slack=np.delete(self.slack, rows, axis=1), dual=np.delete(self.dual, rows, axis=1))


@dataclass(frozen=True, eq=False)
class Tree:
    """Nodes at or below the ``cutoff`` are dropped. ``top`` is the root's bound. ``tolerance`` is in money."""

    top: float
    cutoff: float
    tolerance: float
    has_time: Callable[[], bool]

    def leaves(self, relaxation: Relaxation, scale: float, beams: np.ndarray, for_bound: bool) -> tuple[Nodes, float]:
        """The leaves from the best down, and a bound on every plan outside them.

        Each depth keeps its ``beams`` best nodes. ``for_bound``: stop when going deeper cannot lower the bound.
        """
        *_, wide = relaxation.path(scale, CENTRE * scale)
        *_, root = relaxation.programs.path(wide, OF_LOSS * scale)
        centre, nodes = (Nodes(each.v, each.slack, each.dual, np.array([self.top])) for each in (wide, root))
        left = -np.inf
        for k, beam in enumerate(beams):
            known = relaxation.ranges[~relaxation.programs.rows[relaxation.ranges, k + 1 :].any(axis=1)]
            relaxation = replace(relaxation, programs=replace(relaxation.programs, fixed=k + 1)).without(known)
            centre = centre.without(known)
            nodes, missed = self._children(relaxation, centre, nodes.without(known), beam)
            left = max(left, missed)
            if not len(nodes) or (for_bound and left >= nodes.bound[0]):
                return nodes[:0], left
        return nodes, left

    def _children(self, relaxation: Relaxation, centre: Nodes, parents: Nodes, beam: int) -> tuple[Nodes, float]:
        """The children that are kept, and a bound on the others.

        They are made along two rays from each parent's own value, as in Schnorr and Euchner's enumeration. The last
        child on a ray bounds those beyond it by its slope. Each ray has a ``parent``, a ``side`` of ±1, its next
        ``value``, and a ``ceiling`` on all children from there on.
        """
        k, kept, missed, width = relaxation.programs.fixed - 1, parents[:0], -np.inf, 1
        low, high = relaxation.next_range(parents.v[:, :k])
        below = np.floor(parents.v[:, k]).clip(low - 1, high)
        parent, side = np.tile(np.arange(len(parents)), 2), np.repeat([-1, 1], len(parents))
        value, ceiling = np.r_[below, below + 1], np.tile(parents.bound, 2)
        for rounds in count():
            needed = kept.bound[-1] if len(kept) == beam else self.cutoff
            length = np.where(side > 0, high[parent] - value, value - low[parent]) + 1
            goes_on = self.has_time() and rounds < MOST_ROUNDS and width <= 2 * beam
            is_open = (length > 0) & (ceiling > needed) & goes_on
            missed = ceiling[(length > 0) & ~is_open].max(initial=missed)
            if not is_open.any():
                break
            parent, side, value, ceiling, length = (each[is_open] for each in (parent, side, value, ceiling, length))

            ray, distance = np.nonzero(np.arange(width) < length[:, None])
            chunks = min(len(ray) * relaxation.programs.rows.size // CHUNK + 1, len(ray))
            found, lines = [kept], []
            for own, step in zip(np.array_split(ray, chunks), np.array_split(distance, chunks), strict=True):
                starts = replace(parents[parent[own]], bound=ceiling[own])
                children, line = self._solved(relaxation, centre, starts, value[own] + side[own] * step, needed)
                missed = children.bound[children.bound <= needed].max(initial=missed)
                found.append(children[children.bound > needed])
                lines.append(line)
            order = np.argsort(-(kept := Nodes.joined(found)).bound)
            missed, kept = kept.bound[order[beam:]].max(initial=missed), kept[order[:beam]]

            bound, slope = np.hstack(lines)[:, np.r_[ray[1:] != ray[:-1], True]]
            ceiling = np.where(side * slope <= 0, np.minimum(ceiling, bound + side * slope), ceiling)
            value, width = value + side * width, width * (2 if width > 1 or len(parent) <= FEW_PARENTS else 1)
        return kept, missed

    def _solved(
        self, relaxation: Relaxation, centre: Nodes, parents: Nodes, value: np.ndarray, needed: float
    ) -> tuple[Nodes, np.ndarray]:
        """Each parent's child at a value; and (2, children), its own lowest bound and the slope of that in the value.

        A child is solved until its bound is no more than is ``needed``, or its gap is small beside both its margin
        above that and what it has lost against the root.
        """
        programs, open_ = relaxation.programs, np.arange(len(parents))
        pairs = (parents.v, centre.v), (parents.slack, centre.slack), (parents.dual, centre.dual)
        v, slack, dual = (own + PULL * (central - own) for own, central in pairs)
        at = programs.warm_start(np.c_[parents.v[:, : programs.fixed - 1], value], v, slack, dual)
        v, line = at.v, np.array([np.full(len(parents), np.inf), np.zeros(len(parents))])
        for _ in range(NODE_STEPS * self.has_time()):
            bound, slope = relaxation.bounds(at := programs.step(at))
            is_better = bound < line[0, open_]
            line[:, open_[is_better]] = bound[is_better], slope[is_better]
            bound = np.minimum(line[0, open_], parents.bound[open_])
            accuracy = np.minimum(OF_MARGIN * (bound - needed), OF_LOSS * (self.top - bound) + self.tolerance)
            is_accurate = (at.residual < RESIDUAL) & (at.gap < np.maximum(accuracy, self.tolerance / 10))
            is_accurate &= programs.is_feasible(at)
            if (is_done := is_accurate | (bound <= needed)).any():
                done = open_[is_done]
                v[done], slack[done], dual[done] = at.v[is_done], at.slack[is_done], at.dual[is_done]
                at, open_ = at[~is_done], open_[~is_done]
            if not len(open_):
                break
        if not np.isfinite(v).all():
            raise np.linalg.LinAlgError("a node has no solution")  # or it would pass for one without children
        return Nodes(v, slack, dual, np.minimum(line[0], parents.bound)), line
