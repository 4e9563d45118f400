"""The kernels of this folder, compiled as one module, and all that they import."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libcpp.algorithm cimport sort, unique
from libcpp.utility cimport pair

from .._core._kernels cimport Task, advance, check_cancelled
from .._core.heap cimport Entry
from .._core.support cimport Buffer
from .._core.top_k cimport offer_neighbor
from ._metric._kernels cimport MatrixView, Norm, row_at, row_distance

include "_merge.pxi"
include "_scan.pxi"
