"""The kernels of this folder, compiled as one module, and all that they import."""

import numpy as np

from ..tree import MERGE

cimport cython
from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int16_t, int32_t, int64_t, int8_t, uint64_t, uint8_t
from libc.string cimport memmove
from libcpp.algorithm cimport copy_n, sort
from libcpp.atomic cimport atomic
from libcpp.utility cimport pair

from .._core._kernels cimport Reduction, Signal, Task, advance, check_cancelled
from .._core.folding cimport FoldScratch, fold, fold_edges
from .._core.heap cimport (
    Entry,
    Heap,
    LazyQueue,
    discard,
    enqueue,
    heapify,
    is_current,
    is_repeated,
    open_queue,
    peek,
    pop,
    precedes,
    push,
    replace_top,
    take_top,
    top_key,
)
from .._core.support cimport Buffer, Edge, bits_of, mix_bits, prefetch
from .._core.table cimport Table, find_slot, make_room, occupy, vacate
from ..constraints._bans cimport Bans, may_merge, prefetch_bans, unite_bans
from ..constraints._kernels cimport ClusterBans, bans_of
from ..tree._merge cimport Merge

include "_row_pool.pxi"
include "_history.pxi"
include "_locality.pxi"
include "_cluster_graph.pxi"
include "_edge_queue.pxi"
include "_good_merge.pxi"
include "_heap.pxi"
include "_chain.pxi"
include "_subgraph.pxi"
include "_contraction.pxi"
include "_partition.pxi"
include "_matching.pxi"
include "_rounds.pxi"
include "_parhac.pxi"
include "_path.pxi"
include "_replay.pxi"
