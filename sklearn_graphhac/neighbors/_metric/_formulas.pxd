cpdef enum Formula:
    BRAY_CURTIS
    CANBERRA
    UNEQUAL_SHARE  # Hamming's distance
    HAVERSINE
    NAN_EUCLIDEAN


cdef struct RowList:
    const FeatureRow* rows
    int64_t count


cdef int evaluate(
    Formula formula, RowList firsts, RowList seconds, double* distances
) except -1 nogil
