"""Threads: how many to use, how to start them, and how they take turns.

A process may fork while another thread holds a lock, and its child would wait for that
lock for ever. So every lock of the package is made anew in a child.
"""

import functools
import mmap
import os
import threading
import weakref
from collections.abc import Callable
from numbers import Integral
from typing import Any, TypeVar

import joblib

from ._kernels import openmp_threads

Result = TypeVar("Result")

NO_MEMORY = "Too little memory is left to start threads."

cpu_count = functools.cache(joblib.cpu_count)


def count_threads(n_jobs: int | None) -> int:
    """Read scikit-learn's ``n_jobs``."""
    if n_jobs is None:
        return 1
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(
            f"n_jobs must be None or an integer other than 0, got {n_jobs!r}."
        )
    if n_jobs < 0:
        n_jobs = max(1, min(openmp_threads(), cpu_count()) + 1 + n_jobs)
    # OpenMP aborts when the system refuses it a thread, so their number has a limit.
    return min(int(n_jobs), 4 * cpu_count())


def check_memory_for_threads(n_bytes: int) -> None:
    """Raise MemoryError if so much memory cannot be had."""
    try:
        mmap.mmap(-1, n_bytes).close()
    except OSError as error:
        raise MemoryError(NO_MEMORY) from error


def try_to_start(thread: threading.Thread) -> bool:
    """Return False if Python is about to exit, and therefore starts no more threads.

    The pools of ``concurrent.futures`` close sooner, when the main thread ends. They
    would thus fail a fit on a thread that outlives it.
    """
    try:
        thread.start()
    except RuntimeError as error:
        if "shutdown" in str(error):
            return False
        raise MemoryError(NO_MEMORY) from error
    return True


def at_fork(**hooks: Callable[[], object]) -> None:
    """Call ``os.register_at_fork``, on the systems that can fork."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(**hooks)


class ObjectLocks:
    """A reentrant lock for any object, which lasts only while some thread wants it.

    The object itself holds no lock, so it can be copied and pickled.
    """

    def __init__(self) -> None:
        self._reset()
        at_fork(after_in_child=self._reset)

    def _reset(self) -> None:
        self._guard = threading.Lock()
        self._locks: Any = weakref.WeakValueDictionary()

    def __call__(self, owner: object) -> Any:
        """Return the lock of this object."""
        with self._guard:
            return self._locks.setdefault(id(owner), threading.RLock())


lock_of = ObjectLocks()


class cached_property(functools.cached_property[Result]):
    """The standard class, without the lock that all objects share in Python 3.11."""

    def __get__(self, owner: Any, _: Any = None) -> Result:  # type: ignore[override]
        if owner is None:
            return self  # type: ignore[return-value]
        return vars(owner).setdefault(self.attrname, self.func(owner))
