"""One of several: the largest or smallest of some expressions, and alternative constraints."""

from collections.abc import Sequence
from functools import partial

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from reformulations.bounds import Ranges, finite_bound, finite_bounds, known_bounds
from reformulations.encodings import NativeSets
from reformulations.formulation import Deferred, Formulation, affine, common_shape, flattened, now_or_deferred
from reformulations.products import excess_of, excesses


def maximum(*terms: cp.Expression | ArrayLike) -> Formulation:
    """Return the largest of the terms, entry by entry, exactly: it may be maximised, or equated.

    Terms broadcast. Of a single term, the result is its largest entry.
    """
    return _extreme(terms, sign=1)


def minimum(*terms: cp.Expression | ArrayLike) -> Formulation:
    """Return the smallest of the terms. See ``maximum``."""
    return _extreme(terms, sign=-1)


def absolute(x: cp.Expression) -> Formulation:
    """Return |x|, entry by entry, exactly."""
    x = affine(x, "x")
    return _extreme((x, -x), sign=1, least=0)


def either(*alternatives: cp.Constraint | Sequence[cp.Constraint], each: bool = False) -> Formulation:
    """Return a binary for each list of constraints. Exactly one is 1, and its list holds. Others may hold too.

    Args:
        alternatives: lists of convex constraints, as for ``implies``.
        each: choose entry by entry. The constraints then broadcast, and the result is (alternatives, *their shape).
    """
    if not alternatives:
        raise ValueError("either needs at least one list of constraints.")
    lists = [one if isinstance(one, Sequence) else [one] for one in alternatives]
    needs = [excess_of(rule) for rules in lists for rule in rules]
    shape = (len(lists), *(common_shape(needs, "The constraints") if each else ()))
    return now_or_deferred(partial(_either, lists, shape), needs, shape, boolean=True)


def complementary(a: cp.Expression, b: cp.Expression) -> list[cp.Constraint]:
    """Return constraints for a ≥ 0, b ≥ 0 and a·b = 0, entry by entry.

    With ``bounds=`` on both, a binary chooses which is 0. Without, SCIP gets an SOS1 and needs no bound at all.
    """
    a, b = affine(a, "a"), affine(b, "b")
    shape = common_shape([a, b], "a and b")
    pairs = cp.vstack([flattened(a, shape, "a"), flattened(b, shape, "b")])
    constraints = now_or_deferred(partial(_complementary, pairs), [pairs]).constraints
    if isinstance(constraints[0], Deferred):
        members = cp.Variable(pairs.size, nonneg=True)
        sets = NativeSets(members, np.arange(pairs.size) // 2, 1)
        constraints[0].native = [members == cp.vec(pairs, order="F"), sets]
    return [a >= 0, b >= 0, *constraints]


def _complementary(pairs: cp.Expression, ranges: Ranges) -> Formulation:
    big_m = finite_bound(known_bounds(pairs, ranges)[1], pairs).clip(0)
    off, all_but_one = _all_but_one(pairs.shape)
    return Formulation(off, [pairs <= cp.multiply(big_m, off), all_but_one])


def _either(lists: list[Sequence[cp.Constraint]], shape: tuple[int, ...], ranges: Ranges) -> Formulation:
    sides = [(k, side) for k, rules in enumerate(lists) for rule in rules for side in excesses(rule, ranges)]
    off, all_but_one = _all_but_one(shape)
    return Formulation(1 - off, [all_but_one, *(side.unless(off[k]) for k, side in sides)], "big_m")


def _all_but_one(shape: tuple[int, ...]) -> tuple[cp.Variable, cp.Constraint]:
    """Binaries that are 0 for the chosen row only. A big-M times one of them is never added to a row's constant."""
    off = cp.Variable(shape, boolean=True)
    return off, cp.sum(off, axis=0) == shape[0] - 1


def _extreme(terms: Sequence[object], sign: int, least: float = -np.inf) -> Formulation:
    """The largest of the terms, or with ``sign`` −1 the smallest."""
    if not terms:
        raise ValueError("Give at least one expression.")
    if len(terms) == 1 and isinstance(terms[0], list | tuple):
        return _extreme(terms[0], sign)
    given = [affine(term, "Each term") for term in terms]
    shape = common_shape(given, "The terms")
    return now_or_deferred(partial(_stacked, given, shape, sign, least), given, shape if len(given) > 1 else ())


def _stacked(
    terms: list[cp.Expression], shape: tuple[int, ...], sign: int, least: float, ranges: Ranges
) -> Formulation:
    """Take ``sign`` times the terms as a matrix (terms, entries), and their bounds as (terms, *shape)."""
    bounds = np.array([[np.broadcast_to(end, shape) for end in finite_bounds(term, ranges=ranges)] for term in terms])
    low, high = np.moveaxis(np.sort(sign * bounds, axis=1), 1, 0)
    matrix = sign * cp.vstack([flattened(term, shape, "A term") for term in terms])
    if len(terms) == 1:
        matrix, low, high = matrix.T, low.ravel(), high.ravel()
    value, constraints = _largest(matrix, low, high, least)
    return Formulation(value if sign > 0 else -value, constraints, "big_m")


def _largest(terms: cp.Expression, low: np.ndarray, high: np.ndarray, least: float) -> Formulation:
    """The value is at least every term, and at most the chosen one.

    A term that is not chosen lies below the value by at most M: the others' highest bound less its own lowest.
    """
    value = cp.Variable(low.shape[1:], bounds=[np.maximum(low.max(axis=0), least), high.max(axis=0)])
    low, high = low.reshape(terms.shape), high.reshape(terms.shape)
    ranked = np.sort(high, axis=0)
    others = np.where(high == ranked[-1], ranked[max(len(high) - 2, 0)], ranked[-1])
    off, all_but_one = _all_but_one(terms.shape)
    above = np.ones((len(high), 1)) @ cp.reshape(value, (1, value.size), order="C") - terms
    big_m = (others - low).clip(0)
    return Formulation(value, [above >= 0, above <= cp.multiply(big_m, off), all_but_one])
