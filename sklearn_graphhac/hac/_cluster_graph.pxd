from libc.stdint cimport int32_t, int64_t, uint8_t

from .._core.folding cimport FoldScratch
from .._core.heap cimport Heap
from ._history cimport History
from ._locality cimport Csr
from ._row_pool cimport AdjacencyRow, RowPool
from .._core.support cimport Buffer, Edge
from .._core._kernels cimport Reduction, Signal
from .._core.table cimport Table
from ..constraints._bans cimport Bans


cdef class GraphView:
    cdef Csr csr
    cdef object arrays


cdef packed struct ClusterInfo:
    int32_t name
    double size


cdef struct Hub:
    Table values  # its ids are never stale
    Heap bounds  # for each neighbour, at least value / size of the neighbour
    double frozen_key  # the greatest such key among frozen neighbours
    int64_t excess_cost  # what its latest queries cost beyond scans, in scanned edges


cdef enum State:
    IS_HUB = 1
    IS_FROZEN = 2  # counts as a neighbour, but will not merge again


cdef enum:
    # A row of more edges than this becomes a hub after so many scans, which take about
    # as long as building and updating a hub. Sums may then round differently.
    HUB_DEGREE = 64
    HUB_SCANS = 24


cdef struct ClusterGraph:
    Reduction reduction
    Buffer[int32_t] parents  # a vertex is its own, while it stands for a cluster
    Buffer[ClusterInfo] nodes
    Buffer[AdjacencyRow] rows
    Buffer[uint8_t] states
    Buffer[Hub] hubs
    int64_t n_hubs
    RowPool pool
    History history  # under weighted linkage
    FoldScratch fold_scratch
    Signal* signal
    Bans* bans  # by the clusters' names; NULL if there are none
    bint lower_name_owns  # among clusters of one size; see `owns`
    int64_t n_read  # edges that queries have looked at


cdef struct Best:
    int32_t neighbor  # -1 if there is none
    double similarity
    double bound  # no edge to an unfrozen cluster is more similar
    double frozen  # the greatest similarity to a frozen cluster


cdef int load(
    ClusterGraph* graph, Csr csr, Reduction reduction, Signal* signal
) except -1 nogil
cdef int find_best(
    ClusterGraph* graph, int32_t cluster, bint owned_only, double slack, Best* best
) except -1 nogil
cdef int32_t merge(ClusterGraph* graph, int32_t first, int32_t second) except -1 nogil


cdef inline int32_t find(ClusterGraph* graph, int32_t vertex) noexcept nogil:
    """Return the cluster of a vertex. It only reads, so threads may share it."""
    return find_root(graph.parents.data(), vertex)


cdef inline int32_t find_root(const int32_t* parents, int32_t vertex) noexcept nogil:
    # Two steps nearly always reach the root. Taking both at once keeps the branch of the
    # loop predictable.
    cdef int32_t cluster = parents[parents[vertex]]
    while parents[cluster] != cluster:
        cluster = parents[cluster]
    return cluster


cdef inline bint is_cluster(ClusterGraph* graph, int32_t vertex) noexcept nogil:
    return graph.parents[vertex] == vertex


cdef inline bint suits_hub(ClusterGraph* graph, int32_t cluster) noexcept nogil:
    """Whether it is a hub, or its next query would make it one."""
    return graph.states[cluster] & IS_HUB or (
        graph.rows[cluster].length > HUB_DEGREE and graph.rows[cluster].scans >= HUB_SCANS
    )


cdef inline bint owns(
    ClusterGraph* graph, ClusterInfo first, ClusterInfo second
) noexcept nogil:
    """Whether `first` answers for the edge between them: the larger cluster does.

    A queue that covers each edge from this end alone need not revisit all the
    leaves of a star whenever its centre grows.
    """
    # The answer cannot be predicted, so these operators avoid a branch.
    return (first.size > second.size) | (
        (first.size == second.size) & ((first.name > second.name) ^ graph.lower_name_owns)
    )
