"""The kernels of this folder, compiled as one module, and all that they import."""

import numpy as np

from cython cimport floating
from cython.parallel cimport prange
from libc.math cimport INFINITY, asin, cos, fabs, isnan, sin, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t, uint8_t

from ..._core._kernels cimport Task, check_cancelled
from ..._core.support cimport Buffer, bits_of, mix_bits, vectorised, vectorised_real

include "_rows.pxi"
include "_copies.pxi"
include "_means.pxi"
include "_formulas.pxi"
include "_set_formulas.pxi"
