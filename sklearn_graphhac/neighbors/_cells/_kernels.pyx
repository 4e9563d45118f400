"""The kernels of this folder, compiled as one module, and all that they import."""

import numpy as np

cimport cython
from cython cimport floating
from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, fabs, fabsf, sqrt, sqrtf
from libc.stdint cimport (
    INT32_MAX,
    UINT16_MAX,
    int32_t,
    int64_t,
    int8_t,
    uint16_t,
    uint32_t,
    uint8_t,
)
from libc.string cimport memcpy
from libcpp.algorithm cimport sort
from libcpp.utility cimport pair

from ..._core._kernels cimport Task, advance, check_cancelled
from ..._core.code_products cimport (
    LARGE_WEIGHT,
    QUERY_BATCH,
    ROW_BATCH,
    CodeKernels,
    PickTest,
    code_kernels,
)
from ..._core.selection cimport select
from ..._core.support cimport Buffer, SpinLock, mix_bits, prefetch, vectorised, vectorised_real
from ..._core.top_k cimport belongs_before, bound_on_rank, insert_sorted
from .._metric._kernels cimport (
    FeatureRow,
    MatrixView,
    Norm,
    dense_row,
    prefetch_row,
    row_at,
    row_distance,
    value_at,
)

include "_transformed_view.pxi"
include "_rotation.pxi"
include "_encoder.pxi"
include "_code_view.pxi"
include "_nearest_lists.pxi"
include "_sorting.pxi"
include "_probes.pxi"
include "_local_joins.pxi"
