"""The declarations that the kernels of other folders cimport, and all that they import."""

from libc.stdint cimport int32_t, int64_t

from .._core._kernels cimport Task
from .._core.support cimport Buffer
from ._metric._kernels cimport Columns, Norm, add_term, norms_to_columns

include "_exact_dense/_kd_tree.pxd"
