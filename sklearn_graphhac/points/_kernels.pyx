"""The kernels of this folder, compiled as one module, and all that they import."""

import numpy as np

from .._core import tile_form
from ..neighbors import no_neighbors, split_heaps
from ..tree import MERGE

cimport cython
from cython.parallel cimport prange, threadid
from libc.float cimport DBL_EPSILON, DBL_MAX, FLT_EPSILON
from libc.math cimport INFINITY, fabs, isnan, nextafter, sqrt
from libc.stdint cimport (
    INT32_MAX,
    INT64_MAX,
    int32_t,
    int64_t,
    int8_t,
    uint64_t,
    uint8_t,
)
from libcpp.algorithm cimport copy_n, fill_n, lower_bound, nth_element, sort
from libcpp.utility cimport pair

from .._core._kernels cimport Signal, Task, advance, check_cancelled
from .._core.binary_heap cimport (
    BinaryHeap,
    WeightedPair,
    is_less,
    make_heap,
    pop_pair,
    push_pair,
)
from .._core.code_tile cimport (
    BATCH_QUERIES,
    CodeScale,
    DistanceBounds,
    EncodedPoint,
    TileMembers,
    TileResults,
    bounds_of,
    compare,
    hide_member,
    list_marked,
    open_members,
    pack_members,
    put_member,
    squares_of,
)
from .._core.encoder cimport Encoder, EncoderScratch, encode, open_encoder
from .._core.heap cimport (
    Entry,
    Heap,
    LazyQueue,
    discard,
    enqueue,
    open_queue,
    peek,
    pop,
    precedes,
    push,
    sink,
    take_top,
    top_key,
)
from .._core.products cimport multiply_rows, squared_norm
from .._core.selection cimport select
from .._core.support cimport Buffer, Edge, mix_bits, prefetch, vectorised, vectorised_real
from .._core.table cimport Table, find_slot, make_room, occupy
from .._core.union_find cimport find_set, make_singletons
from ..constraints._bans cimport (
    Bans,
    allowed_patterns,
    is_in_no_group,
    mask_of,
    may_merge,
    own_pattern,
    unite_bans,
)
from ..constraints._kernels cimport ClusterBans, bans_of
from ..neighbors._kernels cimport (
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
from ..neighbors._metric._kernels cimport (
    Columns,
    FeatureRow,
    Formula,
    MatrixView,
    Norm,
    RowList,
    RowMatrix,
    SetMetric,
    add_term,
    evaluate,
    norm_in_order,
    norms_to_columns,
    prefetch_row,
    row_at,
    row_distance,
    set_distance,
    value_at,
)
from ..tree._merge cimport Merge

include "_distances/_cluster_distance.pxi"
include "_distances/_centroid.pxi"
include "_distances/_row_tile.pxi"
include "_distances/_centroid_distance.pxi"
include "_distances/_narrow_distance.pxi"
include "_distances/_center_index.pxi"
include "_distances/_center_codes.pxi"
include "_distances/_center_columns.pxi"
include "_distances/_pairwise_distance.pxi"
include "_engines/_reciprocal.pxi"
include "_engines/_allowed_bands.pxi"
include "_engines/_component_search.pxi"
include "_engines/_boruvka.pxi"
include "_engines/_closest_pairs.pxi"
include "_engines/_scan_merging.pxi"
include "_engines/_kd_tree_merging.pxi"
include "_engines/_list_merging.pxi"
include "_engines/_matrix_chain.pxi"
include "_engines/_matrix_closest_pairs.pxi"
include "_engines/_prim.pxi"
include "_engines/_connected_pairs.pxi"
include "_engines/_edge_heap.pxi"
