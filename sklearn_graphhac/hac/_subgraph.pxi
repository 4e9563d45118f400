"""TeraHAC's step for one part of a graph, which its paper calls SubgraphHAC.

A chain follows best edges within the part, and stops at the first good pair.

Invariant: every merge is good in the whole graph, since neighbours outside the part
count in each cluster's best similarity. A cluster whose best edge leaves the part by
too wide a margin is frozen.

Cost: that of the nearest-neighbour chain on the part.

From its siblings:
- `_cluster_graph`: Best, ClusterGraph, find_best, GraphView, load
- `_good_merge`: is_good_merge, min_merge_of_union, rounding_slack
- `_chain`: Chain, ChainLink, close_chain, extend, freeze_last, merge_last_two, open_chain,
  retract, start_next
"""


cdef struct Part:
    ClusterGraph graph
    # For each cluster: at least weight / size of any neighbour outside the part.
    Buffer[double] outside
    Buffer[double] min_merge
    Chain chain  # kept from one part to the next, for its memory


def subgraph_merges(
    Task task, GraphView view, const double[::1] outside,
    const double[::1] min_merge, double epsilon, double threshold,
):
    """Return the good merges of a part, whose vertices are described as in `Part`."""
    cdef Part part
    cdef Merge[::1] merges = np.empty(view.csr.n_vertices, MERGE)
    cdef int32_t vertex
    cdef int64_t count
    with nogil:
        load(&part.graph, view.csr, Reduction.SUM, &task.signal)
        for vertex in range(view.csr.n_vertices):
            part.outside.push_back(outside[part.graph.nodes[vertex].name])
            part.min_merge.push_back(min_merge[part.graph.nodes[vertex].name])
        count = make_good_merges(&part, epsilon, threshold, &merges[0])
    return merges.base[:count]


cdef int64_t make_good_merges(
    Part* part, double epsilon, double threshold, Merge* merges
) except -1 nogil:
    """Merge until every cluster is frozen, and return the number of merges."""
    cdef ChainLink* last
    cdef double outside, min_merge
    cdef int32_t kept
    open_chain(&part.chain, &part.graph, merges)
    while start_next(&part.chain):
        while walk_to_good_pair(part, epsilon, threshold):
            last = &part.chain.links.back()
            # The two may have the same outside neighbour, so their bounds add up.
            outside = part.outside[(last - 1).cluster] + part.outside[last.cluster]
            min_merge = min_merge_of_last_two(part, last)
            kept = merge_last_two(&part.chain)
            part.outside[kept] = outside
            part.min_merge[kept] = min_merge
    return close_chain(&part.chain)


cdef int walk_to_good_pair(Part* part, double epsilon, double threshold) except -1 nogil:
    """Return whether the last two clusters may merge; if not, the chain is empty."""
    cdef Chain* chain = &part.chain
    cdef double hub_slack = sqrt(1 + epsilon)
    cdef bint may_be_inexact = epsilon > 0 and part.graph.hubs.size() > 0
    cdef Best best
    cdef ChainLink* last
    while not chain.links.empty():
        last = &chain.links.back()
        find_best(&part.graph, last.cluster, owned_only=False, slack=hub_slack, best=&best)
        last.similarity = best.similarity
        last.external = max(
            best.frozen, part.outside[last.cluster] / part.graph.nodes[last.cluster].size
        )
        last.bound = max(best.bound, last.external)
        may_be_inexact |= best.bound > best.similarity

        if (
            best.neighbor < 0
            or best.similarity < threshold
            or last.external > best.bound * (1 + epsilon) * rounding_slack()
        ):
            freeze_last(chain)
        elif epsilon > 0 and chain.links.size() > 1 and is_good_merge(
            (last - 1).bound, last.bound, min_merge_of_last_two(part, last), 1 + epsilon
        ):
            return True
        elif not chain.contains[best.neighbor]:
            extend(chain, best.neighbor)
        elif may_be_inexact:
            # A hub's rough answer may have closed the loop: ask again, exactly.
            while chain.links.size() > 1:
                retract(chain)
            hub_slack = 1
            may_be_inexact = False
        elif is_reciprocal(last):
            return True
        else:
            freeze_last(chain)
    return False


cdef inline double min_merge_of_last_two(Part* part, ChainLink* last) noexcept nogil:
    cdef ChainLink* before = last - 1
    return min_merge_of_union(
        part.min_merge[before.cluster], part.min_merge[last.cluster], before.similarity
    )


cdef inline bint is_reciprocal(ChainLink* last) noexcept nogil:
    """Whether the best pair among unfrozen clusters is the best outright."""
    cdef ChainLink* before = last - 1
    return max(before.external, last.external) <= before.similarity * rounding_slack()
