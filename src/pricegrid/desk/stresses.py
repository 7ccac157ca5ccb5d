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
from pricegrid.results.profit import money_by_scenario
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
    """A plan's profit by scenario, in pieces.

    Attributes:
        won: (parts, scenarios), what the customers won earn, with their energy bought at the spot price.
        signed: (scenarios,), the same for the signed customers.
        held, placed: (scenarios,), the payoff of the held trades, and of the plan's own.
    """

    won: np.ndarray
    signed: np.ndarray
    held: np.ndarray
    placed: np.ndarray

    @classmethod
    def of(cls, case: Case, plan: Plan, scenarios: Scenarios | None = None) -> "Earnings":
        case = case if scenarios is None else case.facing(scenarios, shift=False)
        money = money_by_scenario(case, replace(plan, forward=0 * plan.forward)).sum(axis=1)
        won, products, held, signed = np.split(money, np.cumsum([*map(len, (case.parts, case.products, case.held))]))
        bought = shares(case, plan) * plan.forward
        delivered = delivery_matrix(case.parts, len(case.scenarios.block))
        forwards = case.scenarios.spot @ (bought @ delivered) - (bought * plan.supply) @ delivered.sum(axis=1)
        return cls(won, signed.sum(axis=0), held.sum(axis=0), forwards + products.sum(axis=0))

    def profits(self) -> dict[str, np.ndarray]:
        unhedged = self.won.sum(axis=0) + self.signed
        return {"plan": unhedged + self.held + self.placed, "held": unhedged + self.held, "unhedged": unhedged}


Stress = tuple[str, str, Earnings]  # its name, its kind, and what is earned under it


def _shocks(case: Case, plan: Plan, prices: list[float], loads: list[float], won: list[float]) -> Iterator[Stress]:
    """What is delivered stays as it happened, and exports stay as they are."""
    scenarios, base, is_open = case.scenarios, Earnings.of(case, plan), ~case.scenarios.delivered
    own = {id(each.load) for each in case.signed_book.offtakes}

    def shocked(price: float, load: float) -> Earnings:
        def scaled(table: np.ndarray) -> np.ndarray:
            return _frozen(table * (1 + load * is_open)) if load else table

        spot = _frozen(scenarios.spot + price * is_open * scenarios.spot.clip(min=0)) if price else scenarios.spot
        meters = {key: scaled(each) if id(each) in own else each for key, each in scenarios.meters.items()}
        changed = {name: scaled(each) for name, each in scenarios.loads.items()}
        return Earnings.of(case, plan, replace(scenarios, spot=spot, load=changed, meters=meters))

    yield "As planned", "none", base
    yield from ((f"Prices {_percent(p)}", "price", shocked(p, 0)) for p in prices)
    yield from ((f"Load {_percent(q)}", "load", shocked(0, q)) for q in loads)
    yield from ((f"Prices {_percent(p)}, load {_percent(q)}", "both", shocked(p, q)) for p, q in product(prices, loads))
    accepting = np.array([part.acceptance(p) for part, p in zip(case.parts, averages(case, plan), strict=True)])
    for change in won if any(part.is_priced for part in case.parts) else ():
        factor = np.minimum(1 + change, 1 / accepting.clip(min=1e-12))[:, None]
        yield f"Acceptance {_percent(change)}", "acceptance", replace(base, won=factor * base.won)


def _frozen(values: np.ndarray) -> np.ndarray:
    values.flags.writeable = False  # so that Scenarios need not copy them
    return values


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
