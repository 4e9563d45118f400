"""The declarations that the kernels of other folders cimport, and all that they import."""

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t

from ..._core.support cimport prefetch

include "_norms.pxd"
include "_rows.pxd"
include "_formulas.pxd"
include "_set_formulas.pxd"
