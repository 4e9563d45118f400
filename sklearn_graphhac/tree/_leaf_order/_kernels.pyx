"""The kernels of this folder, compiled as one module."""

include "_ends.pxi"
include "_shortest_paths.pxi"
