"""How many threads to use, and whether there is memory to start them."""

import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from numbers import Integral

import joblib

from ._kernels import openmp_threads
from .blas import serial_blas

# OpenMP and OpenBLAS end the process if they cannot get this much for a thread.
STACK_BYTES = 16 << 20
BLAS_BYTES = 40 << 20
cpu_count = cache(joblib.cpu_count)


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


@contextmanager
def memory_for_threads(n_threads: int) -> Iterator[None]:
    """Raise MemoryError if the threads that start inside would lack memory."""
    try:
        each = STACK_BYTES + BLAS_BYTES if serial_blas.is_entered else STACK_BYTES
        mmap.mmap(-1, each * n_threads).close()
        yield
    except (OSError, RuntimeError) as error:
        raise MemoryError("Too little memory is left to start threads.") from error
