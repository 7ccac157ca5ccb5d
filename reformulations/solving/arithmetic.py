"""Sums, extremes and powers of two over the entries of a sparse matrix."""

from math import fsum

import numpy as np

EPSILON = float(np.finfo(float).eps)
CANCELLATION = 2**8  # proof: a sum this much smaller than its terms is computed exactly
WHOLE = 2**40  # proof: whole terms up to this size add up exactly as they are


def largest(owner: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The largest of each owner's values, or 0."""
    result = np.zeros(count)
    np.maximum.at(result, owner, values)
    return result


def smallest(owner: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The smallest of each owner's values above 0, or infinity."""
    result = np.full(count, np.inf)
    np.minimum.at(result, owner, np.where(values > 0, values, np.inf))
    return result


def power_of_two(values: np.ndarray) -> np.ndarray:
    """The nearest powers of two. To multiply by one rounds nothing."""
    return np.exp2(np.round(np.log2(values)))


def exact_product(row: np.ndarray, a: np.ndarray, x: np.ndarray, constant: np.ndarray) -> np.ndarray:
    """``constant + Σ a·x`` for each row, right to 13 digits even where the terms cancel. ``row`` is sorted.

    Where they do, each factor is cut in two halves, whose products are exact, and these are summed exactly.
    """
    terms, count = a * x, len(constant)
    result = constant + np.bincount(row, terms, count)
    cancels = np.bincount(row, abs(terms), count) > CANCELLATION * abs(result)
    cancels &= largest(row, abs(terms), count) > np.where(largest(row, terms % 1 > 0, count), 0, WHOLE)
    if cancels.any():
        used = cancels[row] & (terms != 0)
        parts = np.stack([left * right for left in _halves(a[used]) for right in _halves(x[used])], axis=1)
        by_row = np.split(parts, np.flatnonzero(np.diff(row[used])) + 1)
        result[cancels] = [fsum([c, *part.flat]) for c, part in zip(constant[cancels], by_row, strict=True)]
    return result


def _halves(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Veltkamp's split into two numbers of 26 bits."""
    stretched = values * (2**27 + 1)
    high = stretched - (stretched - values)
    return high, values - high
