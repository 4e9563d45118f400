from libc.stdint cimport int32_t, int64_t

from ..._core.support cimport Buffer


cdef enum:
    BLOCK_CENTERS = 64  # their copies stay in the cache for all scans of a batch


# A cluster that may be the nearest, and a lower bound on its distance.
cdef struct Candidate:
    int32_t cluster
    double least


# The search of one cluster, so far.
cdef struct Scan:
    int32_t cluster
    double reach  # the nearest is no further
    Buffer[Candidate] candidates


cdef class CenterIndex:
    cdef ClusterDistance distance
    cdef const double[::1] origin
    cdef int64_t bytes_each
    cdef Buffer[int32_t] names  # of the cluster in each place
    cdef Buffer[int32_t] place_of

    cdef int unite(self, int32_t kept, int32_t absorbed) except -1 nogil
    cdef int64_t n_blocks(self) noexcept nogil
    cdef int scan(
        self, Scan* scans, int64_t n_scans, int64_t first_block, int64_t stop_block
    ) except -1 nogil
    cdef int store(self, int64_t place, const double* offset) except -1 nogil
    cdef int move(self, int64_t source, int64_t target) except -1 nogil
    cdef int scan_block(self, Scan* scan, int64_t start, int64_t count) except -1 nogil
