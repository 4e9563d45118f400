"""Single linkage under cannot-links: Kruskal's algorithm on the edges known so far.

Borůvka's rounds would be wrong here. A cluster's shortest edge need not be in the tree,
since its other end may first merge with something that the cluster is banned from.

Invariant: an edge is taken only if it is the shortest allowed one of both its clusters.
A cluster's *radius* is the length under which it has no allowed edge that is unknown
or still waits.

Cost: one pass over the sorted edges.
"""


def take_certain_edges(
    Task task, ClusterBans bans, const Merge[::1] edges, const double[::1] point_radii
):
    """Unite clusters in `bans`. Return which edges were taken, and which still may be.

    The edges have negated lengths, shortest first. No allowed edge under a point's radius is
    missing from them.
    """
    cdef uint8_t[::1] is_taken = np.zeros(edges.shape[0], np.uint8)
    cdef uint8_t[::1] is_waiting = np.zeros(edges.shape[0], np.uint8)
    cdef int32_t* parents = bans.parents.data()
    cdef Buffer[double] radii
    cdef int64_t edge
    cdef double length
    cdef int32_t point, first, second, kept, absorbed
    with nogil:
        radii.assign(point_radii.shape[0], INFINITY)
        for point in range(point_radii.shape[0]):
            first = find_set(parents, point)
            radii[first] = min(radii[first], point_radii[point])
        for edge in range(edges.shape[0]):
            check_cancelled(&task.signal)
            first = find_set(parents, edges[edge].first)
            second = find_set(parents, edges[edge].second)
            if first == second or not may_merge(&bans.bans, first, second):
                continue
            length = -edges[edge].similarity
            kept = max(first, second)
            absorbed = min(first, second)
            if length <= min(radii[kept], radii[absorbed]):
                is_taken[edge] = True
                parents[absorbed] = kept
                radii[kept] = min(radii[kept], radii[absorbed])
                unite_bans(&bans.bans, kept, absorbed)
            else:
                is_waiting[edge] = True
                radii[kept] = min(radii[kept], length)
                radii[absorbed] = min(radii[absorbed], length)
    return is_taken.base.view(bool), is_waiting.base.view(bool)
