"""The daily loop on a history of quotes: sign, hedge, hold, re-hedge, pay the spread and settle."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from pricegrid.blotters.blotter import STALE, Blotter
from pricegrid.calibration.quotes import agree
from pricegrid.case.book import Market, undelivered
from pricegrid.case.case import Case
from pricegrid.errors import InputError, inside, listing
from pricegrid.exact.solving import solve
from pricegrid.model import delivery, trades
from pricegrid.model.scenarios import Scenarios
from pricegrid.model.terms import Block, Held, Instrument, Product
from pricegrid.results import position
from pricegrid.results.evaluation import evaluate_plan
from pricegrid.results.hedges import simple_hedges
from pricegrid.results.marks import held_value
from pricegrid.results.plan import Plan, stated_plan
from pricegrid.results.records import placed
from pricegrid.studies.comparing import comparison
from pricegrid.studies.past_case import Terms, at_fixed_price
from pricegrid.studies.replay import Hindsight
from pricegrid.studies.study import Study, study

PLANS = {"steady": True, "plain": False}  # each one's risk.steady
SIMPLE = ("no hedge", "expected volume", "price-weighted")
DAY = timedelta(1)


class _Rows(tuple):
    """pandas copies a table's ``attrs`` at each step, and these are many."""

    def __deepcopy__(self, _: object) -> "_Rows":
        return self


@dataclass(frozen=True)
class Term:
    """Months that are signed together: their customers' ``blocks``, and the ``profit`` and ``energy`` that came."""

    months: pd.PeriodIndex
    blocks: Mapping[str, Block]
    profit: float
    energy: float


@dataclass(frozen=True)
class Fill:
    """A trade, the day that it was done, and the half of the spread that it paid on each MWh."""

    day: str
    trade: Held
    spread: float


@dataclass(frozen=True)
class Loop:
    """The settings of a rolling backtest, which ``backtest`` describes."""

    case: Case
    past: Hindsight
    market: Market
    step: int
    spread: float
    customer_price: float | str | None
    count: int
    seed: int
    options: dict[str, Any]
    signed: list[Term] = field(default_factory=list)
    fills: dict[str, list[Fill]] = field(default_factory=dict)
    statuses: list[str] = field(default_factory=list)
    unquoted: list[date] = field(default_factory=list)

    def run(self, terms: list[pd.PeriodIndex]) -> Study:
        quotes, on_offer = _dated_quotes(self.case), self._on_offer()
        real = self._real(terms)
        mornings = self._mornings(quotes, terms)
        self.fills.update({name: [] for name in (*sorted(PLANS, key=self._is_rival), *SIMPLE)})
        for today, following in zip(
            tqdm(mornings, "mornings", delay=2, leave=False), [*mornings[1:], None], strict=True
        ):
            due = [each for each in terms[len(self.signed) :] if not following or self._sign_by(each) < following]
            live = [*(each.months for each in self.signed if _last(each.months) >= today), *due]
            with inside(f"backtest on {today}"):
                scenarios, products = self._market(quotes, today, _first(live[0]), _last(live[-1]))
                self.signed.extend(self._sign(on_offer, months, scenarios) for months in due)
                if products:
                    self._hedge(scenarios, products)
                else:
                    self.unquoted.append(today)

        table = pd.DataFrame([row for name in self.fills for row in self._settled(name, real)])
        table = table.sort_values("month", kind="stable", ignore_index=True)
        summary, totals = (
            comparison(table.pivot_table("profit", "month", "strategy", sort=False)),
            table.groupby("strategy"),
        )
        for name, total in totals[["traded", "energy", "spread"]].sum().iterrows():
            summary[name] |= {"turnover": _ratio(total["traded"], total["energy"]), "spread": total["spread"]}
            summary[name]["trades"] = len(self.fills[name])
        about = {"summary": summary, "skipped": [], "notes": [*self._notes(mornings)], "plots": "history"}
        return study("backtest", table, **about, currency=self.market.currency, trades=_Rows(self._blotter()))

    def _is_rival(self, plan: str) -> bool:
        """The case's own kind of plan comes first, and the others are measured against it."""
        return PLANS[plan] != self.case.risk.steady

    def _sign_by(self, months: pd.PeriodIndex) -> date:
        return _first(months) - self.past.wait * DAY

    def _mornings(self, quotes: Blotter, terms: list[pd.PeriodIndex]) -> list[date]:
        """Every ``step`` days, moved back to the morning after a day with quotes. None has a spot price they lack."""
        first, last = self._sign_by(terms[0]), _last(terms[-1])
        if quotes.day_before(first) is None or quotes.days[-1].item() + (self.step + STALE) * DAY < self._sign_by(
            terms[-1]
        ):
            raise InputError(
                f"market.quotes: they run from {quotes.days[0]} to {quotes.days[-1]}, and customers are to be signed "
                f"from {first} to {self._sign_by(terms[-1])}. Choose other months or a shorter wait, or add quotes."
            )
        days = np.arange(str(first), str(last + DAY), self.step, dtype="datetime64[D]")
        return np.unique(quotes.days[np.searchsorted(quotes.days, days) - 1] + 1).tolist()

    def _real(self, terms: list[pd.PeriodIndex]) -> Scenarios:
        """What happened, as one scenario. A hole cannot be skipped, as trades are held across it."""
        history, first, *rest = self.past.history, *(self.past.hours(each[0], len(each)) for each in terms)
        hours = first.append(rest)
        real = history.table(hours)
        for name, missing in zip(history.series, np.isnan(real), strict=True):
            if missing.any():
                raise InputError(
                    f"history.{name}: {missing.sum():,} hour(s) of these months are missing, the first at "
                    f"{hours[missing][0]:%Y-%m-%d %H:%M}. Add them, or choose other months."
                )
        return history.as_scenarios(real[:, None], hours)

    def _on_offer(self) -> Terms:
        """The case's customers without its book. Prices are set as if each block could be bought at the curve."""
        case, risk = self.case, self.case.risk
        if risk.min_cvar is not None:
            raise InputError(
                "risk.min_cvar: this floor is for one horizon, and a rolling backtest has many. Remove it."
            )
        if not risk.weight:
            raise InputError("risk.weight: with none on risk, no plan has a reason to hedge. Give one, such as 0.5.")
        bought: dict[str, Any] = {"supply_price": 0, "supplier_acceptance": 1, "max_forward": None}
        blocks = {key: replace(terms, **bought, expected_spot=None) for key, terms in case.blocks.items()}
        if not case.tariffs and all(terms.acceptance is None for terms in blocks.values()):
            if self.customer_price is None:
                raise InputError(
                    "customer_price: the case has no prices to offer, and its signed contracts belong to another "
                    'time. Give the price that customers sign at, or "cost".'
                )
            blocks = {key: replace(terms, price=0, acceptance=1) for key, terms in blocks.items()}
        tariffs = {name: replace(terms, start=None, end=None) for name, terms in case.tariffs.items()}
        free = replace(risk, hedge_ratio=None, hedge_by="month", count_caps=False)
        return Terms.of(Case(case.scenarios, blocks, free, tariffs=tariffs, market=Market(calibrate=False)))

    def _market(self, quotes: Blotter, today: date, first: date, last: date) -> tuple[Scenarios, dict[str, Product]]:
        """The scenarios of that morning, moved to its quotes, and what can be traded for the days that are left."""
        history, market = self.past.history, self.market
        known = history.before(history.midnight(today), self.past.years)
        scenarios = known.scenarios(first, last, self.count, self.seed, as_of=today)
        sheet = {
            name: terms
            for name, terms in quotes.read(scenarios, market.currency).terms.items()
            if not delivery.reaches_past(terms, name, scenarios) and delivery.delivers(terms, name, scenarios).any()
        }
        products = {
            name: self._balance(name, terms, scenarios) for name, terms in undelivered(sheet, scenarios)[0].items()
        }
        on_sale = [trades.product(name, terms, scenarios) for name, terms in products.items()]
        if not self.signed and not on_sale:
            raise InputError(
                f"market.quotes: none of that day delivers within {first} to {last}, the months that are signed. Add "
                "some. Where only quarters are quoted, start with one and give months = 3."
            )
        if not self.signed and not any(trade.low < trade.high for trade in on_sale):
            raise InputError(
                "market.quotes: no row says how much can be traded. Add the columns buy and sell, or give "
                'market.quotes = { file = "...", defaults = { buy = 100, sell = 100 } }.'
            )
        calibrate = market.calibrate is not False
        return agree(scenarios, on_sale, [], calibrate, market.premium).scenarios, products

    def _balance(self, name: str, terms: Product, scenarios: Scenarios) -> Product:
        """A quote for the undelivered days alone, with ``spread`` around it if it has none of its own."""
        trade = trades.product(name, terms, scenarios)
        half = self.spread / 2 * abs(trade.price) * (trade.bid == trade.price)
        start, end = scenarios.time[trade.periods].min(), delivery.days_of(terms, name)[1]  # type: ignore[index]
        is_cut = len(trade.periods) < delivery.delivers(terms, name, scenarios).sum()
        first = None if is_cut else terms.start
        last: Any = terms.end or min(end, delivery.horizon_of(scenarios)[1]).item()
        terms = replace(terms, start=first or start.item().date(), end=last, delivery=None)
        return replace(
            terms, price=trade.price + half, bid=trade.bid - half, strike=trade.strike if trade.option else None
        )

    def _sign(self, on_offer: Terms, months: pd.PeriodIndex, window: Scenarios) -> Term:
        """Price these months, and sign the customers whom the prices are expected to win."""
        hours = self.past.hours(months[0], len(months))
        kept = np.isin(delivery.labels(window), months.astype(str))
        when: dict[str, Any] = {"block": window.block[kept], "time": np.asarray(window.time)[kept], "as_of": None}
        scenarios = window.map(lambda table: table[:, kept], window.probability, **when, source=None, calibration=None)
        curve = pd.Series(scenarios.probability @ scenarios.spot).groupby(scenarios.block).mean()
        case = on_offer.priced(scenarios, curve + self.market.premium * abs(curve), Market(calibrate=False))
        fixed = at_fixed_price(case, "cost" if self.customer_price is None else self.customer_price)
        blocks = dict(fixed.blocks)
        if self.customer_price is None:
            self.statuses.append((result := solve(case, **self.options)).status)
            sold = {name: {"price": result.prices[name], "acceptance": result.acceptance[name]} for name in blocks}
            blocks = {name: replace(terms, **sold[name]) for name, terms in blocks.items()}  # type: ignore[arg-type]
        blocks = {
            k: replace(terms, supply_price=None, max_forward=0, acceptance_error=0) for k, terms in blocks.items()
        }
        real = self.past.history.as_scenarios(self.past.history.table(hours)[:, None], hours)
        outcome = replace(fixed, blocks=blocks).facing(real, shift=False)
        plan = _unhedged(outcome)
        energy = position.by_period(outcome, plan)[0].sum()
        return Term(months, blocks, evaluate_plan(outcome, plan).expected_profit, float(energy))

    def _hedge(self, scenarios: Scenarios, products: dict[str, Product]) -> None:
        """Each strategy trades from the book that it holds."""
        blocks, market = self._customers(scenarios), replace(self.market, calibrate=False)
        today = np.datetime64(scenarios.as_of)
        for strategy, fills in self.fills.items():
            if strategy == "no hedge":
                continue
            book = {f"trade {i}": fill.trade for i, fill in enumerate(fills)}
            held = {name: terms for name, terms in book.items() if delivery.days_of(terms, name)[1] >= today}
            risk = replace(self.case.risk, steady=PLANS.get(strategy, False))
            case = Case(scenarios, blocks, risk, products, held=held, market=market)
            if strategy in PLANS:
                self.statuses.append((result := solve(case, **self.options)).status)
            else:
                result = evaluate_plan(case, dict(simple_hedges(case, _unhedged(case)))[strategy])  # type: ignore[assignment]
            fills += [_fill(products[name], volume, str(today)) for name, volume in placed(result).items()]

    def _customers(self, scenarios: Scenarios) -> dict[str, Block]:
        """All who have signed, as a block for each month at a fixed price and share."""
        blocks, labels = {}, delivery.labels(scenarios)
        for term in self.signed:
            for month in term.months.astype(str).intersection(np.unique(labels)):
                present = set(scenarios.block[labels == month])
                for name, terms in term.blocks.items():
                    if name in present or name.partition("/")[2] in present:
                        blocks[name] = blocks[f"{name} {month}"] = replace(terms, each="month")
        return blocks

    def _settled(self, strategy: str, real: Scenarios) -> Iterator[dict[str, Any]]:
        """A row for each term. A trade counts in the terms that it delivers in."""
        fills, traded, spread = self.fills[strategy], *np.zeros((2, len(real.block)))
        held = [trades.held(f"trade {i}", fill.trade, real) for i, fill in enumerate(fills)]
        for trade, fill in zip(held, fills, strict=True):
            energy = abs(trade.high * (real.shapes[trade.shape][0, trade.periods] if trade.shape else 1))
            traded[trade.periods] += energy
            spread[trade.periods] += energy * fill.spread
        payoff, labels = held_value(held, real), delivery.labels(real)
        for term in self.signed:
            own = np.isin(labels, term.months.astype(str))
            yield (
                {"month": str(term.months[0]), "strategy": strategy, "profit": term.profit + payoff[own].sum()}
                | {"turnover": _ratio(traded[own].sum(), term.energy), "traded": traded[own].sum()}
                | {"spread": spread[own].sum(), "energy": term.energy, "spot": real.spot[0, own].mean()}
                | {f"price {name}": terms.price for name, terms in term.blocks.items()}
                | {f"acceptance {name}": terms.acceptance for name, terms in term.blocks.items()}
            )

    def _blotter(self) -> Iterator[dict[str, Any]]:
        for strategy, fills in self.fills.items():
            for fill in fills:
                terms = {key: value for key, value in vars(fill.trade).items() if value != getattr(Held, key, None)}
                yield {"strategy": strategy, "day": fill.day, **terms}

    def _notes(self, mornings: list[date]) -> Iterator[str]:
        yield (
            f"The book was hedged on {len(mornings):,} morning(s) from {mornings[0]} to {mornings[-1]}, each at the "
            "quotes of the day before. It starts empty: the case's own contracts, trades, products and supply prices "
            "belong to another time."
        )
        if not any(fill.spread for fills in self.fills.values() for fill in fills):
            yield "No spread was paid, as the quotes have no bids. That flatters trading: give a spread."
        if (gap := max(np.diff([*mornings, _last(self.signed[-1].months)])).days) > self.step + STALE:
            yield f"For lack of quotes, the book once went {gap} days without a new hedge."
        if self.unquoted:
            yield f"Nothing that was signed had a quote on these mornings: {listing(self.unquoted, 5)}."
        if unproven := sum(status != "optimal" for status in self.statuses):
            yield f"{unproven} of {len(self.statuses)} solves stopped before they were proven optimal."


def _dated_quotes(case: Case) -> Blotter:
    if (quotes := case.market.dated_quotes) is None:
        raise InputError(
            "step: a rolling backtest trades at a history of quotes, and this case has none. "
            "Give market.quotes a table with a column date, and several days in it."
        )
    return quotes


def _unhedged(case: Case) -> Plan:
    return stated_plan(case, {part.name: part.price[0] for part in case.parts}, None, None, None)


def _fill(product: Product, volume: float, day: str) -> Fill:
    payoff = {key.name: getattr(product, key.name) for key in fields(Instrument)}
    bid = product.price if product.bid is None else product.bid
    return Fill(day, Held(product.price if volume > 0 else bid, volume, **payoff), (product.price - bid) / 2)


def _first(months: pd.PeriodIndex) -> date:
    return months[0].start_time.date()


def _last(months: pd.PeriodIndex) -> date:
    return months[-1].end_time.date()


def _ratio(traded: float, energy: float) -> float:
    return traded / energy if energy else np.nan
