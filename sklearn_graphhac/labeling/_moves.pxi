"""Move vertices to the neighbouring cluster that raises modularity most.

This is the first phase of "Fast unfolding of communities in large networks". A vertex v
goes to the cluster C with the largest cut(v, C) - resolution vol(v) vol(C) / vol(V).

Invariant: a vertex only joins a cluster that it has an edge to, and every move of a
labelled vertex raises the modularity. No move breaks a ban. The order is fixed, and so is
the result.

Cost: only the neighbours of a vertex that moved are looked at again; a few passes in all.
"""


cdef enum:
    MAX_PASSES = 50  # after these, only vertices without a label move


def move_vertices(
    Task task, const int64_t[::1] offsets, const int32_t[::1] neighbors,
    const double[::1] weights, const double[::1] volumes, start, double resolution,
    bint keeps_clusters, const double[::1] margins, ClusterBans cluster_bans,
    Memberships small_groups,
):
    """Return the labels after the moves. Those that are -1 at the start are filled in.

    With `keeps_clusters`, the last vertex of a cluster stays. A labelled vertex only moves
    for a gain of more than its margin. The items of the bans are the vertices, and then the
    clusters of the start. A vertex that shares a small group with its cluster starts at -1.
    """
    cdef int32_t[::1] labels = np.array(start, np.int32)
    cdef int64_t n_vertices = labels.shape[0]
    cdef int64_t entry, index, n_passes
    cdef double[::1] totals = np.bincount(start + 1, volumes)[1:]
    cdef int64_t[::1] counts = np.bincount(start + 1)[1:]
    cdef double scale = resolution / (np.sum(volumes) or 1)
    cdef double gain, best_gain
    cdef Buffer[double] cuts  # to each cluster; all 0 between vertices
    cdef Buffer[uint8_t] is_queued
    cdef Buffer[int32_t] queue, following
    cdef int32_t vertex, own, best, label
    cdef Bans* bans = bans_of(cluster_bans)
    with nogil:
        cuts.assign(totals.shape[0], 0)
        is_queued.assign(n_vertices, True)
        for vertex in range(n_vertices):
            queue.push_back(vertex)
            own = labels[vertex]
            if own >= 0 and has_rival(small_groups, &labels[0], vertex, own):
                labels[vertex] = -1
                totals[own] = totals[own] - volumes[vertex]
                counts[own] = counts[own] - 1
                if bans != NULL:
                    remove_groups(bans, n_vertices + own, vertex)
        n_passes = 0
        while not queue.empty():
            for index in range(queue.size()):
                check_cancelled(&task.signal)
                vertex = queue[index]
                is_queued[vertex] = False
                own = labels[vertex]
                if own >= 0 and (
                    n_passes >= MAX_PASSES or (keeps_clusters and counts[own] == 1)
                ):
                    continue
                for entry in range(offsets[vertex], offsets[vertex + 1]):
                    if labels[neighbors[entry]] >= 0:
                        cuts[labels[neighbors[entry]]] += weights[entry]
                best = own
                best_gain = -INFINITY
                if own >= 0:
                    best_gain = cuts[own] - scale * volumes[vertex] * (
                        totals[own] - volumes[vertex]
                    )
                    best_gain += margins[vertex] + 1e-12 * volumes[vertex]
                for entry in range(offsets[vertex], offsets[vertex + 1]):
                    label = labels[neighbors[entry]]
                    if label < 0 or cuts[label] == 0:
                        continue
                    gain = cuts[label] - scale * volumes[vertex] * totals[label]
                    cuts[label] = 0
                    if (
                        gain > best_gain
                        and label != own
                        and may_merge(bans, vertex, n_vertices + label)
                        and not has_rival(small_groups, &labels[0], vertex, label)
                    ):
                        best = label
                        best_gain = gain
                if best == own:
                    continue
                if own >= 0:
                    totals[own] = totals[own] - volumes[vertex]
                    counts[own] = counts[own] - 1
                if bans != NULL:
                    if own >= 0:
                        remove_groups(bans, n_vertices + own, vertex)
                    add_groups(bans, n_vertices + best, vertex)
                totals[best] = totals[best] + volumes[vertex]
                counts[best] = counts[best] + 1
                labels[vertex] = best
                for entry in range(offsets[vertex], offsets[vertex + 1]):
                    if not is_queued[neighbors[entry]] and labels[neighbors[entry]] != best:
                        is_queued[neighbors[entry]] = True
                        following.push_back(neighbors[entry])
            queue.swap(following)
            following.clear()
            n_passes += 1
    return labels.base.astype(np.int64)
