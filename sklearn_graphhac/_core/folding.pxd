"""Fold the edges that lead to the same cluster into one, as the linkage says."""

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from .support cimport Buffer, Edge, Linkage, hash_slot

# A hash table of positions. Sized to one row, it stays in the nearest cache,
# which a position for every vertex would not. Each thread has its own.
ctypedef Buffer[int32_t] Positions


cdef inline double fold(Linkage linkage, double first, double second) noexcept nogil:
    if linkage == Linkage.AVERAGE:
        return first + second
    if linkage == Linkage.SINGLE:
        return max(first, second)
    if linkage == Linkage.COMPLETE:
        return min(first, second)
    return first / 2 + second / 2  # their sum may overflow


cdef inline int64_t fold_edges(
    Edge* edges, int64_t length, Linkage linkage, Positions* scratch
) except -1 nogil:
    """Fold in place, keeping the order of first appearance. Return the new length."""
    cdef int64_t index, slot, kept = 0
    cdef int64_t wanted = (8 if length < 1024 else 4 if length < 65536 else 2) * length
    cdef int32_t position
    cdef int bits = 4
    cdef Edge edge
    while (1LL << bits) < wanted:
        bits += 1
    if scratch.size() < (1LL << bits):
        scratch.resize(1LL << bits)
    cdef int32_t* positions = scratch.data()
    memset(positions, 0xFF, sizeof(int32_t) << bits)

    for index in range(length):
        edge = edges[index]
        slot = hash_slot(edge.neighbor, 64 - bits)
        position = positions[slot]
        while position >= 0 and edges[position].neighbor != edge.neighbor:
            slot = (slot + 1) & ((1LL << bits) - 1)
            position = positions[slot]
        if position < 0:
            positions[slot], edges[kept] = kept, edge
            kept += 1
        else:
            edges[position].value = fold(linkage, edges[position].value, edge.value)
    return kept
