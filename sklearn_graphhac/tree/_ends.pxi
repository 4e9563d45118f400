"""The leaves at which the order of each subtree may end.

A node's order has one end in each of its children, which are its two sides. For a side, it
takes its ends in turn from the two sides of that child, up to a limit. So they are spread
over the child, and few flips lead to each.

Invariant: the first end of each side is the present one. So the present order is always
among the orders that the ends allow.

Cost: linear in the ends and in their pairs.
"""


cdef struct Node:
    int64_t first_end
    int64_t[2] n_ends  # of each side; a leaf is the one end of its side 0
    int64_t first_pair


@cython.final
cdef class SubtreeEnds:
    cdef const int64_t[:, ::1] children
    cdef int64_t n_leaves
    cdef int64_t limit
    cdef Buffer[Node] nodes
    cdef Buffer[int32_t] leaves  # the ends of each node: its side 0, and then its side 1
    # A merge pairs each end of its second child with each of its first, in this order.
    cdef readonly int64_t n_pairs

    def __init__(self, const int64_t[:, ::1] children, int64_t limit):
        """Choose at most `limit` ends for each side of each node of a checked tree."""
        self.children = children
        self.n_leaves = children.shape[0] + 1
        self.limit = limit
        with nogil:
            self.leaves.resize(count_ends(self))
            choose_ends(self)

    def list_pairs(self, int64_t start, int64_t stop):
        """Return the two leaves of each pair in a range of their numbers."""
        cdef int32_t[::1] firsts = np.empty(stop - start, np.int32)
        cdef int32_t[::1] seconds = np.empty(stop - start, np.int32)
        cdef int64_t node, pair, offset, n_first
        cdef Node* first
        cdef Node* second
        with nogil:
            for node in range(self.n_leaves, self.nodes.size()):
                first = child_of(self, node, 0)
                second = child_of(self, node, 1)
                n_first = n_ends_of(first)
                offset = self.nodes[node].first_pair
                for pair in range(
                    max(start - offset, 0), min(stop - offset, n_first * n_ends_of(second))
                ):
                    firsts[offset + pair - start] = leaf_at(self, first, pair % n_first)
                    seconds[offset + pair - start] = leaf_at(self, second, pair // n_first)
        return firsts.base, seconds.base


cdef inline int64_t child_number(SubtreeEnds ends, int64_t node, int side) noexcept nogil:
    return ends.children[node - ends.n_leaves, side]


cdef inline Node* child_of(SubtreeEnds ends, int64_t node, int side) noexcept nogil:
    return &ends.nodes[child_number(ends, node, side)]


cdef inline int64_t n_ends_of(const Node* node) noexcept nogil:
    return node.n_ends[0] + node.n_ends[1]


cdef inline int32_t leaf_at(SubtreeEnds ends, const Node* node, int64_t end) noexcept nogil:
    return ends.leaves[node.first_end + end]


cdef inline int64_t end_at(SubtreeEnds ends, const Node* node, int32_t leaf) noexcept nogil:
    """Undo `leaf_at`, for a leaf that is one of the node's ends."""
    cdef int64_t end = 0
    while leaf_at(ends, node, end) != leaf:
        end += 1
    return end


cdef inline int64_t rank_in_parent(const Node* child, int64_t end, int side) noexcept nogil:
    """Return the place of an end in its parent's side, if the limit lets it in."""
    cdef int own_side = end >= child.n_ends[0]
    cdef int64_t rank = end - own_side * child.n_ends[0]
    cdef bint is_inner = own_side != side
    return rank + min(rank + is_inner, child.n_ends[1 - own_side])


cdef int64_t count_ends(SubtreeEnds ends) except -1 nogil:
    """Describe each node, and return the number of all their ends."""
    cdef int64_t n_ends = 0
    cdef int64_t number
    cdef Node* node
    cdef int side
    ends.nodes.resize(2 * ends.n_leaves - 1)
    for number in range(ends.nodes.size()):
        node = &ends.nodes[number]
        node.first_end = n_ends
        node.first_pair = ends.n_pairs
        if number < ends.n_leaves:
            node.n_ends[0] = 1
            node.n_ends[1] = 0
        else:
            for side in range(2):
                node.n_ends[side] = min(ends.limit, n_ends_of(child_of(ends, number, side)))
            ends.n_pairs += (
                n_ends_of(child_of(ends, number, 0)) * n_ends_of(child_of(ends, number, 1))
            )
        n_ends += n_ends_of(node)
    return n_ends


cdef void choose_ends(SubtreeEnds ends) noexcept nogil:
    cdef int64_t node, start, end, rank
    cdef Node* child
    cdef int side
    for node in range(ends.n_leaves):
        ends.leaves[node] = node
    for node in range(ends.n_leaves, ends.nodes.size()):
        for side in range(2):
            child = child_of(ends, node, side)
            start = ends.nodes[node].first_end + side * ends.nodes[node].n_ends[0]
            for end in range(n_ends_of(child)):
                rank = rank_in_parent(child, end, side)
                if rank < ends.limit:
                    ends.leaves[start + rank] = leaf_at(ends, child, end)
