"""Python sees Ctrl-C only between its own steps, so a solver runs in a thread while the caller's thread waits."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from threading import Thread

PULSE = 0.25  # seconds between two looks at a running solver


def attend(work: Callable[[], object], stop: Callable[[], object], look: Callable[[], object]) -> bool:
    """Run ``work``, which must release the GIL, and ``look`` at it every pulse. Say whether Ctrl-C stopped it.

    A second Ctrl-C does not wait for the solver.
    """
    outcome: Future[object] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    thread = Thread(target=run, daemon=True)
    try:
        thread.start()
        while not wait([outcome], PULSE).done:
            look()
    except BaseException as error:
        while thread.is_alive() and not outcome.done():
            stop()  # again and again, because a solver that is only starting forgets the request
            wait([outcome], 0.02)
        if isinstance(error, KeyboardInterrupt):
            return True
        raise
    outcome.result()
    return False
