"""The kernels of this folder, compiled as one module, and all that they import."""

from cython.parallel cimport parallel

from .code_tile cimport N_TILE_FORMS, TILE_FORMS
from .support cimport available_threads, prepare_exceptions

include "task.pxi"
include "tile_forms.pxi"
