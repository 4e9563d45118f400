from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t

from .folding cimport Positions
from .heap cimport Heap
from .locality cimport Csr
from .support cimport Buffer, Edge, Linkage, Slice
from .table cimport Table
from .task cimport Signal


# All that a scan needs to know of a neighbour, within one cache line.
cdef struct Node:
    int32_t parent  # itself, while it stands for a cluster
    int32_t name
    double size


cdef struct Row:
    Slice[Edge] edges  # ids may be stale and repeated; empty for a hub
    int64_t volume  # the degrees of its vertices, summed
    int32_t hub  # its place among the hubs, if it is one
    int16_t scans  # how often it was scanned without growing much
    uint8_t has_repeats


cdef struct Hub:
    Table values  # its ids are never stale
    Heap bounds  # for each neighbour, at least value / size of the neighbour
    double frozen_key  # the greatest such key among frozen neighbours


cdef enum State:
    IS_HUB = 1
    IS_FROZEN = 2  # counts as a neighbour, but will not merge again


cdef struct ClusterGraph:
    Linkage linkage
    Buffer[Node] nodes
    Buffer[Row] rows
    Buffer[uint8_t] states
    Buffer[Hub] hubs
    int64_t n_hubs
    Buffer[Edge] pool  # where the rows start out
    Buffer[int32_t] bystanders
    Positions positions
    Signal* signal


cdef struct Best:
    int32_t neighbor  # -1 if there is none
    double similarity
    double bound  # no edge to an unfrozen cluster is more similar
    double frozen  # the greatest similarity to a frozen cluster


cdef int reset(
    ClusterGraph* graph, int32_t n_vertices, Linkage linkage, Signal* signal
) except -1 nogil
cdef void set_vertex(
    ClusterGraph* graph, int32_t vertex, int32_t name, double size, Edge* edges,
    int64_t degree,
) noexcept nogil
cdef int load(
    ClusterGraph* graph, Csr csr, Linkage linkage, Signal* signal
) except -1 nogil
cdef int refresh(
    ClusterGraph* graph, int32_t cluster, Positions* positions
) except -1 nogil
cdef int find_best(
    ClusterGraph* graph, int32_t cluster, bint owned_only, double slack, Best* best
) except -1 nogil
cdef int32_t merge(ClusterGraph* graph, int32_t first, int32_t second) except -1 nogil


cdef inline int32_t find(ClusterGraph* graph, int32_t vertex) noexcept nogil:
    """Return the cluster of a vertex. It only reads, so threads may share it."""
    cdef int32_t cluster = graph.nodes[vertex].parent
    while graph.nodes[cluster].parent != cluster:
        cluster = graph.nodes[cluster].parent
    return cluster


cdef inline bint is_cluster(ClusterGraph* graph, int32_t vertex) noexcept nogil:
    return graph.nodes[vertex].parent == vertex


cdef inline bint owns(Node first, Node second) noexcept nogil:
    """Whether `first` answers for the edge between them: the larger cluster does.

    A queue that covers each edge from this end alone need not revisit all the
    leaves of a star whenever its centre grows.
    """
    return (first.size > second.size) | (
        (first.size == second.size) & (first.name > second.name)
    )
