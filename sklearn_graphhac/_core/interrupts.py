"""Keep Ctrl-C working while a kernel runs.

The kernel runs on a thread of its own. The caller's thread is thus free to take
signals and report progress, and a kernel only has to read a flag.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from ._kernels import Task
from .threads import memory_for_threads

Result = TypeVar("Result")

# How often the caller looks up, and how long it waits for a cancelled kernel to end.
POLL_SECONDS = 0.05
GRACE_SECONDS = 0.3


def run_interruptibly(
    kernel: Callable[[Task], Result], task: Task, report: Callable[[int], object]
) -> Result:
    """Return ``kernel(task)``, and meanwhile report how many steps it has done."""
    outcome: Future[Result] = Future()

    def work(outcome: Future[Result]) -> None:
        try:
            task.start_threads()
            outcome.set_result(kernel(task))
        except BaseException as error:
            outcome.set_exception(error)
        del outcome

    thread = threading.Thread(target=work, args=[outcome], name="graphhac-kernel")
    try:
        with memory_for_threads(task.n_threads):
            thread.start()
        while wait([outcome], POLL_SECONDS).not_done:
            report(task.done)
        return outcome.result()
    finally:
        task.cancel()
        if thread.is_alive():
            wait([outcome], GRACE_SECONDS)
        # A stored exception would hold the kernel's arrays in a cycle.
        del outcome
