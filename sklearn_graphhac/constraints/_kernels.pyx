"""The kernels of this folder, compiled as one module."""

include "_cluster_bans.pxi"
include "_allowed_neighbors.pxi"
