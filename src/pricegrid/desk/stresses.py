"""``stress``: what a plan earns if prices, loads or acceptance turn out otherwise, or a real week comes again."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pricegrid.case.case import Case
from pricegrid.desk.real_weeks import real_weeks
from pricegrid.errors import InputError
from pricegrid.exact.solving import solve
from pricegrid.model import checks, risk
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.trades import delivery_matrix
from pricegrid.results.plan import Plan, averages, plan_of, shares
from pricegrid.results.profit import LOSSES, SETTLEMENT, money_by_scenario
from pricegrid.results.results import Evaluation
from pricegrid.studies.study import Study, study


def stress(
    case: Case,
    result: Evaluation | None = None,
    *,
    prices: ArrayLike = (0.3, -0.3),
    loads: ArrayLike = (0.1, -0.1),
    acceptance: ArrayLike = (0.2, -0.2),
    weeks: int = 3,
    **options: Any,
) -> Study:
    """Value a plan under shocks, with all of its prices and trades kept as they are.

    Args:
        result: the plan. Without it the case is solved, with ``options`` as in ``solve``.
        prices, loads: changes, as shares, of every positive spot price and of every load. Each is tried alone, and
            each pair of the two together.
        acceptance: changes in the customers won, as shares of those expected. No more than all can accept.
        weeks: how many of the history's worst weeks to replay: so many for the plan, and so many for no hedge.
            A case without a history has none.

    Returns:
        A row for each stress, after a first row for none. Money is for the whole horizon. The columns are

        - ``stress``: in words, such as ``Prices +30%`` or ``Week of 2021-02-15``;
        - ``kind``: ``none``, ``price``, ``load``, ``both``, ``acceptance`` or ``week``;
        - ``plan``, ``held``, ``unhedged``: the expected profit with the plan, with only the trades that are held
          today, and with no trades at all. All three serve the plan's customers at the plan's prices;
        - ``change``: ``plan`` less that of the first row;
        - ``plan_cvar``, ``held_cvar``, ``unhedged_cvar``: the CVaR of the same three, at ``risk.level``.

        ``attrs["notes"]`` holds sentences on the replayed weeks, and ``attrs["currency"]`` the case's currency.
    """
    checks.instance(case, Case, "case")
    changes = _changes(prices, "prices"), _changes(loads, "loads"), _changes(acceptance, "acceptance")
    checks.whole(weeks, "weeks", least=0)
    plan = plan_of(case, solve(case, **options) if result is None else result)
    case = case.facing(case.scenarios.map(np.ascontiguousarray, case.scenarios.probability), shift=False)
    replayed, notes = _worst_weeks(case, plan, weeks)

    rows = [_row(case, *each) for each in [*_shocks(case, plan, *changes), *replayed]]
    table = study("stress", rows, plots="desk", notes=notes, currency=case.market.currency)
    table.insert(table.columns.get_loc("plan_cvar"), "change", table["plan"] - table["plan"][0])
    return table


@dataclass(frozen=True, eq=False)
class Earnings:
    """A plan's profit by scenario, in pieces that each shock moves in its own way.

    Attributes:
        margin: (parts, scenarios), revenue and fees less the cost to serve. No spot price enters it.
        energy: (parts, scenarios), what the customers' load and its losses cost at spot. It is linear in the load.
        held, placed: (scenarios,), the payoff of the held trades, and of the plan's own. No load enters them.
    """

    margin: np.ndarray
    energy: np.ndarray
    held: np.ndarray
    placed: np.ndarray

    @classmethod
    def of(cls, case: Case, plan: Plan, scenarios: Scenarios | None = None) -> "Earnings":
        case = case if scenarios is None else case.facing(scenarios, shift=False)
        money = money_by_scenario(case, replace(plan, forward=0 * plan.forward))
        customers, trades = money[: len(case.parts)], money[len(case.parts) :].sum(axis=1)
        energy = -customers[:, SETTLEMENT] - customers[:, LOSSES]
        bought = shares(case, plan) * plan.forward
        delivered = delivery_matrix(case.parts, len(case.scenarios.block))
        forwards = case.scenarios.spot @ (bought @ delivered) - (bought * plan.supply) @ delivered.sum(axis=1)
        products, held = trades[: len(case.products)].sum(axis=0), trades[len(case.products) :].sum(axis=0)
        return cls(customers.sum(axis=1) + energy, energy, held, forwards + products)

    def profits(self) -> dict[str, np.ndarray]:
        unhedged = (self.margin - self.energy).sum(axis=0)
        return {"plan": unhedged + self.held + self.placed, "held": unhedged + self.held, "unhedged": unhedged}


Stress = tuple[str, str, Earnings]  # its name, its kind, and what is earned under it


def _shocks(case: Case, plan: Plan, prices: list[float], loads: list[float], won: list[float]) -> Iterator[Stress]:
    scenarios, base = case.scenarios, Earnings.of(case, plan)

    def with_prices(change: float) -> Earnings:
        return Earnings.of(case, plan, replace(scenarios, spot=scenarios.spot + change * scenarios.spot.clip(min=0)))

    def with_loads(change: float) -> Earnings:
        scaled = {name: (1 + change) * load for name, load in scenarios.loads.items()}
        return Earnings.of(case, plan, replace(scenarios, load=scaled))

    priced, loaded = {p: with_prices(p) for p in prices}, {q: with_loads(q) for q in loads}
    yield "As planned", "none", base
    yield from ((f"Prices {_percent(p)}", "price", priced[p]) for p in prices)
    yield from ((f"Load {_percent(q)}", "load", loaded[q]) for q in loads)
    for p, q in product(prices, loads):
        both = replace(priced[p], margin=loaded[q].margin, energy=(1 + q) * priced[p].energy)
        yield f"Prices {_percent(p)}, load {_percent(q)}", "both", both
    accepting = np.array([part.acceptance(p) for part, p in zip(case.parts, averages(case, plan), strict=True)])
    for change in won:
        factor = np.minimum(1 + change, 1 / accepting.clip(min=1e-12))[:, None]
        scaled = replace(base, margin=factor * base.margin, energy=factor * base.energy)
        yield f"Acceptance {_percent(change)}", "acceptance", scaled


def _worst_weeks(case: Case, plan: Plan, count: int) -> tuple[list[Stress], list[str]]:
    """Weeks are ranked on the scenarios' mean path, and the worst are then valued in every scenario."""
    if not count or (real := real_weeks(case.scenarios)) is None:
        return [], []
    if not len(real.mondays):
        return [], ["No week is replayed, as the history has no whole one."]
    blocks = {name: replace(terms, acceptance_error=0) for name, terms in case.blocks.items()}
    tariffs = {name: replace(terms, acceptance_error=None) for name, terms in case.tariffs.items()}
    certain = replace(case, blocks=blocks, tariffs=tariffs)
    profits = Earnings.of(certain, plan, real.on_mean_path(case.scenarios)).profits()
    worst = {*profits["plan"].argsort()[:count], *profits["unhedged"].argsort()[:count]}
    earned = {week: Earnings.of(case, plan, real.replayed(week, case.scenarios)) for week in sorted(worst)}

    stresses, notes = [], [*real.notes]
    for week in sorted(earned, key=lambda week: case.scenarios.probability @ earned[week].profits()["plan"]):
        name = f"Week of {real.mondays[week]}"
        stresses.append((name, "week", earned[week]))
        notes.append(f"{name}: {real.described(week, case.scenarios)}.")
    return stresses, notes


def _row(case: Case, name: str, kind: str, earnings: Earnings) -> dict[str, Any]:
    probability, profits = case.scenarios.probability, earnings.profits()
    means = {key: float(probability @ profit) for key, profit in profits.items()}
    tails = {f"{key}_cvar": risk.cvar(profit, probability, case.risk.level) for key, profit in profits.items()}
    return {"stress": name, "kind": kind} | means | tails


def _changes(given: ArrayLike, place: str) -> list[float]:
    changes = checks.array(given, place, "shares, such as [0.3, -0.3]").ravel()
    for change in changes[(changes < -1) | (changes >= 10)]:
        raise InputError(f"{place}: {change:g} is no share from -1 up to 10. For {change:g}%, write {change / 100:g}.")
    return list(dict.fromkeys(changes.tolist()))


def _percent(change: float) -> str:
    return f"{100 * change:+g}%"
