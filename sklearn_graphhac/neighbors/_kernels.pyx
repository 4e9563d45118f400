"""The kernels of this folder, compiled as one module, and all that they import."""

import numpy as np

from .._core import tile_form

cimport cython
from cython cimport floating
from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, fabs, sqrt, sqrtf
from libc.stdint cimport (
    INT32_MAX,
    INT64_MIN,
    int16_t,
    int32_t,
    int64_t,
    int8_t,
    uint32_t,
    uint64_t,
    uint8_t,
)
from libc.string cimport memchr, memset
from libcpp.algorithm cimport copy_n, sort, stable_sort, unique
from libcpp.utility cimport pair

from .._core._kernels cimport Task, advance, check_cancelled
from .._core.code_tile cimport (
    BATCH_QUERIES,
    CodeScale,
    DistanceBounds,
    EncodedPoint,
    TileMembers,
    TileResults,
    bounds_of,
    collect_marks,
    compare,
    count_panels,
    is_marked,
    list_marked,
    mark_again,
    open_members,
    pack_members,
    put_member,
    set_radius,
    squares_of,
)
from .._core.encoder cimport (
    Encoder,
    EncoderScratch,
    encode,
    multiply_codes,
    open_encoder,
    sum_of_code,
    width_of_code,
)
from .._core.heap cimport Entry
from .._core.locks cimport Locks, lock, unlock
from .._core.products cimport float32_margin, multiply_rows
from .._core.selection cimport select
from .._core.support cimport (
    Buffer,
    Edge,
    SpinLock,
    prefetch,
    prefetch_bytes,
    vectorised,
    vectorised_real,
)
from .._core.top_k cimport (
    RankScratch,
    belongs_before,
    bound_on_rank,
    insert_sorted,
    offer_neighbor,
)
from ._metric._kernels cimport (
    FeatureRow,
    MatrixView,
    Norm,
    RowMatrix,
    SetMetric,
    dense_row,
    prefetch_row,
    row_at,
    row_distance,
    set_distance,
    value_at,
)

include "_merge.pxi"
include "_scan.pxi"
include "_sparse_distances.pxi"
include "_exact_dense/_bounded_lists.pxi"
include "_exact_dense/_tile_search.pxi"
include "_exact_dense/_float_products.pxi"
include "_exact_dense/_kd_tree.pxi"
include "_exact_dense/_code_search.pxi"
include "_cells/_transformed_view.pxi"
include "_cells/_code_view.pxi"
include "_cells/_nearest_lists.pxi"
include "_cells/_probes.pxi"
include "_cells/_local_joins.pxi"
include "_exact_sparse/_sparse_tiles.pxi"
include "_exact_sparse/_postings.pxi"
include "_exact_sparse/_inverted_index.pxi"
include "_exact_sparse/_set_search.pxi"
include "_exact_sparse/_prefixes.pxi"
include "_exact_sparse/_prefix_search.pxi"
include "_approximate/_partial_products.pxi"
include "_approximate/_candidates.pxi"
