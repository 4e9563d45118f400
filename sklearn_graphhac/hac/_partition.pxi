"""Split the vertices of a round into parts, along their best edges.

These are the groups of "Affinity Clustering: Hierarchical Clustering at Scale", with a cap.

Invariant: a reciprocal pair stays in one part, so every round makes a merge. The parts do
not depend on the number of threads.

Cost: linear in the vertices.

From its siblings:
- `_contraction`: Partition, PlaceAndSize, RoundGraph
"""


cdef enum:
    DROPPED = -1
    UNSEEN = -2
    ON_TRAIL = -3


cdef int32_t group_by_affinity(
    RoundGraph* graph, double mark_from, double keep_from, int64_t cap,
    Partition* partition,
) except -1 nogil:
    """Group each vertex with its best neighbour, and return the number of groups.

    A vertex starts a group of its own if its best edge is under `mark_from`, or if
    it would take its neighbour's group over `cap` edges. It is dropped if it has no
    edge that reaches `keep_from`.
    """
    cdef int32_t n_vertices = graph.vertices.size()
    cdef int32_t start, vertex, group
    cdef Buffer[int32_t] trail
    cdef Buffer[int64_t] loads
    partition.groups.resize(n_vertices)
    cdef int32_t* groups = partition.groups.data()
    for vertex in range(n_vertices):
        groups[vertex] = UNSEEN
        if graph.best[vertex] < 0 or graph.best_similarity[vertex] < keep_from:
            groups[vertex] = DROPPED
        elif graph.best_similarity[vertex] < mark_from:
            graph.best[vertex] = vertex

    for start in range(n_vertices):
        if start + 16 < n_vertices and graph.best[start + 16] >= 0:
            vertex = graph.best[start + 16]
            prefetch(groups + vertex)
            prefetch(&graph.best[vertex])
            prefetch(&graph.vertices[vertex])
        vertex = start
        while groups[vertex] == UNSEEN:
            groups[vertex] = ON_TRAIL
            trail.push_back(vertex)
            vertex = graph.best[vertex]
        group = groups[vertex]
        while not trail.empty():
            vertex = trail.back()
            trail.pop_back()
            if group < 0 or (
                loads[group] + graph.vertices[vertex].degree > cap
                and graph.best[graph.best[vertex]] != vertex
            ):
                group = loads.size()
                loads.push_back(0)
            groups[vertex] = group
            loads[group] += graph.vertices[vertex].degree
    return loads.size()


cdef int arrange(
    RoundGraph* graph, int32_t n_groups, int64_t cap, Partition* partition
) except -1 nogil:
    """Sort the vertices by group, and pack whole groups into parts of `cap` edges."""
    cdef int32_t n_vertices = graph.vertices.size()
    cdef int32_t place = 0
    cdef int32_t vertex, group, count
    cdef int64_t load = 0
    cdef Buffer[int32_t] next_place
    cdef Buffer[int64_t] loads
    next_place.assign(n_groups, 0)
    loads.assign(n_groups, 0)
    for vertex in range(n_vertices):
        group = partition.groups[vertex]
        if group != DROPPED:
            next_place[group] += 1
            loads[group] += graph.vertices[vertex].degree

    partition.part_starts.assign(1, 0)
    partition.part_loads.clear()
    for group in range(n_groups):
        count = next_place[group]
        next_place[group] = place
        place += count
        load += loads[group]
        if group + 1 == n_groups or load + loads[group + 1] > cap:
            partition.part_starts.push_back(place)
            partition.part_loads.push_back(load)
            load = 0

    partition.order.resize(place)
    partition.placements.resize(n_vertices)
    for vertex in range(n_vertices):
        group = partition.groups[vertex]
        place = DROPPED
        if group != DROPPED:
            place = next_place[group]
            next_place[group] += 1
            partition.order[place] = vertex
        partition.placements[vertex] = PlaceAndSize(place, graph.sizes[vertex])
    return 0
