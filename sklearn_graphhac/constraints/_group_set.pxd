"""A set of groups: a short array, and a hash table once that is full.

Most clusters are small, and a table for each would take most of the time.
"""

from libc.stdint cimport int32_t, int64_t

from .._core.support cimport Edge
from .._core.table cimport Table, find_slot, make_room, occupy, vacate


cdef enum:
    FEW_GROUPS = 5  # with these, a set has the size of a cache line


cdef struct GroupSet:
    int32_t size
    int32_t[FEW_GROUPS] few  # unless the table has slots
    Table table


cdef inline bint is_short(GroupSet* groups) noexcept nogil:
    return groups.table.slots.empty()


cdef inline int64_t n_places(GroupSet* groups) noexcept nogil:
    return groups.size if is_short(groups) else groups.table.slots.size()


cdef inline int32_t group_at(GroupSet* groups, int64_t place) noexcept nogil:
    """Return -1 for an empty place."""
    return groups.few[place] if is_short(groups) else groups.table.slots[place].neighbor


cdef inline bint has_group(GroupSet* groups, int32_t group) noexcept nogil:
    cdef int32_t place
    if not is_short(groups):
        return find_slot(&groups.table, group).neighbor == group
    for place in range(groups.size):
        if groups.few[place] == group:
            return True
    return False


cdef inline int reserve_groups(GroupSet* groups, int32_t extra) except -1 nogil:
    """Make sure that so many more fit."""
    cdef int32_t place
    if not is_short(groups):
        return make_room(&groups.table, extra)
    if groups.size + extra <= FEW_GROUPS:
        return 0
    # Room for the next merge too spares many small allocations.
    make_room(&groups.table, 2 * (groups.size + extra))
    for place in range(groups.size):
        insert_into_table(&groups.table, groups.few[place])
    return 0


cdef inline void insert_into_table(Table* table, int32_t group) noexcept nogil:
    occupy(table, find_slot(table, group), Edge(group, 0))


cdef inline void insert_group(GroupSet* groups, int32_t group) noexcept nogil:
    """The group must be new, and its place reserved."""
    if is_short(groups):
        groups.few[groups.size] = group
    else:
        insert_into_table(&groups.table, group)
    groups.size += 1


cdef inline void erase_group(GroupSet* groups, int32_t group) noexcept nogil:
    """The set must have the group."""
    cdef int32_t place = 0
    groups.size -= 1
    if not is_short(groups):
        vacate(&groups.table, find_slot(&groups.table, group))
        return
    while groups.few[place] != group:
        place += 1
    groups.few[place] = groups.few[groups.size]


cdef inline void swap_sets(GroupSet* first, GroupSet* second) noexcept nogil:
    cdef int32_t place
    for place in range(FEW_GROUPS):
        first.few[place], second.few[place] = second.few[place], first.few[place]
    first.size, second.size = second.size, first.size
    first.table.slots.swap(second.table.slots)
    first.table.count, second.table.count = second.table.count, first.table.count
    first.table.shift, second.table.shift = second.table.shift, first.table.shift


cdef inline bint are_disjoint(GroupSet* smaller, GroupSet* larger) noexcept nogil:
    cdef int64_t place
    cdef int32_t group
    for place in range(n_places(smaller)):
        group = group_at(smaller, place)
        if group >= 0 and has_group(larger, group):
            return False
    return True
