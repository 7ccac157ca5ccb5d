"""The error for bad input, and help in wording it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the remedy."""


@contextmanager
def inside(place: object) -> Iterator[None]:
    """Put ``place`` before the message of any ``InputError`` from this block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}, {error}") from None


def listing(names: Iterable[object], most: int = 20) -> str:
    shown = [str(name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def suggestion(name: object, known: Iterable[str]) -> str:
    """The nearest known name as a question, or else all of them."""
    names = {choice.casefold(): choice for choice in known}
    close = get_close_matches(str(name).casefold(), names, n=1)
    return f"Did you mean {names[close[0]]!r}?" if close else f"Choose from: {listing(names.values())}."
