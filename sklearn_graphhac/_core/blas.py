"""Limit the threads of BLAS and OpenMP libraries."""

import threading
from concurrent.futures import Future
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from .threads import at_fork, try_to_start


class LimitHolder(threading.Thread):
    """A thread that keeps BLAS on one thread, until it is told to lift that limit."""

    def __init__(self) -> None:
        super().__init__(name="graphhac-blas", daemon=True)
        self.limit: Future[Any] = Future()
        self.may_lift = threading.Event()

    def run(self) -> None:
        """Set the limit, and wait."""
        try:
            with one_thread("blas") as limit:
                self.limit.set_result(limit)
                self.may_lift.wait()
        except BaseException as error:
            self.limit.set_exception(error)


class SerialBlas:
    """Keep BLAS on one thread while any caller is inside.

    Kernels bring their own threads, and BLAS rounds differently when it splits a
    product. The limit holds for the whole process, and threadpoolctl lets only the
    thread that set it lift it. So a thread of its own holds it, from the first caller
    to the last. Each caller sets it too, in case the user's thread has that control.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._limits: dict[int, list[Any]] = {}  # those that each caller's thread set
        self._holder: LimitHolder | None = None
        at_fork(
            before=self._lock.acquire,
            after_in_parent=self._lock.release,
            after_in_child=self._forget_other_threads,
        )

    @property
    def is_entered(self) -> bool:
        """Whether some caller is about to use BLAS."""
        return bool(self._limits)

    def __enter__(self) -> None:
        with self._lock:
            if self._holder is None and try_to_start(holder := LimitHolder()):
                self._holder = holder
                holder.limit.result()
            limit = one_thread("blas")
            self._limits.setdefault(threading.get_ident(), []).append(limit)

    def __exit__(self, *exception: object) -> None:
        caller = threading.get_ident()
        with self._lock:
            self._limits[caller].pop().__exit__(None, None, None)
            if not self._limits[caller]:
                del self._limits[caller]
            if self._holder is not None and not self._limits:
                holder, self._holder = self._holder, None
                holder.may_lift.set()
                holder.join()

    def _forget_other_threads(self) -> None:
        """A child has only the thread that forked, so no other will lift the limit."""
        for caller in set(self._limits) - {threading.get_ident()}:
            del self._limits[caller]
        if self._holder is not None and not self._limits:
            self._holder.limit.result().__exit__(None, None, None)
        self._holder = None
        self._lock.release()


def one_thread(api: str) -> Any:
    """Limit the libraries of one kind; the result restores those alone."""
    return _thread_pools().select(user_api=api).limit(limits=1)


_thread_pools = cache(ThreadpoolController)
serial_blas = SerialBlas()
