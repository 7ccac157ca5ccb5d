"""No command writes over a file that it reads. Commands read before they work, so a refusal comes at once."""

import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path

from pricegrid.errors import InputError
from pricegrid.tables import disk

FLAGS = ("out", "report", "plot", "tender")  # all that name a file to write
IMAGES = (".png", ".svg", ".pdf")


class _Overwrite(Exception):
    """Not an ``InputError``, which a reader may take for a fault of the file and work around."""


@contextmanager
def guarding_inputs(arguments: Namespace) -> Iterator[None]:
    """Check the command's outputs, and stop it as soon as it opens one of them as an input."""
    outputs = _outputs(arguments)

    def refuse(path: disk.PathLike) -> None:
        for output in (output for output in outputs if disk.is_same_file(output, path)):
            cause = "this is the case file" if path == arguments.case else "this command reads that file"
            alias = "" if Path(path) == Path(output) else f", as {path}"
            raise _Overwrite(f"{output}: {cause}{alias}, and a file that was read is never replaced. Name another.")

    try:
        with disk.before_each_read(refuse):
            yield
    except _Overwrite as error:
        raise InputError(str(error)) from None


def _outputs(arguments: Namespace) -> list[str]:
    given = [getattr(arguments, flag, None) for flag in FLAGS]
    outputs = [path for paths in given for path in (paths if isinstance(paths, list) else [paths]) if path]
    if (plot := getattr(arguments, "plot", None)) and Path(plot).suffix.lower() not in IMAGES:
        raise InputError(f"{plot}: the name does not show a format. End it in .png, .svg or .pdf.")
    for output in map(Path, outputs):
        if not os.path.isdir(output.absolute().parent):  # noqa: PTH112 (pathlib raises for a closed folder)
            raise InputError(f"{output}: there is no folder {output.parent}. Make it first.")
    for one, other in combinations(outputs, 2):
        # Until they exist, nothing shows whether the disk tells names apart by their letter case.
        if disk.is_same_file(one, other) or os.path.realpath(one).casefold() == os.path.realpath(other).casefold():
            raise InputError(f"{other}: this command also writes {one}. Give each output a name of its own.")
    return outputs
