"""The one place that decides whether two clusters may merge.

A *group* is a set of samples of which no two may share a cluster; a cannot-link pair is
a group of two. Each cluster knows the groups of its samples, and two clusters may merge
if they have none in common. Groups are numbered from the largest down. The first 64 are
the bits of a mask, and the others are in a set.

Invariant: a union has the groups of both its parts, so a ban is never lifted. If a union
may merge with a third cluster, then so could both parts. That keeps a linkage reducible.

Cost: a question and a union are linear in the smaller set. A group thus moves
O(log n) times.
"""

from libc.stdint cimport int32_t, uint64_t

from .._core.support cimport Buffer, prefetch
from ._group_set cimport (
    GroupSet,
    are_disjoint,
    clear_groups,
    erase_group,
    insert_groups,
    list_of,
    swap_sets,
)


cdef enum:
    MASK_BITS = 64
    # A cluster's *pattern* says which of the six largest groups it has. There are 64
    # patterns, so one word can hold any set of them.
    PATTERN_GROUPS = 6


cdef struct Summary:
    uint64_t mask
    # The other groups set a bit each, by their number, as in a Bloom filter. Most pairs of
    # small clusters share none, and their sets need not be read.
    uint64_t signature


# Where a function takes NULL in place of this, nothing is banned.
cdef struct Bans:
    Buffer[Summary] summaries
    Buffer[GroupSet] sets  # empty if the masks hold all groups


cdef inline bint may_merge(Bans* bans, int32_t first, int32_t second) noexcept nogil:
    if bans == NULL:
        return True
    if bans.summaries[first].mask & bans.summaries[second].mask:
        return False
    if not bans.summaries[first].signature & bans.summaries[second].signature:
        return True
    if bans.sets[first].size <= bans.sets[second].size:
        return are_disjoint(&bans.sets[first], &bans.sets[second])
    return are_disjoint(&bans.sets[second], &bans.sets[first])


cdef inline bint is_in_no_group(Bans* bans, int32_t cluster) noexcept nogil:
    if bans == NULL:
        return True
    return not (bans.summaries[cluster].mask or bans.summaries[cluster].signature)


cdef inline int enter_group(Bans* bans, int32_t cluster, int32_t group) except -1 nogil:
    if group < MASK_BITS:
        bans.summaries[cluster].mask |= <uint64_t>1 << group
        return 0
    bans.summaries[cluster].signature |= <uint64_t>1 << (group % 64)
    return insert_groups(&bans.sets[cluster], &group, 1)


cdef inline void prefetch_bans(Bans* bans, int32_t cluster) noexcept nogil:
    """Fetch what a union of the cluster reads."""
    prefetch(&bans.summaries[cluster])
    if not bans.sets.empty():
        prefetch(&bans.sets[cluster])


cdef inline int unite_bans(Bans* bans, int32_t kept, int32_t absorbed) except -1 nogil:
    """Give one cluster the groups of another, which it must be allowed to merge with."""
    if bans == NULL:
        return 0
    if bans.sets.empty():
        return add_groups(bans, kept, absorbed)
    if bans.sets[kept].size < bans.sets[absorbed].size:
        swap_sets(&bans.sets[kept], &bans.sets[absorbed])
    add_groups(bans, kept, absorbed)
    clear_groups(&bans.sets[absorbed])
    return 0


cdef inline int add_groups(Bans* bans, int32_t cluster, int32_t member) except -1 nogil:
    """Let a member enter a cluster. It keeps its own groups, so that it can leave."""
    bans.summaries[cluster].mask |= bans.summaries[member].mask
    bans.summaries[cluster].signature |= bans.summaries[member].signature
    if bans.sets.empty():
        return 0
    cdef GroupSet* groups = &bans.sets[member]
    return insert_groups(&bans.sets[cluster], list_of(groups), groups.size)


cdef inline void remove_groups(Bans* bans, int32_t cluster, int32_t member) noexcept nogil:
    """Undo `add_groups`. The signature keeps its bits, which other groups may share."""
    bans.summaries[cluster].mask &= ~bans.summaries[member].mask
    if bans.sets.empty():
        return
    cdef GroupSet* groups = &bans.sets[member]
    cdef int32_t place
    for place in range(groups.size):
        erase_group(&bans.sets[cluster], list_of(groups)[place])


# These let a search pass over many banned clusters at once.


cdef inline uint64_t mask_of(Bans* bans, int32_t cluster) noexcept nogil:
    """Two clusters whose masks share a bit are banned. Others may be too."""
    return 0 if bans == NULL else bans.summaries[cluster].mask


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
