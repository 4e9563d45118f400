"""A four-way max-heap: the greatest key comes first, and of equal keys the least tie.

In a `LazyQueue`, items may change their keys. A new key is pushed without removing the
item's old entry. That entry is outdated from then on, and is skipped when it reaches the top.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from .support cimport Buffer


cdef packed struct Entry:
    double key
    int64_t tie
    int32_t item


ctypedef Buffer[Entry] Heap


cdef inline bint precedes(Entry first, Entry second) noexcept nogil:
    return first.key > second.key or (
        first.key == second.key and first.tie < second.tie
    )


cdef inline void sink(
    Entry* entries, int64_t length, int64_t hole, Entry entry
) noexcept nogil:
    """Put `entry` at `hole` or below."""
    cdef int64_t child, best
    while 4 * hole + 1 < length:
        best = 4 * hole + 1
        for child in range(best + 1, min(best + 4, length)):
            if precedes(entries[child], entries[best]):
                best = child
        if not precedes(entries[best], entry):
            break
        entries[hole] = entries[best]
        hole = best
    entries[hole] = entry


cdef inline void heapify(Heap* heap) noexcept nogil:
    cdef int64_t hole
    for hole in range((heap.size() + 2) // 4 - 1, -1, -1):
        sink(heap.data(), heap.size(), hole, heap.data()[hole])


cdef inline int push(Heap* heap, Entry entry) except -1 nogil:
    cdef int64_t hole = heap.size()
    heap.push_back(entry)
    cdef Entry* entries = heap.data()
    while hole > 0 and precedes(entry, entries[(hole - 1) // 4]):
        entries[hole] = entries[(hole - 1) // 4]
        hole = (hole - 1) // 4
    entries[hole] = entry
    return 0


cdef inline Entry peek(Heap* heap) noexcept nogil:
    return heap[0][0]


cdef inline bint is_repeated(Heap* heap) noexcept nogil:
    """Whether an entry that equals the top comes next."""
    cdef Entry* entries = heap.data()
    cdef int64_t child
    for child in range(1, min(5, heap.size())):
        if entries[child].item == entries[0].item and not precedes(entries[0], entries[child]):
            return True
    return False


cdef inline void replace_top(Heap* heap, Entry entry) noexcept nogil:
    sink(heap.data(), heap.size(), 0, entry)


cdef inline Entry pop(Heap* heap) noexcept nogil:
    cdef Entry top = peek(heap)
    cdef Entry last = heap.back()
    heap.pop_back()
    if not heap.empty():
        replace_top(heap, last)
    return top


cdef struct LazyQueue:
    Heap heap
    Buffer[double] keys  # of each item's current entry; -inf if it has none


cdef inline int open_queue(LazyQueue* queue, int32_t n_items) except -1 nogil:
    queue.keys.assign(n_items, -INFINITY)
    return 0


cdef inline int enqueue(LazyQueue* queue, Entry entry) except -1 nogil:
    queue.keys[entry.item] = entry.key
    return push(&queue.heap, entry)


cdef inline void discard(LazyQueue* queue, int32_t item) noexcept nogil:
    queue.keys[item] = -INFINITY


cdef inline bint is_current(LazyQueue* queue, Entry entry) noexcept nogil:
    return entry.key == queue.keys[entry.item]


cdef inline double top_key(LazyQueue* queue) noexcept nogil:
    """Drop outdated entries from the top, and return its key: -inf if none is left."""
    while not queue.heap.empty():
        if is_current(queue, peek(&queue.heap)):
            return peek(&queue.heap).key
        pop(&queue.heap)
    return -INFINITY


cdef inline int32_t take_top(LazyQueue* queue) noexcept nogil:
    """Remove and return the item whose key `top_key` has just returned."""
    cdef int32_t item = pop(&queue.heap).item
    discard(queue, item)
    return item
