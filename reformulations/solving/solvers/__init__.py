"""The solvers, each as a function ``run`` of a ``Form``."""
