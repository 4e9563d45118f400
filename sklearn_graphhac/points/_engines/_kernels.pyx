"""The kernels of this folder, compiled as one module."""

include "_reciprocal.pxi"
include "_boruvka.pxi"
include "_component_search.pxi"
include "_kd_tree_merging.pxi"
include "_list_merging.pxi"
include "_matrix_chain.pxi"
include "_spanning.pxi"
