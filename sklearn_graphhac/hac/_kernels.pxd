"""The declarations of this folder's kernels. Other folders cimport them from here."""

include "_cluster_graph.pxd"
include "_chain.pxd"
include "_contraction.pxd"
include "_matching.pxd"
include "_partition.pxd"
include "_subgraph.pxd"
