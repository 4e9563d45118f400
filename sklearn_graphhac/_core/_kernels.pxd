"""The declarations that the kernels of other folders cimport, and all that they import."""

from libc.stdint cimport int64_t
from libcpp.atomic cimport atomic

include "task.pxd"
include "reduction.pxd"
