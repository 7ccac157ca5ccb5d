"""The integer variable that picks a piece of each curve, and can tell which one a given x lies on."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np


class Selector(cp.Variable):
    """``spell`` maps each group's piece to this variable's value. ``locate`` gives the pieces at x's value.

    ``solve`` uses the two to turn the relaxation's x into a first solution.
    """

    locate: Callable[[], np.ndarray] | None = None

    def __init__(self, size: int, spell: Callable[[np.ndarray], np.ndarray], **attributes: Any) -> None:
        super().__init__(size, **attributes)
        self.spell = spell

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"spell": None, "locate": None}  # closures cannot be pickled, and only save time
