from libc.stdint cimport int32_t, int64_t, uint8_t

from ..._core.support cimport Buffer
from ..._core._kernels cimport Task
from ...constraints._bans cimport Bans
from ...constraints._kernels cimport ClusterBans
from ...tree._merge cimport Merge
from .._distances._kernels cimport Clusters, are_tied, is_nearer


cdef enum Progress:
    ACTIVE
    UNCERTAIN  # only a search can tell its nearest cluster
    FINISHED  # absorbed, or further than the threshold from all others


cdef struct NearestCluster:
    int32_t cluster  # -1 if there is none within the threshold
    int32_t version  # of that cluster, when it was found
    double distance
    bint is_tied  # whether another cluster is as near


cdef class ClusterMerging:
    cdef Task task
    cdef double threshold
    cdef Bans* bans  # NULL if there are none
    cdef ClusterBans owner_of_bans
    cdef Buffer[int32_t] active  # ascending; `compact` drops the finished ones
    cdef int64_t n_active
    cdef Buffer[uint8_t] states
    cdef Buffer[int32_t] versions  # a merge raises those of both clusters
    cdef Buffer[NearestCluster] nearest
    cdef Buffer[uint8_t] marks  # of the chain
    cdef Merge[::1] merges  # the kept cluster first, and minus the distance
    cdef int64_t n_merges
    cdef readonly int64_t n_rounds
    cdef readonly bint has_ties  # whether some merge was one of several equally near

    cdef int find_nearest(self, Clusters clusters) except -1 nogil
    cdef int search(self, Clusters clusters) except -1 nogil
    cdef int unite(self, const Merge* pairs, int64_t count) except -1 nogil

    cdef int merge_in_round(self) except -1 nogil
    cdef int merge_along_chains(self, int64_t n_left) except -1 nogil
    cdef int step(self, Buffer[int32_t]* chain) except -1 nogil
    cdef int search_uncertain(self) except -1 nogil
    cdef bint knows_nearest(self, int32_t cluster) noexcept nogil
    cdef void finish_if_isolated(self, int32_t cluster) noexcept nogil
    cdef int record_merge(self, int32_t first, int32_t second) except -1 nogil
    cdef void compact(self) noexcept nogil


cdef inline void keep_if_nearer(
    NearestCluster* nearest, int32_t own, int32_t other, double distance
) noexcept nogil:
    if nearest.cluster < 0:
        nearest.cluster = other
        nearest.distance = distance
        return
    cdef bint is_tied = are_tied(distance, nearest.distance)
    if is_nearer(own, other, distance, nearest.cluster, nearest.distance):
        nearest.cluster = other
        nearest.distance = distance
        nearest.is_tied = is_tied
    elif is_tied:
        nearest.is_tied = True
