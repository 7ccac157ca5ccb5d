"""The commands that solve a case many times."""

from argparse import ArgumentTypeError, Namespace
from typing import TYPE_CHECKING, Any

import pricegrid as pg
from pricegrid.cli.shared import Commands, grid_value
from pricegrid.cli.study_command import run_study, study_command

if TYPE_CHECKING:
    import pandas as pd


def add(commands: Commands) -> None:
    sub = study_command(commands, "compare", "set the exact plan beside local solutions", compare)
    sub.add_argument("--starts", type=int, default=10, metavar="N", help="starts for SLSQP (default: 10)")
    sub.add_argument("--big-m", nargs="+", default=(), metavar="SOLVER", help="add the paper's model on SCIP or Bonmin")
    sub = study_command(commands, "sensitivity", "show what the grid's resolution costs", sensitivity)
    sub.add_argument(
        "--grids", nargs="+", type=grid_value, default=(3, 11, 101, 1001), metavar="N", help="levels a block"
    )
    sub.add_argument("--encodings", nargs="+", default="auto", metavar="NAME", help="as in `solve --encoding`")
    sub.add_argument("--unscreened", action="store_true", help="also solve each whole grid")
    sub = study_command(commands, "frontier", "trade expected profit against risk", frontier)
    sub.add_argument("--weights", nargs="+", type=float, metavar="W", help="risk weights (default: a wide range)")
    sub = study_command(commands, "sweep", "solve over a range of supply prices", sweep)
    sub.add_argument(
        "--supply", action="append", type=_sweep, required=True, metavar="BLOCK=P,P,...", help="repeat for more blocks"
    )
    sub = study_command(
        commands, "stochastic-value", "show what the scenarios are worth, against their mean alone", stochastic_value
    )
    sub.add_argument("--counts", nargs="+", type=int, metavar="N", help="numbers of scenarios to draw afresh")
    sub = study_command(commands, "out-of-sample", "solve, and evaluate the plan on fresh scenarios", out_of_sample)
    sub.add_argument("--scenarios", type=int, default=2000, metavar="N", help="how many (default: 2000)")


def _sweep(text: str) -> tuple[str, list[float]]:
    name, _, prices = text.rpartition("=")
    try:
        return name, [float(price) for price in prices.split(",")]
    except ValueError:
        raise ArgumentTypeError(f"write {text!r} like peak=30,33,36") from None


def compare(arguments: Namespace) -> None:
    run_study(arguments, pg.compare, starts=arguments.starts, big_m=arguments.big_m)


def sensitivity(arguments: Namespace) -> None:
    screen = (True, False) if arguments.unscreened else True
    run_study(arguments, pg.grid_sensitivity, grids=arguments.grids, encoding=arguments.encodings, screen=screen)


def frontier(arguments: Namespace) -> None:
    run_study(arguments, pg.frontier, weights=arguments.weights)


def sweep(arguments: Namespace) -> None:
    run_study(arguments, pg.supply_sweep, supply_prices=dict(arguments.supply))


def stochastic_value(arguments: Namespace) -> None:
    run_study(arguments, pg.stochastic_value, counts=arguments.counts)


def out_of_sample(arguments: Namespace) -> None:
    def run(case: "pg.Case", jobs: int | None, **options: Any) -> "pd.DataFrame":
        return pg.out_of_sample(case, pg.solve(case, **options), arguments.scenarios)

    run_study(arguments, run)
