"""Flip subtrees, so that the path through all leaves in their order is shortest.

This is the dynamic program of "K-ary Clustering with Optimal Leaf Ordering for Gene
Expression Data". A path through a node runs through its first child, across one pair, and
through its second child. So its least lengths are two min-plus products.

Invariant: for each end of a node's side 0 and each of its side 1, `lengths` has the shortest
path between them, of those on which every subtree beneath ends at ends of its own.

Cost: cubic in a node's ends. Each sum is formed in one way, so threads change nothing.

From its siblings:
- `_ends`: child_number, child_of, end_at, leaf_at, n_ends_of, Node, rank_in_parent,
  SubtreeEnds
"""


cdef enum:
    # The paths from so many ends are found at once, in vector registers. GCC would unroll a
    # loop over 16 instead of vectorising it.
    LANES = 32


# The shortest paths through a node from one of its ends, to each end of the other side.
cdef struct Paths:
    int64_t first_end
    int64_t count
    const double* lengths
    int64_t stride

cdef double LENGTH_IN_LEAF = 0


@cython.final
cdef class PathLengths:
    cdef SubtreeEnds ends
    cdef const double[::1] distances  # of the pairs of ends
    cdef Buffer[double] lengths  # a table for each node, with a row for each end of side 0
    cdef Buffer[int64_t] first_length


def flip_subtrees(Task task, SubtreeEnds ends not None, const double[::1] distances):
    """Return the children, each row in its best order. The root's stays as it is."""
    cdef PathLengths table = PathLengths()
    cdef int64_t[:, ::1] children = np.array(ends.children)
    cdef int64_t node
    table.ends = ends
    table.distances = distances
    with nogil:
        allocate_lengths(table)
        for node in range(ends.n_leaves, ends.nodes.size()):
            find_lengths(table, node, task)
        follow_shortest_path(table, children)
    return children.base


cdef int allocate_lengths(PathLengths table) except -1 nogil:
    cdef int64_t n_lengths = 0
    cdef int64_t node
    for node in range(table.ends.nodes.size()):
        table.first_length.push_back(n_lengths)
        n_lengths += table.ends.nodes[node].n_ends[0] * table.ends.nodes[node].n_ends[1]
    table.lengths.resize(n_lengths)
    return 0


cdef inline Paths paths_from(PathLengths table, int64_t node, int64_t end) noexcept nogil:
    cdef const int64_t* n_ends = table.ends.nodes[node].n_ends
    cdef const double* lengths = table.lengths.data() + table.first_length[node]
    if node < table.ends.n_leaves:
        return Paths(0, 1, &LENGTH_IN_LEAF, 1)
    if end < n_ends[0]:
        return Paths(n_ends[0], n_ends[1], lengths + end * n_ends[1], 1)
    return Paths(0, n_ends[0], lengths + end - n_ends[0], n_ends[1])


cdef inline const double* distances_to(
    PathLengths table, int64_t node, int64_t second_end
) noexcept nogil:
    """Return those from all ends of the first child to one of the second."""
    cdef int64_t n_first = n_ends_of(child_of(table.ends, node, 0))
    return &table.distances[table.ends.nodes[node].first_pair + second_end * n_first]


cdef int find_lengths(PathLengths table, int64_t node, Task task) except -1 nogil:
    """Ends share their lanes only if they are on one side of the first child."""
    cdef Node* first = child_of(table.ends, node, 0)
    cdef int64_t start, stop, end
    cdef int side
    for side in range(2):
        start = side * first.n_ends[0]
        stop = start + first.n_ends[side]
        if stop - start <= LANES:  # which would not repay the start of a thread
            find_lengths_from(table, node, start, stop - start, task)
            continue
        for end in prange(start, stop, LANES, num_threads=task.n_threads, schedule="dynamic"):
            find_lengths_from(table, node, end, min(<int64_t>LANES, stop - end), task)
    return 0


cdef int find_lengths_from(
    PathLengths table, int64_t node, int64_t start, int64_t n_lanes, Task task
) except -1 nogil:
    """Find the lengths of a node's paths from some ends of its first child."""
    cdef Node* first = child_of(table.ends, node, 0)
    cdef Node* second = child_of(table.ends, node, 1)
    cdef double* lengths = table.lengths.data() + table.first_length[node]
    cdef int64_t n_columns = table.ends.nodes[node].n_ends[1]
    cdef Buffer[double] into_second
    cdef double[LANES] shortest
    cdef int64_t end, lane, row, column
    cdef Paths paths
    if n_lanes == 0:
        return 0
    check_cancelled(&task.signal)
    find_lengths_into_second(table, node, start, n_lanes, &into_second)
    for end in range(n_ends_of(second)):
        column = rank_in_parent(second, end, 1)
        if column >= table.ends.limit:
            continue
        paths = paths_from(table, child_number(table.ends, node, 1), end)
        vectorised(min_plus(&into_second[paths.first_end * LANES], paths, shortest))
        for lane in range(n_lanes):
            row = rank_in_parent(first, start + lane, 0)
            if row < table.ends.limit:
                lengths[row * n_columns + column] = shortest[lane]
    return 0


cdef int find_lengths_into_second(
    PathLengths table, int64_t node, int64_t start, int64_t n_lanes, Buffer[double]* lengths
) except -1 nogil:
    """These paths run through the first child, and stop at an end of the second."""
    cdef int64_t n_second = n_ends_of(child_of(table.ends, node, 1))
    cdef int64_t first = child_number(table.ends, node, 0)
    cdef Paths paths = paths_from(table, first, start)
    cdef Buffer[double] through_first
    cdef int64_t lane, index, end
    through_first.assign(paths.count * LANES, 0)
    for lane in range(n_lanes):
        paths = paths_from(table, first, start + lane)
        for index in range(paths.count):
            through_first[index * LANES + lane] = paths.lengths[index * paths.stride]
    lengths.resize(n_second * LANES)
    paths.stride = 1
    for end in range(n_second):
        paths.lengths = distances_to(table, node, end) + paths.first_end
        vectorised(min_plus(through_first.data(), paths, lengths.data() + end * LANES))
    return 0


cdef inline int64_t min_plus(const double* before, Paths paths, double* after) noexcept nogil:
    """In each lane, continue each length by its path, and write the least sum."""
    cdef double[LANES] least
    cdef double step, length
    cdef int64_t index, lane
    for lane in range(LANES):
        least[lane] = INFINITY
    for index in range(paths.count):
        step = paths.lengths[index * paths.stride]
        for lane in range(LANES):
            length = before[index * LANES + lane] + step
            least[lane] = length if length < least[lane] else least[lane]
    for lane in range(LANES):
        after[lane] = least[lane]
    return 0


cdef struct LeafPair:
    int32_t first
    int32_t second


cdef int follow_shortest_path(PathLengths table, int64_t[:, ::1] children) except -1 nogil:
    """Go down from the root. Each node tells its children where they start and stop."""
    cdef int64_t root = table.ends.nodes.size() - 1
    cdef Buffer[LeafPair] outer  # the leftmost and the rightmost leaf of each node
    cdef LeafPair inner
    cdef int64_t number, row
    cdef Node* node
    outer.resize(root + 1)
    outer[root] = best_outer_leaves(table, root)
    for row in range(children.shape[0] - 1, -1, -1):
        number = table.ends.n_leaves + row
        node = &table.ends.nodes[number]
        if end_at(table.ends, node, outer[number].first) < node.n_ends[0]:
            inner = best_inner_leaves(table, number, outer[number])
        else:
            children[row, 0], children[row, 1] = children[row, 1], children[row, 0]
            inner = swapped(best_inner_leaves(table, number, swapped(outer[number])))
        outer[children[row, 0]] = LeafPair(outer[number].first, inner.first)
        outer[children[row, 1]] = LeafPair(inner.second, outer[number].second)
    return 0


cdef inline LeafPair swapped(LeafPair pair) noexcept nogil:
    return LeafPair(pair.second, pair.first)


cdef LeafPair best_outer_leaves(PathLengths table, int64_t number) noexcept nogil:
    """Return the ends of the shortest of all paths through a node."""
    cdef Node* node = &table.ends.nodes[number]
    cdef const double* lengths = table.lengths.data() + table.first_length[number]
    cdef int64_t best = 0
    cdef int64_t index
    for index in range(node.n_ends[0] * node.n_ends[1]):
        if lengths[index] < lengths[best]:
            best = index
    return LeafPair(
        leaf_at(table.ends, node, best // node.n_ends[1]),
        leaf_at(table.ends, node, node.n_ends[0] + best % node.n_ends[1]),
    )


cdef LeafPair best_inner_leaves(PathLengths table, int64_t node, LeafPair outer) noexcept nogil:
    """Return where the shortest path between two ends goes from one child to the other."""
    cdef Node* first = child_of(table.ends, node, 0)
    cdef Node* second = child_of(table.ends, node, 1)
    cdef Paths before = paths_from(
        table, child_number(table.ends, node, 0), end_at(table.ends, first, outer.first)
    )
    cdef Paths after = paths_from(
        table, child_number(table.ends, node, 1), end_at(table.ends, second, outer.second)
    )
    cdef const double* across
    cdef double length
    cdef double least = INFINITY
    cdef int64_t leaving, entering
    cdef int64_t best_leaving = 0
    cdef int64_t best_entering = 0
    for entering in range(after.count):
        across = distances_to(table, node, after.first_end + entering) + before.first_end
        for leaving in range(before.count):
            length = before.lengths[leaving * before.stride] + across[leaving]
            length += after.lengths[entering * after.stride]
            if length < least:
                least = length
                best_leaving = leaving
                best_entering = entering
    return LeafPair(
        leaf_at(table.ends, first, before.first_end + best_leaving),
        leaf_at(table.ends, second, after.first_end + best_entering),
    )
