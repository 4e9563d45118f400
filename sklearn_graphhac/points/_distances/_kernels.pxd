"""The declarations of this folder's kernels. Other folders cimport them from here."""

include "_cluster_distance.pxd"
include "_row_tile.pxd"
include "_narrow_distance.pxd"
include "_center_index.pxd"
