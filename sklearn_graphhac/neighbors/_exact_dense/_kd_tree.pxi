"""A balanced k-d tree: each node splits its points at the median of their widest feature.

The tree and its search are from "An Algorithm for Finding Best Matches in Logarithmic
Expected Time".

Invariant: a node's box holds all its points, and the norm to a box is computed as that
to a point is. So even after rounding it is a lower bound.

Cost: O(n log n) to build; in few dimensions, about O(log n) for a query.
"""


cdef enum:
    QUERIES_PER_PIECE = 512


cdef struct SplitScratch:
    Buffer[int32_t] sources  # of each place, after a split
    Buffer[double] values
    char[64] padding  # keeps threads off each other's cache lines


cdef struct SortedNeighbors:
    int32_t* rows  # ascending by norm, and then by number
    double* norms
    int64_t count


cdef class KdIndex:
    """A tree over dense rows of at most `MAX_WIDTH` features."""

    def __init__(self, Task task, MatrixView rows, Norm norm):
        cdef int64_t place
        cdef int feature
        self.tree.norm = norm
        self.tree.width = rows.matrix.first.length
        with nogil:
            self.tree.items.resize(rows.matrix.n_rows)
            self.tree.columns.resize(rows.matrix.n_rows * self.tree.width)
            for place in range(rows.matrix.n_rows):
                self.tree.items[place] = place
                for feature in range(self.tree.width):
                    column_of(&self.tree, feature)[place] = value_at(
                        row_at(&rows.matrix, place), feature
                    )
            build(&self.tree, MAX_LEAF, task)

    @property
    def order(self):
        """The row at each place. Near rows tend to have near places."""
        return np.array(<int32_t[:self.tree.items.size()]>self.tree.items.data())

    def search(self, Task task, MatrixView queries, int64_t count):
        """Return the nearest rows and norms: to each query, or with None to each row.

        The third array tells for which queries a further row is as near as the last.
        """
        cdef bint is_own = queries is None
        cdef int64_t n_queries = self.tree.items.size() if is_own else queries.matrix.n_rows
        cdef int32_t[:, ::1] rows = np.empty((n_queries, count), np.int32)
        cdef double[:, ::1] norms = np.empty((n_queries, count))
        cdef char[::1] is_tied = np.empty(n_queries, np.int8)
        cdef const RowMatrix* asked = NULL
        if not is_own:
            asked = &queries.matrix
        cdef int64_t piece, start, stop, place, query
        for piece in prange(
            (n_queries - 1) // QUERIES_PER_PIECE + 1, nogil=True, schedule="dynamic",
            num_threads=task.n_threads,
        ):
            start = piece * QUERIES_PER_PIECE
            stop = min(start + QUERIES_PER_PIECE, n_queries)
            for place in range(start, stop):
                check_cancelled(&task.signal)
                # In the tree's own order, one query leaves the cache warm for the next.
                query = self.tree.items[place] if is_own else place
                is_tied[query] = search_tree(
                    &self.tree, place, asked,
                    SortedNeighbors(&rows[query, 0], &norms[query, 0], count),
                )
            advance(&task.signal, stop - start)
        return rows.base, norms.base, is_tied.base.view(bool)


cdef bint search_tree(
    KdTree* tree, int64_t place, const RowMatrix* queries, SortedNeighbors nearest
) noexcept nogil:
    """Search for a query, or else for the point at that place. Say if the last ties."""
    cdef Traversal walk
    cdef int feature
    cdef int64_t own_place = -1
    walk.slack = 0
    if not queries:
        start_at_place(tree, &walk, place)
        own_place = place
    else:
        for feature in range(tree.width):
            walk.query[feature] = value_at(row_at(queries, place), feature)
        start_at_root(&walk)
    return vectorised(collect_nearest(tree, &walk, own_place, nearest))


cdef inline bint collect_nearest(
    KdTree* tree, Traversal* walk, int64_t own_place, SortedNeighbors nearest
) noexcept nogil:
    cdef double[MAX_LEAF] norms
    cdef int[MAX_LEAF + 1] close
    cdef double cutoff = INFINITY
    cdef double dropped = INFINITY
    cdef int64_t n_found = 0
    cdef int64_t start, index, n_close
    cdef Pending pending
    while walk.length:
        pending = next_node(walk)
        if pending.gap > cutoff:
            continue
        if pending.node < first_leaf(tree):
            descend(tree, walk, pending.node)
            continue
        start = leaf_start(tree, pending.node)
        n_close = 0
        # The points within the cutoff are listed first, without a branch.
        for index in range(measure_leaf(tree, walk, pending.node, norms)):
            close[n_close] = index
            n_close += (norms[index] <= cutoff) & (start + index != own_place)
        for index in range(n_close):
            dropped = min(dropped, keep_if_room(
                nearest, n_found, tree.items[start + close[index]], norms[close[index]]
            ))
            n_found = min(n_found + 1, nearest.count)
        if n_found == nearest.count:
            cutoff = nearest.norms[n_found - 1]
    return dropped == cutoff


cdef inline double keep_if_room(
    SortedNeighbors nearest, int64_t n_found, int32_t row, double norm
) noexcept nogil:
    """Add a row to the list, and return the norm of the one that is left out, if any."""
    if n_found < nearest.count:
        insert_sorted(nearest.rows, nearest.norms, n_found, row, norm)
        return INFINITY
    cdef int64_t last = nearest.count - 1
    cdef double dropped = nearest.norms[last]
    if not belongs_before(nearest.rows, nearest.norms, last, row, norm):
        return norm
    insert_sorted(nearest.rows, nearest.norms, last, row, norm)
    return dropped


cdef int build(KdTree* tree, int64_t leaf_size, Task task) except -1 nogil:
    """Arrange the items and the columns, which the caller has filled."""
    cdef Buffer[SplitScratch] scratch
    cdef int64_t node
    cdef int level
    tree.depth = 0
    while tree.items.size() > leaf_size << tree.depth:
        tree.depth += 1
    tree.boxes.resize(4 * first_leaf(tree) * tree.width)
    scratch.resize(task.n_threads)
    for level in range(tree.depth + 1):
        for node in prange(
            1LL << level, 2LL << level, num_threads=task.n_threads, schedule="static"
        ):
            check_cancelled(&task.signal)
            split_node(tree, node, tree.depth - level, &scratch[threadid()])
    return 0


cdef int split_node(
    KdTree* tree, int64_t node, int height, SplitScratch* scratch
) except -1 nogil:
    """Fit the node's box and, unless it is a leaf, share its points among its children."""
    cdef int64_t start = leaf_start(tree, node << height)
    cdef int64_t index
    cdef int64_t length = leaf_start(tree, (node + 1) << height) - start
    cdef double* low = box_of(tree, node)
    cdef double* high = low + tree.width
    cdef double* column
    cdef double least, greatest
    cdef int widest = 0
    cdef int feature
    for feature in range(tree.width):
        column = column_of(tree, feature) + start
        least = INFINITY
        greatest = -INFINITY
        for index in range(length):
            least = min(least, column[index])
            greatest = max(greatest, column[index])
        low[feature] = least
        high[feature] = greatest
        if greatest - least > high[widest] - low[widest]:
            widest = feature
    if height == 0:
        return 0
    find_halves(
        column_of(tree, widest) + start, length,
        leaf_start(tree, (2 * node + 1) << (height - 1)) - start, scratch,
    )
    for feature in range(tree.width):
        column = column_of(tree, feature) + start
        copy_n(column, length, scratch.values.data())
        for index in range(length):
            column[index] = scratch.values[scratch.sources[index]]
    for index in range(length):
        scratch.sources[index] = tree.items[start + scratch.sources[index]]
    copy_n(scratch.sources.data(), length, &tree.items[start])
    return 0


cdef int find_halves(
    const double* keys, int64_t length, int64_t n_lower, SplitScratch* scratch
) except -1 nogil:
    """List the places of the `n_lower` least keys, and then the others."""
    cdef int64_t next_lower = 0
    cdef int64_t next_upper = n_lower
    cdef int64_t index
    cdef int64_t room_for_medians = n_lower  # in the lower half
    cdef int goes_lower, is_lower_median
    scratch.values.resize(length)
    scratch.sources.resize(length)
    copy_n(keys, length, scratch.values.data())
    cdef double median = select(scratch.values.data(), length, n_lower)
    for index in range(length):
        room_for_medians -= keys[index] < median
    # The side of a key cannot be predicted, so it is chosen by arithmetic.
    for index in range(length):
        is_lower_median = (keys[index] == median) & (room_for_medians > 0)
        goes_lower = (keys[index] < median) | is_lower_median
        scratch.sources[next_upper + goes_lower * (next_lower - next_upper)] = index
        next_lower += goes_lower
        next_upper += 1 - goes_lower
        room_for_medians -= is_lower_median
    return 0
