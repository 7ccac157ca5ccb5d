"""A plan from a result or a file, fitted to a case that may have changed since it was made."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pricegrid.case.case import Case
from pricegrid.errors import InputError, inside, listing, suggestion
from pricegrid.files.fills import Order, orders
from pricegrid.files.plan_table import read_plan_table
from pricegrid.files.saved import load_result
from pricegrid.files.settings import read_toml, section, unquoted
from pricegrid.model import checks
from pricegrid.results.plan import Plan, shares, stated_plan
from pricegrid.results.records import Figures
from pricegrid.tables import disk
from pricegrid.tables.table import key

FORMAT = 1
KEYS = ("prices", "forward", "volume", "supply_prices", "products")
Stated = dict[str, dict[str, Any]]  # for each of KEYS, a number by name. A price of None means: not offered


def read_plan(source: Figures | disk.PathLike, case: Case) -> tuple[Plan, list[str], list[str]]:
    """The decisions, notes on how they were taken, and warnings.

    What the plan does not name is not traded, and neither is what the book holds of it already.
    """
    stated, found, place = _stated(source, case)
    for name, order in found.items():
        for values in (stated[kind] for kind in ("forward", "volume", "products") if name in stated.get(kind, ())):
            values[name] *= order.open_share
    with inside(place):
        plan, notes = _fitted({name: _respelled(stated.get(name, {}), name, case) for name in KEYS}, case)
    warnings = []
    if done := [name + f" ({1 - o.open_share:.0%} of it)" * bool(o.open_share) for name, o in found.items() if o.fills]:
        warnings.append(f"The book already holds these trades of the plan, and they count only there: {listing(done)}.")
    if alike := [f"{name} (as {listing(order.twins)})" for name, order in found.items() if order.twins]:
        warnings.append(
            f"The book may already hold these trades of the plan: {listing(alike)}. If so they count twice, and must "
            "be taken out of the plan."
        )
    return plan, notes, warnings


def read_orders(source: disk.PathLike, case: Case) -> dict[str, Order]:
    """The plan's trades, by product and by block."""
    return _stated(source, case)[1]


def _stated(source: Figures | disk.PathLike, case: Case) -> tuple[Stated, dict[str, Order], str]:
    if not (isinstance(source, Figures | str) or hasattr(source, "__fspath__")):
        raise InputError(f"plan: this is a {type(source).__name__}. Give a result, or the name of a file.")
    given, place = (source, "plan") if isinstance(source, Figures) else (_of_file(source, case), str(source))
    if isinstance(given, Figures):
        return _of_result(given), orders(given.volume | given.products, case, given, given.supply_prices), place
    with inside(place):
        stated = {name: _respelled(given.get(name, {}), name, case) for name in KEYS}
        plan, _ = _fitted(stated, case)
    supply = zip(case.parts, (shares(case, plan) * plan.forward).tolist(), strict=True)
    found = orders(
        {part.name: volume for part, volume in supply} | stated["products"], case, None, stated["supply_prices"]
    )
    return stated, found, place


def _of_result(result: Figures) -> Stated:
    return {name: dict(getattr(result, name)) for name in KEYS if name != "volume"}


def _of_file(path: disk.PathLike, case: Case) -> Stated | Figures:
    suffix = Path(path).suffix.lower()
    if suffix not in (".json", ".toml"):
        return read_plan_table(path, case)
    document = read_toml(path) if suffix == ".toml" else _json(path)
    if "kind" in document and "format" in document:
        return load_result(path)
    with inside(path):
        stated = section(
            document, "", [*KEYS, "format"], required=["prices"] * any(part.is_priced for part in case.parts)
        )
        if (version := unquoted(stated.pop("format", FORMAT), "format")) != FORMAT:
            raise InputError(f"format: {version!r} is not known to this release. Upgrade pricegrid.")
        for name in (name for name, values in stated.items() if not isinstance(values, dict)):
            raise InputError(f"{name}: {stated[name]!r} has no names. Give a number for each name.")
        return {name: {n: unquoted(v, f"{name}.{n}") for n, v in values.items()} for name, values in stated.items()}


def _json(path: disk.PathLike) -> dict[str, Any]:
    def once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            names = [name for name, _ in pairs]
            raise InputError(f"{path}: {max(names, key=names.count)!r} is given twice. Keep one.")
        return found

    try:
        document = json.loads(disk.decode(disk.read_bytes(path), path), object_pairs_hook=once)
    except (json.JSONDecodeError, RecursionError) as error:
        remedy = "Write names in straight double quotes, decimals with a point, and no comma after the last entry."
        raise InputError(f"{path}: this is not valid JSON: {error}. {remedy}") from None
    if not isinstance(document, dict):
        raise InputError(f'{path}: this is no plan. Write it like {{"prices": {{"peak": 80}}}}.')
    return document


def _respelled(values: Mapping[str, Any], place: str, case: Case) -> dict[str, Any]:
    """With the case's own spelling of each name. A product that has gone does not matter if it was not traded."""
    known = [*case.products] if place == "products" else [part.name for part in case.parts]
    known += [*case.tariffs] if place == "prices" else []
    spelled, result = {key(name): name for name in known}, {}
    for written, value in values.items():
        name = written if written in known else spelled.get(key(written))
        if name is None and (value != 0 or place == "prices"):
            remedy = suggestion(written, known) if known else "Add it to the case, or remove it here."
            if written in case.held:
                remedy = "It is held now, so remove it from the plan."
            raise InputError(f"{place}: the case has no {written!r}. {remedy}")
        if name in result:
            raise InputError(f"{place}: {name!r} is given twice. Keep one.")
        if name is not None:
            result[name] = value if value is None and place == "prices" else checks.number(value, f"{place}.{name}")
    return result


def _fitted(stated: Stated, case: Case) -> tuple[Plan, list[str]]:
    parts = {part.name: part for part in case.parts}
    highest = {name: part.price[1] for name, part in parts.items()} | {s.name: s.price[1] for s in case.sales}
    prices = {name: highest[name] if price is None else price for name, price in stated["prices"].items()}
    supply = {name: price for name, price in stated["supply_prices"].items() if parts[name].negotiated}
    forward, products = (
        dict.fromkeys(parts, 0) | stated["forward"],
        dict.fromkeys(case.products, 0) | stated["products"],
    )
    plan = stated_plan(case, _blocks_or_tariff(prices, case), forward, supply, products)

    share = dict(zip(parts, shares(case, plan), strict=True))
    for sale in case.sales:
        for part in sale.parts:
            if (
                part.is_priced
                and share[part.name]
                and stated["prices"].get(part.name, stated["prices"].get(sale.name)) is None
            ):
                raise InputError(f"prices.{part.name}: customers accept it even at its highest price. Give a price.")
    for name, volume in stated["volume"].items():
        if name in stated["forward"]:
            raise InputError(f"volume.{name}: forward also says what to buy. Give one or the other.")
        if volume and not (share[name] and parts[name].has_supplier):
            raise InputError(f"volume.{name}: this block has no customers at its price, or no supply_price. Give 0.")
        forward[name] = volume and volume / share[name]

    moved = [
        name for name, q in stated["supply_prices"].items() if name not in supply and q != parts[name].supply_price[0]
    ]
    notes = [f"The case's supply price replaces the plan's for: {listing(moved)}."] if moved else []
    if any(products.values()):
        notes.append(
            "The plan's open trades count as still to be placed, at the case's quotes. `pricegrid record` books those "
            "that are done."
        )
    return replace(plan, forward=np.array([*forward.values()], float)), notes


def _blocks_or_tariff(prices: dict[str, float], case: Case) -> dict[str, float]:
    """A tariff's average stands for its blocks' prices, so both together may contradict each other."""
    for sale in case.sales:
        if sale.is_tariff and sale.name in prices and any(p.name in prices and p.name != sale.name for p in sale.parts):
            raise InputError(f"prices.{sale.name}: its blocks have prices too. Give the average, or each block's.")
    return prices
