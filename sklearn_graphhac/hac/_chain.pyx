"""The nearest-neighbour chain: follow best edges until two clusters may merge.

With epsilon 0 the two are each other's best, and the tree is exact. Average
linkage then takes O(n sqrt(m)) time up to logarithms ("Hierarchical Agglomerative
Graph Clustering in Nearly-Linear Time").

The same walk is the step for one part in "TeraHAC: Hierarchical Agglomerative
Clustering of Trillion-Edge Graphs". It then stops at the first *good* pair:

    max(best(u), best(v)) <= (1 + epsilon) min(weakest(u), weakest(v), w(u, v))

Good merges, in any order, give a (1 + epsilon)-approximate tree. A cluster that
is drawn too strongly to a neighbour outside the part is frozen.
"""

import numpy as np

from .._core.support import MERGE

from libc.math cimport INFINITY, sqrt

from .._core.cluster_graph cimport (
    IS_FROZEN,
    Best,
    find_best,
    is_cluster,
    load,
    merge,
)
from .._core.locality cimport view_csr
from .._core.support cimport Linkage
from .._core.task cimport Task, advance


cdef enum:
    MERGES_PER_REPORT = 1024


def chain_merges(
    Task task, const int64_t[::1] offsets, const int32_t[::1] neighbors,
    const double[::1] values, const double[::1] sizes, Linkage linkage,
    double epsilon, double threshold,
    const double[::1] outside=None, const double[::1] weakest=None,
):
    """Return the good merges of a whole graph, or of one part given as CSR arrays.

    For a part, `outside` and `weakest` describe each vertex as in `Part`.
    """
    cdef Part part
    cdef Merge[::1] merges = np.empty(sizes.shape[0], MERGE)
    cdef int32_t vertex
    cdef int64_t count
    cdef bint is_whole = outside is None
    with nogil:
        load(
            &part.graph, view_csr(offsets, neighbors, values, sizes), linkage,
            &task.signal,
        )
        part.outside.assign(sizes.shape[0], -INFINITY)
        part.weakest.assign(sizes.shape[0], INFINITY)
        if not is_whole:
            for vertex in range(sizes.shape[0]):
                part.outside[vertex] = outside[part.graph.nodes[vertex].name]
                part.weakest[vertex] = weakest[part.graph.nodes[vertex].name]
        count = follow_chains(&part, epsilon, threshold, &merges[0])
    return merges.base[:count]


cdef int64_t follow_chains(
    Part* part, double epsilon, double threshold, Merge* merges
) except -1 nogil:
    """Merge until every cluster is frozen, and return the number of merges.

    New clusters queue behind older ones, so the large rows are scanned last.
    """
    cdef int32_t n_vertices = part.graph.nodes.size(), start, turn = 0
    cdef int64_t count = 0
    part.on_chain.assign(n_vertices, False)
    part.turn.resize(n_vertices)
    part.starts.clear()
    part.starts.reserve(2 * <int64_t>n_vertices)
    for start in range(n_vertices):
        enlist(part, start)
    while turn < part.starts.size():
        start = part.starts[turn]
        if (
            part.turn[start] == turn
            and is_cluster(&part.graph, start)
            and not part.graph.states[start] & IS_FROZEN
        ):
            extend(part, start)
            while walk(part, epsilon, threshold):
                merge_last_two(part, &merges[count])
                count += 1
                if count % MERGES_PER_REPORT == 0:
                    advance(part.graph.signal, MERGES_PER_REPORT)
        turn += 1
    advance(part.graph.signal, count % MERGES_PER_REPORT)
    return count


cdef int walk(Part* part, double epsilon, double threshold) except -1 nogil:
    """Move the chain until its last two clusters may merge (1), or it is empty (0)."""
    cdef double hub_slack = sqrt(1 + epsilon)
    cdef bint may_be_inexact = epsilon > 0 and part.graph.hubs.size() > 0
    cdef Best best
    cdef Link* last
    cdef int32_t cluster
    while not part.chain.empty():
        last = &part.chain.back()
        cluster = last.cluster
        find_best(&part.graph, cluster, False, hub_slack, &best)
        last.similarity = best.similarity
        last.external = max(
            best.frozen, part.outside[cluster] / part.graph.nodes[cluster].size
        )
        last.bound = max(best.bound, last.external)
        may_be_inexact |= best.bound > best.similarity

        if (
            best.neighbor < 0
            or best.similarity < threshold
            or last.external > best.bound * (1 + epsilon) * rounding_slack()
        ):
            freeze_last(part)
        elif epsilon > 0 and part.chain.size() > 1 and is_good(part, last, epsilon):
            return 1
        elif not part.on_chain[best.neighbor]:
            extend(part, best.neighbor)
        elif may_be_inexact:
            # A hub's rough answer may have closed the loop: ask again, exactly.
            while part.chain.size() > 1:
                retract(part)
            hub_slack, may_be_inexact = 1, False
        elif is_reciprocal(last):
            return 1
        else:
            freeze_last(part)
    return 0


cdef inline bint is_reciprocal(Link* last) noexcept nogil:
    """Whether the best pair among unfrozen clusters is the best outright."""
    cdef Link* before = last - 1
    return max(before.external, last.external) <= before.similarity * rounding_slack()


cdef inline bint is_good(Part* part, Link* last, double epsilon) noexcept nogil:
    cdef Link* before = last - 1
    return max(before.bound, last.bound) <= (1 + epsilon) * min(
        part.weakest[before.cluster], part.weakest[last.cluster], before.similarity
    )


cdef int merge_last_two(Part* part, Merge* made) except -1 nogil:
    cdef int32_t second = retract(part)
    cdef double similarity = part.chain.back().similarity
    cdef int32_t first = retract(part)
    made[0] = Merge(
        part.graph.nodes[first].name, part.graph.nodes[second].name, similarity
    )
    cdef int32_t kept = merge(&part.graph, first, second)
    # The two may be drawn to the same outside neighbour, so their bounds add up.
    part.outside[kept] = part.outside[first] + part.outside[second]
    part.weakest[kept] = min(part.weakest[first], part.weakest[second], similarity)
    return enlist(part, kept)


cdef inline int enlist(Part* part, int32_t cluster) except -1 nogil:
    part.turn[cluster] = part.starts.size()
    part.starts.push_back(cluster)
    return 0


cdef inline int extend(Part* part, int32_t cluster) except -1 nogil:
    part.chain.push_back(Link(cluster, 0, 0, 0))
    part.on_chain[cluster] = True
    return 0


cdef inline int32_t retract(Part* part) noexcept nogil:
    cdef int32_t cluster = part.chain.back().cluster
    part.chain.pop_back()
    part.on_chain[cluster] = False
    return cluster


cdef inline void freeze_last(Part* part) noexcept nogil:
    cdef int32_t cluster = retract(part)
    part.graph.states[cluster] |= IS_FROZEN
