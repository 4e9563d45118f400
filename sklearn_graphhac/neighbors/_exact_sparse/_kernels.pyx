"""The kernels of this folder, compiled as one module, and all that they import."""

import numpy as np

from .._kernels import no_neighbors, split_heaps

cimport cython
from cython.parallel cimport prange, threadid
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, int8_t, uint64_t, uint8_t
from libc.string cimport memcpy
from libcpp.algorithm cimport sort

from ..._core._kernels cimport Task, advance, check_cancelled
from ..._core.code_products cimport CodeKernels, code_kernels
from ..._core.heap cimport Entry
from ..._core.locks cimport Locks, lock, unlock
from ..._core.support cimport Buffer, Edge, vectorised
from ..._core.top_k cimport offer_neighbor
from .._exact_dense._kernels cimport TileSearch
from .._exact_dense._tile_products cimport TileScratch
from .._metric._kernels cimport (
    FeatureRow,
    MatrixView,
    Norm,
    RowMatrix,
    SetMetric,
    row_at,
    row_distance,
    set_distance,
)

include "_tile_search.pxi"
include "_postings.pxi"
include "_inverted_index.pxi"
include "_set_search.pxi"
include "_prefixes.pxi"
include "_prefix_search.pxi"
