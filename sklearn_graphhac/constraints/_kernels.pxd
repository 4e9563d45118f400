"""The declarations that the kernels of other folders cimport, and all that they import."""

from libc.stdint cimport int32_t, int64_t

from .._core.support cimport Buffer
from ._bans cimport Bans

include "_cluster_bans.pxd"
include "_memberships.pxd"
