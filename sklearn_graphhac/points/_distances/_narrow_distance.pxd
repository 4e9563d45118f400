from libc.stdint cimport int32_t

from ..._core.support cimport Buffer
from ..._core._kernels cimport Signal
from ...neighbors._metric._kernels cimport Norm


cdef struct Interval:
    double low
    double high


cdef class NarrowDistance(ClusterDistance):
    cdef Norm norm
    cdef bint takes_root
    cdef int width
    cdef Buffer[Buffer[double]] members  # each point's features, and then its weight
    cdef Buffer[Interval] boxes  # one interval for each cluster and feature

    cdef Interval bounds(self, int32_t first, int32_t second) noexcept nogil
    cdef double between(
        self, int32_t first, int32_t second, double cutoff, Signal* signal
    ) except -1 nogil
