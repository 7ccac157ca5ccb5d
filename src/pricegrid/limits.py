"""Sizes past which input is refused before memory is spent on it. All are far above real use."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from pricegrid.errors import InputError

P = ParamSpec("P")
T = TypeVar("T")

FILE_BYTES = 1_000_000_000
UNPACKED_BYTES = 1_000_000_000
SHEET_CELLS = 50_000_000
TABLE_CELLS = 300_000_000  # of a CSV or Parquet file
XML_TAGS = 20_000_000
METER_HOURS = 200_000_000  # over all meters that are read at once
SCENARIO_VALUES = 100_000_000  # scenarios × periods × customer classes
BLOCKS = 500  # priced blocks and products together
LEVELS = 5_000_000  # over all blocks
BIG_M_BINARIES = 1_000_000
HOURS = 1_000_000  # the span of a series or a horizon
MAGNITUDE = 1e15  # of any one number


def check(size: float, limit: int, what: str, remedy: str) -> None:
    """``what`` is the place and the thing counted, as in ``"grid: price levels"``."""
    if size > limit:
        raise InputError(f"{what} come to {size:,.0f}, and the limit is {limit:,}. {remedy}")


def check_trades(count: float, are_held: bool, periods: int, place: str) -> None:
    if are_held:
        check(count * periods, SCENARIO_VALUES, f"{place}: trades × periods", "Net those with the same delivery.")
    else:
        check(count, BLOCKS, f"{place}: products in the horizon", "Keep those that you would trade.")


class OutOfMemoryError(InputError, MemoryError):
    """Input that is within the limits, and too large for this machine."""


def within_memory(work: Callable[P, T]) -> Callable[P, T]:
    """Give a ``MemoryError`` its cause and its remedy."""

    @wraps(work)
    def guarded(*arguments: P.args, **keywords: P.kwargs) -> T:
        try:
            return work(*arguments, **keywords)
        except OutOfMemoryError:
            raise
        except MemoryError as error:
            detail = f" ({error})" if str(error) else ""
        raise OutOfMemoryError(  # outside the handler, whose traceback would keep the arrays alive
            f"scenarios: this machine's memory ran out{detail}. A case takes about 60 bytes for each scenario, period "
            "and class. Use fewer scenarios, a shorter horizon or fewer trades, or allow more memory."
        )

    return guarded
