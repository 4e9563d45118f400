"""The kernels of this folder, compiled as one module."""

include "_ancestors.pxi"
include "_ordering.pxi"
include "_walks.pxi"
