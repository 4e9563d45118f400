"""What a running kernel shares with the thread that waits for it.

Invariant: both sides touch only atomic counters, so neither needs the GIL or a lock.

Cost: one load for each check.
"""


def openmp_threads():
    """Return the number of threads that OpenMP allows the calling thread."""
    return available_threads()


cdef class Task:
    """A kernel's threads, its progress, and the flag that stops it."""

    def __init__(self, int n_threads):
        self.n_threads = n_threads
        self.signal.cancelled.store(0)
        self.signal.done.store(0)

    @property
    def done(self):
        return self.signal.done.load()

    def cancel(self):
        self.signal.cancelled.store(1)

    def start_threads(self):
        """Start OpenMP's threads now: it aborts if it cannot once memory is short."""
        with nogil, parallel(num_threads=self.n_threads):
            prepare_exceptions()
