"""The kinds of term. A term defines one column from earlier ones, and a block holds many terms of one kind.

``result`` has a column for each term. ``args`` is (arguments, terms), as are the partials and the directions.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from reformulations.nonconvex.functions import ConvexFunction, Function, Interval, power


class Box(NamedTuple):
    """A range for each column."""

    lower: np.ndarray
    upper: np.ndarray

    def at(self, columns: np.ndarray) -> Interval:
        return self.lower[columns], self.upper[columns]

    def copy(self) -> "Box":
        return Box(self.lower.copy(), self.upper.copy())

    def sign(self, columns: np.ndarray) -> np.ndarray:
        return np.where(self.lower[columns] >= 0, 1, np.where(self.upper[columns] <= 0, -1, 0))

    @property
    def size(self) -> np.ndarray:
        return np.maximum(abs(self.lower), abs(self.upper))


@dataclass(frozen=True)
class Sums:
    """``matrix @ columns + constant``."""

    result: np.ndarray
    matrix: sp.csr_array
    constant: np.ndarray

    def value(self, z: np.ndarray) -> np.ndarray:
        return ((self.matrix @ z).T + self.constant).T

    def image(self, box: Box) -> Interval:
        low, high = activity(self.matrix, box)
        return low + self.constant, high + self.constant


@dataclass(frozen=True)
class Terms:
    """Nonlinear terms."""

    result: np.ndarray
    args: np.ndarray

    def value(self, z: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def partials(self, z: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def image(self, box: Box) -> Interval:
        """Bounds on the results, from those on the arguments."""
        raise NotImplementedError

    def preimage(self, box: Box) -> Interval:
        """Bounds on the arguments, from those on the results and on each other."""
        return box.at(self.args)

    def directions(self, box: Box) -> np.ndarray:
        """1 where the result rises with an argument throughout the box, −1 where it falls, and else 0."""
        raise NotImplementedError

    def curvature(self, box: Box) -> np.ndarray:
        """1 for a term that is convex in the box, −1 for a concave one, and else 0."""
        return np.zeros(len(self.result))


class Products(Terms):
    @property
    def triple(self) -> np.ndarray:
        """The columns u, v and u·v."""
        return np.array([*self.args, self.result])

    def value(self, z: np.ndarray) -> np.ndarray:
        return z[self.args[0]] * z[self.args[1]]

    def partials(self, z: np.ndarray) -> np.ndarray:
        return z[self.args[::-1]]

    def image(self, box: Box) -> Interval:
        return times(box.at(self.args[0]), box.at(self.args[1]))

    def preimage(self, box: Box) -> Interval:
        return _factor(box.at(self.result), box.at(self.args[::-1]))

    def directions(self, box: Box) -> np.ndarray:
        return box.sign(self.args[::-1])


class Quotients(Terms):
    @property
    def triple(self) -> np.ndarray:
        """The columns u, v and u·v: a quotient times its denominator is its numerator."""
        return np.array([self.result, *self.args[::-1]])

    def value(self, z: np.ndarray) -> np.ndarray:
        return z[self.args[0]] / z[self.args[1]]

    def partials(self, z: np.ndarray) -> np.ndarray:
        return np.array([np.ones(len(self.result)), -self.value(z)]) / z[self.args[1]]

    def image(self, box: Box) -> Interval:
        return times(box.at(self.args[0]), power(-1).image(*box.at(self.args[1])))

    def preimage(self, box: Box) -> Interval:
        top, bottom = (
            times(box.at(self.result), box.at(self.args[1])),
            _factor(box.at(self.args[0]), box.at(self.result)),
        )
        return np.array([top[0], bottom[0]]), np.array([top[1], bottom[1]])

    def directions(self, box: Box) -> np.ndarray:
        top, bottom = box.sign(self.args)
        return np.array([bottom, -top * abs(bottom)])


class Maxima(Terms):
    def value(self, z: np.ndarray) -> np.ndarray:
        return z[self.args].max(axis=0)

    def partials(self, z: np.ndarray) -> np.ndarray:
        return 1.0 * (np.arange(len(self.args))[:, None] == z[self.args].argmax(axis=0))

    def image(self, box: Box) -> Interval:
        return box.lower[self.args].max(axis=0), box.upper[self.args].max(axis=0)

    def preimage(self, box: Box) -> Interval:
        return box.lower[self.args], np.broadcast_to(box.upper[self.result], self.args.shape)

    def directions(self, box: Box) -> np.ndarray:
        return np.ones(self.args.shape)

    def curvature(self, box: Box) -> np.ndarray:
        return np.ones(len(self.result))


@dataclass(frozen=True)
class Curves(Terms):
    """One function of one variable."""

    function: Function

    def value(self, z: np.ndarray) -> np.ndarray:
        return self.function.value(z[self.args[0]])

    def partials(self, z: np.ndarray) -> np.ndarray:
        return self.function.slope(z[self.args])

    def image(self, box: Box) -> Interval:
        return self.function.image(*box.at(self.args[0]))

    def preimage(self, box: Box) -> Interval:
        low, high = self.function.preimage(*box.at(self.args[0]), *box.at(self.result))
        return low[None], high[None]

    def directions(self, box: Box) -> np.ndarray:
        return self.function.direction(*box.at(self.args))

    def curvature(self, box: Box) -> np.ndarray:
        return self.function.curvature(*box.at(self.args[0]))


@dataclass(frozen=True)
class Convex(Terms):
    """A copy of the first argument, which is known to equal a convex or concave ``function`` of the others.

    Tangent planes then bound its one side, and the terms that spell it out are needed only for the other.
    """

    function: ConvexFunction

    def value(self, z: np.ndarray) -> np.ndarray:
        return z[self.args[0]]

    def partials(self, z: np.ndarray) -> np.ndarray:
        return np.eye(len(self.args), 1) * np.ones(len(self.result))

    def image(self, box: Box) -> Interval:
        return box.at(self.args[0])

    def preimage(self, box: Box) -> Interval:
        low, high = box.at(self.args)
        low[0], high[0] = box.at(self.result)
        return low, high

    def directions(self, box: Box) -> np.ndarray:
        directions = np.ones(self.args.shape)
        if not self.function.is_rising:
            directions[1:] = box.sign(self.args[1:]) * self.function.name.endswith("norm")
        return directions

    def curvature(self, box: Box) -> np.ndarray:
        return np.full(len(self.result), self.function.curvature)


def activity(matrix: sp.csr_array, box: Box) -> Interval:
    """The least and the greatest value of each row."""
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    low, high = np.sort(matrix.data * np.array(box.at(matrix.indices)), axis=0)
    return np.bincount(row, low, matrix.shape[0]), np.bincount(row, high, matrix.shape[0])


def times(a: Interval, b: Interval) -> Interval:
    """The range of a product. An end of 0 is attained and an infinite one is not, so 0·∞ is 0."""
    corners = np.array([np.where((u == 0) | (v == 0), 0, u * v) for u in a for v in b])
    return corners.min(axis=0), corners.max(axis=0)


def _factor(product: Interval, other: Interval) -> Interval:
    """The range of one factor. It is free wherever the product and the other factor can both be 0."""
    low, high = times(product, power(-1).image(*other))
    is_free = (product[0] <= 0) & (product[1] >= 0) & (other[0] <= 0) & (other[1] >= 0)
    return np.where(is_free, -np.inf, low), np.where(is_free, np.inf, high)
