"""A round that merges disjoint pairs, each along the best edge of one of the two.

The pairs are good in the sense of `_chain`. Judging them takes only the best edges,
which the contraction has found, so no row is read here.
"""

from .._core.support cimport Buffer, prefetch
from ._chain cimport rounding_slack
from ._contraction cimport Vertex, make_places


cdef enum:
    SINGLE = -1
    FOLLOWS = -2  # its partner names it


cdef int64_t merge_good_pairs(
    RoundGraph* graph, double epsilon, int64_t cap, Partition* partition,
    Outcome* outcome, Merge* merges,
) except -1 nogil:
    """Leave the clusters in parts of about `cap` edges; return the number of merges."""
    cdef int32_t n_vertices = graph.vertices.size(), vertex, best
    cdef int64_t count = 0
    cdef double slack = (1 + epsilon) * rounding_slack()
    cdef Buffer[int32_t] partners
    partners.assign(n_vertices, SINGLE)
    for vertex in range(n_vertices):
        if vertex + 16 < n_vertices and graph.best[vertex + 16] >= 0:
            prefetch(&graph.vertices[graph.best[vertex + 16]])
            prefetch(&graph.best_similarity[graph.best[vertex + 16]])
        best = graph.best[vertex]
        if (
            best >= 0
            and partners[vertex] == partners[best] == SINGLE
            and is_good(graph, vertex, best, slack)
        ):
            partners[vertex], partners[best] = best, FOLLOWS
            merges[count] = Merge(
                graph.vertices[vertex].name, graph.vertices[best].name,
                graph.best_similarity[vertex],
            )
            count += 1
    lay_out(graph, partners.data(), cap, partition, outcome)
    return count


cdef inline bint is_good(
    RoundGraph* graph, int32_t vertex, int32_t best, double slack
) noexcept nogil:
    cdef double similarity = graph.best_similarity[vertex]
    return max(similarity, graph.best_similarity[best]) <= slack * min(
        similarity, graph.vertices[vertex].weakest, graph.vertices[best].weakest
    )


cdef int lay_out(
    RoundGraph* graph, const int32_t* partners, int64_t cap, Partition* partition,
    Outcome* outcome,
) except -1 nogil:
    """Keep the order of the vertices, so that most rows are read in sequence."""
    cdef int32_t n_vertices = graph.vertices.size(), vertex, partner
    cdef int32_t start = 0, place = 0, n_clusters = 0
    cdef int64_t load = 0
    cdef Vertex cluster, other
    partition.part_starts.assign(1, 0)
    partition.part_loads.clear()
    outcome.n_clusters.clear()
    make_places(outcome, n_vertices)
    for vertex in range(n_vertices):
        partner, cluster = partners[vertex], graph.vertices[vertex]
        if partner != FOLLOWS and cluster.degree > 0:
            outcome.members[place] = vertex
            outcome.sizes[start + n_clusters] = graph.sizes[vertex]
            place += 1
            load += cluster.degree
            if partner != SINGLE:
                other = graph.vertices[partner]
                outcome.members[place] = partner
                outcome.sizes[start + n_clusters] += graph.sizes[partner]
                place += 1
                load += other.degree
                cluster.name = max(cluster.name, other.name)
                cluster.weakest = min(
                    cluster.weakest, other.weakest, graph.best_similarity[vertex]
                )
            cluster.start = place
            outcome.clusters[start + n_clusters] = cluster
            n_clusters += 1
        if load >= cap or vertex + 1 == n_vertices:
            partition.part_starts.push_back(place)
            partition.part_loads.push_back(load)
            outcome.n_clusters.push_back(n_clusters)
            start, n_clusters, load = place, 0, 0
    outcome.members.resize(place)
    return 0
