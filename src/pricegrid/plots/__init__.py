"""Plots of one case or plan. Each takes an ``ax`` and returns it. A study draws itself, with ``plot``."""

from pricegrid.plots.history import fan
from pricegrid.plots.plan import convergence, distribution, position, terms

__all__ = ["convergence", "distribution", "fan", "position", "terms"]
