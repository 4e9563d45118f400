"""The products of the rows of two tiles, which bound their distances from below."""


cdef enum:
    SELECTION_COST = 32  # looking at one product takes as long as so many of its terms


# Rows in float32. The half squared norms of two rows, less their product, are at most
# half their squared distance. `cutoffs` are in that unit too.
cdef struct Float32Rows:
    const float* values
    const float* half_squared_norms
    int width


# Some rows of one tile, side by side.
cdef struct Selection:
    Buffer[int32_t] places
    Buffer[float] half_squared_norms
    Buffer[float] cutoffs
    Buffer[float] copies
    Buffer[float] positions
    Buffer[uint8_t] is_needed
    const float* values


cdef struct TileScratch:
    Selection left
    Selection right
    Buffer[float] products
    Buffer[uint8_t] is_candidate  # for one row of those
    Buffer[float] bounds
    Buffer[double] minima
    Buffer[float] direction
    double work  # pairs of rows that were multiplied, times their cost in features


cdef inline int gather_rows(Selection* selection, Float32Rows view) except -1 nogil:
    cdef int64_t length = selection.places.size()
    cdef int64_t width = view.width
    cdef int64_t index
    selection.half_squared_norms.resize(length)
    for index in range(length):
        selection.half_squared_norms[index] = view.half_squared_norms[selection.places[index]]
    selection.values = view.values + selection.places[0] * width
    cdef bint is_contiguous = selection.places.back() - selection.places[0] + 1 == length
    if not is_contiguous:
        selection.copies.resize(length * width)
        for index in range(length):
            copy_n(
                view.values + selection.places[index] * width, width,
                &selection.copies[index * width],
            )
        selection.values = selection.copies.data()
    return 0


cdef inline bint is_empty(TileScratch* scratch) noexcept nogil:
    return scratch.left.places.empty() or scratch.right.places.empty()


cdef inline int multiply_selections(
    TileScratch* scratch, Float32Rows queries, Float32Rows rows
) except -1 nogil:
    cdef int n_queries = scratch.left.places.size()
    cdef int n_rows = scratch.right.places.size()
    gather_rows(&scratch.left, queries)
    gather_rows(&scratch.right, rows)
    scratch.products.resize(<int64_t>n_queries * n_rows)
    scratch.is_candidate.resize(n_rows)
    scratch.work += <double>scratch.products.size() * (rows.width + SELECTION_COST)
    multiply_rows(
        scratch.left.values, n_queries, scratch.right.values, n_rows, rows.width,
        scratch.products.data(),
    )
    return 0


cdef inline bint mark_candidates(TileScratch* scratch, int64_t row) noexcept nogil:
    """Mark the pairs of one row that the bound does not rule out; say if there are any."""
    return vectorised(mark_row(scratch, row))


cdef inline int mark_row(TileScratch* scratch, int64_t row) noexcept nogil:
    cdef int64_t n_columns = scratch.right.places.size()
    cdef int64_t column
    cdef const float* products = &scratch.products[row * n_columns]
    cdef const float* half_squared_norms = scratch.right.half_squared_norms.data()
    cdef const float* cutoffs = scratch.right.cutoffs.data()
    cdef float own = scratch.left.half_squared_norms[row]
    cdef float cutoff = scratch.left.cutoffs[row]
    cdef uint8_t* is_candidate = scratch.is_candidate.data()
    cdef uint8_t found = 0
    for column in range(n_columns):
        is_candidate[column] = (
            own + half_squared_norms[column] - products[column] <= max(cutoff, cutoffs[column])
        )
        found |= is_candidate[column]
    return found
