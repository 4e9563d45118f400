from libc.stdint cimport int32_t, int64_t

from .._core.support cimport Merge
from ._contraction cimport Outcome, Partition, RoundGraph


cdef int64_t merge_good_pairs(
    RoundGraph* graph, double epsilon, int64_t cap, Partition* partition,
    Outcome* outcome, Merge* merges,
) except -1 nogil
