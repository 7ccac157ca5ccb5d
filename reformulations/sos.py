"""Special ordered sets of type 1 and 2."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from reformulations import codes, encodings
from reformulations.formulation import Formulation, check_choice
from reformulations.layout import Layout, ranges

ENCODINGS: dict[str, encodings.Encoding] = {
    "one_hot": encodings.one_hot,
    "incremental": encodings.incremental,
    "log": partial(encodings.coded, codes.GRAY),
    "zigzag": partial(encodings.coded, codes.ZIGZAG),
    "integer_zigzag": partial(encodings.coded, codes.INTEGER_ZIGZAG),
}
ALL_ENCODINGS = {**ENCODINGS, "native": encodings.native}  # the first need nothing but integers
SHORT = 8  # the longest set for which "auto" spends a binary on every piece


def sos1(n: int | Sequence[int], method: str = "auto") -> Formulation:
    """Return ``n`` weights of which exactly one is 1 and the rest are 0.

    Args:
        n: the length, or several lengths for as many independent sets, laid end to end in one vector.
        method: ``one_hot``, ``incremental``, ``log``, ``zigzag``, ``integer_zigzag``, ``native`` or ``auto``.
    """
    chosen = _ordered_set(n, method, joined=False, when_short="one_hot")
    chosen.value.is_one_hot = np.size(n) == 1
    return chosen


def sos2(n: int | Sequence[int], method: str = "auto") -> Formulation:
    """Return ``n`` weights ≥ 0 that sum to 1, with at most two neighbours above 0. Arguments as ``sos1``."""
    return _ordered_set(n, method, joined=True, when_short="incremental")


def _ordered_set(n: int | Sequence[int], method: str, joined: bool, when_short: str) -> Formulation:
    check_choice(method, [*ALL_ENCODINGS, "auto"], "method")
    sizes = np.atleast_1d(n)
    if sizes.ndim != 1 or sizes.dtype.kind not in "iu" or (sizes < 1).any():
        raise ValueError(f"n must be a whole number of at least 1, or a list of them, not {n!r}.")
    if method == "auto":
        method = when_short if sizes.max() <= SHORT else "log"
    group = ranges(sizes.astype(int))[0]
    weights, constraints = ALL_ENCODINGS[method](Layout.of(group, np.full(len(group), joined)), 1)
    return Formulation(weights, constraints, method)
