"""The kernels of this folder, compiled as one module."""

include "_cluster_distance.pxi"
include "_row_tile.pxi"
include "_centroid_distance.pxi"
include "_center_codes.pxi"
include "_narrow_distance.pxi"
include "_pairwise_distance.pxi"
