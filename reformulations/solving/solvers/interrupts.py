"""Python sees Ctrl-C only between its own steps, so a solver runs in a thread while the caller's thread waits.

Threads are used again: SCIP's nonlinear code gives a number to each thread that it meets, and crashes past 64.
"""

import os
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future, wait
from queue import SimpleQueue
from threading import Thread
from time import perf_counter

PULSE = 0.25  # speed: seconds between two polls of a running solver
GRACE = 1.5  # speed: seconds that a solver has to stop and hand over its solution

Work = Callable[[], object]
Inbox = SimpleQueue[tuple[Work, Future[BaseException | None]]]
_idle: dict[int, list[Inbox]] = defaultdict(list)  # by process, because a fork inherits no threads


def run_interruptibly(work: Work, stop: Work, poll: Work) -> bool:
    """Run ``work``, which must release the GIL, and ``poll`` it every pulse. Say whether Ctrl-C stopped it.

    A solver that does not stop in time, or by a second Ctrl-C, is left to end in its thread, and Ctrl-C is raised.
    """
    outcome: Future[BaseException | None] = Future()
    try:
        _idle_thread().put((work, outcome))
        while not wait([outcome], PULSE).done:
            poll()
    except BaseException as error:
        outcome.cancel()  # which succeeds only if the work has not begun
        deadline = perf_counter() + GRACE
        while not outcome.done() and perf_counter() < deadline:
            stop()  # again and again, because a solver that is only starting forgets the request
            wait([outcome], 0.02)
        if isinstance(error, KeyboardInterrupt) and outcome.done() and not outcome.cancelled():
            return True
        raise
    if failure := outcome.result():
        raise failure
    return False


def _idle_thread() -> Inbox:
    try:
        return _idle[os.getpid()].pop()
    except IndexError:
        inbox: Inbox = SimpleQueue()
        Thread(target=_serve, args=(inbox,), name="reformulations", daemon=True).start()
        return inbox


def _serve(inbox: Inbox) -> None:
    while True:
        _do(inbox, *inbox.get())


def _do(inbox: Inbox, work: Work, outcome: Future[BaseException | None]) -> None:
    """The thread counts as idle before the outcome is known, so that the caller's next run finds it."""
    error, has_begun = None, outcome.set_running_or_notify_cancel()
    try:
        if has_begun:
            work()
    except BaseException as raised:
        error = raised
    _idle[os.getpid()].append(inbox)
    if has_begun:
        outcome.set_result(error)
