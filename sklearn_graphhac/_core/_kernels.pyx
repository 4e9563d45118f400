"""The kernels of this folder, compiled as one module, and all that they import."""

from cython.parallel cimport parallel

from .support cimport available_threads, prepare_exceptions

include "task.pxi"
