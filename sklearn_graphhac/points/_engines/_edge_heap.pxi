"""scikit-learn's linkages under a connectivity: a heap merges the nearest connected pair.

Average, complete and weighted linkage see the connected pairs alone. Ward's sees the
means. Each merge makes a new node, whose edges all lead to older ones.

Invariant: an edge keeps its distance for as long as both its nodes are clusters. The
heap holds each node's best edge to an older node. Only where ties must fall as they do
in scikit-learn's heap does it hold every edge, as that one does.

Cost: a merge walks the edges of both clusters.

From its siblings:
- `_cluster_distance`: lance_williams, Linkage, Union
"""


def merge_connected(
    Task task, const int64_t[::1] offsets, const int32_t[::1] neighbors,
    const double[::1] distances, double[:, ::1] rows, Linkage linkage, int64_t n_merges,
    bint keeps_every_edge,
):
    """Return the children and the distances of the first merges of a connected graph.

    Ward takes `rows`, which it overwrites, and returns half the squared heights.
    """
    cdef int32_t n_leaves = offsets.shape[0] - 1
    cdef int32_t row
    cdef int64_t[:, ::1] children = np.empty((n_merges, 2), np.int64)
    cdef double[::1] heights = np.empty(n_merges)
    cdef EdgeHeap graph = EdgeHeap(n_leaves, rows, linkage, keeps_every_edge)
    cdef WeightedPair pair
    with nogil:
        graph.load(offsets, neighbors, distances, task)
        for row in range(n_merges):
            graph.take_nearest(&pair)
            children[row, 0] = pair.second
            children[row, 1] = pair.first
            heights[row] = pair.weight
            graph.merge(pair, n_leaves + row)
            advance(&task.signal, 1)
    return children.base, heights.base


@cython.final
cdef class EdgeHeap:
    cdef Linkage linkage
    cdef bint keeps_every_edge
    cdef BinaryHeap heap
    cdef Buffer[Buffer[Edge]] edges  # of each node, by neighbour; some lead to merged nodes
    cdef Buffer[int32_t] sizes  # 0 once a node has merged
    cdef Buffer[int32_t] row_of  # the row of each node in `sums` and `means`
    cdef double[:, ::1] sums, means

    def __init__(
        self, int32_t n_leaves, double[:, ::1] rows, Linkage linkage, bint keeps_every_edge
    ):
        self.linkage = linkage
        self.keeps_every_edge = keeps_every_edge
        self.heap.compares_ids = not keeps_every_edge
        self.sums = rows
        self.means = np.array(rows)
        self.edges.resize(2 * <int64_t>n_leaves)
        self.sizes.assign(self.edges.size(), 1)
        self.row_of.resize(self.edges.size())

    cdef int load(
        self, const int64_t[::1] offsets, const int32_t[::1] neighbors,
        const double[::1] distances, Task task,
    ) except -1 nogil:
        cdef int32_t leaf
        cdef int64_t entry
        for leaf in range(offsets.shape[0] - 1):
            check_cancelled(&task.signal)
            self.row_of[leaf] = leaf
            self.edges[leaf].reserve(offsets[leaf + 1] - offsets[leaf] + 1)
            for entry in range(offsets[leaf], offsets[leaf + 1]):
                self.edges[leaf].push_back(Edge(neighbors[entry], distances[entry]))
                if neighbors[entry] > leaf:
                    continue
                if self.linkage == Linkage.WARD:
                    self.edges[leaf][entry - offsets[leaf]].value = self.ward(
                        leaf, neighbors[entry]
                    )
                if self.keeps_every_edge:
                    self.heap.entries.push_back(
                        WeightedPair(distances[entry], leaf, neighbors[entry])
                    )
            if not self.keeps_every_edge:
                self.push_best(leaf)
        make_heap(&self.heap)
        return 0

    cdef int take_nearest(self, WeightedPair* pair) except -1 nogil:
        while not self.heap.entries.empty():
            pair[0] = pop_pair(&self.heap)
            if self.sizes[pair.first] and self.sizes[pair.second]:
                return 0
            if not self.keeps_every_edge and self.sizes[pair.first]:
                self.push_best(pair.first)
        raise ValueError("The connectivity has no edge left, but clusters remain.")

    cdef int push_best(self, int32_t node) except -1 nogil:
        cdef WeightedPair best = WeightedPair(0, node, -1)
        cdef WeightedPair pair
        cdef int64_t index
        for index in range(self.edges[node].size()):
            pair = WeightedPair(
                self.edges[node][index].value, node, self.edges[node][index].neighbor
            )
            if pair.second < node and self.sizes[pair.second]:
                if best.second < 0 or is_less(&self.heap, pair, best):
                    best = pair
        if best.second >= 0:
            push_pair(&self.heap, best)
        return 0

    cdef inline double ward(self, int32_t first, int32_t second) noexcept nogil:
        cdef const double* ours = &self.means[self.row_of[first], 0]
        cdef const double* theirs = &self.means[self.row_of[second], 0]
        cdef double size = self.sizes[first]
        cdef double other = self.sizes[second]
        cdef double square = norm_in_order(ours, theirs, self.means.shape[1], Norm.SQUARED)
        return square * (size * other / (size + other))

    cdef int merge(self, WeightedPair pair, int32_t node) except -1 nogil:
        cdef Union parts = Union(self.sizes[pair.first], self.sizes[pair.second], 0)
        cdef int64_t index
        cdef Edge* edge
        self.sizes[node] = self.sizes[pair.first] + self.sizes[pair.second]
        self.sizes[pair.first] = self.sizes[pair.second] = 0
        self.unite_edges(
            &self.edges[pair.first], &self.edges[pair.second], parts, &self.edges[node]
        )
        if self.linkage == Linkage.WARD:
            self.unite_means(self.row_of[pair.first], self.row_of[pair.second], node)
        for index in range(self.edges[node].size()):
            edge = &self.edges[node][index]
            if self.linkage == Linkage.WARD:
                edge.value = self.ward(node, edge.neighbor)
            if self.keeps_every_edge:
                push_pair(&self.heap, WeightedPair(edge.value, node, edge.neighbor))
            self.append(&self.edges[edge.neighbor], Edge(node, edge.value))
        if not self.keeps_every_edge:
            self.push_best(node)
        return 0

    cdef void unite_means(self, int32_t row, int32_t other, int32_t node) noexcept nogil:
        cdef int64_t feature
        self.row_of[node] = row
        for feature in range(self.sums.shape[1]):
            self.sums[row, feature] += self.sums[other, feature]
            self.means[row, feature] = self.sums[row, feature] / self.sizes[node]

    cdef int unite_edges(
        self, Buffer[Edge]* first, Buffer[Edge]* second, Union parts, Buffer[Edge]* united
    ) except -1 nogil:
        cdef int64_t left = 0
        cdef int64_t right = 0
        cdef Edge edge
        united.reserve(first.size() + second.size())
        while left < first.size() or right < second.size():
            if right == second.size() or (
                left < first.size()
                and first.data()[left].neighbor <= second.data()[right].neighbor
            ):
                edge = first.data()[left]
                left = left + 1
                if right < second.size() and second.data()[right].neighbor == edge.neighbor:
                    edge.value = lance_williams(
                        self.linkage, parts, edge.value, second.data()[right].value, 1
                    )
                    right += 1
            else:
                edge = second.data()[right]
                right = right + 1
            if self.sizes[edge.neighbor]:
                united.push_back(edge)
        first.release()
        second.release()
        return 0

    cdef inline int append(self, Buffer[Edge]* edges, Edge edge) except -1 nogil:
        """Drop the edges to merged nodes before the list would have to grow."""
        cdef int64_t count = 0
        cdef int64_t index
        if edges.size() == edges.capacity():
            for index in range(edges.size()):
                edges.data()[count] = edges.data()[index]
                count += self.sizes[edges.data()[index].neighbor] > 0
            edges.resize(count)
            edges.reserve(count + count // 2)
        edges.push_back(edge)
        return 0
