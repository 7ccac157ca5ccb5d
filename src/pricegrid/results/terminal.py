"""A plan as tables and sentences, for a terminal and a notebook."""

from pricegrid.results.display import Part, Table, amount, money, percent, price
from pricegrid.results.records import Figures, Ticket, by_month, placed, spread

FEW = 8  # trades, up to which each has a row of its own in every table
SMALL_BET = 1e-3  # of the expected profit
TERM_NAMES = {"revenue": "Revenue", "supply": "Supply", "fees": "Fees", "settlement": "Settlement"}
TERM_NAMES |= {"cost": "Cost to serve", "losses": "Losses", "risk": "Risk charge"}
PRICE_PARTS = ("Base energy", "Shape", "Volume", "Losses", "Cost to serve", "Fees", "Margin")  # as in BuildUp


def plan_table(plan: Figures) -> Table:
    rows = [["Block", "Price", "Acceptance", "Supply price", "Forward", "Volume", "Hedge ratio"]]
    in_tariffs = {name for names in plan.tariff_blocks.values() for name in names}
    for name, share in plan.acceptance.items():
        supply, ratio = plan.supply_prices.get(name), plan.hedge_ratio[name]
        cells = [
            price(round(plan.prices[name], 4) if name in in_tariffs else plan.prices[name]),
            f"{share:.1%}",
            "-",
            "-",
            "-",
            "-" if ratio is None else f"{ratio:.0%}",
        ]
        if supply is not None:
            cells[2:5] = price(supply), f"{plan.forward[name]:,.2f}", f"{plan.volume[name]:,.2f}"
        rows.append([name, *cells] if share else [name, "do not offer", "0.0%", *"----"])
    return rows if plan.supply_prices else [[*row[:3], row[-1]] for row in rows]


def tariff_table(plan: Figures) -> Table:
    rows = [
        [name, price(plan.tariffs[name]), f"{plan.acceptance[own[0]]:.1%}"] for name, own in plan.tariff_blocks.items()
    ]
    return [["Tariff", "Average price", "Acceptance"], *rows] if rows else []


def product_table(plan: Figures) -> Table:
    """The trades to place."""
    if not plan.trades:  # a result that was saved without its tickets
        return [["Product", "Volume"], *([n, f"{v:,.2f}"] for n, v in plan.products.items())] if plan.products else []
    volumes = placed(plan)
    idle = {name: ticket._replace(volume=0, energy=0, value=0) for name, ticket in plan.trades.items()}
    traded = {name: ticket for name, ticket in plan.trades.items() if name in volumes}
    return _tickets("Product", ("buy", "sell"), traded if len(plan.trades) > FEW else idle | traded)


def held_table(plan: Figures) -> Table:
    return _tickets("Held trade", ("bought", "sold"), plan.held)


def _tickets(title: str, sides: tuple[str, str], tickets: dict[str, Ticket]) -> Table:
    def figures(t: Ticket) -> list[str]:
        return [f"{abs(t.volume):,.2f}", f"{abs(t.energy):,.0f}", price(t.price), money(t.value)]

    rows = [[name, t.kind, sides[t.volume < 0] if t.volume else "-", *figures(t)] for name, t in tickets.items()]
    return [[title, "Kind", "Side", "Volume", "MWh", "Price", "Expected value"], *rows] if rows else []


def month_table(plan: Figures) -> Table:
    def ratio(bought: float, needed: float) -> str:
        return f"{bought / needed:.0%}" if needed else "-"

    rows = [
        [m.month, *(f"{round(mwh):,}" for mwh in m[2:]), ratio(m.before, m.needed), ratio(m.after, m.needed)]
        for m in by_month(plan.position)
    ]
    return [["Month", "MWh needed", "Held", "With the plan", "Ratio held", "Ratio with the plan"], *rows]


def terms_table(plan: Figures) -> Table:
    """A row for each block and trade. Of many trades, only the sums are shown."""
    names = [name for name in TERM_NAMES if name in next(iter(plan.terms.values()))._fields]
    groups = {name: [name] for name in plan.prices}
    for title, trades in (("All products", plan.products), ("All held trades", plan.held)):
        groups |= {title: [*trades]} if len(trades) > FEW else {name: [name] for name in trades}
    rows = []
    for title, members in [*groups.items(), ("Total", [*plan.terms])]:
        sums = [sum(getattr(plan.terms[member], name) for member in members) for name in names]
        rows.append([title, *map(money, [*sums, sum(sums)])])
    return [
        [
            f"Expected, {plan.currency}" if plan.currency else "Expected",
            *(TERM_NAMES[name] for name in names),
            "Objective",
        ],
        *rows,
    ]


def quote_table(plan: Figures) -> Table:
    rows = [[quote.name, *(f"{value:,.2f}" for value in quote[1:])] for quote in plan.quotes]
    return [["Quote", "Mid price", "Implied mean", "Mean before", "Mean after"], *rows] if rows else []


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
    if not plan.hedge_limits:
        return []
    low, high = plan.hedge_limits
    ratios = {m.month: m.after / m.needed for m in by_month(plan.position) if m.needed}
    at_an_end = [month for month, ratio in ratios.items() if min(abs(ratio - low), abs(ratio - high)) < 1e-5]
    months = "every month" if len(at_an_end) == len(ratios) else ", ".join(at_an_end)
    where = f" It binds in {months}." if at_an_end else ""
    return [f"The hedge ratio must lie between {percent(low)} and {percent(high)} in each month.{where}"]


def bet_lines(plan: Figures) -> list[str]:
    if plan.calibrated or abs(plan.bet) <= SMALL_BET * abs(plan.expected_profit):
        return []
    bet = amount(abs(plan.bet), plan.currency)
    if plan.bet < 0:
        return [f"The scenarios are not calibrated. At the quotes' level, the plan would earn {bet} more."]
    return [f"The scenarios are not calibrated: {bet} of the expected profit is a bet against the quotes."]


def spread_table(plan: Figures) -> Table:
    level = percent(plan.level)
    sides = {"Profit": spread(plan, plan.profits)}
    if plan.profits_before is not None and placed(plan):
        sides["With no new trade"] = spread(plan, plan.profits_before)
    return [
        [plan.currency or "", "Expected", "Std. dev.", f"VaR {level}", f"CVaR {level}", "Worst", "Chance of loss"],
        *([name, *map(money, side[:-1]), f"{side.chance_of_loss:.1%}"] for name, side in sides.items()),
    ]


def parts(plan: Figures, verdict: list[str]) -> list[Part]:
    units = f"Money is in {plan.currency}, and prices are per MWh." if plan.currency else "Prices are per MWh."
    volume = "Volume = acceptance × forward:" if plan.supply_prices else "Volume is"
    every: list[Part] = [
        tariff_table(plan),
        plan_table(plan),
        product_table(plan),
        held_table(plan),
        [f"{units} {volume} the MWh to contract in each period."],
        month_table(plan) if plan.held or plan.hedge_limits else [],
        terms_table(plan),
        spread_table(plan),
        quote_table(plan) if plan.calibrated else [],
        [*verdict, *limit_lines(plan), *bet_lines(plan)],
        [*(f"Warning: {text}" for text in plan.warnings), *plan.notes],
    ]
    return [part for part in every if part]
