"""The kernels of this folder, compiled as one module, and all that they import."""

import numpy as np

from libc.math cimport log
from libc.stdint cimport int32_t, int64_t

from .._core._kernels cimport Task, check_cancelled
from .._core.support cimport Buffer, Edge
from .._core.table cimport Table, find_slot, make_room, occupy

include "_classes.pxi"
