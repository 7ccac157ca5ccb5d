"""SOS constraints, piecewise-linear functions and products for CVXPY, and a solve that reports its bound."""

from reformulations.curve import PiecewiseLinear
from reformulations.formulation import Formulation
from reformulations.graphs import piecewise
from reformulations.products import implies, level_product, product
from reformulations.solving.report import Report
from reformulations.solving.rounds import solve
from reformulations.sos import sos1, sos2

__all__ = [
    "Formulation",
    "PiecewiseLinear",
    "Report",
    "implies",
    "level_product",
    "piecewise",
    "product",
    "solve",
    "sos1",
    "sos2",
]
