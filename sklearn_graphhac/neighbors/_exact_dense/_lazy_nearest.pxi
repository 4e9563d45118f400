"""The nearest rows of one query, among rows whose distances are known only roughly.

Most rows that enter a heap are pushed out again. So, unlike in `_core/top_k.pxd`, an
entry holds an upper bound. It is measured only at the end, or once the bounds cannot tell
which row has to leave.
"""


cdef enum:
    # The tie of a measured entry is minus its row's number, and so is never this.
    UNMEASURED = 1


# The rows, by their place among the tiles. That is what an entry's item is.
cdef struct Candidates:
    RowMatrix originals
    const int32_t* order
    const float* half_squared_norms
    double unit  # of the bounds, for a squared distance of 1
    double spread  # from the lower bound to the upper, per half squared norm


cdef struct Query:
    FeatureRow original
    double half_squared_norm
    Entry* nearest
    int64_t count


cdef inline double underflow() noexcept nogil:
    """Return more than a product can lose to terms that are too small for float32."""
    return 1e-30


cdef inline double summed_norms(
    Candidates* candidates, Query query, int32_t place
) noexcept nogil:
    return query.half_squared_norm + candidates.half_squared_norms[place]


cdef inline double bound_gap(
    Candidates* candidates, Query query, int32_t place
) noexcept nogil:
    """Return the gap between the lower and the upper bound."""
    return candidates.spread * summed_norms(candidates, query, place) + 2 * underflow()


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
    cdef double lower = summed_norms(candidates, query, place) - product - underflow()
    cdef double upper = lower + bound_gap(candidates, query, place)
    cdef Entry entry = Entry(upper / candidates.unit, UNMEASURED, place)
    cdef Entry farthest
    while True:
        if precedes(query.nearest[0], entry):
            farthest = query.nearest[0]
            sink(query.nearest, query.count, 0, entry)
            entry = farthest
        if entry.tie != UNMEASURED or (
            (entry.key - query.nearest[0].key) * candidates.unit
            > bound_gap(candidates, query, entry.item)
        ):
            return
        entry = measured(candidates, query, entry.item)


cdef inline void measure_nearest(
    Candidates* candidates, Query query, int32_t* rows, double* distances
) noexcept nogil:
    """Write the nearest rows' own numbers, and their exact distances."""
    cdef int64_t index
    cdef Entry entry
    for index in range(query.count):
        entry = query.nearest[index]
        if entry.tie == UNMEASURED:
            prefetch_row(row_at(&candidates.originals, candidates.order[entry.item]))
    for index in range(query.count):
        entry = query.nearest[index]
        if entry.tie == UNMEASURED:
            entry = measured(candidates, query, entry.item)
        rows[index] = -entry.tie if entry.item >= 0 else -1
        distances[index] = entry.key
