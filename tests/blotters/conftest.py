import numpy as np
import pandas as pd
import pytest

import pricegrid as pg

BLOCKS = {"peak": pg.Calendar("mon-fri", "07:00-23:00"), "offpeak": None}
TERMS = dict.fromkeys(BLOCKS, pg.Block([90, 120], [[90, 1], [120, 0]], max_forward=0))


@pytest.fixture(scope="session")
def berlin():
    """The first quarter of 2026."""
    hours = pd.date_range("2025-01-01", "2025-04-15", freq="h", tz="Europe/Berlin")
    wave = pd.Series(80 + 10 * np.sin(np.arange(len(hours)) / 50), hours)
    return pg.History(wave, wave, BLOCKS, method="weeks").scenarios("2026-01-01", "2026-03-31", 2)


@pytest.fixture
def case_with(berlin, write):
    """A case with a table of trades or of quotes, given as its text and the keys beside ``file``."""

    def build(trades=None, quotes=None, scenarios=berlin, currency="EUR", **keys):
        def table(given, name):
            is_text = isinstance(given, str)
            return (
                None
                if given is None
                else {"file": write(given.replace(" // ", "\n"), name) if is_text else given, **keys}
            )

        market = pg.Market(False, quotes=table(quotes, "quotes.csv"), currency=currency)
        blocks = dict.fromkeys(scenarios.block, TERMS["peak"])
        return pg.Case(scenarios, blocks, pg.Risk("cvar"), market=market, book=pg.Book(table(trades, "trades.csv")))

    return build
