"""The kernels of this folder, compiled as one module."""

include "_tile_search.pxi"
include "_kd_tree.pxi"
include "_sketch_search.pxi"
include "_batch_search.pxi"
