"""The kernels of this folder, compiled as one module, and all that they import."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t
from libcpp.algorithm cimport sort

from .._core._kernels cimport Task, check_cancelled
from .._core.binary_heap cimport BinaryHeap, WeightedPair, push_pair, replace_at
from .._core.support cimport Buffer
from ..constraints._bans cimport Bans, add_groups, may_merge, remove_groups
from ..constraints._kernels cimport ClusterBans, Memberships, bans_of, has_rival
from ..neighbors._metric._kernels cimport Norm, norm_in_order

include "_contraction.pxi"
include "_lloyd.pxi"
include "_moves.pxi"
include "_numbering.pxi"
include "_pruning.pxi"
