"""Build the graph of each round, and find every vertex's best edge on the way.

Invariant: a row has one edge for each neighbouring cluster, with their total weight.
Rows lie in memory in any order, but their content does not depend on the threads.

Cost: each edge is read once in each round.
"""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libcpp.algorithm cimport copy_n
from libcpp.atomic cimport atomic

from .._core.folding cimport FoldScratch, fold_edges
from ._locality cimport Numbering, copy_row, number_breadth_first
from ._row_pool cimport pool_size
from .._core._kernels cimport Reduction, check_cancelled


cdef struct ContractionScratch:
    FoldScratch fold_scratch
    Buffer[Edge] edges  # the new rows of one part
    char[64] padding  # keeps threads off each other's cache lines


cdef int load_round(
    RoundGraph* graph, Csr csr, int n_threads, Signal* signal
) except -1 nogil:
    """Copy a graph. Vertices are renumbered; their names are their old numbers."""
    cdef Numbering numbering
    cdef int32_t place
    number_breadth_first(csr, &numbering, signal)
    allocate(graph, csr.n_vertices, csr.offsets[csr.n_vertices])
    for place in prange(csr.n_vertices, num_threads=n_threads, schedule="static"):
        graph.sizes[place] = csr.sizes[numbering.order[place]]
        graph.vertices[place] = Vertex(
            numbering.offsets[place], 0, numbering.order[place], INFINITY
        )
    for place in prange(
        csr.n_vertices, num_threads=n_threads, schedule="dynamic", chunksize=4096
    ):
        check_cancelled(signal)
        graph.vertices[place].degree = copy_row(csr, &numbering, place, graph.edges.data())
        mark_best(graph, place, graph.edges.data() + numbering.offsets[place])
    summarise(graph)
    return 0


cdef int contract(
    RoundGraph* graph, Partition* partition, RoundClusters* merged, RoundGraph* result,
    int n_threads, Signal* signal,
) except -1 nogil:
    """Make each cluster a vertex of `result`. Edges to dropped vertices go."""
    cdef int32_t n_parts = merged.n_clusters.size()
    cdef int32_t part
    cdef Buffer[int32_t] firsts, successors
    cdef Buffer[ContractionScratch] scratch
    cdef atomic[int64_t] n_written
    n_written.store(0)
    scratch.resize(n_threads)
    firsts.assign(n_parts + 1, 0)
    for part in range(n_parts):
        firsts[part + 1] = firsts[part] + merged.n_clusters[part]
    allocate(result, firsts[n_parts], graph.n_entries)
    successors.assign(graph.vertices.size(), -1)

    for part in prange(n_parts, num_threads=n_threads, schedule="static"):
        name_successors(
            merged, partition.part_starts[part], firsts[part], firsts[part + 1],
            result, successors.data(),
        )
    for part in prange(n_parts, num_threads=n_threads, schedule="dynamic"):
        check_cancelled(signal)
        scratch[threadid()].edges.resize(partition.part_loads[part] + 1)
        contract_part(
            graph, &merged.members, partition.part_starts[part], successors.data(),
            result, firsts[part], firsts[part + 1], &scratch[threadid()], &n_written,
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
    # The last part takes this over as its pool. Until then the rest is not touched.
    graph.edges.clear()
    graph.edges.resize(pool_size(n_entries, n_vertices))
    return 0


cdef void name_successors(
    RoundClusters* merged, int32_t start, int32_t first, int32_t stop, RoundGraph* result,
    int32_t* successors,
) noexcept nogil:
    """Make the clusters of the part at `start` the vertices from `first` to `stop`."""
    cdef int32_t place = start
    cdef int32_t cluster
    for cluster in range(first, stop):
        result.vertices[cluster] = merged.clusters[start + cluster - first]
        result.sizes[cluster] = merged.sizes[start + cluster - first]
        while place < result.vertices[cluster].start:
            successors[merged.members[place]] = cluster
            place += 1


cdef int contract_part(
    RoundGraph* graph, Buffer[int32_t]* members, int32_t place,
    const int32_t* successors, RoundGraph* result, int32_t first, int32_t stop,
    ContractionScratch* scratch, atomic[int64_t]* n_written,
) except -1 nogil:
    """Write the rows of the clusters from `first` to `stop`, after those written so far."""
    cdef int32_t cluster, neighbor, index
    cdef int64_t length = 0
    cdef int64_t degree
    cdef Vertex member
    cdef Edge* row
    cdef const Edge* source
    for cluster in range(first, stop):
        row = scratch.edges.data() + length
        degree = 0
        while place < result.vertices[cluster].start:
            prefetch_rows_ahead(graph, members, place)
            member = graph.vertices[members.data()[place]]
            source = graph.edges.data() + member.start
            for index in range(member.degree):
                neighbor = successors[source[index].neighbor]
                row[degree + index] = Edge(
                    cluster if neighbor < 0 else neighbor, source[index].value
                )
            degree += member.degree
            place += 1
        degree = fold_edges(
            row, degree, cluster, Reduction.SUM, result.vertices.size(),
            &scratch.fold_scratch,
        )
        result.vertices[cluster].start = length
        result.vertices[cluster].degree = degree
        length += degree
        mark_best(result, cluster, row)

    cdef int64_t offset = n_written.fetch_add(length)
    copy_n(scratch.edges.data(), length, result.edges.data() + offset)
    for cluster in range(first, stop):
        result.vertices[cluster].start += offset
    return 0


cdef void summarise(RoundGraph* graph) noexcept nogil:
    cdef int32_t vertex
    graph.n_entries = 0
    graph.greatest = -INFINITY
    for vertex in range(graph.vertices.size()):
        graph.n_entries += graph.vertices[vertex].degree
        graph.greatest = max(graph.greatest, graph.best_similarity[vertex])
