"""What to branch on, as in Lenstra's algorithm. No bound rests on how well it is chosen.

The plans that beat the incumbent lie in a convex body, which Dikin's ellipsoid on the central path resembles. The
coordinates are the integer combinations of the counts in which that is thinnest. So the tree is narrow, even where
products overlap or hedge the same few scenarios.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pricegrid.exact.bounds.interior_point import Points
from pricegrid.exact.bounds.relaxation import Relaxation

# For speed only.
WIDEST = 0.5  # lots, as the mean radius: a larger ellipsoid is that of a poor incumbent, and is shrunk
FLAT = 3  # lots: no radius counts for more in that mean, since products may tie
LONGEST, LONGEST_PIECE = 100, 15  # radii are cut to these. So prices come before products that tie.
REACH = 10  # radii: a row that is further off gets no multiplier of its own
OF_LOTS, OF_PIECES = 0.1, 0.001  # the weights of their ranges. Branching on a count at its end gains little.
LOVASZ, MOST_SWAPS = 0.95, 10  # for each pair of vectors


class Lattice(NamedTuple):
    """A ``relaxation`` in a reduced basis, the ellipsoid's ``scale`` in money, and its ``radii`` at each depth."""

    relaxation: Relaxation
    scale: float
    radii: np.ndarray


def lattice(relaxation: Relaxation, prices: np.ndarray, room: float, least: float) -> Lattice:
    """``room`` is the root's bound less the incumbent, and the scale is from that down to ``least``.

    The new relaxation is most accurate at these ``prices``.
    """
    programs, count, lots = relaxation.programs, len(relaxation.whole), relaxation.dense.lots.shape[1]
    scale, at = room, programs.cold_start(relaxation.start, 100 * room)
    while True:
        *_, at = programs.path(at, scale * at.dual.size / at.v.size)
        shape = _ellipsoid(relaxation, at, scale, np.full(count, LONGEST))
        squares = np.linalg.eigvalsh(shape[:lots, :lots]).clip(1e-12, FLAT**2)
        if scale <= least or not np.log(squares / WIDEST**2).sum() > 0:
            break
        scale /= 3
    radius = np.sqrt(np.vecdot(programs.rows @ shape, programs.rows))
    near = _near_rows(relaxation, prices, programs.offset + programs.rows @ at.v[0], radius)

    dual, (low_ends, high_ends) = at.dual.copy(), relaxation.ranges.reshape(2, -1)[:, :count]
    dual[0, [low_ends, high_ends]] *= np.where(np.arange(count) < lots, OF_LOTS, OF_PIECES)
    longest = np.where(np.arange(count) < lots, LONGEST, LONGEST_PIECE)
    shape = _ellipsoid(relaxation, replace(at, dual=dual), scale, longest)[:count, :count]
    whole = reduced_basis(shape)
    return Lattice(near.in_basis(whole), scale, np.linalg.cholesky(whole @ shape @ whole.T).diagonal())


def _ellipsoid(relaxation: Relaxation, at: Points, scale: float, longest: np.ndarray) -> np.ndarray:
    """The matrix S such that the radius along a direction d is √(dᵀ·S·d). ``longest`` is by count."""
    normal = relaxation.programs.normal_equations(at)[0][0] * at.v.size / scale
    normal += np.diag(np.pad(1 / longest**2, (0, len(normal) - len(longest))))
    root = np.linalg.inv(np.linalg.cholesky(normal))
    return root.T @ root


def _near_rows(relaxation: Relaxation, prices: np.ndarray, value: np.ndarray, radius: np.ndarray) -> Relaxation:
    """With the scenarios far inside the tail in one group, those far outside in another, and no far ends of ranges.

    A long radius keeps its ends. Where products tie, nothing else holds them.
    """
    dense, groups = relaxation.dense, len(relaxation.dense.caps)
    is_far, inside, outside = abs(value) > REACH * radius, -1, -2
    if groups:
        far_group = np.where(value < 0, inside, outside)
        dense = dense.grouped(np.where(is_far, far_group, np.arange(len(value)))[:groups])
    near = Relaxation.of(dense, prices, relaxation.amounts(relaxation.start))
    return near.without(near.ranges[(is_far & (value > 0) & (radius < LONGEST / REACH))[relaxation.ranges]])


def core(relaxation: Relaxation, size: int) -> Relaxation:
    """With only so many products in lots left free. The others are those that lie hardest against an end."""
    dense, v = relaxation.dense, relaxation.start
    if (count := dense.lots.shape[1]) <= size:
        return relaxation
    fixed = np.argsort(abs(v[:count] - relaxation.ends[:, :count]).min(axis=0))[: count - size]
    lots, reduced = dense.lots[:, fixed], dense.reduced
    low, high = np.where(lots.any(axis=1), lots @ v[fixed].round(), [reduced.low, reduced.high])
    dense = replace(dense, reduced=replace(reduced, low=low, high=high))
    return Relaxation.of(dense, relaxation.prices(v), relaxation.amounts(v))


def reduced_basis(gram: np.ndarray) -> np.ndarray:
    """The rows of a unimodular matrix that are short and nearly orthogonal in the norm of ``gram``, the shortest first.

    This is the reduction of Lenstra, Lenstra and Lovász, with Givens rotations.
    """
    if not np.isfinite(gram).all():
        raise np.linalg.LinAlgError("the lattice has no norm")
    n, order, k = len(gram), np.argsort(gram.diagonal()), 1
    both = np.c_[np.linalg.cholesky(gram[np.ix_(order, order)]), np.eye(n)[order]]  # each vector, and its integers
    for _ in range(MOST_SWAPS * n * n):
        if k == n:
            break
        both[k] -= round(both[k, k - 1] / both[k - 1, k - 1]) * both[k - 1]
        along, across = both[k, k - 1 : k + 1]
        if along**2 + across**2 < LOVASZ * both[k - 1, k - 1] ** 2:
            both[[k - 1, k]] = both[[k, k - 1]]
            both[:, k - 1 : k + 1] @= np.array([[along, -across], [across, along]]) / np.hypot(along, across)
            both[k - 1, k], k = 0, max(k - 1, 1)
            continue
        j = k
        while len(far := np.flatnonzero(abs(both[k, :j]) > 0.51 * abs(both.diagonal()[:j]))):
            j = far[-1]
            both[k] -= round(both[k, j] / both[j, j]) * both[j]
        k += 1
    return both[:, n:]
