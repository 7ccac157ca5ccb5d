"""Arithmetic on scalars that are affine in the columns. Each nonlinear step adds a column, or finds it again."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any

import numpy as np
import scipy.sparse as sp

from reformulations.nonconvex import functions
from reformulations.nonconvex.functions import FUNCTIONS, ConvexFunction, Function
from reformulations.nonconvex.program import Program
from reformulations.nonconvex.terms import Box, Convex, Curves, Maxima, Products, Quotients, Sums, Terms


@dataclass(slots=True, eq=False)
class Affine:
    """``constant + Σ factor·column``, with ``terms`` mapping columns to factors that are not 0."""

    terms: dict[int, float] = field(default_factory=dict)
    constant: float = 0.0

    def __add__(self, other: Any) -> "Affine":
        return NotImplemented if isinstance(other, np.ndarray) else total((self, other))

    def __sub__(self, other: Any) -> "Affine":
        return NotImplemented if isinstance(other, np.ndarray) else total((self, other), (1, -1))

    def __rsub__(self, other: Any) -> "Affine":
        return total((self, other), (-1, 1))

    def __mul__(self, factor: float) -> "Affine":
        return total((self,), (float(factor),))

    def __neg__(self) -> "Affine":
        return self * -1

    __radd__, __rmul__ = __add__, __mul__


Scalar = Affine | float


def affine(x: Scalar) -> Affine:
    return x if isinstance(x, Affine) else Affine({}, float(x))


def total(items: Iterable[Scalar], weights: Iterable[float] | None = None) -> Affine:
    terms: dict[int, float] = {}
    constant = 0.0
    for item, weight in zip(map(affine, items), repeat(1.0) if weights is None else weights, strict=False):
        constant += weight * item.constant
        for column, factor in item.terms.items():
            terms[column] = terms.get(column, 0.0) + weight * factor
    return Affine({column: factor for column, factor in terms.items() if factor}, constant)


def matrix_of(items: Sequence[Affine], width: int) -> tuple[sp.csr_array, np.ndarray]:
    """The factors, a row for each item, and the constants."""
    starts = np.cumsum([0, *(len(each.terms) for each in items)])
    columns = np.array([column for each in items for column in each.terms], int)
    factors = np.array([factor for each in items for factor in each.terms.values()], float)
    return sp.csr_array((factors, columns, starts), (len(items), width)), np.array([x.constant for x in items], float)


@dataclass(slots=True)
class Column:
    origin: object
    lower: float = -np.inf
    upper: float = np.inf
    whole: bool = False
    depth: int = 0
    definition: tuple[Any, ...] = ()  # the kind of term, its function or None, and its arguments


class Algebra:
    """A program under construction.

    ``prefers_exact`` multiplies squares of integers out, which a rewriting needs and which hides their convexity.
    """

    def __init__(self, prefers_exact: bool = False) -> None:
        self.prefers_exact = prefers_exact
        self.columns: list[Column] = []
        self.rows: list[tuple[Affine, float, float, bool]] = []
        self.sets: list[tuple[np.ndarray, int]] = []
        self.origin: object = None
        self._known: dict[tuple[Any, ...], int] = {}

    def variable(self, lower: float, upper: float, whole: bool) -> Affine:
        self.columns.append(Column(self.origin, lower, upper, whole))
        return Affine({len(self.columns) - 1: 1.0})

    def require(self, x: Scalar, floor: float = -np.inf, ceiling: float = np.inf) -> None:
        self.rows.append((affine(x), floor, ceiling, False))

    def within(self, x: Scalar, floor: float = 0.0, ceiling: float = np.inf) -> Affine:
        """x, kept in an atom's domain."""
        if floor > -np.inf or ceiling < np.inf:
            self.rows.append((Affine({self.column(x): 1.0}), floor, ceiling, True))
        return affine(x)

    def column(self, x: Scalar) -> int:
        """A column that equals x."""
        x = affine(x)
        if not x.constant and list(x.terms.values()) == [1]:
            return next(iter(x.terms))
        is_whole = self.is_discrete(x) and all(number % 1 == 0 for number in (x.constant, *x.terms.values()))
        columns = tuple(sorted(x.terms))
        return self._define(Sums, (x.constant, *(x.terms[j] for j in columns)), columns, is_whole)

    def is_discrete(self, x: Affine) -> bool:
        return all(self.columns[j].whole for j in x.terms)

    def product(self, a: Scalar, b: Scalar, expand: bool = False) -> Affine:
        """a·b, as one term, or multiplied out if that is asked for or makes the terms simpler."""
        a, b = affine(a), affine(b)
        if not a.terms or not b.terms:
            return a * b.constant if a.terms else b * a.constant
        is_square = a.terms == b.terms and a.constant == b.constant
        is_parallel = len(a.terms) == 1 and a.terms.keys() == b.terms.keys()
        if is_square and self.prefers_exact and self.is_discrete(a):
            return self._nonnegative(self._expanded(a, b))
        if is_square:
            return self.power(a, 2)
        if is_parallel and a.constant and b.constant and not self.is_discrete(a):  # b = ratio·a + a constant
            ratio = sum(b.terms.values()) / sum(a.terms.values())
            return total((self.power(a, 2), Affine({self.column(a): 1.0})), (ratio, b.constant - ratio * a.constant))
        if expand or is_parallel:
            return self._expanded(a, b)
        for count, other in sorted(((a, b), (b, a)), key=lambda pair: len(pair[0].terms)):
            if self.is_discrete(count) and (self.prefers_exact or len(count.terms) == 1):
                factor, j = self._multiple(other)
                parts = total((self._monomial(i, j) for i in count.terms), count.terms.values())
                return total((parts, other), (factor, count.constant))
        (first, i), (second, j) = self._multiple(a), self._multiple(b)
        return self._monomial(i, j) * (first * second)

    def quotient(self, a: Scalar, b: Scalar) -> Affine:
        a, b = affine(a), affine(b)
        if not b.terms and not b.constant:
            raise ValueError(f"{self.origin} divides by 0.")
        if not b.terms:
            return a * (1 / b.constant)
        if not a.terms:
            return self.power(b, -1) * a.constant
        (top, i), (bottom, j) = self._multiple(a), self._multiple(b)
        return Affine({self._define(Quotients, None, (i, j)): top / bottom})

    def power(self, x: Scalar, p: float) -> Affine:
        x = affine(x)
        if p in (0, 1):
            return x if p else affine(1)
        factor, j = self._multiple(x)
        if factor < 0 and functions.power(p).domain[0] == 0:
            factor, j = 1, self.column(x)
        return self.apply(functions.power(p), Affine({j: 1.0}) if x.terms else x) * factor**p

    def apply(self, function: Function, x: Scalar) -> Affine:
        x = affine(x)
        if not x.terms and np.isfinite(value := function.value(np.array(x.constant))):
            return affine(float(value))
        j = self.column(x)
        is_whole = self.columns[j].whole and function.exponent > 0 and function.exponent % 1 == 0
        return Affine({self._define(Curves, function, (j,), is_whole): 1.0})

    def maximum(self, items: Iterable[Scalar]) -> Affine:
        given = [x for x in map(affine, items) if x.terms or x.constant > -np.inf]
        if not any(x.terms for x in given):
            return affine(max((x.constant for x in given), default=-np.inf))
        args = tuple(sorted({self.column(x) for x in given}))
        is_whole = all(self.columns[j].whole for j in args)
        return Affine({self._define(Maxima, None, args, is_whole): 1.0}) if len(args) > 1 else given[0]

    def minimum(self, items: Iterable[Scalar]) -> Affine:
        return -self.maximum(-x for x in items)

    def absolute(self, x: Scalar) -> Affine:
        return self._nonnegative(self.maximum((x, -x)))

    def convex(self, function: ConvexFunction, items: Iterable[Scalar], spelt: Affine) -> Affine:
        """``spelt``, which is the function of the items in simpler terms."""
        if not spelt.terms:
            return spelt
        return Affine({self._define(Convex, function, tuple(map(self.column, (spelt, *items)))): 1.0})

    def program(self, objective: Scalar) -> Program:
        """The arrays, with the terms of one kind and depth in one block."""
        width, rows = len(self.columns), [*self.rows, *self._rows_on_sums()]
        matrix, constant = matrix_of([row[0] for row in rows], width)
        floor, ceiling, is_domain = np.array([row[1:] for row in rows], float).reshape(-1, 3).T
        cost, offset = matrix_of([affine(objective)], width)
        groups = defaultdict(list)
        for j, column in enumerate(self.columns):
            if column.definition:
                kind, function, args = column.definition
                groups[(column.depth, kind) if kind is Sums else (column.depth, kind, function, len(args))].append(j)
        blocks = tuple(self._block(groups[key]) for key in sorted(groups, key=lambda key: key[0]))
        sums = [part for block in blocks if isinstance(block, Sums) for part in (block.matrix.data, block.constant)]
        if not np.isfinite(np.concatenate([matrix.data, cost.data, offset, *sums])).all() or np.isnan(constant).any():
            raise ValueError("The problem holds NaN or an infinite coefficient. Check its constants.")
        return Program(
            float(offset[0]),
            cost.toarray()[0],
            matrix,
            np.where(np.isinf(floor), floor, floor - constant),
            np.where(np.isinf(ceiling), ceiling, ceiling - constant),
            Box(*np.array([(each.lower, each.upper) for each in self.columns], float).reshape(-1, 2).T.copy()),
            np.array([each.whole for each in self.columns], bool),
            blocks,
            tuple(self.sets),
            is_domain > 0,
            tuple(each.origin for each in self.columns),
        )

    def _rows_on_sums(self) -> Iterable[tuple[Affine, float, float, bool]]:
        """A row that bounds the very sum that a term takes, such as a slack, is repeated on that sum's column."""

        def direction(columns: Iterable[int], factors: Sequence[float]) -> tuple[Any, ...]:
            return (*columns, *(factor / factors[0] for factor in factors))

        sums = defaultdict(list)
        for (kind, numbers, columns), j in self._known.items():
            if kind is Sums and len(columns) > 1:
                sums[direction(columns, numbers[1:])].append((j, *numbers[:2]))
        for x, floor, ceiling, _ in self.rows if sums else ():
            factors = [x.terms[j] for j in sorted(x.terms)]
            for j, constant, first in sums.get(direction(sorted(x.terms), factors), ()):
                ratio = factors[0] / first
                yield Affine({j: ratio}, x.constant - ratio * constant), floor, ceiling, False

    def _block(self, results: list[int]) -> Sums | Terms:
        definitions = [self.columns[j].definition for j in results]
        kind, function, _ = definitions[0]
        if kind is Sums:
            items = [Affine(dict(zip(args, numbers[1:], strict=True)), numbers[0]) for _, numbers, args in definitions]
            return Sums(np.array(results), *matrix_of(items, len(self.columns)))
        args = np.array([each[2] for each in definitions]).T
        return kind(np.array(results), args, function) if function else kind(np.array(results), args)

    def _define(self, kind: type, function: object, args: tuple[int, ...], whole: bool = False) -> int:
        key = kind, function, args
        if key not in self._known:
            self._known[key] = len(self.columns)
            depth = 1 + max((self.columns[j].depth for j in args), default=0)
            self.columns.append(Column(self.origin, whole=whole, depth=depth, definition=key))
        return self._known[key]

    def _nonnegative(self, x: Affine) -> Affine:
        """x, which is never negative, in a column that knows it."""
        if not x.terms:
            return x
        column = self.columns[j := self.column(x)]
        column.lower = max(column.lower, 0)
        return Affine({j: 1.0})

    def _expanded(self, a: Affine, b: Affine) -> Affine:
        pairs = [(i, j) for i in a.terms for j in b.terms]
        quadratic = total((self._monomial(i, j) for i, j in pairs), (a.terms[i] * b.terms[j] for i, j in pairs))
        return total((quadratic, a, Affine(b.terms)), (1, b.constant, a.constant))

    def _multiple(self, x: Affine) -> tuple[float, int]:
        """x as a factor and a column."""
        if len(x.terms) == 1 and not x.constant:
            return next((factor, j) for j, factor in x.terms.items())
        return 1.0, self.column(x)

    def _monomial(self, i: int, j: int) -> Affine:
        """The product of two columns. Whole powers of one column become one power, and x·log(x) an entropy."""
        first, second = self.columns[i], self.columns[j]
        if i == j and first.whole and first.lower >= 0 and first.upper <= 1:
            return Affine({i: 1.0})
        for k, m in ((i, j), (j, i)):
            if self.columns[m].definition == (Curves, FUNCTIONS["log"], (k,)):
                return -self.apply(FUNCTIONS["entr"], Affine({k: 1.0}))
        (base, p), (other, q) = self._as_power(i), self._as_power(j)
        if base == other and not (self.prefers_exact and first.whole):
            return self.power(Affine({base: 1.0}), p + q)
        return Affine({self._define(Products, None, (min(i, j), max(i, j)), first.whole and second.whole): 1.0})

    def _as_power(self, j: int) -> tuple[int, float]:
        kind, function, args = self.columns[j].definition or (None, None, ())
        is_power = kind is Curves and function.exponent > 1 and function.exponent % 1 == 0
        return (args[0], function.exponent) if is_power else (j, 1)
