"""The declarations of this folder's kernels. Other folders cimport them from here."""

include "_cluster_graph.pxd"
