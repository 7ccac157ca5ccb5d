"""Codes: an integer vector for each piece, such that neighbouring pieces differ by 1 in one digit.

A code maps arrays of piece numbers and digit numbers to the digits. Every prefix of a code is a code,
so any number of pieces works. Zig-zag is from Huchette and Vielma, "Nonconvex piecewise linear functions:
advanced formulations and simple modeling tools".
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Code:
    """``digit(piece, k)`` is the code. It equals z_k + Σ_{j>k} ``carry(j - k)``·z_j for the variables z."""

    digit: Callable[[np.ndarray, np.ndarray], np.ndarray]
    binary: bool = True
    carry: Callable[[int], int] = lambda distance: 0


def _turns(piece: np.ndarray, k: np.ndarray) -> np.ndarray:
    """How often bit k of the reflected Gray code has flipped on the way to ``piece``."""
    return (piece + (1 << k)) >> (k + 1)


GRAY = Code(lambda piece, k: _turns(piece, k) % 2)
ZIGZAG = Code(_turns, carry=lambda distance: 2 ** (distance - 1))
INTEGER_ZIGZAG = Code(_turns, binary=False)
