"""The kernels of this folder, compiled as one module, and all that they import."""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t
from libcpp.algorithm cimport reverse, sort

from .._core._kernels cimport Task, check_cancelled
from .._core.support cimport Buffer, prefetch, vectorised
from .._core.union_find cimport find_set, make_singletons
from ._merge cimport Merge

include "_walks.pxi"
include "_ordering.pxi"
include "_ancestors.pxi"
include "_ends.pxi"
include "_shortest_paths.pxi"
