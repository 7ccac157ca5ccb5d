"""One line on the terminal that follows a long solve."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pricegrid.results.display import money

DELAY = 1.0  # seconds: a quick solve shows nothing


@contextmanager
def progress_line() -> Iterator[Callable[[float, float], None] | None]:
    """Give a function that takes the best objective and the bound, or None if nobody is watching."""
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    with tqdm(bar_format="{desc}, {elapsed}", delay=DELAY, leave=False, miniters=0, mininterval=DELAY / 10) as line:

        def show(objective: float, bound: float) -> None:
            gap = (bound - objective) / max(1, abs(objective))
            line.set_description_str(f"Best plan {money(objective)}, bound {money(bound)}, gap {gap:.1e}", False)
            line.update(0)

        yield show
