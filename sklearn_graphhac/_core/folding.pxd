"""Fold the edges of a row that lead to the same vertex into one.

Time is linear in the row, and the first appearance of each vertex keeps its place.
"""

from libc.math cimport signbit
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from .support cimport Buffer, Edge, hash_slot
from ._kernels cimport Reduction


cdef enum:
    CACHED_TOTALS = 1 << 18  # one total for each of so many vertices fits the cache


# Scratch space. Each thread has its own.
cdef struct FoldScratch:
    Buffer[double] totals  # one for each vertex; -0.0 between rows
    Buffer[int32_t] positions  # a hash table, sized to one row


cdef inline double fold(Reduction reduction, double first, double second) noexcept nogil:
    if reduction == Reduction.SUM:
        return first + second
    if reduction == Reduction.MAX:
        return max(first, second)
    if reduction == Reduction.MIN:
        return min(first, second)
    return first / 2 + second / 2  # their sum may overflow


cdef inline int64_t fold_edges(
    Edge* edges, int64_t length, int32_t own, Reduction reduction, int64_t n_vertices,
    FoldScratch* scratch,
) except -1 nogil:
    """Fold in place, keeping the order of first appearance. Return the new length.

    Edges to `own` are dropped. Both ways give the same bits. An array of totals needs no
    branch, but is faster than a hash table only while it fits the cache.
    """
    if reduction != Reduction.SUM or n_vertices > CACHED_TOTALS:
        length = drop_loops(edges, length, own)
        return fold_by_hashing(edges, length, reduction, &scratch.positions)
    if scratch.totals.size() < n_vertices:
        scratch.totals.assign(n_vertices, -0.0)
    return sum_into_totals(edges, length, own, scratch.totals.data())


cdef inline int64_t sum_into_totals(
    Edge* edges, int64_t length, int32_t own, double* totals
) noexcept nogil:
    cdef int64_t kept = 0
    cdef int64_t index
    cdef Edge edge
    for index in range(length):
        totals[edges[index].neighbor] += edges[index].value
    totals[own] = -0.0
    for index in range(length):
        edge = Edge(edges[index].neighbor, totals[edges[index].neighbor])
        totals[edge.neighbor] = -0.0
        edges[kept] = edge
        # No weight is negative, so adding any, even 0, clears the sign of -0.0. Only the
        # first edge to a vertex sees that, and it is counted without a branch.
        kept += not signbit(edge.value)
    return kept


cdef inline int64_t drop_loops(Edge* edges, int64_t length, int32_t own) noexcept nogil:
    cdef int64_t kept = 0
    cdef int64_t index
    cdef Edge edge
    for index in range(length):
        edge = edges[index]
        edges[kept] = edge
        kept += edge.neighbor != own
    return kept


cdef inline int slots_per_edge(int64_t length) noexcept nogil:
    """A sparse table has few collisions, but a long row's must still fit the cache."""
    if length < 1024:
        return 8
    return 4 if length < 65536 else 2


cdef inline int64_t fold_by_hashing(
    Edge* edges, int64_t length, Reduction reduction, Buffer[int32_t]* table
) except -1 nogil:
    cdef int64_t kept = 0
    cdef int64_t index, slot
    cdef int64_t wanted = slots_per_edge(length) * length
    cdef int32_t position
    cdef int bits = 4
    cdef Edge edge
    while (1LL << bits) < wanted:
        bits += 1
    if table.size() < (1LL << bits):
        table.resize(1LL << bits)
    cdef int32_t* positions = table.data()
    memset(positions, 0xFF, sizeof(int32_t) << bits)  # every slot is -1

    for index in range(length):
        edge = edges[index]
        slot = hash_slot(edge.neighbor, 64 - bits)
        position = positions[slot]
        while position >= 0 and edges[position].neighbor != edge.neighbor:
            slot = (slot + 1) & ((1LL << bits) - 1)
            position = positions[slot]
        if position < 0:
            positions[slot] = kept
            edges[kept] = edge
            kept += 1
        else:
            edges[position].value = fold(reduction, edges[position].value, edge.value)
    return kept
