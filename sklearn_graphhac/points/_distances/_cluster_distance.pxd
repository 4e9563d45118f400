from libc.stdint cimport int32_t, int64_t, uint64_t

from ..._core.support cimport Buffer, mix_bits
from ..._core._kernels cimport Signal, Task


cpdef enum Linkage:
    AVERAGE
    SINGLE
    COMPLETE
    WEIGHTED
    WARD
    CENTROID
    MEDIAN


cdef struct Clusters:
    const int32_t* names
    int64_t count


cdef class ClusterDistance:
    cdef readonly Linkage linkage
    cdef readonly double[::1] sizes  # the weight of each cluster's samples
    cdef int64_t batch  # this many clusters are worth a thread of their own
    cdef int measure(
        self, Clusters firsts, Clusters seconds, double* distances, Signal* signal
    ) except -1 nogil
    cdef bint has_costly_calls  # whether one call for many pairs beats many for few
    cdef bint has_cheap_bounds
    cdef int bound_from_below(
        self, Clusters firsts, Clusters seconds, double* distances, Signal* signal
    ) except -1 nogil
    cdef int unite(self, int32_t kept, int32_t absorbed) except -1 nogil
    cdef int64_t n_rows(self, int32_t cluster) noexcept nogil


cdef int measure_from(
    ClusterDistance cluster_distance, int32_t cluster, Clusters others, double* distances,
    Task task
) except -1 nogil


cdef enum:
    # The cells of a triangle's column lie far apart, so they are fetched this early.
    CELLS_AHEAD = 24


cdef inline int64_t triangle_start(int64_t row, int64_t count) noexcept nogil:
    """Return the place of a row in an upper triangle, without the diagonal."""
    return row * (2 * count - row - 1) // 2


# Two clusters that merge: their sizes, and the distance between them.
cdef struct Union:
    double first_size
    double second_size
    double height


cdef inline double lance_williams(
    Linkage linkage, Union parts, double from_first, double from_second, double other_size
) noexcept nogil:
    """Return the distance from a union to another cluster. It rises with both distances.

    The formula is from "A General Theory of Classificatory Sorting Strategies".
    """
    if linkage == Linkage.SINGLE:
        return min(from_first, from_second)
    if linkage == Linkage.COMPLETE:
        return max(from_first, from_second)
    if linkage == Linkage.WEIGHTED:
        return (from_first + from_second) / 2
    if linkage == Linkage.AVERAGE:
        return (parts.first_size * from_first + parts.second_size * from_second) / (
            parts.first_size + parts.second_size
        )
    return max(0, (
        (parts.first_size + other_size) * from_first
        + (parts.second_size + other_size) * from_second
        - other_size * parts.height
    ) / (parts.first_size + parts.second_size + other_size))


cdef inline double up_to_rounding(double distance) noexcept nogil:
    """Return the greatest distance that ties with this one."""
    return distance * (1 + 1e-12)


cdef inline bint are_tied(double first, double second) noexcept nogil:
    return first <= up_to_rounding(second) and second <= up_to_rounding(first)


cdef inline bint is_nearer(
    int32_t own, int32_t first, double to_first, int32_t second, double to_second
) noexcept nogil:
    """Order pairs by distance, and ties by a hash of their names.

    A union keeps a name of its parts, so this order is reducible too. The tree thus does
    not depend on the order of the work, and on a lattice many pairs are reciprocal.
    """
    if are_tied(to_first, to_second):
        return tie_of(own, first) < tie_of(own, second)
    return to_first < to_second


cdef inline uint64_t tie_of(int32_t first, int32_t second) noexcept nogil:
    return mix_bits(<uint64_t>min(first, second) << 32 | <uint64_t>max(first, second))
