"""The declarations of this folder's kernels. Other folders cimport them from here."""

include "_norms.pxd"
include "_rows.pxd"
include "_formulas.pxd"
include "_set_formulas.pxd"
