"""A piecewise-linear function of two variables, on triangles."""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from reformulations.curve import PiecewiseLinear, finite
from reformulations.curve_check import OnCurves
from reformulations.formulation import Formulation, affine, common_shape, flattened
from reformulations.graphs import interpolates
from reformulations.layout import summing
from reformulations.points import Points
from reformulations.sos import sos2


def surface(
    x: cp.Expression, y: cp.Expression, xs: ArrayLike, ys: ArrayLike, heights: ArrayLike, method: str = "log"
) -> Formulation:
    """Return z = f(x, y), entry by entry, where f(xs[i], ys[j]) = heights[i, j]. x and y are kept on the grid.

    Each cell is cut along the diagonal whose corners have an even i + j, and f is linear on each triangle.
    An SOS2 along each axis picks the cell. Its other two corners are (even, odd) and (odd, even), and one binary
    rules out one kind. This is the "Union Jack" of Vielma and Nemhauser, with ⌈log₂ m⌉ + ⌈log₂ n⌉ + 1 binaries
    for m × n cells.

    Args:
        xs, ys: strictly ascending or descending.
        method: a method of ``sos2``, for the two axes.
    """
    x, y = affine(x, "x"), affine(y, "y")
    xs, ys, heights = _axis(xs, "xs"), _axis(ys, "ys"), finite(heights, "heights")
    if heights.shape != (len(xs), len(ys)):
        raise ValueError(f"heights must have the shape (len(xs), len(ys)) = {len(xs), len(ys)}, not {heights.shape}.")
    shape = common_shape([x, y], "x and y")
    z = cp.Variable(shape, bounds=[heights.min(), heights.max()])
    entry, i, j = np.indices((z.size, *heights.shape)).reshape(3, -1)
    weights = cp.Variable(len(entry), bounds=[0, 1])
    constraints = [interpolates(cp.vec(z, order="C"), "==", heights[i, j], entry, weights)]
    for value, grid, place in ((x, xs, i), (y, ys, j)):
        along = sos2([len(grid)] * z.size, method)
        constraints += [*along.constraints, summing(entry * len(grid) + place) @ weights == along.value]
        constraints.append(_on_axis(flattened(value, shape, "x or y"), grid, along.value))
    upper_triangle = cp.Variable(z.size, boolean=True)
    constraints.append(summing(entry, (i % 2 < j % 2) * 1.0) @ weights <= upper_triangle)
    constraints.append(summing(entry, (i % 2 > j % 2) * 1.0) @ weights <= 1 - upper_triangle)
    return Formulation(z, constraints, along.method)


def _on_axis(value: cp.Expression, grid: np.ndarray, weights: cp.Expression) -> cp.Constraint:
    """Tie a coordinate to its weights. ``rf.solve`` checks that their mean place on the grid is the coordinate's."""
    entry, place = np.indices((value.size, len(grid))).reshape(2, -1)
    constraint = interpolates(value, "==", grid[place], entry, weights)
    places = Points.of([PiecewiseLinear(grid, np.arange(len(grid)))], value.size, margin=0)
    mean_place = summing(entry, place * 1.0) @ weights
    OnCurves(value, cp.reshape(mean_place, (value.size, 1), order="C"), places).attach_to(constraint)
    return constraint


def _axis(values: ArrayLike, name: str) -> np.ndarray:
    grid = finite(values, name)
    if grid.ndim != 1 or not grid.size or not ((np.diff(grid) > 0).all() or (np.diff(grid) < 0).all()):
        raise ValueError(f"{name} must be a list of numbers that strictly ascend or descend. Sort the grid.")
    return grid
