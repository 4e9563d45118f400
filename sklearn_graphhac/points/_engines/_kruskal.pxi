"""Single linkage under cannot-links: Kruskal's algorithm on the edges known so far.

Borůvka's rounds would be wrong here. A cluster's shortest edge need not be in the tree,
since its other end may first merge with something that the cluster is banned from.

Invariant: an edge is taken only if it is the shortest allowed one of both its clusters.
A cluster's *bound* comes before each of its allowed edges that is unknown or still waits.

Cost: one pass over the sorted edges.

From its siblings:
- `_component_search`: Exit, is_shorter
"""


def take_certain_edges(
    Task task, ClusterBans bans, const Merge[::1] edges, const int64_t[::1] keys,
    const double[::1] radii, const int64_t[::1] last_ties,
):
    """Unite clusters in `bans`. Return which edges were taken, and which still may be.

    The edges have negated lengths, shortest first. They lack no allowed edge under a point's
    radius, nor one of just that length up to the point's last tie.
    """
    cdef uint8_t[::1] is_taken = np.zeros(edges.shape[0], np.uint8)
    cdef uint8_t[::1] is_waiting = np.zeros(edges.shape[0], np.uint8)
    cdef int32_t* parents = bans.parents.data()
    cdef Buffer[Exit] bounds
    cdef int64_t row
    cdef Exit edge
    cdef int32_t point, first, second, kept, absorbed
    with nogil:
        bounds.assign(radii.shape[0], Exit(-1, -1, INFINITY, 0))
        for point in range(radii.shape[0]):
            edge = Exit(point, -1, radii[point], last_ties[point])
            tighten(&bounds[find_set(parents, point)], edge)
        for row in range(edges.shape[0]):
            check_cancelled(&task.signal)
            edge = Exit(edges[row].first, edges[row].second, -edges[row].similarity, 0)
            first = find_set(parents, edge.source)
            second = find_set(parents, edge.target)
            if first == second or not may_merge(&bans.bans, first, second):
                continue
            edge.tie = keys[edge.source] ^ keys[edge.target]
            if is_shorter(bounds[first], edge) or is_shorter(bounds[second], edge):
                is_waiting[row] = True
                tighten(&bounds[first], edge)
                tighten(&bounds[second], edge)
            else:
                is_taken[row] = True
                kept = max(first, second)
                absorbed = min(first, second)
                parents[absorbed] = kept
                tighten(&bounds[kept], bounds[absorbed])
                unite_bans(&bans.bans, kept, absorbed)
    return is_taken.base.view(bool), is_waiting.base.view(bool)


cdef inline void tighten(Exit* bound, Exit edge) noexcept nogil:
    if is_shorter(edge, bound[0]):
        bound[0] = edge
