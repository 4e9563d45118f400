"""Build the graph of each round, and find every vertex's best edge on the way."""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY

from .._core.folding cimport Positions, fold_edges
from .._core.support cimport Linkage, prefetch
from .._core.task cimport check_cancelled


cdef struct Scratch:
    Positions positions
    Buffer[int64_t] ends
    Buffer[Edge] edges
    char[64] padding  # keeps threads off each other's cache lines


cdef int load_round(
    RoundGraph* graph, const int64_t[::1] offsets, const int32_t[::1] neighbors,
    const double[::1] values, const double[::1] sizes, int n_threads, Signal* signal,
) except -1 nogil:
    """Copy a CSR graph."""
    cdef int32_t vertex, n_vertices = sizes.shape[0]
    cdef int64_t entry
    allocate(graph, n_vertices, neighbors.shape[0])
    for vertex in range(n_vertices):
        graph.sizes[vertex] = <int32_t>sizes[vertex]
    for vertex in prange(
        n_vertices, num_threads=n_threads, schedule="dynamic", chunksize=8192
    ):
        check_cancelled(signal)
        graph.vertices[vertex] = Vertex(
            offsets[vertex], offsets[vertex + 1] - offsets[vertex], vertex, INFINITY
        )
        for entry in range(offsets[vertex], offsets[vertex + 1]):
            graph.edges[entry] = Edge(neighbors[entry], values[entry])
        mark_best(graph, vertex)
    summarise(graph)
    return 0


cdef int contract(
    RoundGraph* graph, Partition* partition, Outcome* outcome, RoundGraph* result,
    int n_threads, Signal* signal,
) except -1 nogil:
    """Make each cluster a vertex of `result`. Edges to dropped vertices go."""
    cdef int32_t n_parts = outcome.n_clusters.size(), part, place, cluster
    cdef Buffer[int32_t] firsts, successors
    cdef Buffer[Scratch] scratch
    scratch.resize(n_threads)
    firsts.assign(n_parts + 1, 0)
    for part in range(n_parts):
        firsts[part + 1] = firsts[part] + outcome.n_clusters[part]
    allocate(result, firsts[n_parts], partition.part_offsets[n_parts])
    successors.assign(graph.vertices.size(), -1)

    for part in prange(n_parts, num_threads=n_threads, schedule="static"):
        for place in range(partition.part_starts[part], partition.part_starts[part + 1]):
            successors[partition.order[place]] = firsts[part] + outcome.cluster_at[place]
        for cluster in range(outcome.n_clusters[part]):
            place = partition.part_starts[part] + cluster
            result.vertices[firsts[part] + cluster] = outcome.clusters[place]
            result.sizes[firsts[part] + cluster] = outcome.sizes[place]

    for part in prange(n_parts, num_threads=n_threads, schedule="dynamic"):
        check_cancelled(signal)
        gather_rows(
            graph, partition, outcome, part, firsts[part], successors.data(),
            &scratch[threadid()],
        )
        fold_rows(
            result, firsts[part], firsts[part + 1], partition.part_offsets[part],
            &scratch[threadid()],
        )
    summarise(result)
    return 0


cdef int allocate(
    RoundGraph* graph, int32_t n_vertices, int64_t n_entries
) except -1 nogil:
    graph.vertices.resize(n_vertices)
    graph.sizes.resize(n_vertices)
    graph.best.resize(n_vertices)
    graph.best_similarity.resize(n_vertices)
    graph.edges.resize(n_entries)
    return 0


cdef int gather_rows(
    RoundGraph* graph, Partition* partition, Outcome* outcome, int32_t part,
    int32_t first, const int32_t* successors, Scratch* scratch,
) except -1 nogil:
    """Copy a part's edges to the scratch space, cluster by cluster, under new ids."""
    cdef int32_t start = partition.part_starts[part], place, cluster
    cdef int64_t index, length = 0
    cdef Vertex vertex
    cdef Edge* source
    cdef Edge* target
    scratch.ends.resize(outcome.n_clusters[part])
    for cluster in range(outcome.n_clusters[part]):
        scratch.ends[cluster] = length
        length += outcome.clusters[start + cluster].start
    scratch.edges.resize(length)
    for place in range(start, partition.part_starts[part + 1]):
        prefetch_row(graph, partition, place)
        vertex = graph.vertices[partition.order[place]]
        cluster = outcome.cluster_at[place]
        source = graph.edges.data() + vertex.start
        target = scratch.edges.data() + scratch.ends[cluster]
        for index in range(vertex.degree):
            target[index] = source[index]
        scratch.ends[cluster] += vertex.degree
    target = scratch.edges.data()
    for index in range(length):
        if index + 32 < length:
            prefetch(successors + target[index + 32].neighbor)
        target[index].neighbor = successors[target[index].neighbor]
    return 0


cdef int fold_rows(
    RoundGraph* result, int32_t first, int32_t stop, int64_t offset, Scratch* scratch
) except -1 nogil:
    cdef int32_t vertex
    cdef int64_t index = 0, degree
    cdef Edge* row
    cdef Edge edge
    for vertex in range(first, stop):
        row, degree = result.edges.data() + offset, 0
        while index < scratch.ends[vertex - first]:
            edge = scratch.edges[index]
            row[degree] = edge
            degree += (edge.neighbor != vertex) & (edge.neighbor >= 0)
            prefetch(result.sizes.data() + edge.neighbor)
            index += 1
        degree = fold_edges(row, degree, Linkage.AVERAGE, &scratch.positions)
        result.vertices[vertex].start = offset
        result.vertices[vertex].degree = degree
        offset += degree
        mark_best(result, vertex)
    return 0


cdef inline void mark_best(RoundGraph* graph, int32_t vertex) noexcept nogil:
    cdef Edge* row = graph.edges.data() + graph.vertices[vertex].start
    cdef int32_t index, best = -1
    cdef double key, greatest = -INFINITY
    for index in range(graph.vertices[vertex].degree):
        key = row[index].value / graph.sizes[row[index].neighbor]
        if key >= greatest and (key > greatest or row[index].neighbor < best):
            best, greatest = row[index].neighbor, key
    graph.best[vertex] = best
    graph.best_similarity[vertex] = greatest / graph.sizes[vertex]


cdef void summarise(RoundGraph* graph) noexcept nogil:
    cdef int32_t vertex
    graph.n_entries, graph.greatest = 0, -INFINITY
    for vertex in range(graph.vertices.size()):
        graph.n_entries += graph.vertices[vertex].degree
        graph.greatest = max(graph.greatest, graph.best_similarity[vertex])
