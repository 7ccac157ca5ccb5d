"""One of several: the largest or smallest of some expressions, and alternative constraints."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from reformulations.bounds import finite_bounds
from reformulations.formulation import Formulation, affine, common_shape, flattened
from reformulations.products import excesses


def maximum(*terms: cp.Expression | ArrayLike) -> Formulation:
    """Return the largest of the terms, entry by entry, exactly: it may be maximised, or equated.

    Terms broadcast, and need finite bounds. Of a single term, the result is its largest entry.
    """
    return _largest(*_stacked(terms, sign=1))


def minimum(*terms: cp.Expression | ArrayLike) -> Formulation:
    """Return the smallest of the terms. See ``maximum``."""
    negated, constraints = _largest(*_stacked(terms, sign=-1))
    return Formulation(-negated, constraints, "big_m")


def absolute(x: cp.Expression) -> Formulation:
    """Return |x|, entry by entry, exactly. x needs finite bounds."""
    x = affine(x, "x")
    return _largest(*_stacked((x, -x), sign=1), least=0)


def either(*alternatives: cp.Constraint | Sequence[cp.Constraint], each: bool = False) -> Formulation:
    """Return a binary for each list of constraints. Exactly one is 1, and its list holds. Others may hold too.

    Args:
        alternatives: lists of affine ``<=``, ``>=`` or ``==``, whose variables have bounds, as for ``implies``.
        each: choose entry by entry. The constraints then broadcast, and the result is (alternatives, *their shape).
    """
    if not alternatives:
        raise ValueError("either needs at least one list of constraints.")
    lists = [one if isinstance(one, Sequence) else [one] for one in alternatives]
    sides = [(k, side) for k, rules in enumerate(lists) for rule in rules for side in excesses(rule)]
    shape = common_shape([side.excess for _, side in sides], "The constraints") if each else ()
    off, all_but_one = _all_but_one((len(lists), *shape))
    return Formulation(1 - off, [all_but_one, *(side.unless(off[k]) for k, side in sides)], "big_m")


def _all_but_one(shape: tuple[int, ...]) -> tuple[cp.Variable, cp.Constraint]:
    """Binaries that are 0 for the chosen row only. A big-M times one of them is never added to a row's constant."""
    off = cp.Variable(shape, boolean=True)
    return off, cp.sum(off, axis=0) == shape[0] - 1


def _stacked(terms: Sequence[object], sign: int) -> tuple[cp.Expression, np.ndarray, np.ndarray]:
    """``sign`` times the terms as a matrix (terms, entries), and their lower and upper bounds as (terms, *shape)."""
    if not terms:
        raise ValueError("Give at least one expression.")
    if len(terms) == 1 and isinstance(terms[0], list | tuple):
        return _stacked(terms[0], sign)
    given = [affine(term, "Each term") for term in terms]
    shape = common_shape(given, "The terms")
    bounds = np.array([[np.broadcast_to(end, shape) for end in finite_bounds(term)] for term in given])
    low, high = np.moveaxis(np.sort(sign * bounds, axis=1), 1, 0)
    matrix = sign * cp.vstack([flattened(term, shape, "A term") for term in given])
    return (matrix.T, low.ravel(), high.ravel()) if len(given) == 1 else (matrix, low, high)


def _largest(terms: cp.Expression, low: np.ndarray, high: np.ndarray, least: float = -np.inf) -> Formulation:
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
    return Formulation(value, [above >= 0, above <= cp.multiply(big_m, off), all_but_one], "big_m")
