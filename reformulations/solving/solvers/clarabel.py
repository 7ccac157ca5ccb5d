"""One run of Clarabel, on a form without its integers."""

import clarabel
import numpy as np
import scipy.sparse as sp

from reformulations.solving.form import Form

TOLERANCE = 1e-11  # speed: its points are checked, and give no bound


def run(form: Form, seconds: float) -> np.ndarray | None:
    """Solve without integrality, by Clarabel's interior point. The caller checks what comes back."""
    free = form.lower < form.upper
    x = np.where(free, 0, form.lower)
    if not free.any():
        return x
    identity = sp.eye_array(len(x), format="csr")
    rows = sp.vstack([form.rows, identity], format="csr")
    floor, ceiling = np.r_[form.floor, form.lower], np.r_[form.ceiling, form.upper]
    live = abs(rows) @ free > 0
    equal = live & (floor == ceiling)
    above, below = live & ~equal & np.isfinite(floor), live & ~equal & np.isfinite(ceiling)
    matrix = sp.vstack([rows[equal], rows[below], -rows[above], *(-identity[c] for c in form.cones)], "csc")
    right = np.r_[floor[equal], ceiling[below], -floor[above], np.zeros(sum(map(len, form.cones)))]
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(above.sum() + below.sum())]
    cones += [clarabel.SecondOrderConeT(len(cone)) for cone in form.cones]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, seconds
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = TOLERANCE
    quadratic = sp.diags_array(2 * form.squares[free], format="csc")
    problem = quadratic, form.cost[free], matrix[:, free], right - matrix @ x, cones, settings
    solution = clarabel.DefaultSolver(*problem).solve()
    x[free] = solution.x
    return x if "Solved" in str(solution.status) else None
