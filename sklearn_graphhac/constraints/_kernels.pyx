"""The kernels of this folder, compiled as one module, and all that they import."""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t, uint64_t, uint8_t

from .._core._kernels cimport Task, check_cancelled
from .._core.support cimport Edge, prefetch
from .._core.table cimport Table, find_slot, make_room, occupy
from .._core.top_k cimport belongs_before, insert_sorted
from .._core.union_find cimport find_set, make_singletons
from ._bans cimport (
    MASK_BITS,
    PATTERN_GROUPS,
    Summary,
    enter_group,
    mask_of,
    may_merge,
    unite_bans,
)
from ._group_set cimport clear_groups

include "_cluster_bans.pxi"
include "_recoloring.pxi"
include "_allowed_neighbors.pxi"
