"""The kernels of this folder, compiled as one module."""

include "_constrained.pxi"
include "_edge_heap.pxi"
