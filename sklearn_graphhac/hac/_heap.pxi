"""Merge the most similar pair of the whole graph, again and again.

From "Hierarchical Agglomerative Graph Clustering in Nearly-Linear Time". Exact with
epsilon 0. Otherwise it takes any pair within 1 + epsilon of the heap's top.

Invariant: the top of the heap is an upper bound on the similarity of every edge.

Cost: with slack, an entry is corrected only after falling by sqrt(1 + epsilon), which
makes the time near-linear on every graph.

From its siblings:
- `_cluster_graph`: Best, ClusterGraph, constrain, find_best, GraphView, load
- `_edge_queue`: enqueue_all, merge_and_rescan, pair_entry
"""


def heap_merges(
    Task task, GraphView view, Reduction reduction,
    double epsilon, double threshold, ClusterBans bans, const int32_t[:, ::1] forced,
):
    """Return the merges after the forced ones, up to the threshold, and the edges read."""
    cdef ClusterGraph graph
    cdef Merge[::1] merges = np.empty(view.csr.n_vertices, MERGE)
    cdef int64_t count
    with nogil:
        load(&graph, view.csr, reduction, &task.signal)
        constrain(&graph, bans_of(bans), forced)
        # Ties go to the lowest name. Were its edges held by their other ends, its merge
        # would outdate all of their entries at once.
        graph.lower_name_owns = epsilon == 0
        count = merge_greedily(&graph, epsilon, threshold, &merges[0])
    return merges.base[:count], graph.n_read


cdef int64_t merge_greedily(
    ClusterGraph* graph, double epsilon, double threshold, Merge* merges
) except -1 nogil:
    cdef LazyQueue queue
    cdef Best best
    cdef Entry entry
    cdef int32_t cluster
    cdef int64_t count = 0
    cdef double hub_slack = sqrt(1 + epsilon)
    cdef double rival
    enqueue_all(&queue, graph)
    while top_key(&queue) >= threshold and not queue.heap.empty():
        cluster = take_top(&queue)
        find_best(graph, cluster, owned_only=True, slack=hub_slack, best=&best)
        if best.neighbor < 0:
            continue
        entry = pair_entry(graph, cluster, &best)
        rival = top_key(&queue)
        if (
            rival == -INFINITY
            or not precedes(peek(&queue.heap), entry)
            or (epsilon > 0 and best.similarity * (1 + epsilon) >= rival)
        ):
            merges[count] = Merge(
                graph.nodes[cluster].name,
                graph.nodes[best.neighbor].name,
                best.similarity,
            )
            count += 1
            merge_and_rescan(&queue, graph, cluster, best.neighbor, hub_slack)
            advance(graph.signal, 1)
        else:
            enqueue(&queue, entry)
    return count
