"""The order of the merges, which lets weighted linkage fold a row late.

Halving is not associative, so the edges to the parts of a cluster must fold as the
parts merged. A row that knows when each part was absorbed can do that at its next
scan, and need not be visited at every merge among its neighbours.

From its siblings:
- `_row_pool`: AdjacencyRow
"""


cdef struct History:
    Buffer[int32_t] absorbed_at  # the number of merges before, for each absorbed vertex
    int32_t n_merges
    # Scratch space: edges to absorbed vertices, and a heap of their places.
    Buffer[Edge] stale
    Heap earliest


cdef inline int start_history(History* history, int32_t n_vertices) except -1 nogil:
    history.absorbed_at.resize(n_vertices)
    history.n_merges = 0
    return 0


cdef inline void record_absorption(History* history, int32_t vertex) noexcept nogil:
    history.absorbed_at[vertex] = history.n_merges
    history.n_merges += 1


cdef inline int replay_absorptions(
    History* history, const int32_t* parents, AdjacencyRow* row
) except -1 nogil:
    """Lead every edge to a cluster, with repeats in the order in which they fold."""
    cdef int64_t length = row.length
    cdef int64_t index
    cdef Entry first
    cdef Edge edge
    history.stale.clear()
    row.length = 0
    for index in range(length):
        prefetch(parents + row.edges[index].neighbor)
        prefetch(&history.absorbed_at[row.edges[index].neighbor])
    for index in range(length):
        place_edge(history, parents, row, row.edges[index])
    while not history.earliest.empty():
        first = pop(&history.earliest)
        edge = history.stale[first.item]
        while not history.earliest.empty() and peek(&history.earliest).key == first.key:
            edge.value = fold(
                Reduction.MEAN, edge.value, history.stale[pop(&history.earliest).item].value
            )
        place_edge(history, parents, row, Edge(parents[edge.neighbor], edge.value))
        row.has_repeats = True
    return 0


cdef inline int place_edge(
    History* history, const int32_t* parents, AdjacencyRow* row, Edge edge
) except -1 nogil:
    """Put an edge into the row, or else in line for when its end was absorbed."""
    cdef int32_t place = history.stale.size()
    if parents[edge.neighbor] == edge.neighbor:
        row.edges[row.length] = edge
        row.length += 1
        return 0
    history.stale.push_back(edge)
    return push(&history.earliest, Entry(-history.absorbed_at[edge.neighbor], place, place))
