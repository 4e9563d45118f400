cdef struct Signal:
    atomic[int] cancelled
    atomic[int64_t] done


cdef class Task:
    cdef Signal signal
    cdef readonly int n_threads


cdef inline int check_cancelled(Signal* signal) except -1 nogil:
    if signal.cancelled.load():
        raise KeyboardInterrupt
    return 0


cdef inline int advance(Signal* signal, int64_t steps) except -1 nogil:
    signal.done.fetch_add(steps)
    return check_cancelled(signal)
