"""An invented market for the example: three years of prices and load, one customer's meter, and past offers."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

ZONE = "Europe/Berlin"
YEARS = "2023-01-01", "2026-01-01"
DELIVERY = "2026-Q1"


def market() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The history and the meter. Cold spells raise load and price together, and the coldest bring spikes."""
    hours = pd.date_range(*YEARS, freq="h", tz=ZONE, inclusive="left", name="time")
    rng, count = np.random.default_rng(0), len(hours)

    def lasting(days: float) -> np.ndarray:
        """Noise of standard deviation 1 that takes about so many days to fade."""
        kept = np.exp(-1 / (24 * days))
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=count))

    winter = np.cos(2 * np.pi * (hours.day_of_year.to_numpy() - 15) / 365)
    daytime = np.sin(np.pi * np.clip((hours.hour.to_numpy() - 5) / 19, 0, 1)) * np.where(hours.day_of_week < 5, 1, 0.5)
    cold, fuel = lasting(5), lasting(90)
    load = 80 + 35 * daytime + 10 * winter + 6 * cold + rng.normal(0, 1.5, count)
    spikes = 120 * daytime * np.maximum(cold - 1, 0) * rng.exponential(size=count)
    spot = np.exp(0.12 * fuel) * (62 + 30 * daytime + 8 * winter + 11 * cold + 7 * lasting(0.2)) + spikes
    office = 300 + 500 * daytime**2 + 25 * cold + rng.normal(0, 15, count)
    history = pd.DataFrame({"price (EUR/MWh)": spot.round(2), "load (MW)": load.round(1)}, hours)
    return history, pd.DataFrame({"load (kWh)": office.round()}, hours)


def offers(count: int = 1000) -> pd.DataFrame:
    """Prices that were offered, and whether each won. Customers leave faster above 107."""
    rng = np.random.default_rng(0)
    price = rng.uniform(90, 130, count).round(2)
    won = rng.random(count) < np.interp(price, [94, 107, 128], [0.9, 0.6, 0])
    return pd.DataFrame({"price": price, "won": np.where(won, "yes", "no")}, pd.RangeIndex(1, count + 1, name="offer"))
