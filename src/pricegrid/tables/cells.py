"""A table's cells, each distinct one held and parsed only once. Meter files repeat a few thousand cells for ever."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pricegrid.tables import numbers

EMPTY = 0  # the code of an empty cell


class Vocabulary:
    """The distinct cells, by code."""

    def __init__(self, cells: Sequence) -> None:
        self.cells = np.fromiter(cells, dtype=object, count=len(cells))
        self._readings = np.empty((len(cells), 2))
        self._known = np.zeros(len(cells), bool)

    @cached_property
    def begins_with_digit(self) -> np.ndarray:
        first = self.cells.astype("U1")
        return (first >= "0") & (first <= "9")

    def readings(self, codes: np.ndarray) -> np.ndarray:
        """(codes, 2): ``numbers.readings`` of each."""
        if len(new := pd.unique(codes[~self._known[codes]])):
            self._readings[new] = [*map(numbers.readings, self.cells[new])]
            self._known[new] = True
        return self._readings[codes]


@dataclass(frozen=True, eq=False)
class Cells:
    """``codes`` (rows, columns) point into the ``vocabulary``."""

    codes: np.ndarray
    vocabulary: Vocabulary

    @classmethod
    def of(cls, array: np.ndarray) -> "Cells":
        flat = np.concatenate([np.array([""], dtype=object), array.ravel()])
        codes, distinct = pd.factorize(flat, use_na_sentinel=False)
        # True equals 1, and would share its code. As text it can never pass for a number.
        suspects = [k for k, cell in enumerate(distinct) if isinstance(cell, int | float | np.bool_) and cell in (0, 1)]
        if truths := [k for k in np.flatnonzero(np.isin(codes, suspects)) if isinstance(flat[k], bool | np.bool_)]:
            flat[truths] = [str(cell) for cell in flat[truths]]
            codes, distinct = pd.factorize(flat, use_na_sentinel=False)
        return cls(_small(codes[1:], len(distinct)).reshape(array.shape), Vocabulary(distinct))

    @classmethod
    def of_blocks(cls, blocks: Iterable[tuple[np.ndarray, list]], width: int) -> "Cells":
        """Stack blocks of rows, each with codes into its own list of cells."""
        known: dict[object, int] = {"": EMPTY}
        stack = [np.empty((0, width), np.uint8)]
        for codes, distinct in blocks:
            shared = np.array([known.setdefault(cell, len(known)) for cell in distinct])
            stack.append(np.ascontiguousarray(_small(shared, len(known))[codes]))
        return cls(np.concatenate(stack), Vocabulary(list(known)))

    def __getitem__(self, index: Any) -> "Cells":
        return Cells(self.codes[index], self.vocabulary)

    def array(self) -> np.ndarray:
        return self.vocabulary.cells[self.codes]

    def distinct(self, column: int) -> np.ndarray:
        """The column's cells, each once, in the order of their first rows."""
        return self.vocabulary.cells[pd.unique(self.codes[:, column])]

    def map(self, column: int, function: Callable[[Any], Any], dtype: Any = bool) -> np.ndarray:
        """``function`` of each row's cell, called once for each distinct one."""
        used = pd.unique(self.codes[:, column])
        results = np.empty(int(used.max(initial=0)) + 1, dtype)
        results[used] = [*map(function, self.vocabulary.cells[used])]
        return results[self.codes[:, column]]

    def among_words(self, column: int, test: Callable[[Any], bool]) -> np.ndarray:
        """As ``map``, for a test that no text passes if it begins with a digit. Stamps and numbers are then skipped."""
        codes = self.codes[:, column]
        used = pd.unique(codes)
        results = np.zeros(len(self.vocabulary.cells), bool)
        used = used[~self.vocabulary.begins_with_digit[used]]
        results[used] = [*map(test, self.vocabulary.cells[used])]
        return results[codes]

    def groups(self, columns: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Rows that agree in ``columns`` form a group. Return each row's group, and each group's first row."""
        group, count = np.zeros(len(self.codes), np.uint8), min(1, len(self.codes))
        for column in columns:
            pair = self.codes[:, column].astype(np.min_scalar_type(count * len(self.vocabulary.cells)))
            if count > 1:
                pair *= count
                pair += group
            encoded = pa.array(pair).dictionary_encode()
            count = len(encoded.dictionary)
            group = _small(encoded.indices.to_numpy(), count)
        return group, np.searchsorted(np.maximum.accumulate(group), np.arange(count, dtype=group.dtype))

    def with_column(self, codes: np.ndarray, distinct: Sequence) -> "Cells":
        """One more column, whose ``codes`` point into ``distinct``."""
        known = self.vocabulary.cells
        added = _small(codes.astype(np.int64) + len(known), len(known) + len(distinct))
        return Cells(np.column_stack([self.codes, added]), Vocabulary([*known, *distinct]))


def _small(codes: np.ndarray, count: int) -> np.ndarray:
    return codes.astype(np.min_scalar_type(count))
