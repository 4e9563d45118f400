"""The declarations of this folder's kernels. Other folders cimport them from here."""

include "_tile_search.pxd"
include "_kd_tree.pxd"
