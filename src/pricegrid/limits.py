"""Sizes past which input is refused before memory is spent on it. All are far above real use."""

from pricegrid.errors import InputError

FILE_BYTES = 1_000_000_000
UNPACKED_BYTES = 1_000_000_000
SHEET_CELLS = 50_000_000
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
