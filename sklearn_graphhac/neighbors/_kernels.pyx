"""The kernels of this folder, compiled as one module."""

include "_merge.pxi"
include "_scan.pxi"
