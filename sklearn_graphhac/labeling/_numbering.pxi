"""Number the clusters of a cut as scikit-learn does.

It undoes merges from the top, with the clusters in a heap, and numbers them by their
places there.

Invariant: the heap holds the clusters so far, with the newest node on top.

Cost: O(k log k) for k clusters, and one pass down the tree.
"""


def number_by_heap(const int64_t[:, ::1] children, int64_t n_clusters):
    """Return the labels of a full tree's cut."""
    cdef int64_t n_leaves = children.shape[0] + 1
    cdef int64_t row
    cdef int64_t[::1] labels = np.empty(2 * n_leaves - 1, np.int64)
    cdef BinaryHeap heap
    heap.compares_ids = False
    with nogil:
        push_pair(&heap, entry_of(2 * n_leaves - 2))
        for row in range(n_leaves - 2, n_leaves - n_clusters - 1, -1):
            push_pair(&heap, entry_of(children[row, 0]))
            replace_at(&heap, 0, entry_of(children[row, 1]))
        for row in range(n_clusters):
            labels[heap.entries[row].first] = row
        for row in range(n_leaves - n_clusters - 1, -1, -1):
            labels[children[row, 0]] = labels[children[row, 1]] = labels[n_leaves + row]
    return labels.base[:n_leaves].copy()


cdef inline WeightedPair entry_of(int64_t node) noexcept nogil:
    return WeightedPair(-node, node, 0)
