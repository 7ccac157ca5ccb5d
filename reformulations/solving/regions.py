"""Parts of the problem, each with what has been claimed about it. Together they hold every solution."""

from dataclasses import dataclass, replace

import numpy as np

from reformulations.solving.checking import Judge, Solution
from reformulations.solving.form import Form


@dataclass(frozen=True, eq=False)
class Region:
    """The problem within narrower bounds.

    Attributes:
        claims: values that no solution in the region is said to beat. Infinity says that it has none.
        looks: how often a solver has finished on it.
        is_spent: another look would show no more.
        point: the solver's last answer, if that was sound within its own tolerances.
    """

    form: Form
    claims: tuple[float, ...] = ()
    looks: int = 0
    is_spent: bool = False
    point: np.ndarray | None = None

    def claiming(self, *claims: float) -> "Region":
        return replace(self, claims=(*self.claims, *claims))

    def bound(self, best: Solution) -> float:
        """The highest claim that the best solution does not refute."""
        inside = best.x is not None and ((self.form.lower <= best.x) & (best.x <= self.form.upper)).all()
        ceiling = best.value + 1e-6 * best.worth + best.rounding if inside else np.inf
        return max((claim for claim in self.claims if claim <= ceiling), default=-np.inf)


def split(region: Region, judge: Judge) -> tuple[Region, ...]:
    """Two regions that part the discrete choice nearest to where the region's point goes wrong, or none.

    A solver takes 1e-7 for 0, and a coefficient of 1e9 turns that into 100. A choice that is fixed by its bounds
    leaks nothing. Every solution lies in one of the two regions, so the lower of their bounds holds.
    """
    form, x = region.form, region.point
    if x is None:
        return ()
    blame = _blame(form, x, judge)
    is_open = form.lower < form.upper
    choices = [(blame[j], _sides(form, j, x[j])) for j in _worst(blame, form.integer & is_open)]
    for members, width in (*form.sets, *form.encoded):
        live = np.flatnonzero(form.upper[members] > 0)
        if len(live) and live[-1] - live[0] >= width:
            choices.append((blame[members].max(), _halves(form, members[live[0] : live[-1] + 1], width)))
    if not choices:
        return ()
    return tuple(Region(part, region.claims) for part in max(choices, key=lambda choice: choice[0])[1])


def _blame(form: Form, x: np.ndarray, judge: Judge) -> np.ndarray:
    """A score for each column: what snapping moves and the rows that then fail, fading with each step along a row."""
    snapped = form.snap(x)
    links = (form.rows != 0).astype(float)
    moved = abs(snapped - x) / np.where(form.integer | (judge.view.size == 0), 1, judge.view.size)
    blame = np.log1p(moved * 1e12) + links.T @ np.log1p(judge.violations(snapped))
    for _ in range(2):
        blame += 0.1 * links.T @ (links @ blame / links.sum(axis=1).clip(1))
    return blame


def _worst(blame: np.ndarray, among: np.ndarray) -> np.ndarray:
    columns = np.flatnonzero(among)
    return columns[np.argsort(-blame[columns], kind="stable")[:1]]


def _sides(form: Form, j: int, value: float) -> tuple[Form, Form]:
    """An integer is at most some k, or at least k + 1."""
    k = np.clip(np.round(value), form.lower[j], form.upper[j] - 1)
    is_it = np.arange(len(form.cost)) == j
    return replace(form, upper=np.where(is_it, k, form.upper)), replace(form, lower=np.where(is_it, k + 1, form.lower))


def _halves(form: Form, members: np.ndarray, width: int) -> tuple[Form, Form]:
    """An ordered set's weight lies in its first half or its second. In an SOS2 they share a member."""
    middle = (len(members) - width + 1) // 2
    columns = np.arange(len(form.cost))
    after, before = (np.isin(columns, part) for part in (members[middle + width - 1 :], members[:middle]))
    return replace(form, upper=np.where(after, 0, form.upper)), replace(form, upper=np.where(before, 0, form.upper))
