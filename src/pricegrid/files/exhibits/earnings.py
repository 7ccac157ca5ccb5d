"""What the plan earns, what it risks, and what is proven about it."""

import hashlib
import json
from math import ceil

from pricegrid.files.exhibits import exhibit as form
from pricegrid.files.exhibits.exhibit import Cell, Column, Exhibit, Fact, exhibit
from pricegrid.results.display import percent
from pricegrid.results.records import Figures, blended, spread
from pricegrid.results.results import Evaluation, LocalResult, Result
from pricegrid.results.terminal import PRICE_PARTS, TERM_NAMES

NO_GAP = 1e-6  # the default. A larger gap is named beside the word "proven"
NOT_OPTIMISED = "This plan was given, not optimised. Nothing is proven about it."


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
    figures = [*(Column(name, form.MONEY) for name in names), Column("Chance of a loss", form.SHARE)]
    after = [*spread(plan, plan.profits)]
    sides = {"After": after}
    if plan.profits_before is not None:
        before = [*spread(plan, plan.profits_before)]
        sides = {"Before": before, "After": after, "Change": [b - a for a, b in zip(before, after, strict=True)]}
    rows = [
        [figure.heading(plan.currency), *(Cell(side[i], figure.form) for side in sides.values())]
        for i, figure in enumerate(figures)
    ]
    return exhibit("Risk", [Column("Figure"), *(Column(title, form.NUMBER) for title in sides)], rows)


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


def standing(result: Evaluation) -> str:
    """In a few words, how far the plan can be called the best."""
    if isinstance(result, Result):
        if result.status != "optimal":
            return "Not proven optimal"
        return "Proven optimal" if result.gap <= NO_GAP else f"Proven within {percent(ceil(1e5 * result.gap) / 1e5)}"
    return "A local solution, not proven" if isinstance(result, LocalResult) else "A given plan, not optimised"


def verdict(result: Evaluation) -> list[str]:
    return result.verdict() or [NOT_OPTIMISED]


def reference(plan: Figures) -> str:
    """A digest of the plan's decisions, which ties a signed report to its workbook."""
    decisions = json.dumps([plan.prices, plan.supply_prices, plan.forward, plan.products], sort_keys=True)
    digest = hashlib.sha256(decisions.encode()).hexdigest().upper()
    return f"{digest[:4]}-{digest[4:8]}"


def headline(result: Evaluation) -> list[Fact]:
    return [
        ("Standing", standing(result), form.TEXT),
        ("Reference", reference(result), form.TEXT),
        ("Expected profit", result.expected_profit, form.MONEY),
        (f"CVaR {percent(result.level)}", result.cvar, form.MONEY),
        ("Chance of a loss", result.chance_of_loss, form.SHARE),
        ("Objective", result.objective, form.MONEY),
        ("Bound", getattr(result, "bound", None), form.MONEY),
        ("Bound at any prices", getattr(result, "continuous_bound", None), form.MONEY),
        ("Gap", getattr(result, "gap", None), form.NUMBER._replace(spreadsheet="0.0E+00")),
        ("Solver", getattr(result, "solver", None), form.TEXT),
    ]
