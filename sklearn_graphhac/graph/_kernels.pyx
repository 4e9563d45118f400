"""The kernels of this folder, compiled as one module."""

include "_edges.pxi"
include "_overlap.pxi"
include "_symmetry.pxi"
