"""A binary min-heap that moves its entries as Python's heapq does.

Entries of equal weight leave a heap in an order that depends on those moves, and
scikit-learn's results depend on that order. Elsewhere, `heap.pxd` is faster.
"""

from libc.stdint cimport int32_t, int64_t

from .support cimport Buffer, prefetch


cdef struct WeightedPair:
    double weight
    int32_t first
    int32_t second


cdef struct BinaryHeap:
    Buffer[WeightedPair] entries
    bint compares_ids  # whether equal weights go by their ids


cdef inline bint is_less(BinaryHeap* heap, WeightedPair one, WeightedPair other) noexcept nogil:
    if heap.compares_ids and one.weight == other.weight:
        return one.first < other.first or (
            one.first == other.first and one.second < other.second
        )
    return one.weight < other.weight


cdef inline void climb(
    BinaryHeap* heap, int64_t top, int64_t hole, WeightedPair entry
) noexcept nogil:
    cdef WeightedPair* entries = heap.entries.data()
    while hole > top and is_less(heap, entry, entries[(hole - 1) // 2]):
        entries[hole] = entries[(hole - 1) // 2]
        hole = (hole - 1) // 2
    entries[hole] = entry


cdef inline void replace_at(BinaryHeap* heap, int64_t top, WeightedPair entry) noexcept nogil:
    """Move the hole down to a leaf, the right child on a tie, and climb from there."""
    cdef WeightedPair* entries = heap.entries.data()
    cdef int64_t hole = top
    cdef int64_t child = 2 * top + 1
    cdef int64_t length = heap.entries.size()
    while child < length:
        prefetch(entries + min(4 * child + 3, length))
        prefetch(entries + min(4 * child + 7, length))
        if child + 1 < length:
            child += not is_less(heap, entries[child], entries[child + 1])
        entries[hole] = entries[child]
        hole = child
        child = 2 * child + 1
    climb(heap, top, hole, entry)


cdef inline void make_heap(BinaryHeap* heap) noexcept nogil:
    cdef int64_t top
    for top in range(heap.entries.size() // 2 - 1, -1, -1):
        replace_at(heap, top, heap.entries[top])


cdef inline int push_pair(BinaryHeap* heap, WeightedPair entry) except -1 nogil:
    heap.entries.push_back(entry)
    climb(heap, 0, heap.entries.size() - 1, entry)
    return 0


cdef inline WeightedPair pop_pair(BinaryHeap* heap) noexcept nogil:
    cdef WeightedPair top = heap.entries[0]
    cdef WeightedPair last = heap.entries.back()
    heap.entries.pop_back()
    if not heap.entries.empty():
        replace_at(heap, 0, last)
    return top
