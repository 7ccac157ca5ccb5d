"""The ``pricegrid`` command."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence

from pricegrid.cli.arguments import parser
from pricegrid.cli.outputs import guarding_inputs
from pricegrid.errors import InputError
from pricegrid.limits import within_memory

GARBAGE = 200_000  # new objects between two collections


def main(argv: Sequence[str] | None = None) -> int:
    """Return the exit status: 0, or 2 for bad input, or 130 after Ctrl-C."""
    if argv is None:  # the process is ours, and would spend a tenth of a short command looking for garbage in imports
        gc.set_threshold(GARBAGE)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a terminal that lacks a symbol still gets the plan
    arguments = parser().parse_args(argv)
    try:
        with guarding_inputs(arguments):
            within_memory(arguments.run)(arguments)
        sys.stdout.flush()
    except InputError as error:
        print(f"pricegrid: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("\npricegrid: interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as in `pricegrid demo | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0
