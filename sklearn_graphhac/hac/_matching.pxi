"""A round that merges disjoint pairs, each along the best edge of one of the two.

Invariant: every pair is good, in the sense of `_good_merge`. Without slack its two
vertices prefer each other, so ties fall as they do in the chain. A best edge that is
banned still bounds the allowed ones, so it can only keep a good pair waiting.

Cost: linear in the vertices. Judging a pair takes only the best edges, which the
contraction has found, so no row is read here.

From its siblings:
- `_good_merge`: is_good_merge, min_merge_of_union, rounding_slack
- `_contraction`: make_places, Partition, RoundClusters, RoundGraph, Vertex
"""


cdef enum:
    UNMATCHED = -1
    SECOND_OF_PAIR = -2  # its partner names it


cdef int64_t merge_good_pairs(
    RoundGraph* graph, double epsilon, int64_t cap, Partition* partition,
    RoundClusters* merged, Merge* merges, Bans* bans,
) except -1 nogil:
    """Leave the clusters in parts of about `cap` edges; return the number of merges."""
    cdef int32_t n_vertices = graph.vertices.size()
    cdef int32_t vertex, best
    cdef int64_t count = 0
    cdef Buffer[int32_t] partners
    partners.assign(n_vertices, UNMATCHED)
    for vertex in range(n_vertices):
        if vertex + 16 < n_vertices and graph.best[vertex + 16] >= 0:
            prefetch(&graph.vertices[graph.best[vertex + 16]])
            prefetch(&graph.best_similarity[graph.best[vertex + 16]])
        if bans != NULL and vertex + 8 < n_vertices:
            prefetch_bans(bans, graph.vertices[vertex + 8].name)
            prefetch_bans(bans, graph.vertices[max(graph.best[vertex + 8], 0)].name)
        best = graph.best[vertex]
        if (
            best >= 0
            and partners[vertex] == partners[best] == UNMATCHED
            and is_good_with_best(graph, vertex, epsilon)
            and may_merge(bans, graph.vertices[vertex].name, graph.vertices[best].name)
        ):
            partners[vertex] = best
            partners[best] = SECOND_OF_PAIR
            merges[count] = Merge(
                graph.vertices[vertex].name, graph.vertices[best].name,
                graph.best_similarity[vertex],
            )
            unite_bans(
                bans, max(merges[count].first, merges[count].second),
                min(merges[count].first, merges[count].second),
            )
            count += 1
    form_clusters(graph, partners.data(), cap, partition, merged)
    return count


cdef inline bint is_good_with_best(
    RoundGraph* graph, int32_t vertex, double epsilon
) noexcept nogil:
    if epsilon == 0:
        return graph.best[graph.best[vertex]] == vertex
    return is_good_merge(
        graph.best_similarity[vertex], graph.best_similarity[graph.best[vertex]],
        min_merge_with_best(graph, vertex), (1 + epsilon) * rounding_slack(),
    )


cdef inline double min_merge_with_best(RoundGraph* graph, int32_t vertex) noexcept nogil:
    return min_merge_of_union(
        graph.vertices[vertex].min_merge, graph.vertices[graph.best[vertex]].min_merge,
        graph.best_similarity[vertex],
    )


cdef int form_clusters(
    RoundGraph* graph, const int32_t* partners, int64_t cap, Partition* partition,
    RoundClusters* merged,
) except -1 nogil:
    """Keep the order of the vertices, so that most rows are read in sequence."""
    cdef int32_t n_vertices = graph.vertices.size()
    cdef int32_t vertex, partner
    cdef int32_t start = 0
    cdef int32_t place = 0
    cdef int32_t n_clusters = 0
    cdef int64_t load = 0
    cdef Vertex cluster, other
    partition.part_starts.assign(1, 0)
    partition.part_loads.clear()
    merged.n_clusters.clear()
    make_places(merged, n_vertices)
    for vertex in range(n_vertices):
        partner = partners[vertex]
        cluster = graph.vertices[vertex]
        if partner != SECOND_OF_PAIR and cluster.degree > 0:
            merged.members[place] = vertex
            merged.sizes[start + n_clusters] = graph.sizes[vertex]
            place += 1
            load += cluster.degree
            if partner != UNMATCHED:
                other = graph.vertices[partner]
                merged.members[place] = partner
                merged.sizes[start + n_clusters] += graph.sizes[partner]
                place += 1
                load += other.degree
                cluster.name = max(cluster.name, other.name)
                cluster.min_merge = min_merge_with_best(graph, vertex)
            cluster.start = place
            merged.clusters[start + n_clusters] = cluster
            n_clusters += 1
        if load >= cap or vertex + 1 == n_vertices:
            partition.part_starts.push_back(place)
            partition.part_loads.push_back(load)
            merged.n_clusters.push_back(n_clusters)
            start = place
            n_clusters = 0
            load = 0
    merged.members.resize(place)
    return 0
