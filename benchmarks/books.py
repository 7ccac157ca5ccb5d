"""A desk's books, on a year of scenarios from New South Wales's history. The terms and quotes are invented."""

import os
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

import pricegrid as pg
from pricegrid.model.delivery import delivers
from workloads import TAIL

BLOCKS = {"peak": pg.Calendar(days="mon-fri", hours="07:00-22:00"), "offpeak": None}
YEAR = 2021
MONTHS = [f"{YEAR}-{month:02}" for month in range(1, 13)]
QUARTERS = [f"{YEAR}-Q{quarter}" for quarter in range(1, 5)]
LOT = 50


def sampled(count: int = 1000, seed: int = 0, method: str = "levels", days: int = 365) -> pg.Scenarios:
    table = pd.read_csv(Path(os.environ["PRICEGRID_MARKET_DATA"], "history/nsw.csv.gz"), index_col=0, parse_dates=True)
    known = table.loc[f"{YEAR - 5}" : f"{YEAR - 1}-12-30"]
    history = pg.History(known["spot"], known["load"], BLOCKS, "Australia/Brisbane", method=method)
    start = pd.Timestamp(YEAR, 1, 1)
    return history.scenarios(start.date(), (start + pd.Timedelta(days=days - 1)).date(), count, seed)


def scenarios(count: int = 1000, seed: int = 0, method: str = "levels", days: int = 365) -> pg.Scenarios:
    """Without their source, so that nothing is calibrated: the quotes below are made from these scenarios."""
    return replace(sampled(count, seed, method, days), source=None)


def quoted(drawn: pg.Scenarios, product: pg.Product, markup: float) -> pg.Product:
    """At the scenarios' mean payoff, plus a markup."""
    spot = drawn.spot[:, delivers(product, "", drawn)]
    payoff = np.maximum(spot - product.strike, 0) if product.option else spot
    return replace(product, price=round(float(payoff.mean()) * (1 + markup), 2))


def kinked(level: float, margin: float = 1) -> dict:
    prices = (level * margin * np.array([1.0, 1.25, 1.35, 1.8])).round().tolist()
    return {"price": (prices[0], prices[-1]), "acceptance": [*zip(prices, [0.95, 0.8, 0.45, 0.0], strict=True)]}


def swaps(drawn: pg.Scenarios, seed: int, weekly: bool = False) -> dict[str, pg.Product]:
    """Base and peak, for each month, each quarter and the year. ``weekly`` adds runs of weeks: ten times as many."""
    rng, spans = np.random.default_rng(seed), [{"delivery": name} for name in (*MONTHS, *QUARTERS, str(YEAR))]
    for year in range(YEAR + 1, YEAR + len(drawn.block) // 8700):
        spans += [{"delivery": f"{year}{part}"} for part in ("-Q1", "-Q2", "-Q3", "-Q4", "")]
    for days in (7, 14, 28) if weekly else ():
        for monday in pd.date_range(f"{YEAR}-01-01", periods=52 - days // 7, freq="W-MON"):
            spans.append({"start": monday.date(), "end": (monday + pd.Timedelta(days=days - 1)).date()})
    return {
        f"{blocks or 'base'} {' to '.join(map(str, span.values()))}": quoted(
            drawn, pg.Product(0, buy=10_000, lot=LOT, blocks=blocks, **span), rng.uniform(0.02, 0.04)
        )
        for span in spans
        for blocks in (None, "peak")
    }


def caps(drawn: pg.Scenarios, lot: float) -> dict[str, pg.Product]:
    cap = pg.Product(0, buy=5000, lot=lot, option="call", strike=300)
    return {f"cap {quarter}": quoted(drawn, replace(cap, delivery=quarter), 0.15) for quarter in QUARTERS}


def without_lots(case: pg.Case) -> pg.Case:
    return replace(case, products={name: replace(each, lot=None) for name, each in case.products.items()})


def with_floor(case: pg.Case, gap: float) -> pg.Case:
    """A floor on CVaR that binds: halfway from that of the best plan without lots to that of the safest."""
    free, risk = without_lots(case), case.risk
    usual, safest = (pg.solve(replace(free, risk=replace(risk, weight=w)), gap=gap).cvar for w in (risk.weight, 1))
    return replace(case, risk=replace(risk, min_cvar=round((usual + safest) / 2)))


def lots(count: int = 1000, seed: int = 0, method: str = "levels", weekly: bool = False, years: int = 1) -> pg.Case:
    """Two kinked blocks, CVaR, and 34 products in lots. Each further year adds its quarters and itself."""
    drawn = scenarios(count, seed, method, 365 * years)
    blocks = {name: pg.Block(**kinked(drawn.spot[:, drawn.block == name].mean())) for name in BLOCKS}
    return pg.Case(drawn, blocks, TAIL, swaps(drawn, seed, weekly))


def full(count: int = 1000, seed: int = 0, method: str = "levels", steady: bool = False) -> pg.Case:
    """The same with held trades, a cap for each quarter, costs, a flat tariff, and a floor on CVaR that binds."""
    drawn, tail = scenarios(count, seed, method), replace(TAIL, steady=steady)
    level, products = drawn.spot.mean(), swaps(drawn, seed) | caps(drawn, LOT)
    held = {
        "year": pg.Held(round(1.05 * level), 1500, delivery=YEAR),
        "summer": pg.Held(round(1.5 * level), 500, delivery=QUARTERS[0], blocks="peak"),
        "winter": pg.Held(round(1.1 * level), -200, delivery=QUARTERS[2]),
    }
    blocks = dict.fromkeys(BLOCKS, pg.Block(cost=0.1 * round(level), losses=0.05))
    case = pg.Case(drawn, blocks, tail, products, held=held, tariffs={"flat": pg.Tariff(**kinked(level, 1.2))})
    return with_floor(case, gap=1e-4)


def both_ways(count: int = 500, seed: int = 0) -> pg.Case:
    """Each month's two blocks at fair quotes, bought or sold in lots of a fortieth of the load, under a flat tariff."""
    drawn = scenarios(count, seed)
    terms = {"buy": 20_000, "sell": 20_000, "lot": round(drawn.load.mean() / 40)}
    products = {
        f"{block} {month}": quoted(drawn, pg.Product(0, **terms, blocks=block, delivery=month), 0)
        for month in MONTHS
        for block in BLOCKS
    }
    tariffs = {"flat": pg.Tariff(**kinked(drawn.spot.mean(), 1.1))}
    return pg.Case(drawn, dict.fromkeys(BLOCKS, pg.Block()), TAIL, products, tariffs=tariffs)


def steady(name: str, **options: int) -> pg.Case:
    """One of these books with ``risk.steady``. A floor on CVaR is set for that."""
    case = full(**options, steady=True) if name == "full" else globals()[name](**options)
    return replace(case, risk=replace(case.risk, steady=True))


def signed(number: int, **options: int) -> pg.Case:
    """``lots`` with a third of the load signed, in contracts that end all through the year."""
    contracts = {
        f"c{i}": pg.Signed(90, share=0.3 / number, end=date(YEAR, 1, 1) + timedelta(days=i * 364 // number))
        for i in range(number)
    }
    return replace(lots(**options), signed=contracts)


def classes(number: int = 20, count: int = 500, seed: int = 0, method: str = "levels") -> pg.Case:
    """Classes that differ in their daily shape, their answer to the weather and their prices."""
    drawn, rng = scenarios(count, seed, method), np.random.default_rng(seed)
    mean, hour = drawn.load.mean(axis=0), np.arange(len(drawn.block)) % 24
    loads, blocks = {}, {}
    for i in range(number):
        shape = 1 + rng.uniform(0, 0.3) * np.cos((hour - rng.uniform(8, 20)) * np.pi / 12)
        loads[f"c{i}"] = (mean + rng.uniform(0.3, 1.7) * (drawn.load - mean)) * (shape / number)
        loads[f"c{i}"].flags.writeable = False
        for name in BLOCKS:
            blocks[f"c{i}/{name}"] = pg.Block(**kinked(drawn.spot[:, drawn.block == name].mean(), rng.uniform(1, 1.2)))
    return pg.Case(replace(drawn, load=loads), blocks, TAIL, swaps(drawn, seed))
