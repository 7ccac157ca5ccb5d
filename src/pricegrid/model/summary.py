"""A plan as tables, for a terminal, a notebook and the report."""

from pricegrid.model.display import Part, Table, money, price
from pricegrid.model.figures import Figures


def plan_table(plan: Figures) -> Table:
    rows = [["Block", "Price", "Acceptance", "Supply price", "Forward", "Volume", "Hedge ratio"]]
    for name, share in plan.acceptance.items():
        supply, ratio = plan.supply_prices.get(name), plan.hedge_ratio[name]
        cells = [price(plan.prices[name]), f"{share:.1%}", "-", "-", "-", "-" if ratio is None else f"{ratio:.0%}"]
        if supply is not None:
            cells[2:5] = price(supply), f"{plan.forward[name]:,.2f}", f"{plan.volume[name]:,.2f}"
        rows.append([name, *cells] if share else [name, "do not offer", "0.0%", *"----"])
    return rows


def product_table(plan: Figures) -> Table:
    return [["Product", "Volume"], *([name, f"{volume:,.2f}"] for name, volume in plan.products.items())]


def terms_table(plan: Figures) -> Table:
    totals = [sum(column) for column in zip(*plan.terms.values(), strict=True)]
    rows = [[name, *map(money, [*row, sum(row)])] for name, row in [*plan.terms.items(), ("Total", totals)]]
    return [["Expected", "Revenue", "Supply", "Fees", "Settlement", "Risk charge", "Objective"], *rows]


def spread_table(plan: Figures) -> Table:
    level = f"{100 * plan.level:g}%"
    figures = map(money, (plan.expected_profit, plan.std, plan.value_at_risk, plan.cvar, plan.profits.min()))
    return [
        ["", "Expected", "Std. dev.", f"VaR {level}", f"CVaR {level}", "Worst", "Chance of loss"],
        ["Profit", *figures, f"{plan.chance_of_loss:.1%}"],
    ]


def parts(plan: Figures, verdict: list[str]) -> list[Part]:
    units = ["Prices are per MWh. Volume = acceptance × forward: the MWh to contract in each period."]
    remarks = [*(f"Warning: {text}" for text in plan.warnings), *plan.notes]
    products = product_table(plan) if plan.products else []
    every = plan_table(plan), products, units, terms_table(plan), spread_table(plan), verdict, remarks
    return [part for part in every if part]
