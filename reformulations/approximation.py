"""Few points for a function, within a stated error."""

from collections.abc import Callable
from typing import Any

import numpy as np

from reformulations.curve import PiecewiseLinear

SAMPLES = 2**15  # steps over the whole range, so that a long chord cannot pass over a narrow feature unseen
MOST_POINTS = 10_000
Sampler = Callable[[np.ndarray], np.ndarray]


def approximate(function: Callable[[Any], Any], lower: float, upper: float, error: float) -> PiecewiseLinear:
    """Return a curve through points of ``function`` that stays within ``error`` of it from lower to upper.

    Each chord is made as long as the error allows. For a convex or concave function no curve through its points
    has fewer. The error is measured on samples, so a spike narrower than 1/32,768 of the range can be missed.

    Args:
        function: continuous. It takes an array, or one number at a time, and may return several outputs for each.
    """
    if not -np.inf < lower < upper < np.inf:
        raise ValueError(f"lower and upper must be finite, with lower below upper. They are {lower} and {upper}.")
    if not 0 < error < np.inf:
        raise ValueError(f"error must be a finite number above 0, not {error}.")
    grid = np.linspace(lower, upper, SAMPLES + 1)
    f = _sampler(function, grid)
    heights = f(grid)

    def fits(start: float, end: float) -> bool:
        inside = slice(*np.searchsorted(grid, [start, end]))
        return _chord_error(f, start, end, grid[inside], heights[inside]) <= 0.9999 * error

    points, step = [float(lower)], float(upper - lower)
    while points[-1] < upper:
        if len(points) >= MOST_POINTS:
            raise ValueError(
                f"An error of {error:g} needs over {MOST_POINTS:,} points. Allow more, or narrow the range."
            )
        points.append(_farthest(fits, points[-1], step, float(upper)))
        step = points[-1] - points[-2]
    return PiecewiseLinear(points, f(np.array(points)))


def _farthest(fits: Callable[[float, float], bool], start: float, step: float, upper: float) -> float:
    """The end of the longest chord that fits, to 0.1% of its length: double the step, then bisect."""
    good = start
    while fits(start, bad := min(start + step, upper)):
        if bad == upper:
            return upper
        good, step = bad, 2 * step
    while bad - good > 1e-3 * (good - start) and good < (middle := (good + bad) / 2) < bad:
        good, bad = (middle, bad) if fits(start, middle) else (good, middle)
    if good == start:
        raise ValueError(f"The function jumps at {start:g}, or the error is below its rounding. Approximate each side.")
    return good


def _chord_error(f: Sampler, start: float, end: float, known_x: np.ndarray, known_y: np.ndarray) -> float:
    """The largest distance from the chord: on the known samples and 64 steps, then twice more around the worst."""
    x = np.linspace(start, end, 65)
    y = f(x)
    first, rise = y[0], y[-1] - y[0]
    if np.nextafter(start, np.inf) >= end:  # no float lies between, so the whole rise is a jump
        return float(np.max(abs(rise)))
    x, y = np.concatenate([x, known_x]), np.concatenate([y, known_y])
    worst, reach = 0.0, (end - start) / max(64, len(known_x))
    for _ in range(3):
        chord = first + np.multiply.outer((x - start) / (end - start), rise)
        distance = abs(y - chord).reshape(len(x), -1).max(axis=1)
        worst, at = max(worst, distance.max()), x[distance.argmax()]
        x, reach = np.linspace(max(at - reach, start), min(at + reach, end), 65), reach / 32
        y = f(x)
    return worst


def _sampler(function: Callable[[Any], Any], grid: np.ndarray) -> Sampler:
    """The function on arrays, whether or not it takes them, with a check that its values are finite."""
    try:
        with np.errstate(all="ignore"):
            takes_arrays = np.shape(function(grid[:67]))[:1] == (67,)
    except (TypeError, ValueError):
        takes_arrays = False

    def sample(x: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            y = np.asarray(function(x) if takes_arrays else [function(each) for each in x.tolist()], dtype=float)
        if not (is_finite := np.isfinite(y).reshape(len(x), -1).all(axis=1)).all():
            raise ValueError(f"The function is NaN or infinite at {x[is_finite.argmin()]:g}. Narrow the range.")
        return y

    return sample
