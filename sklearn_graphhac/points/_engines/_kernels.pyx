"""The kernels of this folder, compiled as one module, and all that they import."""

import numpy as np

from ...neighbors import no_neighbors, split_heaps
from ...tree import MERGE
from .._vertices import OVERFLOW

cimport cython
from cython.parallel cimport prange, threadid
from libc.float cimport DBL_EPSILON, DBL_MAX
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport INT32_MAX, UINT64_MAX, int32_t, int64_t, uint64_t, uint8_t
from libcpp.algorithm cimport copy_n, lower_bound, nth_element, sort
from libcpp.utility cimport pair

from ..._core._kernels cimport Signal, Task, advance, check_cancelled
from ..._core.binary_heap cimport (
    BinaryHeap,
    WeightedPair,
    is_less,
    make_heap,
    pop_pair,
    push_pair,
)
from ..._core.heap cimport Entry, Heap, peek, pop, push
from ..._core.lazy_queue cimport LazyQueue, discard, enqueue, open_queue, take_top, top_key
from ..._core.selection cimport select
from ..._core.support cimport Buffer, Edge, prefetch
from ..._core.top_k cimport offer_neighbor
from ..._core.union_find cimport find_set, make_singletons
from ...constraints._bans cimport (
    Bans,
    allowed_patterns,
    is_in_no_group,
    mask_of,
    may_merge,
    own_pattern,
    unite_bans,
)
from ...constraints._kernels cimport ClusterBans, bans_of
from ...neighbors._exact_dense._kernels cimport (
    MAX_LEAF,
    MAX_WIDTH,
    KdIndex,
    KdTree,
    Pending,
    Traversal,
    box_of,
    build,
    column_of,
    descend,
    first_leaf,
    leaf_of,
    leaf_start,
    measure_leaf,
    next_node,
    start_at_place,
)
from ...neighbors._metric._kernels cimport (
    MatrixView,
    Norm,
    add_term,
    norm_in_order,
    row_at,
    value_at,
)
from ...tree._merge cimport Merge
from .._distances._centroid cimport (
    Coordinate,
    Moments,
    blend,
    difference,
    from_square,
    share_of_second,
    united_moments,
)
from .._distances._kernels cimport (
    CELLS_AHEAD,
    CenterIndex,
    ClusterDistance,
    Clusters,
    Interval,
    Linkage,
    NarrowDistance,
    Scan,
    Union,
    are_tied,
    is_nearer,
    lance_williams,
    measure_from,
    tie_of,
    triangle_start,
    up_to_rounding,
)

include "_reciprocal.pxi"
include "_allowed_bands.pxi"
include "_component_search.pxi"
include "_boruvka.pxi"
include "_kruskal.pxi"
include "_closest_pairs.pxi"
include "_scan_merging.pxi"
include "_kd_tree_merging.pxi"
include "_list_merging.pxi"
include "_matrix_chain.pxi"
include "_matrix_closest_pairs.pxi"
include "_prim.pxi"
include "_connected_pairs.pxi"
include "_edge_heap.pxi"
