"""``rf.solve``. Only ``compiler`` knows CVXPY's internals, and only ``backends`` knows the solvers'."""
