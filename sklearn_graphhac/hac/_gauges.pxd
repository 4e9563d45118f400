from libc.stdint cimport int32_t, int64_t

from .._core.support cimport Buffer, Linkage
from .._core.task cimport Signal, Task


cdef struct Clusters:
    const int32_t* names
    int64_t count


cdef class Gauge:
    cdef readonly Linkage linkage
    cdef double[::1] sizes  # samples in each cluster
    cdef int64_t batch  # this many clusters are worth a thread of their own
    cdef int measure(
        self, Clusters firsts, Clusters seconds, double* distances, Signal* signal
    ) except -1 nogil
    cdef int unite(self, int32_t kept, int32_t absorbed) except -1 nogil


cdef int measure_from(
    Gauge gauge, int32_t cluster, Clusters others, double* distances, Task task
) except -1 nogil
