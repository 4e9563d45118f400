from libc.stdint cimport int8_t, int32_t, int64_t

from ..._core.code_products cimport CodeKernels
from ..._core.support cimport Buffer


# A cluster that may be the nearest, and a lower bound on its distance.
cdef struct Candidate:
    int32_t cluster
    double least


# The search of one cluster, so far.
cdef struct Scan:
    int32_t cluster
    double reach  # the nearest is no further
    Buffer[Candidate] candidates


cdef class CenterCodes:
    cdef ClusterDistance distance
    cdef const double[::1] origin
    cdef const CodeKernels* kernels
    cdef int code_width
    cdef double largest_code
    # The clusters fill the first places of these six.
    cdef Buffer[int32_t] names
    cdef Buffer[int8_t] codes
    cdef Buffer[double] scales  # a code times its scale is near the centre's offset
    cdef Buffer[double] squares  # of the scaled code's length
    cdef Buffer[double] errors  # the distance from the scaled code to the offset
    cdef Buffer[double] lengths  # of the offset
    cdef Buffer[int32_t] place_of
    cdef Buffer[int32_t] places  # 0, 1, 2 and so on, as the kernel wants them

    cdef int unite(self, int32_t kept, int32_t absorbed) except -1 nogil
    cdef int scan(self, Scan* scans, int64_t count, int64_t start, int64_t stop) except -1 nogil
