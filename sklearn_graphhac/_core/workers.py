"""What a stage is given to run its kernels with: threads, Ctrl-C and progress bars.

A kernel runs on a thread of its own. The caller's thread is thus free to take signals
and report progress, and a kernel only has to read a flag.
"""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ._kernels import Task
from .blas import serial_blas
from .threads import Result, check_memory_for_threads, count_threads, try_to_start

# How often the caller looks up, and how long it waits for a cancelled kernel to end.
POLL_SECONDS = 0.05
GRACE_SECONDS = 0.3
# OpenMP and OpenBLAS end the process if they cannot get this much for a thread.
STACK_BYTES = 16 << 20
BLAS_BYTES = 40 << 20
# Work on fewer values than these is done on one thread.
SMALL_WORK = 1 << 14
# So are fewer pieces than these, since starting threads takes as long.
FEW_PIECES = 4
# The values in one block of a large array. This changes the time and the memory alone.
BLOCK_VALUES = 1 << 20

logger = logging.getLogger("sklearn_graphhac")


@dataclass(frozen=True)
class Workers:
    """The threads and the verbosity of one call, resolved once."""

    n_threads: int = 1
    verbose: bool = False

    @classmethod
    def from_n_jobs(cls, n_jobs: int | None, verbose: bool = False) -> "Workers":
        """Read scikit-learn's ``n_jobs``."""
        return cls(count_threads(n_jobs), bool(verbose))

    def for_work(self, n_values: int) -> "Workers":
        """Use one thread for little work: on a busy machine, barriers cost more."""
        return self if n_values >= SMALL_WORK else self.serial()

    def serial(self) -> "Workers":
        """Use one thread, for a kernel that has no parallel loop."""
        return replace(self, n_threads=1)

    def quiet(self) -> "Workers":
        """Show no bars, for the steps of a stage that has its own."""
        return replace(self, verbose=False)

    def run(
        self,
        kernel: Callable[..., Result],
        *arguments: Any,
        stage: str | None = None,
        total: int | None = None,
        **keywords: Any,
    ) -> Result:
        """Return ``kernel(task, *arguments, **keywords)``, open to Ctrl-C."""
        with self.progress(stage, total) as show:
            return run_interruptibly(
                lambda task: kernel(task, *arguments, **keywords),
                Task(self.n_threads),
                show,
            )

    @contextmanager
    def progress(
        self, stage: str | None, total: int | None
    ) -> Iterator[Callable[[int], object]]:
        """Yield a function that moves the stage's bar, if the call is verbose."""
        if not (stage and self.verbose):
            yield lambda done: None
            return
        from tqdm.auto import tqdm

        with tqdm(desc=stage, total=total) as bar:
            yield lambda done: bar.update(done - bar.n)
            bar.update((total or 1) - bar.n)

    def map(
        self, function: Callable[[Any], Result], pieces: Iterable[Any]
    ) -> list[Result]:
        """Share short pieces of NumPy work among the threads."""
        pieces = list(pieces)
        if self.n_threads == 1 or len(pieces) < FEW_PIECES:
            return list(map(function, pieces))
        jobs = [partial(function, piece) for piece in pieces]
        with _running(jobs, self.n_threads, Task(self.n_threads)) as outcomes:
            return [outcome.result() for outcome in outcomes]

    def chunks(
        self, total: int, length: int, stage: str | None = None
    ) -> Iterator[slice]:
        """Split a library's work, so that Ctrl-C and the bar get their turn."""
        length = max(length, 1)
        with self.progress(stage, total) as show:
            for start in range(0, total, length):
                show(start)
                yield slice(start, min(start + length, total))

    def blocks(
        self, n_rows: int, width: float, stage: str | None = None
    ) -> Iterator[slice]:
        """Split rows that each take so many values, so that few exist at a time."""
        return self.chunks(n_rows, int(BLOCK_VALUES / max(width, 1)), stage)


def run_interruptibly(
    kernel: Callable[[Task], Result], task: Task, report: Callable[[int], object]
) -> Result:
    """Return ``kernel(task)``, and meanwhile report how many steps it has done."""

    def job() -> Result:
        task.start_threads()
        return kernel(task)

    with _running([job], 1, task) as outcomes:
        while wait(outcomes, POLL_SECONDS).not_done:
            report(task.done)
        return outcomes[0].result()


@contextmanager
def _running(jobs: list[Any], n_takers: int, task: Task) -> Iterator[list[Future]]:
    """Start threads that take the jobs in turn, and yield the outcome of each job.

    On leaving, the task is cancelled, and no further job begins.
    """
    blas_bytes = BLAS_BYTES if serial_blas.is_entered else 0
    check_memory_for_threads(task.n_threads * (STACK_BYTES + blas_bytes))
    outcomes: list[Future] = [Future() for _ in jobs]
    pending = deque(zip(jobs, outcomes, strict=True))

    def work() -> None:
        with suppress(IndexError):  # no job is left
            while True:
                _settle(*pending.popleft())

    try:
        for _ in range(n_takers):
            if not try_to_start(threading.Thread(target=work, name="graphhac-kernel")):
                work()
        yield outcomes
    finally:
        task.cancel()
        wait([each for each in outcomes if not each.cancel()], GRACE_SECONDS)
        outcomes.clear()  # see the end of _settle


def _settle(job: Callable[[], Any], outcome: Future) -> None:
    if outcome.set_running_or_notify_cancel():
        try:
            outcome.set_result(job())
        except BaseException as error:
            outcome.set_exception(error)
    # A stored exception refers to this frame, which would keep its arrays in a cycle.
    del outcome
