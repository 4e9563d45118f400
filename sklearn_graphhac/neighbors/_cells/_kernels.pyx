"""The kernels of this folder, compiled as one module."""

include "_transformed_view.pxi"
include "_rotation.pxi"
include "_encoder.pxi"
include "_code_view.pxi"
include "_nearest_lists.pxi"
include "_probes.pxi"
include "_local_joins.pxi"
