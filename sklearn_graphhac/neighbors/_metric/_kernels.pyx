"""The kernels of this folder, compiled as one module."""

include "_rows.pxi"
include "_copies.pxi"
include "_formulas.pxi"
include "_set_formulas.pxi"
