"""The declarations of this folder's kernels. Other folders cimport them from here."""

include "task.pxd"
include "reduction.pxd"
