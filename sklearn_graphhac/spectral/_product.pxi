"""The product of a sparse matrix and dense vectors, on threads.

Invariant: each row is summed by one thread, in the order of its entries.

Cost: one pass over the matrix.
"""


def sparse_product(
    const int64_t[::1] offsets, const int32_t[::1] neighbors, const double[::1] values,
    const double[:, ::1] vectors, int n_threads,
):
    """Return the product. The matrix must have an entry, and `vectors` a column."""
    cdef int64_t width = vectors.shape[1]
    cdef int64_t row, start
    cdef double[:, ::1] product = np.empty((offsets.shape[0] - 1, width))
    for row in prange(
        product.shape[0], nogil=True, num_threads=n_threads, schedule="dynamic",
        chunksize=1024,
    ):
        start = offsets[row]
        multiply_row(
            &neighbors[0] + start, &values[0] + start, offsets[row + 1] - start,
            &vectors[0, 0], width, &product[row, 0],
        )
    return product.base


cdef inline void multiply_row(
    const int32_t* neighbors, const double* values, int64_t degree, const double* vectors,
    int64_t width, double* product,
) noexcept nogil:
    cdef int64_t column, index
    cdef double total
    for column in range(width):
        total = 0
        for index in range(degree):
            total += values[index] * vectors[neighbors[index] * width + column]
        product[column] = total
