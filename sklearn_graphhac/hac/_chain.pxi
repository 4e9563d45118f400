"""The nearest-neighbour chain: follow best edges until two clusters prefer each other.

From "Hierarchical Agglomerative Graph Clustering in Nearly-Linear Time".

Invariant: each link leads to its cluster's best neighbour. No merge makes a pair more
similar than the better of its parts was, so the rest of the chain outlives a merge,
and the tree is exact.

Cost: O(n) searches for a best edge; O(n sqrt(m)) time up to logarithms.
"""

import numpy as np

from ..tree import MERGE

from libc.stdint cimport int64_t

from .._core._kernels cimport Reduction, Task
from ..constraints._kernels cimport ClusterBans, bans_of
from ._locality cimport view_csr


def chain_merges(
    Task task, const int64_t[::1] offsets, const int32_t[::1] neighbors,
    const double[::1] values, const double[::1] sizes, Reduction reduction,
    double threshold, ClusterBans bans, const int32_t[:, ::1] forced,
):
    """Return the merges after the forced ones, made until no edge reaches the threshold."""
    cdef ClusterGraph graph
    cdef Chain chain
    cdef Merge[::1] merges = np.empty(sizes.shape[0], MERGE)
    with nogil:
        load(&graph, view_csr(offsets, neighbors, values, sizes), reduction, &task.signal)
        constrain(&graph, bans_of(bans), forced)
        open_chain(&chain, &graph, &merges[0])
        while start_next(&chain):
            while walk_to_reciprocal_pair(&chain, threshold):
                merge_last_two(&chain)
    return merges.base[:close_chain(&chain)]


cdef int walk_to_reciprocal_pair(Chain* chain, double threshold) except -1 nogil:
    """Return whether the last two clusters may merge; if not, the chain is empty."""
    cdef Best best
    cdef int32_t last
    while not chain.links.empty():
        last = chain.links.back().cluster
        find_best(chain.graph, last, owned_only=False, slack=1, best=&best)
        chain.links.back().similarity = best.similarity
        if best.neighbor < 0 or best.similarity < threshold:
            freeze_last(chain)
        elif chain.contains[best.neighbor]:
            return True
        else:
            extend(chain, best.neighbor)
    return False
