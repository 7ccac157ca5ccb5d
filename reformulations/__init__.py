"""Piecewise-linear functions, SOS constraints, products and choices for CVXPY, and a solve that reports its bound."""

from reformulations.approximation import approximate
from reformulations.choices import absolute, complementary, either, maximum, minimum
from reformulations.curve import PiecewiseLinear
from reformulations.formulation import Formulation
from reformulations.graphs import piecewise
from reformulations.nonconvex.rewriting import reformulate
from reformulations.products import implies, level_product, product
from reformulations.solving.compile.deferred import compile_problem
from reformulations.solving.conflict import conflict
from reformulations.solving.export import write
from reformulations.solving.form import Form
from reformulations.solving.report import Report
from reformulations.solving.solve import solve
from reformulations.sos import sos1, sos2
from reformulations.surfaces import surface

__all__ = [
    "Form",
    "Formulation",
    "PiecewiseLinear",
    "Report",
    "absolute",
    "approximate",
    "compile_problem",
    "complementary",
    "conflict",
    "either",
    "implies",
    "level_product",
    "maximum",
    "minimum",
    "piecewise",
    "product",
    "reformulate",
    "solve",
    "sos1",
    "sos2",
    "surface",
    "write",
]
