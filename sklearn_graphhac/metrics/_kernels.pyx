"""The kernels of this folder, compiled as one module, and all that they import."""

import numpy as np

from libc.math cimport log
from libc.stdint cimport int32_t, int64_t

from .._core._kernels cimport Reduction, Task, check_cancelled
from .._core.lazy_queue cimport LazyQueue, take_top, top_key
from .._core.support cimport Buffer, Edge
from .._core.table cimport Table, find_slot, make_room, occupy
from ..hac._edge_queue cimport enqueue_all, merge_and_rescan, rescan
from ..hac._kernels cimport ClusterGraph, GraphView, load

include "_classes.pxi"
include "_replay.pxi"
