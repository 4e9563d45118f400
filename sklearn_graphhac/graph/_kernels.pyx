"""The kernels of this folder, compiled as one module, and all that they import."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.float cimport DBL_MAX
from libc.stdint cimport int32_t, int64_t, uint64_t, uint8_t
from libcpp.algorithm cimport sort

from .._core._kernels cimport Reduction, Task, check_cancelled
from .._core.folding cimport fold
from .._core.support cimport Buffer, Edge, bits_of, mix_bits, prefetch
from .._core.union_find cimport find_set, make_singletons

include "_edges.pxi"
include "_overlap.pxi"
