"""The kernels of this folder, compiled as one module, and all that they import."""

import numpy as np

from .._kernels import no_neighbors

cimport cython
from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, sqrt, sqrtf
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memchr
from libcpp.algorithm cimport copy_n
from scipy.linalg.cython_blas cimport sgemv

from ..._core._kernels cimport Task, advance, check_cancelled
from ..._core.locks cimport Locks, lock, unlock
from ..._core.products cimport float32_margin
from ..._core.selection cimport select
from ..._core.support cimport Buffer, vectorised
from ..._core.top_k cimport belongs_before, bound_on_rank, insert_sorted
from .._metric._kernels cimport (
    FeatureRow,
    MatrixView,
    Norm,
    RowMatrix,
    dense_row,
    prefetch_row,
    row_at,
    row_distance,
    value_at,
)
from ._lazy_nearest cimport measure_nearest, offer_product, underflow
from ._tile_products cimport (
    Float32Rows,
    Selection,
    TileScratch,
    is_empty,
    mark_candidates,
    multiply_selections,
)

include "_tile_search.pxi"
include "_kd_tree.pxi"
include "_sketch_search.pxi"
include "_batch_search.pxi"
