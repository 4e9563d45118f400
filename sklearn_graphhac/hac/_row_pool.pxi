"""One block of memory for all rows of edges.

A row that outgrows its place moves to the end. When the block is full, the rows
slide together. Merges never add edges, so the block hardly ever has to grow.
"""


cdef struct AdjacencyRow:
    Edge* edges  # ids may be stale and repeated; none for a hub
    int64_t length
    int64_t capacity
    int64_t volume  # the degrees of its vertices, summed
    int32_t hub  # its place among the hubs, if it is one
    int16_t scans  # how often it was scanned without growing much
    uint8_t has_repeats


cdef struct RowPool:
    Buffer[Edge] edges
    int64_t n_used  # all rows lie before this


cdef inline int64_t pool_size(int64_t n_entries, int64_t n_rows) noexcept nogil:
    """Leave enough free that the moves which fill it pay for the next compaction."""
    return n_entries + max(n_entries, n_rows) // 2 + 1


cdef inline int open_pool(RowPool* pool, int64_t n_entries, int64_t n_rows) except -1 nogil:
    """Make room for rows that the caller lays out in the first `n_entries`."""
    pool.edges.clear()
    pool.edges.resize(pool_size(n_entries, n_rows))
    pool.n_used = n_entries
    return 0


cdef inline int reserve(
    RowPool* pool, Buffer[AdjacencyRow]* rows, AdjacencyRow* row, int64_t needed
) except -1 nogil:
    """Let one of the rows hold `needed` edges. Any of them may move."""
    cdef int64_t capacity = max(needed, row.length + row.length // 4)
    if needed > row.capacity:
        if pool.n_used + capacity > pool.edges.size():
            compact(pool, rows, capacity)
        move_to_end(pool, row, capacity)
    return 0


cdef inline void release(AdjacencyRow* row) noexcept nogil:
    row.length = row.capacity = 0


cdef inline void move_to_end(RowPool* pool, AdjacencyRow* row, int64_t capacity) noexcept nogil:
    cdef Edge* place = pool.edges.data() + pool.n_used
    if row.length:
        memmove(place, row.edges, row.length * sizeof(Edge))
    row.edges = place
    row.capacity = capacity
    pool.n_used += capacity


cdef inline int compact(
    RowPool* pool, Buffer[AdjacencyRow]* rows, int64_t extra
) except -1 nogil:
    cdef Buffer[pair[size_t, int32_t]] by_address
    cdef Buffer[Edge] outgrown
    cdef int64_t n_entries = 0
    cdef int64_t index
    cdef AdjacencyRow* row
    for index in range(rows.size()):
        row = rows.data() + index
        row.capacity = min(row.capacity, row.length + row.length // 8)
        n_entries += row.capacity
        if row.length:
            by_address.push_back(pair[size_t, int32_t](<size_t>row.edges, index))
    sort(by_address.data(), by_address.data() + by_address.size())
    if n_entries + n_entries // 8 + extra > pool.edges.size():
        outgrown.resize(pool_size(n_entries + extra, rows.size()))
        outgrown.swap(pool.edges)
    pool.n_used = 0
    for index in range(by_address.size()):
        row = rows.data() + by_address[index].second
        move_to_end(pool, row, row.capacity)
    return 0
