"""Month by month: plan from what came before, and settle on what happened."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pricegrid.case.book import Market
from pricegrid.case.case import Case
from pricegrid.errors import InputError, inside
from pricegrid.exact.solving import solve
from pricegrid.files.forward_prices import read_quotes
from pricegrid.history.history import Sampler
from pricegrid.model import checks
from pricegrid.model.scenarios import Scenarios
from pricegrid.results import position
from pricegrid.results.evaluation import evaluate_plan
from pricegrid.results.hedges import simple_hedges
from pricegrid.results.plan import plan_of
from pricegrid.studies.comparing import comparison
from pricegrid.studies.past_case import Terms, at_fixed_price
from pricegrid.studies.past_quotes import RULES, listed_quotes, ruled_quotes, shifted_to
from pricegrid.studies.replay import Hindsight, history_of, months_from
from pricegrid.studies.rolling import Loop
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
    rule: str | None = None,
    customer_price: float | str | None = None,
    wait: int = 0,
    years: float | None = None,
    scenarios: int = 500,
    seed: int = 0,
    jobs: int | None = None,
    step: int | None = None,
    months: int = 1,
    spread: float = 0.0,
    **options: Any,
) -> Study:
    """Plan each month from the history before it, and settle on its real prices and loads.

    A row for each month and strategy. All strategies see the same scenarios and quotes, and charge the same
    customer prices, so only the hedge differs. The case gives the history and the terms; its horizon, supply
    prices, products' prices and dates, and ``expected_spot`` belong to another time and are replaced.

    ``attrs["summary"]`` gives each strategy's mean and worst tenth of months, and the optimised plan's lead with a
    bootstrap interval. ``attrs["skipped"]`` lists the months whose history has holes, and ``attrs["notes"]`` says
    how the months were priced.

    With ``step``, the book rolls on the history in ``market.quotes``. Customers sign ``wait`` days before their month,
    and every ``step`` days each strategy trades from what it holds. The strategies are then the ``steady`` plan, the
    ``plain`` one and the simple hedges. Rows and summary have the ``turnover``, which is the MWh traded for each MWh
    of load, and the ``spread`` paid. ``attrs["trades"]`` lists every trade. One morning needs the last, so ``jobs``
    does nothing.

    Args:
        start, end: the first and the last month, like ``"2024-03"``.
        premium: a forward price is the expected spot price plus this share of it. If 0, ``market.premium`` holds.
        forward_prices: real quotes: a row a month (the index, or a column ``month``) and a column for each
            supplied block and product. The quotes, less the premium, then set the level of the scenarios.
        rule: without real quotes, the expected spot price is that of the last 13 weeks (``recent``), or the mean
            of the ``scenarios``. The default is ``recent``, and ``scenarios`` for the method ``weeks``.
        customer_price: serve the whole load at this price, in place of optimised ones. With ``"cost"``, each
            block charges what it is expected to cost in that month.
        wait: the days from the decision to the month's start.
        years: the most history that a decision may use.
        step: the days from one hedge to the next, in a rolling backtest.
        months: how many of its months customers sign for at once; 3 where only quarters are quoted.
        spread: from bid to ask, as a share of the price, for those of its quotes that have no bid.
        options: for ``solve``.
    """
    past = Hindsight(history_of(checks.instance(case, Case, "case"), "backtest"), wait, years)
    if abs(checks.number(premium, "premium")) >= 1:
        raise InputError(f"premium: {premium:g} is no share of the spot price. For 5%, write 0.05.")
    if step is not None and (rule is not None or forward_prices is not None):
        raise InputError("step: a rolling backtest trades at market.quotes. Remove rule and forward_prices.")
    if step is None and (months != 1 or spread):
        raise InputError("step: months and spread are for a rolling backtest. Give its step in days, or remove them.")
    if rule is not None and forward_prices is not None:
        raise InputError("rule: forward_prices give the quotes, so no rule is needed. Give one or the other.")
    rule = checks.choice(rule or ("scenarios" if past.history.method == "weeks" else "recent"), "rule", RULES)
    if isinstance(customer_price, str):
        checks.choice(customer_price, "customer_price", ["cost"])
    elif customer_price is not None:
        checks.number(customer_price, "customer_price")
    span = months_from(start, end)
    market = replace(case.market, premium=premium or case.market.premium)
    if step is not None:
        if len(span) % checks.whole(months, "months", least=1):
            raise InputError(f"months: {span[0]} to {span[-1]} are no whole terms of {months} months. Move the end.")
        step, spread = checks.whole(step, "step", least=1), checks.fraction(spread, "spread")
        loop = Loop(case, past, market, step, spread, customer_price, scenarios, seed, options)
        return loop.run([span[i : i + months] for i in range(0, len(span), months)])
    quoted = [*(part.block for part in case.parts if part.has_supplier), *case.products]
    quotes = rule if forward_prices is None else read_quotes(forward_prices, quoted)
    replay = _Replay(Terms.of(case), past, market, quotes, customer_price, scenarios, seed, options)

    settled = each(replay.month, [(month,) for month in span], jobs, "months")
    if not any(settled):
        raise InputError(
            f"backtest: the history lacks hours in every month from {start} to {end}. Choose months that it covers."
        )
    table = pd.DataFrame([row for rows in settled for row in rows])
    skipped = [str(month) for month, rows in zip(span, settled, strict=True) if not rows]
    summary = comparison(table.pivot_table("profit", "month", "strategy", sort=False))
    notes = [RULES[rule]] * (forward_prices is None) + [*replay.terms.notes]
    about = {"summary": summary, "skipped": skipped, "notes": notes, "currency": market.currency}
    return study("backtest", table, **about, plots="history")


@dataclass(frozen=True)
class _Replay:
    terms: Terms
    past: Hindsight
    market: Market
    quotes: pd.DataFrame | str  # the user's, or the name of a rule
    customer_price: float | str | None
    count: int
    seed: int
    options: dict[str, Any]

    def month(self, month: pd.Period) -> list[dict[str, Any]]:
        with inside(f"backtest of {month}"):
            hours = self.past.hours(month)
            real = self.past.history.table(hours)
            if np.isnan(real).any():
                return []
            case = self._case(Sampler(self.past.known_before(hours), hours)(self.count, self.seed), month)
            result = solve(case, **self.options)
        outcome = case.facing(self.past.history.as_scenarios(real[:, None], hours), shift=False)
        optimised, rows = plan_of(case, result), []
        energy = position.by_period(case, optimised)[0].sum()
        for strategy, plan in [("optimised", optimised), *simple_hedges(case, optimised)]:
            settled, expected = evaluate_plan(outcome, plan), evaluate_plan(case, plan)
            rows.append(
                {"month": str(month), "strategy": strategy, "profit": settled.expected_profit}
                | {"expected_profit": expected.expected_profit, "cvar": expected.cvar, "status": result.status}
                | {"spot": real[0].mean(), **plan_columns(expected)}
                | {"value_at_risk": expected.value_at_risk, "expected_energy": energy}
                | {f"quote {quote.name}": quote.price for quote in case.agreement.quotes}
            )
        return rows

    def _case(self, scenarios: Scenarios, month: pd.Period) -> Case:
        """The user's terms, at this month's quotes."""
        on_sale = self.terms.on_sale(scenarios)
        if isinstance(self.quotes, str):
            prices = ruled_quotes(on_sale, scenarios, self.market.premium, self.quotes)
        else:
            prices = listed_quotes(on_sale, self.quotes, month)
            if self.past.history.method == "weeks" and self.market.calibrate is None:
                scenarios = shifted_to(prices, on_sale, scenarios, self.market.premium)
        quotes = {trade.name: price for trade, price in zip(on_sale, prices.tolist(), strict=True)}
        case = self.terms.priced(scenarios, quotes, self.market)
        return case if self.customer_price is None else at_fixed_price(case, self.customer_price)
