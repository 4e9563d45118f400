from libc.stdint cimport int64_t

from .._core.support cimport Buffer
from ..tree._merge cimport Merge


cdef struct Part:
    ClusterGraph graph
    # For each cluster: at least weight / size of any neighbour outside the part.
    Buffer[double] outside
    Buffer[double] min_merge
    Chain chain  # kept from one part to the next, for its memory


cdef int64_t make_good_merges(
    Part* part, double epsilon, double threshold, Merge* merges
) except -1 nogil
