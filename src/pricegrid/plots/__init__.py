"""Plots of one case or plan. Each takes an ``ax`` and returns it. A study draws itself, with ``plot``."""

from pricegrid.plots.history import fan
from pricegrid.plots.plan import build_up, convergence, distribution, hedge, position, tail, terms

__all__ = ["build_up", "convergence", "distribution", "fan", "hedge", "position", "tail", "terms"]
