"""The groups of each item, and the members of each group.

`ClusterBans` keeps a set of groups for each cluster, which is slow to build and to take from
where the groups are many. With these lists, labels alone tell whether a ban is broken.

Cost: a question reads all members of the item's groups.
"""


cdef class Memberships:
    cdef const int64_t[::1] group_offsets, member_offsets
    cdef const int32_t[::1] groups, members


cdef inline bint has_rival(
    Memberships lists, const int32_t* labels, int32_t item, int32_t label
) noexcept nogil:
    """Whether another item with this label shares a group with it. None bans nothing."""
    cdef int64_t entry, place
    cdef int32_t group
    if lists is None:
        return False
    for entry in range(lists.group_offsets[item], lists.group_offsets[item + 1]):
        group = lists.groups[entry]
        for place in range(lists.member_offsets[group], lists.member_offsets[group + 1]):
            if labels[lists.members[place]] == label and lists.members[place] != item:
                return True
    return False
