cdef class ClusterBans:
    cdef Bans bans
    cdef Buffer[int32_t] parents  # of the unions that its own methods have made


cdef inline Bans* bans_of(ClusterBans owner) noexcept nogil:
    if owner is None:
        return NULL
    return &owner.bans
