from libc.stdint cimport int32_t, int64_t

from ..constraints._bans cimport Bans
from ..tree._merge cimport Merge


cdef int64_t merge_good_pairs(
    RoundGraph* graph, double epsilon, int64_t cap, Partition* partition,
    RoundClusters* merged, Merge* merges, Bans* bans,
) except -1 nogil
