"""Bounds that need no solver's word, and the cells that they rule out."""

from dataclasses import replace
from time import perf_counter

import numpy as np

from pricegrid.exact.cells import FORWARD, PRICE, SUPPLY, cover, distinct, point
from pricegrid.exact.grid import Axis, Grid
from pricegrid.exact.measures import Tangent
from pricegrid.exact.polish import Candidate, overhedged, polish, solve_continuous
from pricegrid.exact.program import Program
from pricegrid.exact.reduction import Ledger, Reduced
from pricegrid.exact.scores import Peak, Scorer
from pricegrid.model.plan import Plan

FEW_CELLS = 100  # up to here, keep even the cells that could gain no more than the gap allows
RELAXATION_ROUNDS = 40
LOOSE = 20  # a cap of more than this many times the load


class Screen:
    """The best plan so far, the cells that may hold a better one, and a bound on all plans of the grid.

    Every plan lies in ``cells`` and within ``reduced.reach``, or is worth at most ``dropped`` or the best plan.
    """

    def __init__(self, reduced: Reduced, grid: Grid, gap: float, deadline: float, active: bool = True) -> None:
        self.reduced, self.axes, self.gap, self.deadline, self.active = reduced, grid.axes, gap, deadline, active
        self.cells = [cover(o, axes, not active) for o, axes in zip(reduced.case.offers, grid.axes, strict=True)]
        self.loose = reduced.stated_caps > LOOSE * reduced.typical_volume
        self.bound, self.dropped = np.inf, -np.inf
        self.sharpest = Tangent(0, reduced.measure.probability)
        price, supply = np.transpose([cells[0, :FORWARD, 0] for cells in self.cells])
        self.best = Candidate(Plan(price, supply, 0 * price, 0 * reduced.caps), -np.inf, self.sharpest)  # until `start`
        self.tried: set[bytes] = set()

    @property
    def objective(self) -> float:
        return self.best.objective

    @property
    def tolerance(self) -> float:
        """The gap, in money."""
        return self.gap * max(1, abs(self.objective)) if self.objective > -np.inf else 1e-3 * self.reduced.turnover

    @property
    def unit(self) -> float:
        """Money per unit in a model. An objective near 1,000 keeps solvers' absolute tolerances harmless."""
        turnover = self.reduced.turnover
        return max(self.objective, turnover / 100, min(abs(self.objective), turnover)) / 1000

    @property
    def seconds_left(self) -> float:
        return self.deadline - perf_counter()

    @property
    def finished(self) -> bool:
        return self.bound - self.objective <= self.tolerance or self.seconds_left <= 0

    @property
    def size(self) -> int:
        return sum(map(len, self.cells))

    def consider(self, price: np.ndarray, supply: np.ndarray, lots: np.ndarray | None = None) -> None:
        """Polish the plan at these prices, and keep it if it is the best so far."""
        price, supply = np.transpose([*map(self._allowed, self.reduced.ledgers, self.axes, price, supply)])
        key = np.r_[price, supply, [] if lots is None else lots[self.reduced.lots > 0].round(6)].tobytes()
        if key not in self.tried:
            self.tried.add(key)
            candidate = polish(self.reduced, price, supply, self.unit, lots)
            self.best = max(self.best, candidate, key=lambda each: each.objective)

    @staticmethod
    def _allowed(ledger: Ledger, axes: tuple[Axis, Axis], price: float, supply: float) -> tuple[float, float]:
        if axes[0].levels is None:
            return ledger.clear_of_jumps(price, axes[0].decimals), axes[1].nearest(supply)
        return axes[0].nearest(price), axes[1].nearest(supply)

    def consider_peaks(self, peaks: list[Peak]) -> None:
        self.consider(*np.transpose([peak.choices[0, :2, 0] for peak in peaks]))

    def consider_solution(self, program: Program, discrete: bool) -> None:
        """Try the solution's mean prices, and the lowest prices of its cells, where fees are highest."""
        cells, price, supply = program.mixture()
        lots = program.products.value if discrete else None
        self.consider(price.clip(*cells[:, PRICE].T) if discrete else price, supply, lots)
        self.consider(cells[:, PRICE, 0], supply.clip(*cells[:, SUPPLY].T), lots)

    def scan(self, tangent: Tangent, tolerance: float = 0) -> list[Peak]:
        """Take this tangent's bound, and drop each cell that trails its offer's peak by more than the gap."""
        total, ceilings, peaks = self._score(tangent, tolerance)
        if max(total, self.dropped) < self.bound:
            self.bound, self.sharpest = max(total, self.dropped), tangent
        if self.active:
            self._drop([total + np.minimum(c - peak.ceiling, 0) for c, peak in zip(ceilings, peaks, strict=True)])
        return peaks

    def _score(self, tangent: Tangent, tolerance: float) -> tuple[float, list[np.ndarray], list[Peak]]:
        reduced, ceilings, peaks = self.reduced, [], []
        for i, (cells, axes) in enumerate(zip(self.cells, self.axes, strict=True)):
            scorer = Scorer(reduced, i, tangent)
            ceilings.append(scorer.ceiling(cells))
            peaks.append(scorer.peak(cells, ceilings[-1], axes, max(tolerance, self.tolerance / 4) / len(self.cells)))
        products = np.maximum(reduced.gains(tangent, np.zeros(len(peaks)))[len(peaks) :], 0) @ reduced.caps
        return tangent.constant + products + sum(peak.ceiling for peak in peaks), ceilings, peaks

    def with_best(self, cells: list[np.ndarray]) -> list[np.ndarray]:
        """Add the best plan's own cells, so that no offer is left without one."""
        points = map(point, self.reduced.case.offers, self.best.plan.price, self.best.plan.supply)
        return [distinct(np.r_[own, best]) for own, best in zip(cells, points, strict=True)]

    def _drop(self, bounds: list[np.ndarray]) -> None:
        every, cutoff = np.concatenate(bounds), self.objective - 1e-12 * self.reduced.turnover
        if (every > cutoff).sum() > FEW_CELLS:
            cutoff = self.objective + self.tolerance / 2
        if (every <= cutoff).any():
            self.dropped = max(self.dropped, every[every <= cutoff].max())
            self.cells = self.with_best([c[bound > cutoff] for c, bound in zip(self.cells, bounds, strict=True)])

    def start(self) -> None:
        """Find a first plan and bound, whatever the time limit."""
        if self.loose.any():
            stated = self.reduced
            self.reduced = replace(stated, reach=np.where(self.loose, LOOSE * stated.typical_volume, np.inf))
            self.consider_peaks(self._score(self.sharpest, np.inf)[2])
            self.reduced, self.tried = stated, set()
            self.rein_in()
        self.consider_peaks(self.scan(self.sharpest))

    def rein_in(self) -> None:
        """Prove ceilings on volumes whose caps are far off, as "no limit" is. Such caps swamp every tolerance.

        Where a tangent falls by m for each unit of a volume, more than (its bound − the best plan) / m
        of that volume cannot pay.
        """
        lowest = np.array([offer.supply_price[0] for offer in self.reduced.case.offers])
        for tangent in overhedged(self.reduced, self.loose, self.unit) if self.loose.any() else ():
            loss, reach = -self.reduced.gains(tangent, lowest), self.reduced.reach
            room = self._score(tangent, self.reduced.turnover / 100)[0] - self.objective + self.unit
            ceiling = np.divide(room, loss, out=np.full(len(loss), np.inf), where=self.loose & (loss > 0))
            self.reduced = replace(self.reduced, reach=np.minimum(reach, ceiling))

    def tighten(self) -> None:
        """Improve the plan and the bound as far as that goes without integer variables."""
        self._climb()
        if not self.finished:
            self._relax()
            self._climb()
            if not self.finished:
                self.scan(self.sharpest)

    def _climb(self) -> None:
        """Move to each offer's best choice under the tangent at the best plan, while that is a gain."""
        while self.seconds_left > 0:
            before = self.objective
            self.consider_peaks(self.scan(self.best.tangent))
            if self.objective - before <= max(self.tolerance / 10, (self.bound - before) / 20):
                return

    def _relax(self) -> None:
        """Solve the continuous relaxation by column generation: only choices that score well join it."""
        columns = self.with_best([peak.choices for peak in self.scan(self.sharpest, np.inf)])
        solved = None
        for _ in range(RELAXATION_ROUNDS):
            program = Program(self.reduced, columns, self.unit)
            if self.seconds_left <= 0 or not solve_continuous(program, self.seconds_left):
                break
            solved, value, tangent = program, program.problem.value * program.unit, program.objective.tangent()
            peaks = self.scan(replace(tangent, curvature=None), (self.bound - value) / 100)
            if tangent.curvature is not None:
                self.scan(tangent, (self.bound - value) / 100)
            if self.bound - value <= self.tolerance / 3:
                break
            columns = [distinct(np.r_[own, peak.choices]) for own, peak in zip(columns, peaks, strict=True)]
            if sum(map(len, columns)) == len(program.cells):
                break
        if solved:
            self.consider_solution(solved, discrete=False)
