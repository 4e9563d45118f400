"""Replay merges on a graph, and compare each with the best edge at its turn.

Invariant: the queue's top is an upper bound on the similarity of every edge.

Cost: at most that of the exact heap algorithm.

From its siblings:
- `_cluster_graph`: ClusterGraph, GraphView, load
- `_edge_queue`: enqueue_all, merge_and_rescan, rescan
"""


def worst_ratio(
    Task task, GraphView view, const int64_t[:, ::1] children,
    const double[::1] similarities,
):
    """Return the largest (best similarity in the graph) / (that of the row made)."""
    cdef ClusterGraph graph
    cdef LazyQueue queue
    cdef Buffer[int32_t] cluster_of
    cdef int32_t cluster, first, second, row
    cdef double worst = 1
    cdef double bound
    with nogil:
        load(&graph, view.csr, Reduction.SUM, &task.signal)
        enqueue_all(&queue, &graph)
        cluster_of.resize(view.csr.n_vertices)
        for cluster in range(view.csr.n_vertices):
            cluster_of[graph.nodes[cluster].name] = cluster
        for row in range(children.shape[0]):
            # Only a bound that would raise the worst ratio needs to be made exact.
            bound = top_key(&queue)
            while bound > 0 and bound / similarities[row] > worst:
                cluster = take_top(&queue)
                rescan(&queue, &graph, cluster, slack=1)
                if queue.keys[cluster] >= bound:
                    worst = bound / similarities[row]
                bound = top_key(&queue)
            first = cluster_of[children[row, 0]]
            second = cluster_of[children[row, 1]]
            cluster_of.push_back(merge_and_rescan(&queue, &graph, first, second, slack=1))
    return worst
