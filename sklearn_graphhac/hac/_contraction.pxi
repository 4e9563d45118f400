"""Build the graph of each round, and find every vertex's best edge on the way.

Invariant: a row has one edge for each neighbouring cluster, with their total weight.
Rows lie in memory in any order, but their content does not depend on the threads.

Cost: each edge is read once in each round.

From its siblings:
- `_row_pool`: pool_size
- `_locality`: copy_row, Csr, number_breadth_first, Numbering
"""


cdef struct Vertex:
    int64_t start  # of its edges
    int32_t degree
    int32_t name
    double min_merge  # the least similarity of the merges within it


# What a neighbour needs to know of a vertex, kept small for the caches.
cdef packed struct PlaceAndSize:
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
    Buffer[PlaceAndSize] placements  # from vertex to place; -1 if it is dropped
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
