"""Uncertain acceptance: one may win more or fewer customers than one hedged for."""

from typing import Any
from zlib import crc32

import numpy as np

from pricegrid.errors import InputError
from pricegrid.model import checks, risk

STEEPEST = 30.0


def uptake_factors(error: Any, place: str, customers: str, probability: np.ndarray) -> np.ndarray:
    """(scenarios,): positive factors u with mean exactly 1 and standard deviation exactly ``error``.

    u is proportional to exp(k·ξ). ξ is a normal draw seeded by the class's name, so that all blocks of a class move
    together, and k gives the wanted spread. A single scenario is what happened, or a mean: there u is 1.
    """
    error = checks.fraction(error, place)
    if not error or (probability > 0).sum() == 1:
        return np.ones(len(probability))
    from scipy.optimize import brentq  # it takes longer to import than a small case takes to read

    draws = np.random.default_rng([crc32(customers.encode()), 1]).normal(size=len(probability))

    def factors(k: float) -> np.ndarray:
        raw = np.exp(k * (draws - draws.max()))
        return raw / (probability @ raw)

    def excess(k: float) -> float:
        return risk.variance(factors(k), probability) ** 0.5 - error

    if excess(STEEPEST) <= 0:
        raise InputError(f"{place}: {len(probability)} scenarios cannot show a spread of {error:g}. Use more.")
    return factors(brentq(excess, 0, STEEPEST, xtol=1e-15))
