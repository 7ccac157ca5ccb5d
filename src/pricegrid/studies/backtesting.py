"""Month by month: plan from what came before, and settle on what happened."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from pricegrid.errors import InputError, inside
from pricegrid.exact.solving import solve
from pricegrid.files.forward_prices import read_month, read_quotes
from pricegrid.history.history import History, Sampler
from pricegrid.model import checks
from pricegrid.model.case import Case
from pricegrid.model.delivery import delivers
from pricegrid.model.evaluation import evaluate_plan
from pricegrid.model.plan import Plan, plan_of
from pricegrid.model.scenarios import Scenarios
from pricegrid.studies.running import each
from pricegrid.studies.study import Study, plan_columns, study
from pricegrid.tables.disk import PathLike


def backtest(
    case: Case,
    start: str,
    end: str,
    *,
    premium: float = 0.0,
    forward_prices: pd.DataFrame | PathLike | None = None,
    scenarios: int = 500,
    seed: int = 0,
    jobs: int | None = None,
    **options: Any,
) -> Study:
    """Plan each month from the history before it, and settle on its real prices and loads.

    A row for each month and strategy. The simple hedges charge the optimised plan's customer prices, so
    only the hedge differs. The case gives the history and the terms; its horizon, supply prices, product
    prices and ``expected_spot`` belong to another time and are replaced. ``attrs["skipped"]`` lists the
    months whose history has holes.

    Args:
        start, end: the first and the last month, like ``"2024-03"``.
        premium: a forward price is the expected spot price plus this share of it.
        forward_prices: a row a month (the index, or a column ``month``) and a column for each supplied
            block and product. The quotes, less the premium, then set the level of the scenarios.
        options: for ``solve``.
    """
    if not isinstance(case.scenarios.source, Sampler):
        raise InputError("backtest: this case has no market history to replay. Build it from [history].")
    if abs(checks.number(premium, "premium")) >= 1:
        raise InputError(f"premium: {premium:g} is no share of the spot price. For 5%, write 0.05.")
    months = pd.period_range(read_month(start, "start"), read_month(end, "end"), freq="M")
    if not len(months):
        raise InputError(f"end: {end} is before the start, {start}. Give the first month, then the last.")
    quotes = None if forward_prices is None else read_quotes(forward_prices)
    replay = _Replay(case, case.scenarios.source.history, premium, quotes, scenarios, seed, options)
    settled = each(replay.month, [(month,) for month in months], jobs, "months")
    if not any(settled):
        raise InputError(
            f"backtest: the history lacks hours in every month from {start} to {end}. Choose months that it covers."
        )
    skipped = [str(month) for month, rows in zip(months, settled, strict=True) if not rows]
    return study("backtest", [row for rows in settled for row in rows], skipped=skipped, plots="history")


@dataclass(frozen=True)
class _Replay:
    case: Case
    history: History
    premium: float
    quotes: pd.DataFrame | None
    count: int
    seed: int
    options: dict[str, Any]

    def month(self, month: pd.Period) -> list[dict[str, Any]]:
        with inside(f"backtest of {month}"):
            hours = self.history.hours(month.start_time.date(), month.end_time.date())
            real = self.history.table(hours)
            if np.isnan(real).any():
                return []
            case = self._case(Sampler(self.history.before(hours[0]), hours)(self.count, self.seed), month)
            result = solve(case, **self.options)
        outcome = case.facing(self.history.as_scenarios(real[:, None], hours), shift=False)
        optimised, rows = plan_of(case, result), []
        for strategy, plan in [("optimised", optimised), *_simple_hedges(case, optimised)]:
            settled, expected = evaluate_plan(outcome, plan), evaluate_plan(case, plan)
            rows.append(
                {"month": str(month), "strategy": strategy, "profit": settled.expected_profit}
                | {"expected_profit": expected.expected_profit, "cvar": expected.cvar, "status": result.status}
                | {"spot": real[0].mean(), **plan_columns(expected)}
            )
        return rows

    def _case(self, scenarios: Scenarios, month: pd.Period) -> Case:
        """The user's terms, at this month's forward prices."""
        offers = [offer for offer in self.case.offers if offer.block in scenarios.block]
        delivery = {name: delivers(terms, f"products.{name}", scenarios) for name, terms in self.case.products.items()}
        delivery = {name: periods for name, periods in delivery.items() if periods.any()}
        supplied = {offer.block: scenarios.block == offer.block for offer in offers if offer.has_supplier}
        on_sale = supplied | delivery
        mean = scenarios.probability @ scenarios.spot
        expected = np.array([mean[periods].mean() for periods in on_sale.values()])
        prices = expected + self.premium * abs(expected)
        if self.quotes is not None and on_sale:
            prices = np.array([self._quote(month, name) for name in on_sale])
            # The smallest shift of spot prices that gives every quote its stated premium.
            averages = np.array([periods / periods.sum() for periods in on_sale.values()])
            shift = np.linalg.lstsq(averages, prices / (1 + self.premium * np.sign(prices)) - expected)[0]
            scenarios = replace(scenarios, spot=scenarios.spot + shift)
        price = dict(zip(on_sale, prices, strict=True))
        blocks = {
            o.name: replace(
                self.case.terms(o), expected_spot=None, supply_price=price[o.block] if o.has_supplier else None
            )
            for o in offers
        }
        products = {name: replace(self.case.products[name], price=price[name]) for name in delivery}
        return Case(scenarios, blocks, self.case.risk, products)

    def _quote(self, month: pd.Period, name: str) -> float:
        quote = self.quotes.rename(columns=str.casefold).get(name.casefold(), {}).get(month, np.nan)  # type: ignore[union-attr]
        if np.isnan(quote):
            raise InputError(f"forward_prices: there is no price for {name!r} in this month. Add it.")
        return quote


def _simple_hedges(case: Case, plan: Plan) -> Iterator[tuple[str, Plan]]:
    """What practitioners do. Where a block has no supplier, products come as close as least squares can."""
    scenarios, odds = case.scenarios, case.scenarios.probability
    yield "no hedge", replace(plan, forward=0 * plan.forward, volumes=0 * plan.volumes)
    for name, weight in (("expected volume", np.ones_like(scenarios.spot)), ("price-weighted", scenarios.spot)):
        forward, wanted = np.zeros(len(case.offers)), np.zeros(len(scenarios.block))
        for i, offer in enumerate(case.offers):
            load, own = scenarios.loads[offer.customers][:, offer.periods], weight[:, offer.periods]
            total = (odds @ own).sum()
            level = (odds @ (own * load)).sum() / total if total > 0 else offer.mean_load.mean()
            forward[i] = np.clip(level, 0, offer.max_forward)
            wanted[offer.periods] += offer.share(plan.price[i], plan.supply[i]) * (level - forward[i])
        products = plan.volumes
        if case.contracts:
            covers = np.transpose([np.isin(np.arange(len(wanted)), c.periods) for c in case.contracts])
            products = case.purchasable(nnls(covers * 1.0, wanted)[0])
        yield name, replace(plan, forward=forward, volumes=products)
