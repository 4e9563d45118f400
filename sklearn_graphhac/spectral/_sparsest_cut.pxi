"""Cuts of a vertex-weighted graph that minimise W(S, V - S) / (size(S) size(V - S)).

Invariant: both sides of a cut hold a vertex.

Cost: 2 ** (n - 1) steps for the exact cut; a few passes over the edges for the sweep.
"""


cdef enum:
    LOW_BITS = 10  # the first so many vertices are "low": their subsets are tabulated
    N_LOW_SUBSETS = 1 << LOW_BITS
    MAX_VERTICES = 63  # a side is the bits of one word
    MAX_PASSES = 20  # of single moves after a sweep


cdef struct DenseGraph:
    int n_vertices
    bint has_edges
    int[MAX_VERTICES] places  # in the group
    double[MAX_VERTICES] sizes
    double[MAX_VERTICES][MAX_VERTICES] weights


def exact_splits(
    Task task, const int64_t[::1] offsets, const int32_t[::1] neighbors,
    const double[::1] values, const double[::1] sizes, const int64_t[::1] members,
    const int64_t[::1] starts,
):
    """Split each small group of `members` by its sparsest cut, and each side again.

    A group runs from one of the `starts` to the next, in ascending order. Return the
    highest vertex of both sides, and the sparsity, for each split after its parent's.
    """
    cdef int64_t n_splits = members.shape[0] - (starts.shape[0] - 1)
    cdef int64_t split = 0
    cdef int64_t group
    cdef int64_t[:, ::1] names = np.empty((n_splits, 2), np.int64)
    cdef double[::1] sparsities = np.empty(n_splits)
    cdef Buffer[uint64_t] pending
    cdef DenseGraph block
    cdef uint64_t side
    cdef uint64_t[2] sides
    cdef int index, which
    with nogil:
        for group in range(starts.shape[0] - 1):
            pending.assign(1, (1ULL << (starts[group + 1] - starts[group])) - 1)
            while not pending.empty():
                copy_dense_graph(
                    &block, &members[starts[group]], pending.back(), offsets, neighbors,
                    values, sizes
                )
                pending.pop_back()
                side = sparsest_side(&block, &sparsities[split], &task.signal)
                sides[0] = sides[1] = 0
                for index in range(block.n_vertices):
                    which = 1 - (side >> index & 1)
                    sides[which] |= 1ULL << block.places[index]
                    names[split, which] = members[starts[group] + block.places[index]]
                split += 1
                for which in range(2):
                    if has_several_bits(sides[which]):
                        pending.push_back(sides[which])
    return names.base, sparsities.base


cdef inline bint has_several_bits(uint64_t side) noexcept nogil:
    return (side & (side - 1)) != 0


cdef void copy_dense_graph(
    DenseGraph* block, const int64_t* members, uint64_t chosen, const int64_t[::1] offsets,
    const int32_t[::1] neighbors, const double[::1] values, const double[::1] sizes,
) noexcept nogil:
    """Make a dense block of the members whose bits are `chosen`."""
    cdef int place, first, second
    cdef int64_t vertex, entry
    block.n_vertices = 0
    block.has_edges = False
    for place in range(MAX_VERTICES):
        if chosen >> place & 1:
            block.places[block.n_vertices] = place
            block.n_vertices += 1
    for first in range(block.n_vertices):
        vertex = members[block.places[first]]
        block.sizes[first] = sizes[vertex]
        for second in range(block.n_vertices):
            block.weights[first][second] = 0
            for entry in range(offsets[vertex], offsets[vertex + 1]):
                if neighbors[entry] == members[block.places[second]]:
                    block.weights[first][second] = values[entry]
                    block.has_edges = True


cdef uint64_t sparsest_side(DenseGraph* block, double* best, Signal* signal) except 0 nogil:
    """Try every cut, and return one side of the sparsest.

    The weight of a cut is only ever added up, never updated by a difference, so a
    light cut is found among heavy edges. For each subset of the high vertices, the
    weights to all subsets of the low ones come from one doubling table.
    """
    cdef int n_free = block.n_vertices - 1  # the last vertex stays outside
    cdef int n_low = min(n_free, LOW_BITS)
    cdef uint64_t best_side = 1
    cdef uint64_t high, low, first_low
    cdef double total = size_of(block, ~0ULL)
    cdef double least = INFINITY
    cdef double high_size, size, sparsity
    cdef double[N_LOW_SUBSETS] within_low, low_sizes, across
    if not block.has_edges:
        best[0] = 0
        return (1ULL << (block.n_vertices // 2)) - 1  # the first half
    for low in range(1ULL << n_low):
        within_low[low] = weight_within(block, low, 0, n_low)
        low_sizes[low] = size_of(block, low)
    for high in range(1ULL << (n_free - n_low)):
        check_cancelled(signal)
        high_size = size_of(block, high << n_low)
        tabulate_cuts(block, high << n_low, n_low, across)
        first_low = 1 if high == 0 else 0  # the empty side is no cut
        for low in range(first_low, 1ULL << n_low):
            size = high_size + low_sizes[low]
            sparsity = (within_low[low] + across[low]) / (size * (total - size))
            if sparsity < least:
                least = sparsity
                best_side = high << n_low | low
    best[0] = least
    return best_side


cdef double size_of(DenseGraph* block, uint64_t side) noexcept nogil:
    cdef double total = 0
    cdef int vertex
    for vertex in range(block.n_vertices):
        total += block.sizes[vertex] * (side >> vertex & 1)
    return total


cdef double weight_within(
    DenseGraph* block, uint64_t side, int start, int stop
) noexcept nogil:
    """The weight of the cut, among the vertices from `start` to `stop`."""
    cdef double total = 0
    cdef int first, second
    for first in range(start, stop):
        for second in range(start, first):
            total += block.weights[first][second] * ((side >> first ^ side >> second) & 1)
    return total


cdef void tabulate_cuts(
    DenseGraph* block, uint64_t side, int n_low, double* across
) noexcept nogil:
    """For each subset of the low vertices, sum the cut edges that touch a high one."""
    cdef int vertex, other, subset
    cdef double[2] toward
    across[0] = weight_within(block, side, n_low, block.n_vertices)
    for vertex in range(n_low):
        toward[0] = toward[1] = 0
        for other in range(n_low, block.n_vertices):
            toward[side >> other & 1] += block.weights[vertex][other]
        for subset in range(1 << vertex):
            across[subset | 1 << vertex] = across[subset] + toward[0]
            across[subset] += toward[1]


cdef struct Cut:
    const int64_t* offsets
    const int32_t* neighbors
    const double* weights
    const double* sizes
    uint8_t* side
    double weight, size, total


def sweep_cut(
    const int64_t[::1] offsets, const int32_t[::1] neighbors, const double[::1] weights,
    const double[::1] sizes, const int64_t[::1] order,
):
    """Take the best prefix of `order`, then move single vertices while that helps.

    Return one side and its sparsity. The graph must have an edge.
    """
    cdef uint8_t[::1] side = np.zeros(sizes.shape[0], np.uint8)
    cdef Cut cut = Cut(
        &offsets[0], &neighbors[0], &weights[0], &sizes[0], &side[0], 0, 0, np.sum(sizes)
    )
    cdef int64_t best_length = 1
    cdef int64_t n_moves = 1
    cdef int64_t n_passes = 0
    cdef int64_t index, vertex
    cdef double best = INFINITY
    with nogil:
        for index in range(order.shape[0] - 1):
            move(&cut, order[index])
            if sparsity_of(&cut) < best:
                best = sparsity_of(&cut)
                best_length = index + 1
        for index in range(best_length, order.shape[0] - 1):
            move(&cut, order[index])
        while n_moves and n_passes < MAX_PASSES:
            n_moves = 0
            n_passes = n_passes + 1
            for vertex in range(sizes.shape[0]):
                move(&cut, vertex)
                if sparsity_of(&cut) < best * (1 - 1e-9):
                    best = sparsity_of(&cut)
                    n_moves = n_moves + 1
                else:
                    move(&cut, vertex)
    return side.base.view(bool), best


cdef inline void move(Cut* cut, int64_t vertex) noexcept nogil:
    cdef int64_t entry
    cut.side[vertex] ^= 1
    cut.size += cut.sizes[vertex] if cut.side[vertex] else -cut.sizes[vertex]
    for entry in range(cut.offsets[vertex], cut.offsets[vertex + 1]):
        if cut.side[cut.neighbors[entry]] == cut.side[vertex]:
            cut.weight -= cut.weights[entry]
        else:
            cut.weight += cut.weights[entry]


cdef inline double sparsity_of(Cut* cut) noexcept nogil:
    if cut.size == 0 or cut.size == cut.total:
        return INFINITY
    return max(cut.weight, 0) / (cut.size * (cut.total - cut.size))
