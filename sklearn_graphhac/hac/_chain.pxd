from libc.stdint cimport int32_t, int64_t, uint8_t

from .._core.cluster_graph cimport ClusterGraph
from .._core.support cimport Buffer, Merge


cdef struct Link:
    int32_t cluster
    double similarity  # to the next link
    double external  # at least its similarity to any cluster that cannot merge
    double bound  # at least its similarity to any cluster


cdef struct Part:
    ClusterGraph graph
    # For each cluster: at least weight / size of any neighbour outside the part.
    Buffer[double] outside
    # For each cluster: the least similarity of the merges within it.
    Buffer[double] weakest
    # Scratch space, kept from one part to the next.
    Buffer[Link] chain
    Buffer[uint8_t] on_chain
    Buffer[int32_t] starts
    Buffer[int32_t] turn


cdef int64_t follow_chains(
    Part* part, double epsilon, double threshold, Merge* merges
) except -1 nogil


cdef inline double rounding_slack() noexcept nogil:
    """The two ends of an edge may round it differently, and a tie must survive that."""
    return 1 + 2e-15
