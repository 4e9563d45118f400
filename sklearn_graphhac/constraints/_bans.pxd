"""The one place that decides whether two clusters may merge.

A *group* is a set of samples of which no two may share a cluster; a cannot-link pair is
a group of two. Each cluster knows the groups of its samples, and two clusters may merge
if they have none in common. Groups are numbered from the largest down. The first 64 are
the bits of a mask, and the others are in a hash table.

Invariant: a union has the groups of both its parts, so a ban is never lifted. If a union
may merge with a third cluster, then so could both parts. That keeps a linkage reducible.

Cost: a question and a union are linear in the smaller table. A group thus moves
O(log n) times.
"""

from libc.stdint cimport int32_t, int64_t, uint64_t

from .._core.support cimport Buffer, Edge
from .._core.table cimport Table, find_slot, make_room, occupy, vacate


cdef enum:
    MASKED_GROUPS = 64
    # A cluster's *pattern* says which of the six largest groups it has. There are 64
    # patterns, so one word can hold any set of them.
    PATTERN_GROUPS = 6


# Where a function takes NULL in place of this, nothing is banned.
cdef struct Bans:
    Buffer[uint64_t] masks
    Buffer[Table] tables  # empty if the masks hold all groups


cdef inline bint may_merge(Bans* bans, int32_t first, int32_t second) noexcept nogil:
    if bans == NULL:
        return True
    if bans.masks[first] & bans.masks[second]:
        return False
    if bans.tables.empty():
        return True
    if bans.tables[first].count <= bans.tables[second].count:
        return are_disjoint(&bans.tables[first], &bans.tables[second])
    return are_disjoint(&bans.tables[second], &bans.tables[first])


cdef inline bint are_disjoint(Table* smaller, Table* larger) noexcept nogil:
    cdef int64_t slot
    cdef int32_t group
    if smaller.count == 0:
        return True
    for slot in range(smaller.slots.size()):
        group = smaller.slots[slot].neighbor
        if group >= 0 and find_slot(larger, group).neighbor == group:
            return False
    return True


cdef inline int unite_bans(Bans* bans, int32_t kept, int32_t absorbed) except -1 nogil:
    """Give one cluster the groups of another, which it must be allowed to merge with."""
    if bans == NULL:
        return 0
    if not bans.tables.empty() and bans.tables[kept].count < bans.tables[absorbed].count:
        swap_tables(&bans.tables[kept], &bans.tables[absorbed])
    add_groups(bans, kept, absorbed)
    if not bans.tables.empty():
        bans.tables[absorbed].slots.release()
        bans.tables[absorbed].count = 0
    return 0


cdef inline void swap_tables(Table* first, Table* second) noexcept nogil:
    first.slots.swap(second.slots)
    first.count, second.count = second.count, first.count
    first.shift, second.shift = second.shift, first.shift


cdef inline int add_groups(Bans* bans, int32_t cluster, int32_t member) except -1 nogil:
    """Let a member enter a cluster. It keeps its own groups, so that it can leave."""
    bans.masks[cluster] |= bans.masks[member]
    if bans.tables.empty() or bans.tables[member].count == 0:
        return 0
    cdef Table* table = &bans.tables[cluster]
    cdef int64_t slot
    cdef Edge entry
    make_room(table, bans.tables[member].count)
    for slot in range(bans.tables[member].slots.size()):
        entry = bans.tables[member].slots[slot]
        if entry.neighbor >= 0:
            occupy(table, find_slot(table, entry.neighbor), entry)
    return 0


cdef inline void remove_groups(Bans* bans, int32_t cluster, int32_t member) noexcept nogil:
    """Undo `add_groups`."""
    bans.masks[cluster] &= ~bans.masks[member]
    if bans.tables.empty():
        return
    cdef Table* table = &bans.tables[cluster]
    cdef int64_t slot
    cdef int32_t group
    for slot in range(bans.tables[member].slots.size()):
        group = bans.tables[member].slots[slot].neighbor
        if group >= 0:
            vacate(table, find_slot(table, group))


# These let a search pass over many banned clusters at once.


cdef inline uint64_t mask_of(Bans* bans, int32_t cluster) noexcept nogil:
    """Two clusters whose masks share a bit are banned. Others may be too."""
    return 0 if bans == NULL else bans.masks[cluster]


cdef inline uint64_t own_pattern(Bans* bans, int32_t cluster) noexcept nogil:
    """Return the set that holds the cluster's pattern alone."""
    return <uint64_t>1 << (mask_of(bans, cluster) % (1 << PATTERN_GROUPS))


cdef inline uint64_t allowed_patterns(Bans* bans, int32_t cluster) noexcept nogil:
    """Return the set of the patterns that share no group with the cluster's."""
    cdef uint64_t patterns = 1
    cdef int group
    for group in range(PATTERN_GROUPS):
        if not (mask_of(bans, cluster) >> group) & 1:
            # Adding this group to a pattern raises its number by 2 ** group.
            patterns |= patterns << (1 << group)
    return patterns
