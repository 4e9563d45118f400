"""Make neighbour lists symmetric, without a transposition.

Most neighbours list each other. So each row looks itself up in its neighbours' lists,
and only the edges that one end lacks are sent across. `compress_edges` gives the same
result for any edges, but a graph in few dimensions then takes two fifths longer.

Invariant: the result is canonical, if both ends give an edge the same length.

Cost: one list is read for each edge, so this suits short lists.
"""


cdef enum:
    ROWS_PER_PIECE = 1024
    RANKED_LENGTH = 64  # up to here, counting the smaller ids is faster than sorting


cdef struct NeighborTable:
    const int32_t* indices
    const double* distances
    int64_t n_rows
    int64_t count


cdef struct SymmetryScratch:
    Buffer[Edge] row
    char[64] padding  # keeps threads off each other's cache lines


def symmetrize(Task task, const int32_t[:, ::1] indices, const double[:, ::1] distances):
    """Return CSR arrays. No list may be empty, or hold its own row or a repeat."""
    cdef NeighborTable lists = NeighborTable(
        &indices[0, 0], &distances[0, 0], indices.shape[0], indices.shape[1]
    )
    cdef uint8_t[:, ::1] is_one_way = np.empty((lists.n_rows, lists.count), np.uint8)
    cdef int64_t[::1] offsets = np.empty(lists.n_rows + 1, np.int64)
    cdef Buffer[Edge] incoming
    cdef Buffer[int64_t] ends  # of each row's incoming edges
    cdef int64_t row, start
    with nogil:
        for row in prange(
            lists.n_rows, num_threads=task.n_threads, schedule="dynamic",
            chunksize=ROWS_PER_PIECE,
        ):
            check_cancelled(&task.signal)
            vectorised(mark_one_way(lists, row, &is_one_way[row, 0]))
        reverse_one_way(lists, &is_one_way[0, 0], &incoming, &ends)
    cdef int32_t[::1] neighbors = np.empty(indices.size + incoming.size(), np.int32)
    cdef double[::1] lengths = np.empty(neighbors.shape[0])
    cdef Buffer[SymmetryScratch] scratch
    scratch.resize(task.n_threads)
    offsets[lists.n_rows] = neighbors.shape[0]
    for row in prange(
        lists.n_rows, nogil=True, num_threads=task.n_threads, schedule="dynamic",
        chunksize=ROWS_PER_PIECE,
    ):
        check_cancelled(&task.signal)
        start = ends[row - 1] if row else 0
        offsets[row] = row * lists.count + start
        gather_row(
            lists, row, incoming.data() + start, ends[row] - start,
            &scratch[threadid()].row,
        )
        vectorised(write_sorted(
            &scratch[threadid()].row, &neighbors[offsets[row]], &lengths[offsets[row]]
        ))
    return offsets.base, neighbors.base, lengths.base


cdef inline int mark_one_way(
    NeighborTable lists, int64_t row, uint8_t* is_one_way
) noexcept nogil:
    cdef const int32_t* own = lists.indices + row * lists.count
    cdef const int32_t* ahead = lists.indices + min(row + 2, lists.n_rows - 1) * lists.count
    cdef const int32_t* theirs
    cdef int64_t column, index
    cdef int32_t name = row
    cdef int32_t is_listed
    for column in range(lists.count):
        prefetch(lists.indices + ahead[column] * lists.count)
        prefetch(lists.indices + (ahead[column] + 1) * lists.count - 1)
        theirs = lists.indices + own[column] * lists.count
        is_listed = 0
        for index in range(lists.count):
            is_listed |= theirs[index] == name
        is_one_way[column] = not is_listed
    return 0


cdef int reverse_one_way(
    NeighborTable lists, const uint8_t* is_one_way, Buffer[Edge]* incoming,
    Buffer[int64_t]* ends,
) except -1 nogil:
    """A counting sort of the marked edges by their targets."""
    cdef Buffer[int64_t] marked
    cdef int64_t count = 0
    cdef int64_t entry, index, row
    marked.resize(lists.n_rows * lists.count + 1)
    for entry in range(lists.n_rows * lists.count):
        marked[count] = entry
        count += is_one_way[entry]
    ends.assign(lists.n_rows + 1, 0)
    cdef int64_t* places = ends.data()
    for index in range(count):
        places[lists.indices[marked[index]] + 1] += 1
    for row in range(lists.n_rows):
        places[row + 1] += places[row]
    incoming.resize(count)
    for index in range(count):
        entry = marked[index]
        row = lists.indices[entry]
        incoming.data()[places[row]] = Edge(entry // lists.count, lists.distances[entry])
        places[row] += 1
    return 0


cdef int gather_row(
    NeighborTable lists, int64_t row, const Edge* incoming, int64_t n_incoming,
    Buffer[Edge]* edges,
) except -1 nogil:
    cdef int64_t start = row * lists.count
    cdef int64_t column
    edges.resize(lists.count + n_incoming)
    for column in range(lists.count):
        edges.data()[column] = Edge(
            lists.indices[start + column], lists.distances[start + column]
        )
    for column in range(n_incoming):
        edges.data()[lists.count + column] = incoming[column]
    return 0


cdef inline bint has_lower_neighbor(Edge first, Edge second) noexcept nogil:
    return first.neighbor < second.neighbor


cdef inline int write_sorted(
    Buffer[Edge]* row, int32_t* neighbors, double* lengths
) noexcept nogil:
    cdef Edge* edges = row.data()
    cdef int32_t[RANKED_LENGTH + 8] ids
    cdef int32_t length = row.size()
    cdef int32_t index, other, rank
    if length > RANKED_LENGTH:
        sort(edges, edges + length, has_lower_neighbor)
        for index in range(length):
            neighbors[index] = edges[index].neighbor
            lengths[index] = edges[index].value
        return 0
    for index in range(length):
        ids[index] = edges[index].neighbor
    # Padding lets the count run over whole vectors.
    cdef int32_t padded_length = (length + 7) // 8 * 8
    for index in range(8):
        ids[length + index] = INT32_MAX
    for index in range(length):
        rank = 0
        for other in range(padded_length):
            rank += ids[other] < ids[index]
        neighbors[rank] = ids[index]
        lengths[rank] = edges[index].value
    return 0
