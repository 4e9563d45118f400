"""Find the row in which the two ends of each edge meet.

With the leaves laid out from left to right, each row lies in the gap between its two
children. Two leaves meet in the highest row of the gaps between them. This reduces the
lowest common ancestor to a range maximum, as in "The LCA Problem Revisited".

Invariant: a row has a higher number than all rows beneath it.

Cost: constant for each edge, after O(n) to tabulate the maxima of blocks of gaps.
"""


cdef enum:
    BLOCK = 32  # gaps; a range within one block is scanned
    NO_ROW = 0x7FFFFFFF  # between two trees


cdef struct Leaf:
    int32_t place
    int32_t highest_before  # among the gaps of its block; -1 if there is none
    int32_t highest_after


cdef struct LeafLayout:
    Buffer[Leaf] leaves
    Buffer[int32_t] gaps  # the row after each place
    Buffer[int32_t] maxima  # for each level, of the 2 ** level blocks from each block on
    Buffer[int32_t] levels  # the highest that fits a number of blocks
    int64_t n_blocks


def weigh_merges(
    Task task, const int64_t[:, ::1] children, const int64_t[::1] offsets,
    const int32_t[::1] neighbors, const double[::1] weights,
):
    """Return the total weight between the two children of each row of a forest."""
    cdef int32_t n_leaves = offsets.shape[0] - 1
    cdef int32_t vertex, row
    cdef double[::1] totals = np.zeros(children.shape[0])
    cdef LeafLayout layout
    cdef int64_t last = neighbors.shape[0] - 1
    cdef int64_t entry
    with nogil:
        lay_out_leaves(children, n_leaves, &layout)
        tabulate_maxima(&layout)
        for vertex in range(n_leaves):
            check_cancelled(&task.signal)
            for entry in range(offsets[vertex], offsets[vertex + 1]):
                prefetch(&layout.leaves[neighbors[min(entry + 16, last)]])
                if neighbors[entry] < vertex:
                    row = meeting_row(&layout, vertex, neighbors[entry])
                    if row != NO_ROW:
                        totals[row] += weights[entry]
    return totals.base


cdef int lay_out_leaves(
    const int64_t[:, ::1] children, int32_t n_leaves, LeafLayout* layout
) except -1 nogil:
    cdef int64_t n_nodes = n_leaves + children.shape[0]
    cdef int64_t node, row
    cdef Buffer[int32_t] sizes, starts
    cdef int32_t n_placed = 0
    sizes.assign(n_nodes, 1)
    starts.assign(n_nodes, -1)
    for row in range(children.shape[0]):
        sizes[n_leaves + row] = sizes[children[row, 0]] + sizes[children[row, 1]]
    layout.n_blocks = n_leaves // BLOCK + 1
    layout.gaps.assign(layout.n_blocks * BLOCK, NO_ROW)
    layout.leaves.resize(n_leaves)
    for node in range(n_nodes - 1, -1, -1):
        if starts[node] < 0:  # a root
            starts[node] = n_placed
            n_placed = n_placed + sizes[node]
        if node < n_leaves:
            layout.leaves[node].place = starts[node]
        else:
            row = node - n_leaves
            starts[children[row, 0]] = starts[node]
            starts[children[row, 1]] = starts[node] + sizes[children[row, 0]]
            layout.gaps[starts[children[row, 1]] - 1] = row
    return 0


cdef int tabulate_maxima(LeafLayout* layout) except -1 nogil:
    cdef Buffer[int32_t] after = layout.gaps
    cdef Buffer[int32_t] before
    cdef int64_t width = 1
    cdef int64_t start = 0
    cdef int64_t place, block, count
    cdef Leaf* leaf
    before.assign(after.size(), -1)
    for place in range(after.size()):
        if place % BLOCK:
            before[place] = max(before[place - 1], layout.gaps[place - 1])
    for place in range(after.size() - 1, 0, -1):
        if place % BLOCK:
            after[place - 1] = max(after[place - 1], after[place])
    for place in range(layout.leaves.size()):
        leaf = &layout.leaves[place]
        leaf.highest_before = before[leaf.place]
        leaf.highest_after = after[leaf.place]

    layout.levels.assign(layout.n_blocks + 1, 0)
    for count in range(2, layout.n_blocks + 1):
        layout.levels[count] = layout.levels[count // 2] + 1
    for block in range(layout.n_blocks):
        layout.maxima.push_back(after[block * BLOCK])
    while 2 * width <= layout.n_blocks:
        for block in range(layout.n_blocks):
            layout.maxima.push_back(max(
                layout.maxima[start + block],
                layout.maxima[start + min(block + width, layout.n_blocks - 1)],
            ))
        start = start + layout.n_blocks
        width = 2 * width
    return 0


cdef inline int32_t meeting_row(
    LeafLayout* layout, int32_t first, int32_t second
) noexcept nogil:
    cdef bint is_swapped = layout.leaves[second].place < layout.leaves[first].place
    cdef Leaf left = layout.leaves[second if is_swapped else first]
    cdef Leaf right = layout.leaves[first if is_swapped else second]
    cdef int32_t start = left.place // BLOCK + 1
    cdef int32_t stop = right.place // BLOCK
    cdef int32_t place
    cdef int32_t row = -1
    cdef int32_t level
    cdef const int32_t* maxima
    if start > stop:
        for place in range(left.place, right.place):
            row = max(row, layout.gaps[place])
        return row
    if start < stop:
        level = layout.levels[stop - start]
        maxima = layout.maxima.data() + level * layout.n_blocks
        row = max(maxima[start], maxima[stop - (1 << level)])
    return max(row, left.highest_after, right.highest_before)
