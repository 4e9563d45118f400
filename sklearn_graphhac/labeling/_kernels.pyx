"""The kernels of this folder, compiled as one module."""

include "_moves.pxi"
include "_numbering.pxi"
include "_pruning.pxi"
