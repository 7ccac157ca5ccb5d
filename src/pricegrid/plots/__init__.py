"""Plots of one plan. Each takes an ``ax`` and returns it. A study draws itself, with ``plot``."""

from pricegrid.plots.plan import convergence, distribution, position, terms

__all__ = ["convergence", "distribution", "position", "terms"]
