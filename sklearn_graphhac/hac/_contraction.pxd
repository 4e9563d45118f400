from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from ._locality cimport Csr
from .._core.support cimport Buffer, Edge, bits_of, prefetch
from .._core._kernels cimport Signal


cdef struct Vertex:
    int64_t start  # of its edges
    int32_t degree
    int32_t name
    double min_merge  # the least similarity of the merges within it


# What a neighbour needs to know of a vertex, kept small for the caches.
cdef packed struct Placement:
    int32_t place
    double size


# The graph of one round, under average linkage.
cdef struct RoundGraph:
    Buffer[Vertex] vertices
    Buffer[double] sizes
    Buffer[Edge] edges  # the rows come first, in any order
    Buffer[int32_t] best  # each vertex's most similar neighbour, or -1
    Buffer[double] best_similarity
    int64_t n_entries
    double greatest  # similarity of any edge


# What one round does with the vertices. They are arranged group by group, and
# consecutive groups make up a part, which is one thread's piece of work.
cdef struct Partition:
    Buffer[int32_t] order  # from place to vertex
    Buffer[Placement] placements  # from vertex to place; -1 if it is dropped
    Buffer[int32_t] groups  # of each vertex; -1 if it is dropped
    Buffer[int32_t] part_starts  # places
    Buffer[int64_t] part_loads  # summed degrees


# The clusters that the merges of a round made, numbered within each part.
cdef struct RoundClusters:
    Buffer[int32_t] members  # the vertices of each part, cluster by cluster
    Buffer[int32_t] n_clusters  # for each part
    # At the part's start plus their number. `start` is where their members end.
    Buffer[Vertex] clusters
    Buffer[double] sizes  # likewise


cdef int load_round(
    RoundGraph* graph, Csr csr, int n_threads, Signal* signal
) except -1 nogil
cdef int contract(
    RoundGraph* graph, Partition* partition, RoundClusters* merged, RoundGraph* result,
    int n_threads, Signal* signal,
) except -1 nogil


cdef inline int make_places(RoundClusters* merged, int64_t n_places) except -1 nogil:
    merged.members.resize(n_places)
    merged.clusters.resize(n_places)
    merged.sizes.resize(n_places)
    return 0


cdef inline void prefetch_rows_ahead(
    RoundGraph* graph, Buffer[int32_t]* order, int32_t place
) noexcept nogil:
    """Fetch the rows that come some places after `place`."""
    cdef Vertex* vertex
    cdef int line
    if place + 12 < order.size():
        prefetch(&graph.vertices[order.data()[place + 12]])
        vertex = &graph.vertices[order.data()[place + 4]]
        for line in range(0, min(vertex.degree, 40), 5):
            prefetch(graph.edges.data() + vertex.start + line)


cdef inline void mark_best(
    RoundGraph* graph, int32_t vertex, const Edge* row
) noexcept nogil:
    """Of equally similar neighbours, the one with the lowest name is best."""
    cdef const double* sizes = graph.sizes.data()
    cdef int32_t degree = graph.vertices[vertex].degree
    cdef int32_t first = -1
    cdef int32_t index
    cdef int64_t greatest = -1
    cdef int64_t runner_up = -1
    cdef int64_t key
    cdef double size = sizes[vertex]
    # Positive floats order as their bits do, and integers compare without a branch.
    for index in range(degree):
        key = bits_of(row[index].value / (size * sizes[row[index].neighbor]))
        first = index if key > greatest else first
        runner_up = max(runner_up, min(greatest, key))
        greatest = max(greatest, key)
    graph.best[vertex] = -1
    graph.best_similarity[vertex] = -INFINITY
    if first < 0:
        return
    cdef int32_t best = row[first].neighbor
    cdef int32_t neighbor
    cdef double similarity = row[first].value / (size * sizes[best])
    if runner_up == greatest:
        for index in range(first + 1, degree):
            neighbor = row[index].neighbor
            if (
                row[index].value / (size * sizes[neighbor]) == similarity
                and graph.vertices[neighbor].name < graph.vertices[best].name
            ):
                best = neighbor
    graph.best[vertex] = best
    graph.best_similarity[vertex] = similarity
