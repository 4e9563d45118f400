"""The kernels of this folder, compiled as one module, and all that they import."""

import numpy as np

from ..tree import MERGE

cimport cython
from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t, int64_t, int8_t, uint64_t, uint8_t
from libcpp.algorithm cimport copy_n, sort
from libcpp.atomic cimport atomic

from .._core._kernels cimport Reduction, Signal, Task, advance, check_cancelled
from .._core.folding cimport FoldScratch, fold, fold_edges
from .._core.heap cimport Entry, heapify, is_repeated, peek, pop, precedes, push, replace_top
from .._core.lazy_queue cimport LazyQueue, enqueue, is_current, open_queue, take_top, top_key
from .._core.support cimport Buffer, Edge, bits_of, mix_bits, prefetch
from .._core.table cimport find_slot, make_room, occupy, vacate
from ..constraints._bans cimport Bans, may_merge, prefetch_bans, unite_bans
from ..constraints._kernels cimport ClusterBans, bans_of
from ..tree._merge cimport Merge
from ._edge_queue cimport enqueue_all, merge_and_rescan, pair_entry
from ._good_merge cimport is_good_merge, min_merge_of_union, rounding_slack
from ._history cimport record_absorption, replay_absorptions, start_history
from ._locality cimport Csr, Numbering, copy_row, number_breadth_first
from ._row_pool cimport AdjacencyRow, open_pool, pool_size, release, reserve

include "_cluster_graph.pxi"
include "_heap.pxi"
include "_chain.pxi"
include "_subgraph.pxi"
include "_contraction.pxi"
include "_partition.pxi"
include "_matching.pxi"
include "_rounds.pxi"
include "_parhac.pxi"
include "_path.pxi"
