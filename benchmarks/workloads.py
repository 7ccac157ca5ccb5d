"""Seeded cases for the benchmarks."""

from dataclasses import replace

import numpy as np

import pricegrid as pg

TAIL = pg.Risk("cvar", weight=0.5, level=0.95)


def year(scenarios: int = 1000, periods: int = 8760, risk: pg.Risk | None = None) -> pg.Case:
    """Peak and off-peak in each twelfth of the horizon, with weather that moves load and price together."""
    rng = np.random.default_rng(0)
    hour = np.arange(periods)
    month, peak = hour * 12 // periods, (hour // 24 % 7 < 5) & (hour % 24 >= 7) & (hour % 24 < 23)
    weather = rng.normal(size=(scenarios, periods // 24 + 1)).take(hour // 24, axis=1)
    weather += 0.3 * rng.normal(size=(scenarios, 1))
    season = 1 + 0.15 * np.cos(np.pi * month / 3)
    load = np.where(peak, 6600, 4400) * season * (1 + 0.06 * weather + rng.normal(0, 0.04, weather.shape))
    spot = np.where(peak, 30, 18) * np.exp(0.25 * weather + rng.normal(0, 0.35, weather.shape))
    fee = pg.Fee(band=[[20, 200], [40, 400]], rate=5)
    names = np.array([[f"{m + 1} {kind}" for kind in ("offpeak", "peak")] for m in range(12)])
    blocks = {
        str(name): pg.Block((low, low + 20), [[low, 1], [low + 20, 0]], q, overuse=fee, underuse=fee)
        for pair in names
        for name, low, q in zip(pair, (20, 30), (20, 33.5), strict=True)
    }
    outcomes = pg.Scenarios(load, spot, names[month, peak.astype(int)])
    return pg.Case(outcomes, blocks, risk or pg.Risk(weight=1e-6))


def week_with_cvar() -> pg.Case:
    return replace(pg.summer_week(scenarios=1000), risk=TAIL)


def week_with_ranges() -> pg.Case:
    """Each supply price is negotiated within 5 of the published one. The supplier accepts half at the lowest."""
    case = replace(pg.summer_week(), risk=pg.Risk("variance", weight=1e-5))
    for name, block in case.blocks.items():
        low, high = block.supply_price - 5, block.supply_price + 5
        case = case.changed(name, supply_price=(low, high), supplier_acceptance=[[low, 0.5], [high, 1]])
    return case
