"""The commands that replay a market's history."""

from argparse import Namespace
from typing import TYPE_CHECKING

import pricegrid as pg
from pricegrid.cli.shared import Commands, say
from pricegrid.cli.study_command import run_study, study_command

if TYPE_CHECKING:
    import pandas as pd


def add(commands: Commands) -> None:
    sub = study_command(
        commands,
        "backtest",
        "plan each past month from the history before it, and settle it",
        backtest,
        needs_history=True,
    )
    sub.add_argument("--start", required=True, metavar="YYYY-MM", help="the first month")
    sub.add_argument("--end", required=True, metavar="YYYY-MM", help="the last month")
    sub.add_argument(
        "--premium", type=float, default=0, metavar="SHARE", help="of forward over expected spot prices (default: 0)"
    )
    sub.add_argument(
        "--forward-prices", metavar="TABLE", help="real quotes: a row a month, a column a block or product"
    )


def backtest(arguments: Namespace) -> None:
    settings = {name: getattr(arguments, name) for name in ("start", "end", "premium", "forward_prices")}
    table = run_study(arguments, pg.backtest, _by_month, **settings)
    if skipped := table.attrs.get("skipped"):
        say(f"Skipped, as the history lacks hours in them: {', '.join(skipped)}.")


def _by_month(table: "pd.DataFrame") -> "pd.DataFrame":
    import pandas as pd

    profit = table.pivot_table("profit", "month", "strategy", sort=False)
    totals = profit.agg(["sum", "min", "std"]).set_axis(["Total", "Worst month", "Std. dev."])
    return pd.concat([profit, totals]).rename_axis("Settled profit").reset_index()
