"""The kernels of this folder, compiled as one module."""

include "_transformed_view.pxi"
include "_nearest_lists.pxi"
