"""A heap that finds the most similar pair of a cluster graph.

It holds each cluster's best owned edge as of its last scan. Merges only lower
similarities, so a stale entry is an upper bound, corrected when it reaches the top.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from ._kernels cimport Best, ClusterGraph, find_best, is_cluster
from .._core.heap cimport Entry, Heap, peek, pop, push
from .._core.support cimport Buffer


cdef struct EdgeQueue:
    Heap heap
    Buffer[double] keys  # of each cluster's newest entry; older ones are skipped


cdef inline int fill(EdgeQueue* queue, ClusterGraph* graph) except -1 nogil:
    cdef int32_t cluster
    queue.keys.resize(graph.nodes.size())
    for cluster in range(graph.nodes.size()):
        rescan(queue, graph, cluster, 1)
    return 0


cdef inline Entry pair_entry(
    ClusterGraph* graph, int32_t cluster, Best* best
) noexcept nogil:
    cdef int64_t first = graph.nodes[cluster].name
    cdef int64_t second = graph.nodes[best.neighbor].name
    return Entry(best.bound, min(first, second) << 32 | max(first, second), cluster)


cdef inline int enqueue(EdgeQueue* queue, Entry entry) except -1 nogil:
    queue.keys[entry.item] = entry.key
    return push(&queue.heap, entry)


cdef inline int rescan(
    EdgeQueue* queue, ClusterGraph* graph, int32_t cluster, double slack
) except -1 nogil:
    cdef Best best
    find_best(graph, cluster, True, slack, &best)
    queue.keys[cluster] = -INFINITY
    if best.neighbor >= 0:
        enqueue(queue, pair_entry(graph, cluster, &best))
    return 0


cdef inline double upper_bound(EdgeQueue* queue, ClusterGraph* graph) noexcept nogil:
    """Drop outdated entries from the top, and return its key: -inf if none is left."""
    cdef Entry top
    while not queue.heap.empty():
        top = peek(&queue.heap)
        if is_cluster(graph, top.item) and top.key == queue.keys[top.item]:
            return top.key
        pop(&queue.heap)
    return -INFINITY


cdef inline int32_t take(EdgeQueue* queue) noexcept nogil:
    """Remove the cluster that `upper_bound` left on top."""
    cdef int32_t cluster = pop(&queue.heap).item
    queue.keys[cluster] = -INFINITY
    return cluster
