"""Rounds of the mixed-integer model on the cells that screening leaves, with finer cells each time."""

from time import perf_counter

import numpy as np

import reformulations as rf
from pricegrid.exact.cells import PRICE, SUPPLY, can_split, grouped, is_wide, point, split_price, split_supply
from pricegrid.exact.program import Program
from pricegrid.exact.scores import Scorer
from pricegrid.exact.screening import FEW_CELLS, Screen
from pricegrid.model.results import ModelSize, Round

MOST_NEW_CELLS = 400  # for one offer in one round
MANY_LEVELS = 300  # more survivors than this are grouped, and ungrouped only where the solver looks

# These models have few rows and close in a few nodes. General cuts and sub-MIP heuristics only slow them.
OPTIONS: dict[str, dict[str, object]] = {
    "SCIP": {f"separating/{name}/freq": -1 for name in ("aggregation", "gomory", "zerohalf", "rlt")}
    | {f"heuristics/{name}/freq": -1 for name in ("alns", "rens", "rins", "crossover", "undercover", "feaspump")},
    "HIGHS": {"mip_heuristic_run_rins": False, "mip_heuristic_run_rens": False},
}


class Search:
    def __init__(self, screen: Screen, solver: str, encoding: str, started: float) -> None:
        self.screen, self.solver, self.encoding, self.started = screen, solver, encoding, started
        self.claims: list[float] = []
        self.rounds: list[Round] = []
        self.model = ModelSize()

    @property
    def bound(self) -> float:
        """The lowest bound. Once a known plan refutes one of the solver's claims, none of them counts."""
        screen = self.screen
        return min([screen.bound, *self.claims]) if min(self.claims, default=np.inf) >= self._floor else screen.bound

    @property
    def _floor(self) -> float:
        return self.screen.objective - 1e-7 * max(abs(self.screen.objective), self.screen.unit)

    @property
    def closed(self) -> bool:
        return self.bound - self.screen.objective <= self.screen.tolerance

    def run(self) -> None:
        screen = self.screen
        screen.start()
        if screen.active:
            screen.tighten()
        self._record()
        if screen.active and screen.size > MANY_LEVELS:
            screen.cells = [*map(grouped, screen.cells, screen.axes)]
        levels_only = not any(is_wide(cells).any() for cells in screen.cells)
        # Few levels go to the solver even if the gap is closed: it settles near ties, and checks the bound.
        confirm = levels_only and (screen.size <= FEW_CELLS or not screen.active)
        if not levels_only and not self.closed:
            self._refine(None)
        while screen.seconds_left > 0 and (confirm or not self.closed):
            before, confirm = screen.objective, False
            program = self._solve()
            self._record()
            if self.closed or program is None:
                return
            if not self._refine(program) and screen.objective <= before:
                return

    def _solve(self) -> Program | None:
        screen = self.screen
        program = Program(screen.reduced, screen.with_best(screen.cells), screen.unit, self.encoding)
        gap = screen.tolerance / 2 / max(program.unit, abs(screen.objective))
        report = rf.solve(program.problem, self.solver, gap, max(screen.seconds_left, 0), options=OPTIONS[self.solver])
        claim = report.bound * program.unit if program.is_well_scaled else np.inf
        # The best plan is in the model, so a claim below it is false, whatever the dropped cells are worth.
        self.claims.append(max(claim, screen.dropped) if claim >= self._floor else -np.inf)
        size = ModelSize(len(program.cells), report.variables, report.integers, report.constraints)
        self.model = max(self.model, size)
        if report.objective is None:
            return None
        screen.consider_solution(program, discrete=True)
        return program

    def _refine(self, program: Program | None) -> bool:
        """Split the cells around the solver's choice and the best plan. Say whether any were split."""
        screen, before = self.screen, self.screen.size
        if program is not None:
            chosen, price, supply = program.mixture()
            forward = program.volume.value / np.maximum(program.share.value, 1e-12)
            foci = np.c_[price, supply, forward].clip(chosen[..., 0], chosen[..., 1])
            screen.cells = [self._zoomed(i, focus) for i, focus in enumerate(foci)]
        screen.cells = [self._sharpened(i) for i in range(len(screen.cells))]
        changed = screen.size > before
        if screen.active:
            screen.consider_peaks(screen.scan(screen.best.tangent))
            screen.scan(screen.sharpest)
        return changed

    def _zoomed(self, i: int, focus: np.ndarray) -> np.ndarray:
        """Offer i's cells, split twice wherever they touch a (price, supply price, forward load)."""
        ledger, axes, cells = self.screen.reduced.ledgers[i], self.screen.axes[i], self.screen.cells[i]
        for axis in (SUPPLY, PRICE, SUPPLY, PRICE):
            reach = np.diff(cells)[..., 0] / 4
            near = ((cells[..., 0] - reach <= focus) & (focus <= cells[..., 1] + reach)).all(axis=1)
            near &= can_split(ledger, cells, axes)[:, axis]
            parts = (split_supply if axis == SUPPLY else split_price)(ledger, cells[near], axes[axis])
            cells = np.r_[cells[~near], parts]
        return cells

    def _sharpened(self, i: int) -> np.ndarray:
        """Offer i's cells, split wherever a loose enclosure alone could make one look better than the plan."""
        screen = self.screen
        scorer, cells, axes = Scorer(screen.reduced, i, screen.best.tangent), screen.cells[i], screen.axes[i]
        target = scorer.ceiling(point(scorer.ledger.offer, screen.best.plan.price[i], screen.best.plan.supply[i]))
        tolerance = max(screen.tolerance / 4, (self.bound - screen.objective) / 100) / len(screen.cells)
        while len(cells) < len(screen.cells[i]) + MOST_NEW_CELLS:
            real = scorer.real(cells)[1]
            loose = scorer.ceiling(cells) - real > np.maximum(tolerance, abs(real - target) / 2)
            loose &= can_split(scorer.ledger, cells, axes).any(axis=1)
            if not loose.any():
                break
            cells = np.r_[cells[~loose], scorer.split(cells[loose], axes)]
        return cells

    def _record(self) -> None:
        screen = self.screen
        prices = {o.name: float(p) for o, p in zip(screen.reduced.case.offers, screen.best.plan.price, strict=True)}
        bound = float(max(self.bound, screen.objective))
        self.rounds.append(Round(screen.size, prices, screen.objective, bound, perf_counter() - self.started))
