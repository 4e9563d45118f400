"""A priority queue whose items may change their keys, by lazy deletion.

A new key is pushed without removing the item's old entry. That entry is outdated from
then on, and is skipped when it reaches the top.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from .heap cimport Entry, Heap, peek, pop, push
from .support cimport Buffer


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
