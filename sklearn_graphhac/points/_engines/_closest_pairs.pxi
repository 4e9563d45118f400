"""Merge the closest pair of clusters, one pair at a time.

Centroid and median linkage need this, since a union may be nearer to a third cluster than
both its parts were. It is the generic algorithm of "Modern Hierarchical, Agglomerative
Clustering Algorithms", without its matrix.

Invariant: of any two clusters, the one that searched last has a key that is no greater than
their distance. A union searches at once, so no other key changes. A cluster searches again
only if its key is the least, and its nearest has merged since.

Cost: a few searches for each merge.

From its siblings:
- `_cluster_distance`: Clusters, OVERFLOW, up_to_rounding
- `_reciprocal`: ClusterMerging
"""


def merge_closest_pairs(Task task, ClusterMerging merging):
    """Return all merges, in the order in which they were made."""
    cdef LazyQueue queue  # the greatest key comes first, so it holds negated distances
    cdef int32_t cluster, other, kept
    merging.task = task
    with nogil:
        open_queue(&queue, merging.n_active)
        enqueue_all(merging, &queue)
        while merging.n_active > 1:
            check_cancelled(&task.signal)
            top_key(&queue)
            cluster = take_top(&queue)
            if not merging.knows_nearest(cluster):
                search_and_enqueue(merging, &queue, cluster)
                continue
            other = merging.nearest[cluster].cluster
            discard(&queue, other)
            merging.has_ties |= has_rival(merging, &queue, cluster, other)
            merging.record_merge(cluster, other)
            merging.unite(&merging.merges[merging.n_merges - 1], 1)
            kept = max(cluster, other)
            if merging.n_active > 1:
                search_and_enqueue(merging, &queue, kept)
            advance(&task.signal, 1)
    return merging.merges.base[:merging.n_merges]


cdef int enqueue_all(ClusterMerging merging, LazyQueue* queue) except -1 nogil:
    cdef Buffer[int32_t] pending
    cdef int32_t cluster
    if merging.n_active == 1:
        return 0
    for cluster in range(merging.n_active):
        if not merging.knows_nearest(cluster):
            pending.push_back(cluster)
    merging.find_nearest(Clusters(pending.data(), pending.size()))
    for cluster in range(merging.n_active):
        enqueue_nearest(merging, queue, cluster)
    return 0


cdef inline int search_and_enqueue(
    ClusterMerging merging, LazyQueue* queue, int32_t cluster
) except -1 nogil:
    merging.find_nearest(Clusters(&cluster, 1))
    return enqueue_nearest(merging, queue, cluster)


cdef inline int enqueue_nearest(
    ClusterMerging merging, LazyQueue* queue, int32_t cluster
) except -1 nogil:
    if not merging.nearest[cluster].distance < INFINITY:
        raise ValueError(OVERFLOW)
    return enqueue(queue, Entry(-merging.nearest[cluster].distance, cluster, cluster))


cdef bint has_rival(
    ClusterMerging merging, LazyQueue* queue, int32_t cluster, int32_t other
) noexcept nogil:
    """Whether the key of another pair is as low as that of these two, which have left."""
    cdef double limit = up_to_rounding(merging.nearest[cluster].distance)
    if merging.nearest[other].cluster != cluster and merging.nearest[other].distance <= limit:
        return True
    return -top_key(queue) <= limit
