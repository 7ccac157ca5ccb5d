"""What stands beside the tables, in words."""

from itertools import groupby

from pricegrid.case.book import IN_DELIVERY
from pricegrid.case.policy import AT_THE_LIMIT
from pricegrid.model.delivery import WHOLE_HORIZON
from pricegrid.results.display import amount, money, percent
from pricegrid.results.records import Figures, placed
from pricegrid.results.tables.earnings import charges
from pricegrid.results.tables.exhibit import SHARE

SMALL_BET = 1e-3  # of the expected profit
NOT_OPTIMISED = "This plan was given, not optimised. Nothing is proven about it."
IN_THE_BAND = (
    "The held trades are within the no-trade band: new trades where they hedge would gain no more than another seed "
    "could. Set risk.no_trade_band = false to see those trades."
)
NOTHING_TO_PRICE = "There is nothing to price, so this is just a hedging problem."
ADDS_TO_CVAR = "'Adds to CVaR' is how much lower the CVaR would be without that one trade, in sample."


def title(plan: Figures) -> str:
    return "Price and purchase plan" if plan.prices else "Hedging plan"


def units(plan: Figures) -> str:
    money = f"Money is in {plan.currency}, and prices are" if plan.currency else "Prices are"
    return f"{money} per MWh. The position is in MWh{', and the peak load in MW' * bool(plan.peaks)}."


def risk_lines(plan: Figures) -> list[str]:
    """The headline figures: on fresh scenarios, with their sampling errors, if the result has them."""
    own, sample, errors = plan.fresh or plan, f"In sample, on {len(plan.profits):,} scenarios", ""
    profit, cvar = amount(own.expected_profit, plan.currency), amount(own.cvar, plan.currency)
    if fresh := plan.fresh:
        sample, errors = f"On {len(fresh.profits):,} fresh scenarios", " Each ± is one standard error."
        profit = _within(fresh.expected_profit, fresh.errors.expected_profit, plan.currency)
        cvar = _within(fresh.cvar, fresh.errors.cvar, plan.currency)
    return [
        f"{sample}: expected profit {profit}, chance of a loss {SHARE.show(own.chance_of_loss)}.",
        f"The worst {percent(1 - plan.level)} earn {cvar} on average (CVaR).{errors}",
    ]


def book_lines(plan: Figures) -> list[str]:
    """What is realised of the headline's profit, the book's value, and whether anything is to be priced."""
    lines = []
    if plan.as_of and plan.realised:
        left = (plan.fresh or plan).expected_profit - plan.realised
        done = amount(plan.realised, plan.currency)
        lines.append(f"As of {plan.as_of}, {done} of that profit is realised, and {money(left)} remains.")
    if plan.signed and plan.book_value is not None:
        lines.append(f"The signed customers and held trades alone are worth {amount(plan.book_value, plan.currency)}.")
    return lines if plan.prices else [*lines, NOTHING_TO_PRICE]


def widening_lines(plan: Figures) -> list[str]:
    if not (fresh := plan.fresh) or round(fresh.widening, 2) == 1:
        return []
    change = f"{'widened' if fresh.widening > 1 else 'narrowed'} by {abs(fresh.widening - 1):.0%}"
    basis = f"how {fresh.months} past months fell against their scenarios" if fresh.months else "a default"
    basis += ", and partly on a default" * (0 < fresh.months < 12)
    return [f"On fresh scenarios, what a hedge leaves open is {change}. That rests on {basis}."]


def gain_lines(plan: Figures) -> list[str]:
    """What the plan's objective gains over each simple hedge, on fresh scenarios."""
    lines, hedges = [], plan.fresh.hedges if plan.fresh else {}
    for name in (name for name in ("price-weighted", "expected volume") if name in hedges):
        gain = hedges[name].objective_gain
        size = _within(abs(gain.value), gain.error, plan.currency)
        luck = "more than luck" if gain.is_beyond_luck else "that may be luck"
        does = (
            f"{'gains' if gain.value > 0 else 'loses'} {size} of objective: {luck}" if gain.value else "does the same"
        )
        lines.append(f"Against the {name.replace(' ', '-')} hedge the plan {does}.")
    binds = any(limit.standing == AT_THE_LIMIT for limit in plan.limits)
    return [*lines, "The simple hedges need not keep the limits that bind the plan."] if lines and binds else lines


def _within(value: float, error: float, currency: str | None) -> str:
    return f"{money(value)} ± {amount(error, currency)}"


def cash_lines(plan: Figures) -> list[str]:
    """The premiums of the trades to place, and the margin call on all futures."""
    lines = []
    if due := sum(plan.effects[name].premium for name in placed(plan) if name in plan.effects):
        size = amount(abs(due), plan.currency)
        lines.append(f"The options to trade {'commit' if due > 0 else 'bring in'} {size} of premium.")
    if plan.curve_fall and (call := sum(each.margin_call for each in plan.effects.values())):
        move = f"{'falls' if call > 0 else 'rises'} {percent(plan.curve_fall)}"
        whose = "the futures held and planned" if plan.held else "the futures"
        lines.append(f"If the curve {move}, {whose} call for {amount(abs(call), plan.currency)} of margin.")
    return lines


def tick_lines(plan: Figures) -> list[str]:
    if not (rounded := plan.rounded):
        return []
    change = rounded.objective - plan.objective
    step = "whole cents" if rounded.tick == 0.01 else f"multiples of {rounded.tick:g}"
    effect = f"{'adds' if change > 0 else 'costs'} {amount(abs(change), plan.currency)} of objective"
    effect += "" if rounded.keeps_limits else ", and takes the plan past a limit"
    return [f"The proof and all figures are for the unrounded prices. Rounding them to {step} {effect}."]


def objective_lines(plan: Figures) -> list[str]:
    risk, steady = (-charge for charge in charges(plan).values())
    less = f"{money(risk)} for risk" + f", and {money(steady)} for the risk that the scenarios do not show" * bool(
        steady
    )
    objective = amount(plan.objective, plan.currency)
    return [f"The objective, {objective}, is the expected profit in sample less {less}."] if risk or steady else []


def band_lines(plan: Figures) -> list[str]:
    return [note for note in plan.notes if note == IN_THE_BAND]


def delivery_lines(plan: Figures) -> list[str]:
    """Why a trade's price is not the one that was quoted."""
    return [note for note in plan.notes if note.startswith(IN_DELIVERY) and placed(plan)]


def limit_lines(plan: Figures) -> list[str]:
    """Each limit, and whether the plan stands at it."""
    return [*floor_lines(plan), *hedge_lines(plan)]


def floor_lines(plan: Figures) -> list[str]:
    if plan.min_cvar is None:
        return []
    binds = abs(plan.cvar - plan.min_cvar) <= 1e-5 * max(abs(plan.min_cvar), abs(plan.expected_profit))
    state = ", and it binds" if binds else ", and the plan breaks it" if plan.cvar < plan.min_cvar else ""
    return [f"The floor on CVaR is {amount(plan.min_cvar, plan.currency)}{state}."]


def hedge_lines(plan: Figures) -> list[str]:
    lines = []
    for key, group in groupby(plan.limits, lambda limit: limit.key):
        first, *_ = limits = [*group]
        binding = [limit.where for limit in limits if limit.standing == AT_THE_LIMIT]
        where = f" It binds in {'all of them' if len(binding) == len(limits) > 1 else ', '.join(binding)}." * bool(
            binding
        )
        if key == "hedge_ratio":
            ends = f"{percent(first.low or 0)} and {percent(first.high or 0)}"
            lines.append(f"The hedge ratio must lie between {ends} {_span(first.where)}.{where}")
        elif key == "never_short":
            lines.append(f"No block of any month may be net sold.{where}")
        else:
            budget, paid = (amount(money or 0, plan.currency) for money in (first.high, first.value))
            lines.append(f"The budget for premiums is {budget}, and the plan pays {paid}.")
    return lines


def _span(where: str) -> str:
    """In words, from the name of one of its groups, such as ``2025-Q3 peak``."""
    when, _, block = where.partition(" ")
    span = (
        "the horizon"
        if when == WHOLE_HORIZON
        else f"each {'quarter' if 'Q' in when else 'month' if '-' in when else 'year'}"
    )
    return f"in each block of {span}" if block else f"{'over' if when == WHOLE_HORIZON else 'in'} {span}"


def bet_lines(plan: Figures) -> list[str]:
    if plan.calibrated or abs(plan.bet) <= SMALL_BET * abs(plan.expected_profit):
        return []
    bet = amount(abs(plan.bet), plan.currency)
    if plan.bet < 0:
        return [f"The scenarios are not calibrated. At the quotes' level, the plan would earn {bet} more."]
    return [f"The scenarios are not calibrated: {bet} of the expected profit is a bet against the quotes."]
