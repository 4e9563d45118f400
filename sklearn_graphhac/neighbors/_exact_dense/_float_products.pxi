"""Bound the distances between two selections of rows by their products in float32.

The half squared norms of two rows, rounded down by the margin of `_core/products.pxd`, less
their product, are at most half their squared distance. A *cutoff* is half a squared radius.

Cost: one vectorised test for each pair.

From its siblings:
- `_tile_search`: TileScratch, TileSearch
"""

# This is more than a product can lose to terms that are too small for float32.
cdef float UNDERFLOW = 1e-30


cdef struct FloatProducts:
    Buffer[float] products  # a row for each query
    const float* query_norms  # half squared, and rounded down
    const float* row_norms
    double margin
    Buffer[float] cutoffs  # of the rows
    Buffer[float] uppers
    Buffer[uint8_t] is_marked
    char[64] padding  # keeps threads off each other's cache lines


cdef int offer_products(
    TileSearch search, TileScratch* scratch, FloatProducts* own
) except -1 nogil:
    cdef int64_t n_columns = scratch.right.rows.size()
    cdef int64_t query, column
    own.cutoffs.resize(n_columns)
    own.uppers.resize(n_columns)
    own.is_marked.resize(n_columns)
    for query in range(scratch.left.rows.size()):
        if query % BATCH_QUERIES == 0:
            search.deliver_offers(scratch)
            for column in range(n_columns):
                own.cutoffs[column] = cutoff_of(scratch.right.radii[column])
        offer_to_query(search, scratch, own, query)
    return search.deliver_offers(scratch)


cdef inline int offer_to_query(
    TileSearch search, TileScratch* scratch, FloatProducts* own, int64_t query
) except -1 nogil:
    cdef int64_t n_columns = own.cutoffs.size()
    cdef const float* products = &own.products[query * n_columns]
    cdef const float* norms = own.row_norms
    cdef float norm = own.query_norms[query]
    # This turns a norm that was rounded down into one rounded up.
    cdef float growth = (1 + own.margin) / (1 - own.margin)
    cdef const uint8_t* marks = own.is_marked.data()
    cdef int64_t column
    cdef double total
    if scratch.left.radii[query] == INFINITY:
        for column in range(n_columns):
            own.uppers[column] = growth * (norm + norms[column]) - products[column]
        scratch.left.radii[query] = radius_of(
            search.bound_on_last(scratch, query, own.uppers.data()) + UNDERFLOW
        )
    if not vectorised(mark_row(own, norm, products, cutoff_of(scratch.left.radii[query]))):
        return 0
    cdef const uint8_t* mark = <uint8_t*>memchr(marks, 1, n_columns)
    while mark:
        column = mark - marks
        total = <double>norm + norms[column]
        search.offer(scratch, query, column, DistanceBounds(
            radius_of(total - products[column] - UNDERFLOW),
            radius_of(growth * total - products[column] + UNDERFLOW),
        ))
        mark = <uint8_t*>memchr(mark + 1, 1, n_columns - column - 1)
    return 0


cdef inline float cutoff_of(float radius) noexcept nogil:
    return radius * radius / 2 + UNDERFLOW if radius >= 0 else -INFINITY


cdef inline float radius_of(double half_square) noexcept nogil:
    return sqrt(2 * max(half_square, 0))


cdef inline int mark_row(
    FloatProducts* own, float norm, const float* products, float cutoff
) noexcept nogil:
    """Mark the pairs of one query that the bound does not rule out; say if there are any."""
    cdef int64_t n_columns = own.cutoffs.size()
    cdef const float* norms = own.row_norms
    cdef const float* cutoffs = own.cutoffs.data()
    cdef uint8_t* is_marked = own.is_marked.data()
    cdef uint8_t found = 0
    cdef int64_t column
    for column in range(n_columns):
        is_marked[column] = (
            norm + norms[column] - products[column] <= max(cutoff, cutoffs[column])
        )
        found |= is_marked[column]
    return found
