"""The kernels of this folder, compiled as one module, and all that they import."""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t, uint8_t

from .._core._kernels cimport Signal, Task, advance, check_cancelled
from .._core.support cimport Buffer

include "_leaf_moves.pxi"
include "_product.pxi"
include "_sparsest_cut.pxi"
