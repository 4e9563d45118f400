"""A queue that finds the most similar pair of a cluster graph.

It holds each cluster's best owned edge as of its last scan. Merges only lower
similarities, so a stale entry is an upper bound, corrected when it reaches the top.

From its siblings:
- `_cluster_graph`: Best, ClusterGraph, find_best, is_cluster, merge
"""


cdef inline int enqueue_all(LazyQueue* queue, ClusterGraph* graph) except -1 nogil:
    cdef int32_t cluster
    open_queue(queue, graph.nodes.size())
    for cluster in range(graph.nodes.size()):
        if is_cluster(graph, cluster):
            rescan(queue, graph, cluster, slack=1)
    return 0


cdef inline Entry pair_entry(
    ClusterGraph* graph, int32_t cluster, Best* best
) noexcept nogil:
    """Equally similar pairs go by their lower name, and then by the higher."""
    cdef int64_t first = graph.nodes[cluster].name
    cdef int64_t second = graph.nodes[best.neighbor].name
    cdef int64_t both_names = min(first, second) << 32 | max(first, second)
    return Entry(key=best.bound, tie=both_names, item=cluster)


cdef inline int rescan(
    LazyQueue* queue, ClusterGraph* graph, int32_t cluster, double slack
) except -1 nogil:
    cdef Best best
    find_best(graph, cluster, owned_only=True, slack=slack, best=&best)
    discard(queue, cluster)
    if best.neighbor >= 0:
        enqueue(queue, pair_entry(graph, cluster, &best))
    return 0


cdef inline int32_t merge_and_rescan(
    LazyQueue* queue, ClusterGraph* graph, int32_t first, int32_t second, double slack
) except -1 nogil:
    """Return the cluster that stands for both."""
    discard(queue, first)
    discard(queue, second)
    cdef int32_t kept = merge(graph, first, second)
    rescan(queue, graph, kept, slack)
    return kept
