"""From a CVXPY problem to a ``Form`` and back."""
