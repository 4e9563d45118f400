from libc.stdint cimport int32_t, int64_t


cdef int32_t group_by_affinity(
    RoundGraph* graph, double mark_from, double keep_from, int64_t cap,
    Partition* partition,
) except -1 nogil
cdef int arrange(
    RoundGraph* graph, int32_t n_groups, int64_t cap, Partition* partition
) except -1 nogil
