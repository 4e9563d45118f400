"""Run kernels: on how many threads, with what progress bar, and open to Ctrl-C."""

import mmap
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

import joblib
from threadpoolctl import ThreadpoolController

from .task import Task, openmp_threads

Result = TypeVar("Result")

POLL_SECONDS = 0.05
GRACE_SECONDS = 0.3  # for a cancelled kernel to end
SMALL_WORK = 1 << 14
# OpenMP and OpenBLAS end the process if they cannot get this much for a thread.
STACK_BYTES = 16 << 20
BLAS_BYTES = 40 << 20
cpu_count = cache(joblib.cpu_count)


@dataclass(frozen=True)
class Workers:
    """The threads and the verbosity of one call, resolved once."""

    n_threads: int = 1
    verbose: bool = False

    @classmethod
    def from_n_jobs(cls, n_jobs: int | None, verbose: bool = False) -> "Workers":
        """Read scikit-learn's ``n_jobs``."""
        if n_jobs is None:
            n_jobs = 1
        if not isinstance(n_jobs, Integral) or n_jobs == 0:
            raise ValueError(
                f"n_jobs must be None or an integer other than 0, got {n_jobs!r}."
            )
        if n_jobs < 0:
            n_jobs = max(1, min(openmp_threads(), cpu_count()) + 1 + n_jobs)
        # OpenMP aborts when the system refuses it a thread.
        return cls(min(int(n_jobs), 4 * cpu_count()), bool(verbose))

    def for_work(self, n_values: int) -> "Workers":
        """Use one thread for little work: on a busy machine, barriers cost more."""
        return self if n_values >= SMALL_WORK else replace(self, n_threads=1)

    def run(
        self,
        kernel: Callable[..., Result],
        *arguments: Any,
        stage: str | None = None,
        total: int | None = None,
    ) -> Result:
        """Return ``kernel(task, *arguments)``.

        The kernel runs on a thread of its own. The caller's thread is thus free
        to take signals and draw the bar, and a kernel only has to read a flag.
        """
        task = Task(self.n_threads)
        outcome: Future[Result] = Future()

        def work(outcome: Future[Result]) -> None:
            try:
                task.start_threads()
                outcome.set_result(kernel(task, *arguments))
            except BaseException as error:
                outcome.set_exception(error)
            del outcome

        thread = threading.Thread(target=work, args=[outcome], name="graphhac-kernel")
        try:
            with _memory_for_threads(self.n_threads):
                thread.start()
            with self.progress(stage, total) as show:
                while wait([outcome], POLL_SECONDS).not_done:
                    show(task.done)
            return outcome.result()
        finally:
            task.cancel()
            if thread.is_alive():
                wait([outcome], GRACE_SECONDS)
            # A stored exception would hold the kernel's arrays in a cycle.
            del outcome

    @contextmanager
    def progress(
        self, stage: str | None, total: int | None
    ) -> Iterator[Callable[[int], object]]:
        """Yield a function that moves the stage's bar to a position."""
        if not (self.verbose and stage):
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
        if self.n_threads == 1 or len(pieces) < 4:
            return list(map(function, pieces))
        with _memory_for_threads(self.n_threads):
            pool = ThreadPoolExecutor(self.n_threads)
            results = pool.map(function, pieces)
        try:
            return list(results)
        finally:
            pool.shutdown(cancel_futures=True)

    def chunks(self, total: int, length: int, stage: str | None) -> Iterator[slice]:
        """Split a library's work, so that Ctrl-C and the bar get their turn."""
        with self.progress(stage, total) as show:
            for start in range(0, total, length):
                show(start)
                yield slice(start, min(start + length, total))


@contextmanager
def _memory_for_threads(n_threads: int) -> Iterator[None]:
    try:
        each = STACK_BYTES + BLAS_BYTES * serial_blas.is_entered
        mmap.mmap(-1, each * n_threads).close()
        yield
    except (OSError, RuntimeError) as error:
        raise MemoryError("Too little memory is left to start threads.") from error


class SerialBlas:
    """Keep BLAS on one thread while any caller is inside.

    Kernels bring their own threads, and BLAS rounds differently when it splits a
    product. The limit holds for the whole process, so callers are counted.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0
        self._limit: Any = None

    @property
    def is_entered(self) -> bool:
        """Whether some caller is about to use BLAS."""
        return self._callers > 0

    def __enter__(self) -> None:
        with self._lock:
            if self._callers == 0:
                self._limit = one_thread("blas")
            self._callers += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._callers -= 1
            if self._callers == 0:
                self._limit.restore_original_limits()


def one_thread(api: str) -> Any:
    """Limit the libraries of one kind; the result restores those alone."""
    return _thread_pools().select(user_api=api).limit(limits=1)


_thread_pools = cache(ThreadpoolController)
serial_blas = SerialBlas()
