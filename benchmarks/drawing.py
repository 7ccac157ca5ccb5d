"""Time the drawing and the calibration of a year of scenarios, and write the table in docs/scenarios.md.

It takes about half a minute. The history is invented: five years with a few days of spikes in each.
"""

import numpy as np
import pandas as pd

import pricegrid as pg
from harness import machine, markdown, publish, timed

BLOCKS = {"peak": pg.Calendar(days="mon-fri", hours="07:00-23:00"), "offpeak": None}


def history() -> pg.History:
    hours, rng = pd.date_range("2020-01-01", "2024-12-31 23:00", freq="h", tz="UTC"), np.random.default_rng(0)
    weather, day = rng.normal(size=len(hours) // 24).repeat(24), np.sin((hours.hour.to_numpy() - 7) * np.pi / 12)
    spot = 50 + 15 * day + 15 * weather + (weather + day > 2.5) * rng.exponential(1000, len(hours))
    return pg.History(pd.Series(spot, hours), pd.Series(100 + 20 * day + 8 * weather, hours), BLOCKS)


def main() -> None:
    past, terms = history(), dict.fromkeys(BLOCKS, pg.Block((50, 150), [[50, 1], [150, 0]]))
    swaps = {f"base {m}": pg.Product(55 + m, 100, months=m) for m in range(1, 13)}
    swaps |= {f"peak {m}": pg.Product(70 + m, 100, months=m, blocks="peak") for m in range(1, 13)}
    caps = {f"cap {q}": pg.Product(6, 100, delivery=f"2025-Q{q}", option="call", strike=300) for q in range(1, 5)}

    drawing, scenarios = timed(lambda: past.scenarios("2025-01-01", "2025-12-31", 1000))
    floor = timed(lambda: np.sort(scenarios.load, axis=None))[0]
    times = {"Draw them": drawing}
    for name, products in {"24 swaps": swaps, "24 swaps and 4 caps": swaps | caps}.items():
        building, case = timed(lambda products=products: pg.Case(scenarios, terms, pg.Risk("cvar", 0.5), products))
        if any(abs(quote.after / quote.target - 1) > 1e-3 for quote in case.agreement.quotes):
            raise RuntimeError(f"{name}: a quote was not met")
        times[f"Draw them, and build a case that is calibrated to {name}"] = drawing + building
    rows = [[name, f"{seconds:.2f} s", f"{seconds / floor:.0f}"] for name, seconds in times.items()]
    table = markdown([["1,000 scenarios of a year", "Median of five", "÷ one `numpy.sort` of the loads"], *rows])
    publish("speed", f"{table}\n\n{machine('numpy', 'scipy', 'pandas')}", "scenarios.md")


if __name__ == "__main__":
    main()
