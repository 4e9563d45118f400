"""Single linkage under cannot-links: Kruskal's algorithm on the edges known so far.

Borůvka's rounds would be wrong here. A cluster's shortest edge need not be in the tree,
since its other end may first merge with something that the cluster is banned from.

Invariant: an edge is taken only if it is the shortest allowed one of both its clusters.
A cluster's *radius* is the length under which it has no allowed edge that is unknown
or still waits.

Cost: one pass over the sorted edges.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

from ..._core.support cimport Buffer
from ..._core._kernels cimport Task, check_cancelled
from ..._core.union_find cimport find_set
from ...constraints._bans cimport may_merge, unite_bans
from ...constraints._kernels cimport ClusterBans


def take_certain_edges(
    Task task, ClusterBans bans, const int32_t[::1] sources, const int32_t[::1] targets,
    const double[::1] lengths, const double[::1] point_radii,
):
    """Unite clusters in `bans`. Return which edges were taken, and which still may be.

    The edges are sorted. No allowed edge under a point's radius is missing from them.
    """
    cdef uint8_t[::1] is_taken = np.zeros(lengths.shape[0], np.uint8)
    cdef uint8_t[::1] is_waiting = np.zeros(lengths.shape[0], np.uint8)
    cdef int32_t* parents = bans.parents.data()
    cdef Buffer[double] radii
    cdef int64_t edge
    cdef int32_t point, first, second, kept, absorbed
    with nogil:
        radii.assign(point_radii.shape[0], INFINITY)
        for point in range(point_radii.shape[0]):
            first = find_set(parents, point)
            radii[first] = min(radii[first], point_radii[point])
        for edge in range(lengths.shape[0]):
            check_cancelled(&task.signal)
            first = find_set(parents, sources[edge])
            second = find_set(parents, targets[edge])
            if first == second or not may_merge(&bans.bans, first, second):
                continue
            kept = max(first, second)
            absorbed = min(first, second)
            if lengths[edge] <= min(radii[kept], radii[absorbed]):
                is_taken[edge] = True
                parents[absorbed] = kept
                radii[kept] = min(radii[kept], radii[absorbed])
                unite_bans(&bans.bans, kept, absorbed)
            else:
                is_waiting[edge] = True
                radii[kept] = min(radii[kept], lengths[edge])
                radii[absorbed] = min(radii[absorbed], lengths[edge])
    return is_taken.base.view(bool), is_waiting.base.view(bool)
