"""A hash table from ids to values, with linear probing. Start it with `make_room`."""

from libc.stdint cimport int32_t, int64_t

from .support cimport Buffer, Edge, hash_slot


cdef struct Table:
    Buffer[Edge] slots  # a free slot has neighbor -1
    int64_t count
    int shift


cdef inline Edge* find_slot(Table* table, int32_t key) noexcept nogil:
    """Return the slot that holds `key`, or the free one where it belongs."""
    cdef int64_t slot = hash_slot(key, table.shift)
    while table.slots[slot].neighbor != key and table.slots[slot].neighbor >= 0:
        slot = (slot + 1) & (table.slots.size() - 1)
    return &table.slots[slot]


cdef inline int make_room(Table* table, int64_t extra) except -1 nogil:
    """Make sure that `extra` more keys fit."""
    cdef Buffer[Edge] old
    cdef int64_t slot
    cdef int bits = 2
    if table.slots.empty():
        table.count = 0
    elif 3 * (table.count + extra) <= 2 * table.slots.size():
        return 0
    while 3 * (table.count + extra) > (2LL << bits):
        bits += 1
    old.swap(table.slots)
    table.slots.assign(1LL << bits, Edge(-1, 0))
    table.shift = 64 - bits
    for slot in range(old.size()):
        if old[slot].neighbor >= 0:
            find_slot(table, old[slot].neighbor)[0] = old[slot]
    return 0


cdef inline void occupy(Table* table, Edge* slot, Edge edge) noexcept nogil:
    slot[0] = edge
    table.count += 1


cdef inline void vacate(Table* table, Edge* place) noexcept nogil:
    """Free a slot, and move later keys back so that no search stops short."""
    cdef int64_t mask = table.slots.size() - 1
    cdef int64_t home
    cdef int64_t hole = place - table.slots.data()
    cdef int64_t slot = (hole + 1) & mask
    while table.slots[slot].neighbor >= 0:
        home = hash_slot(table.slots[slot].neighbor, table.shift)
        if ((slot - home) & mask) >= ((slot - hole) & mask):
            table.slots[hole] = table.slots[slot]
            hole = slot
        slot = (slot + 1) & mask
    table.slots[hole].neighbor = -1
    table.count -= 1
