"""Check the arrays of a sparse graph, and make a graph symmetric.

Invariant: a canonical graph has sorted rows and no loops, and holds each edge at both
its ends with the same bits.

Cost: one pass for the check; a counting sort and a sort of each row for the rest.
"""


def is_canonical(
    Task task, const int64_t[::1] offsets, const int32_t[::1] neighbors,
    const double[::1] weights,
):
    """Whether a graph is symmetric, sorted, finite, positive and without loops.

    The offsets must be valid already. Symmetry costs no transposition: each entry
    adds the hash of its edge from one end and subtracts it from the other, and an
    asymmetric graph leaves 0 with a chance of 2 ** -64.
    """
    cdef int64_t n_vertices = offsets.shape[0] - 1
    cdef int64_t n_faults = 0
    cdef int64_t vertex, start
    cdef uint64_t checksum = 0
    cdef RowCheck check
    for vertex in prange(
        n_vertices, nogil=True, num_threads=task.n_threads, schedule="dynamic",
        chunksize=1024,
    ):
        check_cancelled(&task.signal)
        start = offsets[vertex]
        if offsets[vertex + 1] > start:
            check = check_row(
                vertex, &neighbors[start], &weights[start], offsets[vertex + 1] - start
            )
            checksum += check.checksum
            n_faults += check.is_faulty or neighbors[offsets[vertex + 1] - 1] >= n_vertices
    return n_faults == 0 and checksum == 0


cdef struct RowCheck:
    uint64_t checksum
    bint is_faulty


cdef inline RowCheck check_row(
    int64_t vertex, const int32_t* neighbors, const double* weights, int64_t degree
) noexcept nogil:
    cdef int64_t index = 0
    cdef int64_t previous = -1
    cdef int64_t descents = 0
    cdef uint64_t checksum = 0
    while index < degree and neighbors[index] < vertex:
        checksum += hash_edge(neighbors[index], vertex, weights[index])
        index += 1
    cdef bint has_loop = index < degree and neighbors[index] == vertex
    for index in range(index, degree):
        checksum -= hash_edge(vertex, neighbors[index], weights[index])
    # These checks have no branch. A float is positive and finite if its bits, less 1, are
    # under those of the largest float. A neighbour that does not exceed the one before it
    # sets the sign bit of `descents`.
    cdef uint64_t highest = 0
    for index in range(degree):
        highest = max(highest, bits_of(weights[index]) - 1)
        descents |= neighbors[index] - previous - 1
        previous = neighbors[index]
    return RowCheck(checksum, has_loop or descents < 0 or highest >= bits_of(DBL_MAX))


cdef inline uint64_t hash_edge(uint64_t lower, uint64_t upper, double weight) noexcept nogil:
    return mix_bits(bits_of(weight) ^ (lower << 32 | upper) * 0x9E3779B97F4A7C15ULL)


def find_components(
    Task task, const int64_t[::1] offsets, const int32_t[::1] neighbors,
    const int64_t[::1] clusters,
):
    """Number the components of a canonical graph, without the edges between clusters."""
    cdef int32_t n_vertices = offsets.shape[0] - 1
    cdef int64_t[::1] components = np.empty(n_vertices, np.int64)
    cdef int64_t count = 0
    cdef int32_t vertex, own, other
    cdef int64_t entry
    cdef Buffer[int32_t] parents
    with nogil:
        make_singletons(&parents, n_vertices)
        for vertex in range(n_vertices):
            check_cancelled(&task.signal)
            own = vertex
            for entry in range(offsets[vertex], offsets[vertex + 1]):
                if neighbors[entry] > vertex:
                    break
                if clusters[neighbors[entry]] == clusters[vertex]:
                    other = find_set(parents.data(), neighbors[entry])
                    parents[max(own, other)] = min(own, other)
                    own = min(own, other)
        # A parent is lower than its child, and so has its number first.
        for vertex in range(n_vertices):
            if parents[vertex] == vertex:
                components[vertex] = count
                count += 1
            else:
                components[vertex] = components[parents[vertex]]
    return components.base


def compress_edges(
    Task task, int64_t n_vertices, const int32_t[::1] sources,
    const int32_t[::1] targets, const double[::1] values, Reduction reduction, bint mirror,
):
    """Return CSR arrays with sorted rows and no loops. Stored zeros stay.

    With `mirror`, each edge is entered in both directions. Repeats fold by `reduction`,
    in ascending order, so that the order of the input cannot change a sum.
    """
    cdef int64_t[::1] offsets = np.zeros(n_vertices + 1, np.int64)
    cdef Buffer[int64_t] ends
    cdef Buffer[Edge] edges
    cdef int64_t last = sources.shape[0] - 1
    cdef int64_t index, vertex, start
    with nogil:
        ends.assign(n_vertices + 1, 0)
        for index in range(sources.shape[0]):
            check_cancelled(&task.signal)
            prefetch(&ends[targets[min(index + 32, last)] + 1])
            ends[sources[index] + 1] += 1
            if mirror:
                ends[targets[index] + 1] += 1
        for vertex in range(n_vertices):
            ends[vertex + 1] += ends[vertex]
        edges.resize(ends[n_vertices])
        for index in range(sources.shape[0]):
            check_cancelled(&task.signal)
            # Sources mostly come in order, and targets in none.
            if mirror:
                prefetch(&ends[targets[min(index + 32, last)]])
                prefetch(edges.data() + ends[targets[min(index + 16, last)]])
            edges[ends[sources[index]]] = Edge(targets[index], values[index])
            ends[sources[index]] += 1
            if mirror:
                edges[ends[targets[index]]] = Edge(sources[index], values[index])
                ends[targets[index]] += 1
        for vertex in prange(
            n_vertices, num_threads=task.n_threads, schedule="dynamic", chunksize=1024
        ):
            check_cancelled(&task.signal)
            start = ends[vertex - 1] if vertex else 0
            offsets[vertex + 1] = sort_and_fold(
                edges.data() + start, ends[vertex] - start, vertex, reduction
            )
        for vertex in range(n_vertices):
            offsets[vertex + 1] += offsets[vertex]

    cdef int32_t[::1] neighbors = np.empty(offsets[n_vertices], np.int32)
    cdef double[::1] folded = np.empty(offsets[n_vertices])
    with nogil:
        for vertex in prange(n_vertices, num_threads=task.n_threads, schedule="static"):
            start = (ends[vertex - 1] if vertex else 0) - offsets[vertex]
            for index in range(offsets[vertex], offsets[vertex + 1]):
                neighbors[index] = edges[start + index].neighbor
                folded[index] = edges[start + index].value
    return offsets.base, neighbors.base, folded.base


cdef inline bint sorts_before(Edge first, Edge second) noexcept nogil:
    if first.neighbor != second.neighbor:
        return first.neighbor < second.neighbor
    return first.value < second.value


cdef int64_t sort_and_fold(
    Edge* row, int64_t length, int32_t vertex, Reduction reduction
) noexcept nogil:
    cdef int64_t kept = 0
    cdef int64_t index
    sort(row, row + length, sorts_before)
    for index in range(length):
        if kept and row[kept - 1].neighbor == row[index].neighbor:
            row[kept - 1].value = fold(reduction, row[kept - 1].value, row[index].value)
        elif row[index].neighbor != vertex:
            row[kept] = row[index]
            kept += 1
    return kept
