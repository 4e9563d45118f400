"""Renumber a large graph breadth first, so that neighbours lie close in memory."""


cdef enum:
    # So few vertices stay in the cache in any order, and keep their numbers.
    CACHED_VERTICES = 1 << 17


cdef struct Csr:
    int32_t n_vertices
    const int64_t* offsets
    const int32_t* neighbors
    const double* values
    const double* sizes


cdef struct Numbering:
    Buffer[int32_t] order  # from new number to old
    Buffer[int32_t] number_of
    Buffer[int64_t] offsets  # of the rows, in their new order


cdef inline int number_breadth_first(
    Csr csr, Numbering* numbering, Signal* signal
) except -1 nogil:
    cdef int32_t n_seen = 0
    cdef int32_t seed = 0
    cdef int32_t place, vertex, neighbor
    cdef int64_t entry
    cdef Buffer[uint64_t] seen  # one bit for each vertex stays in the cache
    seen.assign(csr.n_vertices // 64 + 1, 0)
    numbering.order.resize(csr.n_vertices + 1)
    numbering.number_of.resize(csr.n_vertices)
    numbering.offsets.assign(csr.n_vertices + 1, 0)
    cdef int32_t* order = numbering.order.data()
    for place in range(csr.n_vertices):
        check_cancelled(signal)
        while place == n_seen:
            order[place] = seed
            n_seen += is_first_sight(seen.data(), seed)
            seed += 1
        if place + 16 < n_seen:
            prefetch(csr.offsets + order[place + 16])
            prefetch(&numbering.number_of[order[place + 16]])
            prefetch(csr.neighbors + csr.offsets[order[place + 8]])
            prefetch(csr.neighbors + csr.offsets[order[place + 8] + 1])
        vertex = order[place]
        numbering.number_of[vertex] = place
        numbering.offsets[place + 1] = (
            numbering.offsets[place] + csr.offsets[vertex + 1] - csr.offsets[vertex]
        )
        if csr.n_vertices <= CACHED_VERTICES:
            continue
        for entry in range(csr.offsets[vertex], csr.offsets[vertex + 1]):
            neighbor = csr.neighbors[entry]
            if is_first_sight(seen.data(), neighbor):
                order[n_seen] = neighbor
                n_seen += 1
    return 0


cdef inline bint is_first_sight(uint64_t* seen, int32_t vertex) noexcept nogil:
    if seen[vertex >> 6] >> (vertex & 63) & 1:
        return False
    seen[vertex >> 6] |= 1ULL << (vertex & 63)
    return True


cdef inline int64_t copy_row(
    Csr csr, Numbering* numbering, int32_t place, Edge* pool
) noexcept nogil:
    """Copy a row to its new offset in the pool, and return its length."""
    cdef int32_t vertex = numbering.order[place]
    cdef int64_t start = csr.offsets[vertex]
    cdef int64_t index, ahead
    cdef int64_t degree = csr.offsets[vertex + 1] - start
    cdef const int32_t* number_of = numbering.number_of.data()
    cdef Edge* row = pool + numbering.offsets[place]
    if place + 12 < csr.n_vertices:
        prefetch(csr.offsets + numbering.order[place + 12])
        prefetch(csr.sizes + numbering.order[place + 12])
        ahead = csr.offsets[numbering.order[place + 4]]
        for index in range(0, 24, 8):
            prefetch(csr.neighbors + ahead + index)
            prefetch(csr.values + ahead + index)
    for index in range(degree):
        row[index] = Edge(number_of[csr.neighbors[start + index]], csr.values[start + index])
    return degree
