"""What the plan earns, what it risks, and what is proven about it."""

import hashlib
import json

import numpy as np

from pricegrid.results.display import percent
from pricegrid.results.records import Figures, blended, spread
from pricegrid.results.tables import exhibit as form
from pricegrid.results.tables.exhibit import Column, Exhibit, exhibit

TERM_NAMES = {"revenue": "Revenue", "supply": "Supply", "fees": "Fees", "settlement": "Settlement"}
TERM_NAMES |= {"cost": "Cost to serve", "losses": "Losses", "risk": "Risk charge"}
PRICE_PARTS = ("Base energy", "Shape", "Volume", "Losses", "Cost to serve", "Fees", "Margin")  # as in BuildUp


def build_up(plan: Figures) -> Exhibit:
    """Each block's price in its parts, then those of each tariff and of all blocks, weighted by their sales."""
    groups = [(name, [name]) for name in plan.build_up]
    groups += [(f"Tariff {name}", blocks) for name, blocks in plan.tariff_blocks.items()]
    if len(plan.build_up) > max(map(len, plan.tariff_blocks.values()), default=1):
        groups.append(("All blocks", [*plan.build_up]))
    means = [(title, blended(plan, members)) for title, members in groups]
    rows = [[title, *mean, sum(mean[1:])] for title, mean in means if mean is not None]
    optional = ("Losses", "Cost to serve", "Fees")
    columns = [Column(title, form.MEAN_PRICE, title in optional) for title in (*PRICE_PARTS, "Price")]
    return exhibit("Build-up", [Column("Block"), Column("Expected sales", form.ENERGY), *columns], rows)


def terms(plan: Figures, by_kind: bool = False) -> Exhibit:
    """The terms of the objective for each block and trade, or for each of the three kinds, and then their total."""
    customers = "Customers and their supply" if plan.supply_prices else "Customers"
    kinds = {customers: [*plan.prices], "Products": [*plan.products], "Held trades": [*plan.held]}
    groups = [(title, own) for title, own in kinds.items() if own] if by_kind else [(n, [n]) for n in plan.terms]
    rows = []
    for title, members in [*groups, ("Total", [*plan.terms])]:
        *money, charge = (sum(getattr(plan.terms[member], term) for member in members) for term in TERM_NAMES)
        rows.append([title, *money, sum(money), charge, sum(money) + charge])
    *earned, charged = TERM_NAMES.values()
    columns = [Column(title, form.MONEY, optional=True) for title in earned]
    columns += [Column(title, form.MONEY) for title in ("Expected profit", charged, "Objective")]
    return exhibit("Profit", [Column("Source"), *columns], rows)


def tail(plan: Figures) -> Exhibit:
    """The spread of profit before the plan's trades and after them, at the same customer prices."""
    level = percent(plan.level)
    names = ["Expected profit", "Standard deviation", f"VaR {level}", f"CVaR {level}", "Worst scenario"]
    columns = [Column("Profit"), *(Column(name, form.MONEY) for name in names), Column("Chance of a loss", form.SHARE)]
    after = spread(plan, plan.profits)
    if plan.profits_before is None:
        return Exhibit("Risk", columns, [["After", *after]])
    before = spread(plan, plan.profits_before)
    return Exhibit("Risk", columns, [["Before", *before], ["After", *after], ["Change", *np.subtract(after, before)]])


def scenarios(plan: Figures) -> Exhibit:
    count = len(plan.profits)
    before = [None] * count if plan.profits_before is None else plan.profits_before.tolist()
    columns = [Column("Scenario", form.COUNT), Column("Probability", form.SHARE._replace(spreadsheet="0.000%"))]
    columns += [Column("Profit before", form.MONEY, True), Column("Profit after", form.MONEY)]
    rows = zip(range(1, count + 1), plan.probability.tolist(), before, plan.profits.tolist(), strict=True)
    return exhibit("Scenarios", columns, rows)


def quotes(plan: Figures) -> Exhibit:
    titles = "Mid price", "Implied mean", "Mean as drawn", "Mean as solved", "Difference"
    rows = [[q.name, q.price, q.target, q.before, q.after, q.after - q.target] for q in plan.quotes]
    return exhibit("Quotes", [Column("Quote"), *(Column(title, form.MEAN_PRICE) for title in titles)], rows)


def reference(plan: Figures) -> str:
    """A digest of the plan's decisions, which ties a signed report to its workbook."""
    decisions = json.dumps([plan.prices, plan.supply_prices, plan.forward, plan.products], sort_keys=True)
    digest = hashlib.sha256(decisions.encode()).hexdigest().upper()
    return f"{digest[:4]}-{digest[4:8]}"
