"""ParHAC: "Hierarchical Agglomerative Graph Clustering in Poly-Logarithmic Depth".

With delta = sqrt(1 + epsilon) - 1, the edges within 1 + delta of the best one form
a layer. Until none is left, clusters are coloured red or blue at random, each blue
one proposes to a red neighbour that is no smaller, and each red one accepts
proposals in random order until it has grown by 1 + delta. Every merge is thus within
(1 + delta) ** 2 = 1 + epsilon of the best one.

A heap of upper bounds hands out the clusters of a layer, so no other is touched.
Threads share the scans of their rows, and the draws of the proposals. Random numbers
are hashes of (seed, round, name), so the result does not depend on the threads.

Without slack there may be a layer for each merge, and a long row would be scanned in all
of them. Such a row becomes a hub, which gives the layer its best edge alone.

Invariant: no edge is more than 1 + delta times as similar as the layer's floor.

Cost: at most all edges for each layer, and O(log n) rounds of proposals in each.

From its siblings:
- `_row_pool`: AdjacencyRow
- `_cluster_graph`: Best, ClusterGraph, ClusterInfo, find, find_best, GraphView, HUB_DEGREE,
  is_cluster, load, merge, owns, refresh, suits_hub, weight_between
"""


cdef enum:
    # Less work than this is not worth waking a thread.
    CLUSTERS_PER_THREAD = 64
    EDGES_PER_THREAD = 2048
    NO_PROPOSAL = 0


# An edge of the layer. After merges, `weight` is a lower bound on the true one.
cdef struct LayerEdge:
    int32_t larger  # -1 once it has left the layer
    int32_t smaller
    double weight
    uint64_t priority  # of the proposal along it in this round


cdef struct Proposal:
    int32_t red
    int32_t blue
    uint64_t priority


cdef struct LayerScratch:
    FoldScratch fold_scratch
    Buffer[LayerEdge] layer_edges
    char[64] padding  # keeps threads off each other's cache lines


cdef inline bint by_red_then_priority(Proposal first, Proposal second) noexcept nogil:
    if first.red != second.red:
        return first.red < second.red
    return first.priority < second.priority


def parhac_merges(
    Task task, GraphView view, double epsilon,
    double threshold, uint64_t seed,
):
    """Return the merges, made down to the threshold, the edges read and the rounds."""
    cdef ParHAC run = ParHAC()
    run.task = task
    run.seed = seed
    run.growth = sqrt(1 + epsilon)
    run.merges = np.empty(view.csr.n_vertices, MERGE)
    with nogil:
        load(&run.graph, view.csr, Reduction.SUM, &task.signal)
        run.contract_layers(threshold)
    return run.merges.base[:run.n_merges], run.graph.n_read, run.n_rounds


@cython.final
cdef class ParHAC:
    cdef Task task
    cdef ClusterGraph graph
    cdef Merge[::1] merges
    cdef int64_t n_merges, n_rounds
    cdef uint64_t seed
    cdef double growth  # 1 + delta
    cdef double floor  # of the layer
    # The clusters below the layer, by their best owned edge. A scan writes their keys.
    cdef LazyQueue waiting
    cdef Buffer[int32_t] active  # clusters whose rows are to be scanned
    cdef Buffer[uint8_t] is_active
    cdef Buffer[LayerEdge] layer_edges
    cdef Buffer[Proposal] proposals
    cdef Buffer[int32_t] proposal_of
    cdef Buffer[LayerScratch] scratch

    cdef int contract_layers(self, double threshold) except -1 nogil:
        cdef int32_t n_vertices = self.graph.nodes.size()
        cdef int32_t cluster
        cdef Entry top
        self.scratch.resize(self.task.n_threads)
        open_queue(&self.waiting, n_vertices)
        self.is_active.assign(n_vertices, False)
        self.proposal_of.assign(n_vertices, -1)
        for cluster in range(n_vertices):
            self.activate(cluster)
        self.floor = INFINITY
        self.scan_active()
        while self.has_waiting(threshold):
            self.floor = peek(&self.waiting.heap).key / self.growth
            while self.has_waiting(self.floor):
                top = pop(&self.waiting.heap)
                if is_current(&self.waiting, top):
                    self.activate(top.item)
            while self.scan_active():
                while self.propose():
                    self.accept()
        return 0

    cdef inline bint has_waiting(self, double least) noexcept nogil:
        """Whether some entry, even an outdated one, is at least this similar."""
        return not self.waiting.heap.empty() and peek(&self.waiting.heap).key >= least

    cdef inline int activate(self, int32_t cluster) except -1 nogil:
        if not self.is_active[cluster]:
            self.is_active[cluster] = True
            self.active.push_back(cluster)
        return 0

    cdef int scan_active(self) except -1 nogil:
        """List the layer's edges, and return whether there are any.

        Clusters that own none go back to wait.
        """
        cdef int64_t kept = 0
        cdef int64_t count = self.active.size()
        cdef int64_t index, thread
        cdef int32_t cluster
        cdef double key
        cdef int n_threads = max(1, min(self.task.n_threads, count // CLUSTERS_PER_THREAD))
        for index in prange(count, num_threads=n_threads, schedule="dynamic", chunksize=16):
            check_cancelled(self.graph.signal)
            if index + 4 < count:
                prefetch(&self.graph.rows[self.active[index + 4]])
                prefetch(self.graph.rows[self.active[index + 1]].edges)
            if not suits_hub(&self.graph, self.active[index]):
                self.scan(self.active[index], &self.scratch[threadid()])
        for thread in range(n_threads):
            for index in range(self.scratch[thread].layer_edges.size()):
                self.layer_edges.push_back(self.scratch[thread].layer_edges[index])
            self.scratch[thread].layer_edges.clear()
        for index in range(count):
            cluster = self.active[index]
            if suits_hub(&self.graph, cluster):
                self.query_hub(cluster)
            else:
                self.count_scan(cluster)
            key = self.waiting.keys[cluster]
            if key >= self.floor:
                self.active[kept] = cluster
                kept += 1
                continue
            self.is_active[cluster] = False
            if key > -INFINITY:
                enqueue(&self.waiting, Entry(key=key, tie=cluster, item=cluster))
        self.active.resize(kept)
        return not self.layer_edges.empty()

    cdef int scan(self, int32_t cluster, LayerScratch* scratch) except -1 nogil:
        cdef ClusterInfo own = self.graph.nodes[cluster]
        cdef ClusterInfo other
        cdef AdjacencyRow* row = &self.graph.rows[cluster]
        cdef double greatest = -INFINITY
        cdef double similarity
        cdef int64_t index
        if is_cluster(&self.graph, cluster):
            refresh(&self.graph, cluster, &scratch.fold_scratch)
        for index in range(row.length):
            other = self.graph.nodes[row.edges[index].neighbor]
            similarity = row.edges[index].value / (own.size * other.size)
            if (similarity > greatest or similarity >= self.floor) and owns(
                &self.graph, own, other
            ):
                greatest = max(greatest, similarity)
                if similarity >= self.floor:
                    scratch.layer_edges.push_back(LayerEdge(
                        cluster, row.edges[index].neighbor, row.edges[index].value, NO_PROPOSAL
                    ))
        self.waiting.keys[cluster] = greatest
        return 0

    cdef inline void count_scan(self, int32_t cluster) noexcept nogil:
        cdef AdjacencyRow* row = &self.graph.rows[cluster]
        self.graph.n_read += row.length
        if self.growth == 1 and row.length > HUB_DEGREE:
            row.scans += 1

    cdef int query_hub(self, int32_t cluster) except -1 nogil:
        cdef Best best
        find_best(&self.graph, cluster, owned_only=True, slack=1, best=&best)
        self.waiting.keys[cluster] = best.similarity
        if best.similarity >= self.floor:
            self.layer_edges.push_back(
                self.oriented(
                    cluster, best.neighbor, weight_between(&self.graph, cluster, best.neighbor)
                )
            )
        return 0

    cdef inline LayerEdge oriented(
        self, int32_t first, int32_t second, double weight
    ) noexcept nogil:
        if owns(&self.graph, self.graph.nodes[second], self.graph.nodes[first]):
            return LayerEdge(second, first, weight, NO_PROPOSAL)
        return LayerEdge(first, second, weight, NO_PROPOSAL)

    cdef inline uint64_t draw(self, int32_t first, int32_t second) noexcept nogil:
        """Return this round's random number for a pair of clusters."""
        return mix_bits(
            mix_bits(self.seed << 32 ^ self.n_rounds)
            ^ <uint64_t>self.graph.nodes[first].name << 32
            ^ self.graph.nodes[second].name
        )

    cdef inline bint is_red(self, int32_t cluster) noexcept nogil:
        return self.draw(cluster, cluster) & 1

    cdef inline void draw_proposal(self, LayerEdge* edge) noexcept nogil:
        """Bring an edge up to date. If it leads from blue to red, give it a priority."""
        cdef const ClusterInfo* nodes = self.graph.nodes.data()
        cdef int32_t first = find(&self.graph, edge.larger)
        cdef int32_t second = find(&self.graph, edge.smaller)
        if first == second or (
            edge.weight / (nodes[first].size * nodes[second].size) < self.floor
        ):
            edge.larger = -1
            return
        edge[0] = self.oriented(first, second, edge.weight)
        if self.is_red(edge.larger) and not self.is_red(edge.smaller):
            edge.priority = self.draw(edge.larger, edge.smaller) | 1  # never 0

    cdef int propose(self) except -1 nogil:
        """Let each blue cluster choose the red neighbour with the lowest draw.

        Return whether any edge is left in the layer.
        """
        cdef int64_t kept = 0
        cdef int64_t count = self.layer_edges.size()
        cdef int64_t index
        cdef int n_threads = max(1, min(self.task.n_threads, count // EDGES_PER_THREAD))
        cdef LayerEdge edge
        self.n_rounds += 1
        for index in prange(count, num_threads=n_threads, schedule="static"):
            self.draw_proposal(&self.layer_edges[index])
        self.proposals.clear()
        for index in range(count):
            edge = self.layer_edges[index]
            if edge.larger >= 0:
                self.layer_edges[kept] = edge
                kept += 1
                if edge.priority != NO_PROPOSAL:
                    self.keep_lowest(Proposal(edge.larger, edge.smaller, edge.priority))
        self.layer_edges.resize(kept)
        if kept == 0:
            self.n_rounds -= 1  # nothing was left to propose
        sort(
            self.proposals.data(), self.proposals.data() + self.proposals.size(),
            by_red_then_priority,
        )
        return kept > 0

    cdef inline int keep_lowest(self, Proposal proposal) except -1 nogil:
        cdef int32_t place = self.proposal_of[proposal.blue]
        if place < 0:
            self.proposal_of[proposal.blue] = self.proposals.size()
            self.proposals.push_back(proposal)
        elif proposal.priority < self.proposals[place].priority:
            self.proposals[place] = proposal
        return 0

    cdef int accept(self) except -1 nogil:
        cdef int64_t n_before = self.n_merges
        cdef int64_t index
        cdef int32_t red = -1
        cdef int32_t cluster, blue
        cdef double limit = 0
        for index in range(self.proposals.size()):
            check_cancelled(self.graph.signal)
            blue = self.proposals[index].blue
            self.proposal_of[blue] = -1
            if self.proposals[index].red != red:
                red = self.proposals[index].red
                limit = self.graph.nodes[red].size * self.growth
            cluster = find(&self.graph, red)
            if self.graph.nodes[cluster].size <= limit:
                self.merges[self.n_merges] = Merge(
                    self.graph.nodes[cluster].name,
                    self.graph.nodes[blue].name,
                    weight_between(&self.graph, cluster, blue)
                    / (self.graph.nodes[cluster].size * self.graph.nodes[blue].size),
                )
                self.n_merges += 1
                self.activate(merge(&self.graph, cluster, blue))
        return advance(self.graph.signal, self.n_merges - n_before)
