"""The kernels of this folder, compiled as one module."""

include "_leaf_moves.pxi"
include "_product.pxi"
include "_sparsest_cut.pxi"
