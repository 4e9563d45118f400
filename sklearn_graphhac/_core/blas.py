"""Limit the threads of BLAS and OpenMP libraries."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


class SerialBlas:
    """Keep BLAS on one thread while any caller is inside.

    Kernels bring their own threads, and BLAS rounds differently when it splits a
    product. The limit holds for the whole process, and threadpoolctl lets only the
    thread that set it lift it. So a thread of its own holds it, from the first caller
    to the last. Each caller sets it too, in case the user's thread has that control.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0
        self._holder = ExitStack()
        self._own = threading.local()

    @property
    def is_entered(self) -> bool:
        """Whether some caller is about to use BLAS."""
        return self._callers > 0

    def __enter__(self) -> None:
        with self._lock:
            if self._callers == 0:
                self._holder.enter_context(_held_by_another_thread())
            self._callers += 1
            if not hasattr(self._own, "limits"):
                self._own.limits = []
            self._own.limits.append(one_thread("blas").__enter__())

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._own.limits.pop().__exit__(None, None, None)
            self._callers -= 1
            if self._callers == 0:
                self._holder.close()


@contextmanager
def _held_by_another_thread() -> Iterator[None]:
    with ThreadPoolExecutor(1) as thread:
        try:
            limit = thread.submit(lambda: one_thread("blas").__enter__()).result()
        except RuntimeError as error:
            raise MemoryError("Too little memory is left to start threads.") from error
        try:
            yield
        finally:
            thread.submit(limit.__exit__, None, None, None).result()


def one_thread(api: str) -> Any:
    """Limit the libraries of one kind; the result restores those alone."""
    return _thread_pools().select(user_api=api).limit(limits=1)


_thread_pools = cache(ThreadpoolController)
serial_blas = SerialBlas()
