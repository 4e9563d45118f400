"""The nearest-neighbour chain: follow best edges until two clusters prefer each other.

From "Hierarchical Agglomerative Graph Clustering in Nearly-Linear Time".

Invariant: each link leads to its cluster's best neighbour. No merge makes a pair more
similar than the better of its parts was, so the rest of the chain outlives a merge,
and the tree is exact.

Cost: O(n) searches for a best edge; O(n sqrt(m)) time up to logarithms.

From its siblings:
- `_cluster_graph`: Best, ClusterGraph, constrain, find_best, GraphView, is_cluster,
  IS_FROZEN, load, merge
"""


cdef enum:
    MERGES_PER_REPORT = 1024


cdef struct ChainLink:
    int32_t cluster
    double similarity  # to the next link
    double external  # at least its similarity to any cluster that cannot merge
    double bound  # at least its similarity to any cluster


# A path along best edges, and the queue of the clusters from which paths start. New
# clusters queue behind older ones, so the large rows are scanned last.
cdef struct Chain:
    ClusterGraph* graph
    Buffer[ChainLink] links
    Buffer[uint8_t] contains
    Buffer[int32_t] starts
    Buffer[int32_t] place_in_starts  # of each cluster's newest entry
    int32_t n_started
    Merge* merges
    int32_t n_merges


cdef inline int open_chain(Chain* chain, ClusterGraph* graph, Merge* merges) except -1 nogil:
    cdef int32_t vertex
    chain.graph = graph
    chain.merges = merges
    chain.n_started = chain.n_merges = 0
    chain.contains.assign(graph.nodes.size(), False)
    chain.place_in_starts.resize(graph.nodes.size())
    chain.starts.clear()
    chain.starts.reserve(2 * graph.nodes.size())
    for vertex in range(graph.nodes.size()):
        enqueue_start(chain, vertex)
    return 0


cdef inline int32_t close_chain(Chain* chain) except -1 nogil:
    """Return the number of merges."""
    advance(chain.graph.signal, chain.n_merges % MERGES_PER_REPORT)
    return chain.n_merges


cdef inline int start_next(Chain* chain) except -1 nogil:
    """Put the next unfrozen cluster on the empty chain; return whether there is one."""
    cdef int32_t start
    while chain.n_started < chain.starts.size():
        start = chain.starts[chain.n_started]
        chain.n_started += 1
        if (
            chain.place_in_starts[start] == chain.n_started - 1
            and is_cluster(chain.graph, start)
            and not chain.graph.states[start] & IS_FROZEN
        ):
            extend(chain, start)
            return True
    return False


cdef inline int32_t merge_last_two(Chain* chain) except -1 nogil:
    """Return the cluster that stands for both."""
    cdef int32_t second = retract(chain)
    cdef double similarity = chain.links.back().similarity
    cdef int32_t first = retract(chain)
    chain.merges[chain.n_merges] = Merge(
        chain.graph.nodes[first].name, chain.graph.nodes[second].name, similarity
    )
    chain.n_merges += 1
    if chain.n_merges % MERGES_PER_REPORT == 0:
        advance(chain.graph.signal, MERGES_PER_REPORT)
    cdef int32_t kept = merge(chain.graph, first, second)
    enqueue_start(chain, kept)
    return kept


cdef inline int enqueue_start(Chain* chain, int32_t cluster) except -1 nogil:
    chain.place_in_starts[cluster] = chain.starts.size()
    chain.starts.push_back(cluster)
    return 0


cdef inline int extend(Chain* chain, int32_t cluster) except -1 nogil:
    chain.links.push_back(ChainLink(cluster, 0, 0, 0))
    chain.contains[cluster] = True
    return 0


cdef inline int32_t retract(Chain* chain) noexcept nogil:
    cdef int32_t cluster = chain.links.back().cluster
    chain.links.pop_back()
    chain.contains[cluster] = False
    return cluster


cdef inline void freeze_last(Chain* chain) noexcept nogil:
    cdef int32_t cluster = retract(chain)
    chain.graph.states[cluster] |= IS_FROZEN


def chain_merges(
    Task task, GraphView view, Reduction reduction,
    double threshold, ClusterBans bans, const int32_t[:, ::1] forced,
):
    """Return the merges after the forced ones, made until no edge reaches the threshold."""
    cdef ClusterGraph graph
    cdef Chain chain
    cdef Merge[::1] merges = np.empty(view.csr.n_vertices, MERGE)
    with nogil:
        load(&graph, view.csr, reduction, &task.signal)
        constrain(&graph, bans_of(bans), forced)
        open_chain(&chain, &graph, &merges[0])
        while start_next(&chain):
            while walk_to_reciprocal_pair(&chain, threshold):
                merge_last_two(&chain)
    return merges.base[:close_chain(&chain)]


cdef int walk_to_reciprocal_pair(Chain* chain, double threshold) except -1 nogil:
    """Return whether the last two clusters may merge; if not, the chain is empty."""
    cdef Best best
    cdef int32_t last
    while not chain.links.empty():
        last = chain.links.back().cluster
        find_best(chain.graph, last, owned_only=False, slack=1, best=&best)
        chain.links.back().similarity = best.similarity
        if best.neighbor < 0 or best.similarity < threshold:
            freeze_last(chain)
        elif chain.contains[best.neighbor]:
            return True
        else:
            extend(chain, best.neighbor)
    return False
