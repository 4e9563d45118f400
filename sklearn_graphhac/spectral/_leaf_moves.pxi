"""Lower Dasgupta's cost by moving one leaf at a time to its cheapest place.

A leaf of size s is taken out, and put back as the sibling of some node X. With d(A) for
the weight between the leaf and the subtree A, and w(A) for the weight between the
children of A, that costs d(X) (|X| + s), and for each ancestor A with its child C on
the way to X, s w(A) + (d(A) - d(C)) (|A| + s). Only ancestors of neighbours can be best.

Invariant: every move lowers the cost, and the fixed rows keep their places.

Cost: for each leaf, the ancestors of its neighbours; a leaf with too many stays put.
"""


cdef enum:
    # A leaf moves only beside a node of at most so many times its size. Beside larger
    # ones, leaves of low degree would pile up into one long chain.
    LARGEST_SIBLING = 16
    # A leaf stays put if its neighbours have more ancestors than this for each edge.
    ANCESTORS_PER_EDGE = 128
    NONE = -1


cdef struct MovableNode:
    int32_t parent
    bint is_listed
    double size
    double weight  # between its children
    double to_leaf  # d(A) in the header's terms; valid while it is listed
    double cost_above  # what its ancestors would add, likewise


def move_leaves(
    Task task, const int64_t[:, ::1] children, const double[::1] sizes,
    const double[::1] weights, int64_t n_fixed, const int64_t[::1] offsets,
    const int32_t[::1] neighbors, const double[::1] values, int64_t n_passes,
):
    """Return children, sizes and weights of the rows, which are then in no order.

    `sizes` are those of all nodes, and the last `n_fixed` rows are fixed.
    """
    cdef MovableTree tree = MovableTree(children, sizes, weights, n_fixed)
    cdef int32_t leaf
    cdef int64_t n_moves = 1
    cdef int64_t start
    with nogil:
        while n_passes and n_moves:
            n_passes = n_passes - 1
            n_moves = 0
            for leaf in range(tree.n_leaves):
                check_cancelled(&task.signal)
                start = offsets[leaf]
                if offsets[leaf + 1] > start:
                    n_moves += tree.move(
                        leaf, &neighbors[start], &values[start], offsets[leaf + 1] - start
                    )
            advance(&task.signal, 1)
    return tree.rows()


@cython.final
cdef class MovableTree:
    cdef int64_t[:, ::1] children
    cdef Buffer[MovableNode] nodes
    cdef Buffer[int32_t] listed  # parents come before their children
    cdef Buffer[int32_t] path
    cdef int32_t n_leaves, first_fixed

    def __init__(
        self, const int64_t[:, ::1] children, const double[::1] sizes,
        const double[::1] weights, int64_t n_fixed,
    ):
        cdef int32_t node, row
        self.children = np.array(children)
        self.n_leaves = sizes.shape[0] - children.shape[0]
        self.first_fixed = sizes.shape[0] - n_fixed
        for node in range(sizes.shape[0]):
            self.nodes.push_back(MovableNode(NONE, False, sizes[node], 0, 0, 0))
        for row in range(children.shape[0]):
            self.nodes[children[row, 0]].parent = self.n_leaves + row
            self.nodes[children[row, 1]].parent = self.n_leaves + row
            self.nodes[self.n_leaves + row].weight = weights[row]

    cdef rows(self):
        cdef double[:, ::1] columns = np.empty((2, self.children.shape[0]))
        cdef int32_t row
        for row in range(self.children.shape[0]):
            columns[0, row] = self.nodes[self.n_leaves + row].size
            columns[1, row] = self.nodes[self.n_leaves + row].weight
        return self.children.base, *columns.base

    cdef int move(
        self, int32_t leaf, const int32_t* neighbors, const double* values, int64_t degree
    ) except -1 nogil:
        """Return whether the leaf found a cheaper place."""
        cdef int32_t joint = self.nodes[leaf].parent
        cdef int32_t sibling, best
        cdef int64_t limit = ANCESTORS_PER_EDGE * (degree + 1)
        cdef int64_t index
        if joint == NONE or joint >= self.first_fixed:
            return False
        best = sibling = self.other_child(joint, leaf)
        self.replace_child(joint, sibling)
        cdef bint is_complete = self.list_ancestors(sibling, limit)
        for index in range(degree):
            is_complete = is_complete and self.list_ancestors(neighbors[index], limit)
        if is_complete:
            self.sum_weights_to_leaf(neighbors, values, degree)
            self.count_leaf_above(sibling, leaf, -1)
            best = self.cheapest_sibling(leaf, sibling)
            self.count_leaf_above(best, leaf, 1)
            self.nodes[joint].size = self.nodes[best].size + self.nodes[leaf].size
            self.nodes[joint].weight = self.nodes[best].to_leaf
        self.replace_child(best, joint)
        self.nodes[best].parent = joint
        self.children[joint - self.n_leaves, 0] = best
        self.children[joint - self.n_leaves, 1] = leaf
        for index in range(self.listed.size()):
            self.nodes[self.listed[index]].is_listed = False
        self.listed.clear()
        return best != sibling

    cdef inline int32_t other_child(self, int32_t parent, int32_t child) noexcept nogil:
        cdef int32_t row = parent - self.n_leaves
        return self.children[row, 0] + self.children[row, 1] - child

    cdef inline void replace_child(self, int32_t old, int32_t new) noexcept nogil:
        cdef int32_t parent = self.nodes[old].parent
        cdef int32_t row = parent - self.n_leaves
        cdef int side
        self.nodes[new].parent = parent
        if parent != NONE:
            side = 0 if self.children[row, 0] == old else 1
            self.children[row, side] = new

    cdef int list_ancestors(self, int32_t node, int64_t limit) except -1 nogil:
        """List a node and all above it; return False if that passes the limit."""
        self.path.clear()
        while node != NONE and not self.nodes[node].is_listed:
            if self.listed.size() + self.path.size() >= limit:
                return False
            self.path.push_back(node)
            node = self.nodes[node].parent
        while not self.path.empty():
            node = self.path.back()
            self.path.pop_back()
            self.nodes[node].is_listed = True
            self.nodes[node].to_leaf = 0
            self.listed.push_back(node)
        return True

    cdef void sum_weights_to_leaf(
        self, const int32_t* neighbors, const double* values, int64_t degree
    ) noexcept nogil:
        cdef MovableNode* node
        cdef int64_t index
        for index in range(degree):
            self.nodes[neighbors[index]].to_leaf = values[index]
        for index in range(self.listed.size() - 1, -1, -1):
            node = &self.nodes[self.listed[index]]
            if node.parent != NONE:
                self.nodes[node.parent].to_leaf += node.to_leaf

    cdef void count_leaf_above(self, int32_t child, int32_t leaf, int sign) noexcept nogil:
        """Add a leaf to the sizes and weights above its sibling, or subtract it."""
        cdef MovableNode* node
        while self.nodes[child].parent != NONE:
            node = &self.nodes[self.nodes[child].parent]
            node.size += sign * self.nodes[leaf].size
            node.weight += sign * (node.to_leaf - self.nodes[child].to_leaf)
            child = self.nodes[child].parent

    cdef int32_t cheapest_sibling(self, int32_t leaf, int32_t present) noexcept nogil:
        cdef double size = self.nodes[leaf].size
        cdef double cost, least
        cdef int32_t best = present
        cdef int32_t number
        cdef int64_t index
        cdef MovableNode* node
        cdef MovableNode* parent
        for index in range(self.listed.size()):
            node = &self.nodes[self.listed[index]]
            node.cost_above = 0
            if node.parent != NONE:
                parent = &self.nodes[node.parent]
                node.cost_above = parent.cost_above + size * parent.weight
                node.cost_above += (parent.to_leaf - node.to_leaf) * (parent.size + size)
        least = self.cost_beside(present, size) * (1 - 1e-9)  # rounding is no gain
        for index in range(self.listed.size()):
            number = self.listed[index]
            if number < self.first_fixed and (
                number < self.n_leaves or self.nodes[number].size <= LARGEST_SIBLING * size
            ):
                cost = self.cost_beside(number, size)
                if cost < least:
                    best = number
                    least = cost
        return best

    cdef inline double cost_beside(self, int32_t number, double size) noexcept nogil:
        cdef MovableNode* node = &self.nodes[number]
        return node.cost_above + node.to_leaf * (node.size + size)
