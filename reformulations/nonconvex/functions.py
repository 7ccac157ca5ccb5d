"""The functions that terms apply, with what is known of their shape. Every enclosure rests on these facts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import special

Map = Callable[[np.ndarray], np.ndarray]
Interval = tuple[np.ndarray, np.ndarray]


class Lattice(NamedTuple):
    """The points ``offset + k·period``. Without a period it is one point, and without an offset none."""

    offset: float = np.inf
    period: float = 0.0

    def after(self, x: np.ndarray) -> np.ndarray:
        """The first point above each x, or infinity."""
        if not self.period:
            return np.where(x < self.offset, self.offset, np.inf)
        return self.offset + self.period * (np.floor((x - self.offset) / self.period) + 1)

    def between(self, low: float, high: float) -> np.ndarray:
        first = float(self.after(np.array(low)))
        return np.arange(first, high, self.period or high - low) if first < high else np.empty(0)


@dataclass(frozen=True, eq=False)
class Function:
    """A function of one variable, smooth inside its ``domain`` except for a ``pole`` at 0.

    Attributes:
        bend: has the sign of the second derivative, which changes only at the ``inflections``.
        turns: where the slope changes sign.
        inverse: of a monotone function, or of the right half of an even one.
        atom: the CVXPY atom that equals it for every argument at which the atom is defined.
    """

    name: str
    formula: Map
    derivative: Map
    bend: Map
    inverse: Map | None = None
    atom: Callable[[cp.Expression], cp.Expression] | None = None
    domain: tuple[float, float] = (-np.inf, np.inf)
    turns: Lattice = Lattice()  # noqa: RUF009
    inflections: Lattice = Lattice()  # noqa: RUF009
    exponent: float = np.nan

    @property
    def pole(self) -> bool:
        return self.exponent < 0

    def value(self, x: np.ndarray) -> np.ndarray:
        return self.formula(np.clip(x, *self.domain) + 0.0)

    def slope(self, x: np.ndarray) -> np.ndarray:
        return self.derivative(np.clip(x, *self.domain) + 0.0)

    def image(self, low: np.ndarray, high: np.ndarray) -> Interval:
        """The least and the greatest value, which lie at an end or at a turn."""
        if period := self.turns.period:
            is_wide = ~(high - low < 2 * period)
            low, high = np.where(is_wide, 0, low), np.where(is_wide, 2 * period, high)
        if self.pole:
            high = np.where((high == 0) & (low < 0), -np.finfo(float).tiny, high)
        turn = self.turns.after(low)
        values = np.array([self.value(np.minimum(x, high)) for x in (low, high, turn, turn + period)])
        has_pole = self.pole & (low < 0) & (high > 0) & (self.domain[0] < 0)
        return np.where(has_pole, -np.inf, values.min(axis=0)), np.where(has_pole, np.inf, values.max(axis=0))

    def preimage(self, low: np.ndarray, high: np.ndarray, least: np.ndarray, most: np.ndarray) -> Interval:
        """Bounds on an argument in [low, high] whose value is in [least, most]."""
        if self.inverse is None:
            return low, high
        if self.exponent == -1:
            return self.image(least, most)
        ends = self.inverse(least), self.inverse(most)
        near, far = np.minimum(*ends), np.maximum(*ends)
        if self.exponent > 0 and self.exponent % 2 == 0:
            gap = near * (1 - 1e-9)
            return np.where(low > -gap, near, -far), np.where(high < gap, -near, far)
        return near, far

    def direction(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """1 where it rises over the whole range, −1 where it falls, and else 0."""
        low, high = np.clip(low, *self.domain), np.clip(high, *self.domain)
        is_mixed = (self.turns.after(low) < high) | (self.pole & (low < 0) & (high > 0))
        return np.where(is_mixed, 0, np.nan_to_num(np.sign(self.slope(inside(low, high)))))

    def curvature(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """1 where it is convex over the whole range, −1 where it is concave, and else 0."""
        return np.where(self.inflections.after(low) < high, 0, np.where(self.bend(inside(low, high)) < 0, -1, 1))


def inside(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The middle of each range, or some inner point of an infinite one."""
    start = np.where(np.isfinite(low), low, np.minimum(high, 1) - 2)
    return (start + np.where(np.isfinite(high), high, np.maximum(start, -1) + 2)) / 2


@cache
def power(p: float) -> Function:
    """x^p. For p = −1 and whole p > 1 it is defined for negative x too; CVXPY's narrower domain is a constraint."""
    is_signed = p == -1 or (p > 1 and p % 1 == 0)
    is_odd = is_signed and p % 2 == 1

    def root(y: np.ndarray) -> np.ndarray:
        return np.sign(y) * abs(y) ** (1 / p) if is_odd else (np.maximum(y, 0) + 0.0) ** (1 / p)

    return Function(
        "power",
        lambda x: x**p,
        lambda x: p * x ** (p - 1),
        np.sign if is_odd else lambda x: np.full_like(x, p * (p - 1)),
        root,
        lambda x: cp.power(cp.abs(x) if is_signed and p > 2 else x, p),
        domain=(-np.inf if is_signed else 0, np.inf),
        turns=Lattice(0) if is_signed and not is_odd else Lattice(),
        inflections=Lattice(0) if is_odd else Lattice(),
        exponent=p,
    )


def _concave(x: np.ndarray) -> np.ndarray:
    return -np.ones_like(x)


def _log(x: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(x, 0))


def _density(x: np.ndarray) -> np.ndarray:
    return np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)


ZERO, POSITIVE = Lattice(0), (0, np.inf)
WHOLE_PI, HALF_PI = Lattice(0, np.pi), Lattice(np.pi / 2, np.pi)

# The inverses of tanh and normcdf are left out: they magnify rounding without limit.
FUNCTIONS = {
    each.name: each
    for each in (
        Function("exp", np.exp, np.exp, np.ones_like, _log, cp.exp),
        Function("log", np.log, np.reciprocal, _concave, np.exp, cp.log, POSITIVE),
        Function("entr", special.entr, lambda x: -1 - np.log(x), _concave, None, cp.entr, POSITIVE, Lattice(1 / np.e)),
        Function(
            "logistic",
            lambda x: np.logaddexp(0, x),
            special.expit,
            np.ones_like,
            lambda y: y + _log(-np.expm1(-y)),
            cp.logistic,
        ),
        Function("xexp", lambda x: x * np.exp(x), lambda x: (1 + x) * np.exp(x), np.ones_like, None, cp.xexp, POSITIVE),
        Function("sin", np.sin, np.cos, lambda x: -np.sin(x), turns=HALF_PI, inflections=WHOLE_PI),
        Function("cos", np.cos, lambda x: -np.sin(x), lambda x: -np.cos(x), turns=WHOLE_PI, inflections=HALF_PI),
        Function(
            "tan",
            np.tan,
            lambda x: np.cos(x) ** -2,
            np.sign,
            np.arctan,
            None,
            (-np.pi / 2, np.pi / 2),
            inflections=ZERO,
        ),
        Function("sinh", np.sinh, np.cosh, np.sign, np.arcsinh, inflections=ZERO),
        Function("tanh", np.tanh, lambda x: np.cosh(x) ** -2, np.negative, inflections=ZERO),
        Function("asinh", np.arcsinh, lambda x: 1 / np.hypot(1, x), np.negative, np.sinh, inflections=ZERO),
        Function("atanh", np.arctanh, lambda x: 1 / (1 - x**2), np.sign, np.tanh, None, (-1, 1), inflections=ZERO),
        Function("normcdf", special.ndtr, _density, np.negative, inflections=ZERO),
    )
}


@dataclass(frozen=True, eq=False)
class ConvexFunction:
    """A function of a vector that is convex (``curvature`` 1) or concave (−1), so that tangent planes bound it.

    ``tangent`` gives the value and the gradient at a point. The entries ``positive`` must be above 0 there.
    """

    name: str
    curvature: int
    tangent: Callable[[np.ndarray], tuple[Any, np.ndarray]]
    atom: Callable[[cp.Expression], cp.Expression]
    positive: slice
    is_rising: bool = False


@cache
def norm(p: float) -> ConvexFunction:
    def tangent(x: np.ndarray) -> tuple[Any, np.ndarray]:
        value = np.linalg.norm(x, p)
        return value, np.sign(x) * (abs(x) / value) ** (p - 1)

    if p > 1:
        return ConvexFunction(f"{p:g}-norm", 1, tangent, lambda x: cp.pnorm(x, p), slice(0))
    return ConvexFunction(f"{p:g}-norm", -1, tangent, lambda x: cp.pnorm(x, p), slice(None), is_rising=True)


@cache
def geo_mean(weights: tuple[float, ...]) -> ConvexFunction:
    def tangent(x: np.ndarray) -> tuple[Any, np.ndarray]:
        value = np.prod(x**weights)
        return value, value / x * weights

    return ConvexFunction("geo_mean", -1, tangent, lambda x: cp.geo_mean(x, list(weights)), slice(None), is_rising=True)


LOG_SUM_EXP = ConvexFunction(
    "log_sum_exp", 1, lambda x: (special.logsumexp(x), special.softmax(x)), cp.log_sum_exp, slice(0), is_rising=True
)
QUAD_OVER_LIN = ConvexFunction(
    "quad_over_lin",
    1,
    lambda x: (x[1:] @ x[1:] / x[0], np.r_[-x[1:] @ x[1:] / x[0], 2 * x[1:]] / x[0]),
    lambda x: cp.quad_over_lin(x[1:], x[0]),
    slice(1),
)
REL_ENTR = ConvexFunction(
    "rel_entr",
    1,
    lambda x: (special.rel_entr(*x), np.array([1 + np.log(x[0] / x[1]), -x[0] / x[1]])),
    lambda x: cp.rel_entr(x[0], x[1]),
    slice(None),
)
