"""Add up the edges that lead from one cluster to another.

Invariant: edges inside a cluster are left out. The order of each sum is fixed.

Cost: one pass over the edges, and a sort of each cluster's neighbours.
"""


def sum_cuts(
    Task task, const int64_t[::1] offsets, const int32_t[::1] neighbors,
    const double[::1] weights, const int32_t[::1] labels,
):
    """Return the weight that leaves each cluster."""
    cdef double[::1] cuts = np.zeros(np.max(labels) + 1)
    cdef int64_t vertex, entry
    cdef int32_t own
    cdef double cut
    with nogil:
        for vertex in range(labels.shape[0]):
            check_cancelled(&task.signal)
            own = labels[vertex]
            cut = cuts[own]
            for entry in range(offsets[vertex], offsets[vertex + 1]):
                cut += weights[entry] * (labels[neighbors[entry]] != own)
            cuts[own] = cut
    return cuts.base


def contract_edges(
    Task task, const int64_t[::1] offsets, const int32_t[::1] neighbors,
    const double[::1] weights, const int32_t[::1] labels,
):
    """Return the CSR arrays of the graph of the clusters. No weight may be negative."""
    cdef const int64_t[::1] members = np.argsort(labels, kind="stable").astype(np.int64)
    cdef const int64_t[::1] starts = np.append(0, np.bincount(labels).cumsum(dtype=np.int64))
    cdef int64_t n_clusters = starts.shape[0] - 1
    cdef int64_t[::1] new_offsets = np.zeros(n_clusters + 1, np.int64)
    cdef int32_t[::1] new_neighbors = np.empty(neighbors.shape[0], np.int32)
    cdef double[::1] new_weights = np.empty(neighbors.shape[0])
    cdef Buffer[double] cuts  # to each other cluster; all 0 between clusters
    cdef int64_t cluster, place, vertex, entry, first
    cdef int64_t n_entries = 0
    cdef int32_t other
    with nogil:
        cuts.assign(n_clusters, 0)
        for cluster in range(n_clusters):
            first = n_entries
            for place in range(starts[cluster], starts[cluster + 1]):
                check_cancelled(&task.signal)
                vertex = members[place]
                for entry in range(offsets[vertex], offsets[vertex + 1]):
                    other = labels[neighbors[entry]]
                    if other == cluster or weights[entry] == 0:
                        continue
                    if cuts[other] == 0:
                        new_neighbors[n_entries] = other
                        n_entries += 1
                    cuts[other] += weights[entry]
            if n_entries > first:
                sort(&new_neighbors[first], &new_neighbors[first] + n_entries - first)
            for entry in range(first, n_entries):
                new_weights[entry] = cuts[new_neighbors[entry]]
                cuts[new_neighbors[entry]] = 0
            new_offsets[cluster + 1] = n_entries
    return (
        new_offsets.base,
        new_neighbors.base[:n_entries].copy(),
        new_weights.base[:n_entries].copy(),
    )
