"""What a stage is given to run its kernels with."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

from ._kernels import Task
from .interrupts import Result, run_interruptibly
from .progress import progress_bar
from .threads import count_threads, memory_for_threads

# Work on fewer values than these is done on one thread.
SMALL_WORK = 1 << 14
# So are fewer pieces than these, since starting a pool of threads takes as long.
FEW_PIECES = 4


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

    def progress(
        self, stage: str | None, total: int | None
    ) -> AbstractContextManager[Callable[[int], object]]:
        """Open the stage's bar, if the call is verbose."""
        return progress_bar(stage if self.verbose else None, total)

    def map(
        self, function: Callable[[Any], Result], pieces: Iterable[Any]
    ) -> list[Result]:
        """Share short pieces of NumPy work among the threads."""
        pieces = list(pieces)
        if self.n_threads == 1 or len(pieces) < FEW_PIECES:
            return list(map(function, pieces))
        with memory_for_threads(self.n_threads):
            pool = ThreadPoolExecutor(self.n_threads)
            results = pool.map(function, pieces)
        try:
            return list(results)
        finally:
            pool.shutdown(cancel_futures=True)

    def chunks(
        self, total: int, length: int, stage: str | None = None
    ) -> Iterator[slice]:
        """Split a library's work, so that Ctrl-C and the bar get their turn."""
        with self.progress(stage, total) as show:
            for start in range(0, total, length):
                show(start)
                yield slice(start, min(start + length, total))
