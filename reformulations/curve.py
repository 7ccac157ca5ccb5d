"""A piecewise-linear function, given by its points."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from reformulations.formulation import check_choice


@dataclass(frozen=True, eq=False, init=False)
class PiecewiseLinear:
    """The function through the points ``(x[i], y[i])``.

    Args:
        x: (points,), ascending or descending. A repeated value is a jump.
        y: (points,), or (points, outputs) for several functions of the same x.
        at_jump: the side, ``"right"`` (larger x) or ``"left"``, whose value the function takes at a jump.
    """

    x: np.ndarray
    y: np.ndarray
    at_jump: str

    def __init__(self, x: ArrayLike, y: ArrayLike, at_jump: str = "right") -> None:
        check_choice(at_jump, ("right", "left"), "at_jump")
        xs, ys = finite(x, "x"), finite(y, "y")
        if xs.ndim != 1 or ys.ndim not in (1, 2) or not ys.size:
            raise ValueError(
                f"x must have shape (points,) and y (points,) or (points, outputs), with at least one point; "
                f"they have {xs.shape} and {ys.shape}."
            )
        if len(xs) != len(ys):
            raise ValueError(f"The lengths differ: x has {len(xs)} points and y has {len(ys)}.")
        if xs[0] > xs[-1]:
            xs, ys = xs[::-1], ys[::-1]
        steps = xs[1:] - xs[:-1]
        if (steps < 0).any():
            raise ValueError(f"x is not sorted: it turns at {xs[np.argmax(steps < 0)]:g}. Sort the points.")
        if (triple := xs[2:] == xs[:-2]).any():
            raise ValueError(f"Three points share x = {xs[np.argmax(triple)]:g}. A jump takes exactly two.")
        xs.flags.writeable = ys.flags.writeable = False
        vars(self).update(x=xs, y=ys, at_jump=at_jump)

    def __call__(self, x: ArrayLike) -> np.ndarray:
        """Evaluate at ``x``, of any shape. Beyond its end points the function is flat."""
        at = np.asarray(x, dtype=float)
        after = np.searchsorted(self.x, at, side="right" if self.at_jump == "right" else "left")
        left, right = np.maximum(after - 1, 0), np.minimum(after, len(self.x) - 1)
        width = self.x[right] - self.x[left]
        part = (np.clip(at, self.x[left], self.x[right]) - self.x[left]) / np.where(width > 0, width, 1)
        part = part[..., None] if self.y.ndim == 2 else part
        return (1 - part) * self.y[left] + part * self.y[right]


def finite(values: ArrayLike, name: str) -> np.ndarray:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or an infinite value. Every point must be finite.")
    return array
