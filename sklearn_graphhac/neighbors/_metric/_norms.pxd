"""The norms of differences between dense rows, in float64.

There are three loops, since each suits vector instructions in another case:

- `row_distance`, in `_rows.pxi`, splits the features of one wide pair into lanes;
- `norms_to_columns` takes many narrow rows at once, one row in each lane;
- `norm_in_order` takes one narrow pair, for which neither would pay.

The last two add their terms in the same order, and so give the same bits.
"""


cpdef enum Norm:
    SQUARED  # the Euclidean distance, squared
    MANHATTAN
    CHEBYSHEV


cdef inline double add_term(double total, double difference, Norm norm) noexcept nogil:
    if norm == Norm.SQUARED:
        return total + difference * difference
    if norm == Norm.MANHATTAN:
        return total + fabs(difference)
    return max(total, fabs(difference))


cdef inline double norm_in_order(
    const double* first, const double* second, int64_t width, Norm norm
) noexcept nogil:
    cdef double total = 0
    cdef int64_t feature
    for feature in range(width):
        total = add_term(total, first[feature] - second[feature], norm)
    return total


# Points that are stored feature by feature.
cdef struct Columns:
    const double* values
    int64_t stride  # from one feature to the next
    int64_t n_points
    int64_t width


cdef inline void norms_to_columns(
    const double* point, Columns others, Norm norm, double* norms
) noexcept nogil:
    """Write the norm from one point to each of the others."""
    cdef const double* column = others.values
    cdef double value = point[0]
    cdef int64_t feature, index
    for index in range(others.n_points):
        norms[index] = add_term(0, column[index] - value, norm)
    for feature in range(1, others.width):
        column = others.values + feature * others.stride
        value = point[feature]
        for index in range(others.n_points):
            norms[index] = add_term(norms[index], column[index] - value, norm)
