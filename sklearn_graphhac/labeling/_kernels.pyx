"""The kernels of this folder, compiled as one module."""

include "_contraction.pxi"
include "_lloyd.pxi"
include "_moves.pxi"
include "_numbering.pxi"
include "_pruning.pxi"
