"""The nearest rows of one query, among rows whose distances are known only roughly.

Most rows that enter a heap are pushed out again. So an entry holds an upper bound,
and is measured only at the end, or once the bounds cannot tell who has to leave.
"""

from libc.stdint cimport int32_t, int64_t

from .._core.heap cimport Entry, precedes, sink
from ._rows cimport Matrix, Norm, Row, prefetch_row, row_at, row_distance


cdef enum:
    UNMEASURED = 1  # in place of a tie, which is minus the row's number


# The rows, by their place among the tiles. That is what an entry's item is.
cdef struct Candidates:
    Matrix originals
    const int32_t* order
    const float* halves
    double unit  # of the bounds, for a squared distance of 1
    double spread  # from the lower bound to the upper, for halves that sum to 1


cdef struct Query:
    Row original
    double half
    Entry* nearest
    int64_t count


cdef inline double underflow() noexcept nogil:
    """More than the terms of a product can lose by being too small for float32."""
    return 1e-30


cdef inline double doubt(
    Candidates* candidates, Query query, int32_t place
) noexcept nogil:
    """The gap between the bounds."""
    return candidates.spread * (query.half + candidates.halves[place]) + 2 * underflow()


cdef inline Entry measured(
    Candidates* candidates, Query query, int32_t place
) noexcept nogil:
    cdef int64_t row = candidates.order[place]
    return Entry(
        row_distance(query.original, row_at(&candidates.originals, row), Norm.SQUARED),
        -row,
        place,
    )


cdef inline void offer_product(
    Candidates* candidates, Query query, int32_t place, float product
) noexcept nogil:
    """Keep the nearest rows, given the query's float32 product with one more."""
    cdef double lower = query.half + candidates.halves[place] - product - underflow()
    cdef double upper = lower + doubt(candidates, query, place)
    cdef Entry entry = Entry(upper / candidates.unit, UNMEASURED, place), farthest
    while True:
        if precedes(query.nearest[0], entry):
            farthest = query.nearest[0]
            sink(query.nearest, query.count, 0, entry)
            entry = farthest
        if entry.tie != UNMEASURED or (
            (entry.key - query.nearest[0].key) * candidates.unit
            > doubt(candidates, query, entry.item)
        ):
            return
        entry = measured(candidates, query, entry.item)


cdef inline void settle(
    Candidates* candidates, Query query, int32_t* rows, double* distances
) noexcept nogil:
    """Write the nearest rows' own numbers, and their exact distances."""
    cdef int64_t index
    cdef Entry entry
    for index in range(query.count):
        entry = query.nearest[index]
        prefetch_row(row_at(&candidates.originals, candidates.order[entry.item]))
    for index in range(query.count):
        entry = query.nearest[index]
        if entry.tie == UNMEASURED:
            entry = measured(candidates, query, entry.item)
        rows[index], distances[index] = -entry.tie, entry.key
