"""Spare a search the banned pairs: it measures a band of queries against all candidates.

Invariant: a candidate is only left out if every query of the band is banned from it.

Cost: one comparison of masks for each band and candidate.

From its siblings:
- `_cluster_distance`: Clusters
"""


cdef int sort_by_mask(Bans* bans, Clusters clusters, Buffer[int32_t]* names) except -1 nogil:
    """Put clusters with the same groups side by side, so that a band shares its bans."""
    cdef Buffer[pair[uint64_t, int32_t]] keyed
    cdef int64_t index
    cdef int32_t name
    for index in range(clusters.count):
        name = clusters.names[index]
        keyed.push_back(pair[uint64_t, int32_t](mask_of(bans, name), name))
    sort(keyed.data(), keyed.data() + keyed.size())
    for index in range(clusters.count):
        names.push_back(keyed[index].second)
    return 0


cdef int select_for_band(
    Bans* bans, const int32_t* cluster_of, Clusters band, Clusters candidates,
    Buffer[int32_t]* selected,
) except -1 nogil:
    """Leave out the candidates that have a group which the whole band has.

    Both are points if `cluster_of` gives their clusters, and else clusters themselves.
    """
    cdef uint64_t shared = mask_at(bans, cluster_of, band.names[0])
    cdef int64_t index
    for index in range(1, band.count):
        shared &= mask_at(bans, cluster_of, band.names[index])
    for index in range(candidates.count):
        if not mask_at(bans, cluster_of, candidates.names[index]) & shared:
            selected.push_back(candidates.names[index])
    return 0


cdef inline uint64_t mask_at(
    Bans* bans, const int32_t* cluster_of, int32_t item
) noexcept nogil:
    return mask_of(bans, cluster_of[item] if cluster_of else item)
