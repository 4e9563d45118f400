"""Keep the k nearest of many rows. Of equally near rows, the lowest numbers stay.

A list has one of two forms. A heap takes a row in O(log k) steps, and so serves any k.
A sorted list takes O(k) steps, but few where rows come nearly in order. With a heap, a graph
from a k-d tree takes a quarter longer, and NN-descent needs the ranks.
"""

from cython cimport floating
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from .heap cimport Entry, precedes, sink
from .selection cimport select
from .support cimport Buffer, vectorised


cdef inline void offer_neighbor(
    Entry* nearest, int64_t count, double distance, int32_t row
) noexcept nogil:
    """Offer a row to a heap of `count` entries, which has the farthest on top."""
    cdef Entry entry = Entry(key=distance, tie=-<int64_t>row, item=row)
    if precedes(nearest[0], entry):
        sink(nearest, count, 0, entry)


cdef inline bint belongs_before(
    const int32_t* rows, const floating* distances, int64_t place, int32_t row,
    floating distance,
) noexcept nogil:
    """Whether a row belongs before the one at that place of a sorted list."""
    return distance < distances[place] or (distance == distances[place] and row < rows[place])


cdef inline void insert_sorted(
    int32_t* rows, floating* distances, int64_t hole, int32_t row, floating distance
) noexcept nogil:
    """Put a row into a sorted list, at `hole` or before. The entry at `hole` is lost."""
    while hole > 0 and belongs_before(rows, distances, hole - 1, row, distance):
        rows[hole] = rows[hole - 1]
        distances[hole] = distances[hole - 1]
        hole -= 1
    rows[hole] = row
    distances[hole] = distance


cdef struct RankScratch:
    Buffer[float] minima
    Buffer[double] ranked


cdef inline float bound_on_rank(
    const float* values, int64_t count, int64_t rank, RankScratch* scratch
) except? -1 nogil:
    """Return a value that is at least the one which sorting would put at `rank`.

    It gives an empty list a first cutoff, so that few rows are offered to it. Ranking the
    least value of each of a few groups is almost as tight as ranking all, and far cheaper.
    """
    # The groups fill whole vectors.
    cdef int64_t n_groups = min(16 * (rank // 4 + 2), count)
    cdef int64_t group
    scratch.minima.assign(n_groups, INFINITY)
    vectorised(fold_minima(values, count, scratch.minima.data(), n_groups))
    scratch.ranked.resize(n_groups)
    for group in range(n_groups):
        scratch.ranked[group] = scratch.minima[group]
    return select(scratch.ranked.data(), n_groups, rank)


cdef inline int fold_minima(
    const float* values, int64_t count, float* minima, int64_t n_groups
) noexcept nogil:
    cdef int64_t group
    while count > 0:
        for group in range(min(n_groups, count)):
            minima[group] = min(minima[group], values[group])
        values += n_groups
        count -= n_groups
    return 0
