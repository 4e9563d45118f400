"""A set of groups that is fast to intersect: a list, and a hash table if that is long.

Most clusters are small, so a short list lies within the set itself. The table is mostly
empty, so that a group which it lacks takes one predictable step. With the fuller table of
`_core/table.pxd` and no list, intersections take several times as long.
"""

from libc.stdint cimport int32_t, int64_t
from libcpp.algorithm cimport copy_n

from .._core.support cimport Buffer, hash_slot


cdef enum:
    FEW_GROUPS = 8  # with these, a set has the size of a cache line
    SLOTS_PER_GROUP = 4


cdef struct GroupSet:
    int32_t size
    int32_t bits  # the table has 2 ** bits slots; 0 while `few` is the list
    int32_t[FEW_GROUPS] few
    Buffer[int32_t] store  # the table, in which -1 is free, and then the list


cdef inline void clear_groups(GroupSet* groups) noexcept nogil:
    groups.size = 0
    groups.bits = 0
    groups.store.release()


cdef inline int64_t n_slots(GroupSet* groups) noexcept nogil:
    return <int64_t>1 << groups.bits


cdef inline int32_t* list_of(GroupSet* groups) noexcept nogil:
    if groups.bits == 0:
        return groups.few
    return groups.store.data() + n_slots(groups)


cdef inline int64_t slot_of(GroupSet* groups, int32_t group) noexcept nogil:
    """Return the slot that holds the group, or the free one where it belongs."""
    cdef int64_t slot = hash_slot(group, 64 - groups.bits)
    while groups.store[slot] >= 0 and groups.store[slot] != group:
        slot = (slot + 1) & (n_slots(groups) - 1)
    return slot


cdef inline bint has_group(GroupSet* groups, int32_t group) noexcept nogil:
    cdef int32_t place
    if groups.bits > 0:
        return groups.store[slot_of(groups, group)] == group
    for place in range(groups.size):
        if groups.few[place] == group:
            return True
    return False


cdef inline bint are_disjoint(GroupSet* smaller, GroupSet* larger) noexcept nogil:
    cdef const int32_t* listed = list_of(smaller)
    cdef int32_t place
    for place in range(smaller.size):
        if has_group(larger, listed[place]):
            return False
    return True


cdef inline int insert_groups(
    GroupSet* groups, const int32_t* new, int32_t count
) except -1 nogil:
    """The set must have none of them."""
    cdef int32_t n_hashed = groups.size
    cdef int64_t capacity = n_slots(groups) // SLOTS_PER_GROUP if groups.bits else FEW_GROUPS
    cdef int32_t place
    if groups.size + count > capacity:
        grow(groups, groups.size + count)
        n_hashed = 0
    cdef int32_t* listed = list_of(groups)
    copy_n(new, count, listed + groups.size)
    groups.size += count
    if groups.bits > 0:
        for place in range(n_hashed, groups.size):
            groups.store[slot_of(groups, listed[place])] = listed[place]
    return 0


cdef inline int grow(GroupSet* groups, int64_t capacity) except -1 nogil:
    """Move the list to a larger store, whose table is left empty."""
    cdef Buffer[int32_t] store
    cdef int32_t bits = groups.bits
    while <int64_t>1 << bits < SLOTS_PER_GROUP * capacity:
        bits += 1
    cdef int64_t slots = <int64_t>1 << bits
    store.assign(slots + slots // SLOTS_PER_GROUP, -1)
    copy_n(list_of(groups), groups.size, store.data() + slots)
    groups.store.swap(store)
    groups.bits = bits
    return 0


cdef inline void erase_group(GroupSet* groups, int32_t group) noexcept nogil:
    """The set must have the group. This is linear in the list."""
    cdef int32_t* listed = list_of(groups)
    cdef int32_t place = 0
    while listed[place] != group:
        place += 1
    groups.size -= 1
    listed[place] = listed[groups.size]
    if groups.bits == 0:
        return
    # The groups behind the freed slot are entered again, so that no search stops short.
    cdef int64_t slot = slot_of(groups, group)
    groups.store[slot] = -1
    slot = (slot + 1) & (n_slots(groups) - 1)
    while groups.store[slot] >= 0:
        group = groups.store[slot]
        groups.store[slot] = -1
        groups.store[slot_of(groups, group)] = group
        slot = (slot + 1) & (n_slots(groups) - 1)


cdef inline void swap_sets(GroupSet* first, GroupSet* second) noexcept nogil:
    cdef int32_t place
    for place in range(FEW_GROUPS):
        first.few[place], second.few[place] = second.few[place], first.few[place]
    first.size, second.size = second.size, first.size
    first.bits, second.bits = second.bits, first.bits
    first.store.swap(second.store)
