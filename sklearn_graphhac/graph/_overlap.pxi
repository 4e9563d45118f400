"""Weigh edges by the neighbours that their two ends share.

With N(u) for u and its own neighbours, an edge gets the factor
0.001 + |N(u) & N(v)|² / (|N(u)| |N(v)|), halved if only one end lists the other.

Invariant: both ends of an edge get the same bits, and no factor is 0.

Cost: for each edge, one pass over a list; each thread marks one list at a time.
"""


cdef struct CsrPattern:
    const int64_t* offsets
    const int32_t* neighbors


cdef struct OverlapScratch:
    Buffer[uint8_t] is_listed  # all 0 between rows
    char[64] padding  # keeps threads off each other's cache lines


def overlap_factors(
    Task task, const int64_t[::1] own_offsets, const int32_t[::1] own_neighbors,
    const int64_t[::1] offsets, const int32_t[::1] neighbors,
):
    """Return the factor of each symmetric edge. The own lists have no loop or repeat."""
    cdef double[::1] factors = np.empty(neighbors.shape[0])
    cdef int64_t n_vertices = offsets.shape[0] - 1
    cdef int64_t vertex, entry
    cdef Buffer[OverlapScratch] scratch
    cdef uint8_t* is_listed
    if neighbors.shape[0] == 0:
        return factors.base
    cdef CsrPattern own = CsrPattern(&own_offsets[0], &own_neighbors[0])
    scratch.resize(task.n_threads)
    for vertex in range(task.n_threads):
        scratch[vertex].is_listed.assign(n_vertices, 0)
    for vertex in prange(
        n_vertices, nogil=True, num_threads=task.n_threads, schedule="dynamic", chunksize=1024
    ):
        check_cancelled(&task.signal)
        is_listed = scratch[threadid()].is_listed.data()
        mark(own, vertex, is_listed, 1)
        for entry in range(offsets[vertex], offsets[vertex + 1]):
            prefetch(own.neighbors + own.offsets[neighbors[entry]])
        for entry in range(offsets[vertex], offsets[vertex + 1]):
            factors[entry] = factor(own, vertex, neighbors[entry], is_listed)
        mark(own, vertex, is_listed, 0)
    return factors.base


cdef inline void mark(
    CsrPattern own, int32_t vertex, uint8_t* is_listed, uint8_t value
) noexcept nogil:
    cdef int64_t entry
    is_listed[vertex] = value
    for entry in range(own.offsets[vertex], own.offsets[vertex + 1]):
        is_listed[own.neighbors[entry]] = value


cdef inline double factor(
    CsrPattern own, int32_t vertex, int32_t other, const uint8_t* is_listed
) noexcept nogil:
    cdef int64_t n_shared = is_listed[other]
    cdef int64_t n_ways = is_listed[other]
    cdef int64_t entry
    for entry in range(own.offsets[other], own.offsets[other + 1]):
        n_shared += is_listed[own.neighbors[entry]]
        n_ways += own.neighbors[entry] == vertex
    cdef double first = own.offsets[vertex + 1] - own.offsets[vertex] + 1
    cdef double second = own.offsets[other + 1] - own.offsets[other] + 1
    return n_ways / 2.0 * (0.001 + n_shared * n_shared / (first * second))
