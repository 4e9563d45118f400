cdef struct FeatureRow:
    const double* values  # NULL if the row is in float32
    const float* singles  # NULL if it is in float64
    const int32_t* columns  # ascending; NULL if the row is dense
    int64_t length  # the number of stored values
    int64_t width  # the number of columns


cdef struct RowMatrix:
    FeatureRow first
    const int64_t* offsets  # NULL if the matrix is dense
    int64_t n_rows


cdef class MatrixView:
    cdef RowMatrix matrix
    cdef object arrays


cdef double row_distance(FeatureRow first, FeatureRow second, Norm norm) noexcept nogil


cdef inline FeatureRow dense_row(const double* values, int64_t width) noexcept nogil:
    return FeatureRow(values=values, singles=NULL, columns=NULL, length=width, width=width)


cdef inline FeatureRow row_at(const RowMatrix* matrix, int64_t index) noexcept nogil:
    cdef FeatureRow row = matrix.first
    cdef int64_t start = index * row.length
    if matrix.offsets:
        start = matrix.offsets[index]
        row.length = matrix.offsets[index + 1] - start
        row.columns += start
    if row.values:
        row.values += start
    else:
        row.singles += start
    return row


cdef inline double value_at(FeatureRow row, int64_t index) noexcept nogil:
    return row.values[index] if row.values else row.singles[index]


cdef inline void prefetch_row(FeatureRow row) noexcept nogil:
    """Fetch the start of a row, which sets off the processor's own prefetcher."""
    cdef int64_t index
    for index in range(0, min(row.length, 128), 8):
        prefetch(<void*>(row.values + index) if row.values else <void*>(row.singles + index))
