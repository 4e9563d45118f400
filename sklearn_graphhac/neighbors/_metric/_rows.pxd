from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t

from ..._core.support cimport prefetch


cpdef enum Norm:
    SQUARED  # the Euclidean distance, squared
    MANHATTAN
    CHEBYSHEV


cdef struct FeatureRow:
    const double* values  # NULL if the row is in float32
    const float* singles
    const int32_t* columns  # ascending; NULL if the row is dense
    int64_t length  # the number of stored values
    int64_t width  # the number of columns


cdef struct RowMatrix:
    FeatureRow first
    const int64_t* offsets  # NULL if the matrix is dense
    int64_t n_rows


cdef class Rows:
    cdef RowMatrix matrix
    cdef object arrays


cdef double row_distance(FeatureRow first, FeatureRow second, Norm norm) noexcept nogil


cdef inline double add_term(double total, double difference, Norm norm) noexcept nogil:
    if norm == Norm.SQUARED:
        return total + difference * difference
    if norm == Norm.MANHATTAN:
        return total + fabs(difference)
    return max(total, fabs(difference))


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
