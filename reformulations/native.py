"""Special ordered sets that are left to the solver."""

import cvxpy as cp
import numpy as np


class NativeSets(cp.Constraint):
    """In each group of ``weights``, at most ``width`` neighbours are above 0.

    CVXPY has no such constraint. So that its own ``solve`` cannot ignore this one, it is declared not convex.
    """

    def __init__(self, weights: cp.Variable, group: np.ndarray, width: int) -> None:
        super().__init__([weights])
        self.group, self.width = group, width

    def name(self) -> str:
        return f'SOS{self.width}({self.args[0]}) from method="native", which needs rf.solve with SCIP'

    def is_dcp(self, dpp: bool = False) -> bool:
        return False

    is_dgp = is_dqcp = is_dcp

    @property
    def residual(self) -> np.ndarray | None:
        """For each group, the weight that lies outside its heaviest neighbours."""
        if (weights := self.args[0].value) is None:
            return None
        groups = np.split(weights, np.flatnonzero(np.diff(self.group)) + 1)
        return np.array([each.sum() - np.convolve(each, np.ones(self.width)).max() for each in groups])
