cdef enum:
    MAX_WIDTH = 10  # the most features that a tree takes
    MAX_LEAF = 32  # the most points in a leaf


# Node 1 is the root, and node i has the children 2 i and 2 i + 1. All leaves lie at
# one depth, and hold runs of places that differ in length by at most one.
cdef struct KdTree:
    Norm norm
    int width
    int depth
    Buffer[int32_t] items  # at each place
    Buffer[double] columns  # feature by feature, place by place
    Buffer[double] boxes  # of each node: the least values, then the greatest


cdef struct Pending:
    int64_t node
    double gap  # from the query to its box


# The nodes that a search has still to visit, the most promising one last.
cdef struct Traversal:
    double[MAX_WIDTH] query
    double slack  # by which each coordinate may be off
    Pending[64] stack
    int length


cdef class KdIndex:
    cdef KdTree tree


cdef int build(KdTree* tree, int64_t leaf_size, Task task) except -1 nogil


cdef inline int64_t first_leaf(KdTree* tree) noexcept nogil:
    return 1LL << tree.depth


cdef inline int64_t leaf_start(KdTree* tree, int64_t leaf) noexcept nogil:
    return (leaf - first_leaf(tree)) * tree.items.size() >> tree.depth


cdef inline int64_t leaf_of(KdTree* tree, int64_t place) noexcept nogil:
    return first_leaf(tree) + (((place + 1) << tree.depth) - 1) // tree.items.size()


cdef inline double* column_of(KdTree* tree, int feature) noexcept nogil:
    return tree.columns.data() + feature * tree.items.size()


cdef inline double* box_of(KdTree* tree, int64_t node) noexcept nogil:
    return tree.boxes.data() + 2 * tree.width * node


cdef inline Pending pending_at(KdTree* tree, Traversal* walk, int64_t node) noexcept nogil:
    cdef const double* low = box_of(tree, node)
    cdef const double* high = low + tree.width
    cdef double gap = 0
    cdef double outside
    cdef int feature
    for feature in range(tree.width):
        outside = max(low[feature] - walk.query[feature], walk.query[feature] - high[feature])
        gap = add_term(gap, positive_part(outside - walk.slack), tree.norm)
    return Pending(node, gap)


cdef inline double positive_part(double value) noexcept nogil:
    """Return max(value, 0) without a branch, which the processor could not predict."""
    return (value + abs(value)) / 2


cdef inline void start_at_root(Traversal* walk) noexcept nogil:
    walk.stack[0] = Pending(1, 0)
    walk.length = 1


cdef inline void start_at_place(KdTree* tree, Traversal* walk, int64_t place) noexcept nogil:
    """Ask for the point at a place: its own leaf first, then ever higher siblings."""
    cdef int64_t leaf = leaf_of(tree, place)
    cdef int level, feature
    for feature in range(tree.width):
        walk.query[feature] = column_of(tree, feature)[place]
    for level in range(tree.depth):
        walk.stack[level] = pending_at(tree, walk, (leaf >> (tree.depth - 1 - level)) ^ 1)
    walk.stack[tree.depth] = Pending(leaf, 0)
    walk.length = tree.depth + 1


cdef inline Pending next_node(Traversal* walk) noexcept nogil:
    walk.length -= 1
    return walk.stack[walk.length]


cdef inline void descend(KdTree* tree, Traversal* walk, int64_t node) noexcept nogil:
    cdef Pending left = pending_at(tree, walk, 2 * node)
    cdef Pending right = pending_at(tree, walk, 2 * node + 1)
    # The nearer child goes on top. A branch here could not be predicted.
    cdef int is_left_nearer = left.gap <= right.gap
    walk.stack[walk.length + is_left_nearer] = left
    walk.stack[walk.length + 1 - is_left_nearer] = right
    walk.length += 2


cdef inline int64_t measure_leaf(
    KdTree* tree, Traversal* walk, int64_t leaf, double* norms
) noexcept nogil:
    """Write the norm from the query to each point of a leaf, and return their number."""
    cdef int64_t start = leaf_start(tree, leaf)
    cdef Columns points = Columns(
        values=tree.columns.data() + start, stride=tree.items.size(),
        n_points=leaf_start(tree, leaf + 1) - start, width=tree.width,
    )
    norms_to_columns(walk.query, points, tree.norm, norms)
    return points.n_points
