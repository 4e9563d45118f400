"""The kernels of this folder, compiled as one module, and all that they import."""

import numpy as np

cimport cython
from cython cimport floating
from cython.parallel cimport prange
from libc.float cimport FLT_EPSILON
from libc.math cimport INFINITY, fabs, floor, isnan, rint, sqrt
from libc.stdint cimport INT32_MAX, int32_t, int64_t, int8_t
from libcpp.algorithm cimport copy_n, fill_n

from ..._core._kernels cimport Signal, advance, check_cancelled
from ..._core.code_products cimport CodeKernels, code_kernels
from ..._core.products cimport float32_margin, multiply_rows, squared_norm
from ..._core.support cimport Buffer, Edge, vectorised, vectorised_real
from ..._core.table cimport find_slot, make_room, occupy
from ...neighbors._exact_dense._kernels cimport MAX_WIDTH
from ...neighbors._metric._kernels cimport (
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
from ._centroid cimport (
    Coordinate,
    Moments,
    blend,
    difference,
    from_square,
    share_of_second,
    united_moments,
)

include "_cluster_distance.pxi"
include "_row_tile.pxi"
include "_centroid_distance.pxi"
include "_center_index.pxi"
include "_center_codes.pxi"
include "_center_columns.pxi"
include "_narrow_distance.pxi"
include "_pairwise_distance.pxi"
